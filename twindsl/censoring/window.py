"""How much a short window of follow-up may lower the concordance, and weights that undo it.

A censored pair with one case hands its weight to pairs whose first case came later. If early onset
means a higher liability, their co-twins fall ill less often, and if it does not there is no bias.
The data can hardly tell which, so the bias is worked out for a liability model in which onset comes
in the order of liability, and intervals reach over both answers.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri

from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Weights
from twindsl.censoring.risk_sets import RiskSets, ratio

_BANDS = 24
_HIGHEST_CORRELATION = 0.95
# A bias of under this many standard errors costs an interval nothing.
_NEGLIGIBLE = 0.1


@dataclass(frozen=True)
class Window:
    """`weights` are right if onset follows liability. `shortfall` is the share by which the
    concordance of all pairs is otherwise too low.
    """

    weights: Weights
    shortfall: float


def short_window(
    follow_up: FollowUp,
    stratum: np.ndarray,
    weights: Weights,
    age: float,
    onsets: np.ndarray,
    steps: np.ndarray,
) -> Window | None:
    """In each stratum and kind of pair, weight moves to the concordant pairs from the others whose
    first event was a diagnosis. `onsets` are the cases' ages in rising order, and `steps` what each
    adds to the risk.
    """
    dyads, risks = follow_up.dyads, np.cumsum(steps[onsets <= age])
    if not len(risks) or risks[-1] >= 1:
        return None
    # Onsets fall into bands of equal risk. Each has an age, and a liability counted downwards.
    edges = np.linspace(0, risks[-1], _BANDS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    ages, cases = onsets[np.searchsorted(risks, middles)], follow_up.case_by(age)
    stop = follow_up.time.min(axis=0)
    first_is_case = (cases & (follow_up.time == stop)).any(axis=0) & dyads.whole
    both, mass = cases.all(axis=0) & dyads.whole, dyads.weight * weights.values
    hazard, values = _cumulative_hazard(follow_up, age), weights.values.copy()
    for relation in np.unique(dyads.relation[both]):
        related = (dyads.relation == relation) & dyads.whole
        rho = _correlation(follow_up, np.flatnonzero(related & first_is_case), age, *hazard)
        unaffected = np.exp(_log_unaffected(ndtri(middles)[:, None], ndtri(edges), rho))
        complete = _second_cases(unaffected, np.ones((_BANDS, _BANDS)))
        for place in np.unique(stratum[related & both]):
            own = np.flatnonzero(related & (stratum == place))
            gain = complete / _second_cases(unaffected, _uncensored(follow_up, own, ages)) - 1
            concordant, discordant = own[both[own]], own[first_is_case[own] & ~both[own]]
            held, spare = mass[concordant].sum(), mass[discordant].sum()
            if held and spare:
                moved = min(gain * held, spare / 2)
                values[concordant] *= 1 + moved / held
                values[discordant] *= 1 - moved / spare
    if not (seen := mass @ both):
        return None
    shortfall = float(1 - seen / ((dyads.weight * values) @ both))
    error = np.sqrt((mass * mass / dyads.count) @ both) / seen
    if abs(shortfall) < _NEGLIGIBLE * error:
        return None
    return Window(replace(weights, values=values), shortfall)


def _log_unaffected(first: np.ndarray, reached: np.ndarray, rho: float) -> np.ndarray:
    """The log chance that a twin is unaffected when onsets have `reached` some liability, if its
    co-twin's liability is `first`.
    """
    return log_ndtr((rho * first - reached) / np.sqrt(1 - rho * rho))


def _cumulative_hazard(follow_up: FollowUp, age: float) -> tuple[np.ndarray, np.ndarray]:
    """The ages of onset, and Nelson and Aalen's estimate at each."""
    dyads, present = follow_up.dyads, follow_up.dyads.present
    start, weight = (np.tile(x, (2, 1))[present] for x in (follow_up.observed_from(), dyads.weight))
    stop, strata = np.minimum(follow_up.time, age)[present], np.zeros(len(start), dtype=np.intp)
    sets = RiskSets(strata, np.minimum(start, stop), stop, follow_up.case_by(age)[present])
    ending = sets.ending(weight)
    return sets.time, np.cumsum(ratio(ending, sets.at_risk(weight), ending > 0))[:-1]


def _correlation(
    follow_up: FollowUp, pairs: np.ndarray, age: float, onsets: np.ndarray, hazard: np.ndarray
) -> float:
    """That at which the co-twins of the first cases in these `pairs` would have as many diagnoses
    as they do, over the ages for which they are followed. It needs no weights, which a short window
    makes unsteady. Half a diagnosis is added, since such a window may show few.
    """
    dyads, time = follow_up.dyads, follow_up.time[:, pairs]
    ends = hazard[np.searchsorted(onsets, np.sort(np.minimum(time, age), axis=0), "right") - 1]
    first, last = ndtri(-np.expm1(-np.minimum(ends, 30)))
    weight, cases = dyads.weight[pairs], (follow_up.ending[:, pairs] == CASE) & (time <= age)
    seen = weight @ cases.all(axis=0) + dyads.sampling.min() / 2

    def excess(rho: float) -> float:
        return (
            weight @ (_log_unaffected(first, first, rho) - _log_unaffected(first, last, rho)) - seen
        )

    if excess(0.0) >= 0:
        return 0.0
    if excess(_HIGHEST_CORRELATION) <= 0:
        return _HIGHEST_CORRELATION
    from scipy.optimize import brentq

    return float(brentq(excess, 0, _HIGHEST_CORRELATION, xtol=1e-3))


def _uncensored(follow_up: FollowUp, pairs: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Row s has the Kaplan-Meier chance of being uncensored at each of `ages`, for those of the
    `pairs` that are under observation at the age s.
    """
    time, ending = follow_up.time[:, pairs], follow_up.ending[:, pairs]
    stop = time.min(axis=0)
    lost = ((ending != CENSORED) & (time == stop)).sum(axis=0) == 0
    stop = stop[order := np.lexsort((lost, stop))]
    start, weight = (x[pairs[order]] for x in (follow_up.observed_from(), follow_up.dyads.weight))
    lost, before, rows = lost.take(order), np.searchsorted(stop, ages), []
    for age, first in zip(ages, before, strict=True):
        # Those before the `first` have left by that age.
        seen = weight[first:] * (start[first:] <= age)
        at_risk = seen[::-1].cumsum()[::-1]
        censored = (lost[first:] & (seen > 0)).nonzero()[0]
        chance = np.append(1, np.cumprod(1 - seen.take(censored) / at_risk.take(censored)))
        rows.append(chance[np.searchsorted(censored, before - first)])
    return np.array(rows)


def _second_cases(unaffected: np.ndarray, uncensored: np.ndarray) -> float:
    """The weight of co-twins who fall ill in a later band than the first case, or after it in the
    same band, if each band starts with a weight of 1 and the censored hand theirs on.
    """
    carried, total = np.zeros(_BANDS), 0.0
    hazards = 1 - unaffected[:, 1:] / unaffected[:, :-1]
    for band in range(_BANDS):
        before = uncensored[:, max(band - 1, 0)]
        staying = carried * uncensored[:, band] / np.where(before > 0, before, np.inf)
        carried = staying * carried.sum() / staying.sum() if staying.any() else staying
        total += carried @ hazards[:, band] + unaffected[band, band] * hazards[band, band] / 2
        carried *= 1 - hazards[:, band]
        carried[band] = unaffected[band, band + 1]
    return total
