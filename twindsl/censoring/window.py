"""How much a short window of follow-up may lower the concordance, and weights that undo it.

A censored pair with one case hands its weight to pairs whose first case came later. If early onset
means a higher liability, their co-twins fall ill less often, and if it does not there is no bias.
The data can hardly tell which, so the bias is worked out for a liability model in which onset comes
in the order of liability, and intervals reach over both answers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri

from twindsl.censoring.protocol import CENSORED, FollowUp, Weights
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.numerics.grouping import running_total

_BANDS = 24
_HIGHEST_CORRELATION, _LEAST_RISK = 0.95, 1e-9
# A bias of under this many standard errors costs an interval nothing.
_NEGLIGIBLE = 0.1
_Steps = Callable[[np.ndarray], np.ndarray]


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
    row: np.ndarray | None = None,
) -> Window | None:
    """In each stratum and kind of pair, weight moves to the concordant pairs from the others whose
    first event was a diagnosis. `onsets` are the cases' ages in rising order, and `steps` what each
    adds to the risk. If the two rows of the follow-up are of two diseases, `row` has each case's,
    and either disease is taken in turn as the first.
    """
    dyads, by_age = follow_up.dyads, onsets <= age
    rows = [[0, 1]] if row is None else [[0], [1]]
    own_steps = [steps[by_age] * (1 if row is None else row[by_age] == i) for i, *_ in rows]
    if not all(0 < each.sum() < 1 for each in own_steps):
        return None
    # Onsets fall into bands of equal number. Each has an age, and in each disease two risks.
    risks = running_total(steps[by_age])
    edges = np.linspace(0, risks[-1], _BANDS + 1)
    ages = onsets[np.searchsorted(risks[1:], (edges[:-1] + edges[1:]) / 2)]
    bands = [np.interp(edges, risks, running_total(each)) for each in own_steps]
    cases, stop = follow_up.case_by(age), follow_up.time.min(axis=0)
    comes_first = cases & (follow_up.time == stop) & dyads.whole
    comes_first[1] &= ~comes_first[0]
    both, mass = cases.all(axis=0) & dyads.whole, dyads.weight * weights.values
    hazards = [_cumulative_hazard(follow_up, age, each) for each in rows]
    values = weights.values.copy()
    for relation in np.unique(dyads.relation[both]):
        related = (dyads.relation == relation) & dyads.whole
        rho = _correlation(follow_up, comes_first & related, age, hazards)
        for place in np.unique(stratum[related & both]):
            own = np.flatnonzero(related & (stratum == place))
            uncensored = _uncensored(follow_up, own, ages)
            for first, second, leading in zip(bands, bands[::-1], rows, strict=True):
                led = own[comes_first[leading][:, own].any(axis=0)]
                concordant, discordant = led[both[led]], led[~both[led]]
                held, spare = mass[concordant].sum(), mass[discordant].sum()
                if held and spare:
                    moved = min(_gain(first, second, rho, uncensored) * held, spare / 2)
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


def _gain(first: np.ndarray, second: np.ndarray, rho: float, uncensored: np.ndarray) -> float:
    """The share that the second cases lack, from the two diseases' risks at the bands' edges."""
    middles = np.maximum((first[:-1] + first[1:]) / 2, _LEAST_RISK)
    unaffected = np.exp(_log_unaffected(ndtri(middles)[:, None], ndtri(second), rho))
    complete, seen = (
        _second_cases(np.diff(first), unaffected, each)
        for each in (np.ones((_BANDS, _BANDS)), uncensored)
    )
    return complete / seen - 1 if seen else 0.0


def _cumulative_hazard(follow_up: FollowUp, age: float, rows: list[int]) -> _Steps:
    """Nelson and Aalen's estimate for the people in these rows, as a function of age."""
    dyads, present = follow_up.dyads, follow_up.dyads.present & np.isin([[0], [1]], rows)
    start, weight = (np.tile(x, (2, 1))[present] for x in (follow_up.observed_from(), dyads.weight))
    stop, strata = np.minimum(follow_up.time, age)[present], np.zeros(len(start), dtype=np.intp)
    sets = RiskSets(strata, np.minimum(start, stop), stop, follow_up.case_by(age)[present])
    ending = sets.ending(weight)
    total = running_total(ratio(ending, sets.at_risk(weight), ending > 0))
    return lambda ages: total[np.searchsorted(sets.time, ages, "right")]


def _correlation(
    follow_up: FollowUp, comes_first: np.ndarray, age: float, hazards: Sequence[_Steps]
) -> float:
    """That at which the relatives of these first cases would have as many diagnoses as they do,
    over the ages for which they are followed. It needs no weights, which a short window makes
    unsteady. Half a diagnosis is added, since such a window may show few.
    """
    dyads, (row, pairs) = follow_up.dyads, np.nonzero(comes_first)
    onset, end = (np.minimum(follow_up.time[i, pairs], age) for i in (row, 1 - row))
    first, begins, last = (
        ndtri(-np.expm1(-np.minimum(np.where(i, hazards[-1](ages), hazards[0](ages)), 30)))
        for i, ages in ((row, onset), (1 - row, onset), (1 - row, end))
    )
    weight, lowest = dyads.weight[pairs], -_HIGHEST_CORRELATION if hazards[1:] else 0.0
    seen = weight @ follow_up.case_by(age)[1 - row, pairs] + dyads.sampling.min() / 2

    def excess(rho: float) -> float:
        return (
            weight @ (_log_unaffected(first, begins, rho) - _log_unaffected(first, last, rho))
            - seen
        )

    if excess(lowest) >= 0:
        return lowest
    if excess(_HIGHEST_CORRELATION) <= 0:
        return _HIGHEST_CORRELATION
    from scipy.optimize import brentq

    return float(brentq(excess, lowest, _HIGHEST_CORRELATION, xtol=1e-3))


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


def _second_cases(starts: np.ndarray, unaffected: np.ndarray, uncensored: np.ndarray) -> float:
    """The weight of co-twins who fall ill in a later band than the first case, or after it in the
    same band, if each band `starts` with some weight and the censored hand theirs on.
    """
    carried, total = np.zeros(_BANDS), 0.0
    hazards = 1 - ratio(unaffected[:, 1:], unaffected[:, :-1], unaffected[:, :-1] > 0)
    for band in range(_BANDS):
        before = uncensored[:, max(band - 1, 0)]
        staying = carried * uncensored[:, band] / np.where(before > 0, before, np.inf)
        carried = staying * carried.sum() / staying.sum() if staying.any() else staying
        total += carried @ hazards[:, band]
        total += starts[band] * unaffected[band, band] * hazards[band, band] / 2
        carried *= 1 - hazards[:, band]
        carried[band] = starts[band] * unaffected[band, band + 1]
    return total
