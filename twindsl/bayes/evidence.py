"""The integral of a density whose variables are unbounded and have a spread near 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from twindsl.bayes.mixing import effective_size

# It takes a row for each point, and gives -∞ where the density is 0.
LogDensity = Callable[[np.ndarray], np.ndarray]
_DF = 6
_PILOT, _ROUNDS, _BATCH, _MOST_POINTS = 2000, 3, 16_000, 800_000
_FEWEST_EFFECTIVE = 2000
_BRIDGE_DRAWS = 8000


@dataclass(frozen=True)
class Integral:
    """Its logarithm, and the Monte Carlo standard error of that."""

    log: float
    error: float

    def over(self, other: Integral) -> Integral:
        return Integral(self.log - other.log, float(np.hypot(self.error, other.error)))


@dataclass(frozen=True)
class _Proposal:
    """centre + root @ independent t variables. Their tails are heavier than any target's here."""

    centre: np.ndarray
    root: np.ndarray

    @staticmethod
    def like(points: np.ndarray, weights: np.ndarray) -> _Proposal:
        """With their mean and covariance. Few points tell only the variances, and those roughly."""
        weights, size = weights / weights.sum(), points.shape[1]
        centre, effective = weights @ points, 1 / (weights @ weights)
        covariance = (weights * (points - centre).T) @ (points - centre)
        if effective < 20 * size:
            covariance = np.diag(np.diag(covariance) + 1 / effective)
        return _Proposal(centre, np.linalg.cholesky(0.8 * covariance + 1e-12 * np.eye(size)))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.centre + rng.standard_t(_DF, (count, len(self.centre))) @ self.root.T

    def log_ratio(self, log_density: LogDensity, points: np.ndarray) -> np.ndarray:
        """Of the target's density to this one."""
        standard = solve_triangular(self.root, (points - self.centre).T, lower=True)
        own = stats.t.logpdf(standard, _DF).sum(axis=0) - np.log(np.diag(self.root)).sum()
        return log_density(points) - own


def importance_sample(
    log_density: LogDensity,
    centre: np.ndarray,
    count: int,
    rng: np.random.Generator,
    log_factor: LogDensity | None = None,
) -> tuple[np.ndarray, Integral] | None:
    """`count` draws and the integral, by adaptive importance sampling from about `centre`; or None
    if the weights are too uneven to trust.

    The density may have a further factor, to which the proposal is not adapted. That suits one that
    is a thin, curved ridge.
    """
    proposal = _Proposal(centre, 1.5 * np.eye(len(centre)))
    for _ in range(_ROUNDS):
        points = proposal.draw(rng, _PILOT)
        logs = proposal.log_ratio(log_density, points)
        if not np.isfinite(logs.max()):
            return None
        proposal = _Proposal.like(points, np.exp(logs - logs.max()))
    points, logs = np.empty((0, len(centre))), np.empty(0)
    while True:
        more = proposal.draw(rng, _BATCH)
        own = proposal.log_ratio(log_density, more)
        if log_factor:
            own[np.isfinite(own)] += log_factor(more[np.isfinite(own)])
        points, logs = np.vstack([points, more]), np.append(logs, own)
        if not np.isfinite(logs.max()):
            return None
        weights, size = np.exp(logs - logsumexp(logs)), len(logs)
        effective = 1 / (weights @ weights)
        if effective >= _FEWEST_EFFECTIVE:
            break
        if effective / size < _FEWEST_EFFECTIVE / _MOST_POINTS:
            return None
    integral = Integral(float(logsumexp(logs, b=1 / size)), math.sqrt(1 / effective - 1 / size))
    # Systematic resampling repeats as few points as can be.
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random()) / count)
    return rng.permutation(points[np.minimum(chosen, size - 1)]), integral


def bridge_sample(
    log_density: LogDensity, chains: np.ndarray, rng: np.random.Generator
) -> Integral:
    """From draws of the shape (chains, draws, variables), by Meng and Wong's (1996) optimal bridge.

    The first half of each chain shapes the proposal, and the second enters the estimate. The error
    is Frühwirth-Schnatter's (2004), which allows for the autocorrelation of the draws.
    """
    size, half = chains.shape[2], chains.shape[1] // 2
    first, second = chains[:, :half].reshape(-1, size), chains[:, half:]
    second = second[:, :: max(1, second[..., 0].size // _BRIDGE_DRAWS)]
    proposal = _Proposal.like(first, np.ones(len(first)))
    of_target = proposal.log_ratio(log_density, second.reshape(-1, size))
    count = min(_BRIDGE_DRAWS, 4 * len(of_target))
    of_proposal = proposal.log_ratio(log_density, proposal.draw(rng, count))
    log, mix = float(np.median(of_target)), len(of_target) / count
    with np.errstate(all="ignore"):
        for _ in range(200):
            above = 1 / (mix + np.exp(log - of_proposal))
            below = 1 / (mix * np.exp(of_target - log) + 1)
            log += (step := float(np.log(above.mean() / below.mean())))
            if not abs(step) > 1e-9:
                break
        variance = above.var() / above.mean() ** 2 / count
        variance += below.var() / below.mean() ** 2 / effective_size(below.reshape(len(second), -1))
    return Integral(log, float(np.sqrt(variance)))
