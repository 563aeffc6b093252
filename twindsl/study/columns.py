"""Each trait of a study, lined up in the pairs that have any."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.entry import at_risk_at_entry
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.margin import Margin
from twindsl.model.observations import Observations
from twindsl.study.trait import TraitStudy


@dataclass(frozen=True)
class Measured:
    """One trait, in arrays with the two twins and then the pairs along their last axes.

    known: whether `y` is the outcome. A censored twin is `present` but not known, and so is one who
        was not at risk at entry.
    covariates: the rows of the design of its mean.
    """

    name: str
    margin: Margin
    present: np.ndarray
    known: np.ndarray
    y: np.ndarray
    covariates: np.ndarray

    @property
    def is_continuous(self) -> bool:
        return not self.margin.has_cases


@dataclass(frozen=True)
class TraitColumn:
    """One trait. `place` has the two twins and the panel's pairs along its axes, and leads to
    each twin in a flattened array of the study's dyads, or is -1. `pair` has the place of each dyad
    among those pairs. The dyads include those that do not enter for this trait, with a weight of 0.
    """

    study: TraitStudy
    observed: Observations
    place: np.ndarray
    pair: np.ndarray

    @cached_property
    def present(self) -> np.ndarray:
        return self.place >= 0

    def lined(self, values: np.ndarray) -> np.ndarray:
        """From the study's dyads to the panel's pairs. An absent twin has 0."""
        return values.reshape(*values.shape[:-2], -1)[..., self.place] * self.present

    def measured(self, frame: ModelFrame) -> Measured:
        study, seen = self.study, self.observed
        known = self.lined(at_risk_at_entry(study.dyads))
        if study.censoring_line and seen.age:
            known = known & self.lined(study.follow_up.twin_known_at(seen.age))
        x = self.lined(np.stack([frame.mean.matrix(study.dyads, twin) for twin in (0, 1)], axis=1))
        y = self.lined(seen.y).astype(float) * known
        return Measured(study.trait.name.text, frame.margin, self.present, known, y, x)


def lined_up(studies: Sequence[TraitStudy], observed: Sequence[Observations]) -> list[TraitColumn]:
    """The first twin of a pair is the one with the lower number, whichever traits the two have."""
    studies, observed = zip(*map(_with_outside, studies, observed), strict=True)
    numbers = np.unique(np.concatenate([each.dyads.number for each in studies]))
    pairs = [np.searchsorted(numbers, each.dyads.number) for each in studies]
    elder, found = np.full(len(numbers), np.iinfo(np.intp).max), []
    for pair, study in zip(pairs, studies, strict=True):
        elder[pair] = np.minimum(elder[pair], study.dyads.person.min(axis=0))
    for pair, study, seen in zip(pairs, studies, observed, strict=True):
        place, twin = (
            np.full((2, len(numbers)), -1),
            (study.dyads.person != elder[pair]).astype(int),
        )
        for side in (1, 0):
            place[twin[side], pair] = side * len(pair) + np.arange(len(pair))
        found.append(TraitColumn(study, seen, place, pair))
    return found


def _with_outside(study: TraitStudy, seen: Observations) -> tuple[TraitStudy, Observations]:
    if study.dyads.outside is None or seen.age is None:
        return study, seen
    study = replace(study, dyads=study.dyads.with_outside())
    if seen.factors:
        return study, study.weigh(seen.age)
    dyads, cases = study.dyads.at_age(seen.age), study.follow_up.case_by(seen.age)
    return study, Observations(dyads, cases, seen.weights.padded(len(dyads)))


def all_pairs(columns: Sequence[TraitColumn]) -> Dyads:
    """With no values and no covariates."""
    size, first = columns[0].place.shape[1], columns[0].study.dyads
    family, relation = np.zeros((2, size), dtype=np.intp)
    (person, rows), term_weight = np.full((2, 2, size), -1), np.ones(size)
    for column in columns:
        dyads, own = column.study.dyads, column.pair
        family[own], relation[own] = dyads.family, dyads.relation
        term_weight[own] = 1 if dyads.term_weight is None else dyads.term_weight
        person = np.where(column.present, column.lined(dyads.person), person)
        rows = np.where(column.present, column.lined(dyads.rows), rows)
    whole = (person >= 0).all(axis=0)
    person, rows = (np.where(person < 0, each[::-1], each) for each in (person, rows))
    origin, term_weights = (
        np.vstack([np.arange(size), person]),
        None if first.term_weight is None else term_weight,
    )
    kinds = first.families, first.relations, family, relation
    return Dyads(*kinds, whole, rows, {}, {}, origin=origin, term_weight=term_weights)
