"""What is done to the weighted likelihood so that the posterior has the sandwich's spread."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from twindsl.inference.embedding import embedded
from twindsl.inference.information import expected_information
from twindsl.inference.solution import Solution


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
    def sandwich(solution: Solution, rough: bool) -> Calibration:
        """Give the posterior the sandwich's spread V, about the optimum with no bounds.

        The likelihood is divided by the largest eigenvalue of J⁻¹K, which keeps its skew and its
        tails, and makes it right in that direction and too flat in the others. A quadratic term
        restores the rest. It can only narrow, so the posterior stays proper; and unlike a stretch
        of θ it never asks for the likelihood at a correlation past 1. If `rough`, the division
        stands alone: that is for too few concordant pairs to trust K in each direction, and for a
        likelihood that is far from quadratic.
        """
        information = solution.information
        if rough:
            inflation = solution.inflation(np.eye(len(information)))
            return Calibration.tempered(solution, inflation.max())
        scale = float(eigh(solution.meat, information, eigvals_only=True).max())
        curvature = np.linalg.inv(solution.covariance)
        precision = curvature - information / scale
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
