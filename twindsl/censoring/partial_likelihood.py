"""Cox's partial likelihood, with Efron's rule for ties."""

from collections.abc import Callable

import numpy as np

from twindsl.censoring.covariates import Covariates
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.numerics.newton import Point


class PartialLikelihood:
    """The d events of one age are taken as d steps. At step k, the share k/d of the risk of those
    with the events has gone.

    `x` has a row for each covariate and a column for each spell. A spell stands for `count` like
    it and has the `weight` of them all. It has so many `events` at its mark, and is at risk with a
    `share` of itself.
    """

    def __init__(
        self,
        sets: RiskSets,
        x: np.ndarray | Covariates,
        count: np.ndarray,
        weight: np.ndarray,
        events: np.ndarray,
        share: np.ndarray | float = 1.0,
    ) -> None:
        self._sets, self._x, self._events, self._share = sets, x, events, share
        self.risk_weight, self._event_weight = weight * share, weight * events
        ties = self._ties = np.rint(sets.ending(count * events)).astype(np.intp)
        # The weight of the events at each age; then each step's age, share gone and weight.
        self.events = sets.ending(self._event_weight)
        self.age = np.repeat(np.arange(sets.size), ties)
        rank = np.arange(len(self.age)) - (np.cumsum(ties) - ties)[self.age]
        self._gone = rank / ties[self.age]
        self.step_weight = self.events[self.age] / ties[self.age]

    def point(self, beta: np.ndarray) -> Point:
        """The log partial likelihood, with its derivatives."""
        linear, x = beta @ self._x, self._x
        risk = self.risk_weight * np.exp(linear)
        total = self.at_steps(risk)
        jumps = self.step_weight / total
        expected, information = risk * self.cumulated(jumps), np.empty((len(x), len(x)))
        # A covariate at a time, so that no array has one value for each covariate and each age.
        for i, row in enumerate(x):
            mean = self.at_steps(risk * row) / total
            information[i] = x @ (expected * row - risk * self.cumulated(jumps * mean))
        return Point(
            beta,
            float(self._event_weight @ linear - self.step_weight @ np.log(total)),
            x @ (self._event_weight - expected),
            (information + information.T) / 2,
        )

    def scores(self, beta: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """From a covariate, or any sum of them, to each spell's score residual at a weight of 1."""
        ratios = np.exp(beta @ self._x)
        risk = ratios * self.risk_weight
        total = self.at_steps(risk)
        jumps = self.step_weight / total
        cumulated = self.cumulated(jumps)

        def residuals(x: np.ndarray) -> np.ndarray:
            mean = self.at_steps(risk * x) / total
            centre = ratio(self.by_age(self.step_weight * mean), self.events, self._ties > 0)
            expected = x * cumulated - self.cumulated(jumps * mean)
            return self._events * (x - self._sets.at_mark(centre)) - self._share * ratios * expected

        return residuals

    def by_age(self, steps: np.ndarray) -> np.ndarray:
        return np.bincount(self.age, steps, self._sets.size).astype(float)

    def at_steps(self, values: np.ndarray) -> np.ndarray:
        """The sum of `values` over what is left of the risk set at each step."""
        sets = self._sets
        return sets.at_risk(values)[self.age] - self._gone * sets.ending(values)[self.age]

    def cumulated(self, steps: np.ndarray) -> np.ndarray:
        """For each spell, the sum of `steps` as far as it is at risk at each."""
        sets = self._sets
        return -sets.residuals(self.by_age(steps * self._gone), self.by_age(steps))
