"""Whether the weights can be trusted."""

from decimal import ROUND_DOWN, Context
from functools import cached_property

import numpy as np

from twindsl.censoring.fit import CensoringFit
from twindsl.censoring.incidence import incidence_steps
from twindsl.censoring.protocol import CENSORED, Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.censoring.spells import pair_strata
from twindsl.censoring.window import concordance_shortfall
from twindsl.common.notices import Notice, Public, phrase, warning
from twindsl.errors import DataError, counted
from twindsl.numerics.grouping import number_rows, quantiles

# docs/method.md lists these thresholds with the warnings.
_SUM_TOLERANCE = 0.05
_STRATUM_TOLERANCE = 0.10
_RISK_TOLERANCE = 0.10
_SHARED_WITHIN = 0.01
_DIFFERING_SHARE = 0.05
_LARGEST_SHARE = 0.01
_LARGE_WEIGHT = 10
_LEAST_EFFICIENCY = 1 / 3
_FEWEST_FOLLOWED = 10
_SHORTFALL = 0.04


def effective_number(count: np.ndarray, weight: np.ndarray) -> float:
    """Kish's effective sample size (Σ w)² / Σ w², where each weight occurs `count` times."""
    squares = count @ weight**2
    return float((count @ weight) ** 2 / squares) if squares else 0.0


def not_above(age: float) -> Public:
    """Three digits, rounded down, so that the age shown can serve as `by`."""
    return Public(Context(3, ROUND_DOWN).create_decimal(str(age)))


