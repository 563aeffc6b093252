"""The full normal likelihood of continuous traits, in families with more than two observations."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.families.kin.shapes import SELF, UNRELATED, Shape, largest_family, shapes
from twindsl.language.trait import TraitSpec
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.normal_blocks import (
    MOST_OBSERVATIONS,
    MOST_PEOPLE,
    Information,
    NormalBlock,
    Observed,
    all_scores,
    total,
)
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point

# Two observations: their group, their relation's place counted from 1 or `SELF`, and for each its
# trait and the place of its cell, counted from 1 if it has a margin of its own.
_Covariance = tuple[int, int, tuple[int, int], tuple[int, int]]


def suits_full_likelihood(spec: TraitSpec, person: np.ndarray, traits: int) -> bool:
    """Of continuous traits in these pairs. It needs all relatives to be paired."""
    pedigree, largest = spec.relatives.pedigree, largest_family(person)
    is_small = largest <= MOST_PEOPLE and largest * traits <= MOST_OBSERVATIONS
    return is_small and not (pedigree and pedigree.is_partial and largest > 2)


def takes_whole_families(frames: Sequence[ModelFrame], pairs: Dyads) -> bool:
    """With two observations in a family, the pairwise likelihood is the full one."""
    is_plain = all(frame.margin.is_normal and not frame.crossed for frame in frames)
    has_more = pairs.term_weight is not None or len(frames) > 1
    return (
        is_plain and has_more and suits_full_likelihood(frames[0].spec, pairs.person, len(frames))
    )


class WholeFamilies:
    """The moments are each trait's coefficients in an orthonormal design, and then the distinct
    covariances. `weight` is that of each family in the scores.
    """

    def __init__(self, structure: Structure, start: np.ndarray) -> None:
        pairs, self._start = structure.samples[0].pairs, start
        size = int(pairs.person.max()) + 1
        level, cell = np.zeros((2, size), dtype=np.intp)
        slopes: list[np.ndarray] = []
        columns = [_by_person(trait, start, level, cell, slopes) for trait in structure.traits]
        self._slopes = np.array(slopes)

        found = list(_alike(shapes(pairs.person, pairs.relation, level[pairs.person[0]]), cell))
        self._families = pairs.families
        self._family = pairs.family[np.concatenate([shape.pair for shape in found])]
        self.weight = (self._families.count * self._families.sampling)[self._family]
        numbers: dict[_Covariance, int] = {}
        self._blocks, first = [], 0
        for shape in found:
            members, first = first + np.arange(len(shape.pair)), first + len(shape.pair)
            each = [
                replace(own, present=own.present[i], y=own.y[i], x=own.x[:, i])
                for i in shape.people
                for own in columns
            ]
            sides = [(t, int(cell[i[0]])) for i in shape.people for t in range(len(columns))]
            index = np.full((len(each), len(each)), -1)
            for a, b in combinations_with_replacement(range(len(each)), 2):
                relation = int(shape.relation[a // len(columns), b // len(columns)])
                if relation != UNRELATED:
                    key = shape.level, relation, min(sides[a], sides[b]), max(sides[a], sides[b])
                    index[a, b] = index[b, a] = len(slopes) + numbers.setdefault(key, len(numbers))
            self._blocks.append(NormalBlock(each, index, members, self.weight[members]))
        forms = zip(*(_covariance(structure, *key) for key in numbers), strict=True)
        self._log_variances, self._log_units, self._correlations, self._ones = map(np.array, forms)

    def __call__(self, parameters: np.ndarray, kind: Information = "observed") -> Point:
        """In the table's parameters."""
        moments, jacobian, variances = self._moments(parameters)
        found, count = total(self._blocks, moments, kind), len(self._slopes)
        information = np.zeros((len(parameters),) * 2)
        if kind:
            information = jacobian.T @ found.information @ jacobian
        if kind == "observed":
            rise, logs = found.gradient[count:], self._log_variances
            mixed = (logs.T * rise * variances) @ self._correlations
            information -= (logs.T * rise * moments[count:]) @ logs + mixed + mixed.T
        size = abs(found.value) + found.magnitude
        return Point(parameters, found.value, found.gradient @ jacobian, information, size)

    def scores(self, parameters: np.ndarray) -> np.ndarray:
        """A column for each family, with its gradient in the parameters."""
        moments, jacobian, _ = self._moments(parameters)
        return jacobian.T @ all_scores(self._blocks, moments, len(self.weight))

    def values_by_family(self, parameters: np.ndarray) -> np.ndarray:
        """The log likelihood of each of the dyads' `Families`."""
        moments = self._moments(parameters)[0]
        values = np.concatenate([block.values_by_family(moments) for block in self._blocks])
        return np.bincount(self._family, values, len(self._families))

    def influence(self, scores: np.ndarray) -> Influence:
        return Influence.by_family(scores, self._family, self._families)

    def _moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With their Jacobian, and the product of the standard deviations in each covariance."""
        with np.errstate(over="ignore"):
            variances = np.exp(self._log_variances @ parameters - self._log_units)
        covariances = variances * (self._correlations @ parameters + self._ones)
        slopes = self._log_variances.T * covariances + self._correlations.T * variances
        moments = np.append(self._slopes @ (parameters - self._start), covariances)
        return moments, np.vstack([self._slopes, slopes.T]), variances


def _by_person(
    trait: TraitModel, start: np.ndarray, level: np.ndarray, cell: np.ndarray, slopes: list
) -> Observed:
    """A trait's residuals at `start` and its orthonormal design, by each person's number. It fills
    in those people's `level` and `cell`, and adds the forms of its coefficients to `slopes`.
    """
    dyads, unit = trait.dyads.people(), trait.scale.unit
    predictors, used = trait.predictors(dyads), dyads.present
    person, design = dyads.person[used], np.stack(predictors.means, axis=1)[:, used]
    level[person] = predictors.groups[used]
    for i, each in enumerate(trait.frame.apart, 1):
        cell[person[trait.frame.members(each, dyads)[used]]] = i
    moving, root = design.any(axis=1), np.sqrt(len(person))
    orthonormal, factor = np.linalg.qr(design[moving].T)
    present, y = np.zeros(len(level), dtype=bool), np.zeros(len(level))
    x, forms = np.zeros((len(factor), len(level))), np.zeros((len(factor), len(design)))
    present[person], x[:, person] = True, orthonormal.T * root
    y[person] = (dyads.values["y"][used] - start[trait.places] @ design) / unit
    forms[:, moving], places = factor / (root * unit), len(slopes) + np.arange(len(factor))
    slopes.extend(trait.form(forms))
    return Observed(present, y, unit, x, places)


def _alike(found: Iterable[Shape], cell: np.ndarray) -> Iterator[Shape]:
    """The same families, parted until the members in each place are of one cell."""
    for shape in found:
        number, examples = number_rows(list(cell[shape.people]), len(shape.pair))
        for own in (number == i for i in range(len(examples))):
            yield replace(shape, people=shape.people[:, own], pair=shape.pair[own])


def _covariance(
    structure: Structure, g: int, relation: int, *sides: tuple[int, int]
) -> tuple[np.ndarray, float, np.ndarray, float]:
    """It is exp(first @ parameters - second) × (third @ parameters + fourth)."""
    level, logs, log_unit = structure.levels[g], np.zeros(len(structure.table)), 0.0
    for t, cell in sides:
        trait = structure.traits[t]
        own = trait.table.unit(LOG_VARIANCE.within(level))
        if cell:
            own += trait.table.unit(trait.frame.apart[cell - 1].offset(LOG_VARIANCE))
        logs, log_unit = logs + trait.form(own) / 2, log_unit + math.log(trait.scale.unit)
    (s, _), (t, _) = sides
    if relation != SELF or s != t:
        related = None if relation == SELF else structure.relations[relation - 1]
        return logs, log_unit, structure.correlation(s, t, related, level), 0.0
    if trait.frame.spec.in_units:
        return logs, log_unit, trait.form(trait.table.total(level)), 0.0
    return logs, log_unit, np.zeros_like(logs), 1.0
