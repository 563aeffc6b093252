"""What contrast and assortment add to the estimates, and to a model that is nested in another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind, excess
from twindsl.inference.quantities import GraphBlock, LinearBlock, Quantity
from twindsl.model.contrast import from_cotwin
from twindsl.model.covariance import Tensor
from twindsl.model.interplay import twinships_of
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.parameters import OF_MARGINS
from twindsl.model.situations import Situation, further
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel


def _variance(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [pt.exp(predictors[0]) * predictors[1]]


def variances_under_contrast(trait: TraitModel) -> Iterator[GraphBlock]:
    table, frame = trait.table, trait.frame
    shown = [*frame.relations, *(kind for kind, _ in frame.opposite)]
    for level, relation in product(frame.levels, (x for x in twinships_of(frame) if x in shown)):
        log = table.form({LOG_VARIANCE: 1.0, excess(LOG_VARIANCE, relation.name): 1.0}, level)
        quantity = Quantity(Key(Kind.VARIANCE, relation=relation.name, level=level), False, False)
        yield GraphBlock([quantity], _variance, np.array([log, table.total(level)]))


def correlations_turned(structure: Structure) -> Iterator[LinearBlock]:
    """Under assortment, two traits of a parent and a child correlate differently if the parent has
    the later one. These are those correlations, within each group.
    """
    names, table = structure.spec.names, structure.table
    for (s, t), (g, level), relation in product(
        combinations(range(len(names)), 2), enumerate(structure.levels), structure.relations
    ):
        codes = Situation(g, is_second=True).code, Situation(g).code
        if (added := table.unit(further(relation, codes, (names[s], names[t])))).any():
            key = Key(Kind.CORRELATION, None, names[t], relation=relation.name, other=names[s])
            form = structure.correlation(s, t, relation, level) + added
            yield LinearBlock([Quantity(key.within(level))], form[None])


def margin_under_contrast(big: Structure, small: Structure, key: Key) -> np.ndarray | float:
    """What the contrast of the `small` model adds to a parameter of a `big` one that has none, as a
    form of the small one's. That holds if co-twins have the same covariates. The big model's own
    margin is that of its first kind of twin, and any others have offsets from it.
    """
    if key.kind not in OF_MARGINS or not any(frame.spec.contrast for frame in small.frames):
        return 0.0
    if any(frame.spec.contrast for frame in big.frames):
        return 0.0
    first, level = big.relations[0].name, key.level or small.levels[0]

    def added(relation: str) -> np.ndarray:
        own = excess(replace(key, twin=None), relation, level)
        return small.table.unit(own) + small.table.unit(from_cotwin(own))

    return added(key.relation) - added(first) if key.relation else added(first)
