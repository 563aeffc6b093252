"""The likelihood ratio tests of a model, and of the baseline model, against the saturated one.

In the baseline model all correlations are 0. Where the likelihood is not the density of the data,
a ratio T is a sum of chi-squares with the eigenvalues of UK as weights. K is the variance of the
saturated scores, J their information, Δ the model's tangent, and U = J⁻¹ - Δ(Δ'JΔ)⁻¹Δ'. T is then
scaled and shifted to the mean and variance of a chi-square (Asparouhov and Muthén 2010):

    df + (T - tr UK) √(df / tr (UK)²).

A pairwise likelihood counts a margin many times as often as a correlation, so that chance in the
margins would drown a misfit of the correlations. There, the part of T that free margins would gain
and the rest are first each divided by their mean eigenvalue.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth, solve_triangular

from twindsl.common.keys import Kind
from twindsl.errors import EstimationError
from twindsl.families.influence import Influence
from twindsl.inference.implied import NotNested, implied
from twindsl.inference.information import expected_information
from twindsl.inference.solution import Solution
from twindsl.model.objective import Objective, objective_of
from twindsl.model.saturated import SaturatedStructure
from twindsl.model.space import hypothesis
from twindsl.numerics.newton import Point, maximise
from twindsl.numerics.quadratic import null_space

# A correlation that fewer pairs show keeps the model's value, and is no part of the tests.
FEWEST_PAIRS = 10
_LEAST_GAIN, _SHORT, _MOST_STEPS = 1e-4, 0.03, 60


@dataclass(frozen=True)
class Ratio:
    """Twice the log likelihood that a model lacks. `tangent` is its Δ in the saturated theta."""

    statistic: float
    df: int
    tangent: np.ndarray


@dataclass(frozen=True)
class Goodness:
    """`fitted` is the saturated likelihood at the model's estimate, and `tangent` the model's
    there. `pairs` has for each row of a correlation the number that show it, and 0 for other rows.
    """

    solution: Solution
    structure: SaturatedStructure
    objective: Objective
    fitted: Point
    tangent: np.ndarray
    pairs: np.ndarray

    @staticmethod
    def of(solution: Solution, structure: SaturatedStructure) -> "Goodness":
        found, table = implied(solution, structure), structure.table
        aliased = [hypothesis(np.eye(1, len(table), row)[0]) for row in found.aliased]
        objective = objective_of(replace(structure, table=table.restricted(aliased)))
        space, free = objective.space, objective.table.free[0]
        moves = np.column_stack([found.parameters - space.origin, found.tangent])
        theta = np.linalg.solve(space.basis[free], moves[free])
        pairs = np.zeros(len(table))
        for each in structure.correlations.values():
            pairs += np.bincount(each.row + 1, each.count, len(table) + 1)[1:]
        fitted, samples = objective(theta[:, 0]), solution.objective.structure.samples
        # On the same terms, the two likelihoods must agree there.
        is_near = abs(fitted.value - solution.point.value) < 0.01 + 1e-8 * fitted.magnitude
        if not (is_near or any(each.uncalibrated for each in samples)):
            raise NotNested
        return Goodness(solution, structure, objective, fitted, theta[:, 1:], pairs)

    @cached_property
    def saturated(self) -> Point:
        """The maximum. It has none if measurements can be made to correlate perfectly."""
        point = self._climb(self.fitted, self._free)
        is_measured = [not trait.frame.margin.has_cases for trait in self.structure.traits]
        values = self.objective.space.parameters(point.theta)
        for (s, t, _), each in self.structure.correlations.items():
            if is_measured[s] and is_measured[t] and (abs(values[each.row]) > 0.9998).any():
                raise _no_maximum()
        return point

    @cached_property
    def model(self) -> Ratio:
        """A step along the tangent makes up for any difference between the likelihood that the
        model was fitted by and this one.
        """
        along, is_thinned = self._whitened(self.tangent), self._free.shape[1] < len(self._free)
        if self._free.shape == self._margins.shape or (
            is_thinned and along.shape[1] < np.linalg.matrix_rank(self.tangent, rtol=1e-5)
        ):
            raise EstimationError("the model rests on correlations that few pairs show", "")
        gain = np.square(along.T @ self._whitening @ self.fitted.gradient).sum()
        statistic = 2 * (self.saturated.value - self.fitted.value) - gain
        df = self._free.shape[1] - self.solution.free_parameters
        return Ratio(max(float(statistic), 0.0), df, self.tangent)

    @cached_property
    def baseline(self) -> Ratio:
        margins, space = self._margins, self.objective.space
        # Theta is 0 at the starts, and a correlation moves no margin.
        onto = space.directions(self._correlations)
        lengths = np.linalg.norm(space.basis[self._correlations], axis=1)
        values = space.parameters(self.saturated.theta)[self._correlations] / lengths
        start = self.saturated.theta - np.linalg.solve(onto @ onto.T, values) @ onto
        point = self._climb(self.objective(start), margins)
        df = self._free.shape[1] - margins.shape[1]
        return Ratio(max(2 * (self.saturated.value - point.value), 0.0), df, margins)

    def scaled(self, ratio: Ratio) -> float:
        """tr (UK)² leaves out each family's product with itself, which would bias it upwards."""
        scores, statistic = self._influence.through(self._whitening), 0.0
        weighting, variance = np.zeros((len(self._root),) * 2), scores.covariance()
        for part, onto in self._parts(ratio):
            factor = onto.trace() / np.vdot(onto, variance) if onto.trace() > 0.5 else 0.0
            statistic, weighting = statistic + factor * part, weighting + math.sqrt(factor) * onto
        tested = scores.through(weighting)
        covariance, own = weighting @ variance @ weighting, np.square(tested.values).sum(axis=0)
        squares = np.square(covariance).sum() - tested.families.count @ own**2
        spread = math.sqrt(ratio.df / squares) if squares > 0 else 0.0
        return max(float(ratio.df + (statistic - covariance.trace()) * spread), 0.0)

    def _parts(self, ratio: Ratio) -> list[tuple[float, np.ndarray]]:
        """Each with the projection on the whitened directions that it tests."""
        along, identity = self._whitened(ratio.tangent), np.eye(len(self._root))
        if ratio.tangent is self._margins or not self.objective.is_composite:
            return [(ratio.statistic, identity - along @ along.T)]
        wider = self._free @ orth(self._free.T @ np.hstack([self._margins, ratio.tangent]), 1e-5)
        rest = 2 * (self.saturated.value - self._climb(self.fitted, wider).value)
        wider = self._whitened(wider)
        onto = wider @ wider.T
        return [(ratio.statistic - rest, onto - along @ along.T), (rest, identity - onto)]

    @cached_property
    def _correlations(self) -> list[int]:
        rows = self.structure.table.select(Kind.CORRELATION, Kind.PHENOTYPIC_CORRELATION)
        return [row for row in rows if self.objective.space.basis[row].any()]

    @cached_property
    def _free(self) -> np.ndarray:
        """Orthonormal columns that span the changes of theta which the saturated fit may make."""
        return self._keeping([row for row in self._correlations if self.pairs[row] < FEWEST_PAIRS])

    @cached_property
    def _margins(self) -> np.ndarray:
        return self._keeping(self._correlations)

    def _keeping(self, rows: list[int]) -> np.ndarray:
        return null_space(self.objective.space.directions(rows))

    @cached_property
    def _root(self) -> np.ndarray:
        """The Cholesky factor of J in the free directions. J and K are taken at the model's
        estimate, where no correlation is at ±1 for want of concordant pairs.
        """
        information = expected_information(self.objective, self.fitted.theta)
        information = self._free.T @ information @ self._free
        return np.linalg.cholesky(information + self._damping * np.eye(len(information)))

    @cached_property
    def _whitening(self) -> np.ndarray:
        """From a gradient in theta to one with the information I."""
        return solve_triangular(self._root, self._free.T, lower=True)

    def _whitened(self, tangent: np.ndarray) -> np.ndarray:
        """Orthonormal columns that span it in those coordinates."""
        return orth(self._root.T @ self._free.T @ tangent, 1e-5) if tangent.size else tangent

    @cached_property
    def _influence(self) -> Influence:
        first, *others = self.objective.scores(self.fitted.theta, self.solution.two_stage)
        return sum((each.influence for each in others), first.influence)

    @property
    def _damping(self) -> float:
        return 1e-6 * self.solution.surface.unit

    def _climb(self, start: Point, directions: np.ndarray) -> Point:
        """The information is most of the work, so it serves again for a few short steps."""
        damping = self._damping * np.eye(directions.shape[1])
        taken_at, uses = np.zeros(len(damping)), 0
        information = directions.T @ start.information @ directions + damping

        def along(move: np.ndarray) -> Point:
            nonlocal information, taken_at, uses
            is_stale = uses > 3 or np.abs(move - taken_at).max() > _SHORT
            theta, uses = start.theta + directions @ move, uses + 1
            point = self.objective(theta, 2 if is_stale else 1) if move.any() else start
            if is_stale and point.finite:
                information = directions.T @ point.information @ directions + damping
                taken_at, uses = move, 1
            return Point(
                move, point.value, point.gradient @ directions, information, point.magnitude
            )

        region = self.objective.space.linear.along(start.theta, directions)
        least = _LEAST_GAIN * self.solution.surface.unit
        ascent = maximise(along, np.zeros(len(damping)), region, least, _MOST_STEPS)
        if not ascent.converged:
            raise _no_maximum()
        return replace(ascent.point, theta=start.theta + directions @ ascent.point.theta)


def _no_maximum() -> EstimationError:
    return EstimationError("the saturated model has no maximum in these data", "Use more pairs.")
