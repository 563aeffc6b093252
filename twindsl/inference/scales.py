"""The quantities that join a share with a scale: variances and paths in the trait's own units."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind, share
from twindsl.inference.quantities import GraphBlock, LinearBlock, Quantity
from twindsl.model.covariance import Tensor
from twindsl.model.frame import coefficient_keys
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.own_units import part_of
from twindsl.model.trait_model import TraitModel


def exponential(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [pt.exp(predictors[0])]


def _scaled(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [predictors[1] * pt.exp(predictors[0])]


def ratio(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [predictors[0] / predictors[1]]


def _path(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    log_variance, part, slope, agreement = predictors
    size = pt.sqrt(part) * pt.exp(log_variance / 2) * (data[0] + slope)
    return [pt.switch(agreement > -1, size, -size)]


def variance_block(trait: TraitModel, component: str | None, level: str | None) -> GraphBlock:
    """Of a component, or of the whole variance."""
    table, frame = trait.table, trait.frame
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


def component_variances(trait: TraitModel, taken: Collection[str]) -> Iterator[GraphBlock]:
    """Without those whose names the text has `taken` for its own."""
    frame = trait.frame
    for level in frame.levels:
        blocks = (variance_block(trait, c, level) for c in frame.spec.shares)
        yield from (b for b in blocks if b.quantities[0].key.name not in taken)


def of_form(
    trait: TraitModel, quantity: Quantity, form: np.ndarray, estimate: np.ndarray | None
) -> LinearBlock | GraphBlock:
    """A quantity that is `form` if shares sum to 1, and a moderator's slope is a parameter. A
    moderated path keeps to the sign that it has at the parameters `estimate`.
    """
    table, spec = trait.table, trait.frame.spec
    keys = [table.rows[i].key for i in np.flatnonzero(form)] if spec.in_units or spec.paths else []
    if spec.in_units and keys and keys[0].kind is Kind.SHARE:
        return GraphBlock([quantity], ratio, np.array([form, table.total(keys[0].level)]))
    if spec.paths and keys and keys[0].kind is Kind.MODERATION:
        return _path_block(trait, quantity, keys[0], form, 0.0, estimate)
    return LinearBlock([quantity], form[None])


def paths_at_zero(trait: TraitModel, estimate: np.ndarray | None) -> Iterator[GraphBlock]:
    """Each moderated path where all its moderators are 0."""
    frame, table = trait.frame, trait.table
    for component, design in frame.moderation.items() if frame.spec.paths else ():
        slopes = coefficient_keys(design, component=component)
        for level in frame.levels:
            form = table.form(dict(zip(slopes, -frame.centres[component], strict=True)), level)
            key = Key(Kind.MODERATION, component, term=(), level=level)
            yield _path_block(trait, Quantity(key, True, False), key, form, 1.0, estimate)


def _path_block(
    trait: TraitModel,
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
    table = trait.table
    scale = (table.unit(each.within(key.level)) for each in (LOG_VARIANCE, share(key.component)))
    forms = np.array([*scale, form, _agreement(trait, key, estimate)])
    return GraphBlock([replace(quantity, stays_known=True)], _path, forms, [constant])


def _agreement(trait: TraitModel, key: Key, estimate: np.ndarray | None) -> np.ndarray:
    """With a path as a(1 + γx), the form of the mean of γx times its value at the `estimate`."""
    table, frame, dyads = trait.table, trait.frame, trait.dyads
    if estimate is None:
        return np.zeros(len(table))
    predictors = frame.predictors(table, dyads)
    slopes = np.hstack([predictors.moderator(key.component or "", twin) for twin in (0, 1)])
    weight = dyads.present * dyads.weight
    if key.level is not None:
        weight = weight * (predictors.groups == frame.levels.index(key.level))
    return slopes @ (weight.ravel() * (estimate @ slopes)) / weight.sum()
