"""The tables of counts behind a study's estimates. `disclosure.py` asks which have a small cell.

Where a person stands in several pairs, one case can fill a cell. So a cell of pairs then counts the
families that they come from.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from twindsl.censoring.protocol import CENSORED
from twindsl.families.dyads import Dyads
from twindsl.families.probands import PROBAND
from twindsl.families.subset import compute
from twindsl.language.syntax import Node
from twindsl.language.terms import Term
from twindsl.language.trait import TraitSpec
from twindsl.model.observations import CrossTrait, Observations
from twindsl.study.panel import Panel
from twindsl.study.relatives import alone_among
from twindsl.study.trait import TraitStudy

# Some covariates, whose combinations of values sort people into classes.
Split = Sequence[Node]
# A place for each pair or person along one axis of a table, and the length of that axis.
Axis = tuple[np.ndarray, int]
# The rounded figures of a continuous trait tell how many people gave them to one part in this many.
_RESOLUTION = 1000


def has_small(counts: np.ndarray, fewest: int) -> bool:
    return bool(is_small(counts, fewest).any())


def is_small(counts: np.ndarray, fewest: int) -> np.ndarray:
    return (counts != 0) & (np.abs(counts) < fewest)


def tally(
    dyads: Dyads, members: np.ndarray, *axes: Axis, units: np.ndarray | None = None
) -> np.ndarray:
    """The `members` in each cell. With `units`, such as families, each counts once in a cell."""
    given, shape = zip(*axes, strict=True)
    members, count, *places = np.broadcast_arrays(members, dyads.count, *given)
    cell, count = np.ravel_multi_index([each[members] for each in places], shape), count[members]
    if units is not None:
        own = np.broadcast_to(units, members.shape)[members]
        first = np.unique(cell * (1 + int(units.max())) + own, return_index=True)[1]
        cell, count = cell[first], count[first]
    return np.bincount(cell, count, np.prod(shape)).reshape(shape)


def families_of(dyads: Dyads) -> np.ndarray | None:
    """The units of a table of pairs: None, unless somebody stands in two."""
    return None if dyads.term_weight is None else dyads.family


def people_of(dyads: Dyads) -> np.ndarray | None:
    """The same for a table of people."""
    return None if dyads.term_weight is None else dyads.person


def relation_axis(dyads: Dyads) -> Axis:
    return dyads.relation, len(dyads.relations)


@dataclass(frozen=True)
class Cells:
    """What was seen of one trait by one age. The classes of `by_pair` have a resemblance of their
    own, and those of each of the `splits` a mean of their own. `observed` is for pairs other than
    those that the study weighs.
    """

    study: TraitStudy
    age: float | None
    by_pair: Split = ()
    splits: Sequence[Split] = ((),)
    observed: Observations | None = None

    @staticmethod
    def of_model(study: TraitStudy, age: float | None, spec: TraitSpec) -> "Cells":
        def classes(terms: Sequence[Term]) -> list[Node]:
            return [
                x.expression
                for term in terms
                for x in term.covariates
                if x.form == "factor"
                or study.dyads.covariates[x.columns[0]].levels
                or len(np.unique(_values(study.dyads, x.expression))) <= 2
            ]

        group = [spec.group] if spec.group else []
        by_pair = [*group, *(x for _, terms in spec.moderation for x in classes(terms))]
        splits: list[Split] = [group, *([*group, *classes([term])] for term in spec.of_margin)]
        return Cells(study, age, by_pair, splits)

    @cached_property
    def seen(self) -> Observations:
        return self.observed or self.study.weigh(self.age)

    @property
    def dyads(self) -> Dyads:
        return self.seen.dyads

    @cached_property
    def outcome(self) -> Axis:
        """Each person's. A continuous trait has one for everybody, and a case who is a proband
        has one more, since the estimates set probands apart.
        """
        has_cases = self.study.trait.margin.has_cases
        size = (len(self.study.account.categories) or 2) if has_cases else 1
        y = (self.seen.y * has_cases).astype(np.intp)
        if PROBAND in self.dyads.values:
            return np.where(self.dyads.values[PROBAND] & (y > 0), size, y), size + 1
        return y, size

    @cached_property
    def known(self) -> np.ndarray:
        return self.seen.weights.values > 0

    @cached_property
    def stratum(self) -> Axis:
        """Twins are of one zygosity each. Other relatives are of many kinds, and stand together."""
        dyads = self.dyads
        return relation_axis(dyads) if dyads.are_twins else (np.zeros_like(dyads.relation), 1)

    @cached_property
    def pair_classes(self) -> Axis:
        return self.classes(self.by_pair)

    @cached_property
    def _kind(self) -> Axis:
        """A pair that spans two classes, as twins of two sexes do, is of one more."""
        (first, second), size = self.pair_classes
        return np.where(first == second, first, size), size + 1

    def pairs_by(
        self, members: np.ndarray | bool, values: Axis, *more: Axis, units: bool = True
    ) -> np.ndarray:
        """Whole pairs by their relation, their class, and the lower and the higher of `values`."""
        dyads, (both, size) = self.dyads, values
        axes = relation_axis(dyads), self._kind, (both.min(axis=0), size), (both.max(axis=0), size)
        families = families_of(dyads) if units else None
        return tally(dyads, members & dyads.whole, *axes, *more, units=families)

    @cached_property
    def pairs(self) -> np.ndarray:
        """Those with known outcomes, that tell of resemblance."""
        return self.pairs_by(self.known & self.seen.together, self.outcome)

    def people_by(self, *axes: Axis, members: np.ndarray | bool = True) -> np.ndarray:
        """By their stratum and these axes."""
        return tally(self.dyads, self.dyads.counted & members, self.stratum, *axes)

    @cached_property
    def people(self) -> list[np.ndarray]:
        """For each split, by their stratum, their class and their outcome."""
        return [self.people_by(self.classes(split), self.outcome) for split in self.splits]

    @cached_property
    def people_known(self) -> list[np.ndarray]:
        """The same for those whose pair has known outcomes, on whom a likelihood rests."""
        dyads = self.dyads
        units, members = people_of(dyads), dyads.present & self.known
        each = (self.classes(split) for split in self.splits)
        return [tally(dyads, members, self.stratum, x, self.outcome, units=units) for x in each]

    @cached_property
    def growing(self) -> np.ndarray:
        """For each relation, the counts that rise with age: the concordant pairs, the people in
        those, and the cases in pairs.
        """
        dyads, is_case = self.dyads, self.outcome[0] > 0
        whole, axes = self.known & self.seen.together, (relation_axis(dyads), self._kind)
        both, person = is_case.all(axis=0), people_of(dyads)
        people = [whole & is_case, whole & is_case & both]
        return np.hstack(
            [
                tally(dyads, whole & both, *axes),
                *(tally(dyads, x, *axes, units=person) for x in people),
            ]
        )

    @cached_property
    def cases_in_pairs(self) -> np.ndarray:
        """Of each relation, whether the other's outcome is known or not."""
        dyads = self.dyads
        return tally(
            dyads, dyads.whole & (self.outcome[0] > 0), relation_axis(dyads), units=people_of(dyads)
        )

    @cached_property
    def blur(self) -> np.ndarray:
        """For each stratum and outcome, by how many people its number stays uncertain to whoever
        has the estimates. Those tell sums of weights, which are counts only if all weigh the same.
        """
        dyads, share = self.dyads, 0.0 if self.outcome[1] > 1 else 1 / _RESOLUTION
        if self.age and not self.study.is_naive:
            is_open = ~self.study.cohort(self.age).follow_up.twin_known_at(self.age)
            share = max(share, self.people_by(members=is_open).sum() / self.people_by().sum())
        if dyads.term_weight is not None:
            weights = np.unique(dyads.term_weight[dyads.whole], return_inverse=True)[1]
            alike = np.bincount(weights, dyads.count[dyads.whole])
            share = max(share, 1 - alike.max(initial=0) / max(alike.sum(), 1))
        return share * self.people_by(self.outcome)

    def stands_out(self, counts: np.ndarray, fewest: int) -> bool:
        """Whether a few people, counted by stratum, class and outcome, could be found as the
        difference between two numbers that the estimates give.
        """
        return bool((is_small(counts, fewest) & (self.blur[:, None] < fewest)).any())

    @cached_property
    def alone(self) -> np.ndarray:
        """The people who stand in no pair, by stratum, class and outcome."""
        dyads = self.dyads
        alone = ~dyads.whole if dyads.term_weight is None else alone_among(dyads.person)
        place, y = ((values[0], size) for values, size in (self.pair_classes, self.outcome))
        return tally(dyads, alone & self.known, self.stratum, place, y)

    @cached_property
    def censored(self) -> np.ndarray:
        """In the form of `alone`, the pairs that have a censored twin, as far as weights tell."""
        if not self.age or self.study.is_naive:
            return np.zeros((1, 1, 1))
        lost = (self.study.cohort(self.age).follow_up.ending == CENSORED).any(axis=0)
        return tally(self.dyads, lost, self.stratum)

    def lacking(self, other: "Cells") -> np.ndarray:
        """In the form of `alone`, the people who have this trait and not the other."""
        members = ~np.isin(self.dyads.person, other.dyads.person)
        return self.people_by(self.pair_classes, self.outcome, members=members)

    def classes(self, split: Split) -> Axis:
        """Each person's class. The numbers hold in any part of the study."""
        everyone, dyads, size = self.study.dyads, self.dyads, 1
        whole: np.ndarray = np.zeros((2, len(everyone)), np.intp)
        part: np.ndarray = np.zeros((2, len(dyads)), np.intp)
        for covariate in split:
            values, place = np.unique(_values(everyone, covariate), return_inverse=True)
            used, whole = np.unique(len(values) * whole + place.reshape(2, -1), return_inverse=True)
            part = len(values) * part + np.searchsorted(values, _values(dyads, covariate))
            whole, part, size = whole.reshape(2, -1), np.searchsorted(used, part), len(used)
        return part, size


