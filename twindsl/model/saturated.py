"""The saturated model of several traits: each cell of a partition has its own margins, each group
its own slopes, and every two kinds of observation their own correlation.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.families.relations import across_groups
from twindsl.language.rewriting import saturated
from twindsl.language.terms import INTERCEPT, Modifiers, Term
from twindsl.language.trait import TraitSpec
from twindsl.model.cells import CELL
from twindsl.model.collapsed import Cells, people_at
from twindsl.model.covariance import Inputs
from twindsl.model.frame import ModelFrame
from twindsl.model.linear_predictors import LinearPredictors
from twindsl.model.observations import Sample
from twindsl.model.pair_model import PairModel
from twindsl.model.parameters import Parameter
from twindsl.model.partition import Partition
from twindsl.model.structure import Structure
from twindsl.model.tabulate import tabulate

# Two traits by their places, and whether they are within a person.
Two = tuple[int, int, bool]


@dataclass(frozen=True)
class Correlations:
    """Those of two traits within a person or in two relatives, or of one trait in those.

    rows: the parameter's row for each relation, cell of the first and cell of the second; or -1.
    places: each two observations that are known together, in the traits' flattened dyads.
    relation, count, row: of each such two.
    """

    two: Two
    rows: np.ndarray
    places: np.ndarray
    relation: np.ndarray
    count: np.ndarray
    row: np.ndarray

    def cells(self, sample: Sample, chosen: np.ndarray) -> Cells:
        """The people of some of them."""
        first, second = (sample.traits[i].dyads for i in self.two[:2])
        y, weight = np.zeros((2, len(chosen))), np.ones(len(chosen))
        if self.two[0] == self.two[1]:
            return Cells(first.take(self.places[0, chosen]), y, weight)
        one, other = (
            replace(people_at(dyads, places[chosen]), relation=self.relation[chosen])
            for dyads, places in zip((first, second), self.places, strict=True)
        )
        return Cells(one, y, weight, other)


@dataclass(frozen=True, eq=False, kw_only=True)
class _FreePair(PairModel):
    """Two traits, whose `correlations` are the `rows` of their `Correlations`."""

    correlations: np.ndarray

    @cached_property
    def places(self) -> np.ndarray:
        between = np.unique(self.correlations[self.correlations >= 0])
        return np.concatenate([*(trait.places for trait in self.traits), between])

    def covariance_inputs(self, first: LinearPredictors, second: LinearPredictors) -> Inputs:
        one, other = (each.dyads.covariates[CELL].values[0] for each in (first, second))
        rows = self.correlations[first.dyads.relation, one, other]
        return [1.0 * (self.places[:, None] == rows)], []


@dataclass(frozen=True, eq=False, kw_only=True)
class SaturatedStructure(Structure):
    partition: Partition
    correlations: Mapping[Two, Correlations]

    def pair(self, s: int, t: int, within: bool = False) -> PairModel:
        if s == t:
            return super().pair(s, t)
        rows = self.correlations[s, t, within].rows
        return _FreePair((self.traits[s], self.traits[t]), correlations=rows)


def saturated_structure(
    model: Structure, samples: Sequence[Sample], partition: Partition
) -> SaturatedStructure:
    """With the model's groups, and for each trait the covariates that reach it."""
    spec = saturated([model.spec])
    frames = list(map(partition.frame, map(_unrestricted, model.frames, spec.traits)))
    plain = Structure.of(spec, frames, [partition.sample(each) for each in samples])
    rows, first = list[Parameter](), plain.traits[-1].places[-1] + 1
    found = {(i, i, False): _of_one_trait(plain, partition, i) for i in range(len(frames))}
    # Across relatives who are not all twins, only their groups tell one pair from another.
    levels = [plain.levels.index(cell.level) for cell in partition.cells]
    apart = np.arange(len(levels))
    for two, places, relation, count in _seen_together(plain.samples[-1]):
        kinds = apart if two[2] or frames[0].are_twins else np.array(levels)
        of_relation = np.arange(len(plain.relations)) * (not two[2])
        codes = (of_relation[:, None, None] * len(kinds) + kinds[:, None]) * len(kinds) + kinds
        own = relation, *_cells_at(plain.samples[-1], two, places)
        used = np.flatnonzero(np.bincount(codes[own]))
        numbers = np.full(codes.max() + 1, -1)
        numbers[used] = first + len(rows) + np.arange(len(used))
        found[two] = Correlations(two, numbers[codes], places, relation, count, numbers[codes[own]])
        kind = Kind.PHENOTYPIC_CORRELATION if two[2] else Kind.CORRELATION
        key = Key(kind, trait=spec.names[two[0]], other=spec.names[two[1]])
        rows += [Parameter(replace(key, number=i), 0.0) for i in range(len(used))]
    between = copy(plain.between)
    between.rows = rows
    traits = tuple(replace(trait, size=first + len(rows)) for trait in plain.traits)
    table = tabulate(spec, traits, between)
    return SaturatedStructure(
        spec, plain.samples, traits, between, table, partition=partition, correlations=found
    )


