"""The scaled likelihood ratio test of one model within another."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from twindsl.inference.embedding import embedded
from twindsl.inference.solution import Solution
from twindsl.numerics.curved import Semidefinite
from twindsl.numerics.quadratic import constrained_step, null_space

_MIXTURE_DRAWS = 4000


@dataclass(frozen=True)
class RatioTest:
    """`statistic` is the likelihood ratio over `scale`. `bounds` of the `df` restrictions hold a
    parameter on its bound. A score test has its own statistic, and the scale 1.
    """

    statistic: float
    scale: float
    df: int
    bounds: int
    p: float


def tested_directions(
    full: Solution, reduced: Solution, holds_bounds: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """In the full model's theta: the reduced estimate, and rows that span what is tested."""
    if (inside := embedded(full, reduced, curved=True)) is None:
        return None
    theta, tangent = inside
    if holds_bounds:
        # A bound that a flat direction can keep to restricts nothing that the data show.
        tangent = tangent @ null_space(null_space(reduced.face.T @ reduced.identified, 1e-6).T)
    # What is flat at one of the estimates still counts as a parameter, unless it always is.
    count = full.free_parameters - tangent.shape[1] - (reduced.flat.shape[1] - reduced.unknowable)
    axes = full.identified @ np.linalg.svd(full.identified.T @ tangent)[0]
    return theta, axes[:, max(axes.shape[1] - max(count, 0), 0) :].T


def ratio_test(full: Solution, reduced: Solution, holds_bounds: bool = False) -> RatioTest | None:
    """None unless `reduced` is `full` under more restrictions, on the same pairs and weights.

    The statistic is 2 (l_full - l_reduced) / mean(λ), with λ the eigenvalues of J⁻¹K on the tested
    directions (Rao-Scott). Where the hypothesis lies on bounds, its reference is a chi-bar-square.
    With `holds_bounds`, each bound that the reduced fit ends on is one more restriction.
    """
    if (found := tested_directions(full, reduced, holds_bounds)) is None or not len(found[1]):
        return None
    return _scaled_ratio(full, reduced.point.value, *found)


def _scaled_ratio(full: Solution, value: float, theta: np.ndarray, tested: np.ndarray) -> RatioTest:
    """`value` is the reduced model's maximum, which is at `theta`."""
    space, onto = full.objective.space, full.identified @ full.identified.T
    are_bounds = np.array([not r.limit for r in space.inequalities], dtype=bool)
    normals = [*space.linear.normals[are_bounds & (space.linear.slack(theta) < 1e-8)]]
    for places in space.semidefinite:
        matrix = Semidefinite(space.origin[places], space.basis[places])
        values, vectors = matrix.eigen(theta)
        if np.count_nonzero(values < 1e-7) == 1:
            normals.append(matrix.rotated(vectors[:, :1])[0, 0])
    moved = np.reshape(normals, (-1, len(theta))) @ onto
    left = np.linalg.norm(moved - moved @ tested.T @ tested, axis=1)
    bounds = _independent(moved[left < 1e-5 * np.linalg.norm(moved, axis=1)])
    inflation = full.inflation(tested)
    scale = float(inflation.mean())
    statistic = max(2 * (full.point.value - value), 0.0) / scale
    if statistic < (1e-4 if full.surface.is_damped else 1e-8):
        return RatioTest(0.0, scale, len(tested), len(bounds), 1.0)
    # Satterthwaite's allowance for unequal eigenvalues; it is 1 for a single restriction.
    spread = float(np.mean(inflation**2)) / scale**2
    mixture = mixture_weights(bounds @ full.covariance @ bounds.T)
    dfs = len(tested) - len(bounds) + np.arange(len(mixture))
    p = mixture[dfs > 0] @ chdtrc(dfs[dfs > 0] / spread, statistic / spread)
    return RatioTest(statistic, scale, len(tested), len(bounds), float(p))


def mixture_weights(covariance: np.ndarray) -> np.ndarray:
    """The chi-bar-square weights: the chances that 0, 1, 2, … of some estimates, whose true values
    are on their bounds, come out off them. Exact for up to two, and simulated for more.
    """
    size = len(covariance)
    if size < 2:
        return np.array([1.0] if size == 0 else [0.5, 0.5])
    if size == 2:
        correlation = covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1])
        angle = math.asin(np.clip(correlation, -1, 1))
        return np.array([0.25 - angle / (2 * math.pi), 0.5, 0.25 + angle / (2 * math.pi)])
    precision = np.linalg.inv(covariance)
    normals = np.random.default_rng(0).standard_normal((_MIXTURE_DRAWS, size))
    draws, identity = normals @ np.linalg.cholesky(covariance).T, np.eye(size)
    inside = [constrained_step(precision @ z, precision, identity, np.zeros(size)) for z in draws]
    off = [np.count_nonzero(z > 1e-9) for z in inside if z is not None]
    return np.bincount(off, minlength=size + 1) / len(off)


def _independent(rows: np.ndarray) -> np.ndarray:
    if len(rows) < 2:
        return rows
    kept: list[int] = []
    for i in range(len(rows)):
        if np.linalg.matrix_rank(rows[[*kept, i]], rtol=1e-5) > len(kept):
            kept.append(i)
    return rows[kept]
