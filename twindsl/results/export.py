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
class Line:
    """A row of a result's table. `estimate` is what its cells hold, and bears on their rounding."""

    cells: Mapping[str, Cell]
    estimate: EstimateRow | None = None

    @staticmethod
    def of(row: EstimateRow, **labels: Cell) -> Line:
        values = (row.key.name, row.key.group, row.est, row.se, row.lower, row.upper)
        cells = labels | (vars(row.traits) if row.traits else {})
        cells |= dict(zip(COLUMNS, values, strict=True))
        return Line(cells | vars(row.band) if row.band else cells, row)


def with_ages(lines: list[Line]) -> list[Line]:
    """The lines with the column `age` after `group`, if they are of a model over several ages."""
    if not any(line.estimate and line.estimate.key.age for line in lines):
        return lines
    found = []
    for line in lines:
        cells = [(name, cell) for name, cell in line.cells.items() if name != "age"]
        place = list(dict(cells)).index("group") + 1
        cells.insert(place, ("age", line.estimate.key.age if line.estimate else None))
        found.append(Line(dict(cells), line.estimate))
    return found


@dataclass(frozen=True)
class Exhibit:
    """A table in two forms: its `rows` for programs, and as it is `printed` for readers, by default
    with the same columns. The `footnotes` belong under the second.
    """

    rows: Sequence[Mapping[str, Cell]]
    printed: Table | None = None
    footnotes: Sequence[str] = ()

    @staticmethod
    def of(records: Sequence[object] | None, printed: Table | None = None, *notes: str) -> Exhibit:
        """A field that no record fills gets no column."""
        rows = [Exhibit.cells(each) for each in records or ()]
        filled = {name for row in rows for name, cell in row.items() if cell is not None}
        return Exhibit(
            [{k: x for k, x in row.items() if k in filled} for row in rows], printed, notes
        )

    @staticmethod
    def cells(record: object) -> dict[str, Cell]:
        """The keys of its JSON, with those of a part named as in `born_median`."""
        cells: dict[str, Cell] = {}
        for name, value in as_json(record).items():
            is_part = isinstance(value, dict)
            cells |= {f"{name}_{k}": x for k, x in value.items()} if is_part else {name: value}
        return cells

    @staticmethod
    def of_estimates(lines: Sequence[Line], level: float) -> Exhibit:
        return Exhibit([line.cells for line in lines], _rounded(lines, level))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row)) or list(COLUMNS)

    @property
    def table(self) -> Table:
        if self.printed:
            return self.printed
        rows = [[_cell(Line(row), name) for name in self.columns] for row in self.rows]
        is_word = (any(isinstance(row.get(n), str) for row in self.rows) for n in self.columns)
        return Table(self.columns, rows, len(list(takewhile(bool, is_word))))


@dataclass(frozen=True)
class Sheet:
    """Some tables by name, of which all but a workbook show the first. The `warnings` must travel
    with the numbers.
    """

    exhibits: Mapping[str, Exhibit]
    warnings: Sequence[str]

    @property
    def first(self) -> Exhibit:
        return next(iter(self.exhibits.values()))

    @property
    def cautions(self) -> list[str]:
        return [f"Warning. {each}" for each in self.warnings]


def as_frame(rows: Sequence[Mapping[str, Cell]]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(rows, columns=None if rows else COLUMNS)
    return frame.astype({name: float for name in (*COLUMNS[2:], *_BAND) if name in frame})


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before a CSV cell that a spreadsheet would run as a formula.

    Give it text only: a negative number must stay a number.
    """
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def as_csv(sheet: Sheet) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    for cells in _cells(sheet.first):
        writer.writerow(spreadsheet_safe(c) if isinstance(c, str) else c for c in cells)
    return text.getvalue()


def as_workbook(sheet: Sheet) -> bytes:
    book = require("openpyxl", "files", "writing a workbook").Workbook()
    book.remove(book.active)
    pages = {name.replace("_", " ").capitalize(): _cells(x) for name, x in sheet.exhibits.items()}
    for title, rows in (pages | {"Warnings": [[each] for each in sheet.warnings]}).items():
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


def as_markdown(sheet: Sheet) -> str:
    table = sheet.first.table
    rule = [":--" if i < table.labels else "--:" for i in range(len(table.header))]
    header = list(map(_markdown, table.header))
    rows = [
        [*map(_markdown, cells[: table.labels]), *cells[table.labels :]] for cells in table.rows
    ]
    lines = [f"| {' | '.join(cells)} |" for cells in (header, rule, *rows)]
    above, below = map(_markdown, sheet.cautions), map(_markdown, sheet.first.footnotes)
    return "\n\n".join([*above, "\n".join(lines), *below]) + "\n"


def as_latex(sheet: Sheet) -> str:
    """It needs no package. The warnings are comments, for the author to deal with."""
    table, remarks = sheet.first.table, [*sheet.cautions, *sheet.first.footnotes]
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    rows = []
    for cells in (table.header, *table.rows):
        figures = (re.sub(r"-(?=\d)", "$-$", _latex(cell)) for cell in cells[table.labels :])
        rows.append(" & ".join([*map(_latex, cells[: table.labels]), *figures]) + r" \\")
    header = rows.pop(0)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    comments = [f"% {numbers.printable(remark)}" for remark in remarks]
    return "\n".join([*comments, *lines, r"\end{tabular}", ""])


FORMATS: dict[str, Callable[[Sheet], str | bytes]] = {
    ".csv": as_csv,
    ".xlsx": as_workbook,
    ".md": as_markdown,
    ".tex": as_latex,
}


def _cells(exhibit: Exhibit) -> list[Sequence[Cell]]:
    columns = exhibit.columns
    return [columns, *([row.get(name) for name in columns] for row in exhibit.rows)]


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~^#@]", r"\\\g<0>", numbers.printable(text))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in numbers.printable(text))


def _rounded(lines: Sequence[Line], confidence: float) -> Table:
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


def _cell(line: Line, key: str) -> str:
    value = line.cells.get(key)
    if key == "name" and line.estimate:
        return numbers.title(line.estimate.key, line.estimate.label)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if key in ("p", "p_bh", "p_holm"):
        return numbers.p_value(value)
    return f"{value:g}" if key == "age" or abs(value) >= 1000 else f"{value:.4g}"
