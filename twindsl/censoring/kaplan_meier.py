"""Kaplan-Meier in strata."""

from __future__ import annotations

import numpy as np

from twindsl.censoring.protocol import BOTH_AT_RISK, Coefficient, Exposure, Spells
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.errors import counted

# With fewer pairs than this at risk, a state with one twin left borrows the hazard of all such
# states together. docs/simulations.md gives the simulation behind the rule.
FEWEST_AT_RISK = 3


class KaplanMeier:
    """The exposure is -Σ log(1 - d/R), and one more spell changes each term by
    (dN - Y d/R)/(R - d), where Y says that it is at risk and dN that it is censored.
    """

    def __init__(self, spells: Spells, fewest: int = FEWEST_AT_RISK) -> None:
        one_left = spells.state != BOTH_AT_RISK
        stratum = 2 * spells.stratum + one_left
        layer = spells.state - one_left
        sets = self._sets = RiskSets(stratum, spells.start, spells.stop, spells.censored, layer)
        shape = (sets.layers, -1)
        number, leaving = sets.at_risk(spells.count), sets.ending(spells.count)
        counts = np.stack([number, leaving]).reshape(2, *shape)
        masses = counts
        if not np.array_equal(spells.count, spells.mass):
            masses = np.stack([sets.at_risk(spells.mass), sets.ending(spells.mass)])
            masses = masses.reshape(2, *shape)
        self._hazard, self._inverse = _increments(counts, masses)
        self._steps = -np.log1p(-self._hazard)
        self._thin = (counts[0] < fewest) & (counts[0] > 0) & (counts[0] < counts[0].sum(axis=0))
        self._pools = bool(self._thin.any())
        if self._pools:
            self._pooled, self._pooled_inverse = _increments(counts.sum(axis=1), masses.sum(axis=1))
            self._steps = np.where(self._thin, -np.log1p(-self._pooled), self._steps)
            self._inverse[self._thin] = 0.0
        self._fewest = fewest

    def exposure(self, age: float) -> Exposure:
        sets = self._sets
        end = sets.before(age)

        def influence(load: np.ndarray) -> np.ndarray:
            carried = sets.at_risk(load, end).reshape(sets.layers, -1)
            jump = carried * self._inverse
            drift = jump * self._hazard
            if self._pools:
                pooled = (carried * self._thin).sum(axis=0) * self._pooled_inverse
                jump += pooled
                drift += pooled * self._pooled
            return sets.at_mark(jump.ravel()) - sets.along(drift.ravel())

        notes = []
        if borrowed := int((self._thin[:, :-1].any(axis=0) & (sets.time < age)).sum()):
            notes.append(
                f"At {counted(borrowed, 'censoring age')}, fewer than {self._fewest} pairs were in "
                "a state with one twin left, which then took the hazard of such states together."
            )
        return Exposure(sets.along(self._steps.ravel(), end), influence, tuple(notes))

    def coefficients(self) -> list[Coefficient]:
        return []

    def log_hazard_ratios(self) -> np.ndarray:
        return np.empty(0)


def _increments(counts: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """d/R and 1/(R - d). Both are 0 where all at risk leave, since no one passes that age."""
    at_risk, leaving = masses
    passable = counts[0] > counts[1]
    return ratio(leaving, at_risk, passable), ratio(1.0, at_risk - leaving, passable)
