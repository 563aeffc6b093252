"""The `pm.Model`: the priors, the likelihood's own expression, and its calibration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import eigh

from twindsl.inference.solution import Solution
from twindsl.likelihood.objective import Objective
from twindsl.posterior.priors import Priors, variable_name


@dataclass(frozen=True)
class Calibration:
    """The log density is  l(θ)/scale + slope'δ - δ' precision δ/2,  with δ = θ - centre."""

    scale: float
    centre: np.ndarray
    slope: np.ndarray
    precision: np.ndarray

    @staticmethod
    def tempered(solution: Solution, scale: float) -> Calibration:
        size = len(solution.point.theta)
        return Calibration(scale, solution.point.theta, np.zeros(size), np.zeros((size, size)))

    @staticmethod
    def sandwich(solution: Solution, sparse: bool) -> Calibration:
        """Give the posterior the sandwich's spread V, about the optimum with no bounds.

        The likelihood is divided by the largest eigenvalue of J⁻¹K, which keeps its skew and its
        tails, and makes it right in that direction and too flat in the others. A quadratic term
        restores the rest. It can only narrow, so the posterior stays proper; and unlike a stretch
        of θ it never asks for the likelihood at a correlation past 1. Where concordant pairs are
        too few to trust K in each direction, the division stands alone.
        """
        information = solution.information
        if sparse:
            return Calibration.tempered(
                solution, solution.inflation(np.eye(len(information))).max()
            )
        scale = float(eigh(solution.meat, information, eigvals_only=True).max())
        precision = np.linalg.inv(solution.covariance) - information / scale
        slope = precision @ solution.inverse @ solution.point.gradient
        return Calibration(scale, solution.point.theta, slope, precision)


def model_data(objective: Objective, calibration: Calibration) -> dict[str, np.ndarray]:
    """Everything that the likelihood reads, for `pm.Data`."""
    free, _ = objective.table.free
    to_theta = np.linalg.pinv(objective.space.basis[free]) if free else np.empty((0, 0))
    return {
        "design": objective.design.reshape(len(objective.design), -1).T.copy(),
        "cells": objective.data,
        "weights": objective.mass / calibration.scale,
        "centre": objective.space.parameters(calibration.centre)[free],
        "slope": calibration.slope @ to_theta,
        "precision": to_theta.T @ calibration.precision @ to_theta,
    }


def build_model(objective: Objective, priors: Priors, calibration: Calibration | None) -> pm.Model:
    """With no calibration at all, the model is the prior alone."""
    with pm.Model() as model:
        parameters = pm.Deterministic("_parameters", priors.build())
        for i, row in enumerate(objective.table.rows):
            pm.Deterministic(variable_name(str(row)), parameters[i])
        if calibration is not None:
            data = {
                name: pm.Data(f"_{name}", v)
                for name, v in model_data(objective, calibration).items()
            }
            size = objective.design.shape[1]
            stacked = pt.dot(data["design"], parameters).reshape((size, -1))
            cells = [data["cells"][j] for j in range(len(objective.data))]
            (log_likelihood,) = objective.likelihood([stacked[k] for k in range(size)], cells)
            pm.Potential("pseudo-likelihood", pt.sum(data["weights"] * log_likelihood))
            moved = parameters[objective.table.free[0]] - data["centre"]
            pm.Potential(
                "calibration",
                pt.sum(moved * (data["slope"] - pt.dot(data["precision"], moved) / 2)),
            )
    return model
