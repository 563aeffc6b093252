"""Liability to onset: the chance of onset by the age t, had the person lived, is Φ(α(t) + μ).

The ages up to τ, the age of the results, are cut into intervals as in a life table. α is 0 at τ,
and at each earlier end of an interval it is minus a free threshold. With F that chance and ρ the
correlation, two relatives have their onsets by s and t with the chance

    κ Φ₂(α(s) + μ₁, α(t) + μ₂; ρ)  +  (1 - κ) Φ₂(μ₁, μ₂; ρ) F₁(s) F₂(t) / (F₁(τ) F₂(τ)).

In the first part the higher liability has the earlier onset. In the second, liability says who is
a case by τ, and not when. Both give the same table at τ. Beside another trait, each disease is that
mixture by itself, with its own κ.

An outcome `y` is a code: 2k for "unaffected at the end of interval k", where 0 says nothing, and
2k - 1 for "onset in interval k".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from twindsl.common.keys import ONSET_ORDER, Key, Kind
from twindsl.errors import DataError
from twindsl.model.covariance import Inputs, Tensor, Tensors
from twindsl.model.margins.margin import Margin, Scale, Side
from twindsl.model.margins.pair import Interval, Observation, log_likelihood
from twindsl.model.predictors import Predictors

# So many keep two thresholds apart, and a bound between them would only slow the sampler.
_MANY_ONSETS = 30
# Standardised values of α + μ, each with the factor of "onset by then".
_Ends = Sequence[tuple[Tensor, Tensor]]


class AgeAtOnset(NamedTuple):
    """An outcome as a sum of indicators: `constant`, plus those of the `ends`. `last` is the value
    at τ, and `order` is κ.
    """

    constant: Tensor
    ends: _Ends
    last: Tensor
    order: Tensor

    @property
    def chance(self) -> Tensor:
        """Without the constant."""
        return sum(factor * _cdf(end) for factor, end in self.ends)

    @property
    def unordered(self) -> _Ends:
        """In place of the `ends`, where a case's age at onset does not depend on liability."""
        return [(self.chance / _cdf(self.last), self.last)]

    @property
    def mixed(self) -> _Ends:
        parts = (self.order, self.ends), (1 - self.order, self.unordered)
        return [(share * factor, end) for share, ends in parts for factor, end in ends]


@dataclass(frozen=True)
class Onset(Margin):
    """With `is_ordered`, κ is 1."""

    is_ordered: bool = False
    kind = "binary"

    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        """From the life table. Those who enter late have a negative weight at their entry."""
        totals = np.bincount(y.astype(np.intp), weight)
        totals = np.append(totals, np.zeros(1 - len(totals) % 2))
        cases, at_risk = totals[1::2], np.cumsum(totals[::-1])[::-1][1::2]
        if not cases.any():
            problem = f"there are no cases of `{name}` among the twins that can be used"
            raise DataError(problem, "Check which code marks a case, and any `by` or `subset:`.")
        rates = np.clip(cases / np.maximum(at_risk, cases), 1e-9, 0.9)
        *earlier, last = ndtri(1 - np.cumprod(1 - rates))
        starts = {threshold(name, k + 1): last - each for k, each in enumerate(earlier)}
        return Scale(float(last), by_age=starts, thin=[*compress(starts, cases[1:] < _MANY_ONSETS)])

    def position(self, y: np.ndarray, scale: Scale) -> np.ndarray:
        return y % 2.0

    def inputs(self, predictors: Predictors, side: Side, scale: Scale) -> Inputs:
        y = side.y.astype(np.intp) * side.present
        is_case, interval, mean = y % 2, (y + 1) // 2, predictors.means[side.twin]
        upper, lower = (
            mean - predictors.onset_threshold(each, side.twin)
            for each in (interval, (interval - 1) * is_case)
        )
        factors = (2.0 * is_case - 1) * (interval > 0), -1.0 * is_case * (interval > 1)
        order = predictors.parameter(ONSET_ORDER, side.twin)
        return [upper, lower, mean, order], [1.0 - is_case, *factors]

    @staticmethod
    def observation(predictors: Tensors, data: Tensors, sd: Tensor) -> AgeAtOnset:
        (*ends, last, order), (constant, *factors) = predictors, data
        own = [(factor, end / sd) for factor, end in zip(factors, ends, strict=True)]
        return AgeAtOnset(constant, own, last / sd, order)


def threshold(trait: str, number: int) -> Key:
    """Of the end of an interval, counted from the youngest. The last is 0, and has no row."""
    return Key(Kind.ONSET_THRESHOLD, trait=trait, number=number)


def of_one_disease(first: AgeAtOnset, second: AgeAtOnset, rho: Tensor) -> Tensor:
    """The log likelihood of two relatives' ages at onset."""
    import pytensor.tensor as pt

    ordered = _both(first.ends, second.ends, rho)
    unordered = _both(first.unordered, second.unordered, rho)
    return pt.log(_apart(first, second) + unordered + first.order * (ordered - unordered))


def of_two_traits(
    first: AgeAtOnset | Observation, second: AgeAtOnset | Observation, rho: Tensor
) -> Tensor:
    """The log likelihood of an age at onset and an observation of another trait."""
    import pytensor.tensor as pt

    if not isinstance(first, AgeAtOnset):
        return of_two_traits(second, first, rho)
    if isinstance(second, AgeAtOnset):
        return pt.log(_apart(first, second) + _both(first.mixed, second.mixed, rho))
    other = second

    def with_onset_by(end: Tensor, rho: Tensor) -> Tensor:
        return log_likelihood(other, Interval(np.float64(-1), [(1.0, end)]), rho)

    alone = with_onset_by(0 * rho, 0 * rho) + np.log(2.0)
    given = sum(factor * pt.exp(with_onset_by(end, rho) - alone) for factor, end in first.mixed)
    return alone + pt.log(first.constant + given)


def _apart(first: AgeAtOnset, second: AgeAtOnset) -> Tensor:
    """The part of the joint chance in which the correlation has no say."""
    return first.constant * (second.constant + second.chance) + second.constant * first.chance


def _both(first: _Ends, second: _Ends, rho: Tensor) -> Tensor:
    import pytensor.tensor as pt

    from twindsl.numerics.graph.ops import log_bivariate_normal_cdf

    return sum(
        a * b * pt.exp(log_bivariate_normal_cdf(h, k, rho)) for a, h in first for b, k in second
    )


def _cdf(x: Tensor) -> Tensor:
    import pytensor.tensor as pt

    from twindsl.numerics.graph.ops import log_normal_cdf

    return pt.exp(log_normal_cdf(x))
