"""What twin researchers look at in each kind of pair, as functions of a few weighted means.

A margin's `Summary` names features of a pair, and gives their expectations under the model. It also
maps their means to a scale on which the noise hardly depends on the parameters.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from twindsl.model.margins.limited import Limited
from twindsl.model.margins.margin import Moments
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.bivariate import log_bivariate_cdf

# The name of a statistic, and which of several it is.
Statistic = tuple[str, str | None]
_LARGEST = 1 - 1e-9
# So many terms of Mehler's series give a correlation of scores with a floor to within 0.001.
_TERMS = 40


class Summary(Protocol):
    """The first `shares` features are indicators, of which the means sum to 1. Arrays of features,
    means and statistics have those along their first axis.
    """

    @property
    def shares(self) -> int: ...

    @property
    def statistics(self) -> list[Statistic]: ...

    def features(self, y: np.ndarray) -> np.ndarray: ...

    def expected(self, moments: Moments, cuts: Sequence[np.ndarray]) -> np.ndarray:
        """`cuts` has, for each of the two observations, the thresholds of its liability."""

    def steadied(self, means: np.ndarray, unit: float) -> np.ndarray:
        """`unit` is the share that one pair typically makes up."""

    def shown(self, steadied: np.ndarray, unit: float) -> np.ndarray:
        """The `statistics`."""


def summary_of(trait: TraitModel) -> Summary:
    scale = trait.scale
    if trait.frame.margin.kind == "normal":
        return _Measured(scale.intercept, scale.unit, _limits(trait))
    return _Ordered(2 + len(scale.starts)) if scale.starts else _YesOrNo()


class _YesOrNo:
    """The table of pairs, and its tetrachoric correlation."""

    shares = 3

    @property
    def statistics(self) -> list[Statistic]:
        cells = [("pairs", cell) for cell in ("both cases", "one case", "neither")]
        return [*cells, ("correlation", None)]

    def features(self, y: np.ndarray) -> np.ndarray:
        return np.equal.outer([2, 1, 0], np.count_nonzero(y, axis=0)).astype(float)

    def expected(self, moments: Moments, cuts: Sequence[np.ndarray]) -> np.ndarray:
        h, k = moments.means / moments.sds
        both, cases = _both(h, k, moments.correlation), ndtr(h) + ndtr(k)
        return np.array([both, cases - 2 * both, 1 - cases + both])

    def steadied(self, means: np.ndarray, unit: float) -> np.ndarray:
        return _roots(means, unit)

    def shown(self, steadied: np.ndarray, unit: float) -> np.ndarray:
        both, one, neither = _shares(steadied, unit)
        rarer = np.minimum(both, neither)
        h, correlation = ndtri(np.maximum(rarer + one / 2, 1e-9)), np.zeros_like(both)
        for step in 0.5 ** np.arange(1, 17):
            correlation += np.where(_both(h, h, correlation) < rarer, step, -step)
        # An empty cell puts the correlation at an end of its range, and two put it at 0.
        correlation = np.where(rarer * one > 0, correlation, np.sign(rarer - one))
        return np.array([both, one, neither, correlation])


@dataclass(frozen=True)
class _Ordered:
    """The share of twins at each level, and Pearson's correlation of the levels' numbers."""

    shares: int

    @property
    def statistics(self) -> list[Statistic]:
        levels = [("twins", f"level {j + 1}") for j in range(self.shares)]
        return [*levels, ("correlation", None)]

    def features(self, y: np.ndarray) -> np.ndarray:
        return np.vstack([np.equal.outer(np.arange(self.shares), y).mean(axis=1), y[0] * y[1]])

    def expected(self, moments: Moments, cuts: Sequence[np.ndarray]) -> np.ndarray:
        ends = (moments.means - np.stack(cuts, axis=1)) / moments.sds
        above, pairs = ndtr(ends).mean(axis=1), itertools.product(ends[:, 0], ends[:, 1])
        product = sum(_both(h, k, moments.correlation) for h, k in pairs)
        return np.array([*-np.diff(above, axis=0, prepend=1, append=0), product])

    def steadied(self, means: np.ndarray, unit: float) -> np.ndarray:
        numbers = np.arange(self.shares)
        first, second = numbers @ means[:-1], numbers**2 @ means[:-1]
        return np.array([*_roots(means[:-1], unit), _fishers_z(first, second, means[-1])])

    def shown(self, steadied: np.ndarray, unit: float) -> np.ndarray:
        return np.array([*_shares(steadied[:-1], unit), np.tanh(steadied[-1])])


@dataclass(frozen=True)
class _Measured:
    """The mean, the variance and the intraclass correlation, with no regard to covariates."""

    centre: float
    sd: float
    limits: tuple[float, float] | None = None
    shares: int = 0

    @property
    def statistics(self) -> list[Statistic]:
        return [("mean", None), ("variance", None), ("correlation", None)]

    def features(self, y: np.ndarray) -> np.ndarray:
        z = (y - self.centre) / self.sd
        return np.array([z.mean(axis=0), np.square(z).mean(axis=0), z[0] * z[1]])

    def expected(self, moments: Moments, cuts: Sequence[np.ndarray]) -> np.ndarray:
        if self.limits:
            sides = zip((moments.means - self.centre) / self.sd, moments.sds / self.sd, strict=True)
            one, other = (_clipped(mean, sd, *self.limits) for mean, sd in sides)
            product = one.mean * other.mean + _covariance(one, other, moments.correlation)
            return np.array([(one.mean + other.mean) / 2, (one.square + other.square) / 2, product])
        sds, found = moments.sds / self.sd, self.features(moments.means)
        found[1] += np.square(sds).mean(axis=0)
        found[2] += moments.correlation * sds[0] * sds[1]
        return found

    def steadied(self, means: np.ndarray, unit: float) -> np.ndarray:
        variance = np.maximum(means[1] - means[0] ** 2, 1e-300)
        return np.array([means[0], np.log(variance), _fishers_z(*means)])

    def shown(self, steadied: np.ndarray, unit: float) -> np.ndarray:
        mean, log_variance, z = steadied
        return np.array(
            [self.centre + self.sd * mean, self.sd**2 * np.exp(log_variance), np.tanh(z)]
        )


class BetweenTraits:
    """Pearson's correlation of two traits' values, with levels as their numbers."""

    shares = 0

    def __init__(self, traits: Sequence[TraitModel]) -> None:
        self._has_levels = [trait.frame.margin.has_cases for trait in traits]
        self._limits = [_limits(trait) for trait in traits]
        scales = [(trait.scale.intercept, trait.scale.unit) for trait in traits]
        self._centres, self._sds = np.where(self._has_levels, [[0], [1]], np.transpose(scales))

    @property
    def statistics(self) -> list[Statistic]:
        return [("correlation", None)]

    def features(self, y: np.ndarray) -> np.ndarray:
        z = (y - self._centres[:, None]) / self._sds[:, None]
        return np.array([*z, *z**2, z[0] * z[1]])

    def expected(self, moments: Moments, cuts: Sequence[np.ndarray]) -> np.ndarray:
        ends, sides = [], []
        for i, (mean, sd) in enumerate(zip(moments.means, moments.sds, strict=True)):
            ends.append((mean - cuts[i]) / sd)
            mean, sd = (mean - self._centres[i]) / self._sds[i], sd / self._sds[i]
            if self._has_levels[i]:
                sides.append(_levels(ends[i]))
            elif limits := self._limits[i]:
                sides.append(_clipped(mean, sd, *limits))
            else:
                sides.append(_Value(mean, mean**2 + sd**2, iter([sd])))
        one, other = sides
        if all(self._has_levels):
            product = sum(_both(h, k, moments.correlation) for h, k in itertools.product(*ends))
        else:
            product = one.mean * other.mean + _covariance(one, other, moments.correlation)
        return np.array([one.mean, other.mean, one.square, other.square, product])

    def steadied(self, means: np.ndarray, unit: float) -> np.ndarray:
        variances = np.maximum(means[2:4] - means[:2] ** 2, 1e-100)
        correlation = (means[4] - means[0] * means[1]) / np.sqrt(variances.prod(axis=0))
        return np.arctanh(np.clip(correlation, -_LARGEST, _LARGEST))[None]

    def shown(self, steadied: np.ndarray, unit: float) -> np.ndarray:
        return np.tanh(steadied)


class _Value(NamedTuple):
    """A function of a standard normal variable: its first two moments, and its coefficients on the
    orthonormal Hermite polynomials from the first degree on.
    """

    mean: np.ndarray
    square: np.ndarray
    coefficients: Iterator[np.ndarray]


def _covariance(one: _Value, other: _Value, correlation: np.ndarray) -> np.ndarray:
    """Mehler's formula, Σ ρⁿ aₙ bₙ. A plain measurement has only the first coefficient."""
    terms = zip(range(1, _TERMS), one.coefficients, other.coefficients, strict=False)
    return sum((correlation**n * a * b for n, a, b in terms), np.zeros_like(correlation))


