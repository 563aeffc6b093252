"""The `pm.Model`: the density that `sample` draws from, and a variable for each estimate."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twindsl.bayes.container import DRAWS, of_quantities, variable_name
from twindsl.bayes.predictive import Predictive
from twindsl.bayes.run import VARIABLES
from twindsl.bayes.target import Target
from twindsl.common.keys import Key, Kind
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock
from twindsl.model.covariance import Tensor
from twindsl.numerics.graph.smooth import Density, Slopes, Smooth


def pymc_model(
    target: Target, prior: Target, blocks: Sequence[Block], predictive: Predictive | None
) -> pm.Model:
    """It joins any `pm.Model` whose block is open.

    The whole prior is the density of one variable. The likelihood is that of another, which holds
    the summaries of the data. So PyMC can tell the two apart, and draw from each.
    """
    coordinates, priors, table = target.coordinates, target.priors, target.objective.table

    def from_prior(zeros: np.ndarray, rng: np.random.Generator, size: tuple | None) -> np.ndarray:
        places = priors.place(target.mapping.from_plain(rng.choice(prior.draws.primitives, size)))
        return np.apply_along_axis(coordinates.variables, -1, places)

    with pm.Model() as model:
        variables = pm.CustomDist(
            VARIABLES,
            np.zeros(len(coordinates)),
            logp=lambda value, zeros: _scalar(target.prior_slope, value),
            random=from_prior,
            support_point=lambda variable, size, zeros: zeros,
            signature="(n)->(n)",
        )
        parameters = Smooth(target.parameter_slopes, len(table))(variables)
        parameters = pm.Deterministic("_parameters", parameters)
        keys = [quantity.key for block in blocks for quantity in block.quantities]
        values = [value for block in blocks for value in _graph_of(block, parameters)]
        by_key, changed = dict(zip(keys, values, strict=True)), target.mapping.changed
        named = {key.title: value for key, value in by_key.items() if key.traits}
        for i, row in enumerate(table.rows):
            is_plain = row.key.kind in (Kind.LOG_VARIANCE, Kind.CORRELATION) and not changed[i]
            if not row.key.traits and (row.key in by_key or is_plain):
                named[str(row)] = by_key.get(row.key, parameters[i])
        for name, value in named.items():
            pm.Deterministic(variable_name(name), value)
        taken = {*map(variable_name, named)}
        taken |= {*_add_quantities(model, keys, values, taken)}
        if target.likelihood and predictive:
            value = _scalar(target.likelihood.slope, parameters)
            _add_summaries(model, target, predictive, parameters, value, taken)
        elif target.likelihood:
            pm.Potential("pseudo-likelihood", _scalar(target.likelihood.slope, parameters))
    return model


def _add_quantities(
    model: pm.Model, keys: Sequence[Key], values: Sequence[Tensor], taken: set[str]
) -> list[str]:
    """Each has the name and the dimension that it has in the draws of `sample`."""
    places = of_quantities(keys, np.arange(len(keys)).reshape(-1, 1, 1))
    places = places.isel(dict.fromkeys(DRAWS, 0), drop=True)
    for name, place in places.items():
        if name not in taken:
            model.add_coords({axis: place[axis].values.tolist() for axis in place.dims})
            own = [values[i] for i in place.values.ravel()]
            pm.Deterministic(name, pt.stack(own) if place.dims else own[0], dims=place.dims or None)
    return list(places)


def _graph_of(block: Block, parameters: Tensor) -> list[Tensor]:
    """Its own expression where it has one."""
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
    model.add_coord(axis, [f"{s.cell or s.name} ({s.place})" for s in predictive.statistics])
    seen = predictive.observed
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


def _scalar(slope: Density, parameters: Tensor) -> Tensor:
    return Smooth.of_density(slope)(parameters)[0]
