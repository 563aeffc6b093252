"""Whether risk differs by year of birth, which the age at the register's closing gives away."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from twindsl.censoring.protocol import CASE, COMPETING, FollowUp
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.families.influence import Influence

_FEWEST_CASES = 10
_STEPS = 25
_ALPHA, _LEAST_BIAS = 0.01, 0.03


@dataclass(frozen=True)
class Trend:
    """`slope` is the log hazard ratio for each ten years of later birth. `bias` is the share by
    which weights that ignore it miss the risk of all pairs, if it also holds for the young.
    """

    slope: float
    error: float
    bias: float

    @property
    def p(self) -> float:
        return float(2 * ndtr(-abs(self.slope) / self.error))

    @property
    def matters(self) -> bool:
        return self.p < _ALPHA and abs(self.bias) > _LEAST_BIAS


def birth_trend(follow_up: FollowUp, stratum: np.ndarray, age: float) -> Trend | None:
    """Fine and Gray's regression of the risk by `age` on the year of birth, in each twin's
    `stratum`. A twin who died stays in the risk set until the register closes, so no weights are
    needed. None with too few cases, or if births do not vary among those at risk.

    Under delayed entry the old cohorts lack their early deaths, and their co-twins were unaffected
    at entry. There it is Cox's regression of the first diagnosis in a pair.
    """
    assert follow_up.until is not None
    dyads, time, until = follow_up.dyads, follow_up.time, follow_up.until
    stop = np.where(follow_up.ending == COMPETING, np.maximum(time, until), time)
    if follow_up.entry is not None:
        stop = np.broadcast_to(time.min(axis=0), time.shape)
    present = dyads.present
    pair = np.broadcast_to(np.arange(len(dyads)), present.shape)[present]
    case = ((follow_up.ending == CASE) & (time == stop) & (time <= age))[present]
    if dyads.count[pair] @ case < _FEWEST_CASES:
        return None
    weight, stratum = dyads.weight[pair], stratum[present]
    decade = (np.average(until, weights=dyads.weight) - until[pair]) / 10
    # Events come first, so a twin who is no case is still at risk at its last age.
    stop = np.where(case, stop[present], np.nextafter(stop[present], np.inf))
    sets = RiskSets(stratum, follow_up.observed_from()[pair], stop, case)
    cases, slope = sets.ending(weight), 0.0
    for _ in range(_STEPS):
        relative = np.exp(slope * decade)
        at_risk = sets.at_risk(weight * relative)
        mean, square = (
            ratio(sets.at_risk(weight * relative * decade**k), at_risk, cases > 0) for k in (1, 2)
        )
        information = cases @ (square - mean**2)
        if not information > 1e-6 * cases.sum():
            return None
        step = (weight @ (case * decade) - cases @ mean) / information
        if abs(step) < 1e-8:
            break
        slope += float(np.clip(step, -0.5, 0.5))
    else:
        return None
    hazard = ratio(cases, at_risk, cases > 0)
    expected = relative * (decade * sets.along(hazard) - sets.along(hazard * mean))
    scores = case * decade - sets.at_mark(mean) - expected
    error = Influence.of(dyads, np.bincount(pair, scores, len(dyads)) / information).error()

    def risk(cumulative: np.ndarray) -> float:
        return float(weight @ -np.expm1(-cumulative))

    def total(steps: np.ndarray) -> np.ndarray:
        return np.bincount(sets.stratum, steps[:-1], stratum.max() + 1)[stratum]

    pooled = ratio(cases, sets.at_risk(weight), cases > 0)
    return Trend(slope, error, risk(total(pooled)) / risk(total(hazard) * relative) - 1)
