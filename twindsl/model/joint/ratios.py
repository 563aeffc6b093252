"""Quantities of the form factor × x × yᵖ × z^q, in three entries of the algebra.

Every share, correlation, standardised path and moment has this form, so one set of derivatives
serves the likelihood, the constraints and the profile intervals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The place of an entry that is always 1.
ONE = 0


class Ratio(NamedTuple):
    x: int
    y: int = ONE
    p: float = 0.0
    z: int = ONE
    q: float = 0.0
    factor: float = 1.0


class Ratios:
    def __init__(self, ratios: Sequence[Ratio]) -> None:
        columns = np.array(ratios, dtype=float).reshape(-1, 6).T
        self.places = columns[[0, 1, 3]].astype(np.intp)
        self.powers, self.factor = columns[[2, 4]], columns[5]

    def values(self, entries: np.ndarray) -> np.ndarray:
        found = entries[self.places]
        return self.factor * found[0] * (found[1:] ** self.powers).prod(axis=0)

    def jacobian(self, entries: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """`slopes` has a row for each entry, with its gradient in the parameters."""
        return np.einsum("ar,arn->rn", self._first(entries), slopes[self.places])

    def curvature(
        self, entries: np.ndarray, slopes: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of `weights @ values`: its Hessian in the parameters if the entries were linear in them,
        and its gradient in the entries.
        """
        first, second = self._first(entries), self._second(entries)
        rows = slopes[self.places]
        turned = np.einsum("abr,brn->arn", second * weights, rows)
        size = slopes.shape[1]
        gradient = np.bincount(self.places.ravel(), (first * weights).ravel(), len(entries))
        return rows.reshape(-1, size).T @ turned.reshape(-1, size), gradient

    def _parts(self, entries: np.ndarray) -> tuple[np.ndarray, ...]:
        """x; y and z; all that multiplies x; and the slopes of its logarithm in y and z."""
        found = entries[self.places]
        x, bases = found[0], found[1:]
        return x, bases, self.factor * (bases**self.powers).prod(axis=0), self.powers / bases

    def _first(self, entries: np.ndarray) -> np.ndarray:
        x, _, rest, rates = self._parts(entries)
        return np.vstack([rest, x * rest * rates])

    def _second(self, entries: np.ndarray) -> np.ndarray:
        x, bases, rest, rates = self._parts(entries)
        second = np.zeros((3, 3, len(x)))
        second[0, 1:] = second[1:, 0] = rest * rates
        second[1:, 1:] = x * rest * (rates[:, None] * rates - np.eye(2)[..., None] * rates / bases)
        return second
