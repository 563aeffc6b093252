"""Rows that are derived from any smooth function of the others, after the paths."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from twindsl.model.algebra import Algebra

# The step of complex-step differentiation; and that of the central differences of those slopes,
# whose error is about its square in parameters that have no units.
_STEP, _DIFFERENCE = 1e-30, 1e-5


class Function(Protocol):
    """An array of values for each of a stack of complex vectors, from their rows `inputs`."""

    inputs: np.ndarray

    def __call__(self, parameters: np.ndarray) -> np.ndarray: ...


class LaterAlgebra(Algebra):
    """For each of its own rows, `entries` has a place in the values of the `function`, and then a
    row by which that is multiplied, or -1. The function may read what the `earlier` algebra gives.
    """

    def __init__(
        self, function: Function, entries: Mapping[Any, tuple[int, ...]], earlier: Algebra | None
    ) -> None:
        self._function, self._earlier, self._made = function, earlier, np.array(list(entries), int)
        *self._places, self._factors = np.reshape(list(entries.values()), (-1, 6)).astype(int).T
        self._read_rows = np.union1d(function.inputs, self._factors[self._factors >= 0])
        read, before = (earlier.inputs, earlier.derived) if earlier else np.empty((2, 0), dtype=int)
        self.inputs = np.union1d(read, np.setdiff1d(self._read_rows, before))
        self.derived = np.append(before, self._made)
        self._is_input = (self._read_rows[:, None] == self.inputs).astype(float)
        self._is_earlier = (self._read_rows[:, None] == before).astype(float)
        self._to_earlier = (read[:, None] == self.inputs).astype(float)

    def values(self, parameters: np.ndarray) -> np.ndarray:
        filled = self._filled(parameters)
        before = filled[..., self.derived[: self._is_earlier.shape[1]]]
        return np.concatenate([before, self._own(filled)], axis=-1)

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        before = self._earlier_slopes(parameters)
        inward = self._is_input + self._is_earlier @ before
        return np.vstack([before, self._own_slopes(self._filled(parameters)).T @ inward])

    def curvature(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        before, own = np.split(weights, [self._is_earlier.shape[1]])
        filled, is_bent = self._filled(parameters), np.isin(self._read_rows, self._function.inputs)
        steps = _DIFFERENCE * np.eye(len(filled))[self._read_rows[is_bent]]
        up, down = self._own_slopes(filled + np.array([steps, -steps])) @ own
        bends = np.zeros((len(self._read_rows),) * 2)
        # Adding the transpose gives the factors their rows, and the others each half twice.
        bends[is_bent] = (up - down) / (2 * _DIFFERENCE * (1 + is_bent))
        bends += bends.T.copy()
        inward = self._is_input + self._is_earlier @ self._earlier_slopes(parameters)
        found = inward.T @ bends @ inward
        if self._earlier:
            before = before + self._own_slopes(filled) @ own @ self._is_earlier
            found += (
                self._to_earlier.T @ self._earlier.curvature(parameters, before) @ self._to_earlier
            )
        return found

    def feedback(self, parameters: np.ndarray) -> np.ndarray:
        earlier = self._earlier
        return earlier.feedback(parameters) if earlier else np.zeros(parameters.shape[:-1])

    def carried(self, root: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """`root` has a row for each parameter, with how it moves the linear predictors. This adds
        how it moves them through the rows here, near the `parameters`.
        """
        found = root.copy()
        found[self._read_rows] += self._own_slopes(parameters) @ root[self._made]
        return found

    def _filled(self, parameters: np.ndarray) -> np.ndarray:
        found = parameters.copy()
        if self._earlier:
            found[..., self._earlier.derived] = self._earlier.values(parameters)
        return found

    def _earlier_slopes(self, parameters: np.ndarray) -> np.ndarray:
        if not self._earlier:
            return np.zeros((0, len(self.inputs)))
        return self._earlier.slopes(parameters) @ self._to_earlier

    def _own(self, filled: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self._function(filled)[..., *self._places]
        return values * np.where(self._factors < 0, 1, filled[..., self._factors])

    def _own_slopes(self, filled: np.ndarray) -> np.ndarray:
        """For each of a stack of vectors, a row for each parameter that is read."""
        steps = 1j * _STEP * np.eye(filled.shape[-1])[self._read_rows]
        return self._own(filled[..., None, :] + steps).imag / _STEP
