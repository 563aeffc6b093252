"""A result's tables as a DataFrame, CSV, a workbook, Markdown and LaTeX."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING

from twindsl.common.extras import require
from twindsl.records.parts import EstimateRow
from twindsl.results import numbers
from twindsl.results.document import Table
from twindsl.results.json_form import as_json

if TYPE_CHECKING:
    import pandas as pd

Cell = str | float | None
COLUMNS = ("name", "group", "est", "se", "lower", "upper")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_BAND = ("band_lower", "band_upper")
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}


@dataclass(frozen=True)
class TableLine:
    """One row of the table of estimates. `cells` has its values by column, unrounded. `estimate` is
    the estimate that they come from, which decides how they are rounded for print.
    """

    cells: Mapping[str, Cell]
    estimate: EstimateRow | None = None

    @staticmethod
    def of(row: EstimateRow, **labels: Cell) -> TableLine:
        values = (row.key.name, row.key.group, row.est, row.se, row.lower, row.upper)
        cells = labels | (vars(row.traits) if row.traits else {})
        cells |= dict(zip(COLUMNS, values, strict=True))
        return TableLine(cells | vars(row.band) if row.band else cells, row)


def with_ages(lines: list[TableLine]) -> list[TableLine]:
    """The lines with the column `age` after `group`, if they are of a model over several ages."""
    if not any(line.estimate and line.estimate.key.age for line in lines):
        return lines
    found = []
    for line in lines:
        cells = [(name, cell) for name, cell in line.cells.items() if name != "age"]
        place = list(dict(cells)).index("group") + 1
        cells.insert(place, ("age", line.estimate.key.age if line.estimate else None))
        found.append(TableLine(dict(cells), line.estimate))
    return found


@dataclass(frozen=True)
class OutputTable:
    """A table that a result can export, in two forms.

    `rows` are unrounded, for CSV, workbooks and data frames. `printed` is rounded and labelled, for
    Markdown and LaTeX, with the `footnotes` under it. By default it has the same columns.
    """

    rows: Sequence[Mapping[str, Cell]]
    printed: Table | None = None
    footnotes: Sequence[str] = ()

    @staticmethod
    def of(
        records: Sequence[object] | None, printed: Table | None = None, *notes: str
    ) -> OutputTable:
        """A row for each record, and a column for each field that some record fills."""
        rows = [OutputTable.cells(each) for each in records or ()]
        filled = {name for row in rows for name, cell in row.items() if cell is not None}
        return OutputTable(
            [{k: x for k, x in row.items() if k in filled} for row in rows], printed, notes
        )

    @staticmethod
    def cells(record: object) -> dict[str, Cell]:
        """A record as one flat row. A nested field is named as in `born_median`."""
        cells: dict[str, Cell] = {}
        for name, value in as_json(record).items():
            is_part = isinstance(value, dict)
            cells |= {f"{name}_{k}": x for k, x in value.items()} if is_part else {name: value}
        return cells

    @staticmethod
    def of_estimates(lines: Sequence[TableLine], level: float) -> OutputTable:
        return OutputTable([line.cells for line in lines], _rounded(lines, level))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row)) or list(COLUMNS)

    @property
    def table(self) -> Table:
        """The form for print."""
        if self.printed:
            return self.printed
        rows = [[_cell(TableLine(row), name) for name in self.columns] for row in self.rows]
        is_word = (any(isinstance(row.get(n), str) for row in self.rows) for n in self.columns)
        return Table(self.columns, rows, len(list(takewhile(bool, is_word))))


@dataclass(frozen=True)
class TableSet:
    """What one export holds: tables by name, and the warnings that must go with their numbers. A
    workbook gets all the tables, and any other format the first.
    """

    output_tables: Mapping[str, OutputTable]
    warnings: Sequence[str]

    @property
    def first(self) -> OutputTable:
        return next(iter(self.output_tables.values()))

    @property
    def warning_lines(self) -> list[str]:
        return [f"Warning. {each}" for each in self.warnings]


def as_frame(rows: Sequence[Mapping[str, Cell]]) -> pd.DataFrame:
    """The rows as a data frame, in which a missing estimate or limit is NaN."""
    import pandas as pd

    frame = pd.DataFrame(rows, columns=None if rows else COLUMNS)
    return frame.astype({name: float for name in (*COLUMNS[2:], *_BAND) if name in frame})


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before a CSV cell that a spreadsheet would run as a formula.

    Give it text only: a negative number must stay a number.
    """
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def as_csv(tables: TableSet) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    for cells in _cells(tables.first):
        writer.writerow(spreadsheet_safe(c) if isinstance(c, str) else c for c in cells)
    return text.getvalue()


