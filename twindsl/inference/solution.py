"""The maximum of the pseudo-likelihood, the verdict on it, and its sandwich variance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.censoring.protocol import Weights
from twindsl.data.pairs import Pairs
from twindsl.errors import EstimationError, listing
from twindsl.likelihood.objective import Objective
from twindsl.likelihood.parameters import Restriction
from twindsl.numerics.newton import Ascent, Point, maximise

_ON_BOUND = 1e-9
# Information for each pair, in whitened coordinates, below which a direction counts as flat.
_FLAT = 1e-10
_RUN_AWAY = 20.0


@dataclass(frozen=True)
class Solution:
    """Matrices are in the objective's theta. They take in every free parameter, those on a bound
    too, so that no error treats an estimate of 0 as known. `rival` is the best log likelihood that
    another start led to elsewhere, less this one's.
    """

    objective: Objective
    pairs: Pairs
    weights: Weights
    two_stage: bool
    point: Point
    rival: float = -np.inf

    @cached_property
    def binding(self) -> np.ndarray:
        return self.objective.space.region.slack(self.point.theta) < _ON_BOUND

    @property
    def bounds_reached(self) -> list[Restriction]:
        return [self.objective.space.inequalities[i] for i in np.flatnonzero(self.binding)]

    @cached_property
    def parameters(self) -> np.ndarray:
        return self.natural(self.point.theta)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """The table's parameters, with those on a bound exactly there."""
        values = self.objective.space.parameters(theta)
        for i, row in enumerate(self.objective.table.rows):
            for bound in (row.lower, row.upper, *([1.0] if row.name == "E" else [])):
                values[i] = bound if abs(values[i] - bound) < _ON_BOUND / 10 else values[i]
        return values

    @cached_property
    def _scores(self) -> np.ndarray:
        return self.objective.scores(self.point.theta)

    @cached_property
    def outer(self) -> np.ndarray:
        """H = Σ w U U', which estimates J if the model holds, and is never indefinite."""
        return (self._scores * self.objective.mass) @ self._scores.T

    @cached_property
    def information(self) -> np.ndarray:
        """J. On a bound it need not be positive definite, and H then stands in."""
        for candidate in (self.point.information, self.outer):
            if _least(candidate) > _FLAT * self.objective.mass.sum():
                return candidate
        raise _flat(self, self.outer, np.eye(len(self.outer)))

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.inv(self.information)

    @cached_property
    def psi(self) -> np.ndarray:
        scores = np.zeros((len(self._scores), len(self.pairs)))
        scores[:, self.objective.used] = self._scores[:, self.objective.cell]
        return self.weights.influence(self.pairs, scores, self.two_stage)

    @cached_property
    def meat(self) -> np.ndarray:
        """K = Σ ψ ψ'."""
        return (self.psi * self.pairs.count) @ self.psi.T

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.inverse @ self.meat @ self.inverse

    def inflation(self, tested: np.ndarray) -> np.ndarray:
        """By how much the likelihood ratio overstates the evidence on the rows of `tested`: the
        eigenvalues of J⁻¹K on that block.

        Where pairs are few, K misses the rare cells that J allows for, and the ratio comes out too
        small. K over H does not have that fault, so the larger of the two is taken.
        """
        found = []
        for inverse, sandwich in self._sandwiches:
            naive, robust = tested @ inverse @ tested.T, tested @ sandwich @ tested.T
            if len(tested) == 1:
                found.append(robust[0] / naive[0])
            else:
                found.append(np.linalg.eigvals(np.linalg.solve(naive, robust)).real)
        return max(found, key=np.sum)

    @cached_property
    def _sandwiches(self) -> list[tuple[np.ndarray, np.ndarray]]:
        found = [(self.inverse, self.covariance)]
        if _least(self.outer) > _FLAT * self.objective.mass.sum():
            inverse = np.linalg.inv(self.outer)
            found.append((inverse, inverse @ self.meat @ inverse))
        return found

    @cached_property
    def face(self) -> np.ndarray:
        """A basis of the directions that stay on the bounds reached."""
        return null_space(self.objective.space.region.normals[self.binding])

    def effective_parameters(self) -> float:
        """tr(J⁻¹K). A parameter on a bound is charged too, as the smaller model fits as well."""

        def trace(curvature: np.ndarray, basis: np.ndarray) -> float:
            inside = np.linalg.pinv(basis.T @ curvature @ basis, hermitian=True)
            return float(np.sum(inside * (basis.T @ self.meat @ basis)))

        total = trace(self.point.information, self.face)
        if self.binding.any():
            total += trace(self.outer, np.eye(len(self.outer))) - trace(self.outer, self.face)
        return total


