"""Kaplan-Meier in strata."""

import numpy as np

from twindsl.censoring.protocol import Exposure, Hazard, Spells
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.censoring.spells import BOTH_AT_RISK
from twindsl.common.notices import note

# With fewer pairs than this at risk, a state with one twin left borrows the hazard of all such
# states together. docs/simulations.md gives the simulation behind the rule.
FEWEST_AT_RISK = 3


class KaplanMeier(Hazard):
    """The cumulative hazard is -Σ log(1 - d/R), over the ages at which d of the R spells at risk
    are censored. One more spell changes each term by (dN - Y d/R)/(R - d), where Y says that it is
    at risk and dN that it is censored.
    """

    title = "Kaplan-Meier"

    def __init__(self, spells: Spells, fewest: int = FEWEST_AT_RISK) -> None:
        one_left = spells.state != BOTH_AT_RISK
        # The states with one twin left are layers of one stratum, so that they can be pooled.
        stratum = 2 * spells.stratum + np.where(one_left, 1, 0)
        layer = np.where(one_left, spells.state - 1, 0)
        self._sets = RiskSets(stratum, spells.start, spells.stop, spells.censored, layer)
        counts = totals = self._at_risk_and_leaving(spells.count)
        if not np.array_equal(spells.count, spells.weight):
            totals = self._at_risk_and_leaving(spells.weight)
        self._hazard, self._inverse = _increments(counts, totals)
        self._steps = -np.log1p(-self._hazard)
        self._thin = (counts[0] < fewest) & (counts[0] > 0) & (counts[0] < counts[0].sum(axis=0))
        self._pools = bool(self._thin.any())
        if self._pools:
            self._pooled, self._pooled_inverse = _increments(counts.sum(axis=1), totals.sum(axis=1))
            self._steps = np.where(self._thin, -np.log1p(-self._pooled), self._steps)
            self._inverse[self._thin] = 0.0
        self._fewest = fewest

    def _at_risk_and_leaving(self, values: np.ndarray) -> np.ndarray:
        """The sums R and d of `values`, with the shape (2, layers, ages)."""
        sets = self._sets
        return np.stack([sets.at_risk(values), sets.ending(values)]).reshape(2, sets.layers, -1)

    def exposure(self, age: float) -> Exposure:
        sets = self._sets
        end = sets.before(age)

        def influence(multipliers: np.ndarray) -> np.ndarray:
            carried = sets.at_risk(multipliers, end).reshape(sets.layers, -1)
            jump = carried * self._inverse
            drift = jump * self._hazard
            if self._pools:
                pooled = (carried * self._thin).sum(axis=0) * self._pooled_inverse
                jump += pooled
                drift += pooled * self._pooled
            return sets.at_mark(jump.ravel()) - sets.along(drift.ravel())

        borrowed = int((self._thin[:, :-1].any(axis=0) & (sets.time < age)).sum())
        pooling = note("thin_states_pooled", ages=borrowed, fewest=self._fewest)
        values = sets.along(self._steps.ravel(), end)
        return Exposure(values, influence, (pooling,) if borrowed else ())


def _increments(counts: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """d/R and 1/(R - d). Both are 0 where all at risk leave, since no one passes that age."""
    at_risk, leaving = totals
    passable = counts[0] > counts[1]
    return ratio(leaving, at_risk, passable), ratio(1.0, at_risk - leaving, passable)
