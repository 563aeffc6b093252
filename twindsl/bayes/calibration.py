"""What is done to the weighted likelihood so that the posterior has the sandwich's spread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from twindsl.inference.embedding import embedded
from twindsl.inference.information import expected_information
from twindsl.inference.solution import Solution


def narrowing(
    information: np.ndarray, meat: np.ndarray, added: Callable[[np.ndarray], np.ndarray]
) -> tuple[float, np.ndarray]:
    """The divisor of a log likelihood and the precision of a quadratic term, which together give a
    posterior the spread of the sandwich J⁻¹KJ⁻¹. It serves one trait and several.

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
    """The log density is  l(θ)/scale + constant + slope'δ - δ' precision δ/2,  where δ is
    θ - centre.

    `curvature` is roughly minus the Hessian of all that at the centre.
    """

    scale: float
    centre: np.ndarray
    slope: np.ndarray
    precision: np.ndarray
    curvature: np.ndarray
    constant: float = 0.0

    @staticmethod
    def tempered(solution: Solution, scale: float) -> Calibration:
        """The log likelihood divided by `scale`, with no quadratic term."""
        theta, curvature = solution.point.theta, solution.information / scale
        if mild := _mild_values(solution):
            start = solution.objective.space.with_values(theta, mild)
            theta = solution.surface.settle(start, list(mild)).theta
            curvature = expected_information(solution.objective, theta) / scale
        return Calibration(scale, theta, np.zeros_like(theta), np.zeros_like(curvature), curvature)

    @staticmethod
    def sandwich(solution: Solution) -> Calibration:
        """Give the posterior the sandwich's spread, about the optimum with no bounds.

        Where a parameter has no meaning or nearly none, the likelihood is far from quadratic, and
        is only divided.
        """
        information = solution.information
        if solution.singularities or any(solution.possibly_absent(0.95)):
            inflation = solution.inflation(np.eye(len(information)))
            return Calibration.tempered(solution, inflation.max())
        scale, precision = narrowing(
            information, solution.meat, lambda rows: solution.adjusted(rows @ information).added
        )
        curvature = information / scale + precision
        slope = precision @ solution.bread @ solution.point.gradient
        return Calibration(scale, solution.point.theta, slope, precision, curvature)

    def undone(self) -> Calibration:
        """The likelihood as it is. The centre and the curvature stay, and so the coordinates."""
        return replace(self, scale=1.0, slope=0 * self.slope, precision=0 * self.precision)

    def within(self, full: Solution, reduced: Solution) -> Calibration | None:
        """This calibration of `full`, in the theta of a model that is nested in it; else None.

        Models that share one so have the same density wherever they make the same predictions,
        which lets their marginal likelihoods be compared.
        """
        if (inside := embedded(full, reduced)) is None:
            return None
        if not self.precision.any():
            return Calibration.tempered(reduced, self.scale)
        gap, tangent = inside[0] - self.centre, inside[1]
        pull = self.precision @ gap
        return Calibration(
            self.scale,
            reduced.point.theta,
            (self.slope - pull) @ tangent,
            tangent.T @ self.precision @ tangent,
            tangent.T @ self.curvature @ tangent,
            self.constant + float(gap @ (self.slope - pull / 2)),
        )


def _mild_values(solution: Solution) -> dict[int, float]:
    """The maximum for a moderated share that may be 0 is often a narrow spike at a steep slope,
    where the posterior has no mass. Chains are better centred on a small share with no slope.
    """
    values: dict[int, float] = {}
    for moderated, _ in solution.possibly_absent(0.95):
        values |= dict.fromkeys(moderated.slopes, 0.0) | dict.fromkeys(moderated.shares, 0.05)
    return values
