"""Carried weights: state weights under delayed entry (left truncation)."""

from __future__ import annotations

import numpy as np

from twindsl.censoring.carrying import Carrying
from twindsl.censoring.classes import MOST_CLASSES
from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Spells, Weights
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.censoring.spells import STATES
from twindsl.common.notices import note
from twindsl.errors import EstimationError
from twindsl.numerics.grouping import running_total


def entry_weights(follow_up: FollowUp, spells: Spells, age: float) -> Weights:
    """A pair leaves its first state, or reaches `age` in it, with a mass from the product-limit
    estimate. In a later state, a censored pair hands its weight on to the pairs of its stratum that
    are still in that state. If the spells have classes, all this is done within those.
    """
    dyads = follow_up.dyads
    size, first = len(dyads), first_state(follow_up, spells, age)
    _check_overlap(first, spells)
    later = size + np.flatnonzero((spells.start[size:] < age) & (spells.share[size:] == 1))
    pair, stop = spells.pair[later], spells.stop[later]
    carrying = Carrying(
        cells(spells, later),
        spells.start[later],
        np.minimum(stop, age),
        spells.censored[later] & (stop < age),
        (dyads.weight * first.mass)[pair],
    )
    values = first.mass.copy()
    values[pair] *= carrying.growth

    def correction(multipliers: np.ndarray) -> np.ndarray:
        through_mass = multipliers.copy()
        through_mass[pair] = carrying.derivative(multipliers[pair])
        return (through_mass - multipliers) / dyads.weight + first.correction(through_mass)

    stranded = dyads.count[pair] @ carrying.stranded
    return Weights(values, correction, (note("weights_kept", pairs=stranded),) if stranded else ())


def first_strata(spells: Spells, size: int) -> np.ndarray:
    """Each pair's stratum in its first state. Single twins have strata of their own."""
    return len(STATES) * spells.stratum[:size] + spells.state[:size]


def cells(spells: Spells, chosen: np.ndarray | slice) -> np.ndarray:
    """A number for the stratum, the state and the class of each of the `chosen` spells."""
    found = len(STATES) * spells.stratum[chosen] + spells.state[chosen]
    return found if spells.classes is None else MOST_CLASSES * found + spells.classes[chosen]


def first_state(follow_up: FollowUp, spells: Spells, age: float) -> ProductLimit:
    """How pairs leave it, if they are followed to that age."""
    dyads, size = follow_up.dyads, len(follow_up.dyads)
    stop = np.minimum(spells.stop[:size], age)
    leaves = ~spells.censored[:size] | (stop == age)
    seen = follow_up.observed_from(), stop, leaves, dyads.count, dyads.weight
    if spells.classes is None:
        return ProductLimit(first_strata(spells, size), *seen)
    return _InClasses(first_strata(spells, size), cells(spells, slice(size)), *seen)


