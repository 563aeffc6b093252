"""Whether the weights hold at every value of a covariate of the outcome."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from twindsl.censoring.entry import first_strata
from twindsl.censoring.fit import CensoringFit
from twindsl.censoring.protocol import Weights
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.families.influence import Influence
from twindsl.families.variable import Variable
from twindsl.numerics.grouping import count_distinct, number_rows, quantiles, running_total

# docs/method.md lists these thresholds with the warnings.
_TOLERANCE = 0.05
_ALPHA = 0.005
_MOST_VALUES = 10
_EARLY_SHARE = 0.02


@dataclass(frozen=True)
class Imbalance:
    """The weights' lowest and highest mean among a covariate's classes.

    missed: under delayed entry, how much the classes differ in the share of onsets, or of deaths,
        that come before their entry, if that is a fault; otherwise 0.
    fixes_censoring: whether, at some of its values, no twin is followed as long as others are.
    """

    low: float
    high: float
    missed: float
    fixes_censoring: bool


@dataclass(frozen=True)
class _Ages:
    """A distribution: `ages` in rising order, and the `mass` of each."""

    ages: np.ndarray
    mass: np.ndarray

    def share_before(self, ages: np.ndarray) -> np.ndarray:
        totals = running_total(self.mass)
        return totals[np.searchsorted(self.ages, ages)] / (totals[-1] or 1)

    def age_at(self, share: float) -> float:
        place = np.searchsorted(np.cumsum(self.mass), share * self.mass.sum())
        return float(np.append(self.ages, np.inf)[place])


class Balance:
    """The check of one set of weights. If the censoring model is right, they average 1 within each
    level of a covariate, or each fifth of a measurement.

    Under delayed entry they need not, since who is there to enter depends on the covariate. The
    means then count only if it also bears on censoring, by a log-rank test. If it bears on entry,
    what counts is how much its classes miss before they enter.
    """

    def __init__(
        self, fit: CensoringFit, weights: Weights, age: float, onsets: np.ndarray, steps: np.ndarray
    ) -> None:
        self._fit, self._weights, self._age = fit, weights.values, age
        self._onsets = _Ages(onsets[onsets <= age], steps[onsets <= age])
        self._dyads = fit.follow_up.dyads

    def check(self, variable: Variable) -> Imbalance | None:
        classes, entry = self._classes(variable), self._fit.follow_up.entry
        means, differs = self._class_means(classes, self._weights)
        overall = self._mean(self._weights)
        is_off, missed = (differs & (np.abs(means / overall - 1) > _TOLERANCE)).any(), 0.0
        if entry is not None:
            on_entry, on_censoring = (self._class_means(classes, x)[1] for x in self._residuals)
            is_off &= on_censoring.any()
            if on_entry.any():
                shares = (ages.share_before(entry) for ages in (self._onsets, self._exits))
                spread = max(np.ptp(self._class_means(classes, x)[0]) for x in shares)
                missed = float(spread) if spread > _TOLERANCE else 0.0
        if not (is_off or missed):
            return None
        return Imbalance(means.min(), means.max(), missed, self._fixes_censoring(variable))

    def early_age(self) -> float:
        """The age before nearly all onsets, and before nearly any pair has lost a twin."""
        return min(self._onsets.age_at(_EARLY_SHARE), self._exits.age_at(_EARLY_SHARE))

    @cached_property
    def _exits(self) -> _Ages:
        """Those at which pairs lose their first twin, to the disease or to death."""
        exits = np.minimum(self._fit.follow_up.time.min(axis=0), self._age)
        order = np.argsort(exits)
        return _Ages(exits[order], (self._dyads.weight * self._weights)[order])

    def _classes(self, variable: Variable) -> np.ndarray:
        """A row for each twin, or one for both if they never differ."""
        values = variable.values[: 1 if np.array_equal(*variable.values) else 2]
        # The first rows are enough to show that most measurements have many values.
        samples = (values[:, :100], values) if variable.levels is None else ()
        if any(count_distinct(each) > _MOST_VALUES for each in samples):
            twins = self._dyads.present if len(values) == 2 else 1 + self._dyads.whole
            counts = (twins * self._dyads.count).ravel()
            cuts = quantiles(values.ravel(), counts, np.array([0.2, 0.4, 0.6, 0.8]))
            values = (values > cuts[:, None, None]).sum(axis=0, dtype=np.int8)
        return number_rows([values.ravel()], values.size)[0].reshape(values.shape)

    def _mean(self, x: np.ndarray) -> float:
        return float(x @ self._dyads.weight / self._dyads.weight.sum())

    def _class_means(self, classes: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the pairs' `x` in each class, and whether it differs from the overall mean
        by more than chance. A class that lacks the rare large values has too small a variance of
        its own, so its part of the overall variance is the least that it is given.
        """
        dyads = self._dyads
        parts = dyads.present / (1 + dyads.whole) if len(classes) == 2 else 1.0
        weight = parts * dyads.weight

        def sums(values: np.ndarray | float) -> np.ndarray:
            return np.bincount(classes.ravel(), (values * weight).ravel())

        centre = self._mean(x)
        size, gap = sums(1.0), sums(x - centre)
        own = sums(dyads.sampling * (x - centre) ** 2)
        number = sums(1 / dyads.sampling) if dyads.are_weighted else size
        variance = np.maximum(own - gap**2 / number, own.sum() * size / size.sum())
        for i in range(len(size)) if dyads.are_clustered else ():
            part = (parts * (classes == i)).sum(axis=0)
            by_family = Influence.of(dyads, part * (x - centre - gap[i] / size[i]))
            variance[i] = max(variance[i], by_family.variances()[0])
        return centre + gap / size, np.abs(gap) > -ndtri(_ALPHA / 2 / len(size)) * np.sqrt(variance)

    @cached_property
    def _residuals(self) -> list[np.ndarray]:
        """Each pair's log-rank residual for its entry, with age running backwards, and for its
        censoring in the first state.
        """
        follow_up, spells, weight = self._fit.follow_up, self._fit.spells, self._dyads.weight
        size, start = len(weight), follow_up.observed_from()
        stratum, stop = first_strata(spells, size), np.maximum(spells.stop[:size], start)
        lost, top = spells.censored[:size] & (stop < self._age), stop.max()
        found = []
        for first, last, ends in ((top - stop, top - start, start > 0), (start, stop, lost)):
            sets = RiskSets(stratum, first, last, ends)
            ending = sets.ending(weight)
            found.append(ends - sets.along(ratio(ending, sets.at_risk(weight), ending > 0)))
        return found

    def _fixes_censoring(self, variable: Variable) -> bool:
        """Whether more twins than chance would give have values at which none is followed long."""
        present = self._dyads.present
        x, time = variable.values[present], self._fit.follow_up.time[present]
        count = (present * self._dyads.count)[present]
        is_long = time >= min(self._age, quantiles(time, count, np.array([0.95]))[0])
        if variable.levels is None:
            outside = (x < x[is_long].min()) | (x > x[is_long].max())
        else:
            outside = ~np.isin(x, x[is_long])
        return bool(count @ outside / count.sum() > max(0.01, 20 / (count @ is_long)))
