"""Inverse probability weights for a trait that is missing in a way that depends on others.

A term needs its two observations, and the traits that drive their absence, and those that drive
theirs. It is weighted by one over the chance of having all of them. That chance is a product of
logistic regressions, one for each step along the chain of drivers, as for dropout in waves (Robins,
Rotnitzky and Zhao 1995, doi 10.1080/01621459.1995.10476493). Each is of the pair, since relatives
drop out together, and may drop out by each other's traits.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.special import expit, log_expit

from twindsl.errors import DataError, listing
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.model.observations import Observations, Sample
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point, Region, maximise
from twindsl.study.columns import Measured
from twindsl.study.missing import REMEDY, Missingness

# A cell has a coefficient of its own if so many in it have the observations.
_FEWEST = 10
# If none has, where so many were to be expected, nobody can stand for it: for a cell of one
# person's level, and for one of both people's, which is more often empty by chance.
_LACKING = {1: 10, 2: 50}
# The most of the sample that one term may stand for.
_HEAVIEST = 0.1
# It settles coefficients that follow from others, and keeps finite those of cells that lack nobody.
_RIDGE = 1e-2

# The traits that a term needs of a person, and of that person's relative.
_Needs = tuple[frozenset[int], frozenset[int]]


@dataclass(frozen=True)
class _Logistic:
    """Its rows are the flattened twins of the `pairs`, and only those `at_risk` count."""

    pairs: Dyads
    design: csr_array
    at_risk: np.ndarray
    responds: np.ndarray

    def __call__(self, coefficients: np.ndarray) -> Point:
        weight, linear = np.tile(self.pairs.weight, 2) * self.at_risk, self.design @ coefficients
        ridge = _RIDGE * self.pairs.weight.sum() / self.pairs.count.sum()
        value = weight @ log_expit(np.where(self.responds, linear, -linear))
        gradient = (weight * (self.responds - expit(linear))) @ self.design
        bend = self.design.T @ self.design.multiply(
            (weight * expit(linear) * expit(-linear))[:, None]
        )
        return Point(
            coefficients,
            value - ridge * coefficients @ coefficients / 2,
            gradient - ridge * coefficients,
            bend.toarray() + ridge * np.eye(len(coefficients)),
        )

    @cached_property
    def _maximum(self) -> Point:
        size = self.design.shape[1]
        return maximise(self, np.zeros(size), Region.everywhere(size)).point

    @cached_property
    def chance(self) -> np.ndarray:
        return expit(self.design @ self._maximum.theta)

    def influence(self, rows: np.ndarray, weighted: np.ndarray) -> Influence:
        """What each family does, through the coefficients, to the totals of some scores that are
        `weighted` by one over the chances at these `rows`.
        """
        slopes = (weighted * (self.chance[rows] - 1)) @ self.design[rows]
        moves = self.design @ np.linalg.solve(self._maximum.information, slopes.T)
        by_twin = moves.T * self.at_risk * (self.responds - self.chance)
        return Influence.of(self.pairs, by_twin.reshape(len(weighted), 2, -1).sum(axis=1))


@dataclass(frozen=True)
class _Fitted:
    """The regressions behind some terms' weights, and each term's row in them."""

    steps: Sequence[_Logistic]
    rows: np.ndarray

    def influence(self, if_known: Influence, weighted: np.ndarray) -> Influence:
        return sum((step.influence(self.rows, weighted) for step in self.steps), if_known)


@dataclass(frozen=True)
class Response:
    """The weights for a `Missingness` that has no fault. With `is_checked`, those that would give
    wrong numbers are refused.
    """

    missing: Missingness
    is_checked: bool
    _steps: dict[tuple[_Needs, _Needs], _Logistic] = field(default_factory=dict)

    def expected(self, trait: int) -> np.ndarray:
        """Who would have the trait if no other trait drove its absence, or that of its drivers."""
        roots = frozenset(i for i in self._chain(trait) if not self._depth(i))
        return self._have((roots, frozenset())).reshape(2, -1)

    def weighted(self, sample: Sample) -> Sample:
        columns = self.missing.columns
        own = (
            self._weighted(seen, (i, i), False, columns[i].pair)
            for i, seen in enumerate(sample.traits)
        )
        cross = []
        for each in sample.cross:
            place = columns[each.traits[0]].place.ravel()
            row = np.zeros(place.max() + 1, dtype=np.intp)
            row[place[place >= 0]] = np.flatnonzero(place >= 0)
            seen = self._weighted(each.observed, each.traits, each.within, row[each.places[0]])
            cross.append(replace(each, observed=seen))
        return replace(sample, traits=tuple(own), cross=tuple(cross))

    def _weighted(
        self, observed: Observations, traits: tuple[int, int], within: bool, rows: np.ndarray
    ) -> Observations:
        """The terms of two `traits` `within` a person or across a pair. `rows` has the place of
        the person with the first trait among the flattened twins.
        """
        first, second = map(self._chain, traits)
        needs = (first | second, frozenset[int]()) if within else (first, second)
        if not (steps := list(self._steps_to(needs))):
            return observed
        weight = self._have(needs) / np.prod([step.chance for step in steps], axis=0)
        pairs = self.missing.pairs
        stands_for = (weight * np.tile(pairs.sampling, 2))[rows]
        everybody = steps[0].at_risk @ np.tile(pairs.weight, 2)
        # A term of one trait stands in both of its pair's rows.
        if stands_for.max() * (1 + (first == second)) > _HEAVIEST * everybody:
            self._refuse(first | second)
        assert observed.term_weight is not None
        term_weight = observed.term_weight * weight[rows]
        return replace(observed, term_weight=term_weight, fitted=_Fitted(steps, rows))

    def _drivers(self, trait: int) -> list[int]:
        return self.missing.drivers.get(trait, [])

    def _chain(self, trait: int) -> frozenset[int]:
        return frozenset([trait]).union(*map(self._chain, self._drivers(trait)))

    def _depth(self, trait: int) -> int:
        return 1 + max(map(self._depth, self._drivers(trait)), default=-1)

    def _have(self, needs: _Needs) -> np.ndarray:
        traits = self.missing.traits
        each = [
            traits[i].present[::turn] for turn, own in zip((1, -1), needs, strict=True) for i in own
        ]
        return np.all(each, axis=0).ravel()

    def _steps_to(self, needs: _Needs) -> Iterator[_Logistic]:
        def up_to(depth: int) -> _Needs:
            own, other = (frozenset(i for i in each if self._depth(i) <= depth) for each in needs)
            return own, other

        for depth in range(max(map(self._depth, needs[0] | needs[1]))):
            if (step := (up_to(depth), up_to(depth + 1))) not in self._steps:
                self._steps[step] = self._regression(*step)
            yield self._steps[step]

    def _regression(self, before: _Needs, after: _Needs) -> _Logistic:
        """Of having what is needed `after` a step, among those who have what is needed `before`."""
        missing, at_risk, responds = self.missing, self._have(before), self._have(after)
        pairs, traits = missing.pairs, after[0] | after[1]
        drivers = sorted({i for t in traits for i in self._drivers(t)})
        count, classes = np.tile(pairs.count, 2), [missing.classes[i] for i in drivers]
        kind = [np.tile(pairs.relation, 2), (missing.groups + missing.groups[::-1]).ravel()]
        own, other = [each.ravel() for each in classes], [each[::-1].ravel() for each in classes]
        of_drivers = [[x] for x in (*own, *other)] + [
            [*both] for both in zip(own, other, strict=True)
        ]
        further = [[x, *of] for x in kind if np.ptp(x) for of in ([], *of_drivers)]
        further += [own, other] if drivers[1:] else []
        slopes = _slopes([missing.traits[i] for i in drivers])
        blocks, rate = [csr_array(slopes)], count @ responds / (count @ at_risk)
        for i, columns in enumerate([*of_drivers, *further]):
            cell = number_rows(columns, len(count))[0]
            found = np.bincount(cell, count * responds)
            lacking = rate * np.bincount(cell, count * at_risk)[found == 0].max(initial=0)
            if i < len(of_drivers) and lacking >= _LACKING[len(columns)]:
                self._refuse(traits)
            members = csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
            blocks.append(members[:, np.flatnonzero(found >= _FEWEST)])
        return _Logistic(pairs, hstack(blocks, "csr"), at_risk, responds)

    def _refuse(self, traits: frozenset[int]) -> None:
        lacking = sorted(traits.intersection(self.missing.drivers))
        drivers = sorted({t for s in lacking for t in self._drivers(s)})
        names = [listing([self.missing.traits[i].name for i in own]) for own in (lacking, drivers)]
        if self.is_checked:
            raise DataError(
                f"who has {names[0]} depends on {names[1]}, which would bias the estimates. At "
                f"some values of {names[1]}, too few pairs have it for weights to allow for that",
                REMEDY,
            )


def _slopes(drivers: Sequence[Measured]) -> np.ndarray:
    """Columns with an intercept, and both twins' values and covariates in standard units."""
    found = [np.ones(drivers[0].y.size)]
    for trait in drivers:
        for x in (trait.y, *trait.covariates):
            if sd := x[trait.present].std():
                standard = (x - x[trait.present].mean()) / sd * trait.present
                found += [standard.ravel(), standard[::-1].ravel()]
    return np.array(found).T
