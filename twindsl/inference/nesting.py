"""The scaled likelihood ratio test of one model within another."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from twindsl.common.keys import RG, Kind
from twindsl.inference.solution import Solution
from twindsl.model.objective import Objective
from twindsl.model.parameters import ParameterTable
from twindsl.numerics.quadratic import constrained_step, null_space

_MIXTURE_DRAWS = 4000


@dataclass(frozen=True)
class RatioTest:
    """`statistic` is the likelihood ratio over `scale`. `bounds` of the `df` restrictions hold a
    parameter on its bound.
    """

    statistic: float
    scale: float
    df: int
    bounds: int
    p: float


def ratio_test(full: Solution, reduced: Solution) -> RatioTest | None:
    """None unless `reduced` is `full` under more restrictions, on the same pairs and weights.

    The statistic is 2 (l_full - l_reduced) / mean(λ), with λ the eigenvalues of J⁻¹K on the tested
    directions (Rao-Scott). Where the hypothesis lies on bounds, its reference is a chi-bar-square.
    """
    inside = embedded(full, reduced)
    if inside is None:
        return None
    theta, tangent = inside
    tested = null_space(tangent.T).T
    if not len(tested):
        return None
    region = full.objective.space.region
    are_bounds = np.array([not r.limit for r in full.objective.space.inequalities], dtype=bool)
    are_tested = np.abs(region.normals @ tested.T @ tested - region.normals).max(axis=1) < 1e-7
    bounds = _independent(region.normals[are_bounds & are_tested & (region.slack(theta) < 1e-8)])
    inflation = full.inflation(tested)
    scale = float(inflation.mean())
    statistic = max(2 * (full.point.value - reduced.point.value), 0.0) / scale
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
    kept: list[int] = []
    for i in range(len(rows)):
        if np.linalg.matrix_rank(rows[[*kept, i]], tol=1e-7) > len(kept):
            kept.append(i)
    return rows[kept]


def embedded(full: Solution, reduced: Solution) -> tuple[np.ndarray, np.ndarray] | None:
    """The reduced estimate, and the directions of the reduced model, in the full model's theta.

    Parameters are matched by key. The match counts only if it gives the reduced likelihood, at
    the estimate and away from it, and meets the full model's restrictions.
    """
    big, small = full.objective, reduced.objective
    matrix, offset = _by_key(big, small.table)
    free, _ = big.table.free
    estimate, size = reduced.point.theta, len(reduced.point.theta)
    points = np.column_stack([estimate, estimate[:, None] + np.eye(size)])
    wanted = matrix @ (small.space.origin[:, None] + small.space.basis @ points) + offset[:, None]
    # Each parameter is measured by its change over a step of 1 in theta, since units differ.
    units = np.linalg.norm(big.space.basis, axis=1, keepdims=True)
    moved = (wanted - big.space.origin[:, None])[free] / units[free]
    thetas = np.linalg.solve(big.space.basis[free] / units[free], moved)
    reached = big.space.origin[:, None] + big.space.basis @ thetas
    if (np.abs(reached - wanted) > 1e-7 * (units + np.abs(wanted)) + 1e-15 * (units == 0)).any():
        return None
    if big.space.region.slack(thetas[:, 0]).min(initial=0) < -1e-7:
        return None
    # Halfway to the start is inside the reduced model's bounds, and so is a step towards them.
    checked, middle, pull = [estimate], estimate / 2, 0.05 / np.arange(1, size + 1)
    if size and (inward := small.space.region.step(middle, pull, np.eye(size))) is not None:
        checked.append(middle + inward)
    for theta in checked:
        parameters = small.space.parameters(theta)
        gap = big.value(matrix @ parameters + offset) - small.value(parameters)
        if not abs(gap) <= 1e-9 * reduced.point.magnitude:
            return None
    # Without its component, a moderator or genetic correlation has no meaning under the null.
    for i in big.table.select(Kind.MODERATION, Kind.GENETIC_CORRELATION):
        if not small.table.select(Kind.SHARE, component=big.table.rows[i].key.component or "A"):
            return None
    return thetas[:, 0], thetas[:, 1:] - thetas[:, :1]


def _by_key(big: Objective, small: ParameterTable) -> tuple[np.ndarray, np.ndarray]:
    """The big model's parameters are `matrix @ those of the small one + offset`. A parameter that
    the small model lacks is 0, except that `rg` is then 1.
    """
    matrix, offset = np.zeros((len(big.table), len(small))), np.zeros(len(big.table))
    relations = {relation.name: relation for relation in big.frame.relations}
    for i, key in enumerate(row.key for row in big.table.rows):
        if key.kind is Kind.CORRELATION and key.relation in relations:
            matrix[i] = small.correlation(relations[key.relation], key.level)
        elif key == RG and small.place(RG) is None:
            offset[i] = 1.0
        else:
            matrix[i] = small.unit(key)
    return matrix, offset
