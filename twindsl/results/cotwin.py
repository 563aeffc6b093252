"""What `cotwin` returns."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from twindsl.common.keys import Kind
from twindsl.records.cotwin import CotwinRecord
from twindsl.records.parts import Count, EstimateRow
from twindsl.results import export, numbers, sections
from twindsl.results.document import Block, Heading, Table
from twindsl.results.export import OutputTable, TableLine
from twindsl.results.json_form import plain
from twindsl.results.plots.data import PlotData
from twindsl.results.privacy import suppression_note
from twindsl.results.result import Result
from twindsl.results.wording import series

if TYPE_CHECKING:
    import pandas as pd

_METHODS = {
    Kind.HAZARD_RATIO: "These are cause-specific hazard ratios from Cox's model, with age as the "
    "time scale and Efron's rule for ties. Within pairs, each pair is a stratum.",
    Kind.ODDS_RATIO: "These are odds ratios from logistic regression, which within pairs is "
    "conditional on the pair.",
    Kind.DIFFERENCE: "These are differences in the mean from linear regression, which within pairs "
    "has a fixed effect for each pair.",
}
_READING = (
    "DZ pairs hold the home and half of the genes fixed, and MZ pairs all of both. An association "
    "that fades from the cohort to the MZ pairs points to confounding by those, but error in "
    "measuring the exposure fades it too."
)
_NOT_COLLAPSIBLE = (
    "A ratio within pairs lies further from 1 than the cohort's even with no confounding, so the "
    "tests of a difference can reject for that reason, unless the exposure has no effect."
)


def _page(record: CotwinRecord) -> list[Block]:
    header, kind = record.header, record.estimates[0].key.kind
    adjusted = f", adjusted for {series(record.covariates)}" if record.covariates else ""
    title = f"Co-twin control of {record.exposure} and {sections.outcome_title(header.outcome)}"
    counts, tests = _counts(record), _tests(record)
    errors = f"Errors are sandwich errors by {'family' if header.data.families else 'pair'}"
    is_robust = kind is Kind.DIFFERENCE or header.outcome.sampling_weights or header.data.families
    errors += "." if is_robust else " in the cohort, and within pairs those of the likelihood."
    notes = [f"{_METHODS[kind]} {errors}", _READING]
    notes += [_NOT_COLLAPSIBLE] if tests.rows and kind is not Kind.DIFFERENCE else []
    tested: list[Block] = [Heading("Tests of a difference"), tests] if tests.rows else []
    return [
        *sections.opening(header, title),
        *suppression_note(record.hide_below),
        counts,
        Heading(f"{numbers.title(record.estimates[0].key).capitalize()}s{adjusted}"),
        _estimates(record),
        *tested,
        *sections.closing(record.notices, *notes),
    ]


def _labels(record: CotwinRecord, group: str | None, exposure: str | None) -> list[str]:
    place = group if group == "cohort" else f"within {group}"
    is_several = len({each.exposure for each in record.counts}) > 1
    return [exposure or "", place or ""] if is_several else [place or ""]


def _counts(record: CotwinRecord) -> Table:
    names = {
        "twins": "twins", "pairs": "pairs", "cases": "cases", "informative": "informative pairs",
        "case_more_exposed": "case more exposed", "case_less_exposed": "less",
    }  # fmt: skip
    used = [name for name in names if any(getattr(each, name) for each in record.counts)]
    rows = [
        _labels(record, each.group, each.exposure) + [_count(getattr(each, n)) for n in used]
        for each in record.counts
    ]
    labels = len(rows[0]) - len(used)
    return Table([*[""] * labels, *map(names.__getitem__, used)], rows, labels)


def _count(count: Count | None) -> str:
    return numbers.count(count) if count else numbers.ABSENT


def _p(row: EstimateRow) -> float | None:
    return row.zero_test.p if row.zero_test else None


def _estimates(record: CotwinRecord) -> Table:
    rows = []
    for row in record.estimates:
        shown = row.status if row.status == "hidden" else numbers.with_interval(row)
        p = numbers.ABSENT if (value := _p(row)) is None else numbers.p_value(value)
        rows.append([row.label or "", *_labels(record, row.key.group, None)[-1:], shown, p])
    return Table(
        ["", "", f"estimate [{numbers.percent(record.settings.level)} interval]", "p"], rows, 2
    )


def _tests(record: CotwinRecord) -> Table:
    rows = [
        [f"{t.first} against {t.second}", f"{t.statistic:.2f}", str(t.df), numbers.p_value(t.p)]
        for t in record.tests
    ]
    return Table(["", "chi-square", "df", "p"], rows)


class Cotwin(Result[CotwinRecord]):
    """An exposure's association in the `cohort`, within `DZ` pairs and within `MZ` pairs. Each row
    of `estimates` has its `p` and its `informative` pairs, and `tests` compares the three.
    """

    _kind = "cotwin"
    _page = staticmethod(_page)

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each Wald test that the association is the same in two groups."""
        return export.as_frame([vars(test) for test in self._record.tests])

    def _lines(self) -> list[TableLine]:
        lines = []
        for row, counts in zip(self._record.estimates, self._record.counts, strict=True):
            line = TableLine.of(replace(row, label=None), exposure=row.label)
            more = {"p": _p(row), "informative": plain(counts.informative)}
            lines.append(replace(line, cells={**line.cells, **more}))
        return lines

    def _output_tables(self) -> dict[str, OutputTable]:
        record = self._record
        found = {
            "counts": OutputTable.of(record.counts, _counts(record)),
            "tests": OutputTable.of(record.tests, _tests(record)),
        }
        return {name: each for name, each in found.items() if each.rows}

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        names = list(dict.fromkeys(line.cells["exposure"] for line in lines))
        ordered = sorted(lines, key=lambda line: names.index(line.cells["exposure"]))
        return PlotData(self._record.header.outcome, self._level, lines=ordered)
