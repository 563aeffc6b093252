"""One algebra for correlated components, factors and paths.

Each variable (a trait or a factor) has components of its own, whose covariances are Ψ_m. Paths B_m
join like components, and paths B, which include the loadings, join whole variables:

    U_m = (I - B_m)⁻¹ Ψ_m (I - B_m)⁻ᵀ,        S_m = (I - B)⁻¹ U_m (I - B)⁻ᵀ.

Two people's covariance is Σ kinship_m × S_m. In a model without components the sources m are the
covariances within a person and in each relation themselves.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

# A parameter's group, its matrix (each Ψ_m, each B_m, then B), its row and its column.
Place = tuple[int, int, int, int]
# The step of complex-step differentiation, which has no rounding error however small it is.
_STEP = 1e-30


class Algebra:
    """From the parameters at `places` to all `entries`: in each group the matrices of parameters,
    each U_m, each row of `mixtures` applied to the S_m, and two matrices for the means of the
    first variables, which are the `traits`. With T the traits' part of (I - B)⁻¹, the one at
    `carried` is T - I, and that at `undone` is T⁻¹ - I.
    """

    def __init__(
        self, groups: int, size: int, traits: int, mixtures: np.ndarray, places: Sequence[Place]
    ) -> None:
        self.sources = mixtures.shape[1]
        self.mixtures, self.places = mixtures, np.array(places, dtype=np.intp).reshape(-1, 4)
        self.carried, self.undone = self.mixed(len(mixtures)), self.mixed(len(mixtures) + 1)
        self.shape = (groups, self.undone + 1, size, size)
        self._traits = np.outer(*[np.arange(size) < traits] * 2)
        self.index = np.arange(np.prod(self.shape)).reshape(self.shape)
        self.is_symmetric = self.places[:, 1] < self.sources
        self.is_linear = bool(self.is_symmetric.all())

    def before_paths(self, source: int) -> int:
        """The place of U_m among the matrices."""
        return 2 * self.sources + 1 + source

    def mixed(self, row: int) -> int:
        return 3 * self.sources + 1 + row

    def entries(self, parameters: np.ndarray) -> np.ndarray:
        """`parameters` may be a stack of vectors."""
        given, _, whole, own = self._forward(parameters)
        totals = whole @ own @ whole.swapaxes(-1, -2)
        mixed = np.einsum("km,...mij->...kij", self.mixtures, totals)
        of_means = [each - np.eye(self.shape[-1]) for each in self._of_means(whole)]
        found = np.concatenate([given, own, mixed, *of_means], axis=-3)
        return found.reshape(*parameters.shape[:-1], -1)

    def slopes(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries, and a row for each with its gradient."""
        if self.is_linear:
            return self._linear @ parameters, self._linear
        found = self.entries(parameters + 1j * _STEP * np.eye(len(parameters)))
        return found[0].real, found.imag.T / _STEP

    def curvature(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of `weights @ entries`."""
        size, m = len(parameters), self.sources
        if self.is_linear:
            return np.zeros((size, size))
        given, within, whole, own = self._forward(parameters + 1j * _STEP * np.eye(size))
        weights = weights.reshape(self.shape)
        undoing = self._of_means(whole)[1].swapaxes(-1, -2)
        of_carried, of_undone = np.split(weights[:, self.carried :], 2, axis=1)
        of_whole = (of_carried - undoing @ of_undone @ undoing) * self._traits
        weights = (weights + weights.swapaxes(-1, -2))[:, : self.carried] / 2
        of_totals = np.einsum("km,gkij->gmij", self.mixtures, weights[:, self.mixed(0) :])
        of_own = weights[:, self.before_paths(0) : self.mixed(0)]
        whole_t, within_t = whole.swapaxes(-1, -2), within.swapaxes(-1, -2)
        carried = whole_t @ of_totals @ whole
        of_given = within_t @ (of_own + carried) @ within
        gradient = np.concatenate(
            [
                of_given * (2 - np.eye(self.shape[-1])),
                2 * of_given @ given[:, :, :m] @ within_t,
                (2 * (carried @ own).sum(axis=2, keepdims=True) + whole_t @ of_whole) @ whole_t,
            ],
            axis=2,
        )
        return gradient[:, *self.places.T].imag / _STEP

    def feedback(self, parameters: np.ndarray) -> float:
        """By how much each round of a loop of paths multiplies an effect. It is 0 with no loop."""
        paths = self._forward(parameters)[0][:, self.sources :]
        return float(np.abs(np.linalg.eigvals(paths)).max())

    def _of_means(self, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """T and its inverse, each with the identity in the places of the factors."""
        among_traits = np.where(self._traits, whole, np.eye(self.shape[-1]))
        return among_traits, np.linalg.inv(among_traits)

    def _forward(self, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """The matrices of parameters, each (I - B_m)⁻¹, (I - B)⁻¹, and each U_m."""
        m, (groups, _, size, _) = self.sources, self.shape
        given = np.zeros((*parameters.shape[:-1], groups, 2 * m + 1, size, size), parameters.dtype)
        mirrored = self.places[self.is_symmetric][:, [0, 1, 3, 2]]
        given[..., *mirrored.T] = parameters[..., self.is_symmetric]
        given[..., *self.places.T] = parameters
        inverses = np.linalg.inv(np.eye(size) - given[..., m:, :, :])
        within, whole = inverses[..., :m, :, :], inverses[..., m:, :, :]
        return given, within, whole, within @ given[..., :m, :, :] @ within.swapaxes(-1, -2)

    @cached_property
    def _linear(self) -> np.ndarray:
        return np.ascontiguousarray(self.entries(np.eye(len(self.places))).T)
