"""What is done to the weighted likelihood so that the posterior has the sandwich's spread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from twindsl.inference.embedding import linear_embedding
from twindsl.inference.information import expected_information
from twindsl.inference.solution import Solution


def narrowing(
    information: np.ndarray, meat: np.ndarray, added: Callable[[np.ndarray], np.ndarray]
) -> tuple[float, np.ndarray]:
    """The divisor of a log likelihood and the precision of a quadratic term, which together give a
    posterior the spread of the sandwich J⁻¹KJ⁻¹.

    Along each axis of J⁻¹K, the sandwich variance is some multiple of J⁻¹. The divisor is the
    largest multiple, which keeps the likelihood's skew and its tails, and makes it right along that
    axis and too flat along the others. The quadratic term restores those. It can only narrow, so
    the posterior stays proper; and unlike a stretch of the parameters it never asks for the
    likelihood at a correlation past 1.

    `added` gives what the rule for small samples adds to the variances of sums of the scores, from
    a row of loadings for each. So an axis that rests on a few families is widened, and no other.
    """
    multiples, axes = eigh(meat, information)
    multiples += added(axes.T)
    scale, pulls = float(multiples.max()), information @ axes
    return scale, (pulls * (1 / multiples - 1 / scale)) @ pulls.T


@dataclass(frozen=True)
class Calibration:
    """The log density is  l/scale + slope'δ - δ' precision δ/2,  with δ = forms @ parameters -
    centre. All that is roughly  -|root @ (parameters - estimate)|²/2.
    """

    scale: float
    forms: np.ndarray
    centre: np.ndarray
    slope: np.ndarray
    precision: np.ndarray
    estimate: np.ndarray
    root: np.ndarray

    @staticmethod
    def tempered(solution: Solution, scale: float) -> Calibration:
        """The log likelihood divided by `scale`, with no quadratic term."""
        objective, theta, information = solution.objective, solution.point.theta, None
        if mild := _mild_values(solution):
            start = objective.space.with_values(theta, mild)
            theta = solution.surface.settle(start, list(mild)).theta
            information = expected_information(objective, theta)
        curvature = (solution.information if information is None else information) / scale
        root, none = _root(curvature) @ _theta_forms(solution), np.zeros(0)
        estimate = objective.space.parameters(theta)
        return Calibration(scale, root[:0], none, none, np.zeros((0, 0)), estimate, root)

    @staticmethod
    def sandwich(solution: Solution) -> Calibration:
        """Give the posterior the sandwich's spread, about the optimum with no bounds.

        Where a parameter has no meaning or nearly none, the likelihood is far from quadratic, and
        is only divided.
        """
        objective, along, information = (
            solution.objective,
            solution.identified,
            solution.information,
        )
        if solution.singularities or any(solution.possibly_absent(0.95)):
            return Calibration.tempered(solution, solution.inflation(along.T).max())
        forms = along.T @ _theta_forms(solution)
        if objective.space.algebra:
            forms, information = _through_moments(solution)
        inner, meat = (along.T @ each @ along for each in (information, solution.meat))
        scale, precision = narrowing(
            inner, meat, lambda rows: solution.adjusted(rows @ along.T @ solution.information).added
        )
        slope = precision @ np.linalg.solve(inner, solution.point.gradient @ along)
        estimate = objective.space.parameters(solution.point.theta)
        root = _root(inner / scale + precision) @ forms
        return Calibration(scale, forms, forms @ estimate, slope, precision, estimate, root)

    def undone(self) -> Calibration:
        """The likelihood as it is. The `estimate` and the `root` stay, and so the coordinates."""
        return replace(self, scale=1.0, slope=0 * self.slope, precision=0 * self.precision)

    def within(self, full: Solution, reduced: Solution) -> Calibration | None:
        """This calibration of `full`, in the parameters of a model that is nested in it; else None.

        Models that share one so have the same density wherever they make the same predictions,
        which lets their marginal likelihoods be compared.
        """
        if (inside := linear_embedding(full, reduced)) is None:
            return None
        if not self.precision.any():
            return Calibration.tempered(reduced, self.scale)
        matrix, offset = inside
        return replace(
            self,
            forms=self.forms @ matrix,
            centre=self.centre - self.forms @ offset,
            estimate=reduced.objective.space.parameters(reduced.point.theta),
            root=self.root @ matrix,
        )


def _root(curvature: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(curvature)
    return (vectors * np.sqrt(np.abs(values))).T


def _theta_forms(solution: Solution) -> np.ndarray:
    """The change in theta that goes with a change in the parameters."""
    basis, free = solution.objective.space.basis, solution.objective.table.free[0]
    return np.linalg.solve(basis[free], np.eye(len(basis))[free])


def _through_moments(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """With factors or paths, the likelihood is nearly quadratic only in the means and correlations.
    These are forms of those that measure a step in each identified direction, and the expected
    information, which is that of the moments alone.
    """
    objective, moments = solution.objective, solution.objective.structure.moment_forms[0]
    units = np.linalg.norm(moments @ objective.space.extension[1], axis=1)
    moments = moments[units > 0] / units[units > 0, None]
    moves = moments @ objective.space.jacobian(solution.centre) @ solution.identified
    return np.linalg.pinv(moves) @ moments, expected_information(objective, solution.centre)


def _mild_values(solution: Solution) -> dict[int, float]:
    """The maximum for a moderated share that may be 0 is often a narrow spike at a steep slope,
    where the posterior has no mass. Chains are better centred on a small share with no slope.
    """
    values: dict[int, float] = {}
    for moderated, _ in solution.possibly_absent(0.95):
        values |= dict.fromkeys(moderated.slopes, 0.0) | dict.fromkeys(moderated.shares, 0.05)
    return values
