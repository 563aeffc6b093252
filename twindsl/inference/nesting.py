"""The scaled likelihood ratio test of one model within another."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from twindsl.inference.embedding import embedded
from twindsl.inference.solution import Solution
from twindsl.numerics.newton import maximise_along
from twindsl.numerics.quadratic import along_and_across, constrained_step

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
    tangent = tangent @ reduced.face if holds_bounds else tangent
    tested = np.linalg.svd(tangent)[0][:, tangent.shape[1] :].T
    return theta, tested


def ratio_test(full: Solution, reduced: Solution, holds_bounds: bool = False) -> RatioTest | None:
    """None unless `reduced` is `full` under more restrictions, on the same pairs and weights.

    The statistic is 2 (l_full - l_reduced) / mean(λ), with λ the eigenvalues of J⁻¹K on the tested
    directions (Rao-Scott). Where the hypothesis lies on bounds, its reference is a chi-bar-square.
    With `holds_bounds`, each bound that the reduced fit ends on is one more restriction.
    """
    if (found := tested_directions(full, reduced, holds_bounds)) is None or not len(found[1]):
        return None
    return _scaled_ratio(full, reduced.point.value, *found)


def zero_test(full: Solution, rows: list[int]) -> RatioTest | None:
    """`ratio_test` of some parameters at 0, for a likelihood with one hill. The reduced model is
    then a face of the full one's space, and needs no fit of its own. None if no maximum is found.
    """
    space, theta = full.objective.space, full.point.theta
    directions, lengths = space.directions(rows), np.linalg.norm(space.basis[rows], axis=1)
    free, tested = along_and_across(directions)
    if not tested.size or space.origin[rows][lengths == 0].any():
        return None
    # The start is the quadratic model's best point with these parameters at 0.
    change = -full.parameters[rows][lengths > 0] / lengths[lengths > 0]
    normals = np.concatenate([space.region.normals, directions, -directions])
    needed = np.concatenate([-space.region.slack(theta), change - 1e-13, -change - 1e-13])
    step = constrained_step(full.point.gradient, full.information, normals, needed)
    if step is None:
        return None
    ascent = maximise_along(
        full.surface, theta + step, free, space.region, 1e-9 * full.surface.unit
    )
    reached = np.flatnonzero(space.region.binding(ascent.point.theta))
    if not ascent.converged or any(space.inequalities[i].limit for i in reached):
        return None
    return _scaled_ratio(full, ascent.point.value, ascent.point.theta, tested.T)


def _scaled_ratio(full: Solution, value: float, theta: np.ndarray, tested: np.ndarray) -> RatioTest:
    """`value` is the reduced model's maximum, which is at `theta`."""
    region = full.objective.space.region
    are_bounds = np.array([not r.limit for r in full.objective.space.inequalities], dtype=bool)
    are_tested = np.abs(region.normals @ tested.T @ tested - region.normals).max(axis=1) < 1e-7
    bounds = _independent(region.normals[are_bounds & are_tested & (region.slack(theta) < 1e-8)])
    inflation = full.inflation(tested)
    scale = float(inflation.mean())
    statistic = max(2 * (full.point.value - value), 0.0) / scale
    if statistic < (1e-8 if full.surface.regular else 1e-4):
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
        if np.linalg.matrix_rank(rows[[*kept, i]], tol=1e-7) > len(kept):
            kept.append(i)
    return rows[kept]
