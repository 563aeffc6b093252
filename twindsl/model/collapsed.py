"""Observations that are alike, gathered into cells as in a contingency table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.model.frame import ModelFrame
from twindsl.model.observations import CrossTrait, Observations, Sample
from twindsl.numerics.grouping import number_rows


@dataclass(frozen=True)
class Cells:
    """Pairs of observations that differ in something, with their outcomes and total weights.

    Both are of the two people in `dyads`. Of two traits, `dyads` has the person who has the first,
    and `other` the person who has the second.
    """

    dyads: Dyads
    y: np.ndarray
    weight: np.ndarray
    other: Dyads | None = None

    @property
    def sides(self) -> tuple[Dyads, Dyads]:
        return self.dyads, self.dyads if self.other is None else self.other

    def take(self, places: np.ndarray, y: np.ndarray, weight: np.ndarray) -> Cells:
        """The people of some cells, with other outcomes and weights."""
        other = None if self.other is None else self.other.take(places)
        return Cells(self.dyads.take(places), y, weight, other)


@dataclass(frozen=True)
class Collapsed:
    """Observations as cells. Identical dyads share one, and those of weight 0 have none: `used`
    holds the places of the others, and `cell` their cells.
    """

    observed: Observations
    cells: Cells
    cell: np.ndarray

    @property
    def used(self) -> np.ndarray:
        return self.observed.weights.known

    @staticmethod
    def of(frame: ModelFrame, observed: Observations) -> Collapsed:
        dyads, used = observed.dyads, observed.weights.known
        values = [each.take(used, axis=1) for each in (*frame.twin_values(dyads), observed.y)]
        keys = [dyads.relation.take(used), dyads.whole.take(used), *_whoever_is_first(values)]
        cell, example = number_rows(keys, len(used))
        dyads, y = dyads.take(used[example]), observed.y.take(used[example], axis=1)
        return Collapsed(observed, Cells(dyads, y, _totals(observed, cell)), cell)

    @staticmethod
    def across(frames: Sequence[ModelFrame], sample: Sample, cross: CrossTrait) -> Collapsed:
        """`frames` are those of all traits."""
        observed, used = cross.observed, cross.observed.weights.known
        places, y = cross.places.take(used, axis=1), observed.y.take(used, axis=1)
        keys = [] if cross.within else [observed.dyads.relation.take(used)]
        for i, own, values in zip(cross.traits, places, y, strict=True):
            dyads = sample.traits[i].dyads
            keys += [each.ravel().take(own) for each in frames[i].twin_values(dyads)]
            # Whole numbers are much quicker to group by.
            keys.append(values.astype(np.intp) if frames[i].margin.has_cases else values)
        cell, example = number_rows(keys, len(used))
        first, second = (
            people_at(sample.traits[i].dyads, own[example])
            for i, own in zip(cross.traits, places, strict=True)
        )
        cells = Cells(first, y[:, example], _totals(observed, cell), second)
        return Collapsed(observed, cells, cell)

    def influence(self, scores: np.ndarray, two_stage: bool) -> Influence:
        """Each family's influence on the weighted total of the scores, given each cell's scores."""
        dyads, weights = self.observed.dyads, self.observed.weights
        cell = np.zeros(len(dyads), dtype=np.intp)
        cell[self.used] = self.cell
        by_dyad = scores.take(cell, axis=1)
        by_dyad *= weights.values
        if self.observed.term_weight is not None:
            by_dyad *= self.observed.term_weight
        return weights.influence_of_weighted(dyads, by_dyad, two_stage)


def people_at(dyads: Dyads, places: np.ndarray) -> Dyads:
    """The people at these places of the flattened dyads, with their covariates in both rows."""
    covariates = {
        name: replace(each, values=np.tile(each.values.ravel().take(places), (2, 1)))
        for name, each in dyads.covariates.items()
    }
    bare = replace(dyads, values={}, covariates={}).take(places % len(dyads))
    return replace(bare, covariates=covariates)


def _totals(observed: Observations, cell: np.ndarray) -> np.ndarray:
    return np.bincount(cell, observed.known_weight * observed.known_term_weight)


def _whoever_is_first(values: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Columns that are equal for dyads whose two people have the same values, in either order."""
    shared: list[np.ndarray] = []
    own: list[np.ndarray] = []
    for each in values:
        if np.array_equal(*each):
            shared.append(each[0])
        else:
            own.append(each.ravel())
    person = number_rows(own, values[0].size)[0].reshape(2, -1)
    return [*shared, np.minimum(*person), np.maximum(*person)]