class WeightChecks:
    """The errors and warnings about one censoring model's weights, at any age."""

    def __init__(self, fit: CensoringFit) -> None:
        self._fit, self._follow_up, self._dyads = fit, fit.follow_up, fit.follow_up.dyads
        self._stratum, self._names = pair_strata(fit.predictors)
        scheme = SCHEMES[fit.line.weights]
        self._shared = scheme.needs_shared_censoring
        self._ignores_age = scheme.same_at_every_age

    @cached_property
    def _sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each stratum's number of pairs, and their weight."""
        dyads = self._dyads
        count = dyads.count_by(self._stratum)
        return count, np.bincount(self._stratum, dyads.weight) if dyads.are_weighted else count

    def require_known_pairs(self, weights: Weights, age: float) -> None:
        sizes = self._sizes[0]
        known = np.bincount(self._stratum.take(weights.known), minlength=len(sizes))
        # Rare kinds of relative make many small strata, whose loss biases nothing.
        least = 0 if self._dyads.are_twins else _LARGEST_SHARE * sizes.sum()
        if (lacking := (known == 0) & (sizes > least)).any():
            empty = lacking.argmax()
            reach = self._follow_up.time.min(axis=0)[self._stratum == empty].max()
            first = 'use `weights = "state"` and ' if self._ignores_age else ""
            remedy = f"To keep it, {first}lower `by` to {not_above(min(reach, age)):g} or less."
            if self._names[empty]:
                remedy += " Or merge it with another, or leave it out with `subset:`."
            if self._names[empty] and not SCHEMES[self._fit.line.weights].old_enough_only:
                remedy += ' If it is too young, give `until` and use `weights = "calendar"`.'
            raise DataError(
                f"the censoring stratum `{self._names[empty] or 'all twins'}` is empty of pairs "
                f"with both outcomes known at age {age:.4g}, so nothing can stand for its "
                f"{counted(sizes[empty], 'pair')}",
                remedy,
                self._fit.line.call.span,
            )

    def warnings(self, weights: Weights, age: float) -> list[Notice]:
        found = [self._positivity(weights, age), self._differing_times, self._dominance(weights)]
        return [each for each in (*found, self._short_window(age)) if each]

    def aalen_johansen(self, age: float) -> float:
        ages, steps = self.incidence
        return float(steps @ (ages <= age))

    def risk_warnings(self, risk: float, error: float, age: float) -> list[Notice]:
        reference = self.aalen_johansen(age)
        if abs(risk - reference) <= max(_RISK_TOLERANCE * reference, error):
            return []
        facts = {"age": Public(age), "risk": risk, "reference": reference, "shared": self._shared}
        return [warning("risk_far_from_aalen_johansen", **facts)]

    @cached_property
    def incidence(self) -> tuple[np.ndarray, np.ndarray]:
        """`incidence_steps` in the censoring model's strata, and in fifths of its hazard ratio if
        it has one.
        """
        fit = self._fit
        stratum = fit.predictors.stratum
        slopes = fit.hazard.log_hazard_ratios()
        if fit.predictors.covariates is not None and len(slopes):
            ratios = fit.predictors.covariates @ slopes
            fifth = np.searchsorted(np.quantile(ratios, [0.2, 0.4, 0.6, 0.8]), ratios)
            stratum = number_rows([stratum.ravel(), fifth], fifth.size)[0].reshape(2, -1)
        return incidence_steps(self._follow_up, stratum)

    def _positivity(self, weights: Weights, age: float) -> Notice | None:
        """If every pair has some chance of being known, the weights sum to about the number of
        pairs, overall and in each stratum.
        """
        dyads = self._dyads
        sizes = self._sizes[1]
        own = self._stratum.take(weights.known)
        sums = np.bincount(own, weights.standing_for(dyads), len(sizes))
        gaps, allowed = np.abs(sums - sizes), _SUM_TOLERANCE * sizes.sum()
        off = gaps > np.maximum(_STRATUM_TOLERANCE * sizes, allowed / 5)
        if abs((sums - sizes).sum()) <= allowed and not off.any():
            return None
        worst = int(np.argmax(gaps))
        inside = self._stratum == worst
        number = dyads.count[inside].sum()
        share = np.array([max(0.0, 1 - _FEWEST_FOLLOWED / number)])
        reach = quantiles(self._follow_up.time.min(axis=0)[inside], dyads.count[inside], share)[0]
        stratum = self._names[worst]
        advice = phrase("suspect_censoring_model", stratum=stratum, age=Public(age))
        if reach < age:
            advice = phrase(
                "follow_up_runs_out",
                fewest=_FEWEST_FOLLOWED,
                stratum=stratum,
                age=not_above(reach),
                ignores_age=self._ignores_age,
            )
        return warning(
            "no_positivity",
            total=sums.sum(),
            pairs=sizes.sum(),
            stratum=stratum,
            stratum_total=sums[worst],
            stratum_pairs=sizes[worst],
            advice=advice,
            shared=self._shared,
        )

    @cached_property
    def _differing_times(self) -> Notice | None:
        """Warn if co-twins are censored at different ages, and the scheme assumes otherwise."""
        if not self._shared:
            return None
        time, lost = self._follow_up.time, self._follow_up.ending == CENSORED
        count = self._dyads.count * (self._dyads.whole & lost.any(axis=0))
        outlived = np.where(lost, time[::-1] - time, 0).max(axis=0)
        differ = (outlived > _SHARED_WITHIN * time.mean()) & (count > 0)
        if count @ differ <= _DIFFERING_SHARE * count.sum():
            return None
        median = quantiles(outlived[differ], count[differ], np.array([0.5]))[0]
        share, kind = count @ differ / count.sum(), self._fit.line.weights.capitalize()
        return warning("censoring_times_differ", share=share, median=median, weights=kind)

    def _dominance(self, weights: Weights) -> Notice | None:
        """Warn if one weight stands out, or the effective sample size is small."""
        count, values = self._dyads.count.take(weights.known), weights.of_known
        total, effective = count @ values, effective_number(count, values)
        largest = values.max()
        stands_out = largest > max(_LARGEST_SHARE * total, _LARGE_WEIGHT)
        if not stands_out and effective >= _LEAST_EFFICIENCY * count.sum():
            return None
        facts = {"largest": largest, "pairs": count.sum(), "effective": effective}
        return warning("weights_dominate", **facts, ignores_age=self._ignores_age)

    def _short_window(self, age: float) -> Notice | None:
        follow_up = self._follow_up
        if follow_up.entry is None:
            return None
        shortfall = concordance_shortfall(follow_up, age, *self.incidence)
        if abs(shortfall) <= _SHORTFALL:
            return None
        return warning("fixed_window", bias=abs(shortfall), low=bool(shortfall > 0))
