"""The `pm.Model`: the prior, the likelihood's own expression, and its calibration."""

import operator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twindsl.common.parallel import Workers
from twindsl.errors import EstimationError
from twindsl.inference.posterior import draws as nuts
from twindsl.inference.posterior.calibration import Calibration
from twindsl.inference.posterior.coordinates import Coordinates
from twindsl.inference.posterior.priors import Priors
from twindsl.model.covariance import Tensor
from twindsl.model.objective import Objective
from twindsl.model.terms import Terms
from twindsl.model.whole_families import WholeFamilies
from twindsl.numerics.graph.smooth import Slopes, Smooth

_VARIABLES = "_coordinates"
_PRIOR_RUN = {"chains": 2, "draws": 2500, "tune": 300, "seed": 1}


@dataclass(frozen=True)
class Target:
    """What is sampled. With no calibration at all, it is the prior alone."""

    objective: Objective
    priors: Priors
    calibration: Calibration | None

    def model(self, apart: bool = False) -> pm.Model:
        """It joins any `pm.Model` whose block is open, unless it is kept `apart`.

        The whole prior is the density of one variable, so PyMC can tell it from the data.
        """
        model = pm.Model(model=None) if apart else pm.Model()
        with model:
            variables = pm.CustomDist(
                _VARIABLES,
                np.zeros(len(self._coordinates)),
                logp=lambda value, zeros: self._log_prior(value),
                random=lambda zeros, rng, size: self._from_prior(rng, size),
                support_point=lambda variable, size, zeros: zeros,
                signature="(n)->(n)",
            )
            parameters = pm.Deterministic("_parameters", self._parameters(variables)[0])
            for i, row in enumerate(self.objective.table.rows):
                pm.Deterministic(nuts.variable_name(str(row)), parameters[i])
            if self.calibration is not None:
                self._add_likelihood(parameters, self.calibration)
        return model

    def sample(self, chains: int, draws: int, tune: int, seed: int, workers: Workers) -> Any:
        """Chains start twice as far apart as the posterior is wide, so that R-hat can tell.

        Where a prior with heavy tails disagrees with the data, each may have a mode of its own. So
        chains then start in turn about the estimate, and about its compromise with the prior.
        """
        coordinates = self._coordinates
        centres = [coordinates.near(coordinates.centre)]
        if self.calibration is not None and self.priors.heavy_tailed:
            centres.insert(0, coordinates.near(self._estimate(self.calibration)))
        noise = np.random.default_rng(seed).normal(0, 2, (chains, len(coordinates)))
        starts = [{_VARIABLES: centres[i % len(centres)] + noise[i]} for i in range(chains)]
        return nuts.run_nuts(self.model(apart=True), starts, draws, tune, seed, workers)

    @cached_property
    def _coordinates(self) -> Coordinates:
        rows, targets = self.priors.rough()
        if self.calibration is None:
            return Coordinates(self.priors.region, rows, targets, self.priors.heavy_tailed)
        values, vectors = np.linalg.eigh(self.calibration.curvature)
        to_theta = self._to_theta @ self.priors.basis[self.objective.table.free[0]]
        root = (vectors * np.sqrt(np.abs(values))).T @ to_theta
        rows = np.vstack([rows, root])
        targets = np.append(targets, root @ self._estimate(self.calibration))
        return Coordinates(self.priors.region, rows, targets)

    @cached_property
    def _to_theta(self) -> np.ndarray:
        """From a change in the free parameters to one in the objective's theta."""
        return np.linalg.inv(self.objective.space.basis[self.objective.table.free[0]])

    def _estimate(self, calibration: Calibration) -> np.ndarray:
        return self.priors.place(self.objective.space.parameters(calibration.centre))

    def _parameters(self, variables: Tensor) -> tuple[Tensor, Tensor]:
        x, log_jacobian = self._coordinates.point(variables)
        return self.priors.origin + pt.dot(self.priors.basis, x), log_jacobian

    def _log_prior(self, variables: Tensor) -> Tensor:
        parameters, log_jacobian = self._parameters(variables)
        return self.priors.log_density(parameters) + log_jacobian

    def _add_likelihood(self, parameters: Tensor, calibration: Calibration) -> None:
        objective, to_theta = self.objective, self._to_theta
        free, _ = objective.table.free
        arrays = {
            "centre": objective.space.parameters(calibration.centre)[free],
            "slope": calibration.slope @ to_theta,
            "precision": to_theta.T @ calibration.precision @ to_theta,
        }
        data = {name: pm.Data(f"_{name}", array) for name, array in arrays.items()}
        scale = calibration.scale
        if objective.whole:
            blocks = [_families(objective.whole, parameters) / scale]
        else:
            blocks = [_block(each, parameters, scale, i) for i, each in enumerate(objective.terms)]
        pm.Potential("pseudo-likelihood", reduce(operator.add, blocks))
        moved = parameters[free] - data["centre"]
        quadratic = moved * (data["slope"] - pt.dot(data["precision"], moved) / 2)
        pm.Potential("calibration", pt.sum(quadratic))

    def _from_prior(self, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
        """For PyMC's forward sampling."""
        return rng.choice(self._prior_draws, size)

    @cached_property
    def _prior_draws(self) -> np.ndarray:
        """A product of densities on a region has no direct sampler, so NUTS draws a stock."""
        alone = replace(self, calibration=None)
        trace = alone.sample(**_PRIOR_RUN, workers=Workers(jobs=1, progress=False))
        parameters = trace.posterior["_parameters"].values
        for i in self.objective.table.free[0]:
            r_hat, size = nuts.diagnose(parameters[..., i])
            if not (r_hat <= nuts.LARGEST_R_HAT and size >= nuts.SMALLEST_ESS):
                raise EstimationError(
                    f"the draws from the prior of {self.objective.table.rows[i]} did not converge",
                    "Use `twindsl.sample(…, prior_only=True)`, which takes `draws` and `tune`.",
                )
        places = map(self.priors.place, np.concatenate(parameters))
        return np.array([self._coordinates.variables(x) for x in places])


def _families(whole: WholeFamilies, parameters: Tensor) -> Tensor:
    def slopes(at: np.ndarray) -> Slopes:
        found = whole(at, None)
        if not found.finite:
            return np.array([-np.inf]), np.zeros((1, len(at)))
        return np.array([found.value]), found.gradient[None]

    return Smooth(slopes, 1)(parameters)[0]


def _block(terms: Terms, parameters: Tensor, scale: float, number: int) -> Tensor:
    """The weighted sum of one block of terms, over `scale`. Its arrays become data of the open
    model.
    """
    arrays = {
        "design": terms.design.reshape(len(terms.design), -1).T.copy(),
        "cells": terms.data,
        "weights": terms.cells.weight / scale,
    }
    design, cells, weights = (pm.Data(f"_{k}{number or ''}", array) for k, array in arrays.items())
    size = terms.design.shape[1]
    stacked = pt.dot(design, parameters).reshape((size, -1))
    data = [cells[j] for j in range(len(terms.data))]
    (log_likelihood,) = terms.likelihood([stacked[k] for k in range(size)], data)
    return pt.sum(weights * log_likelihood)
