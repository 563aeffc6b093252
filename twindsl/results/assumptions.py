"""What `assumptions` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from twindsl.records.parts import Header, SettingsUsed
from twindsl.records.single import AssumptionsRecord, AssumptionTests
from twindsl.results import export, sections
from twindsl.results.comparison import has_score_tests, models_table, test_cells, tests_heading
from twindsl.results.document import Block, Heading, Paragraph, Table
from twindsl.results.export import OutputTable, TableLine
from twindsl.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


def _tests_table(found: AssumptionTests) -> Table:
    rows = [[test.hypothesis, *test_cells(test)] for test in found.tests]
    return Table(["hypothesis", "chi-square", "df", "p"], rows)


def tests(found: AssumptionTests, header: Header, settings: SettingsUsed) -> list[Block]:
    order = (
        [Paragraph("Each hypothesis is tested given those above it.")] if found.tests[1:] else []
    )
    title = "Robust score tests" if has_score_tests(header, settings) else tests_heading(settings)
    return [Heading(title), _tests_table(found), *order]


def _page(record: AssumptionsRecord) -> list[Block]:
    header, level = record.header, record.settings.level
    how = "Errors are sandwich errors"
    if record.settings.errors == "model":
        how = "Errors and tests are those of plain maximum likelihood, and need the model to hold"
    return [
        *sections.opening(
            header, f"{sections.outcome_title(header.outcome)}: the model's assumptions"
        ),
        Heading("The saturated model"),
        sections.estimates_table(record.estimates, level),
        *tests(record, header, record.settings),
        Heading("Fit against the saturated model"),
        models_table(record.models),
        *sections.closing(record.notices, f"{how}. Intervals are Wald intervals."),
    ]


class Assumptions(Result[AssumptionsRecord]):
    """The saturated model's `estimates`, the `tests` of its margins, and the fit of `models`."""

    _kind = "assumptions"
    _page = staticmethod(_page)

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each `hypothesis`, with its `statistic`, `df` and `p`."""
        return export.as_frame([vars(test) for test in self._record.tests])

    @property
    def models(self) -> pd.DataFrame:
        """A row for each model, with its test against the saturated one."""
        return export.as_frame([vars(model) for model in self._record.models])

    def _lines(self) -> list[TableLine]:
        return [TableLine.of(row) for row in self._record.estimates]

    def _output_tables(self) -> dict[str, OutputTable]:
        record = self._record
        return {
            "tests": OutputTable.of(record.tests, _tests_table(record)),
            "models": OutputTable.of(record.models, models_table(record.models)),
        }
