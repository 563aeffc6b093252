"""What `power` returns."""

from twindsl.records.many import PowerRecord, PowerRow
from twindsl.records.parts import EstimateRow
from twindsl.results import sections
from twindsl.results.document import Block, Code, Heading, Paragraph, Table
from twindsl.results.export import TableLine
from twindsl.results.json_form import as_json, public
from twindsl.results.numbers import fixed, percent, title
from twindsl.results.result import Result
from twindsl.simulation.scenario import Scenario


def _needed(record: PowerRecord) -> list[Block]:
    if not (found := record.needed):
        return []
    unit = "families" if record.scenario.sibships else "pairs"
    text = (
        f"About {found.pairs:,} {unit} give a power of {percent(found.power)} to reject 0 for "
        f"{found.of}. The 95% Monte Carlo interval of that number is {found.lower:,} to "
        f"{found.upper:,}. What follows checks it on new registers of that size."
    )
    return [Heading("Pairs needed"), Paragraph(text)]


def _register(scenario: Scenario) -> str:
    register = scenario.calendar()
    risks = ", ".join(f"{trait.lifetime_risk:g}" for trait in scenario.each_trait())
    years = ", ".join(
        f"{opens:g} to {closes:g}" if scenario.opens else f"up to {closes:g}"
        for opens, closes in zip(register.opens, register.closes, strict=True)
    )
    return f"; lifetime risk {risks}; born {register.first:g} to {register.last:g}; seen {years}"


def _power_page(record: PowerRecord) -> list[Block]:
    rows, scenario = record.estimates, record.scenario
    design = f"{scenario.mz:,} MZ and {scenario.dz:,} DZ pairs"
    if any(row.key.level for row in rows):
        design += " in each group"
    if scenario.os:
        design += f", and {scenario.os:,} opposite-sex pairs"
    if scenario.sibships:
        sibships = f"{scenario.sibships:,} sibships without twins"
        design = f"{design}, and {sibships}" if scenario.mz + scenario.dz else sibships
    design += f", {scenario.triplets:.0%} with a third twin" if scenario.triplets else ""
    design += f", with 0 to {scenario.siblings} siblings" if scenario.siblings else ""
    design += ", in three generations" if scenario.generations == 3 else ""
    design += f"; {scenario.half:.0%} of parents have a further child" if scenario.half else ""
    if scenario.found:
        design += ", of which those with a proband are kept"
        design += f"; a case is one with the chance {scenario.found:g}"
    if scenario.born:
        design += _register(scenario)
    elif scenario.traits:
        design += f"; censoring: {scenario.censoring}" if "event" in scenario.traits else ""
    elif scenario.outcome == "event":
        design += f"; lifetime risk {scenario.risk:g}; censoring: {scenario.censoring}"
    powers = []
    for row in (row for row in rows if row.power is not None):
        limits = f"[{row.power_lower:.3f}, {row.power_upper:.3f}]"
        powers.append([*_labels(row), fixed(row.power, 3), fixed(row.power_se, 3), limits])
    widths = [
        [*_labels(row), *(fixed(x, 4) for x in (row.est, row.width, row.width_se))] for row in rows
    ]
    tests: list[Block] = [
        Heading(f"Power to reject 0 at the {percent(record.alpha)} level"),
        Table(["", "", "truth", "power", "MC error", "95% MC interval"], powers, 2),
    ]
    tested = "correlation has a two" if scenario.has_several_traits else "component has a one"
    notes = [
        "MC is Monte Carlo: the error that comes of simulating only so many registers. Four "
        "times the `replicates` halve it.",
        f"A {tested}-sided likelihood ratio test. Where its truth is 0, the power is the rate of "
        "false findings.",
    ]
    return [
        Heading(f"{record.replicates:,} simulated registers"),
        Code(record.model),
        *_needed(record),
        Heading("Design"),
        Paragraph(f"{design}."),
        *(tests if powers else []),
        Heading(f"Expected width of the {percent(record.settings.level)} intervals"),
        Table(["", "", "truth", "mean estimate", "width", "MC error"], widths, 2),
        *sections.closing(record.notices, *notes),
    ]


class Power(Result[PowerRecord]):
    """What a study of some design could show. `estimates` has, for each quantity, its `truth`, the
    mean estimate and limits, the interval's mean `width`, and the `power` to reject 0.
    """

    _kind = "power"
    _page = staticmethod(_power_page)

    @property
    def pairs(self) -> dict[str, int]:
        """The numbers `mz`, `dz` and `os` that were simulated: for a wanted power, those found."""
        scenario = self._record.scenario
        sibships = {"sibships": scenario.sibships} if scenario.sibships else {}
        return {"mz": scenario.mz, "dz": scenario.dz, "os": scenario.os, **sibships}

    def _lines(self) -> list[TableLine]:
        rows = self._record.estimates
        means = [EstimateRow(row.key, row.est, row.se, row.lower, row.upper) for row in rows]
        return [
            TableLine(public(as_json(row)), mean) for row, mean in zip(rows, means, strict=True)
        ]


def _labels(row: PowerRow) -> list[str]:
    return [title(row.key), row.key.place or "", fixed(row.truth, 4)]
