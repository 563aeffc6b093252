"""How much a short window of follow-up lowers the concordance.

A censored pair with one case hands its weight to pairs whose first case came later. If early onset
means a higher liability, their co-twins fall ill less often. That cannot be seen in the data, so it
is worked out for a liability model in which onset comes in the order of liability.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri

from twindsl.censoring.protocol import CENSORED, FollowUp
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.families.relations import MZ
from twindsl.numerics.grouping import sort_within

_BANDS = 24
_HIGHEST_CORRELATION = 0.95


def concordance_shortfall(
    follow_up: FollowUp, age: float, onsets: np.ndarray, steps: np.ndarray
) -> float:
    """The share by which the MZ concordance is expected to be too low. `onsets` are the cases'
    ages in rising order, and `steps` what each adds to the risk.
    """
    risks = np.cumsum(steps[onsets <= age])
    if not len(risks) or risks[-1] >= 1:
        return 0.0
    # Onsets fall into bands of equal risk. Each has an age, and a liability counted downwards.
    edges = np.linspace(0, risks[-1], _BANDS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    rho = _correlation(follow_up, age)
    well = np.exp(_log_well(ndtri(middles)[:, None], ndtri(edges), rho))
    uncensored = _uncensored(follow_up, onsets[np.searchsorted(risks, middles)])
    return 1 - _second_cases(well, uncensored) / _second_cases(well, np.ones_like(uncensored))


def _log_well(first: np.ndarray, reached: np.ndarray, rho: float) -> np.ndarray:
    """The log chance that a twin is unaffected when onsets have `reached` some liability, if its
    co-twin's liability is `first`.
    """
    return log_ndtr((rho * first - reached) / np.sqrt(1 - rho * rho))


def _correlation(follow_up: FollowUp, age: float) -> float:
    """The MZ correlation at which the co-twins of cases would have as many diagnoses as they do,
    over the ages for which they are followed. That needs no weights, which a short window makes
    unsteady. Half a diagnosis is added, since such a window may show none.
    """
    dyads, present, cases = follow_up.dyads, follow_up.dyads.present, follow_up.case_by(age)
    start, weight = (np.tile(x, (2, 1))[present] for x in (follow_up.observed_from(), dyads.weight))
    time = np.minimum(follow_up.time, age)
    stop, strata = time[present], np.zeros(len(start), dtype=np.intp)
    sets = RiskSets(strata, np.minimum(start, stop), stop, cases[present])
    ending = sets.ending(weight)
    hazard = np.cumsum(ratio(ending, sets.at_risk(weight), ending > 0))[:-1]
    is_first = (cases & (time == time.min(axis=0))).any(axis=0)
    pairs = np.flatnonzero(is_first & dyads.related(MZ) & dyads.whole)
    ends = hazard[np.searchsorted(sets.time, np.sort(time[:, pairs], axis=0), "right") - 1]
    first, last = ndtri(-np.expm1(-np.minimum(ends, 30)))
    weight = dyads.weight[pairs]
    seen = weight @ cases[:, pairs].all(axis=0) + dyads.sampling.min() / 2

    def excess(rho: float) -> float:
        return weight @ (_log_well(first, first, rho) - _log_well(first, last, rho)) - seen

    if excess(0.0) >= 0:
        return 0.0
    if excess(_HIGHEST_CORRELATION) <= 0:
        return _HIGHEST_CORRELATION
    from scipy.optimize import brentq

    return float(brentq(excess, 0, _HIGHEST_CORRELATION, xtol=1e-3))


def _uncensored(follow_up: FollowUp, ages: np.ndarray) -> np.ndarray:
    """Row s has the Kaplan-Meier chance of being uncensored at each of `ages`, for the pairs that
    are under observation at the age s.
    """
    stop = follow_up.time.min(axis=0)
    lost = ((follow_up.ending != CENSORED) & (follow_up.time == stop)).sum(axis=0) == 0
    order, _, stop = sort_within(np.zeros(len(stop), dtype=np.intp), stop, lost)
    start, weight = follow_up.observed_from().take(order), follow_up.dyads.weight.take(order)
    lost, before, rows = lost.take(order), np.searchsorted(stop, ages), []
    for age, first in zip(ages, before, strict=True):
        # Those before the `first` have left by that age.
        seen = weight[first:] * (start[first:] <= age)
        at_risk = seen[::-1].cumsum()[::-1]
        censored = (lost[first:] & (seen > 0)).nonzero()[0]
        chance = np.append(1, np.cumprod(1 - seen.take(censored) / at_risk.take(censored)))
        rows.append(chance[np.searchsorted(censored, before - first)])
    return np.array(rows)


def _second_cases(well: np.ndarray, uncensored: np.ndarray) -> float:
    """The weight of co-twins who fall ill in a later band than the first case, or after it in the
    same band, if each band starts with a weight of 1 and the censored hand theirs on.
    """
    carried, total = np.zeros(_BANDS), 0.0
    hazards = 1 - well[:, 1:] / well[:, :-1]
    for band in range(_BANDS):
        before = uncensored[:, max(band - 1, 0)]
        staying = carried * uncensored[:, band] / np.where(before > 0, before, np.inf)
        carried = staying * carried.sum() / staying.sum() if staying.any() else staying
        total += carried @ hazards[:, band] + well[band, band] * hazards[band, band] / 2
        carried *= 1 - hazards[:, band]
        carried[band] = well[band, band + 1]
    return total
