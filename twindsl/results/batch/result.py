"""`Batch`."""

import os

from twindsl.common.writing import suffix_of
from twindsl.records.many import BatchRecord
from twindsl.results import export, html
from twindsl.results.batch.kinds import warning_kinds
from twindsl.results.batch.lines import trait_lines
from twindsl.results.batch.page import batch_page, report_page
from twindsl.results.batch.summary import Summary, diagnoses_output_table, gaps_output_table
from twindsl.results.document import Block
from twindsl.results.export import OutputTable, TableLine
from twindsl.results.privacy import without_individuals
from twindsl.results.report.page import SUFFIXES
from twindsl.results.result import Result


class Batch(Result[BatchRecord]):
    """One model over many traits. `estimates` has a row for each trait and estimate, with its
    p-value against 0, adjusted across the traits (`p_bh`, `p_holm`), and the trait's warnings.
    `tables["summary"]` has one row for each trait, as journals print it.
    """

    _kind = "batch"
    _page = staticmethod(batch_page)

    def export(self, path: str | os.PathLike[str], table: str | None = None) -> None:
        """Write a table, or the report of the whole scan.

        Parameters
        ----------
        path
            It ends in `.html` for the report, and in `.csv`, `.xlsx`, `.md` or `.tex` for a table.
        table
            `estimates`, the default, `summary`, `gaps` or `diagnoses`.
        """
        if suffix_of(path, [*export.FORMATS, *SUFFIXES]) in export.FORMATS:
            super().export(path, table)
        else:
            self._write(path, html.as_file(report_page(without_individuals(self._record))))

    def _blocks(self) -> list[Block]:
        return self._page(self._shown)

    def _lines(self) -> list[TableLine]:
        return [line for trait in self._record.traits for line in trait_lines(trait)]

    def _output_tables(self) -> dict[str, OutputTable]:
        kinds = warning_kinds(self._record.traits)
        summary = Summary.of(self._record, kinds).output_table(kinds)
        found = {"summary": summary, "gaps": gaps_output_table(self._record)}
        found["diagnoses"] = diagnoses_output_table(self._record)
        return {name: each for name, each in found.items() if each.rows}

    def _table_warnings(self, table: str | None) -> list[str]:
        """The long table has each trait's warnings in its rows."""
        if table in (None, "estimates"):
            return self.warnings
        return [*self.warnings, *map(str, warning_kinds(self._record.traits))]
