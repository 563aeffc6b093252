"""What `batch` and `power` return."""

from collections import Counter

from twindsl.analyses.records.many import BatchRecord, PowerRecord, PowerRow, TraitRecord
from twindsl.analyses.records.parts import EstimateRow, ZeroTest
from twindsl.common.keys import Kind, share
from twindsl.errors import counted, listing
from twindsl.results import numbers, sections
from twindsl.results.document import Block, Code, Heading, Paragraph, Table
from twindsl.results.export import Line
from twindsl.results.json_form import as_json, public
from twindsl.results.numbers import ABSENT, fixed, p_value, percent, title, with_interval
from twindsl.results.result import Result
from twindsl.results.wording import sentences, worded

COLUMNS = (
    "trait", "name", "group", "est", "se", "lower", "upper", "status",
    "p", "p_bh", "p_holm", "test", "pairs", "warnings", "error",
)  # fmt: skip
_MOST_ROWS = 30
_MOST_ITEMS = 5


def trait_lines(trait: TraitRecord) -> list[Line]:
    """Each row has its trait's warnings, so that no filter can part an estimate from them."""
    shared = dict.fromkeys(COLUMNS) | {
        "trait": trait.trait,
        "pairs": trait.data.pairs.value if trait.data else None,
        "warnings": " | ".join(sentences(trait.notices, warnings=True)) or None,
        "error": worded(trait.error) if trait.error else None,
    }
    lines = []
    for row in trait.estimates:
        own, test = Line.of(row, status=row.status), row.zero_test or ZeroTest()
        cells = {**shared, **own.cells, **vars(test), "trait": trait.trait}
        cells |= {"group": row.key.place} if row.traits else {}
        lines.append(Line({name: cells[name] for name in COLUMNS}, row))
    return lines or [Line(shared | {"status": "failed"})]


def _batch_page(record: BatchRecord) -> list[Block]:
    traits, data = record.traits, record.data
    summary = f"Fitted {record.fitted:,} of them to {numbers.count(data.rows, 'row')}"
    summary += f" of {data.source}."
    if record.resumed:
        summary += f" An earlier run had finished {record.resumed:,}."
    if record.out:
        summary += f" Every estimate is in {record.out}."
    failures = [f"{t.trait}: {worded(t.error)}" for t in traits if t.error]
    doubted = [t.trait for t in traits if t.converged and not t.trustworthy]
    own = [f"{t.trait}: {text}" for t in traits for text in sentences(t.notices, warnings=True)]
    warnings = [*sentences(record.notices, warnings=True), *_first(own, _MOST_ITEMS)]
    told = Counter(text for t in traits for text in sentences(t.notices, warnings=False))
    notes = [
        text if count == record.fitted else f"For {counted(count, 'trait')}: {text}"
        for text, count in told.most_common()
    ]
    return [
        Heading(f"A batch of {counted(len(traits), 'trait')}"),
        Code(record.model),
        Paragraph(summary),
        *_leading_rows(record),
        *sections.listed("Untrustworthy, and not shown", [listing(doubted)] if doubted else []),
        *sections.listed("Not fitted", _first(failures, _MOST_ITEMS)),
        *sections.listed("Notes", _first(notes, 2 * _MOST_ITEMS)),
        *sections.listed("Warnings", warnings, warning=True),
    ]


class Batch(Result[BatchRecord]):
    """One model over many traits. `estimates` has a row for each trait and estimate, with its
    p-value against 0, adjusted across the traits (`p_bh`, `p_holm`), and the trait's warnings.
    """

    _kind = "batch"
    _page = staticmethod(_batch_page)

    @property
    def _sources(self) -> list[str | None]:
        own = (trait.data.sources for trait in self._record.traits if trait.data)
        return [self._record.data.source, *{source for sources in own for source in sources}]

    def _lines(self) -> list[Line]:
        return [line for trait in self._record.traits for line in trait_lines(trait)]


def _leading_rows(record: BatchRecord) -> list[Block]:
    trusted = [trait for trait in record.traits if trait.trustworthy]
    rows = [(t.trait, row, row.zero_test or ZeroTest()) for t in trusted for row in t.estimates]
    tested = [(trait, row, test) for trait, row, test in rows if test.p is not None]
    # Without D, H2 repeats A.
    if all(row.key.within(None) != share("D") for _, row, _ in rows):
        tested = [each for each in tested if each[1].key.kind is not Kind.HERITABILITY]
    shown, heading = tested or rows, "Tests against 0" if tested else "Estimates"
    if len(shown) > _MOST_ROWS:
        which = "smallest p-values" if tested else "first"
        heading += f": the {_MOST_ROWS} {which} of {len(shown):,}"
        shown = sorted(shown, key=lambda each: each[2].p or 0)[:_MOST_ROWS]
    estimate = f"estimate [{percent(record.settings.level)} interval]"
    cells = [
        [trait, row.key.name, row.key.place or "", with_interval(row)]
        + [ABSENT if p is None else p_value(p) for p in (test.p, test.p_bh, test.p_holm)]
        for trait, row, test in shown
    ]
    header = ["trait", "", "", estimate, "p", "p, BH", "p, Holm"]
    blocks: list[Block] = [Heading(heading), Table(header, cells, 3)] if cells else []
    meaning = (
        "BH and Holm adjust each estimate's p-value across the traits. A share that cannot go "
        "below 0 has a one-sided test, so its p may be significant while its interval reaches 0."
    )
    return [*blocks, Paragraph(meaning)] if tested else blocks


def _power_page(record: PowerRecord) -> list[Block]:
    rows, scenario = record.estimates, record.scenario
    design = f"{scenario.mz:,} MZ and {scenario.dz:,} DZ pairs"
    if any(row.key.level for row in rows):
        design += " in each group"
    if scenario.os:
        design += f", and {scenario.os:,} opposite-sex pairs"
    design += f", {scenario.triplets:.0%} with a third twin" if scenario.triplets else ""
    design += f", with 0 to {scenario.siblings} siblings" if scenario.siblings else ""
    design += ", in three generations" if scenario.generations == 3 else ""
    if scenario.traits:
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
    notes = [
        "MC is Monte Carlo: the error that comes of simulating only so many registers. Four "
        "times the `replicates` halve it.",
        f"A {'correlation has a two' if scenario.traits else 'component has a one'}-sided "
        "likelihood ratio test. Where its truth is 0, the power is the rate of false findings.",
    ]
    return [
        Heading(f"{record.replicates:,} simulated registers"),
        Paragraph(f"{design}."),
        Code(record.model),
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

    def _lines(self) -> list[Line]:
        rows = self._record.estimates
        means = [EstimateRow(row.key, row.est, row.se, row.lower, row.upper) for row in rows]
        return [Line(public(as_json(row)), mean) for row, mean in zip(rows, means, strict=True)]


def _labels(row: PowerRow) -> list[str]:
    return [title(row.key), row.key.place or "", fixed(row.truth, 4)]


def _first(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"And {len(items) - most:,} more."]
