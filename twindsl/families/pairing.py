"""Which twins belong together."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from twindsl.errors import DataError, TwinDSLError, counted
from twindsl.families.column import ALWAYS_MISSING, Column
from twindsl.families.twins import Twins
from twindsl.language.declarations import Long, Wide
from twindsl.language.syntax import Name, joined, number_text
from twindsl.numerics.grouping import number_rows
from twindsl.tables.short_floats import DOUBLE_BITS
from twindsl.tables.table import Table


def pair_numbers(layout: Long | Wide, twins: Twins, whole: Callable[[], Table]) -> np.ndarray:
    """A number that co-twins share, or -1 where the id is missing.

    `whole` reads the table with all its columns, to explain ids that stand too often.
    """
    if isinstance(layout, Wide):
        return twins.places % len(twins.table.frame)
    for name in layout.columns:
        _refuse_inexact(name, twins)
    ids = [_id_numbers(twins.column(name)) for name in layout.columns]
    numbers = ids[0]
    if len(ids) > 1:
        numbers = number_rows([each + 1 for each in ids], len(numbers))[0]
        numbers[np.min(ids, axis=0) < 0] = -1
    sizes = np.bincount(numbers + 1)[1:]
    if sizes.max(initial=0) > 2:
        raise _crowded(layout, twins, numbers, sizes, whole)
    return numbers


def members(numbers: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Two rows: the places of each pair's usable twins. A single twin stands in both."""
    places = np.flatnonzero(usable)
    both = np.full((2, numbers.max(initial=-1) + 1), -1)
    both[0][numbers[places[::-1]]] = places[::-1]
    both[1][numbers[places]] = places
    return both.compress(both[0] >= 0, axis=1)


def _refuse_inexact(name: Name, twins: Twins) -> None:
    """Ids that were stored in floats too short to tell them from their neighbours."""
    column = twins.column(name)
    bits = twins.table.precisions.get(twins.headers(name)[0], DOUBLE_BITS)
    if column.values.dtype.kind == "f" or bits < DOUBLE_BITS:
        column.refuse(
            (np.abs(column.values.to_numpy(dtype=float)) >= 2**bits) & ~column.missing,
            "is too large to be exact as a floating-point number",
            "Different pairs may have been given one id. Go back to the original ids, and store "
            "them as text.",
        )


def _id_numbers(column: Column) -> np.ndarray:
    """Ids are compared as they stand: `007` is not `7`, and `a1` is not `A1`."""
    values = column.values
    numbers, distinct = pd.factorize(values)
    if values.dtype.kind in "fiu":
        return np.where(column.missing, -1, numbers)
    texts = pd.Series(np.asarray(distinct), dtype=object).astype(str).str.strip()
    codes = [number_text(c) if isinstance(c, float) else c for c in column.missing_codes]
    merged = pd.factorize(texts.mask(texts.isin([*ALWAYS_MISSING, *codes])))[0]
    return np.append(merged, -1)[numbers]


def _crowded(
    layout: Long, twins: Twins, numbers: np.ndarray, sizes: np.ndarray, whole: Callable[[], Table]
) -> DataError:
    crowded = np.flatnonzero(sizes > 2)
    examples = []
    for number in crowded[:3]:
        places = np.flatnonzero(numbers == number)
        label = " ".join(str(twins.column(n).values.iloc[places[0]])[:40] for n in layout.columns)
        rows = ", ".join(map(str, twins.rows[places[:6]])) + (", …" if len(places) > 6 else "")
        examples.append(f"`{label}` in rows {rows}")
    remedy = (
        "A pair has two rows. Remove repeated rows, and keep two of any triplets. "
        "If ids restart, name all that identifies a pair, as in `pair: country + "
        f"{layout.columns[-1]}`."
    )
    if len(crowded) > len(sizes) / 20:
        with suppress(TwinDSLError):
            remedy = _explain(layout, whole().frame.iloc[twins.places], numbers) or remedy
    return DataError(
        f"{counted(len(crowded), 'pair id')} {'stands' if len(crowded) == 1 else 'stand'} "
        f"on more than two rows: {'; '.join(examples)}",
        remedy,
        layout.columns[0].span,
    )


def _explain(layout: Long, frame: pd.DataFrame, numbers: np.ndarray) -> str | None:
    """Whether the rows are entered twice, or which column the ids restart in."""
    frame, numbers = frame.iloc[:, :100][numbers >= 0], numbers[numbers >= 0]
    if frame.duplicated(keep=False).mean() > 0.9:
        return (
            "The file is double-entered: its rows stand twice, which would make the errors too "
            "small by √2. Remove the copies."
        )
    restarts = []
    for header in frame.columns:
        codes, levels = pd.factorize(frame[header], use_na_sentinel=False)
        sizes = np.bincount(number_rows([numbers, codes], len(numbers))[0])
        if sizes.max() == 2 and np.mean(sizes == 2) > 0.5 and len(levels) < len(sizes) / 2:
            restarts.append((-np.mean(sizes == 2), len(levels), header))
    if not restarts:
        return None
    name = Name(min(restarts)[2])
    return (
        f"The ids seem to restart in each `{name.text}`: write "
        f"`pair: {joined([name, *layout.columns], '+')}`. If instead the file is double-entered, "
        f"with each pair once under each `{name.text}`, keep one copy with `subset:`."
    )
