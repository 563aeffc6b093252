"""The log likelihood of two observations whose liabilities are bivariate normal.

An observation is a point on its liability, or an interval of it. With z the standard score of a
point, and h the end of an interval that lies below it,

    two points:               φ(z₁)/σ₁ × φ((z₂ - ρ z₁)/√(1 - ρ²)) / (σ₂ √(1 - ρ²))
    a point and an interval:  φ(z)/σ × Φ((h - ρ z)/√(1 - ρ²))
    two intervals:            Φ₂(h₁, h₂; ρ)

An interval with two ends is the difference of two such. One that lies above its end has its axis
turned over, and the sign of ρ with it. A score with a floor is a point in some rows and an interval
in others, and has the density of the points times the chance of the intervals given those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twindsl.model.covariance import Tensor


class Measurement(NamedTuple):
    """`present` is 0 for an absent co-twin, and else 1."""

    z: Tensor
    log_sd: Tensor
    present: Tensor


class Interval(NamedTuple):
    """`sign` is -1 if the axis is turned, and 0 for an absent co-twin. Each of the standardised
    `ends` comes with its sign in the probability, and the nearer is first.
    """

    sign: Tensor
    ends: Sequence[tuple[Tensor, Tensor]]


class Score(NamedTuple):
    """In each row one of the two is absent, and has a `present` or a `sign` of 0."""

    point: Measurement
    interval: Interval


Observation = Measurement | Interval | Score


def as_score(observation: Observation) -> Score:
    import pytensor.tensor as pt

    zero = pt.as_tensor(np.float64(0))
    if isinstance(observation, Measurement):
        return Score(observation, Interval(zero, [(1.0, zero)]))
    if isinstance(observation, Interval):
        return Score(Measurement(zero, zero, zero), observation)
    return observation


def log_likelihood(first: Observation, second: Observation, rho: Tensor) -> Tensor:
    import pytensor.tensor as pt

    from twindsl.numerics.graph.ops import LOG_2PI, log_bivariate_normal_cdf, log_normal_cdf

    if isinstance(first, Score) or isinstance(second, Score):
        return _of_scores(as_score(first), as_score(second), rho)
    if isinstance(first, Interval):
        if isinstance(second, Measurement):
            return log_likelihood(second, first, rho)
        rho = first.sign * second.sign * rho
        corners = [
            (s * t, log_bivariate_normal_cdf(h, k, rho))
            for s, h in first.ends
            for t, k in second.ends
        ]
        # An absent co-twin has the end 0 and no correlation, which halves the probability.
        return _log_sum(corners) + (1 - second.sign * second.sign) * np.log(2.0)
    density = -0.5 * (first.z * first.z + LOG_2PI) - first.log_sd
    if isinstance(second, Interval):
        shift, sd = second.sign * rho * first.z, pt.sqrt(1 - rho * rho)
        return density + _log_sum([(s, log_normal_cdf((h - shift) / sd)) for s, h in second.ends])
    left, residual = 1 - second.present * rho * rho, second.z - rho * first.z
    given = -0.5 * (residual * residual / left + pt.log(left) + LOG_2PI) - second.log_sd
    return density + second.present * given


def _of_scores(first: Score, second: Score, rho: Tensor) -> Tensor:
    import pytensor.tensor as pt

    from twindsl.numerics.graph.ops import LOG_2PI

    def given(interval: Interval, point: Measurement) -> Interval:
        own = interval.sign * point.present * rho
        shift, sd = own * point.z, pt.sqrt(1 - own * own)
        return Interval(interval.sign, [(s, (h - shift) / sd) for s, h in interval.ends])

    (one, a), (other, b) = first, second
    alone = -0.5 * (one.z * one.z + LOG_2PI) - one.log_sd
    points = log_likelihood(one, other, one.present * rho) - (1 - one.present) * alone
    intervals = log_likelihood(given(a, other), given(b, one), rho)
    return points + intervals + (1 - a.sign * a.sign) * np.log(2.0)


def _log_sum(corners: list[tuple[Tensor, Tensor]]) -> Tensor:
    """log Σ sign × exp(corner), where the first corner is the largest and its sign is 1."""
    import pytensor.tensor as pt

    (_, near), *others = corners
    if not others:
        return near
    # With expm1, what is left stays exact where the corners nearly cancel.
    signs = 1 + sum(sign for sign, _ in others)
    return near + pt.log(signs + sum(sign * pt.expm1(far - near) for sign, far in others))
