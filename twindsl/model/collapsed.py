"""Observations that are alike, gathered into cells as in a contingency table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.model.frame import ModelFrame
from twindsl.model.observations import CrossTrait, Factors, Observations, Sample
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
    """Observations as cells. Identical dyads share one, and those of weight 0 have none. `factors`
    are those of the others, and `cell` has the cell of each. A cell's weight is the sum of the
    dyads' weights times the powers, and so may be negative.
    """

    observed: Observations
    cells: Cells
    factors: Factors
    cell: np.ndarray

    @property
    def used(self) -> np.ndarray:
        return self.observed.weights.known

    @staticmethod
    def of(frame: ModelFrame, observed: Observations) -> Collapsed:
        dyads, factors = observed.dyads, _factors(observed)
        used, whole = factors.dyad, factors.whole
        if factors.turned is not None:
            dyads, used = _turned(dyads.take(used), factors.turned), np.arange(len(used))
        whole = dyads.whole.take(used) if whole is None else whole
        values = [*(each.take(used, axis=1) for each in frame.twin_values(dyads)), factors.y]
        # A person alone is the first, whoever stands in the second place.
        if factors.whole is not None:
            values = [np.where(whole, each, each[0]) for each in values]
        keys = [dyads.relation.take(used), whole, *_whoever_is_first(values)]
        cell, example = number_rows(keys, len(used))
        dyads = replace(dyads.take(used[example]), whole=whole[example])
        cells = Cells(dyads, values[-1][:, example], _totals(observed, factors, cell))
        return Collapsed(observed, cells, factors, cell)

    @staticmethod
    def across(frames: Sequence[ModelFrame], sample: Sample, cross: CrossTrait) -> Collapsed:
        """`frames` are those of all traits."""
        observed, factors = cross.observed, _factors(cross.observed)
        places, y = cross.places.take(factors.dyad, axis=1), factors.y
        keys = [] if cross.within else [observed.dyads.relation.take(factors.dyad)]
        for i, own, values in zip(cross.traits, places, y, strict=True):
            dyads = sample.traits[i].dyads
            keys += [each.ravel().take(own) for each in frames[i].twin_values(dyads)]
            # Whole numbers are much quicker to group by.
            keys.append(values.astype(np.intp) if frames[i].margin.has_cases else values)
        cell, example = number_rows(keys, len(factors.dyad))
        first, second = (
            people_at(sample.traits[i].dyads, own[example])
            for i, own in zip(cross.traits, places, strict=True)
        )
        cells = Cells(first, y[:, example], _totals(observed, factors, cell), second)
        return Collapsed(observed, cells, factors, cell)

    def by_dyad(self, by_cell: np.ndarray) -> np.ndarray:
        """From rows with the cells' log likelihoods or scores, those of each dyad's term."""
        return (self._powers @ by_cell.T).T

    @cached_property
    def _powers(self) -> coo_array:
        shape = len(self.observed.dyads), len(self.cells.weight)
        return coo_array((self.factors.power, (self.factors.dyad, self.cell)), shape)

    def outer(self, scores: np.ndarray) -> np.ndarray:
        """Σ w U U' over the dyads, given each cell's scores."""
        weight = self.cells.weight
        if self.observed.factors:
            scores, weight = self.by_dyad(scores), _weights(self.observed)
        return (scores * weight) @ scores.T

    def influence(self, scores: np.ndarray, two_stage: bool) -> Influence:
        """Each family's influence on the weighted total of the scores, given each cell's scores."""
        dyads, weights = self.observed.dyads, self.observed.weights
        by_dyad = np.multiply(self.by_dyad(scores), weights.values, order="C")
        if self.observed.term_weight is not None:
            by_dyad *= self.observed.term_weight
        if not (fitted := self.observed.fitted):
            return weights.influence_of_weighted(dyads, by_dyad, two_stage)
        weighted = by_dyad * dyads.weight
        return fitted.influence(weights.influence_of_weighted(dyads, by_dyad, two_stage), weighted)


def people_at(dyads: Dyads, places: np.ndarray) -> Dyads:
    """The people at these places of the flattened dyads, with their covariates in both rows."""
    covariates = {
        name: replace(each, values=np.tile(each.values.ravel().take(places), (2, 1)))
        for name, each in dyads.covariates.items()
    }
    bare = replace(dyads, values={}, covariates={}).take(places % len(dyads))
    return replace(bare, covariates=covariates)


def _turned(dyads: Dyads, chosen: np.ndarray) -> Dyads:
    """With the two people's covariates exchanged in some dyads."""
    covariates = {
        name: replace(each, values=np.where(chosen, each.values[::-1], each.values))
        for name, each in dyads.covariates.items()
    }
    return replace(dyads, covariates=covariates)


def _factors(observed: Observations) -> Factors:
    used = observed.weights.known
    return observed.factors or Factors(used, observed.y.take(used, axis=1), np.ones(len(used)))


def _weights(observed: Observations) -> np.ndarray:
    """Of every dyad's term."""
    found = np.zeros(len(observed.dyads))
    found[observed.weights.known] = observed.known_weight * observed.known_term_weight
    return found


def _totals(observed: Observations, factors: Factors, cell: np.ndarray) -> np.ndarray:
    return np.bincount(cell, _weights(observed).take(factors.dyad) * factors.power)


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
