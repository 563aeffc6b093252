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
# Values at the nodes, times this matrix, are the last two Chebyshev coefficients.
_TO_LAST = np.linalg.inv(chebvander(_POINTS, NODES - 1)).T[:, -2:].copy()
# The largest size of the last two coefficients, beside that of the function.
_TOLERANCE = 1e-10
_ALLOWED = np.full(NODES, _TOLERANCE / NODES)
# The polynomials are kept for up to so many rows, and made for so many at a time.
_ROWS_AT_ONCE = 2**15

# At the rows, a polynomial is written in the products Tᵢ × T₆ⱼ, for i < 6 and j < 4. They span the
# same polynomials as T₀ to T₂₃, and take 10 numbers for a row in place of 24.
_LOW, _HIGH = 6, 4

# A group, some of its rows, and at those each Tᵢ and each T₆ⱼ.
_Run = tuple[int, np.ndarray, np.ndarray, np.ndarray]


def _factors(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low = _polynomials(x, _LOW + 1)
    return low[:-1], _polynomials(low[-1], _HIGH)


def _polynomials(x: np.ndarray, count: int) -> np.ndarray:
    """Chebyshev's, in rows. It takes half the time of `chebvander`, which makes many copies."""
    found, doubled = np.empty((count, len(x))), 2 * x
    found[0], found[1] = 1.0, x
    for i in range(2, count):
        np.multiply(doubled, found[i - 1], out=found[i])
        found[i] -= found[i - 2]
    return found


# Values at the nodes, times this matrix, are the coefficients of those products.
_TO_COEFFICIENTS = np.linalg.inv(np.einsum("in,jn->jin", *_factors(_POINTS)).reshape(NODES, NODES))


class Interpolation:
    """`group` numbers the rows from 0, with no gap. `nodes` has the values of x for each group in
    turn, and `weights` stand for the rows' weights there. Some of them can be negative.
    """

    def __init__(self, group: np.ndarray, x: np.ndarray, weight: np.ndarray) -> None:
        # NumPy sorts short integers in one pass.
        self._order = group.astype(np.min_scalar_type(group.max())).argsort(kind="stable")
        sizes, x = np.bincount(group), x.take(self._order)
        self._ends = np.cumsum(sizes)
        low, high = (each.reduceat(x, self._ends - sizes) for each in (np.minimum, np.maximum))
        middle, half = (low + high) / 2, (high - low) / 2
        self.nodes = (middle[:, None] + half[:, None] * _POINTS).ravel()
        self._scaled = (x - middle.repeat(sizes)) / np.where(half > 0, half, 1).repeat(sizes)
        moments = np.zeros((len(sizes), _HIGH, _LOW))
        for i, rows, low, high in self._kept or self._runs():
            moments[i] += (high * weight.take(rows)) @ low.T
        self.weights = (moments.reshape(-1, NODES) @ _TO_COEFFICIENTS.T).ravel()
        self._totals = moments[:, 0, 0]

    def is_accurate(self, values: np.ndarray) -> bool:
        """Whether the sums of these functions can be trusted. The nodes are on the last axis."""
        by_group = values.reshape(-1, NODES)
        with np.errstate(all="ignore"):
            last = np.abs(by_group @ _TO_LAST)
            margins = np.abs(by_group) @ _ALLOWED - last[:, 0] - last[:, 1]
            return bool((margins.reshape(-1, len(self._totals)) @ self._totals).min() >= 0)

    def at_rows(self, values: np.ndarray) -> np.ndarray:
        """Each function at every row, from a row of its `values` at the nodes."""
        coefficients = values.reshape(len(values), -1, NODES) @ _TO_COEFFICIENTS
        found = np.empty((len(values), len(self._order)))
        for i, rows, low, high in self._kept or self._runs():
            parts = (coefficients[:, i].reshape(-1, _LOW) @ low).reshape(len(values), _HIGH, -1)
            for own, part in zip(found, np.einsum("fjn,jn->fn", parts, high), strict=True):
                own[rows] = part
        return found

    @cached_property
    def _kept(self) -> list[_Run]:
        return list(self._runs()) if len(self._order) <= _ROWS_AT_ONCE else []

    def _runs(self) -> Iterator[_Run]:
        for start in range(0, len(self._order), _ROWS_AT_ONCE):
            cut = slice(start, start + _ROWS_AT_ONCE)
            rows, (low, high) = self._order[cut], _factors(self._scaled[cut])
            ends = [min(max(end - start, 0), len(rows)) for end in self._ends.tolist()]
            for i, (first, last) in enumerate(zip([0, *ends], ends, strict=False)):
                if first < last:
                    yield i, rows[first:last], low[:, first:last], high[:, first:last]
