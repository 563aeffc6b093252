"""A twin's risk without a model, with errors that allow for co-twins' dependence."""

from functools import cached_property

import numpy as np

from twindsl.censoring.entry import ProductLimit, entry_weights
from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Weights
from twindsl.censoring.spells import Predictors, state_spells, twin_spells
from twindsl.families.influence import Influence
from twindsl.numerics.grouping import number_rows, sort_within

# Past the age at which this share of the weight has no pair to carry it, there is no estimate.
_MOST_LOST = 0.05


def incidence_steps(follow_up: FollowUp, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cases' ages in rising order, and what each adds to the strata's Aalen-Johansen risks
    averaged by their size. Under delayed entry, a twin is at risk from its pair's entry.
    """
    if follow_up.entry is None:
        return _steps_from_birth(follow_up, stratum)
    present = follow_up.dyads.present
    start, count, weight = (
        np.broadcast_to(x, present.shape)[present]
        for x in (follow_up.observed_from(), follow_up.dyads.count, follow_up.dyads.weight)
    )
    time, ending = follow_up.time[present], follow_up.ending[present]
    mass = ProductLimit(stratum[present], start, time, ending != CENSORED, count, weight).mass
    cases = np.flatnonzero(ending == CASE)
    cases = cases[np.argsort(time[cases])]
    return time[cases], weight[cases] * mass[cases] / weight.sum()


def _steps_from_birth(follow_up: FollowUp, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With everyone at risk from birth, the risk set is those who are still to come in the order
    of exit, and tied events may be taken one by one.
    """
    dyads, ending = follow_up.dyads, follow_up.ending.ravel()
    order, strata, ages = sort_within(stratum.ravel(), follow_up.time.ravel(), ending == CENSORED)
    weight, ending = (dyads.present * dyads.weight).take(order), ending.take(order)
    passed = np.append(0, np.cumsum(weight))
    bounds = passed[np.searchsorted(strata, np.arange(strata[-1] + 2))]
    events = np.flatnonzero((ending != CENSORED) & (weight > 0))
    own, weight = strata.take(events), weight.take(events)
    at_risk = np.maximum(bounds.take(own + 1) - passed.take(events), weight)
    hazard = weight / at_risk
    # Where the last at risk leaves, no later event is left to need the survival.
    log_survival = np.append(0, np.cumsum(np.log1p(-hazard * (hazard < 1))))
    cases = np.flatnonzero(ending.take(events) == CASE)
    cases = cases[np.argsort(ages.take(events[cases]))]
    survival = np.exp(log_survival[cases] - log_survival[np.searchsorted(own, own[cases])])
    shares = np.diff(bounds)[own[cases]] / passed[-1]
    return ages[events[cases]], shares * survival * hazard[cases]


class Incidence:
    """Aalen-Johansen within each stratum: the mean of the cases' Kaplan-Meier weights."""

    def __init__(self, follow_up: FollowUp, stratum: np.ndarray) -> None:
        self._dyads = follow_up.dyads
        predictors = Predictors(stratum, ())
        spells = self.spells = twin_spells(follow_up, predictors, singles_apart=False)
        self._exposure = KaplanMeier(spells).exposure(np.inf)
        self._cases = np.flatnonzero((follow_up.ending == CASE)[self._dyads.present])
        self._weights = np.exp(self._exposure.values[self._cases])
        self._sizes = np.bincount(spells.stratum, spells.weight)

    def stratum_risk(self, age: float, stratum: int, error: bool = True) -> tuple[float, float]:
        """One stratum's risk and, if asked, its standard error; NaN past its follow-up."""
        spells, cases = self.spells, self._cases
        if age > self._reach[stratum]:
            return np.nan, np.nan
        weights = self._weights * (spells.stop[cases] <= age) * (spells.stratum[cases] == stratum)
        risk = float(spells.weight[cases] @ weights / self._sizes[stratum])
        if not error:
            return risk, np.nan
        values = np.bincount(cases, weights, len(spells.stop))
        influence = values - risk * (spells.stratum == stratum)
        influence += self._exposure.influence(spells.weight * values)
        return risk, spells.influence(self._dyads, influence / self._sizes[stratum]).error()

    @cached_property
    def _reach(self) -> np.ndarray:
        """The age up to which each stratum's risk can be estimated: its last age at exit if a twin
        is censored there, and otherwise infinity, since every outcome is then known.
        """
        spells = self.spells
        last, last_censored = np.zeros((2, len(self._sizes)))
        np.maximum.at(last, spells.stratum, spells.stop)
        np.maximum.at(last_censored, spells.stratum[spells.censored], spells.stop[spells.censored])
        return np.where(last_censored == last, last, np.inf)


class CarriedIncidence:
    """The risk within each stratum under delayed entry: the share of cases, by carried weights.

    Aalen-Johansen would be too low, since a twin enters only if its co-twin is unaffected. The
    weights are fitted within the strata, crossed with those of `predictors`, so that each stratum
    keeps its mass and its risk never falls with age.
    """

    def __init__(
        self, follow_up: FollowUp, stratum: np.ndarray, predictors: Predictors | None
    ) -> None:
        own = predictors.stratum.ravel() if predictors else np.zeros(stratum.size, dtype=np.intp)
        crossed, example = number_rows([own, stratum.ravel()], stratum.size)
        names = tuple(predictors.stratum_names[i] if predictors else "" for i in own[example])
        crossing = Predictors(crossed.reshape(2, -1), names)
        self._follow_up, self._stratum = follow_up, stratum
        self._spells = state_spells(follow_up, crossing)
        self._last: tuple[float, Weights] | None = None

    def stratum_risk(self, age: float, stratum: int, error: bool = True) -> tuple[float, float]:
        """As that of `Incidence`."""
        follow_up, dyads = self._follow_up, self._follow_up.dyads
        if self._last is None or self._last[0] != age:
            self._last = age, entry_weights(follow_up, self._spells, age)
        weights, members = self._last[1], (self._stratum == stratum) & dyads.present
        size, cases = members.sum(axis=0), (members & follow_up.case_by(age)).sum(axis=0)
        total, carried = dyads.weight @ size, dyads.weight * weights.values
        if not total or carried @ size < (1 - _MOST_LOST) * total:
            return np.nan, np.nan
        risk = float(carried @ cases / total)
        if not error:
            return risk, np.nan
        own = Influence.of(dyads, -risk * size / total)
        return risk, (weights.influence(dyads, cases[None] / total) + own).error()
