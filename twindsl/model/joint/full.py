"""The full normal likelihood of several traits."""

from collections.abc import Iterator

import numpy as np

from twindsl.families.influence import Influence
from twindsl.families.kin.shapes import SELF, UNRELATED, shapes
from twindsl.model.joint.moments import Moments
from twindsl.model.normal_blocks import NormalBlock, Observed, all_scores, total
from twindsl.numerics.newton import Point


class FullLikelihood:
    def __init__(self, moments: Moments) -> None:
        self.moments, self._blocks = moments, list(_blocks(moments))
        self.seen = np.arange(moments.size) < moments.location_size
        for block in self._blocks:
            self.seen[block.index[block.together.any(axis=0) & (block.index >= 0)]] = True

    def __call__(self, moments: np.ndarray) -> Point:
        return total(self._blocks, moments)

    def influence(self, moments: np.ndarray, two_stage: bool) -> Influence:
        panel = self.moments.panel
        scores = all_scores(self._blocks, moments, len(panel.family))
        return Influence.by_family(scores, panel.family, panel.families)


def _blocks(moments: Moments) -> Iterator[NormalBlock]:
    """Each family goes by the number of one of its pairs."""
    panel = moments.panel
    weight = (panel.families.count * panel.families.sampling)[panel.family]
    for level, relation, twin, pair in _members(moments):
        each = [
            Observed(
                trait.present[whose],
                (trait.y[whose] - at.centre) / at.unit,
                at.unit,
                at.basis.T @ trait.covariates[:, *whose],
                at.slopes,
            )
            for whose in zip(twin, pair, strict=True)
            for trait, at in zip(panel.traits, moments.locations[level], strict=True)
        ]
        index = np.where(relation[..., None, None] == UNRELATED, -1, moments.index[level][relation])
        index = index.transpose(0, 2, 1, 3).reshape(len(each), -1)
        yield NormalBlock(each, index, pair[0], weight[pair[0]])


def _members(moments: Moments) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """For each shape: its group, its relations, and each member's side and pair in the panel."""
    panel = moments.panel
    if panel.share is None:
        for level, r in np.ndindex(len(panel.levels), len(panel.relations)):
            if len(pairs := np.flatnonzero((panel.level == level) & (panel.relation == r))):
                relation = np.array([[SELF, r + 1], [r + 1, SELF]])
                yield level, relation, np.arange(2), np.array([pairs, pairs])
        return
    place = np.empty(panel.person.max() + 1, dtype=np.intp)
    for twin in (1, 0):
        place[panel.person[twin]] = twin * len(panel.family) + np.arange(len(panel.family))
    for shape in shapes(panel.person, panel.relation, panel.level):
        side, pair = np.divmod(place[shape.people], len(panel.family))
        yield shape.level, shape.relation, side, pair
