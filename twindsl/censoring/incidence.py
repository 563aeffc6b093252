"""The Aalen-Johansen risk of a twin, with errors that allow for co-twins' dependence."""

from __future__ import annotations

import numpy as np

from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.protocol import CASE, FollowUp
from twindsl.censoring.spells import Predictors, twin_spells


class Incidence:
    """Aalen-Johansen within each stratum: the mean of the cases' Kaplan-Meier weights."""

    def __init__(self, follow_up: FollowUp, stratum: np.ndarray) -> None:
        self._pairs = follow_up.pairs
        predictors = Predictors(stratum, (), np.empty((0, *stratum.shape)))
        self.spells = twin_spells(follow_up, predictors, singles_apart=False)
        self._exposure = KaplanMeier(self.spells).exposure(np.inf)
        cases = (follow_up.ending == CASE)[self._pairs.present]
        self._weights = cases * np.exp(self._exposure.values)

    def risk(self, age: float) -> float:
        """The strata's risks, averaged by their size."""
        mass = self.spells.mass
        return float(mass @ (self._weights * (self.spells.stop <= age)) / mass.sum())

    def stratum_risk(self, age: float, stratum: int) -> tuple[float, float]:
        """One stratum's risk and its standard error; NaN if its follow-up ends before `age`."""
        spells, pairs = self.spells, self._pairs
        inside = spells.stratum == stratum
        last = spells.stop[inside].max()
        if last < age and spells.censored[inside & (spells.stop == last)].any():
            return np.nan, np.nan
        values, total = self._weights * (spells.stop <= age) * inside, spells.mass @ inside
        risk = spells.mass @ values / total
        influence = values - risk * inside + self._exposure.influence(spells.mass * values)
        psi = np.bincount(spells.pair, influence) * pairs.weight / total
        return float(risk), float(np.sqrt(pairs.count @ psi**2))