def _levels(ends: np.ndarray) -> _Value:
    """The number of the `ends` whose negative the variable passes."""
    square = np.tensordot(2 * np.arange(len(ends)) + 1, ndtr(ends), 1)
    steps = (each.sum(axis=0) / np.sqrt(n) for n, each in enumerate(_hermite(-ends), 1))
    return _Value(ndtr(ends).sum(axis=0), square, steps)


def _clipped(mean: np.ndarray, sd: np.ndarray, floor: float, ceiling: float) -> _Value:
    """A normal variable that is held between two limits."""
    a, b = ends = np.clip([(floor - mean) / sd, (ceiling - mean) / sd], -30, 30)
    (at_a, at_b), below, above = next(_hermite(ends)), ndtr(a), ndtr(-b)
    between = 1 - below - above
    first = a * below + b * above + at_a - at_b
    second = a * a * below + b * b * above + between + a * at_a - b * at_b
    bends = (sd * (x - y) / np.sqrt(n * (n - 1)) for n, (x, y) in enumerate(_hermite(ends), 2))
    square = mean * mean + 2 * mean * sd * first + sd * sd * second
    return _Value(mean + sd * first, square, itertools.chain([sd * between], bends))


def _hermite(x: np.ndarray) -> Iterator[np.ndarray]:
    """φ(x) Heₙ(x) / √n!, from n = 0 on."""
    last, own = np.zeros_like(x), np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    for n in itertools.count(1):
        yield own
        last, own = own, (x * own - np.sqrt(n - 1) * last) / np.sqrt(n)


