"""Cox's proportional hazards in strata, with Efron's rule for ties."""

import numpy as np

from twindsl.censoring.protocol import Coefficient, Exposure, Spells
from twindsl.censoring.regression import ProportionalHazards
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.numerics.newton import Point


class Cox(ProportionalHazards):
    """The d censorings of one age are taken as d steps. At step k, the share k/d of the risk of
    those censored has gone. The cumulative baseline then rises almost as Kaplan-Meier's does,
    however heavy the ties.
    """

    title = "Cox"

    def __init__(self, spells: Spells) -> None:
        super().__init__(spells)
        sets = self._sets = RiskSets(self.stratum, spells.start, spells.stop, spells.censored)
        ties = np.rint(sets.ending(spells.count * spells.events)).astype(np.intp)
        self._events = sets.ending(self.event_weight)
        self._age = np.repeat(np.arange(sets.size), ties)
        rank = np.arange(len(self._age)) - (np.cumsum(ties) - ties)[self._age]
        self._gone = rank / ties[self._age]
        self._step_weight = self._events[self._age] / ties[self._age]
        self.beta = self.fit(self._point, self.beta)

        self._risk = np.exp(self.beta @ self.x)
        risk = self._risk * self.risk_weight
        self._total = self._at_steps(risk)
        self._jumps = self._step_weight / self._total
        self._hazard = self._by_age(self._jumps)
        spent = self._spent(self._jumps)
        self._drift = np.empty((len(self.x), sets.size))
        self._scores = np.empty_like(self.x)
        for i, x in enumerate(self.x):
            mean = self._at_steps(risk * x) / self._total
            self._drift[i] = self._by_age(self._jumps * mean)
            centre = ratio(self._by_age(self._step_weight * mean), self._events, ties > 0)
            expected = x * spent - self._spent(self._jumps * mean)
            observed = x - sets.at_mark(centre)
            self._scores[i] = spells.events * observed - spells.share * self._risk * expected

    def exposure(self, age: float) -> Exposure:
        sets, spells = self._sets, self.spells
        end = sets.before(age)
        values = self._risk * sets.along(self._hazard, end)
        per_event = ratio(self._hazard, self._events, self._events > 0)

        def influence(multipliers: np.ndarray) -> np.ndarray:
            carried = sets.at_risk(multipliers * self._risk, end)
            spent = self._spent(carried[self._age] * self._jumps / self._total)
            baseline = spells.events * sets.at_mark(carried * per_event)
            baseline -= spells.share * self._risk * spent
            slope = self.x @ (multipliers * values) - self._drift @ carried
            return baseline + self.through_parameters(slope)

        return Exposure(values, influence, self.notes)

    def through_parameters(self, slope: np.ndarray) -> np.ndarray:
        return (self.covariance @ slope) @ self._scores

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

    def _by_age(self, steps: np.ndarray) -> np.ndarray:
        return np.bincount(self._age, steps, self._sets.size).astype(float)

    def _at_steps(self, values: np.ndarray) -> np.ndarray:
        """The sum of `values` over what is left of the risk set at each step."""
        sets = self._sets
        return sets.at_risk(values)[self._age] - self._gone * sets.ending(values)[self._age]

    def _spent(self, steps: np.ndarray) -> np.ndarray:
        """For each spell, the sum of `steps` as far as it is at risk at each."""
        sets = self._sets
        return sets.along(self._by_age(steps)) - sets.at_mark(self._by_age(steps * self._gone))

    def _point(self, beta: np.ndarray) -> Point:
        """The log partial likelihood, with its derivatives."""
        linear = beta @ self.x
        risk = self.risk_weight * np.exp(linear)
        total = self._at_steps(risk)
        means = np.empty((len(self.x), len(total)))
        for mean, x in zip(means, self.x, strict=True):
            mean[:] = self._at_steps(risk * x) / total
        expected = risk * self._spent(self._step_weight / total)
        return Point(
            beta,
            float(self.event_weight @ linear - self._step_weight @ np.log(total)),
            self.x @ (self.event_weight - expected),
            (self.x * expected) @ self.x.T - (means * self._step_weight) @ means.T,
        )
