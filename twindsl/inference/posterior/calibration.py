"""What is done to the weighted likelihood so that the posterior has the sandwich's spread."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from twindsl.inference.information import expected_information
from twindsl.inference.solution import Solution


@dataclass(frozen=True)
class Calibration:
    """The log density is  l(θ)/scale + slope'δ - δ' precision δ/2,  with δ = θ - centre.

    `curvature` is minus the Hessian of all that at the centre.
    """

    scale: float
    centre: np.ndarray
    slope: np.ndarray
    precision: np.ndarray
    curvature: np.ndarray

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


def _mild_values(solution: Solution) -> dict[int, float]:
    """The maximum for a moderated share that may be 0 is often a narrow spike at a steep slope,
    where the posterior has no mass. Chains are better centred on a small share with no slope.
    """
    values: dict[int, float] = {}
    for moderated, _ in solution.possibly_absent(0.95):
        values |= dict.fromkeys(moderated.slopes, 0.0) | dict.fromkeys(moderated.shares, 0.05)
    return values
