"""A twin's risk without a model, with errors that allow for co-twins' dependence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.censoring.entry import ProductLimit, entry_weights
from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.protocol import CASE, CENSORED, Exposure, FollowUp, Spells, Weights
from twindsl.censoring.spells import Predictors, state_spells, twin_spells
from twindsl.families.influence import Influence
from twindsl.numerics.grouping import number_rows, running_total, sort_within

# Past the age at which this share of the weight has no pair to carry it, there is no estimate.
_MOST_LOST = 0.05


def incidence_steps(follow_up: FollowUp, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cases' ages in rising order, and what each adds to the strata's Aalen-Johansen risks
    averaged by their size. Under delayed entry, a twin is at risk from its pair's entry.
    """
    if follow_up.entry is None:
        found = _steps_from_birth(follow_up, stratum)
        return found.ages, found.steps * found.shares.take(found.stratum)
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


@dataclass(frozen=True)
class _Steps:
    """Of each case, in the order of their `ages`: its `stratum`, and what it adds to that one's
    risk. Of each stratum: its share of the twins, and the age up to which its risk can be
    estimated. That `reach` is its last age at exit if a twin is censored there. Otherwise it is
    infinite, since every outcome is then known.
    """

    ages: np.ndarray
    stratum: np.ndarray
    steps: np.ndarray
    shares: np.ndarray
    reach: np.ndarray


def _steps_from_birth(follow_up: FollowUp, stratum: np.ndarray) -> _Steps:
    """With everyone at risk from birth, the risk set is those who are still to come in the order
    of exit, and tied events may be taken one by one.
    """
    dyads, ending = follow_up.dyads, follow_up.ending.ravel()
    order, strata, ages = sort_within(stratum.ravel(), follow_up.time.ravel(), ending == CENSORED)
    ending, edges = ending.take(order), strata.searchsorted(np.arange(strata[-1] + 2))
    if dyads.count_once and dyads.whole.all():
        weight, passed = np.ones(len(order), dtype=bool), np.arange(len(order) + 1)
    else:
        weight = (dyads.present * dyads.weight).take(order)
        passed = running_total(weight)
    events = ((ending != CENSORED) & weight.astype(bool, copy=False)).nonzero()[0]
    own, weight, bounds = strata.take(events), weight.take(events), passed[edges]
    hazard = weight / np.maximum(bounds[1:].take(own) - passed.take(events), weight)
    # Where the last at risk leaves, no later event is left to need the survival.
    log_survival = running_total(np.log(1 - hazard * (hazard < 1)))
    cases = (ending.take(events) == CASE).nonzero()[0]
    # Each stratum's are in order, and this kind of sort only merges them.
    cases = cases[ages.take(events[cases]).argsort(kind="stable")]
    at_birth = log_survival[events.searchsorted(edges)]
    steps = np.exp(log_survival[cases] - at_birth[own[cases]]) * hazard[cases]
    reach = np.where(ending[edges[1:] - 1] == CENSORED, ages[edges[1:] - 1], np.inf)
    shares = (bounds[1:] - bounds[:-1]) / passed[-1]
    return _Steps(ages[events[cases]], own[cases], steps, shares, reach)


class Incidence:
    """Aalen-Johansen within each stratum. It equals the mean of the cases' Kaplan-Meier weights,
    from which it takes its error. If twins are censored in `classes` of their own, it is made in
    each of those, and averaged by their size.
    """

    def __init__(
        self, follow_up: FollowUp, stratum: np.ndarray, classes: np.ndarray | None = None
    ) -> None:
        self._follow_up, self._stratum, self._cells = follow_up, stratum, stratum
        self._of_cell = np.arange(stratum.max() + 1)
        if classes is not None:
            cells, example = number_rows([classes.ravel(), stratum.ravel()], stratum.size)
            self._cells, self._of_cell = cells.reshape(2, -1), stratum.ravel()[example]
        self._steps = _steps_from_birth(follow_up, self._cells)

    def stratum_risk(self, age: float, stratum: int, error: bool = True) -> tuple[float, float]:
        """One stratum's risk and, if asked, its standard error; NaN past its follow-up."""
        found = self._steps
        shares = found.shares * (self._of_cell == stratum)
        if not shares.any() or shares @ (age > found.reach) > _MOST_LOST * shares.sum():
            return np.nan, np.nan
        so_far = found.ages.searchsorted(age, "right")
        risk = float(found.steps[:so_far] @ shares.take(found.stratum[:so_far]) / shares.sum())
        return risk, self._error(risk, age, stratum) if error else np.nan

    def _error(self, risk: float, age: float, stratum: int) -> float:
        dyads, (spells, exposure) = self._follow_up.dyads, self._censoring
        members = self._stratum[dyads.present] == stratum
        is_case = self._follow_up.case_by(age)[dyads.present] & members
        values = np.exp(exposure.values, out=np.zeros(len(members)), where=is_case)
        influence = values - risk * members + exposure.influence(spells.weight * values)
        return spells.influence(dyads, influence / (spells.weight @ members)).error()

    @cached_property
    def _censoring(self) -> tuple[Spells, Exposure]:
        spells = twin_spells(self._follow_up, Predictors(self._cells, ()), singles_apart=False)
        return spells, KaplanMeier(spells).exposure(np.inf)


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
