"""The quantities that join a share with a scale: variances and paths in the trait's own units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind, share
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock, Quantity
from twindsl.language.syntax import Name
from twindsl.language.variances import Variance
from twindsl.model.covariance import Tensor
from twindsl.model.frame import coefficient_keys
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.objective import Objective
from twindsl.model.own_units import level_of, part_of


def exponential(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [pt.exp(predictors[0])]


def _scaled(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [predictors[1] * pt.exp(predictors[0])]


def _ratio(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [predictors[0] / predictors[1]]


def _path(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    log_variance, part, slope, agreement = predictors
    size = pt.sqrt(part) * pt.exp(log_variance / 2) * (data[0] + slope)
    return [pt.switch(agreement > -1, size, -size)]


def variance_block(objective: Objective, component: str | None, level: str | None) -> GraphBlock:
    """Of a component, or of the whole variance."""
    table, frame = objective.table, objective.frame
    log_variance = table.unit(LOG_VARIANCE.within(level))
    if component:
        quantity = Quantity(Key(Kind.COMPONENT_VARIANCE, component, level=level), True, False)
    else:
        given = frame.spec.variance.modifiers if frame.spec.variance else ()
        label = given[frame.levels.index(level) % len(given)].label if given else None
        quantity = Quantity(
            Key(Kind.VARIANCE, level=level), False, False, label.text if label else None
        )
        if not frame.spec.in_units:
            return GraphBlock([quantity], exponential, log_variance[None])
    return GraphBlock(
        [quantity], _scaled, np.array([log_variance, part_of(table, component, level)])
    )


def component_variances(objective: Objective) -> Iterator[GraphBlock]:
    """A model that has given one of their names a meaning of its own goes without that one."""
    frame = objective.frame
    for level in frame.levels if frame.has_units else ():
        blocks = (variance_block(objective, c, level) for c in frame.spec.shares)
        yield from (b for b in blocks if b.quantities[0].key.name not in frame.spec.own_names)


def of_form(
    objective: Objective, quantity: Quantity, form: np.ndarray, estimate: np.ndarray | None
) -> Block:
    """A quantity that is `form` if shares sum to 1, and a moderator's slope is a parameter. A
    moderated path keeps to the sign that it has at the parameters `estimate`.
    """
    table, spec = objective.table, objective.frame.spec
    keys = [table.rows[i].key for i in np.flatnonzero(form)] if spec.in_units or spec.paths else []
    if spec.in_units and keys and keys[0].kind is Kind.SHARE:
        return GraphBlock([quantity], _ratio, np.array([form, table.total(keys[0].level)]))
    if spec.paths and keys and keys[0].kind is Kind.MODERATION:
        return _path_block(objective, quantity, keys[0], form, 0.0, estimate)
    return LinearBlock([quantity], form[None])


def paths_at_zero(objective: Objective, estimate: np.ndarray | None) -> Iterator[GraphBlock]:
    """Each moderated path where all its moderators are 0."""
    frame, table = objective.frame, objective.table
    for component, design in frame.moderation.items() if frame.spec.paths else ():
        slopes = coefficient_keys(design, component=component)
        for level in frame.levels:
            form = table.form(dict(zip(slopes, -frame.centres[component], strict=True)), level)
            key = Key(Kind.MODERATION, component, term=(), level=level)
            yield _path_block(objective, Quantity(key, True, False), key, form, 1.0, estimate)


def _path_block(
    objective: Objective,
    quantity: Quantity,
    key: Key,
    form: np.ndarray,
    constant: float,
    estimate: np.ndarray | None,
) -> GraphBlock:
    """The path at the moderators' mean, times `constant + form`.

    A path and its mirror image fit alike. Of the two, this is the one whose product with the
    estimated path is positive on average over the twins. The sign at the moderators' mean would
    not do: the path may be near 0 there, and an interval would then take in both images.
    """
    table = objective.table
    scale = (table.unit(each.within(key.level)) for each in (LOG_VARIANCE, share(key.component)))
    forms = np.array([*scale, form, _agreement(objective, key, estimate)])
    return GraphBlock([replace(quantity, stays_known=True)], _path, forms, [constant])


def _agreement(objective: Objective, key: Key, estimate: np.ndarray | None) -> np.ndarray:
    """With a path as a(1 + γx), the form of the mean of γx times its value at the `estimate`."""
    table, frame, dyads = objective.table, objective.frame, objective.sources[0].observed.dyads
    if estimate is None:
        return np.zeros(len(table))
    predictors = frame.predictors(table, dyads)
    slopes = np.hstack([predictors.moderator(key.component or "", twin) for twin in (0, 1)])
    weight = dyads.present * dyads.weight
    if key.level is not None:
        weight = weight * (predictors.groups == frame.levels.index(key.level))
    return slopes @ (weight.ravel() * (estimate @ slopes)) / weight.sum()


def named_block(
    objective: Objective, name: Name, quantity: Quantity, estimate: np.ndarray | None
) -> Block:
    """What a name means in a definition."""
    if isinstance(name, Variance):
        return variance_block(objective, name.component, level_of(name, objective.frame.levels))
    return of_form(objective, quantity, objective.table.names[name.text], estimate)
