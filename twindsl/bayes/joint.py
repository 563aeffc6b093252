"""The posterior of several traits as a `pm.Model`.

The likelihood is calibrated as for one trait, but in the moments: there it is close to quadratic
whatever the structure, and a factor and its mirror image are one point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm

from twindsl.bayes.calibration import narrowing
from twindsl.bayes.container import variable_name
from twindsl.bayes.joint_prior import JointPrior
from twindsl.bayes.nuts import run_nuts
from twindsl.bayes.run import VARIABLES, Chains, Nuts
from twindsl.language.derived import Derived
from twindsl.language.expressions import evaluate
from twindsl.numerics.graph.smooth import Slopes, Smooth
from twindsl.numerics.newton import Point
from twindsl.numerics.quadratic import is_positive_definite

_STEP = 1e-5
# No direction is taken to be much wider than the prior.
_LEAST_CURVATURE = 0.2


@dataclass(frozen=True)
class MomentCalibration:
    """The log density is  l(m)/scale - (m - centre)' precision (m - centre)/2."""

    scale: float
    centre: np.ndarray
    precision: np.ndarray

    @staticmethod
    def tempered(solution: JointSolution, scale: float) -> "MomentCalibration":
        size = len(solution.surface.seen)
        return MomentCalibration(scale, np.zeros(size), np.zeros((size, size)))

    @staticmethod
    def sandwich(solution: JointSolution) -> "MomentCalibration":
        """The quadratic term sees only those changes of the moments that the model can make. The
        sandwich of all the moments would be noisy, and lead to other estimates than those of `fit`.

        If the likelihood does not curve down along all of them, it is only divided.
        """
        moves, seen = solution.of_moments @ solution.informed, solution.surface.seen
        pulls = solution.moment_information @ moves
        information, meat = moves.T @ pulls, moves.T @ solution.score_covariance @ moves
        if not is_positive_definite(information):
            multiples = np.linalg.eigvals(np.linalg.solve(information, meat))
            return MomentCalibration.tempered(solution, np.abs(multiples).max())
        scale, precision = narrowing(
            information, meat, lambda rows: solution.adjusted_along(rows @ moves.T).added
        )
        point, onto = solution.in_moments, np.linalg.solve(information, pulls.T)
        step = np.linalg.solve(information, point.gradient[seen] @ moves)
        return MomentCalibration(scale, point.theta[seen] + moves @ step, onto.T @ precision @ onto)


class JointTarget:
    """What is sampled. With no calibration at all, it is the prior alone.

    Its one variable is the prior's coordinates, turned so that the posterior is nearly round.
    """

    def __init__(
        self, solution: JointSolution, prior: JointPrior, calibration: MomentCalibration | None
    ) -> None:
        self.table, self.prior, self.calibration = solution.table, prior, calibration
        self._likelihood, self._seen = solution.surface.likelihood, solution.surface.seen
        self._centre, self._axes = np.zeros(self.table.size), np.eye(self.table.size)
        if calibration is not None:
            with np.errstate(all="ignore"):
                mode = climb(self._point, prior.near(solution.parameters), 1e-2, 50).point
            curvatures, axes = np.linalg.eigh(mode.information)
            self._centre = mode.theta
            self._axes = axes / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))

    def model(self, blocks: Sequence[Derived]) -> pm.Model:
        """It joins any open `pm.Model`, and has each quantity under its title."""
        size, keys = (
            self.table.size,
            evaluate(self.table, blocks, self.prior.parameters(self._centre))[0],
        )

        def quantities(at: np.ndarray) -> Slopes:
            _, values, jacobian = evaluate(self.table, blocks, at)
            return values, np.nan_to_num(jacobian)

        with pm.Model() as model:
            variables = pm.CustomDist(
                VARIABLES,
                np.zeros(size),
                logp=lambda value, zeros: Smooth(self._log_prior, 1)(value)[0],
                random=lambda zeros, rng, size: self._from_prior(rng, size),
                support_point=lambda variable, size, zeros: zeros,
                signature="(n)->(n)",
            )
            parameters = pm.Deterministic("_parameters", Smooth(self._parameters, size)(variables))
            if self.calibration is not None:
                pm.Potential("pseudo-likelihood", Smooth(self._log_likelihood, 1)(parameters)[0])
            values = Smooth(quantities, len(keys))(parameters)
            for i, key in enumerate(keys):
                pm.Deterministic(variable_name(key.title), values[i])
        return model

    def sample(self, run: Nuts) -> Chains:
        """Chains start further apart than the posterior is wide, so that R-hat can tell."""

        def density(variables: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._slope(self._centre + self._axes @ variables)
            return value, gradient @ self._axes

        starts = np.random.default_rng(run.seed).normal(0, 1.5, (run.chains, self.table.size))
        return run_nuts(density, starts, run)

    def parameters(self, variables: np.ndarray) -> np.ndarray:
        """The table's, along the last axis."""
        return self.prior.parameters(self._centre + variables @ self._axes.T)

    def _parameters(self, variables: np.ndarray) -> Slopes:
        parameters, jacobian = self.prior.slopes(self._centre + self._axes @ variables)
        return parameters, jacobian @ self._axes

    def _log_prior(self, variables: np.ndarray) -> Slopes:
        value, gradient = self.prior.log_density(self._centre + self._axes @ variables)
        return value, gradient @ self._axes

    def _from_prior(self, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
        u = self.prior.draw(rng, () if size is None else tuple(size))
        return (u - self._centre) @ np.linalg.inv(self._axes).T

    @cached_property
    def _moments(self) -> Ratios:
        return Ratios([self.table.moment_ratios[i] for i in self._seen])

    def _log_likelihood(self, parameters: np.ndarray) -> Slopes:
        nothing, calibration = np.zeros((1, len(parameters))), self.calibration
        if calibration is None or not np.isfinite(parameters).all():
            return np.array([-np.inf]), nothing
        at, moments = self.table.slopes(parameters), np.zeros(len(self._likelihood.seen))
        moments[self._seen] = self._moments.values(at[0])
        point, gap = self._likelihood(moments), moments[self._seen] - calibration.centre
        if not point.finite:
            return np.array([-np.inf]), nothing
        pull = calibration.precision @ gap
        gradient = point.gradient[self._seen] / calibration.scale - pull
        value = point.value / calibration.scale - gap @ pull / 2
        return np.array([value]), gradient[None] @ self._moments.jacobian(*at)

    def _slope(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density in the prior's coordinates, with its gradient."""
        value, gradient = self.prior.log_density(u)
        if self.calibration is not None:
            parameters, jacobian = self.prior.slopes(u)
            own, rise = self._log_likelihood(parameters)
            value, gradient = value + own, gradient + rise @ jacobian
        return float(value[0]), gradient[0]

    def _point(self, u: np.ndarray) -> Point:
        """The log posterior, with its curvature from differences of the gradient."""
        value, gradient = self._slope(u)
        change = np.array([gradient - self._slope(u + step)[1] for step in _STEP * np.eye(len(u))])
        return Point(u, value, gradient, (change + change.T) / (2 * _STEP))
