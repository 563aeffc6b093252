"""A region of linear inequalities as a range for each variable, given the ones before it.

The variables must have no units, and a like scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from twindsl.errors import ModelError
from twindsl.numerics.newton import Region

_MOST_ROWS = 5000
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Range:
    """Each row of `below` and `above` is an end: slopes in earlier variables, and a constant."""

    below: np.ndarray
    above: np.ndarray

    def ends(
        self, earlier: Sequence[Any], larger: Callable = max, smaller: Callable = min
    ) -> tuple[Any, Any]:
        """The tightest end on each side, or None. It works on numbers and on tensors."""
        found: list[Any] = [None, None]
        for side, constant, slopes in self._sparse:
            end = constant
            for i, slope in slopes:
                end = end + slope * earlier[i]
            found[side] = end if found[side] is None else (larger, smaller)[side](found[side], end)
        return found[0], found[1]

    @cached_property
    def _sparse(self) -> list[tuple[int, float, list[tuple[int, float]]]]:
        """Each end's side, its constant, and its slopes that are not 0."""
        return [
            (side, row[-1], [(i, slope) for i, slope in enumerate(row[:-1]) if slope])
            for side, rows in enumerate((self.below, self.above))
            for row in rows.tolist()
        ]


def nested_ranges(region: Region) -> list[Range]:
    """By Fourier-Motzkin elimination, from the last variable to the first."""
    rows = np.column_stack([region.normals, -region.floors])
    ranges = []
    for last in reversed(range(region.normals.shape[1])):
        rows = _beyond_own_bounds(_tightest(rows))
        factor, others = rows[:, last], np.delete(rows, last, axis=1)
        below, above = (others[side] / -factor[side, None] for side in (factor > 0, factor < 0))
        if len(below) * len(above) > _MOST_ROWS:
            raise ModelError(
                "the constraints and ties are too entangled to sample",
                "Use fewer of them, or fewer groups.",
            )
        ranges.append(Range(below, above))
        gaps = (above[:, None] - below).reshape(-1, last + 1)
        rows = np.vstack([others[factor == 0], gaps])
    return ranges[::-1]


def has_room(region: Region) -> bool:
    """Whether some point lies strictly inside."""
    middle: list[float] = []
    for allowed in nested_ranges(region):
        low, high = allowed.ends(middle)
        if low is None:
            middle.append(0.0 if high is None else high - 1)
        elif high is None:
            middle.append(low + 1)
        elif high - low > _ROUNDING * max(abs(low), abs(high), 1):
            middle.append((low + high) / 2)
        else:
            return False
    return True


def _tightest(rows: np.ndarray) -> np.ndarray:
    """Of rows that differ only in their constant, the one that binds."""
    sizes = np.abs(rows[:, :-1]).max(axis=1)
    rows = rows[sizes > 1e-10] / sizes[sizes > 1e-10, None]
    rows[:, :-1] = rows[:, :-1].round(12) + 0.0
    rows = rows[np.argsort(rows[:, -1], kind="stable")]
    return rows[np.unique(rows[:, :-1], axis=0, return_index=True)[1]]


def _beyond_own_bounds(rows: np.ndarray) -> np.ndarray:
    """Drop the rows that each variable's own bounds imply, which elimination would multiply."""
    slopes, constants = rows[:, :-1], rows[:, -1]
    own = np.count_nonzero(slopes, axis=1) == 1
    lowest, highest = np.full(slopes.shape[1], -np.inf), np.full(slopes.shape[1], np.inf)
    for row, constant in zip(slopes[own], constants[own], strict=True):
        lowest[row > 0], highest[row < 0] = -constant, constant
    worst = np.where(slopes > 0, lowest, np.where(slopes < 0, highest, 0))
    return rows[own | ((slopes * worst).sum(axis=1) + constants < 0)]
