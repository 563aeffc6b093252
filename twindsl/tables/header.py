"""Finding the row of column names, and choosing columns from it.

The header is the row that holds the most of the names which the model uses.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from twindsl.errors import DataError, listing
from twindsl.tables.cells import GROUP_SPACES, MISSING
from twindsl.tables.messages import places
from twindsl.tables.options import IF_UNIQUE, Wanted

SAMPLE_ROWS = 100
Rows = Sequence[Sequence[str]]
_FIGURE = re.compile(rf"[-+−]?[.,]?\d[\d.,/:{GROUP_SPACES}eE+-]*")
_ROWS_COMPARED = 9


class Merit(NamedTuple):
    """What speaks for a row as the header, the weightiest first. The last two settle ties, and
    find the names to show if the model has none of them right.

    names: how many of the model's names it holds.
    fits: whether it has several cells, and as many as the rows below it.
    """

    names: int
    fits: bool
    words: int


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


def fits(names: Sequence[str], rows: Rows) -> bool:
    """Whether most of the first rows have a cell for each name, and at most R's row number more."""
    rows, needed = [row for row in rows if any(row)][:_ROWS_COMPARED], extent(names)
    return 2 * sum(len(row) >= needed and extent(row) <= len(names) + 1 for row in rows) > len(rows)


def find_header(rows: Rows, used: Wanted) -> tuple[Merit, int]:
    """The first of the best rows. `used` says which names the model has."""
    words = [{cell for cell in set(row) if _kind(cell) == "word"} for row in rows]
    known = {
        word for word in set().union(*words) if used and used(word) not in (None, False, IF_UNIQUE)
    }
    most = max((len(own & known) for own in words), default=0)
    merits = (
        (Merit(most, extent(rows[i]) > 1 and fits(rows[i], rows[i + 1 :]), len(own)), i)
        for i, own in enumerate(words)
        if any(rows[i]) and len(own & known) == most
    )
    return max(merits, key=lambda each: each[0], default=(Merit(0, False, 0), 0))


def check_header(rows: Rows, top: int, merit: Merit, table: str) -> None:
    """Only titles may be passed over, and no row of data may be taken for the header."""
    if not any(map(any, rows)):
        raise DataError(
            f"{table} has nothing in its first {len(rows)} rows",
            "If the column names stand further down, give their row with `--header-row`.",
        )
    for i in range(top + (not merit.names)):
        if is_data(rows[i], rows[max(i, top) + 1 :]):
            raise DataError(
                f"{table} starts with values, not column names: {listing(named(rows[i]), 4)}",
                "If it has no names, give them in order, as in `--columns id,zyg,y`. Otherwise say "
                "which row holds them with `--header-row`.",
            )


def check_given_names(names: Sequence[str], rows: Rows, table: str) -> None:
    """With `--columns`, no column may shift, and no header or title may pass for somebody's row."""
    first, *others = [row for row in rows if any(row)] or [[]]
    if others and not has_figure(first) and all(map(has_figure, others)):
        raise DataError(
            f"{table} starts with words, not values: {listing(named(first), 4)}",
            "Leave out `--columns`, or say in which row the words end with `--header-row`.",
        )
    width = max(map(len, rows), default=0)
    if width and not extent(first) <= len(names) <= width:
        problem = f"{table} has {width} columns, and `--columns` names {len(names)}"
        raise DataError(problem, "Name them all, in order.")


def has_figure(row: Sequence[str]) -> bool:
    return any(map(_FIGURE.fullmatch, row))


def is_data(row: Sequence[str], below: Rows) -> bool:
    """Whether it has figures, and some later row has its figures and words in the same places."""
    if not has_figure(row):
        return False
    kinds = list(map(_kind, row))
    return any(len(other) == len(row) and list(map(_kind, other)) == kinds for other in below)


def _kind(cell: str) -> str:
    return "blank" if cell in MISSING else "figure" if _FIGURE.fullmatch(cell) else "word"
