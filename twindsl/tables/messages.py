"""Pieces of messages that several readers share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, TwinDSLError, listing


def places(numbers: Sequence[Any], noun: str = "row", most: int = 5) -> str:
    """`row 4`, `rows 4, 9`, `rows 1, 2, 3, 4, 5 and 20 more`."""
    shown = ", ".join(str(number) for number in numbers[:most])
    rest = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return f"{noun}{'' if len(numbers) == 1 else 's'} {shown}{rest}"


def examples(name: str, cells: pd.Series) -> str:
    """A few of `cells`, and where they stand."""
    values = [
        f"{value:.15g}" if isinstance(value, float) else value
        for value in cells.iloc[:100].drop_duplicates().iloc[:3]
    ]
    return f"{listing(values)} in column {listing([name])}, {places(cells.index)}"


def passed_over(count: int, noun: str, where: str = "") -> list[Notice]:
    """A note that some rows or columns were left out, or none if there were none."""
    return [note("passed_over", count=count, noun=noun, where=where)] if count else []


def no_rows(name: str) -> DataError:
    """The error for a table that has column names and nothing else."""
    return DataError(f"{name} has column names but no rows", "Check the step that made it.")


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into one error."""
    try:
        yield
    except (TwinDSLError, MemoryError):
        raise
    except Exception as error:
        raise damaged(name, kind) from error


def damaged(name: str, kind: str) -> DataError:
    """The error for a file that starts as `kind` but does not go on so."""
    return DataError(
        f"{name} starts as {kind}, but is cut short or damaged",
        "Copy or export the file again, or save it as CSV.",
    )


def no_names(table: str, row: int) -> DataError:
    """The error for a `--header-row` that points at nothing."""
    return DataError(
        f"{table} has no column names in row {row}",
        "Give `--header-row` the number of the row that holds them, counted from 1.",
    )
