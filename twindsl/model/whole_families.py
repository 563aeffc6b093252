"""The likelihood of whole families: the normal density of their measurements, times the terms of
their liabilities given those. With at most two liabilities in a family, it is the full likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.families.kin.shapes import by_size
from twindsl.model.collapsed import Cells, Collapsed, people_at
from twindsl.model.conditional_terms import ConditionalBlock, Outcomes
from twindsl.model.entries import ONE, ZERO, Covariances, Entries
from twindsl.model.likelihoods import is_full
from twindsl.model.normal_blocks import Information, NormalBlock, Rows, Sums, distinct, in_parts
from twindsl.model.observations import Factors, Observations
from twindsl.model.pair_model import PairModel
from twindsl.model.structure import Structure
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point

# In a larger family, a term is given only the measurements of its own two people.
MOST_GIVEN = 6


@dataclass(frozen=True)
class _Liabilities:
    """The terms of one liability in two people, or of two liabilities. Each has its own cell."""

    model: PairModel
    source: Collapsed
    blocks: Sequence[ConditionalBlock]


class WholeFamilies:
    """`is_full` says whether it is the density of all the data, apart from any weights."""

    def __init__(self, structure: Structure, start: np.ndarray) -> None:
        sample, self._start = structure.samples[0], start
        self._entries, self._families = Entries(structure), sample.pairs.families
        sets = list(_liability_terms(structure))
        terms = [model.terms(source.cells) for model, source, _, _ in sets]
        layout = _Layout(structure, self._entries, start, [*map(Outcomes.moved_by, terms)])
        self._coefficients, self._constant = layout.coefficients, layout.constant
        self._places = np.append(self._coefficients, self._entries.places)
        self._blocks, self._family = zip(*layout.normal_blocks(), strict=True)
        self._liabilities = []
        for (model, source, traits, people), own in zip(sets, terms, strict=True):
            outcomes = Outcomes.of(own, self._coefficients, start)
            blocks = layout.conditional_blocks(traits, people, outcomes, source.cells.weight)
            self._liabilities.append(_Liabilities(model, source, list(blocks)))
        self._weight = self._families.count * self._families.sampling
        self._size = sum(float(block.weight.sum()) for block in self._blocks)
        self.is_full = is_full(structure.frames, sample.pairs)

    def __call__(self, parameters: np.ndarray, kind: Information = "observed") -> Point:
        """In the table's parameters."""
        size, entries, q = len(parameters), self._entries, len(self._coefficients)
        gradient, information = np.zeros(size), np.zeros((size, size))
        with np.errstate(all="ignore"):
            at = self._at(parameters, 2 if kind else 1)
            shape = (len(self._places),) * 2 if kind else (0, 0)
            sums = Sums(np.zeros(len(self._places)), np.zeros(len(at[1].values)), np.zeros(shape))
            try:
                value = sum(block.add_to(sums, *at, kind) for block in self._blocks)
                for own in self._liabilities:
                    value += self._add(own, sums, at, kind)
            except np.linalg.LinAlgError:
                return Point(parameters, -math.inf, gradient, information)
            value += self._weight @ self._constant
            sums.gradient[q:] += entries.gradient(at[1], sums.by_entry)
            if kind == "observed":
                sums.information[q:, q:] -= entries.hessian(at[1], sums.by_entry)
        np.add.at(gradient, self._places, sums.gradient)
        if kind:
            np.add.at(information, np.ix_(self._places, self._places), sums.information)
        return Point(parameters, float(value), gradient, information, abs(value) + self._size)

    def _add(
        self, own: _Liabilities, sums: Sums, at: tuple[np.ndarray, Covariances], kind: Information
    ) -> float:
        """The expected information is given the measurements, and runs over all outcomes."""
        observed = kind if kind == "observed" else None
        value = sum(block.add_to(sums, *at, observed) for block in own.blocks)
        levels = (range(2 + len(trait.scale.starts)) for trait in own.model.traits)
        for y in product(*levels) if kind == "expected" else ():
            cells = replace(own.source.cells, y=np.add(np.c_[list(y)], 0 * own.source.cells.y))
            outcomes = Outcomes.of(own.model.terms(cells), self._coefficients, self._start)
            is_counted = cells.dyads.whole | (cells.other is not None) | (y[1] == 0)
            for block in own.blocks:
                values, scores = replace(block, outcomes=outcomes.take(block.members)).by_term(*at)
                # An outcome too rare for its likelihood to be computed adds nothing.
                kept = is_counted[block.members] & np.isfinite(values + scores.sum(axis=1))
                weight = np.exp(values[kept]) * block.weight[kept]
                sums.information[:] += (scores[kept].T * weight) @ scores[kept]
        return value

    def scores(
        self, parameters: np.ndarray, jacobian: np.ndarray, two_stage: bool
    ) -> tuple[np.ndarray, np.ndarray, Influence]:
        """The fields of `Scores`, in the coordinates in which the parameters have this Jacobian."""
        at, inward = self._at(parameters, 2), jacobian[self._places].T
        scores = inward @ np.vstack([block.by_family(*at)[1] for block in self._blocks]).T
        family = np.concatenate(self._family)
        weighted = scores * self._weight[family]
        total, outer = weighted.sum(axis=1), weighted @ scores.T
        influence = Influence.by_family(scores, family, self._families)
        for own in self._liabilities:
            scores = np.zeros((len(inward), len(own.source.cell)))
            for block in own.blocks:
                scores[:, block.members] = inward @ block.by_term(*at)[1].T
            total += scores @ own.source.cells.weight
            outer += own.source.outer(scores)
            influence += own.source.influence(scores, two_stage)
        return total, outer, influence

    def values_by_family(self, parameters: np.ndarray) -> np.ndarray:
        """The log likelihood of each of the dyads' `Families`, where it `is_full`."""
        at, found = self._at(parameters, 0), self._constant.copy()
        for block, family in zip(self._blocks, self._family, strict=True):
            np.add.at(found, family, block.by_family(*at)[0])
        for own in self._liabilities:
            for each in own.blocks:
                np.add.at(found, own.source.cells.dyads.family[each.members], each.values(*at))
        return found

    def _at(self, parameters: np.ndarray, order: int) -> tuple[np.ndarray, Covariances]:
        return (parameters - self._start)[self._coefficients], self._entries(parameters, order)