def _values(dyads: Dyads, covariate: Node) -> np.ndarray:
    return compute(covariate, {name: dyads.covariates[name].values for name in covariate.names()})


def cross_tables(cross: CrossTrait, panel: Panel, traits: Sequence[Cells]) -> Iterator[np.ndarray]:
    """Two traits' observations with known outcomes, by their relation, their class in either trait,
    and the two outcomes. Those within a person have one relation.
    """
    seen, columns = cross.observed, panel.columns
    own = [
        replace(traits[i], study=columns[i].study, observed=columns[i].observed)
        for i in cross.traits
    ]
    dyads, known = seen.dyads, seen.weights.values > 0
    relation = (np.zeros_like(dyads.relation), 1) if cross.within else relation_axis(dyads)

    def picked(axis: Axis, side: int) -> Axis:
        return axis[0].ravel()[cross.places[side]], axis[1]

    outcomes = [picked(each.outcome, side) for side, each in enumerate(own)]
    units = families_of(dyads)
    for side, each in enumerate(own):
        yield tally(dyads, known, relation, picked(each.pair_classes, side), *outcomes, units=units)


def few_stand_apart(traits: Sequence[Cells], fewest: int) -> bool:
    """Whether the estimates would tell the number of a few people who have no estimate of their
    own: those without a relative, those who are censored, and those lost for one trait alone.
    """
    for own in traits:
        if own.stands_out(own.alone, fewest) or has_small(own.censored, fewest):
            return True
    for own, other in permutations(traits, 2):
        lost, others = (each.study.account.left_out for each in (own, other))
        differing = [(n, n - others.get(why, 0)) for why, n in lost.items() if n != others.get(why)]
        if has_small(np.array(differing), fewest) and own.blur.sum() < fewest:
            return True
        if own.stands_out(own.lacking(other), fewest):
            return True
    return False
