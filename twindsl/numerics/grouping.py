"""Numbering equal rows, sorting within groups, and quantiles of weighted values."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def number_rows(columns: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row, equal where all columns are equal, and one row for each number."""
    key, bound = np.zeros(size, dtype=np.int64), 1
    for column in columns:
        if column.dtype.kind == "f":
            if _are_all_different(column):
                return np.arange(size), np.arange(size)
            column = pd.factorize(column, use_na_sentinel=False)[0]
        levels = int(column.max(initial=0)) + 1
        if bound * levels >= 2**62:
            key, bound = pd.factorize(key)[0], size
        key *= levels
        key += column
        bound *= levels
    if bound == 1:
        return key, np.arange(size)[-1:]
    if bound <= size:
        last = np.full(bound, -1)
        last[key] = np.arange(size)
        occurs = last >= 0
        return (key if occurs.all() else (np.cumsum(occurs) - 1).take(key)), last[occurs]
    number = pd.factorize(key)[0]
    example = np.empty(int(number.max(initial=-1)) + 1, dtype=np.intp)
    example[number] = np.arange(size)
    return number, example


def occurring(places: np.ndarray, size: int) -> np.ndarray:
    """Which of so many places occur, apart from -1. A sample of the rows mostly shows all."""
    occurs = np.zeros(size + 1, dtype=bool)
    occurs[places[:: 1 + len(places) // 300]] = True
    if not occurs[:-1].all():
        occurs[places] = True
    return occurs[:-1]


def count_distinct(values: np.ndarray) -> int:
    """Among numbers, of which none is NaN. Sorting takes a third of the time of hashing."""
    in_order = np.sort(values, axis=None)
    return int(np.count_nonzero(in_order[1:] > in_order[:-1])) + bool(values.size)


def _are_all_different(values: np.ndarray) -> bool:
    """Codes fail on the first few."""
    return all(count_distinct(each) == len(each) for each in (values[:100], values))


def running_total(values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The sum of those before each place, and last the sum of all."""
    are_whole = values.dtype.kind in "bi"
    total = np.empty(len(values) + 1, dtype=np.intp if are_whole else float) if out is None else out
    total[0] = 0
    if are_whole:
        values.astype(np.intp, copy=False).cumsum(out=total[1:])
        return total
    # Each addition of floats waits for the one before. Taken as complex numbers, the values at the
    # even and at the odd places are added up side by side, in half the time.
    even = len(values) - len(values) % 2
    sums = np.ascontiguousarray(values[:even], float).view(complex).cumsum().view(float)
    total[1:2] = values[:1]
    np.add(sums[1:], sums[:-1], out=total[2 : even + 1])
    if even < len(values):
        total[-1] = total[-2] + values[-1]
    return total


def quantiles(values: np.ndarray, counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """NumPy's default quantiles of `values`, with each repeated `counts` times. These need not
    be whole numbers: a rank belongs to the value that covers its middle.
    """
    if counts.min() == counts.max():
        values, ends = np.sort(values), counts[0] * np.arange(1, len(values) + 1)
    else:
        order = np.argsort(values)
        values, ends = values.take(order), np.cumsum(counts.take(order))
    # Rounding error in the counts must not move a quantile off the value that it falls on.
    place = np.round(np.asarray(shares) * (ends[-1] - 1), 9)
    below, above = (
        values[np.minimum(np.searchsorted(ends, rank + 0.5), len(ends) - 1)]
        for rank in (np.floor(place), np.ceil(place))
    )
    return below + (above - below) * (place - np.floor(place))


def representatives(weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The places of at most so many items, and weights with which they stand for all. If there are
    more, it is a systematic sample in proportion to their weights.
    """
    if len(weights) <= most:
        return np.arange(len(weights)), weights
    total = np.cumsum(weights)
    chosen = np.searchsorted(total, (np.arange(most) + 0.5) / most * total[-1])
    places, counts = np.unique(chosen, return_counts=True)
    return places, counts * total[-1] / most


def sort_within(
    groups: np.ndarray, values: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order by group and then by value, in which those that are `last` end each tie; and the
    groups and the values in that order.

    Sorting integers takes a third of the time of `argsort`. So the group, the value's leading
    digits and the place go into one integer, and any values that it leaves unsorted are mended.
    """
    place_bits, group_bits = len(values).bit_length(), int(groups.max(initial=0)).bit_length()
    value_bits = 62 - place_bits - group_bits
    low = values.min(initial=0)
    span = values.max(initial=0) - low
    keys = np.left_shift(groups, value_bits, dtype=np.int64)
    if 1e-200 < span < np.inf:
        digits = np.subtract(values, low, dtype=float)
        digits *= 2.0 ** min(value_bits - 1, 50) / span
        keys += digits.astype(np.int64)
    keys <<= 1
    keys += last
    keys <<= place_bits
    keys += np.arange(len(values))
    keys.sort()
    order, groups = keys & (2**place_bits - 1), keys >> (63 - group_bits)
    values = values.take(order)
    falls = (values[1:] < values[:-1]).nonzero()[0]
    if (groups[falls] == groups[falls + 1]).any():
        mended = np.lexsort((values, groups))
        order, values = order.take(mended), values.take(mended)
    return order, groups, values
