"""Reading one sheet of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import pandas as pd

from twindsl.common.extras import require
from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, listing
from twindsl.tables.cells import settle_decimal, tidy, typed
from twindsl.tables.header import (
    SAMPLE_ROWS,
    check_given_names,
    check_header,
    choose_columns,
    clean_names,
    find_header,
    named,
)
from twindsl.tables.messages import damage_reported, no_names, no_rows, passed_over, places
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.source import Source, choose_table
from twindsl.tables.table import Table
from twindsl.tables.typed.columns import plain_values

# A format that shows 17.4 as the code 017.4.
_WITH_ZEROS = re.compile(r"00+(?:\.(0+))?")


def read_workbook(source: Source, options: ReadOptions, wanted: Wanted) -> Table:
    """Read the chosen sheet, or the only one with data. Formulas give their saved results."""
    with _opened(source, results=False) as book:
        sheets = book.worksheets
        titles = [sheet.title for sheet in sheets if any(map(_is_filled, _rows(sheet, set())))]
        title = choose_table(titles, options.sheet, "sheet", source.name)
        from_1904, several = book.epoch.year == 1904, len(sheets) > 1
        name = f"sheet {listing([title])} of {source.name}" if several else source.name
        formulas: set[tuple[int, int]] = set()
        names, cells, notes = _extract(_rows(book[title], formulas), options, wanted, name)
    if formulas:
        with _opened(source, results=True) as book:
            names, cells, notes = _extract(_rows(book[title], formulas), options, wanted, name)
        for key, position in choose_columns(names, wanted, name).items():
            if rows := sorted(row for row, i in formulas if i == position and row in cells.index):
                raise DataError(
                    f"{name} has formulas without a saved result in column {listing([key])}, "
                    f"{places(rows)}",
                    "Open the workbook in Excel or LibreOffice and save it again.",
                )
    if several and options.sheet is None:
        notes.insert(0, note("sheet_chosen", sheet=title))

    is_text = cells.map(lambda cell: isinstance(cell, str))
    texts = {key: tidy(column[is_text[key]]) for key, column in cells.items()}
    figures = {key: column for key, column in texts.items() if not options.is_verbatim(key)}
    decimal = options.decimal or settle_decimal(figures, {}, None, name)
    if options.decimal is None and decimal == ",":
        notes.append(note("decimal_comma"))
    columns = {
        key: _column(cells[key], texts[key], decimal if key in figures else None, key, name)
        for key in texts
    }
    header, options = named(names), replace(options, decimal=decimal)
    return Table(
        columns, cells.index, header, name, tuple(notes), options=options, from_1904=from_1904
    )


@contextmanager
def _opened(source: Source, results: bool) -> Iterator[Any]:
    """The workbook, whose formulas show their saved `results` or else their text."""
    with damage_reported(source.name, "an xlsx workbook"), source.open() as stream:
        if not any(part.endswith("workbook.xml") for part in zipfile.ZipFile(stream).namelist()):
            raise DataError(
                f"{source.name} is a zip archive or a document, but not an xlsx workbook",
                "Unpack the data file from it, or save the sheet as .xlsx or CSV.",
            )
        library = require("openpyxl", "files", "reading an xlsx workbook")
        load = partial(library.load_workbook, read_only=True, data_only=results, keep_links=False)
        # The warnings are about styles and other things that hold no data.
        with warnings.catch_warnings(action="ignore"), closing(load(stream)) as book:
            yield book


def _rows(sheet: Any, formulas: set[tuple[int, int]]) -> Iterator[Sequence[Any]]:
    """The cells of each row, from the first.

    The (row, position) of a cell that shows a formula is added to `formulas`, and removed again
    when a second reading shows its saved result.
    """
    sheet.reset_dimensions()  # Some programs state too small a size.
    for number, row in enumerate(sheet.iter_rows(), 1):
        for position, cell in enumerate(row):
            if cell.data_type == "f":
                formulas.add((number, position))
            elif formulas and (cell.value is not None or cell.data_type == "str"):
                formulas.discard((number, position))
        yield row


def _extract(
    rows: Iterator[Sequence[Any]], options: ReadOptions, wanted: Wanted, name: str
) -> tuple[list[str], pd.DataFrame, list[Notice]]:
    """The column names, the wanted cells below them by row number, and notes."""
    head = list(islice(rows, min(options.header_row or SAMPLE_ROWS, 2**31)))
    width = max(map(len, head))
    texts = [clean_names(cell.value for cell in row) + [""] * (width - len(row)) for row in head]
    top = (options.header_row or 0) - 1
    if options.header_row and (len(head) < options.header_row or not _is_filled(head[-1])):
        raise no_names(name, options.header_row)
    if options.columns:
        check_given_names(options.column_names, texts[top + 1 :], name)
    elif not options.header_row:
        merit, top = find_header(texts, options.used or wanted)
        check_header(texts, top, merit, name)
    names = options.column_names or texts[top]
    chosen = choose_columns(names, wanted, name)
    readers = [(i, _as_shown if options.is_verbatim(key) else _value) for key, i in chosen.items()]
    numbers, kept = [], []
    for number, row in enumerate(chain(head[top + 1 :], rows), top + 2):
        if _is_filled(row):
            numbers.append(number)
            kept.append([read(row[i]) if i < len(row) else None for i, read in readers])
    if not numbers:
        raise no_rows(name)
    notes = passed_over(max(top, 0), "row", " above the column names")
    notes += passed_over(numbers[-1] - top - 1 - len(numbers), "empty row")
    return names, pd.DataFrame(kept, index=numbers, columns=list(chosen), dtype=object), notes


def _column(
    cells: pd.Series, texts: pd.Series, decimal: str | None, key: str, name: str
) -> pd.Series:
    """One type for a column whose cells each have their own. Without `decimal`, text stays text."""
    others = cells.drop(texts.index).dropna()
    if texts.isna().all():
        values = plain_values(others.reindex(cells.index), key, name)
        return pd.Series(values, index=cells.index, dtype=values.dtype)
    written = [
        str(x).removesuffix(".0").replace(".", decimal or ".") if isinstance(x, float) else str(x)
        for x in others
    ]
    whole = pd.Series([*texts, *written], index=[*texts.index, *others.index], dtype=object)
    whole = whole.reindex(cells.index)
    return typed(whole, decimal) if decimal else whole


def _value(cell: Any) -> Any:
    return cell.value


def _as_shown(cell: Any) -> Any:
    """A code that is stored as a number, with the zeros that its format gives it."""
    zeros = type(cell.value) in (int, float) and _WITH_ZEROS.fullmatch(cell.number_format)
    if not zeros or round(cell.value, decimals := len(zeros[1] or "")) != cell.value:
        return cell.value
    return f"{cell.value:0{len(zeros[0])}.{decimals}f}"


def _is_filled(row: Sequence[Any]) -> bool:
    return any(cell.value is not None and str(cell.value).strip() for cell in row)
