"""Covariate balance: whether the weights are valid at every value of an outcome's covariate."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from twindsl.censoring.checks import Fault
from twindsl.censoring.entry import Unseen, cells, first_strata
from twindsl.censoring.fit import CensoringFit
from twindsl.censoring.protocol import CENSORED, MOST_BIAS, Weights
from twindsl.censoring.risk_sets import RiskSets, ratio
from twindsl.families.influence import Influence
from twindsl.families.variable import Variable
from twindsl.numerics.grouping import count_distinct, number_rows, quantiles

# docs/method.md gives these thresholds with their reasons.
_ALPHA_TO_ADJUST, _ALPHA_TO_REFUSE = 0.01, 0.001
_MOST_VALUES, _FEWEST_IN_A_CLASS = 10, 10
_MANY, _IN_STEP = 0.1, 0.5


def has_few_values(variable: Variable) -> bool:
    """Whether each of its values can be a class."""
    return variable.levels is not None or count_distinct(variable.values) <= _MOST_VALUES


class Balance:
    """How covariates go with follow-up up to an age, within the strata of a censoring model.

    A covariate is taken in its levels, or in fifths. If the censoring model is right, the weights
    average 1 in each such class. Under delayed entry they need not, since who is there to enter
    depends on the covariate; what counts there is how much each class misses before it enters.
    `unseen` has the ages at which that happens.
    """

    def __init__(self, fit: CensoringFit, age: float, unseen: Unseen | None) -> None:
        self._fit, self._age, self._unseen = fit, age, unseen
        self._follow_up, self._dyads = fit.follow_up, fit.follow_up.dyads

    def bears_on_follow_up(self, variable: Variable) -> bool:
        """Whether its classes differ in censoring or in entry, by log-rank tests."""
        classes = self._classes(variable)
        residuals = [self._of_censoring, *([self._of_entry] if self._unseen else [])]
        return any(self._class_means(classes, x, _ALPHA_TO_ADJUST)[1].any() for x in residuals)

    def fault(
        self, variable: Variable, weights: Weights | None, stratum: Variable | None = None
    ) -> Fault | None:
        """No `weights` are given if each of the covariate's values is a stratum, which balances
        them. If it is cut into the classes of a `stratum`, what they leave of it is checked.
        """
        classes, name = self._classes(variable), variable.name
        if stratum is not None:
            places, x = stratum.values.ravel(), variable.values
            means = np.bincount(places, x.ravel()) / np.maximum(np.bincount(places), 1)
            classes = self._classes(Variable(stratum.name, x - means[stratum.values]))
        if self.fixes_censoring(variable):
            problem = (
                f"`{name}` fixes the age of censoring: at some of its values no twin is followed "
                f"to age {self._age:g}, so weights would give it a false effect"
            )
            return Fault(problem, column=name, fixes_censoring=True)
        if weights is None or not self._is_unbalanced(classes, weights.values):
            return None
        problem = (
            f"follow-up differs by `{name}`, and `{self._fit.line.call}` does not allow for it"
        )
        return Fault(problem, column=name)

    def entry_fault(self, variable: Variable) -> Fault | None:
        """Whether its classes start so far apart that they miss different shares of the onsets, or
        of the deaths. A level may start late, as its risk is then said to be from that age.
        """
        if self._unseen is None or variable.levels:
            return None
        classes = self._classes(variable)
        if not self._class_means(classes, self._of_entry)[1].any():
            return None
        members = (np.flatnonzero((classes == i).any(axis=0)) for i in range(classes.max() + 1))
        starts = np.array([self._follow_up.start_of(own) for own in members])
        if all(np.ptp(x) <= self._most_missed for x in self._unseen.shares(starts)):
            return None
        problem = (
            f"`{variable.name}` fixes the age of entry: at some of its values no pair is seen "
            "until others have fallen ill or died, so its effect cannot be told from that"
        )
        return Fault(problem, column=variable.name, fixes_entry=True)

    def fixes_censoring(self, variable: Variable) -> bool:
        """Whether more twins than chance would give have values at which none is followed long.
        Unless they are many, a measurement must also go in step with the age of censoring, as a
        year of birth does: one that merely raises the hazard of censoring has such extremes too.
        """
        follow_up, present = self._follow_up, self._dyads.present
        if not self._class_means(self._classes(variable), self._of_censoring)[1].any():
            return False
        x, time = variable.values[present], follow_up.time[present]
        count = (present * self._dyads.count)[present]
        is_long = time >= min(self._age, quantiles(time, count, np.array([0.95]))[0])
        low, high = x[is_long].min(), x[is_long].max()
        outside = ~np.isin(x, x[is_long]) if variable.levels else (x < low) | (x > high)
        share = count @ outside / count.sum()
        if share <= max(0.01, 20 / (count @ is_long)):
            return False
        if variable.levels or share > _MANY:
            return True
        lost = follow_up.ending[present] == CENSORED
        until = follow_up.until
        both = (x[lost], time[lost]) if until is None else (variable.values[0], until)
        with np.errstate(invalid="ignore", divide="ignore"):
            r = np.corrcoef(both)[0, 1]
        return bool(abs(r) > _IN_STEP)

    def _is_unbalanced(self, classes: np.ndarray, weights: np.ndarray) -> bool:
        if (spells := self._fit.spells).classes is not None:
            # These are weighted up to their shares before entry, which is no want of balance.
            cell, weight = cells(spells, slice(len(weights))), self._dyads.weight
            total = np.bincount(cell, weight * weights)[cell]
            weights = weights * ratio(np.bincount(cell, weight)[cell], total, total > 0)
        means, differs = self._class_means(classes, weights)
        is_off = (differs & (np.abs(means / self._mean(weights) - 1) > self._tolerance)).any()
        if self._unseen is None or self._follow_up.entry is None:
            return bool(is_off)
        if is_off and self._class_means(classes, self._of_censoring)[1].any():
            return True
        shares = self._unseen.shares(self._follow_up.entry)
        spread = max(np.ptp(self._class_means(classes, x)[0]) for x in shares)
        on_entry = self._class_means(classes, self._of_entry)[1]
        return bool(spread > self._most_missed and on_entry.any())

    @cached_property
    def _tolerance(self) -> float:
        return self._follow_up.tolerance(self._age)

    @property
    def _most_missed(self) -> float:
        """A slope over a covariate's range has about three times the error of the risk."""
        return min(3 * self._tolerance, MOST_BIAS)

    def _classes(self, variable: Variable) -> np.ndarray:
        """A row for each twin, or one for both if they never differ."""
        if variable.name not in self._known_classes:
            values = variable.values[: 1 if np.array_equal(*variable.values) else 2]
            if not has_few_values(variable):
                twins = self._dyads.present if len(values) == 2 else 1 + self._dyads.whole
                counts = (twins * self._dyads.count).ravel()
                cuts = quantiles(values.ravel(), counts, np.array([0.2, 0.4, 0.6, 0.8]))
                values = (values > cuts[:, None, None]).sum(axis=0, dtype=np.int8)
            numbers = number_rows([values.ravel()], values.size)[0]
            self._known_classes[variable.name] = numbers.reshape(values.shape)
        return self._known_classes[variable.name]

    @cached_property
    def _known_classes(self) -> dict[object, np.ndarray]:
        return {}

    def _mean(self, x: np.ndarray) -> float:
        return float(x @ self._dyads.weight / self._dyads.weight.sum())

    def _class_means(
        self, classes: np.ndarray, x: np.ndarray, alpha: float = _ALPHA_TO_REFUSE
    ) -> tuple[np.ndarray, np.ndarray]:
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
        number = sums(1 / dyads.sampling)
        variance = np.maximum(own - gap**2 / number, own.sum() * size / size.sum())
        for i in range(len(size)) if dyads.are_clustered else ():
            part = (parts * (classes == i)).sum(axis=0)
            by_family = Influence.of(dyads, part * (x - centre - gap[i] / size[i]))
            variance[i] = max(variance[i], by_family.variances()[0])
        differs = np.abs(gap) > -ndtri(alpha / 2 / len(size)) * np.sqrt(variance) + 1e-9 * size
        return centre + gap / size, differs & (number >= _FEWEST_IN_A_CLASS)

    @cached_property
    def _of_censoring(self) -> np.ndarray:
        """Each pair's log-rank residual for its censoring in the first state."""
        start, stop = self._first_spells
        lost = self._fit.spells.censored[: len(stop)] & (stop < self._age)
        return self._residuals(start, stop, lost)

    @cached_property
    def _of_entry(self) -> np.ndarray:
        """The same for its entry, with age running backwards."""
        start, stop = self._first_spells
        return self._residuals(stop.max() - stop, stop.max() - start, start > 0)

    @cached_property
    def _first_spells(self) -> tuple[np.ndarray, np.ndarray]:
        start = self._follow_up.observed_from()
        return start, np.maximum(self._fit.spells.stop[: len(start)], start)

    def _residuals(self, start: np.ndarray, stop: np.ndarray, ends: np.ndarray) -> np.ndarray:
        weight = self._dyads.weight
        sets = RiskSets(first_strata(self._fit.spells, len(weight)), start, stop, ends)
        ending = sets.ending(weight)
        return ends - sets.along(ratio(ending, sets.at_risk(weight), ending > 0))
