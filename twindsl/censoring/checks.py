"""Checks of positivity: whether the weighted pairs can represent every stratum at an age."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.censoring.entry import Unseen, unlinked
from twindsl.censoring.fit import CensoringFit
from twindsl.censoring.incidence import incidence_steps
from twindsl.censoring.protocol import CENSORED, Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.censoring.spells import pair_strata
from twindsl.common.notices import Notice, Public, warning
from twindsl.language.syntax import Name
from twindsl.numerics.grouping import number_rows, quantiles

# docs/method.md gives these thresholds with their reasons.
_SUM_TOLERANCE, _STRATUM_TOLERANCE, _SUM_ERRORS = 0.05, 0.10, 3.5
_SMALL_SHARE, _SMALL_STRATUM = 0.01, 50
_LAST_PAIRS, _LARGE_WEIGHT, _MOST_UNREACHED = 10, 10, 0.2
_RISK_TOLERANCE = 0.10
_SHARED_WITHIN, _DIFFERING_SHARE = 0.01, 0.05


def effective_number(count: np.ndarray, weight: np.ndarray) -> float:
    """Kish's effective sample size (Σ w)² / Σ w², where each weight occurs `count` times."""
    squares = count @ weight**2
    return float((count @ weight) ** 2 / squares) if squares else 0.0


@dataclass(frozen=True)
class Fault:
    """Why weights would give wrong numbers. The `problem` holds no count and nobody's own age.

    pairs: a mask of the stratum that is at fault, if one is.
    column: the covariate that is at fault, if one is. It may fix the age of censoring or of entry.
    is_past_reach: whether follow-up ends too early, so that a lower age would mend it.
    """

    problem: str
    pairs: np.ndarray | None = None
    column: Name | None = None
    fixes_censoring: bool = False
    fixes_entry: bool = False
    is_past_reach: bool = False


