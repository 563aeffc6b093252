"""Cox's proportional hazards in strata, with Efron's rule for ties."""

import numpy as np

from twindsl.censoring.partial_likelihood import PartialLikelihood
from twindsl.censoring.protocol import Coefficient, Exposure, Spells
from twindsl.censoring.regression import ProportionalHazards
from twindsl.censoring.risk_sets import RiskSets, ratio


class Cox(ProportionalHazards):
    """By that rule the cumulative baseline rises almost as Kaplan-Meier's does, however heavy the
    ties.
    """

    title = "Cox"

    def __init__(self, spells: Spells) -> None:
        super().__init__(spells)
        sets = self._sets = RiskSets(self.stratum, spells.start, spells.stop, spells.censored)
        own = PartialLikelihood(
            sets, self.x, spells.count, spells.weight, spells.events, spells.share
        )
        self._likelihood, self.beta = own, self.fit(own.point, self.beta)
        self._risk = np.exp(self.beta @ self.x)
        self._total = own.at_steps(self._risk * own.risk_weight)
        self._jumps = own.step_weight / self._total
        self._hazard = own.by_age(self._jumps)
        self._scores = own.scores(self.beta)

    def exposure(self, age: float) -> Exposure:
        sets, spells, own = self._sets, self.spells, self._likelihood
        cover = sets.before(age)
        values = self._risk * sets.along(self._hazard, cover.end)
        per_event = ratio(self._hazard, own.events, own.events > 0)

        def influence(multipliers: np.ndarray) -> np.ndarray:
            carried = cover.at_risk(multipliers * self._risk)
            cumulated = own.cumulated(carried[own.age] * self._jumps / self._total)
            baseline = spells.events * sets.at_mark(carried * per_event)
            baseline -= spells.share * self._risk * cumulated
            slope = self.x @ (multipliers * values - own.risk_weight * self._risk * cumulated)
            return baseline + self.through_parameters(slope)

        return Exposure(values, influence, self.notes)

    def through_parameters(self, slope: np.ndarray) -> np.ndarray:
        return self._scores((self.covariance @ slope) @ self.x)

    def coefficients(self) -> list[Coefficient]:
        """The cumulative baseline hazard has every covariate at 0, and is given at round ages."""
        sets = self._sets
        at_zero = np.exp(np.minimum(-self.log_hazard_ratios() @ self.centres, 600))
        last = sets.time.max(initial=0)
        step = float(f"{last / 5:.1g}")
        totals = {
            age: np.bincount(sets.stratum, self._hazard[:-1] * (sets.time <= age), len(self.names))
            for age in step * np.arange(2, 5)
        }
        return self.slopes() + [
            Coefficient(f"cumulative hazard by {age:g}", name, float(total[i] * at_zero[i]))
            for i, name in enumerate(self.names)
            for age, total in totals.items()
        ]
