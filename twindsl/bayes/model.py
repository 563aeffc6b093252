"""The `pm.Model`: the prior, the likelihood's own expression, and its calibration, as one graph."""

import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twindsl.bayes.container import DRAWS, of_quantities, variable_name
from twindsl.bayes.likelihood import Likelihood
from twindsl.bayes.predictive import Predictive
from twindsl.bayes.run import VARIABLES
from twindsl.bayes.target import Target
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock
from twindsl.model.covariance import Tensor
from twindsl.model.terms import Terms
from twindsl.numerics.graph.smooth import Density, Slopes, Smooth


def pymc_model(
    target: Target, prior: Target, blocks: Sequence[Block], predictive: Predictive | None
) -> pm.Model:
    """It joins any `pm.Model` whose block is open.

    The whole prior is the density of one variable. The likelihood is that of another, which holds
    the summaries of the data. So PyMC can tell the two apart, and draw from each.
    """
    coordinates, priors = target.coordinates, target.priors

    def parameters_at(variables: Tensor) -> tuple[Tensor, Tensor]:
        x, log_jacobian = coordinates.point(variables, pt)
        return priors.origin + pt.dot(priors.basis, x), log_jacobian

    def log_prior(variables: Tensor, zeros: Tensor) -> Tensor:
        parameters, log_jacobian = parameters_at(variables)
        melded = (_scalar(each.slope, parameters) for each in target.melded)
        return sum(melded, priors.log_density(parameters, pt) + log_jacobian)

    def from_prior(zeros: np.ndarray, rng: np.random.Generator, size: tuple | None) -> np.ndarray:
        places = priors.place(rng.choice(prior.draws.parameters, size))
        return np.apply_along_axis(coordinates.variables, -1, places)

    with pm.Model() as model:
        variables = pm.CustomDist(
            VARIABLES,
            np.zeros(len(coordinates)),
            logp=log_prior,
            random=from_prior,
            support_point=lambda variable, size, zeros: zeros,
            signature="(n)->(n)",
        )
        parameters = pm.Deterministic("_parameters", parameters_at(variables)[0])
        rows = {variable_name(str(row)): i for i, row in enumerate(target.objective.table.rows)}
        for name, i in rows.items():
            pm.Deterministic(name, parameters[i])
        taken = {*rows, *_add_quantities(model, blocks, parameters, set(rows))}
        if target.likelihood and predictive:
            value = _log_likelihood(target.likelihood, parameters)
            _add_summaries(model, target, predictive, parameters, value, taken)
        elif target.likelihood:
            pm.Potential("pseudo-likelihood", _log_likelihood(target.likelihood, parameters))
    return model


def _add_quantities(
    model: pm.Model, blocks: Sequence[Block], parameters: Tensor, taken: set[str]
) -> list[str]:
    """Each has the name and the dimension that it has in the draws of `sample`."""
    keys = [quantity.key for block in blocks for quantity in block.quantities]
    values = [value for block in blocks for value in _graph_of(block, parameters)]
    places = of_quantities(keys, np.arange(len(keys)).reshape(-1, 1, 1))
    places = places.isel(dict.fromkeys(DRAWS, 0), drop=True)
    for name, place in places.items():
        if name not in taken:
            model.add_coords({axis: place[axis].values.tolist() for axis in place.dims})
            own = [values[i] for i in place.values.ravel()]
            pm.Deterministic(name, pt.stack(own) if place.dims else own[0], dims=place.dims or None)
    return list(places)


def _graph_of(block: Block, parameters: Tensor) -> list[Tensor]:
    """Its own expression where it has one, so that a backend with no Python can run it."""
    if isinstance(block, LinearBlock):
        return [pt.dot(form, parameters) for form in block.forms]
    if isinstance(block, GraphBlock):
        predictors = [pt.dot(form, parameters) for form in block.forms]
        return list(block.expression(predictors, [pt.as_tensor(np.float64(x)) for x in block.data]))

    def slopes(at: np.ndarray) -> Slopes:
        found = block.evaluate(at)
        return found.values, np.nan_to_num(found.jacobian)

    values = Smooth(slopes, len(block.quantities))(parameters)
    return [values[i] for i in range(len(block.quantities))]


def _add_summaries(
    model: pm.Model,
    target: Target,
    predictive: Predictive,
    parameters: Tensor,
    log_likelihood: Tensor,
    taken: set[str],
) -> None:
    def replicate(
        at: np.ndarray, value: float, seen: np.ndarray, rng: np.random.Generator, size: tuple | None
    ) -> np.ndarray:
        shape = at.shape[:-1] if size is None else tuple(size)
        draws = np.broadcast_to(at, (*shape, at.shape[-1])).reshape(-1, at.shape[-1])
        found = predictive.replicate(predictive.expected(target.objective, draws), rng)
        return found.reshape(*shape, -1)

    name, axis = (f"_{word}" if word in taken else word for word in ("summaries", "statistic"))
    labels = [
        f"{cell or statistic} ({', '.join(filter(None, kind))})"
        for kind in predictive.kinds
        for statistic, cell in predictive.summary.statistics
    ]
    model.add_coord(axis, labels)
    seen = predictive.observed.ravel()
    pm.CustomDist(
        name,
        parameters,
        log_likelihood,
        seen,
        logp=lambda summaries, at, value, seen: value,
        random=replicate,
        signature="(p),(),(k)->(k)",
        observed=seen,
        dims=axis,
    )


def _log_likelihood(likelihood: Likelihood, parameters: Tensor) -> Tensor:
    objective = likelihood.objective
    if objective.whole:
        return _scalar(likelihood.slope, parameters)
    arrays = {
        "centre": likelihood.centre,
        "slope": likelihood.slope_at_centre,
        "precision": likelihood.precision,
    }
    data = {name: pm.Data(f"_{name}", array) for name, array in arrays.items()}
    terms = enumerate(objective.sufficient_terms)
    blocks = (_block(each, parameters, likelihood.scale, i) for i, each in terms)
    moved = parameters[likelihood.free] - data["centre"]
    quadratic = moved * (data["slope"] - pt.dot(data["precision"], moved) / 2)
    return reduce(operator.add, blocks, pt.sum(quadratic))


def _scalar(slope: Density, parameters: Tensor) -> Tensor:
    return Smooth.of_density(slope)(parameters)[0]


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