class ProductLimit:
    """A spell that `leaves` at t has the `mass` n S(t-)/R(t): n times its jump in the product-limit
    estimate. S is the chance of not having left, R the spells under observation, and n the spells
    of the stratum. The others are censored, and have no mass.

    `breaks` has each stratum and age at which all under observation left before others entered.
    """

    def __init__(
        self,
        stratum: np.ndarray,
        start: np.ndarray,
        stop: np.ndarray,
        leaves: np.ndarray,
        count: np.ndarray,
        weight: np.ndarray,
    ) -> None:
        leaves = leaves & (start <= stop)
        # A spell censored at t is still at risk of leaving at t, since events come first.
        until = np.where(leaves, stop, np.nextafter(stop, np.inf))
        sets = self._sets = RiskSets(stratum, np.minimum(start, until), until, leaves)
        since_birth = self._since_birth = sets.since_birth()
        number, leaving = sets.at_risk(count), sets.ending(count)
        emptied = np.flatnonzero((number == leaving)[:-2] & (np.diff(sets.stratum) == 0))
        self.breaks = list(zip(sets.stratum[emptied].tolist(), sets.time[emptied], strict=True))
        at_risk, gone = sets.at_risk(weight), sets.ending(weight)
        self._rate = ratio(gone, at_risk, number > leaving)
        self._per_survivor = ratio(1.0, at_risk - gone, number > leaving)
        self._per_pair = ratio(1.0, at_risk, leaving > 0)
        self.cell, self._total = stratum, np.bincount(stratum, weight)
        survival = np.exp(since_birth.along(np.log1p(-self._rate), since_birth.last))
        self.mass = self._total[stratum] * survival * sets.at_mark(self._per_pair)

    def correction(self, multipliers: np.ndarray) -> np.ndarray:
        """The derivative of `multipliers @ log(mass)` in each spell's weight."""
        sets, total = self._sets, self._total
        through_survival = self._through_survival(multipliers, sets.last)
        through_risk_set = -sets.along(sets.ending(multipliers) * self._per_pair)
        through_size = ratio(np.bincount(self.cell, multipliers), total, total > 0)
        return through_survival + through_risk_set + through_size[self.cell]

    def survival_to_entry(self) -> np.ndarray:
        """S at the start of each spell."""
        return np.exp(self._since_birth.along(np.log1p(-self._rate), self._sets.first))

    def _through_survival(self, multipliers: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """The derivative of `multipliers @ log(S)`, with each spell's S taken before its slot."""
        jump = self._since_birth.at_risk(multipliers, slots) * self._per_survivor
        return self._sets.along(jump * self._rate) - self._sets.at_mark(jump)


class _InClasses(ProductLimit):
    """An estimate for each `cell` of a `stratum`. Fewer pairs of a class at high risk are left to
    enter, so a class's share of its stratum is that before any were lost: each entrant counts as
    one over S at its entry. Those who enter after half of the stratum has left are passed over,
    since a few of them could outweigh the rest.
    """

    def __init__(
        self,
        stratum: np.ndarray,
        cell: np.ndarray,
        start: np.ndarray,
        stop: np.ndarray,
        leaves: np.ndarray,
        count: np.ndarray,
        weight: np.ndarray,
    ) -> None:
        super().__init__(cell, start, stop, leaves, count, weight)
        pooled = ProductLimit(stratum, start, stop, leaves, count, weight).survival_to_entry()
        self._stratum, self._weight = stratum, weight
        self._stands_for = ((pooled >= 0.5) & (start <= stop)) / self.survival_to_entry()
        (born, all_born), (seen, all_seen) = map(self._sums, (weight * self._stands_for, weight))
        self.mass *= ratio(born, all_born, born > 0) * all_seen / seen

    def _sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each spell, over its cell and over its stratum."""
        of_cell, of_stratum = (np.bincount(x, values)[x] for x in (self.cell, self._stratum))
        return of_cell, of_stratum

    def correction(self, multipliers: np.ndarray) -> np.ndarray:
        of_cell, of_stratum = self._sums(multipliers)

        def through_share(values: np.ndarray) -> np.ndarray:
            own, whole = self._sums(values)
            return ratio(of_cell, own, own > 0) - ratio(of_stratum, whole, whole > 0)

        gain = self._stands_for * through_share(self._weight * self._stands_for)
        gain -= self._through_survival(self._weight * gain, self._sets.first)
        return super().correction(multipliers) + gain - through_share(self._weight)


class Unseen:
    """The onsets and deaths that left truncation hides. The product-limit estimate of all
    pairs together gives the ages, up to `age`, at which pairs lose their first twin.
    """

    def __init__(self, follow_up: FollowUp, age: float) -> None:
        dyads, stop = follow_up.dyads, np.minimum(follow_up.time.min(axis=0), age)
        ends = np.where(follow_up.time == stop, follow_up.ending, CENSORED)
        stratum, leaves = np.zeros(len(stop), dtype=np.intp), ends.max(axis=0) != CENSORED
        start = follow_up.observed_from()
        mass = ProductLimit(stratum, start, stop, leaves, dyads.count, dyads.weight).mass
        order = np.flatnonzero(leaves)[np.argsort(stop[leaves])]
        mass = (mass * dyads.weight)[order] / dyads.weight.sum()
        onsets = running_total(mass * (ends == CASE).any(axis=0)[order])
        self._ages, self._onsets = stop[order], onsets / (onsets[-1] or 1)
        self._people = running_total(mass) / 2

    def shares(self, entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That of the onsets which come before each age of entry, and that of the people who have
        died or fallen ill by then.
        """
        places = np.searchsorted(self._ages, entry)
        return self._onsets[places], self._people[places]

    def age_at(self, share: float) -> float:
        """The age at which either of those passes `share`."""
        place = np.searchsorted(np.maximum(self._onsets, self._people)[1:], share)
        return float(self._ages[min(place, len(self._ages) - 1)])


def unlinked(follow_up: FollowUp, spells: Spells, age: float) -> np.ndarray:
    """A mask of the pairs in strata whose younger and older ages no pair links."""
    first = first_state(follow_up, spells, age)
    return np.isin(first.cell, [place for place, _ in first.breaks])


def _check_overlap(first: ProductLimit, spells: Spells) -> None:
    for place, age in first.breaks:
        pair = int(np.argmax(first.cell == place))
        stratum, state = spells.stratum[pair], spells.state[pair]
        own = "" if spells.classes is None else " in one class of the hazard of censoring"
        singles = " Or remove `singles`, if single twins are few." if state else ""
        raise EstimationError(
            f"at about age {age:.2g}, the last pair under observation with "
            f"{spells.name(stratum, state)}{own} left before later pairs had entered",
            "The data cannot link the ages before and after. Use fewer strata, or keep to later "
            f"entries with `subset:` on a column that holds the age at entry.{singles}",
        )
