"""Shares, variances and correlations at chosen values of the moderators."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.inference.quantities import GraphBlock, Quantity
from twindsl.language.terms import columns_of
from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.moderated import Moderated
from twindsl.model.pathways import Pathways
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel

# A correlation has no slope where a variance under it is 0. This much is added to each.
_SMOOTHING = 1e-10
_Kind = Literal["shares", "variances", "correlations"]


@dataclass(frozen=True)
class _Measures:
    """Of the components at the places `shown`, and but for shares then of their sum. The last
    linear predictor of variances is the log of the trait's.
    """

    covariance: Moderated
    kind: _Kind
    shown: tuple[int, ...]

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        parts = self.covariance.parts(predictors)
        total = [sum(each) for each in zip(*parts, strict=True)]
        own = [*(parts[i] for i in self.shown), total]
        if self.kind == "shares":
            return [each[0] / total[0] for each in own[:-1]]
        if self.kind == "variances":
            return [each[0] * pt.exp(predictors[-1]) for each in own]
        return [xy / pt.sqrt((x + _SMOOTHING) * (y + _SMOOTHING)) for x, y, xy in own]


def shares_along(trait: TraitModel) -> Iterator[GraphBlock]:
    quantities = {c: Quantity(Key(Kind.SHARE, c, trait.tag), True) for c in trait.frame.spec.shares}
    return _along((trait, trait), "shares", quantities)


def variances_along(trait: TraitModel) -> Iterator[GraphBlock]:
    """The components in the trait's own units, and their sum."""
    keys = {c: Key(Kind.COMPONENT_VARIANCE, c, trait.tag) for c in trait.frame.spec.shares}
    keys[""] = Key(Kind.VARIANCE, trait=trait.tag)
    return _along(
        (trait, trait), "variances", {c: Quantity(k, True, False) for c, k in keys.items()}
    )


def correlations_along(structure: Structure) -> Iterator[GraphBlock]:
    """Those of components that paths join, and that of the traits. Any others do not change."""
    diagram = structure.spec.diagram
    for first, second in combinations(structure.traits, 2):
        v, w = first.name, second.name
        key, quantities = Key(Kind.COMPONENT_CORRELATION, trait=v, other=w), {}
        if not (pathways := first.pathways or second.pathways):
            continue
        for c in diagram.components:
            moved = (x for x in (v, w) for each in pathways.reaching(x) if each.component == c)
            is_shared = structure.between.has(c, v) and structure.between.has(c, w)
            if is_shared and any(diagram.sources(c, x) for x in moved):
                quantities[c] = Quantity(replace(key, component=c), True, range=(-1.0, 1.0))
        whole = replace(key, kind=Kind.PHENOTYPIC_CORRELATION)
        quantities[""] = Quantity(whole, True, range=(-1.0, 1.0))
        yield from _along((first, second), "correlations", quantities)


def _along(
    traits: Sequence[TraitModel], kind: _Kind, quantities: dict[str, Quantity]
) -> Iterator[GraphBlock]:
    """Along each moderator, with the others at their middle point. Among several traits, a scale
    has every other point, as each has so many intervals.
    """
    if not (model := traits[0].pathways or traits[1].pathways):
        return
    pair, grid = model.pair(traits[0].name, traits[1].name, within=True), {}
    for key in (key for trait in traits for key in model.reaching(trait.name)):
        for name in columns_of(model.hosts[key].moderation[key].terms):
            host = next(frame for frame in model.frames if name in frame.moderator_points)
            is_thinned = host.is_joint and name not in host.factors
            points = host.moderator_points[name]
            grid[name] = points[::2] if is_thinned and len(points) > 7 else points
    middle = {name: points[(len(points) - 1) // 2] for name, points in grid.items()}
    shown = tuple(pair.letters.index(c) for c in quantities if c)
    expression, first = _Measures(pair.covariance, kind, shown), traits[0]
    for name, (g, level) in product(grid, enumerate(first.frame.levels)):
        places = (
            np.argmax((t.frame.groups(t.dyads) == g).all(axis=0), keepdims=True) for t in traits
        )
        examples = [t.dyads.take(own) for t, own in zip(traits, places, strict=True)]
        for point in grid[name]:
            values = {name: point} | {other: middle[other] for other in grid if other != name}
            sides = [
                trait.predictors(
                    own.with_covariates(
                        {k: x for k, (_, x) in values.items() if k in own.covariates}
                    )
                )
                for trait, own in zip(traits, examples, strict=True)
            ]
            forms = [
                each[:, 0] for each in pair.inputs(sides[0], sides[1], np.arange(first.size))[0]
            ]
            if kind == "variances":
                forms.append(first.form(first.table.unit(LOG_VARIANCE.within(level))))
            along = tuple((key.text, text) for key, (text, _) in values.items())
            own = [
                _resting(model, replace(x, key=replace(x.key, level=level, along=along)))
                for x in quantities.values()
            ]
            yield GraphBlock(own, expression, np.array(forms))


def _resting(model: Pathways, quantity: Quantity) -> Quantity:
    """A correlation of components has no meaning without its two shares."""
    key = quantity.key
    if key.kind is not Kind.COMPONENT_CORRELATION:
        return quantity
    shares = (Key(Kind.SHARE, key.component, v, level=key.level) for v in (key.trait, key.other))
    return replace(quantity, rests_on=tuple(int(model.table.unit(x).argmax()) for x in shares))
