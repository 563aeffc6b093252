"""A result's one table as a DataFrame, CSV, a workbook, Markdown and LaTeX."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from twindsl.common.extras import require
from twindsl.results import numbers
from twindsl.results.cells import spreadsheet_safe
from twindsl.results.document import Record, Table

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("name", "group", "est", "se", "lower", "upper")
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
class Sheet:
    """`details` holds, for each row, what bears on how it is printed, such as its `status`.

    `remarks` are what must travel with the numbers: the warnings.
    """

    rows: Sequence[Record]
    details: Sequence[Record]
    level: float | None
    remarks: Sequence[str]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.rows for key in row)) or list(COLUMNS)


def as_frame(rows: Sequence[Record]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(rows, columns=None if rows else COLUMNS)
    return frame.astype({name: float for name in (*COLUMNS[2:], *_BAND) if name in frame})


def as_csv(sheet: Sheet) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    for cells in _cells(sheet):
        writer.writerow(spreadsheet_safe(c) if isinstance(c, str) else c for c in cells)
    return text.getvalue()


def as_workbook(sheet: Sheet) -> bytes:
    book = require("openpyxl", "files", "writing a workbook").Workbook()
    book.remove(book.active)
    remarks = [[remark] for remark in sheet.remarks]
    for title, rows in {"Estimates": _cells(sheet), "Warnings": remarks}.items():
        if not rows:
            continue
        page = book.create_sheet(title)
        for i, cells in enumerate(rows, 1):
            for j, value in enumerate(cells, 1):
                is_text = isinstance(value, str)
                cell = page.cell(i, j, numbers.printable(value) if is_text else value)
                if is_text:
                    cell.data_type = "s"
                    cell.quotePrefix = spreadsheet_safe(value) != value
    book["Estimates"].freeze_panes = "A2"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_markdown(sheet: Sheet) -> str:
    table, remarks = _rounded(sheet)
    rule = [":--" if i < table.labels else "--:" for i in range(len(table.header))]
    header, *rows = (
        [_markdown(cell) if i < table.labels else cell for i, cell in enumerate(cells)]
        for cells in (table.header, *table.rows)
    )
    lines = [f"| {' | '.join(cells)} |" for cells in (header, rule, *rows)]
    return "\n\n".join(["\n".join(lines), *map(_markdown, remarks)]) + "\n"


def as_latex(sheet: Sheet) -> str:
    """It needs no package. The warnings are comments, for the author to deal with."""
    table, remarks = _rounded(sheet)
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    header, *rows = (
        " & ".join(
            _latex(cell) if i < table.labels else re.sub(r"-(?=\d)", "$-$", _latex(cell))
            for i, cell in enumerate(cells)
        )
        + r" \\"
        for cells in (table.header, *table.rows)
    )
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    comments = [f"% {numbers.printable(remark)}" for remark in remarks]
    return "\n".join([*comments, *lines, r"\end{tabular}", ""])


FORMATS: dict[str, Callable[[Sheet], str | bytes]] = {
    ".csv": as_csv,
    ".xlsx": as_workbook,
    ".md": as_markdown,
    ".tex": as_latex,
}


def _cells(sheet: Sheet) -> list[list[Any]]:
    columns = sheet.columns
    return [columns, *([_plain(row.get(key)) for key in columns] for row in sheet.rows)]


def _plain(value: Any) -> Any:
    return "; ".join(map(str, value)) if isinstance(value, list | tuple) else value


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~^#@]", r"\\\g<0>", numbers.printable(text))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in numbers.printable(text))


def _rounded(sheet: Sheet) -> tuple[Table, list[str]]:
    """Labels first, then each estimate as the terminal shows it, then any other numbers."""
    rows = [row | detail for row, detail in zip(sheet.rows, sheet.details, strict=True)]
    columns = [key for key in sheet.columns if any(row.get(key) is not None for row in rows)]
    estimated = set(COLUMNS) <= set(sheet.columns)
    others = [key for key in columns if not (estimated and key in (*COLUMNS[2:], *_BAND))]
    labels = [key for key in others if key == "age" or not _is_numeric(rows, key)]
    level = f"{numbers.percent(sheet.level)} " if sheet.level else ""
    shown: dict[str, Callable[[Record], str]] = {key: _column(key) for key in labels}
    if estimated:
        mean = "mean " if "runs" in columns else ""
        shown[f"{mean}estimate"] = _estimate
        shown["SD" if mean else "SE"] = lambda row: numbers.fixed(
            None if row.get("status") == "fixed" else row["se"], numbers.decimals(row)
        )
        shown[f"{mean}{level}interval"] = numbers.interval
        if _BAND[0] in columns:
            shown[f"{level}band"] = lambda row: numbers.interval(row, _BAND)
    shown |= {key: _column(key) for key in others if key not in labels}
    cells = [[cell(row) for cell in shown.values()] for row in rows]
    return Table(list(shown), cells, len(labels)), [f"Warning. {r}" for r in sheet.remarks]


def _estimate(row: Record) -> str:
    status = row.get("status")
    return numbers.point(row) + (f" ({status})" if status in ("at bound", "untrustworthy") else "")


def _is_numeric(rows: Sequence[Record], key: str) -> bool:
    return all(isinstance(row.get(key), int | float | None) for row in rows)


def _column(key: str) -> Callable[[Record], str]:
    def cell(row: Record) -> str:
        value = row.get(key)
        if key == "name" and value:
            return numbers.title(row)
        if not isinstance(value, float):
            return "" if value is None else str(_plain(value))
        if key.partition("_")[0] == "p":
            return numbers.p_value(value)
        return f"{value:g}" if key == "age" or abs(value) >= 1000 else f"{value:.4g}"

    return cell
