"""What `cotwin` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from twindsl.common.keys import Kind
from twindsl.records.cotwin import COHORT, CotwinRecord, DifferenceTest, OutcomeCompared
from twindsl.records.parts import Count, EstimateRow, Header
from twindsl.results import export, numbers, sections
from twindsl.results.document import Block, Code, Heading, Table
from twindsl.results.export import Cell, OutputTable, TableLine
from twindsl.results.json_form import plain
from twindsl.results.plots.data import PlotData
from twindsl.results.privacy import suppression_note
from twindsl.results.result import Result
from twindsl.results.wording import series

if TYPE_CHECKING:
    import pandas as pd

_METHODS = {
    Kind.HAZARD_RATIO: "Hazard ratios are cause-specific, from Cox's model with age as the time "
    "scale and Efron's rule for ties. Within {unit}s, each {unit} is a stratum.",
    Kind.ODDS_RATIO: "Odds ratios are from logistic regression, which within {unit}s is "
    "conditional on the {unit}.",
    Kind.DIFFERENCE: "Differences in the mean are from linear regression, which within {unit}s "
    "has a fixed effect for each {unit}.",
}
_READING = {
    "pair": "DZ pairs hold the home and half of the genes fixed, and MZ pairs all of both. An "
    "association that fades from the cohort to the MZ pairs points to confounding by those, but "
    "error in measuring the exposure fades it too.",
    "set": "A set holds fixed what all its members share. An association that fades from the "
    "cohort to the closest relatives points to confounding by genes and home, but error in "
    "measuring the exposure fades it too. Relatives who are no twins differ in their year and "
    "order of birth, which only covariates allow for.",
}
_SETS = (
    "A set of siblings is their sibship, with any twins in it. In a pedigree, a set of half "
    "siblings has the children of one mother or father, and one of cousins the grandchildren of "
    "one couple, with any full siblings among them."
)
_NOT_COLLAPSIBLE = (
    "A ratio within {unit}s lies further from 1 than the cohort's even with no confounding, so the "
    "tests of a difference can reject for that reason, unless the exposure has no effect."
)


def _page(record: CotwinRecord) -> list[Block]:
    return [
        sections.heading(record.header, title(record)),
        Code(record.header.model),
        *suppression_note(record.hide_below),
        *findings(record),
        *sections.closing(record.notices, *method(record)),
    ]


def title(record: CotwinRecord) -> str:
    design = "Comparison of relatives on" if _unit(record) == "set" else "Co-twin control of"
    return f"{design} {record.exposure} and {sections.outcome_title(record.header.outcome)}"


def findings(record: CotwinRecord) -> list[Block]:
    """The data, estimates and tests of each outcome."""
    blocks: list[Block] = []
    for part, header in zip(record.each_outcome, _headers(record), strict=True):
        of = f" of {sections.outcome_title(header.outcome)}" if part.label else ""
        adjusted = f", adjusted for {series(part.covariates)}" if part.covariates else ""
        blocks += [Heading(f"Data{of}"), *sections.data(header)]
        if part.exposure_diagnoses:
            outcome = replace(header.outcome, name="the exposure")
            data = replace(header.data, diagnoses=replace(part.exposure_diagnoses, table=None))
            blocks += sections.diagnoses(replace(header, outcome=outcome, data=data))
        blocks += [
            _counts(record, [part]),
            Heading(f"{numbers.title(part.estimates[0].key).capitalize()}s{of}{adjusted}"),
            _estimates(part, record.settings.level),
        ]
        blocks += [Heading(f"Tests of a difference{of}"), _tests([part])] if part.tests else []
    return blocks


def method(record: CotwinRecord) -> list[str]:
    """How the estimates were made, and how to read them."""
    header, unit, parts = record.header, _unit(record), record.each_outcome
    kinds = dict.fromkeys(part.estimates[0].key.kind for part in parts)
    errors = f"Errors are sandwich errors by {'family' if header.data.families else 'pair'}"
    if list(kinds) != [Kind.DIFFERENCE] and not (
        header.outcome.sampling_weights or header.data.families
    ):
        errors += ", but of a ratio within pairs those of the likelihood"
    notes = [" ".join([*(_METHODS[kind] for kind in kinds), f"{errors}."]), _READING[unit]]
    if any(each.sets and each.sets != each.pairs for part in parts for each in part.counts):
        notes.insert(1, _SETS)
    if any(part.tests and part.estimates[0].key.kind is not Kind.DIFFERENCE for part in parts):
        notes.append(_NOT_COLLAPSIBLE)
    return [each.format(unit=unit) for each in notes]


def _unit(record: CotwinRecord) -> str:
    return "set" if any(map(sections.has_relatives, _headers(record))) else "pair"


def _headers(record: CotwinRecord) -> list[Header]:
    whole = record.header
    own = [replace(whole, outcome=x.outcome, data=x.data, traits=None) for x in whole.traits or ()]
    return own or [whole]


def _place(row: EstimateRow) -> str:
    return f"{'' if row.key.relation == COHORT else 'within '}{row.key.group}"


def _labels(parts: Sequence[OutcomeCompared], part: OutcomeCompared) -> list[str]:
    return [part.label or ""] if parts[1:] else []


def _counts(record: CotwinRecord, parts: Sequence[OutcomeCompared]) -> Table:
    names = {
        "twins": "twins",
        "pairs": "pairs",
        "cases": "cases",
        "informative": "informative pairs",
    }
    if _unit(record) == "set":
        names = {"twins": "people", "sets": "sets", "cases": "cases", "informative": "informative"}
    names |= {"case_more_exposed": "case more exposed", "case_less_exposed": "less"}
    names |= {"exposed": "exposed", "exposed_cases": "exposed cases"}
    every = [(part, *x) for part in parts for x in zip(part.estimates, part.counts, strict=True)]
    used = [name for name in names if any(getattr(counts, name) for *_, counts in every)]
    is_several = len({counts.exposure for *_, counts in every}) > 1
    rows = [
        [*_labels(parts, part), *[counts.exposure] * is_several, _place(row)]
        + [_count(getattr(counts, name)) for name in used]
        for part, row, counts in every
    ]
    labels = len(rows[0]) - len(used)
    return Table([*[""] * labels, *map(names.__getitem__, used)], rows, labels)


def _count(count: Count | None) -> str:
    return numbers.count(count) if count else numbers.ABSENT


def _p(row: EstimateRow) -> float | None:
    return row.zero_test.p if row.zero_test else None


def _estimates(part: OutcomeCompared, level: float) -> Table:
    rows = []
    for row in part.estimates:
        shown = row.status if row.status == "hidden" else numbers.with_interval(row)
        p = numbers.ABSENT if (value := _p(row)) is None else numbers.p_value(value)
        rows.append([row.label or "", _place(row), shown, p])
    return Table(["", "", f"estimate [{numbers.percent(level)} interval]", "p"], rows, 2)


def _tests(parts: Sequence[OutcomeCompared]) -> Table:
    rows = [
        [*_labels(parts, part), f"{t.first} against {t.second}", *_statistics(t)]
        for part in parts
        for t in part.tests
    ]
    labels = 2 if parts[1:] else 1
    return Table([*[""] * labels, "chi-square", "df", "p"], rows, labels)


def _statistics(test: DifferenceTest) -> list[str]:
    return [f"{test.statistic:.2f}", str(test.df), numbers.p_value(test.p)]


def _trait(part: OutcomeCompared) -> dict[str, Cell]:
    return {"trait": part.label} if part.label else {}


def _lines(record: CotwinRecord) -> list[TableLine]:
    lines = []
    for part in record.each_outcome:
        for row, counts in zip(part.estimates, part.counts, strict=True):
            line = TableLine.of(replace(row, label=None), **_trait(part), exposure=row.label)
            more = {"p": _p(row), "informative": plain(counts.informative)}
            lines.append(replace(line, cells={**line.cells, **more}))
    return lines


def plot_data(record: CotwinRecord, lines: Sequence[TableLine] = ()) -> PlotData:
    """The lines of one outcome and one column of the exposure stand together. If it has just one,
    that goes in the title.
    """
    lines, outcome = lines or _lines(record), record.header.outcome
    if len(columns := {line.cells["exposure"] for line in lines}) == 1:
        outcome = replace(outcome, name=f"{columns.pop()} and {outcome.name}")
        lines = [replace(line, cells={**line.cells, "exposure": None}) for line in lines]
    names = [(line.cells.get("trait"), line.cells["exposure"]) for line in lines]
    order = sorted(range(len(lines)), key=lambda i: names.index(names[i]))
    return PlotData(outcome, record.settings.level, lines=[lines[i] for i in order])


class Cotwin(Result[CotwinRecord]):
    """An exposure's association in the `cohort`, and within each kind of relative, such as `MZ` or
    `sibling`. Each row of `estimates` has its `p` and its `informative` pairs or sets, and `tests`
    compares them.
    """

    _kind = "cotwin"
    _page = staticmethod(_page)

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each Wald test that the association is the same in two groups or more."""
        return export.as_frame(self._rows("tests"))

    def _lines(self) -> list[TableLine]:
        return _lines(self._record)

    def _rows(self, field: str) -> list[dict[str, Cell]]:
        parts = self._record.each_outcome
        return [
            {**_trait(x), **row} for x in parts for row in OutputTable.of(getattr(x, field)).rows
        ]

    def _output_tables(self) -> dict[str, OutputTable]:
        parts = self._record.each_outcome
        found = {
            "counts": OutputTable(self._rows("counts"), _counts(self._record, parts)),
            "tests": OutputTable(self._rows("tests"), _tests(parts)),
        }
        return {name: each for name, each in found.items() if each.rows}

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        return plot_data(self._record, lines)
