"""Numbering equal rows, running totals, and quantiles of weighted values."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def number_rows(columns: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Group `size` rows by their values in all `columns`, which hold floats or codes from 0.

    Returns each row's group number, and the index of one row of each group. Groups are numbered
    in the order of the codes, or as they appear if there are more possible groups than rows.
    """
    key, possible = np.zeros(size, dtype=np.int64), 1
    for column in columns:
        if column.dtype.kind == "f":
            column = pd.factorize(column, use_na_sentinel=False)[0]
        levels = int(column.max(initial=0)) + 1
        if possible * levels >= 2**62:  # The key would overflow.
            key, possible = pd.factorize(key)[0], size
        key, possible = key * levels + column, possible * levels
    number, distinct = pd.factorize(key, sort=possible <= size)
    example = np.empty(len(distinct), dtype=np.intp)
    example[number] = np.arange(size)
    return number, example


def count_distinct(values: np.ndarray) -> int:
    return len(np.unique(values))


def running_total(values: np.ndarray) -> np.ndarray:
    """The cumulative sums, with a 0 in front: element i is the sum of `values[:i]`."""
    return np.concatenate([[0], np.cumsum(values)])


def quantiles(values: np.ndarray, counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """NumPy's default quantiles of `values`, with each repeated `counts` times. These need not
    be whole numbers: a rank belongs to the value that covers its middle.
    """
    order = np.argsort(values)
    values, ends = values[order], np.cumsum(counts[order])
    # Rounding error in the counts must not move a quantile off the value that it falls on.
    place = np.round(np.asarray(shares) * (ends[-1] - 1), 9)
    below, above = (
        values[np.minimum(np.searchsorted(ends, rank + 0.5), len(ends) - 1)]
        for rank in (np.floor(place), np.ceil(place))
    )
    return below + (above - below) * (place - np.floor(place))


def representatives(weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices of at most `most` items, and weights with which they stand for all. If there are
    more items, this is a systematic sample with probability proportional to weight.
    """
    if len(weights) <= most:
        return np.arange(len(weights)), weights
    total = np.cumsum(weights)
    chosen = np.searchsorted(total, (np.arange(most) + 0.5) / most * total[-1])
    places, counts = np.unique(chosen, return_counts=True)
    return places, counts * total[-1] / most