def _liability_terms(
    structure: Structure,
) -> Iterator[tuple[PairModel, Collapsed, tuple[int, int], np.ndarray]]:
    """Each set with its two traits, and two rows of its people. Nobody is -1."""
    sample = structure.samples[0]
    for t, seen in enumerate(sample.traits):
        if not structure.frames[t].margin.is_normal:
            dyads = seen.dyads.take(seen.weights.known)
            people = np.where(dyads.present, dyads.person, -1)
            yield structure.pair(t, t), _term_by_term(seen, dyads), (t, t), people
    for cross in sample.cross:
        if len(known := cross.observed.weights.known):
            sides = [
                (sample.traits[t].dyads, own[known])
                for t, own in zip(cross.traits, cross.places, strict=True)
            ]
            source = _term_by_term(cross.observed, *(people_at(*side) for side in sides))
            people = np.array([dyads.person.ravel()[own] for dyads, own in sides])
            yield structure.pair(*cross.traits, cross.within), source, cross.traits, people


def _term_by_term(seen: Observations, dyads: Dyads, other: Dyads | None = None) -> Collapsed:
    known = seen.weights.known
    cells = Cells(dyads, seen.y[:, known], seen.known_weight * seen.known_term_weight, other)
    factors = Factors(known, cells.y, np.ones(len(known)))
    return Collapsed(seen, cells, factors, np.arange(len(known)))


