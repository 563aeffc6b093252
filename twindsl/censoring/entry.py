"""State weights for pairs that enter the register late."""

import numpy as np

from twindsl.censoring.protocol import BOTH_AT_RISK, FollowUp, Hazard, Spells, Weights
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.censoring.schemes import joined_weights
from twindsl.errors import EstimationError


def entry_weights(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """The first state's factor is n S(t-)/R(t), the product-limit mass of leaving it at t.

    S is the chance that both twins are still alive and unaffected, R the pairs so observed, and n
    the pairs of the stratum. Pairs that reach `age` leave there. The later states' factors stay.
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

    share = spells.share * (spells.state != BOTH_AT_RISK)
    later = joined_weights(follow_up.known_at(age), spells, hazard.exposure(age), share)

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