class WeightChecks:
    """The checks of one censoring model's weights, at any age. `stratum` has each pair's."""

    def __init__(self, fit: CensoringFit) -> None:
        self._fit, self._follow_up, self._dyads = fit, fit.follow_up, fit.follow_up.dyads
        self.stratum, self._names = pair_strata(fit.predictors)
        self._scheme, self._sizes = SCHEMES[fit.line.weights], self._dyads.count_by(self.stratum)

    @cached_property
    def members(self) -> dict[str, np.ndarray]:
        """The indices of the pairs of each stratum that is large enough to matter, by the words for
        those pairs. Rare kinds of relative, and rare crossings of co-twins' strata, make many small
        ones whose loss biases nothing. Classes of the hazard of censoring count as strata.
        """
        sizes = self._sizes
        least = _SMALL_SHARE * sizes.sum()
        least = min(least, _SMALL_STRATUM) if self._dyads.are_twins else least
        found, classes = {}, self._fit.spells.classes
        for i in np.flatnonzero(sizes >= least):
            who = f"pairs with `{self._names[i]}`" if self._names[i] else "pairs"
            own = found[who] = np.flatnonzero(self.stratum == i)
            if classes is not None and (last := classes[own].max()):
                for k in range(last + 1):
                    name = f"{who} in class {k + 1} of {last + 1} of the hazard of censoring"
                    found[name] = own[classes[own] == k]
        return found

    def fault(self, weights: Weights, age: float) -> Fault | None:
        """Weights need positivity: every pair must have a fair chance of being followed to the age.
        They then sum to about the number of pairs, in each stratum and overall.
        """
        dyads, values = self._dyads, weights.values
        for who, own in self.members.items():
            if self._runs_out(own, values.take(own), age):
                problem = f"too few {who} are followed to age {age:g} to stand for the others"
                return Fault(problem, self.stratum == self.stratum[own[0]], is_past_reach=True)
        if self._follow_up.entry is not None:
            return None  # Carried weights add up by their construction.
        parts = [(who, own, _STRATUM_TOLERANCE) for who, own in self.members.items()]
        for who, own, tolerance in [*parts, ("pairs", np.arange(len(dyads)), _SUM_TOLERANCE)]:
            weight, w = dyads.weight[own], values[own]
            size, gap = weight.sum(), weight @ (w - 1)
            error = math.sqrt((weight * dyads.sampling[own]) @ (w - 1) ** 2)
            if abs(gap) > max(tolerance * size, _SUM_ERRORS * error):
                problem = (
                    f"the weights of the {who} add up to {1 + gap / size:.0%} of their number at "
                    f"age {age:g}, so the censoring model does not hold"
                )
                return Fault(problem, is_past_reach=True)
        return None

    def unreached(self, weights: Weights, age: float) -> np.ndarray:
        """A mask of the pairs in strata, however small, that are not followed well to the age."""
        found = np.zeros(len(self.stratum), dtype=bool)
        for place in np.unique(self.stratum):
            own = np.flatnonzero(self.stratum == place)
            found[own] = self._runs_out(own, weights.values.take(own), age)
        return found

    def unseen(self, age: float, onsets: Unseen) -> np.ndarray:
        """Under delayed entry, a mask of the pairs in strata, however small, that start after many
        of the `onsets`, or whose ages cannot be linked.
        """
        found = unlinked(self._follow_up, self._fit.spells, age)
        for place in np.unique(self.stratum):
            own = np.flatnonzero(self.stratum == place)
            starts = np.array([self._follow_up.start_of(), self._follow_up.start_of(own)])
            found[own] |= np.diff(onsets.shares(starts)[0]) > self._follow_up.tolerance(age, own)
        return found

    def _runs_out(self, own: np.ndarray, w: np.ndarray, age: float) -> bool:
        """Whether the end of a stratum's follow-up rests on too few of its n pairs. It does if each
        of the last stands for over √n, which is the sampling error of a count, or if so many are
        still at risk when follow-up ends before the age. For a class, n is its stratum's number.
        """
        known = np.flatnonzero(w)
        if not len(known):
            return True
        count, weight = self._dyads.count.take(own), self._dyads.weight.take(own)
        size, last = count.sum(), self._last_exits.take(own.take(known))
        most = max(math.sqrt(self._sizes[self.stratum[own[0]]]), _LARGE_WEIGHT)
        place = max(len(last) - _LAST_PAIRS, 0)
        longest = known[last >= min(np.partition(last, place)[place], age)]
        mass = count[longest] * w[longest]
        typical = mass @ w[longest] / mass.sum()
        if self._scheme.same_at_every_age:
            return False  # Such weights do not go by the age, so only their sum can tell.
        if last.max() >= age:
            return typical > most
        lost = size * (1 - weight @ w / weight.sum())
        return max(typical, lost) > min(most, max(_MOST_UNREACHED * size, 2))

    @cached_property
    def _last_exits(self) -> np.ndarray:
        return np.maximum(*self._follow_up.time)

    def aalen_johansen(self, age: float) -> float:
        ages, steps = self.incidence
        return float(steps @ (ages <= age))

    def risk_warnings(self, risk: float, error: float, age: float) -> list[Notice]:
        reference = self.aalen_johansen(age)
        if abs(risk - reference) <= max(_RISK_TOLERANCE * reference, error):
            return []
        facts = {"age": Public(age), "risk": risk, "reference": reference}
        return [warning("risk_far_from_aalen_johansen", **facts)]

    @cached_property
    def incidence(self) -> tuple[np.ndarray, np.ndarray]:
        """`incidence_steps` in the `classes`."""
        return incidence_steps(self._follow_up, self.classes)

    @cached_property
    def classes(self) -> np.ndarray:
        """Each twin's stratum, crossed with fifths of the hazard ratio if the model has one."""
        fit = self._fit
        stratum, slopes = fit.predictors.stratum, fit.hazard.log_hazard_ratios()
        if fit.predictors.covariates is None or not len(slopes):
            return stratum
        ratios = fit.predictors.covariates @ slopes
        fifth = np.searchsorted(np.quantile(ratios, [0.2, 0.4, 0.6, 0.8]), ratios)
        return number_rows([stratum.ravel(), fifth], fifth.size)[0].reshape(2, -1)

    @cached_property
    def warnings(self) -> list[Notice]:
        """The paper's weights, which are asked for by name, assume that co-twins are censored at
        one age. This tells if they are not.
        """
        if not self._scheme.needs_shared_censoring:
            return []
        time, lost = self._follow_up.time, self._follow_up.ending == CENSORED
        count = self._dyads.count * (self._dyads.whole & lost.any(axis=0))
        outlived = np.where(lost, time[::-1] - time, 0).max(axis=0)
        differ = (outlived > _SHARED_WITHIN * time.mean()) & (count > 0)
        if count @ differ <= _DIFFERING_SHARE * count.sum():
            return []
        median = quantiles(outlived[differ], count[differ], np.array([0.5]))[0]
        share, kind = count @ differ / count.sum(), self._fit.line.weights.capitalize()
        return [warning("censoring_times_differ", share=share, median=median, weights=kind)]
