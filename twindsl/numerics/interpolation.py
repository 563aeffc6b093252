"""A weighted sum of a smooth function over many rows, from its values at a few nodes.

Within each group of rows, the function of x is replaced by the polynomial through its values at
Chebyshev nodes. The polynomial's sum over the rows is a weighted sum of those values, with weights
that depend on the rows alone. For an analytic function, the polynomial's Chebyshev coefficients
fall geometrically, so the last ones show its error.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

NODES = 24
_POINTS = chebpts1(NODES)
# Values at the nodes, times this matrix, are the coefficients.
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_POINTS, NODES - 1)).T
# The largest size of the last two coefficients, beside that of the function.
_TOLERANCE = 1e-10
# The polynomials are kept for up to so many rows, and made for so many at a time.
_ROWS_AT_ONCE = 2**15

# A group, some of its rows, and each Chebyshev polynomial at those.
_Run = tuple[int, np.ndarray, np.ndarray]


class Interpolation:
    """`group` numbers the rows from 0, with no gap. `nodes` has the values of x for each group in
    turn, and `weights` stand for the rows' weights there. Some of them can be negative.
    """

    def __init__(self, group: np.ndarray, x: np.ndarray, weight: np.ndarray) -> None:
        self._order = np.argsort(group, kind="stable")
        sizes, x = np.bincount(group), x.take(self._order)
        self._ends = np.cumsum(sizes)
        low, high = (each.reduceat(x, self._ends - sizes) for each in (np.minimum, np.maximum))
        middle, half = (low + high) / 2, (high - low) / 2
        self.nodes = (middle[:, None] + half[:, None] * _POINTS).ravel()
        self._scaled = (x - middle.repeat(sizes)) / np.where(half > 0, half, 1).repeat(sizes)
        moments = np.zeros((len(sizes), NODES))
        for i, rows, polynomials in self._kept or self._runs():
            moments[i] += polynomials @ weight.take(rows)
        self.weights = (moments @ _TO_COEFFICIENTS.T).ravel()
        self._totals = moments[:, 0]

    def is_accurate(self, values: np.ndarray) -> bool:
        """Whether the sums of these functions can be trusted. The nodes are on the last axis."""
        by_group = values.reshape(-1, NODES)
        with np.errstate(all="ignore"):
            errors = np.abs(by_group @ _TO_COEFFICIENTS[:, -2:]) @ np.ones(2)
            margins = np.abs(by_group) @ np.full(NODES, _TOLERANCE / NODES) - errors
            return bool((margins.reshape(-1, len(self._totals)) @ self._totals >= 0).all())

    def at_rows(self, values: np.ndarray) -> np.ndarray:
        """Each function at every row, from a row of its `values` at the nodes."""
        coefficients = values.reshape(len(values), -1, NODES) @ _TO_COEFFICIENTS
        found = np.empty((len(values), len(self._order)))
        for i, rows, polynomials in self._kept or self._runs():
            for own, part in zip(found, coefficients[:, i] @ polynomials, strict=True):
                own[rows] = part
        return found

    @cached_property
    def _kept(self) -> list[_Run]:
        return list(self._runs()) if len(self._order) <= _ROWS_AT_ONCE else []

    def _runs(self) -> Iterator[_Run]:
        for start in range(0, len(self._order), _ROWS_AT_ONCE):
            cut = slice(start, start + _ROWS_AT_ONCE)
            rows, polynomials = self._order[cut], chebvander(self._scaled[cut], NODES - 1).T
            ends = np.clip(self._ends - start, 0, len(rows)).tolist()
            for i, (first, last) in enumerate(zip([0, *ends], ends, strict=False)):
                if first < last:
                    yield i, rows[first:last], polynomials[:, first:last]