def _unrestricted(frame: ModelFrame, free: TraitSpec) -> ModelFrame:
    """With the same design, and a coefficient in each group for each of its columns."""
    each = (Modifiers(),) * len(frame.levels)
    mean, *others = (
        replace(design, terms=tuple(replace(x, modifiers=each) for x in design.terms))
        for design in (frame.mean, *frame.thresholds.designs.values())
    )
    designs = dict(zip(frame.thresholds.designs, others, strict=True))
    spec = replace(free, regression=frame.spec.regression, is_genotype=frame.spec.is_genotype)
    thresholds = tuple((name, (Term(INTERCEPT), *own[1:])) for name, own in frame.spec.thresholds)
    frame = replace(frame, spec=replace(spec, thresholds=thresholds), mean=mean)
    return replace(frame, thresholds=replace(frame.thresholds, designs=designs))


def _cells_at(sample: Sample, two: Two, places: np.ndarray) -> list[np.ndarray]:
    each = zip(two[:2], places, strict=True)
    return [sample.traits[i].dyads.covariates[CELL].values.ravel()[own] for i, own in each]


def _of_one_trait(plain: Structure, partition: Partition, i: int) -> Correlations:
    """Its own table has them."""
    trait, sample, cells = plain.traits[i], plain.samples[-1], partition.cells
    rows = np.full((len(plain.relations), len(cells), len(cells)), -1)
    for r, a, b in np.ndindex(rows.shape):
        relation, level = plain.relations[r], cells[a].level
        if level != cells[b].level:
            relation, level = across_groups(relation), None
        place = trait.table.place(Key(Kind.CORRELATION, relation=relation.name, level=level))
        rows[r, a, b] = -1 if place is None else trait.places[place]
    seen, two = sample.traits[i], (i, i, False)
    dyads, known = seen.dyads, np.flatnonzero(seen.together & (seen.weights.values > 0))
    places, kind = np.array([known, known + len(dyads)]), dyads.relation[known]
    row = rows[kind, *_cells_at(sample, two, places)]
    return Correlations(two, rows, places, kind, dyads.count[known], row)


def _seen_together(sample: Sample) -> Iterator[tuple[Two, np.ndarray, np.ndarray, np.ndarray]]:
    """For every two different traits: the places, relations and counts of `Correlations`."""
    pairs, terms = sample.pairs, {(*each.traits, each.within): each for each in sample.cross}
    place = [
        sample.by_person(i, np.arange(seen.y.size).reshape(2, -1), -1)[pairs.person]
        for i, seen in enumerate(sample.traits)
    ]
    for (s, t), within in product(combinations(range(len(place)), 2), (True, False)):
        if cross := terms.get((s, t, within)):
            dyads, known = cross.observed.dyads, cross.observed.weights.known
            places, relation, count = cross.places[:, known], dyads.relation, dyads.count
        else:
            both = np.array([place[s], place[t][:: 1 if within else -1]])
            is_seen = (both >= 0).all(axis=0) & (pairs.counted if within else pairs.whole)
            is_seen &= not (within and (s, t) in sample.exclusive)
            places, known = both[:, is_seen], np.nonzero(is_seen)[1]
            relation, count = pairs.relation, pairs.count
        yield (s, t, within), places, relation[known], count[known]