def as_workbook(tables: TableSet) -> bytes:
    book = require("openpyxl", "files", "writing a workbook").Workbook()
    book.remove(book.active)
    pages = {
        name.replace("_", " ").capitalize(): _cells(x) for name, x in tables.output_tables.items()
    }
    for title, rows in (pages | {"Warnings": [[each] for each in tables.warnings]}).items():
        if not rows:
            continue
        page = book.create_sheet(title)
        page.freeze_panes = "A2" if title in pages else None
        for i, cells in enumerate(rows, 1):
            for j, value in enumerate(cells, 1):
                cell = page.cell(i, j, None if isinstance(value, str) else value)
                if isinstance(value, str):
                    cell.value = numbers.printable(value)
                    cell.data_type = "s"
                    cell.quotePrefix = spreadsheet_safe(value) != value
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_markdown(tables: TableSet) -> str:
    table = tables.first.table
    rule = [":--" if i < table.labels else "--:" for i in range(len(table.header))]
    header = list(map(_markdown, table.header))
    rows = [
        [*map(_markdown, cells[: table.labels]), *cells[table.labels :]] for cells in table.rows
    ]
    lines = [f"| {' | '.join(cells)} |" for cells in (header, rule, *rows)]
    above, below = map(_markdown, tables.warning_lines), map(_markdown, tables.first.footnotes)
    return "\n\n".join([*above, "\n".join(lines), *below]) + "\n"


def as_latex(tables: TableSet) -> str:
    """It needs no package. The warnings are comments, for the author to deal with."""
    table, remarks = tables.first.table, [*tables.warning_lines, *tables.first.footnotes]
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    rows = []
    for cells in (table.header, *table.rows):
        figures = (re.sub(r"-(?=\d)", "$-$", _latex(cell)) for cell in cells[table.labels :])
        rows.append(" & ".join([*map(_latex, cells[: table.labels]), *figures]) + r" \\")
    header = rows.pop(0)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    comments = [f"% {numbers.printable(remark)}" for remark in remarks]
    return "\n".join([*comments, *lines, r"\end{tabular}", ""])


FORMATS: dict[str, Callable[[TableSet], str | bytes]] = {
    ".csv": as_csv,
    ".xlsx": as_workbook,
    ".md": as_markdown,
    ".tex": as_latex,
}


def _cells(output_table: OutputTable) -> list[Sequence[Cell]]:
    columns = output_table.columns
    return [columns, *([row.get(name) for name in columns] for row in output_table.rows)]


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~^#@]", r"\\\g<0>", numbers.printable(text))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in numbers.printable(text))


def _rounded(lines: Sequence[TableLine], confidence: float) -> Table:
    """Labels first, then each estimate as the terminal shows it, then any other numbers."""
    columns = lines[0].cells if lines else ()
    filled = [key for key in columns if any(line.cells[key] is not None for line in lines)]
    others = [key for key in filled if key not in (*COLUMNS[2:], *_BAND)]
    words = {key for line in lines for key, x in line.cells.items() if isinstance(x, str)}
    labels = [key for key in others if key == "age" or key in words]
    figures = [key for key in others if key not in labels]
    level = f"{numbers.percent(confidence)} " if confidence else ""
    mean = "mean " if "runs" in filled else ""
    shown: dict[str, Callable[[EstimateRow], str]] = {
        f"{mean}estimate": _estimate,
        "SD" if mean else "SE": numbers.error,
        f"{mean}{level}interval": numbers.interval,
    }
    if _BAND[0] in filled:
        shown[f"{level}band"] = partial(numbers.interval, band=True)
    rows = []
    for line in lines:
        row = [show(line.estimate) if line.estimate else numbers.ABSENT for show in shown.values()]
        rows.append([*(_cell(line, k) for k in labels), *row, *(_cell(line, k) for k in figures)])
    return Table([*labels, *shown, *figures], rows, len(labels))


def _estimate(row: EstimateRow) -> str:
    is_marked = row.status in ("at bound", "untrustworthy", "hidden")
    return f"{numbers.point(row)} ({row.status})" if is_marked else numbers.point(row)


def _cell(line: TableLine, key: str) -> str:
    value = line.cells.get(key)
    if key == "name" and line.estimate:
        return numbers.title(line.estimate.key, line.estimate.label)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if key in ("p", "p_bh", "p_holm"):
        return numbers.p_value(value)
    return f"{value:g}" if key == "age" or abs(value) >= 1000 else f"{value:.4g}"
