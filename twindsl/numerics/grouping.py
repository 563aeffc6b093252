"""Numbering equal rows, and quantiles of weighted values."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def number_rows(columns: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row, equal where all columns are equal, and one row for each number."""
    key, bound = np.zeros(size, dtype=np.int64), 1
    for column in columns:
        if column.dtype.kind == "f":
            column = pd.factorize(column, use_na_sentinel=False)[0]
        levels = int(column.max(initial=0)) + 1
        if bound * levels >= 2**62:
            key, bound = pd.factorize(key)[0], size
        key, bound = key * levels + column, bound * levels
    if bound <= size:
        number = np.cumsum(np.bincount(key, minlength=bound) > 0)[key] - 1
    else:
        number = pd.factorize(key)[0]
    example = np.empty(int(number.max(initial=-1)) + 1, dtype=np.intp)
    example[number] = np.arange(size)
    return number, example


def quantiles(values: np.ndarray, counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """NumPy's default quantiles of `values`, with each repeated `counts` times. These need not
    be whole numbers: a rank belongs to the value that covers its middle.
    """
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    place = np.asarray(shares) * (ends[-1] - 1)
    below, above = (
        values[order[np.minimum(np.searchsorted(ends, rank + 0.5), len(ends) - 1)]]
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
