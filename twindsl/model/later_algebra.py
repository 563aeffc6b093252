"""Rows that are derived from any smooth function of the others, after the paths."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from twindsl.model.algebra import Algebra

# The step of complex-step differentiation; and that of second differences in parameters that have
# no units, at which their errors of rounding and of truncation are both about 1e-8.
_STEP, _DIFFERENCE = 1e-30, 1e-4


class Function(Protocol):
    """It reads the rows `bent` and `straight`. It is linear in the latter, all taken together."""

    @property
    def bent(self) -> np.ndarray: ...

    @property
    def straight(self) -> np.ndarray: ...

    def __call__(self, read: np.ndarray) -> np.ndarray:
        """Of the values of those rows in that order, which may be complex and a stack."""


class LaterAlgebra(Algebra):
    """The `function` gives the rows `made`, and may read what the `earlier` algebra gives."""

    def __init__(self, function: Function, made: Sequence[int], earlier: Algebra | None) -> None:
        self._function, self.earlier, self._made = function, earlier, np.array(made, dtype=int)
        self._read_rows = np.append(function.bent, function.straight)
        read, before = (earlier.inputs, earlier.derived) if earlier else np.empty((2, 0), dtype=int)
        self.inputs = np.union1d(read, np.setdiff1d(self._read_rows, before))
        self.derived = np.append(before, self._made)
        self._is_input = (self._read_rows[:, None] == self.inputs).astype(float)
        self._is_earlier = (self._read_rows[:, None] == before).astype(float)
        self._to_earlier = (read[:, None] == self.inputs).astype(float)
        self._last_slopes: tuple[bytes, np.ndarray] = (b"", np.empty(0))

    def values(self, parameters: np.ndarray) -> np.ndarray:
        before, read = self._staged(parameters)
        return np.concatenate([before, self._own(read)], axis=-1)

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        before, own = self._earlier_slopes(parameters), self._slopes(self._staged(parameters)[1])
        return np.vstack([before, own.T @ (self._is_input + self._is_earlier @ before)])

    def curvature(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        before, own = np.split(weights, [self._is_earlier.shape[1]])
        read = self._staged(parameters)[1]
        inward = self._is_input + self._is_earlier @ self._earlier_slopes(parameters)
        found = inward.T @ self._bends(read, own) @ inward
        if self.earlier:
            before = before + self._slopes(read) @ own @ self._is_earlier
            bends = self.earlier.curvature(parameters, before)
            found += self._to_earlier.T @ bends @ self._to_earlier
        return found

    def giving(self, are_read: np.ndarray) -> Algebra | None:
        return self if are_read[self._made].any() else self.earlier

    def feedback(self, parameters: np.ndarray) -> np.ndarray:
        earlier = self.earlier
        return earlier.feedback(parameters) if earlier else np.zeros(parameters.shape[:-1])

    def carried(self, root: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """`root` has a row for each parameter, with how it moves the linear predictors. This adds
        how it moves them through the rows here, near the `parameters`.
        """
        found = root.copy()
        found[self._read_rows] += self._slopes(parameters[self._read_rows]) @ root[self._made]
        return found

    def _staged(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the earlier algebra gives, and what the function reads."""
        if not self.earlier:
            return parameters[..., :0], parameters[..., self._read_rows]
        filled, before = parameters.copy(), self.earlier.values(parameters)
        filled[..., self.earlier.derived] = before
        return before, filled[..., self._read_rows]

    def _earlier_slopes(self, parameters: np.ndarray) -> np.ndarray:
        if not self.earlier:
            return np.zeros((0, len(self.inputs)))
        return self.earlier.slopes(parameters) @ self._to_earlier

    def _own(self, read: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._function(read)

    def _slopes(self, read: np.ndarray) -> np.ndarray:
        """A row for each that is read. Several callers in turn ask at each point."""
        if read.tobytes() != self._last_slopes[0]:
            stepped = self._own(read + 1j * _STEP * np.eye(len(read)))
            self._last_slopes = read.tobytes(), stepped.imag / _STEP
        return self._last_slopes[1]

    def _bends(self, read: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of `weights @ function`. A large step is exact where that is straight."""
        size, bent = len(read), len(self._function.bent)
        sizes = np.where(np.arange(size) < bent, _DIFFERENCE, np.maximum(np.abs(read), 1.0))
        (i, j), steps = np.triu_indices(bent, 1, size), np.diag(sizes)
        moves = np.vstack([0 * read, steps, steps[i] + steps[j]])
        even = (self._own(read + np.array([moves, -moves])) @ weights).sum(axis=0)
        alone, together = np.split(even[1:] - even[0], [size])
        found = np.diag(np.where(np.arange(size) < bent, alone, 0.0))
        found[i, j] = found[j, i] = (together - alone[i] - alone[j]) / 2
        return found / np.outer(sizes, sizes)
