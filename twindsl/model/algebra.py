"""From components, factors and paths to the total covariances.

Each variable (a trait or a factor) has components of its own, whose covariances are Ψ_m. Paths B_m
join like components, and paths B, which include the loadings, join whole variables:

    U_m = (I - B_m)⁻¹ Ψ_m (I - B_m)⁻ᵀ,        S_m = (I - B)⁻¹ U_m (I - B)⁻ᵀ.

Two people's covariance is Σ kinship_m × S_m. Every variable has the variance 1, so the diagonal of
S_m holds its shares and B is standardised.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

# The step of complex-step differentiation, which has no rounding error however small it is.
_STEP = 1e-30


class Matrix(IntEnum):
    """Ψ_m, B_m, B, U_m and S_m."""

    OWN = 0
    COMPONENT_PATHS = 1
    PATHS = 2
    BEFORE_PATHS = 3
    TOTAL = 4


class Entry(NamedTuple):
    """`component` is 0 for a matrix that is of none."""

    group: int
    matrix: Matrix
    component: int
    row: int
    column: int


class Algebra:
    """The rows `derived` of the parameter table as a function of its rows `inputs`."""

    def __init__(self, inputs: Mapping[int, Entry], derived: Mapping[int, Entry]) -> None:
        self.inputs, self.derived = np.array(list(inputs)), np.array(list(derived))
        self.entries, self._wanted = np.array(list(inputs.values())), np.array([*derived.values()])
        groups, _, components, *sizes = 1 + np.vstack([self.entries, self._wanted]).max(axis=0)
        self._m, size = int(components), int(max(sizes))
        self._shape = int(groups), 4 * self._m + 1, size, size
        self._given, self._found = self._index(self.entries), self._index(self._wanted)
        self._is_symmetric = self.entries[:, 1] == Matrix.OWN
        self._last: tuple[bytes, tuple[np.ndarray, ...]] = (b"", ())

    def values(self, parameters: np.ndarray) -> np.ndarray:
        """`parameters` may be a stack of vectors. At a singular loop of paths all is NaN."""
        return self._read(self._forward(parameters[..., self.inputs]))

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        """A row for each derived parameter, with its gradient in the inputs."""
        return self._read(self._stepped(parameters)).imag.T / _STEP

    def curvature(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of `weights @ values` in the inputs: the slopes of its analytic gradient."""
        m, (given, within, whole, own) = self._m, self._stepped(parameters)
        spread = np.zeros(self._shape)
        spread[*self._found] = weights
        whole_t, within_t = whole.mT, within.mT
        spread = (spread + spread.mT) / 2
        carried = whole_t @ spread[:, 3 * m + 1 :] @ whole
        of_given = within_t @ (spread[:, 2 * m + 1 : 3 * m + 1] + carried) @ within
        gradient = [
            of_given * (2 - np.eye(self._shape[-1])),
            2 * of_given @ given[:, :, :m] @ within_t,
            2 * (carried @ own).sum(axis=2, keepdims=True) @ whole_t,
        ]
        return np.concatenate(gradient, axis=2)[:, *self._given].imag / _STEP

    def giving(self, are_read: np.ndarray) -> "Algebra | None":
        """Itself, or a part of it that gives all those of the table's rows which `are_read`."""
        return self

    def feedback(self, parameters: np.ndarray) -> np.ndarray:
        """By how much each round of a loop of paths multiplies an effect. It is 0 with no loop."""
        paths = self._forward(parameters[..., self.inputs])[0][..., self._m :, :, :]
        return np.abs(np.linalg.eigvals(paths)).max(axis=(-1, -2, -3))

    def _index(self, entries: np.ndarray) -> Any:
        """Their places in an array with all the matrices of each group along one axis."""
        groups, matrices, components, rows, columns = entries.T
        first = np.array([0, 1, 2, 2, 3]) * self._m + [0, 0, 0, 1, 1]
        return groups, first[matrices] + components, rows, columns

    def _stepped(self, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """`_forward` with a step in each input. Several callers in turn ask at each point."""
        own = parameters[self.inputs]
        if own.tobytes() != self._last[0]:
            self._last = own.tobytes(), self._forward(own + 1j * _STEP * np.eye(len(own)))
        return self._last[1]

    def _forward(self, own: np.ndarray) -> tuple[np.ndarray, ...]:
        """The matrices of parameters, each (I - B_m)⁻¹, (I - B)⁻¹, and each U_m."""
        m, (groups, _, size, _) = self._m, self._shape
        given = np.zeros((*own.shape[:-1], groups, 2 * m + 1, size, size), own.dtype)
        g, k, i, j = (each[self._is_symmetric] for each in self._given)
        given[..., g, k, j, i] = own[..., self._is_symmetric]
        given[..., *self._given] = own
        inverses = inverse(np.eye(size) - given[..., m:, :, :])
        within, whole = inverses[..., :m, :, :], inverses[..., m:, :, :]
        return given, within, whole, within @ given[..., :m, :, :] @ within.mT

    def _read(self, parts: tuple[np.ndarray, ...]) -> np.ndarray:
        given, _, whole, own = parts
        every = [given, own, whole @ own @ whole.mT]
        return np.concatenate(every, axis=-3)[..., *self._found]


def inverse(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return matrices * np.nan