def solve(objective: Objective, pairs: Pairs, weights: Weights, two_stage: bool = True) -> Solution:
    """The estimate, or an `EstimationError` that says why there is none."""
    found, failures, heights = [], [], []
    for start in objective.starts():
        ascent = maximise(objective, start, objective.space.region)
        heights.append(ascent.point.value)
        try:
            found.append(
                _accepted(Solution(objective, pairs, weights, two_stage, ascent.point), ascent)
            )
        except EstimationError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    top = max(solution.point.value for solution in found)
    # Of equal maxima the first is taken, so that rounding does not choose.
    best = next(solution for solution in found if solution.point.value >= top - 1e-7)
    others = [height - top for height in heights if abs(height - top) > 1e-3]
    return replace(best, rival=max(others)) if others else best


def _accepted(solution: Solution, ascent: Ascent) -> Solution:
    objective = solution.objective
    if not ascent.point.finite:
        raise EstimationError(
            "the data are impossible under the starting or fixed values",
            "Remove `start()`, or loosen the fixed values.",
        )
    for reached in solution.bounds_reached:
        if reached.limit:
            raise EstimationError(
                f"the likelihood rises until it has {reached.text}, where no error can be given",
                "This happens when no pair of a kind is discordant, or none is concordant. "
                "Check that co-twins' rows are not copies; or use more pairs, or a later age.",
            )
    face, information = solution.face, ascent.point.information
    if _least(face.T @ information @ face, absolute=True) < _FLAT * objective.mass.sum():
        raise _flat(solution, information, face)
    if not ascent.converged or _least(face.T @ information @ face) < 0:
        raise EstimationError(
            f"the fit did not converge in {ascent.iterations} steps",
            "The data may be too few for this model. Try fewer parameters, or other "
            "`start()` values.",
        )
    return solution


def null_space(rows: np.ndarray) -> np.ndarray:
    if not rows.size:
        return np.eye(rows.shape[1])
    _, sizes, vectors = np.linalg.svd(rows)
    return vectors[np.count_nonzero(sizes > 1e-8 * sizes[0]) :].T


def _least(matrix: np.ndarray, absolute: bool = False) -> float:
    values = np.linalg.eigvalsh(matrix)
    return float((np.abs(values) if absolute else values).min(initial=np.inf))


def _flat(solution: Solution, information: np.ndarray, face: np.ndarray) -> EstimationError:
    """Name the parameters along which the likelihood is flattest, or those that have run away."""
    objective, theta = solution.objective, solution.point.theta
    values, vectors = np.linalg.eigh(face.T @ information @ face)
    flattest = face @ vectors[:, np.argmin(np.abs(values))]
    change = objective.space.basis @ (theta if np.abs(theta).max() > _RUN_AWAY else flattest)
    effect = np.abs(change) * np.sqrt(np.square(objective.design).sum(axis=1) @ objective.mass)
    rows = [objective.table.rows[i] for i in np.flatnonzero(effect > 0.05 * effect.max())]
    slopes = [row for row in rows if row.kind == "coefficient" and not row.name.endswith("~1")]
    if slopes and all(row.kind == "coefficient" for row in rows):
        return EstimationError(
            f"a covariate separates the cases from the others, so {listing(slopes)} has no finite "
            "estimate",
            "Some level or range has only cases, or none. Merge levels, or remove the covariate.",
            slopes[0].span,
        )
    return EstimationError(
        f"the model is not identified by these data: the likelihood is flat along {listing(rows)}",
        "A component at 0 has no moderator or genetic correlation, and a correlation needs both "
        "concordant and discordant pairs. Fix or remove one of these parameters.",
        next((row.span for row in reversed(rows) if row.span), None),
    )