class _Layout:
    """Where each observation stands. Families of one size have an array with a matrix of entries'
    numbers for each, which runs over its members and within those over the traits.

    coefficients: the parameters that move a mean, and those `of_ends` of the intervals.
    constant: the part of each family's log likelihood that no parameter moves.
    """

    def __init__(
        self, structure: Structure, entries: Entries, start: np.ndarray, of_ends: list[np.ndarray]
    ) -> None:
        pairs, self._traits = structure.samples[0].pairs, len(structure.traits)
        self._families, self._parameters = pairs.families, len(entries.places)
        self._points = np.flatnonzero([frame.margin.is_normal for frame in structure.frames])
        self._people = list(by_size(pairs.person, pairs.relation))
        size = int(pairs.person.max()) + 1
        self._family, self._part, self._row, self._slot = np.zeros((4, size), dtype=np.intp)
        self._family[pairs.person] = pairs.family
        sizes = [len(each) * (each.shape[1] * self._traits) ** 2 for each in self._people]
        numbers, width, first = np.full(sum(sizes), ZERO, np.int32), *np.zeros((2, size), np.intp)
        self._index, used = [], 0
        for i, people in enumerate(self._people):
            self._part[people], n = i, people.shape[1] * self._traits
            self._row[people], self._slot[people] = np.indices(people.shape)
            width[people], first[people] = n, used + n * n * self._row[people]
            self._index.append(numbers[used : (used := used + sizes[i])].reshape(-1, n, n))
        for traits, people, number in entries.placed:
            a, b = self._slot[people] * self._traits + np.c_[list(traits)]
            corner, n = first[people[0]], width[people[0]]
            numbers[corner + a * n + b] = numbers[corner + b * n + a] = number
        self._measure(structure, start, of_ends)

    def _measure(self, structure: Structure, start: np.ndarray, of_ends: list[np.ndarray]) -> None:
        """Each person's residuals at `start` and design, in the traits' units."""
        designs, is_used = [], np.zeros(len(start), dtype=bool)
        for places in of_ends:
            is_used[places] = True
        for trait in (structure.traits[t] for t in self._points):
            side, place = np.nonzero(trait.dyads.counted)
            needed, place = np.unique(place, return_inverse=True)
            dyads = trait.dyads.take(needed)
            design = np.stack(trait.predictors(dyads).means)[side, :, place]
            is_used[trait.places] |= design.any(axis=0)
            designs.append(
                (trait, dyads.person[side, place], dyads.values["y"][side, place], design)
            )
        self.coefficients, self.constant = np.flatnonzero(is_used), np.zeros(len(self._families))
        self._y = np.zeros((len(self._family), len(designs)))
        self._x = np.zeros((*self._y.shape, len(self.coefficients)))
        for i, (trait, person, y, design) in enumerate(designs):
            unit, own = trait.scale.unit, is_used[trait.places]
            self._y[person, i] = (y - design @ start[trait.places]) / unit
            columns = np.searchsorted(self.coefficients, trait.places[own])
            self._x[person[:, None], i, columns] = design[:, own] / unit
            np.add.at(self.constant, self._family[person], -math.log(unit * math.sqrt(math.tau)))

    def _measured(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For rows of people: their measurements' places in the family's matrix, y and x."""
        size = len(people), people.shape[1] * len(self._points)
        places = self._slot[people][..., None] * self._traits + self._points
        y, x = self._y[people].reshape(size), self._x[people].reshape(*size, len(self.coefficients))
        return places.reshape(size), y, x

    def normal_blocks(self) -> Iterator[tuple[NormalBlock, np.ndarray]]:
        """Each with its members' places among the `Families`."""
        for people, index in zip(self._people, self._index, strict=True):
            (places, y, x), family = self._measured(people), self._family[people[:, 0]]
            if len(self._points) < self._traits:
                index = index[:, places[0][:, None], places[0]]
            weight = self._families.count[family] * self._families.sampling[family]
            for block in NormalBlock.all_of(index, y, x, weight, self._parameters):
                yield block, family[block.members]

    def conditional_blocks(
        self, traits: tuple[int, int], people: np.ndarray, outcomes: Outcomes, weight: np.ndarray
    ) -> Iterator[ConditionalBlock]:
        is_alone, people = people[1] < 0, np.where(people < 0, people[0], people)
        for i in np.unique(self._part[people[0, weight > 0]]):
            terms = np.flatnonzero((self._part[people[0]] == i) & (weight > 0))
            both, row = people[:, terms].T, self._row[people[0, terms]]
            is_small = self._people[i].shape[1] <= MOST_GIVEN
            places, y, x = self._measured(self._people[i][row] if is_small else both)
            places = np.hstack([places, self._slot[both] * self._traits + traits])
            shape = distinct(self._index[i])[0][row]
            pattern, example = number_rows([shape, *self._slot[both].T], len(terms))
            places = places[example]
            index = self._index[i][row[example, None, None], places[:, :, None], places[:, None]]
            if not is_small:  # Nobody is given twice.
                own = slice(len(self._points), 2 * len(self._points))
                is_one = np.equal(*both[example].T)
                index[is_one, own] = index[is_one, :, own] = ZERO
            lone = is_alone[terms[example]]
            index[lone, -1] = index[lone, :, -1] = ZERO
            index[lone, -1, -1] = ONE
            same, example = distinct(index)
            pattern, index = same[pattern], index[example]
            cost = np.full(len(index), index[0].size * self._parameters)
            for chosen, members, place in in_parts(pattern, np.arange(len(index)), cost):
                rows, at = Rows(place, y[members], x[members]), terms[members]
                yield ConditionalBlock(index[chosen], rows, outcomes.take(at), at, weight[at])
