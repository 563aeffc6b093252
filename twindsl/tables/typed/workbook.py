"""Reading one sheet of an xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import pandas as pd

from twindsl.common.extras import require
from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, listing
from twindsl.tables.cells import decimal_notes, settle_decimal, tidy, typed
from twindsl.tables.header import SAMPLE_ROWS, choose_columns, clean_names, find_header, named
from twindsl.tables.messages import damage_reported, no_names, no_rows, passed_over, places
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.source import Source, choose_table
from twindsl.tables.table import Table
from twindsl.tables.typed.columns import plain_values


def read_workbook(source: Source, options: ReadOptions, wanted: Wanted) -> Table:
    """Read the chosen sheet, or the only one with data. Formulas give their saved results."""
    with _opened(source, results=False) as book:
        titles = [sheet.title for sheet in book.worksheets if any(map(_is_filled, _rows(sheet)))]
        title = choose_table(titles, options.sheet, "sheet", source.name)
        from_1904 = book.epoch.year == 1904
        several = len(book.worksheets) > 1
        name = f"sheet {listing([title])} of {source.name}" if several else source.name
        formulas: set[tuple[int, int]] = set()
        names, cells, notes = _extract(_rows(book[title], formulas), options, wanted, name)
    if formulas:
        with _opened(source, results=True) as book:
            names, cells, notes = _extract(_rows(book[title], formulas), options, wanted, name)
        _refuse_unsaved(formulas, choose_columns(names, wanted, name), cells.index, name)
    if several and options.sheet is None:
        notes.insert(0, note("sheet_chosen", sheet=title))

    texts = {key: tidy(column[column.map(_is_text)]) for key, column in cells.items()}
    decimal = options.decimal
    if decimal is None:
        decimal = settle_decimal(texts, {}, set(), name)
        notes += decimal_notes(decimal)
    decimal = decimal or "."
    columns = {key: _column(cells[key], texts[key], decimal, key, name) for key in texts}
    frame = pd.DataFrame(columns, index=cells.index)
    options = replace(options, decimal=decimal)
    return Table(frame, named(names), name, tuple(notes), options=options, from_1904=from_1904)


@contextmanager
def _opened(source: Source, results: bool) -> Iterator[Any]:
    with damage_reported(source.name, "an xlsx workbook"), source.open() as stream:
        if not any(part.endswith("workbook.xml") for part in zipfile.ZipFile(stream).namelist()):
            raise DataError(
                f"{source.name} is a zip archive or a document, but not an xlsx workbook",
                "Unpack the data file from it, or save the sheet as .xlsx or CSV.",
            )
        library = require("openpyxl", "files", "reading an xlsx workbook")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and other things that hold no data.
            book = library.load_workbook(
                stream, read_only=True, data_only=results, keep_links=False
            )
            with closing(book):
                yield book


def _rows(sheet: Any, formulas: set[tuple[int, int]] | None = None) -> Iterator[list[Any]]:
    """Each row from the first. `formulas` gains the cells that give a formula and no result."""
    sheet.reset_dimensions()  # Some programs state too small a size.
    for number, row in enumerate(sheet.iter_rows(), 1):
        for position, cell in enumerate(row if formulas is not None else ()):
            if formulas is not None and cell.data_type == "f":
                formulas.add((number, position))
            elif formulas and (cell.value is not None or cell.data_type == "str"):
                formulas.discard((number, position))
        yield [cell.value for cell in row]


def _extract(
    rows: Iterator[list[Any]], options: ReadOptions, wanted: Wanted, name: str
) -> tuple[list[str], pd.DataFrame, list[Notice]]:
    """The column names, the wanted cells below them by row number, and notes."""
    head = list(islice(rows, min(options.header_row or SAMPLE_ROWS, 2**31)))
    if options.header_row is None:
        top = find_header([clean_names(row) for row in head], wanted, name)
    elif len(head) < options.header_row or not _is_filled(head[-1]):
        raise no_names(name, options.header_row)
    else:
        top = options.header_row - 1
    names = clean_names(head[top])
    chosen = choose_columns(names, wanted, name)
    numbers, kept = [], []
    for number, row in enumerate(chain(head[top + 1 :], rows), top + 2):
        if _is_filled(row):
            numbers.append(number)
            kept.append([row[i] if i < len(row) else None for i in chosen.values()])
    if not numbers:
        raise no_rows(name)
    notes = passed_over(top, "row", " above the column names")
    notes += passed_over(numbers[-1] - top - 1 - len(numbers), "empty row")
    return names, pd.DataFrame(kept, index=numbers, columns=list(chosen), dtype=object), notes


def _column(cells: pd.Series, texts: pd.Series, decimal: str, key: str, name: str) -> pd.Series:
    """One type for a column whose cells each have their own."""
    others = cells.drop(texts.index).dropna()
    if texts.isna().all():
        values = plain_values(others.reindex(cells.index), key, name)
        return pd.Series(values, index=cells.index, dtype=values.dtype)
    written = [
        str(x).removesuffix(".0").replace(".", decimal) if isinstance(x, float) else str(x)
        for x in others
    ]
    whole = pd.Series([*texts, *written], index=[*texts.index, *others.index], dtype=object)
    return typed(whole.reindex(cells.index), decimal)


def _refuse_unsaved(
    formulas: set[tuple[int, int]], chosen: dict[str, int], rows: pd.Index, name: str
) -> None:
    for key, position in chosen.items():
        if found := sorted(row for row, i in formulas if i == position and row in rows):
            raise DataError(
                f"{name} has formulas without a saved result in column {listing([key])}, "
                f"{places(found)}",
                "Open the workbook in Excel or LibreOffice and save it again.",
            )


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_filled(row: list[Any]) -> bool:
    return any(value is not None and str(value).strip() for value in row)
