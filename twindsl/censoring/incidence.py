"""Nonparametric (Aalen-Johansen) cumulative incidence, with errors clustered by family."""

from functools import cached_property

import numpy as np

from twindsl.censoring.classes import in_classes
from twindsl.censoring.entry import ProductLimit, entry_weights
from twindsl.censoring.fit import CensoringFit
from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.protocol import CASE, CENSORED, Exposure, FollowUp, Spells, Weights
from twindsl.censoring.spells import Predictors, state_spells, twin_spells
from twindsl.families.influence import Influence
from twindsl.numerics.grouping import number_rows

# Past the age at which this share of the weight has no pair to carry it, there is no estimate.
_MOST_LOST = 0.05


def incidence_steps(follow_up: FollowUp, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cases' ages in rising order, and what each adds to the strata's Aalen-Johansen risks
    averaged by their size. Under delayed entry, a twin is at risk from its pair's entry.
    """
    ages, jumps, _ = _jumps(follow_up, stratum)
    return ages, jumps


def steps_by_row(follow_up: FollowUp) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same if the two rows are of two diseases: each step is one of its own disease's risk,
    and comes with its row.
    """
    ages, jumps, row = _jumps(follow_up, np.indices(follow_up.time.shape)[0])
    return ages, 2 * jumps, row


def _jumps(follow_up: FollowUp, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`incidence_steps`, and each case's stratum."""
    present = follow_up.dyads.present
    start, count, weight = (
        np.broadcast_to(x, present.shape)[present]
        for x in (follow_up.observed_from(), follow_up.dyads.count, follow_up.dyads.weight)
    )
    time, ending, stratum = follow_up.time[present], follow_up.ending[present], stratum[present]
    mass = ProductLimit(stratum, start, time, ending != CENSORED, count, weight).mass
    cases = np.flatnonzero(ending == CASE)
    cases = cases[np.argsort(time[cases])]
    return time[cases], weight[cases] * mass[cases] / weight.sum(), stratum[cases]


def _last_estimable_ages(follow_up: FollowUp, stratum: np.ndarray) -> np.ndarray:
    """For each stratum, the age up to which its risk can be estimated: its last age at exit if a
    twin is censored there. Otherwise it is infinite, since every outcome is then known.
    """
    last = np.zeros(stratum.max() + 1)
    np.maximum.at(last, stratum.ravel(), follow_up.time.ravel())
    censored_last = stratum[(follow_up.time == last[stratum]) & (follow_up.ending == CENSORED)]
    return np.where(np.isin(np.arange(len(last)), censored_last), last, np.inf)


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
        self._ages, self._jumps, self._cell_of_case = _jumps(follow_up, self._cells)
        self._last_ages = _last_estimable_ages(follow_up, self._cells)
        weight = follow_up.dyads.present * follow_up.dyads.weight
        self._proportions = np.bincount(self._cells.ravel(), weight.ravel()) / weight.sum()

    def stratum_risk(self, age: float, stratum: int, error: bool = True) -> tuple[float, float]:
        """One stratum's risk and, if asked, its standard error; NaN past its follow-up."""
        is_own = self._of_cell == stratum
        proportions = self._proportions * is_own
        total = proportions.sum()
        if not total or proportions @ (age > self._last_ages) > _MOST_LOST * total:
            return np.nan, np.nan
        risk = float(self._jumps @ (is_own[self._cell_of_case] & (self._ages <= age)) / total)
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
    weights are fitted within the strata, crossed with those of the censoring model's `fit`, so that
    each stratum keeps its mass and its risk never falls with age.
    """

    def __init__(self, follow_up: FollowUp, stratum: np.ndarray, fit: CensoringFit | None) -> None:
        predictors = fit.predictors if fit else None
        own = predictors.stratum.ravel() if predictors else np.zeros(stratum.size, dtype=np.intp)
        crossed, example = number_rows([own, stratum.ravel()], stratum.size)
        names = tuple(predictors.stratum_names[i] if predictors else "" for i in own[example])
        crossing = Predictors(crossed.reshape(2, -1), names, predictors and predictors.covariates)
        self._follow_up, self._stratum = follow_up, stratum
        self._spells = state_spells(follow_up, crossing)
        if fit:
            self._spells = in_classes(self._spells, fit.hazard.log_hazard_ratios(), len(stratum[0]))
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
