"""The intervals of age in which onsets are counted, and where an age falls among them.

A person who enters or leaves within an interval was exposed to a part of its hazard. That part is
read off the Nelson-Aalen estimate, so nothing depends on the scale of age.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from twindsl.numerics.grouping import running_total

MOST_INTERVALS = 8
_CASES_IN_AN_INTERVAL = 3
# The ends go mostly by the number of cases. This much goes by the variance of the cumulative
# hazard, which gives short intervals to the oldest ages, where few are left.
_BY_VARIANCE = 0.3


@dataclass(frozen=True)
class LifeTable:
    """`ages` are those of the onsets, in order. `hazard` is the cumulative one before the first and
    after each, and `places` the same in units of intervals: k is the end of the k-th.
    """

    ages: np.ndarray
    hazard: np.ndarray
    places: np.ndarray

    @staticmethod
    def of(
        entry: np.ndarray, time: np.ndarray, is_case: np.ndarray, weight: np.ndarray
    ) -> LifeTable:
        """Of people who are at risk from `entry` to `time`, both included."""
        ages, at = np.unique(time[is_case], return_inverse=True)
        cases, size = np.bincount(at, weight[is_case]), len(ages) + 1
        change = np.bincount(np.searchsorted(ages, entry), weight, size)
        change = change - np.bincount(np.searchsorted(ages, time, "right"), weight, size)
        # A stray early entrant cannot stand for all the others.
        fewest = weight.sum() / np.sqrt(16 * max(len(weight), 1))
        at_risk = np.maximum(np.cumsum(change)[:-1], fewest)
        hazard = running_total(cases / at_risk)
        if not len(ages):
            return LifeTable(ages, hazard, hazard)
        by_number, by_variance = (np.cumsum(x) / x.sum() for x in (cases, cases / at_risk**2))
        count = int(np.clip(len(at) // _CASES_IN_AN_INTERVAL, 2, MOST_INTERVALS))
        passed = by_number + _BY_VARIANCE * (by_variance - by_number)
        ends = np.unique([0, *np.searchsorted(passed, np.arange(1, count) / count) + 1, len(ages)])
        return LifeTable(ages, hazard, np.interp(hazard, hazard[ends], np.arange(len(ends))))

    def place(self, age: np.ndarray, before: bool = False) -> np.ndarray:
        """Just after the onsets at each age, or just `before` them."""
        return self.places[np.searchsorted(self.ages, age, "left" if before else "right")]

    def risk(self, age: np.ndarray | float) -> np.ndarray:
        """Of onset before each age."""
        return -np.expm1(-self.hazard[np.searchsorted(self.ages, age)])
