"""Kaplan-Meier in strata."""

from collections.abc import Sequence

import numpy as np

from twindsl.censoring.protocol import Exposure, Hazard, Spells
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.censoring.spells import BOTH_AT_RISK
from twindsl.common.notices import note
from twindsl.numerics.grouping import running_total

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
        # The states with one twin left are layers of one stratum, so that they can be pooled.
        one_left, strata = spells.state != BOTH_AT_RISK, int(spells.stratum.max(initial=0)) + 1
        stratum = spells.stratum + strata * one_left
        sets = self._sets = RiskSets(stratum, spells.start, spells.stop, spells.censored)
        unlaid, self._fewest = sets.size, fewest
        begin = sets.lay(spells.state - one_left, strata)
        counts = sets.at_risk(spells.count), sets.ending(spells.count)
        totals = sets.at_risk(spells.weight), sets.ending(spells.weight)
        self._hazard, self._inverse = _increments(counts, totals)
        steps = -np.log(1 - self._hazard)
        layers = np.arange(begin, sets.size).reshape(-1, unlaid - begin)
        at_risk = counts[0][begin:].reshape(layers.shape)
        thin = (at_risk < fewest) & (at_risk > 0) & (at_risk < at_risk.sum(axis=0))
        # The ages at which some layers borrow, and which those are.
        ages = thin.any(axis=0).nonzero()[0]
        self._thin, self._slots = thin[:, ages], layers[:, ages]
        pooled = ([each[self._slots].sum(axis=0) for each in both] for both in (counts, totals))
        self._pooled, self._pooled_inverse = _increments(*pooled)
        steps[self._slots] = np.where(self._thin, -np.log(1 - self._pooled), steps[self._slots])
        self._cumulative = running_total(steps)
        self._inverse[self._slots[self._thin]] = 0.0

    def exposure(self, age: float) -> Exposure:
        return self.exposure_of(age, np.arange(len(self._sets.first)))

    def exposure_of(self, age: float, chosen: np.ndarray) -> Exposure:
        sets, slots = self._sets, self._slots
        cover = sets.before(age, chosen)
        borrowed = int(np.count_nonzero(sets.time[slots[0]] < age))

        def influence(multipliers: np.ndarray) -> np.ndarray:
            carried = cover.at_risk(multipliers)
            jump = carried * self._inverse
            drift = jump * self._hazard
            if borrowed:
                pooled = (carried[slots] * self._thin).sum(axis=0) * self._pooled_inverse
                jump[slots] += pooled
                drift[slots] += pooled * self._pooled
            return sets.residuals(jump, drift)

        pooling = note("thin_states_pooled", ages=borrowed, fewest=self._fewest)
        return Exposure(cover.rise(self._cumulative), influence, (pooling,) if borrowed else ())


def _increments(
    counts: Sequence[np.ndarray], totals: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """d/R and 1/(R - d), from R and d. Both are 0 where all at risk leave, as no one passes."""
    at_risk, leaving = totals
    passable = counts[0] > counts[1]
    return ratio(leaving, at_risk, passable), ratio(1.0, at_risk - leaving, passable)
