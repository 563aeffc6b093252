"""The intervals of age in which onsets are counted, and where an age falls among them.

A person who enters or leaves within an interval was exposed to a part of its hazard. That part is
read off the Nelson-Aalen estimate, so nothing depends on the scale of age.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.numerics.grouping import running_total

_MOST_INTERVALS = 24
# The share of all onsets that may come before a pair's entry, and before the mean case's.
_MOST_UNSEEN, _MEAN_UNSEEN = 0.5, 0.06
# The ends go mostly by the number of cases. This much goes by the variance of the cumulative
# hazard, which gives short intervals to the oldest ages, where few are left.
_BY_VARIANCE = 0.3


@dataclass(frozen=True)
class LifeTable:
    """`ages` are those of the onsets, in order. `hazard` is the cumulative one before the first and
    after each, and `places` the same in units of intervals: k is the end of the k-th. `entries`
    has the cases' ages of entry in order, and `weights` their weights.
    """

    ages: np.ndarray
    hazard: np.ndarray
    places: np.ndarray
    entries: np.ndarray
    weights: np.ndarray

    @staticmethod
    def of(
        entry: np.ndarray,
        time: np.ndarray,
        is_case: np.ndarray,
        people: np.ndarray,
        weight: np.ndarray,
    ) -> LifeTable:
        """Each row is so many `people` of the data, and stands for `weight` in the population. They
        are at risk from `entry` to `time`, both included.
        """
        ages, at = np.unique(time[is_case], return_inverse=True)
        cases, size = np.bincount(at, weight[is_case]), len(ages) + 1
        change = np.bincount(np.searchsorted(ages, entry), weight, size)
        change = change - np.bincount(np.searchsorted(ages, time, "right"), weight, size)
        # A stray early entrant cannot stand for all the others.
        fewest = weight.sum() / np.sqrt(16 * max(people.sum(), 1))
        at_risk = np.maximum(np.cumsum(change)[:-1], fewest)
        hazard = running_total(cases / at_risk)
        order = np.argsort(entry[is_case])
        entries = entry[is_case][order], weight[is_case][order]
        if not len(ages):
            return LifeTable(ages, hazard, hazard, *entries)
        by_number, by_variance = (np.cumsum(x) / x.sum() for x in (cases, cases / at_risk**2))
        count = _intervals(people @ is_case)
        passed = by_number + _BY_VARIANCE * (by_variance - by_number)
        ends = np.unique([0, *np.searchsorted(passed, np.arange(1, count) / count) + 1, len(ages)])
        return LifeTable(
            ages, hazard, np.interp(hazard, hazard[ends], np.arange(len(ends))), *entries
        )

    def place(self, age: np.ndarray, before: bool = False) -> np.ndarray:
        """Just after the onsets at each age, or just `before` them."""
        return self.places[np.searchsorted(self.ages, age, "left" if before else "right")]

    @cached_property
    def first_late_entry(self) -> float:
        """The first age of entry that is too late to tell of resemblance. What is seen of such
        pairs hangs on who fell ill before the register opened, at rates that nobody saw.
        """
        unseen = self.risk(self.entries) / self.risk(np.inf)
        mean = np.cumsum(unseen * self.weights) / np.cumsum(self.weights)
        late = self.entries[(unseen > _MOST_UNSEEN) | (mean > _MEAN_UNSEEN)]
        return float(late.min(initial=np.inf))

    def risk(self, age: np.ndarray | float) -> np.ndarray:
        """Of onset before each age."""
        return -np.expm1(-self.hazard[np.searchsorted(self.ages, age)])


def _intervals(cases: float) -> int:
    """The bias of a slope falls with the square of this number. With the cube root of the number of
    cases, it so falls faster than the standard error does.
    """
    return int(np.clip(0.7 * np.cbrt(cases), np.clip(cases // 3, 2, 5), _MOST_INTERVALS))