def _limits(trait: TraitModel) -> tuple[float, float] | None:
    """A trait's floor and ceiling, as the features have its values."""
    margin, scale = trait.frame.margin, trait.scale
    if not isinstance(margin, Limited):
        return None
    floor, ceiling = ((x - scale.intercept) / scale.unit for x in (margin.floor, margin.ceiling))
    return floor, ceiling


def _both(h: np.ndarray, k: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    return np.exp(log_bivariate_cdf(h.ravel(), k.ravel(), correlation.ravel())).reshape(h.shape)


def _roots(shares: np.ndarray, unit: float) -> np.ndarray:
    """Anscombe's transformation, which steadies the variance of a small count too."""
    return np.sqrt(np.maximum(shares, 0) + 3 / 8 * unit)


def _shares(roots: np.ndarray, unit: float) -> np.ndarray:
    """The inverse of `_roots`. Less than a hundredth of a pair is none."""
    found = np.square(np.maximum(roots, 0)) - 3 / 8 * unit
    found = np.where(found > unit / 100, found, 0.0)
    return found / found.sum(axis=0)


def _fishers_z(mean: np.ndarray, square: np.ndarray, product: np.ndarray) -> np.ndarray:
    correlation = (product - mean * mean) / np.maximum(square - mean * mean, 1e-300)
    return np.arctanh(np.clip(correlation, -_LARGEST, _LARGEST))
