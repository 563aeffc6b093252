"""Carried weights: state weights under delayed entry (left truncation)."""

import numpy as np

from twindsl.censoring.carrying import Carrying
from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Spells, Weights
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.censoring.spells import STATES
from twindsl.common.notices import note
from twindsl.errors import EstimationError
from twindsl.numerics.grouping import running_total


def entry_weights(follow_up: FollowUp, spells: Spells, age: float) -> Weights:
    """A pair leaves its first state, or reaches `age` in it, with a mass from the product-limit
    estimate. In a later state, a censored pair hands its weight on to the pairs of its stratum that
    are still in that state.
    """
    dyads = follow_up.dyads
    size = len(dyads)
    stop = np.minimum(spells.stop[:size], age)
    leaves = ~spells.censored[:size] | (stop == age)
    stratum, start = first_strata(spells, size), follow_up.observed_from()
    first = ProductLimit(stratum, start, stop, leaves, dyads.count, dyads.weight)
    _check_overlap(first, spells)
    later = size + np.flatnonzero(spells.start[size:] < age)
    pair, stop = spells.pair[later], spells.stop[later]
    carrying = Carrying(
        len(STATES) * spells.stratum[later] + spells.state[later],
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
        self._stratum, self._total = stratum, np.bincount(stratum, weight)
        survival = np.exp(since_birth.along(np.log1p(-self._rate), since_birth.last))
        self.mass = self._total[stratum] * survival * sets.at_mark(self._per_pair)

    def correction(self, multipliers: np.ndarray) -> np.ndarray:
        """The derivative of `multipliers @ log(mass)` in each spell's weight."""
        sets, since_birth, total = self._sets, self._since_birth, self._total
        jump = since_birth.at_risk(multipliers, since_birth.last) * self._per_survivor
        through_survival = sets.along(jump * self._rate) - sets.at_mark(jump)
        through_risk_set = -sets.along(sets.ending(multipliers) * self._per_pair)
        through_size = ratio(np.bincount(self._stratum, multipliers), total, total > 0)
        return through_survival + through_risk_set + through_size[self._stratum]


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


def _check_overlap(first: ProductLimit, spells: Spells) -> None:
    for place, age in first.breaks:
        stratum, state = divmod(place, len(STATES))
        singles = " Or remove `singles`, if single twins are few." if state else ""
        raise EstimationError(
            f"at about age {age:.2g}, the last pair under observation with "
            f"{spells.name(stratum, state)} left before later pairs had entered",
            "The data cannot link the ages before and after. Use fewer strata, or keep to later "
            f"entries with `subset:` on a column that holds the age at entry.{singles}",
        )
