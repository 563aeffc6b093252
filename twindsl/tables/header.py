"""Finding the row of column names, and choosing columns from it."""

import re
from collections.abc import Iterable, Sequence
from statistics import median_low

from twindsl.errors import DataError, listing
from twindsl.tables.cells import GROUP_SPACES, MISSING
from twindsl.tables.messages import places
from twindsl.tables.options import IF_UNIQUE, Wanted

SAMPLE_ROWS = 100
_FIGURE = re.compile(rf"[-+−]?[.,]?\d[\d.,/:{GROUP_SPACES}eE+-]*")


def clean_names(cells: Iterable[object]) -> list[str]:
    """Column names as stripped text, empty where a column has none."""
    return ["" if cell is None else str(cell).replace("\ufeff", "").strip() for cell in cells]


def choose_columns(names: Sequence[str], wanted: Wanted, table: str) -> dict[str, int]:
    """The position of each wanted column."""
    chosen: dict[str, int] = {}
    for position, name in enumerate(names):
        if not name or (wanted is not None and not wanted(name)):
            continue
        if wanted is not None and wanted(name) == IF_UNIQUE and names.count(name) > 1:
            continue
        if name in chosen:
            where = places([i + 1 for i, other in enumerate(names) if other == name], "column")
            raise DataError(
                f"{table} has more than one column named {listing([name])}: {where}",
                "Rename or remove all but one of them.",
            )
        chosen[name] = position
    return chosen


def named(names: Iterable[str]) -> tuple[str, ...]:
    """The names that are not empty."""
    return tuple(name for name in names if name)


def extent(row: Sequence[str]) -> int:
    """The length of a row without the empty cells at its end."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def find_header(
    rows: Sequence[Sequence[str]], wanted: Wanted, table: str, spaced: bool = False
) -> int:
    """The position of the header among the first `rows` of a table, whose cells are stripped.

    The later rows show what data look like. Of the rows above the first such row, the header
    is the one that is as wide as the data and has the most wanted names, then the most words.
    In `spaced` text every word of a title is a cell, so a row wider than the data is no header.
    """
    filled = [i for i, row in enumerate(rows) if any(row)]
    if not filled:
        raise DataError(
            f"{table} has nothing in its first {len(rows)} rows",
            "If the column names stand further down, give their row with `--header-row`.",
        )
    later = [rows[i] for i in filled[len(filled) // 2 :]][-9:]
    usual_extent = median_low(map(extent, later))
    usual_words = median_low(map(_words, later))
    widest = max(map(len, later if spaced else rows))

    def is_data(row: Sequence[str]) -> bool:
        wide = extent(row) >= usual_extent
        return wide and any(map(_FIGURE.fullmatch, row)) and _words(row) <= usual_words

    def merit(i: int) -> tuple[bool, int, int, bool]:
        row = rows[i]
        fits = max(2, usual_extent - 1) <= extent(row) <= widest
        hits = sum(bool(wanted(cell)) for cell in row if _is_word(cell)) if wanted else 0
        return fits, hits, _words(row), i + 1 in filled

    first_data = next((i for i in filled if is_data(rows[i])), len(rows))
    if first_data == filled[0]:
        raise DataError(
            f"{table} starts with values, not column names: {listing(named(rows[first_data]), 4)}",
            "Add a row of column names, or say which row holds them with `--header-row`.",
        )
    return max((i for i in filled if i < first_data), key=merit)


def _is_word(cell: str) -> bool:
    return cell not in MISSING and not _FIGURE.fullmatch(cell)


def _words(row: Sequence[str]) -> int:
    return sum(map(_is_word, row))
