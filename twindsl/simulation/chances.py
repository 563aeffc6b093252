"""The chances that one person, or two, fall ill by an age in a register with years of birth.

With F the distribution of the ages at onset, and D those at death, the chance is E F(min(D, age)).
Net of death it is F(age).
"""

import itertools

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, ndtri

from twindsl.numerics.bivariate import log_bivariate_cdf
from twindsl.simulation.calendar import (
    DEATH_CORRELATION,
    DEATH_MEAN,
    DEATH_SD,
    clock,
    frailty_hazard,
)
from twindsl.simulation.scenario import Scenario

_NORMAL, _NORMAL_WEIGHTS = hermegauss(48)
_NORMAL_WEIGHTS /= _NORMAL_WEIGHTS.sum()
_NODES, _WEIGHTS = leggauss(6)
# The integral over the ages at death is cut here, and at so many spreads from the middle of onset.
_DEATH_CUTS, _ONSET_CUTS = np.array([0, 50, 80, 110, 150]), np.array([-6, -2, 2, 6])


class Chances:
    """Of two diseases, or of one twice, by an age, for those who were born in a year."""

    def __init__(
        self, traits: tuple[Scenario, Scenario], age: float, year: float, *, net_of_death: bool
    ) -> None:
        ages, deaths = (np.array([age]), np.ones((1, 1))) if net_of_death else _deaths(traits, age)
        self._deaths: np.ndarray = deaths
        self._traits, self._shift = traits, traits[0].calendar().shift(np.array(year))
        self._clocks = [clock(trait, ages, year + 0.5) for trait in traits]

    def risks(self) -> list[float]:
        if self._traits[0].world == "frailty":
            onsets = [self._given(i, _NORMAL) @ _NORMAL_WEIGHTS for i in range(2)]
        else:
            onsets = [part * ndtr(h) for part, h in map(self._threshold, range(2))]
        return [float(self._deaths.sum(axis=0) @ each) for each in onsets]

    def both(self, r: float, *, one_person: bool = False) -> float:
        """`r` is the correlation of the two liabilities."""
        deaths = np.diag(self._deaths.sum(axis=0)) if one_person else self._deaths
        r = min(max(r, -0.999999), 0.999999)
        if self._traits[0].world == "frailty":
            second = r * _NORMAL[:, None] + np.sqrt(1 - r * r) * _NORMAL
            given_first = self._given(1, second) @ _NORMAL_WEIGHTS
            onsets = (self._given(0, _NORMAL) * _NORMAL_WEIGHTS) @ given_first.T
        else:
            (part, h), (other_part, k) = map(self._threshold, range(2))
            h, k = (each.ravel() for each in np.meshgrid(h, k, indexing="ij"))
            onsets = np.exp(log_bivariate_cdf(h, k, np.full(len(h), r))).reshape(deaths.shape)
            onsets *= np.outer(part, other_part)
        return float(np.sum(deaths * onsets))

    def _threshold(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        """By each age, a part of those whose liability is above -h have fallen ill: that, and h."""
        trait, rank = self._traits[i], self._clocks[i]
        part = np.minimum(rank, 1) if trait.world == "unordered" else np.ones_like(rank)
        rank = np.maximum(rank, 1) if trait.world == "unordered" else rank
        return part, ndtri(np.clip(trait.lifetime_risk * rank, 1e-12, 1 - 1e-12)) + self._shift

    def _given(self, i: int, liability: np.ndarray) -> np.ndarray:
        """In the world of frailty, the chance of onset by each age at each liability."""
        hazard = frailty_hazard(self._traits[i], liability + self._shift)
        return -np.expm1(-np.multiply.outer(self._clocks[i], hazard))


def _deaths(traits: tuple[Scenario, Scenario], age: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for two relatives' min(D, age). Given what they share, D is independent."""
    cuts = [_DEATH_CUTS, *(t.onsets[0] + t.onsets[1] * _ONSET_CUTS for t in traits)]
    pieces = list(itertools.pairwise(np.unique(np.concatenate(cuts).clip(0, min(age, 150)))))
    ages = np.concatenate([a + (b - a) * (_NODES + 1) / 2 for a, b in pieces])
    weights = np.concatenate([(b - a) * _WEIGHTS / 2 for a, b in pieces])
    mean = DEATH_MEAN + DEATH_SD * np.sqrt(DEATH_CORRELATION) * _NORMAL[:, None]
    sd = DEATH_SD * np.sqrt(1 - DEATH_CORRELATION)
    density = np.exp(-(((ages - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    given = np.hstack([density * weights, ndtr((mean - age) / sd)])
    joint = (given.T * _NORMAL_WEIGHTS) @ given
    return np.append(ages, age), joint / joint.sum()
