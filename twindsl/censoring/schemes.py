"""The kinds of weight: how the cumulative hazards of a pair's spells become its one weight."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twindsl.censoring.protocol import Exposure, FollowUp, Hazard, Spells, Weights
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.censoring.spells import BOTH_AT_RISK, Predictors, state_spells, twin_spells
from twindsl.errors import EstimationError


@dataclass(frozen=True)
class Scheme:
    """A kind of weight. `cut` makes the spells, and `weigh` gives the weights at an age.

    needs_shared_censoring: a pair takes the smaller of its twins' chances of staying uncensored,
        which is right only if co-twins are censored at the same age.
    same_at_every_age: the weights are those at an infinite age, so `by` has no bearing on them.
    """

    cut: Callable[[FollowUp, Predictors], Spells]
    weigh: Callable[[FollowUp, Spells, Hazard, float], Weights]
    needs_shared_censoring: bool
    same_at_every_age: bool = False


def _horizon(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """1/min(G(T1), G(T2)), where G is the chance of staying uncensored and T a twin's age at exit,
    cut at `age`. At an infinite age, these are the classic weights.
    """
    exposure = hazard.exposure(age)
    size = len(follow_up.dyads)
    largest = exposure.values[:size].copy()
    seconds = spells.pair[size:]
    largest[seconds] = np.maximum(largest[seconds], exposure.values[size:])
    share = (exposure.values == largest[spells.pair]).astype(float)
    share /= np.bincount(spells.pair, share)[spells.pair]
    return _joined(follow_up.known_at(age), spells, exposure, share)


def _state(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """One over the chance of staying uncensored along the pair's own path through the states."""
    return _joined(follow_up.known_at(age), spells, hazard.exposure(age), spells.share)


def _joined(known: np.ndarray, spells: Spells, exposure: Exposure, share: np.ndarray) -> Weights:
    """A known pair's log weight is the sum of `share` times exposure over its spells."""
    total = np.bincount(spells.pair, share * exposure.values, len(known))

    def correction(multipliers: np.ndarray) -> np.ndarray:
        by_spell = exposure.influence(multipliers[spells.pair] * share)
        return np.bincount(spells.pair, by_spell, len(known))

    values = np.where(known, np.exp(np.minimum(total, 600)), 0.0)
    return Weights(values, correction, exposure.notes)


def entry_weights(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """State weights under delayed entry (left truncation).

    A pair that leaves the first state at t has the factor n S(t-)/R(t): n times its jump in the
    product-limit estimate. S is the chance that both twins are still alive and unaffected, R the
    pairs observed in that state, and n the pairs of the stratum. Pairs that reach `age` leave
    there. The factors of the later states are as without delayed entry.
    """
    assert follow_up.entry is not None
    dyads, entry = follow_up.dyads, follow_up.entry
    size, weight = len(dyads), dyads.weight
    stratum, stop = spells.stratum[:size], np.minimum(spells.stop[:size], age)
    leaves = ~spells.censored[:size] | (stop == age)
    # Where ages are rounded, events at the age of entry show that pairs are at risk at that age.
    at_entry = (~spells.censored[:size] & (spells.stop[:size] == entry) & (entry > 0)).any()
    start = entry if at_entry else np.where(entry > 0, np.nextafter(entry, np.inf), 0)
    leaves &= start <= stop
    # A pair censored at t is still at risk of leaving at t, since events come first.
    until = np.where(leaves, stop, np.nextafter(stop, np.inf))
    sets = RiskSets(stratum, np.minimum(start, until), until, leaves)
    since_birth = RiskSets(stratum, np.zeros(size), until, leaves)
    number, leaving = sets.at_risk(dyads.count), sets.ending(dyads.count)
    _check_overlap(sets, number, leaving, spells)
    at_risk, gone = sets.at_risk(weight), sets.ending(weight)
    rate = ratio(gone, at_risk, number > leaving)
    inverse = ratio(1.0, at_risk - gone, number > leaving)
    per_pair = ratio(1.0, at_risk, leaving > 0)
    total = np.bincount(stratum, weight)
    survival = np.exp(since_birth.along(np.log1p(-rate), since_birth.last))
    first = total[stratum] * survival * sets.at_mark(per_pair)

    share = np.where(spells.state == BOTH_AT_RISK, 0.0, spells.share)
    later = _joined(follow_up.known_at(age), spells, hazard.exposure(age), share)

    def correction(multipliers: np.ndarray) -> np.ndarray:
        assert later.correction is not None
        jump = since_birth.at_risk(multipliers, since_birth.last) * inverse
        through_survival = sets.along(jump * rate) - sets.at_mark(jump)
        through_risk_set = -sets.along(sets.ending(multipliers) * per_pair)
        through_size = ratio(np.bincount(stratum, multipliers), total, total > 0)[stratum]
        return later.correction(multipliers) + through_survival + through_risk_set + through_size

    return Weights(first * later.values, correction, later.notes)


def _check_overlap(sets: RiskSets, number: np.ndarray, leaving: np.ndarray, spells: Spells) -> None:
    followed = sets.stratum[:-1] == sets.stratum[1:]
    if (emptied := (number == leaving)[: len(followed)] & followed).any():
        i = emptied.argmax()
        raise EstimationError(
            f"at age {sets.time[i]:.4g}, the last pair under observation with "
            f"{spells.name(sets.stratum[i], BOTH_AT_RISK)} left before later pairs had entered",
            "The data cannot link the ages before and after. Use fewer strata, or keep to later "
            "entries with `subset:` on a column that holds the age at entry.",
        )


SCHEMES = {
    "state": Scheme(state_spells, _state, needs_shared_censoring=False),
    "classic": Scheme(twin_spells, _horizon, needs_shared_censoring=True, same_at_every_age=True),
    "horizon": Scheme(twin_spells, _horizon, needs_shared_censoring=True),
}
