"""The Aalen-Johansen risk of a twin, with errors that allow for co-twins' dependence."""

from functools import cached_property

import numpy as np

from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.protocol import CASE, FollowUp
from twindsl.censoring.spells import Predictors, twin_spells


class Incidence:
    """Aalen-Johansen within each stratum: the mean of the cases' Kaplan-Meier weights."""

    def __init__(self, follow_up: FollowUp, stratum: np.ndarray) -> None:
        self._dyads = follow_up.dyads
        predictors = Predictors(stratum, (), np.empty((0, *stratum.shape)))
        spells = self.spells = twin_spells(follow_up, predictors, singles_apart=False)
        self._exposure = KaplanMeier(spells).exposure(np.inf)
        self._cases = np.flatnonzero((follow_up.ending == CASE)[self._dyads.present])
        self._weights = np.exp(self._exposure.values[self._cases])
        self._sizes = np.bincount(spells.stratum, spells.weight)

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The cases' ages, and what each adds to the strata's risks averaged by their size."""
        weight = self.spells.weight[self._cases]
        return self.spells.stop[self._cases], weight * self._weights / self._sizes.sum()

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
