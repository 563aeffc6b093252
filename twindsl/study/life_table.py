"""The intervals of age in which onsets are counted, and where an age falls among them.

A person who enters or leaves within an interval was exposed to a part of its hazard. That part is
read off Breslow's baseline hazard, so nothing depends on the scale of age. The plain Nelson-Aalen
hazard would not do: the year of birth changes along an interval, and its slope would lose that.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.censoring.partial_likelihood import PartialLikelihood
from twindsl.censoring.risk_sets import RiskSets
from twindsl.numerics.grouping import running_total

# docs/onset.md gives these limits with their reasons.
_USUAL_INTERVALS, _MOST_INTERVALS = 8, 24
_BY_VARIANCE = 0.3
_MOST_UNSEEN, _MEAN_UNSEEN, _MANY_CASES = 0.5, 0.06, 700
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class LifeTable:
    """Of some rows, each at risk from `entry` to `time`, both included. A row is so many `people`
    of the data, and has a `weight`. `covariates` has a row for each.
    """

    entry: np.ndarray
    time: np.ndarray
    is_case: np.ndarray
    people: np.ndarray
    weight: np.ndarray
    covariates: np.ndarray

    def place(self, age: np.ndarray, before: bool = False) -> np.ndarray:
        """In units of intervals, so that k is the end of the k-th. It is just after the onsets at
        each age, or just `before` them.
        """
        return self._places[np.searchsorted(self._sets.time, age, "left" if before else "right")]

    def risk(self, age: np.ndarray | float) -> np.ndarray:
        """Of onset before each age, whatever the covariates."""
        hazard = running_total(self._cases / self._at_risk(self.weight))
        return -np.expm1(-hazard[np.searchsorted(self._sets.time, age)])

    @cached_property
    def first_late_entry(self) -> float:
        """The first age of entry that is too late to tell of resemblance. What is seen of such
        pairs hangs on who fell ill before the register opened, at rates that nobody saw.
        """
        order = np.argsort(self.entry[self.is_case])
        entry, weight = self.entry[self.is_case][order], self.weight[self.is_case][order]
        unseen = self.risk(entry) / self.risk(np.inf)
        mean = np.cumsum(unseen * weight) / np.cumsum(weight)
        # In a small sample, a larger bias is still small beside the error.
        allowed = _MEAN_UNSEEN * np.sqrt(max(_MANY_CASES / max(self.people @ self.is_case, 1), 1))
        return float(entry[(unseen > _MOST_UNSEEN) | (mean > allowed)].min(initial=np.inf))

    @cached_property
    def _sets(self) -> RiskSets:
        stop = np.where(self.is_case, self.time, np.nextafter(self.time, np.inf))
        return RiskSets(np.zeros(len(stop), dtype=np.intp), self.entry, stop, self.is_case)

    @cached_property
    def _cases(self) -> np.ndarray:
        return self._sets.ending(self.weight)[:-1]

    def _at_risk(self, weight: np.ndarray) -> np.ndarray:
        """A stray early entrant cannot stand for all the others, so there is a least number."""
        fewest = weight.sum() / np.sqrt(16 * max(self.people.sum(), 1))
        return np.maximum(self._sets.at_risk(weight)[:-1], fewest)

    @cached_property
    def _places(self) -> np.ndarray:
        """Before the first age at onset, and after each."""
        cases = self._cases
        if not len(cases):
            return np.zeros(1)
        variances, count = cases / self._at_risk(self.weight) ** 2, self._intervals()
        by_number, by_variance = (np.cumsum(x) / x.sum() for x in (cases, variances))
        passed = by_number + _BY_VARIANCE * (by_variance - by_number)
        ends = np.unique([0, *np.searchsorted(passed, np.arange(1, count) / count) + 1, len(cases)])
        baseline = running_total(cases / self._at_risk(self.weight * self._hazard_ratios()))
        return np.interp(baseline, baseline[ends], np.arange(len(ends)))

    def _intervals(self) -> int:
        cases = self.people @ self.is_case
        fewest = np.clip(cases // 10, 2, _USUAL_INTERVALS)
        return int(np.clip(0.7 * np.cbrt(cases), fewest, _MOST_INTERVALS))

    def _hazard_ratios(self) -> np.ndarray:
        """From Cox's model. A weak ridge keeps them finite, and they need not be exact."""
        x = self.covariates[np.ptp(self.covariates, axis=1) > 0]
        weight = self.weight * self.people.sum() / self.weight.sum()
        x = x - np.average(x, axis=1, weights=weight)[:, None]
        x, beta = x / np.sqrt(np.average(x * x, axis=1, weights=weight))[:, None], np.zeros(len(x))
        cox = PartialLikelihood(self._sets, x, np.ones(len(weight)), weight, 1.0 * self.is_case)
        for _ in range(_NEWTON_STEPS if len(x) else 0):
            point = cox.point(beta)
            step = np.linalg.solve(point.information + np.eye(len(x)), point.gradient - beta)
            beta += step / max(1, np.abs(step @ x).max() / 3)
        return np.exp(beta @ x)
