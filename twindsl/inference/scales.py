"""The quantities that join a share with a scale: variances and paths in the trait's own units."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.inference.quantities import GraphBlock, LinearBlock, Quantity
from twindsl.model.covariance import Tensor
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.moderation import own_share
from twindsl.model.own_units import part_of
from twindsl.model.structure import Structure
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
    structure: Structure, quantity: Quantity, form: np.ndarray, estimate: np.ndarray | None
) -> LinearBlock | GraphBlock:
    """A quantity that is `form` if shares sum to 1, and a moderator's slope is a parameter. A
    moderated path keeps to the sign that it has at the parameters `estimate`.
    """
    table, row = structure.table, int(np.argmax(form != 0))
    key = table.rows[row].key
    if structure.spec.traits[0].in_units and key.kind is Kind.SHARE and form.any():
        return GraphBlock([quantity], ratio, np.array([form, table.total(key.level)]))
    for host in structure.traits if key.kind is Kind.MODERATION else ():
        if host.frame.spec.paths and row in host.places:
            return _path_block(structure, host, quantity, key, form, 0.0, estimate)
    return LinearBlock([quantity], form[None])


def paths_at_zero(
    structure: Structure, host: TraitModel, estimate: np.ndarray | None
) -> Iterator[GraphBlock]:
    """Each component's moderated path where all its moderators are 0."""
    frame = host.frame
    for moderated in frame.moderated_components if frame.spec.paths else ():
        slopes = dict(zip(frame.slope_keys(moderated), -frame.centres[moderated], strict=True))
        for level in frame.levels:
            key, form = (
                replace(moderated, term=(), level=level),
                structure.table.form(slopes, level),
            )
            yield _path_block(structure, host, Quantity(key, True, False), key, form, 1.0, estimate)


def _path_block(
    structure: Structure,
    host: TraitModel,
    quantity: Quantity,
    key: Key,
    form: np.ndarray,
    constant: float,
    estimate: np.ndarray | None,
) -> GraphBlock:
    """The path at the moderators' mean, times `constant + form`. That to a factor is standardised.

    A path and its mirror image fit alike. Of the two, this is the one whose product with the
    estimated path is positive on average over the twins. The sign at the moderators' mean would
    not do: the path may be near 0 there, and an interval would then take in both images.
    """
    log_variance = structure.table.unit(replace(LOG_VARIANCE, trait=key.trait, level=key.level))
    part = np.eye(len(form))[own_share(host, key)]
    forms = np.array([log_variance, part, form, host.form(_agreement(host, key, estimate))])
    return GraphBlock([replace(quantity, stays_known=True)], _path, forms, [constant])


def _agreement(trait: TraitModel, key: Key, estimate: np.ndarray | None) -> np.ndarray:
    """With a path as a(1 + γx), the form of the mean of γx times its value at the `estimate`."""
    table, frame, dyads = trait.table, trait.frame, trait.dyads
    if estimate is None:
        return np.zeros(len(table))
    predictors, moderated = trait.predictors(dyads), replace(key, term=None, level=None)
    slopes = np.hstack([predictors.moderator(moderated, twin) for twin in (0, 1)])
    weight = dyads.present * dyads.weight
    if key.level is not None:
        weight = weight * (predictors.groups == frame.levels.index(key.level))
    return slopes @ (weight.ravel() * (estimate[trait.places] @ slopes)) / weight.sum()
