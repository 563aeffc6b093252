"""The time between co-twins' diagnoses, weighted for censoring.

Censoring hides the long gaps first. Each concordant pair has the weight that it has in the
concordance, so the estimates speak of all pairs who would be concordant by the age.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from twindsl.censoring.checks import effective_number
from twindsl.common.coarse import FEWEST, span_of_years
from twindsl.common.notices import Notice, Public, note
from twindsl.descriptive.disclosure import shown_quantiles
from twindsl.descriptive.model_free import whole_pairs
from twindsl.families.influence import Influence
from twindsl.families.relations import DZ, MZ
from twindsl.model.observations import Observations
from twindsl.numerics.grouping import quantiles
from twindsl.records.parts import Count, finite
from twindsl.records.single import Gaps, GapTest
from twindsl.study.trait import TraitStudy

# With fewer effective concordant pairs there is no interval and no test.
_FEWEST = 5
# In simulations, a window of fewer mean gaps than this made the mean more than 2% too short.
_GAPS_IN_A_WINDOW = 6


@dataclass(frozen=True)
class _Gaps:
    """Those of one kind of pair: `years` has every dyad's, and `members` says whose count."""

    seen: Observations
    years: np.ndarray
    members: np.ndarray

    @cached_property
    def weight(self) -> np.ndarray:
        return (self.seen.dyads.weight * self.seen.weights.values)[self.members]

    @cached_property
    def count(self) -> np.ndarray:
        return self.seen.dyads.count[self.members]

    @property
    def effective(self) -> float:
        return effective_number(self.count, self.weight / self.count)

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        scaled = self.weight * (self.count.sum() / self.weight.sum())
        return quantiles(self.years[self.members], scaled, np.clip(shares, 0, 1))

    @cached_property
    def mean_years(self) -> tuple[float, Influence]:
        return self.mean(self.years)

    def mean(self, values: np.ndarray) -> tuple[float, Influence]:
        """The influence has the factor that turns n into n - 1 in the variance of a mean."""
        mean = float(np.average(values[self.members], weights=self.weight))
        scores = (values - mean) * self.members / self.weight.sum()
        scores *= math.sqrt(self.effective / max(self.effective - 1, 1))
        return mean, self.seen.weights.influence(self.seen.dyads, scores[None])


def weighted_gaps(
    study: TraitStudy, level: float, fewest: int
) -> tuple[list[Gaps], GapTest | None, list[Notice]]:
    """By the outcome's own age. Nothing is said of fewer than `fewest` pairs."""
    age = study.oldest_age
    seen, time = study.observe(age), study.cohort(age).follow_up.time
    years, both = np.abs(time[0] - time[1]), seen.y.all(axis=0) & (seen.weights.values > 0)
    kinds = {
        relation: _Gaps(seen, years, pairs & both)
        for relation, pairs in whole_pairs(seen.dyads).items()
        if seen.dyads.are_twins or (pairs & both).any()
    }
    rows = [_row(relation, own, age, level, fewest) for relation, own in kinds.items()]
    if window := _short_window(study.cohort(age), rows):
        counts = [Gaps(row.zygosity, row.pairs, age=age) for row in rows]
        return counts, None, [note("gaps_withheld", window=Public(window))]
    twins = [kinds[each.name] for each in (MZ, DZ) if each.name in kinds]
    is_testable = len(twins) == 2 and all(
        own.count.sum() >= max(fewest, 1) and own.effective >= _FEWEST for own in twins
    )
    test = _test(twins[0], twins[1], level) if is_testable else None
    return rows, test, []


def _row(relation: str, own: _Gaps, age: float, level: float, fewest: int) -> Gaps:
    """The interval of the mean is Student's on the log scale, and that of the median Woodruff's:
    the quantiles at the limits of the share of gaps below it.
    """
    pairs = int(own.count.sum())
    row = Gaps(relation, Count(pairs), age=age)
    if pairs < max(fewest, FEWEST):
        return row
    mean, influence = own.mean_years
    lower, median, upper = shown_quantiles(own.quantiles, [0.25, 0.5, 0.75], pairs, fewest)
    observed = float(np.average(own.years[own.members], weights=own.count))
    row = Gaps(relation, Count(pairs), lower, median, upper, mean, age, observed_mean=observed)
    if own.effective < _FEWEST or not (error := _error(influence)) > 0:
        return row
    t = float(stdtrit(own.effective - 1, 0.5 + level / 2))
    below = _error(own.mean(1.0 * (own.years <= own.quantiles(np.array(0.5))))[1])
    limits = [0.5 - t * below, 0.5 + t * below]
    ends = shown_quantiles(own.quantiles, limits, pairs, fewest) if below > 0 else [None, None]
    low, high = (mean * math.exp(sign * t * error / mean) for sign in (-1, 1))
    row = replace(row, mean_se=error, mean_lower=low, mean_upper=high)
    return replace(row, median_lower=ends[0], median_upper=ends[1])


def _error(influence: Influence) -> float:
    """With no allowance for few pairs, which Student's intervals make here."""
    return math.sqrt(influence.variances()[0])


def _test(identical: _Gaps, fraternal: _Gaps, level: float) -> GapTest | None:
    """Welch's test of equal means, with the effective numbers of pairs."""
    (first, own), (second, other) = identical.mean_years, fraternal.mean_years
    error = _error(Influence.stacked([own, other]).through(np.array([[1.0, -1.0]])))
    if not error > 0:
        return None
    variances = np.square([_error(own), _error(other)])
    sizes = np.array([identical.effective, fraternal.effective])
    df = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    difference, width = first - second, float(stdtrit(df, 0.5 + level / 2)) * error
    p = finite(2 * stdtr(df, -abs(difference) / error))
    return GapTest(difference, error, difference - width, difference + width, p or 0.0)


def _short_window(study: TraitStudy, rows: list[Gaps]) -> float | None:
    """Its length, if it is too short for these gaps. No pair that enters late shows a gap longer
    than its follow-up, whatever its weight.
    """
    follow_up = study.follow_up
    if follow_up.entry is None:
        return None
    window = span_of_years(follow_up.time.max(axis=0) - follow_up.entry, study.dyads.count)[1]
    longest = max((row.mean or 0 for row in rows), default=0)
    return window if window < _GAPS_IN_A_WINDOW * longest else None
