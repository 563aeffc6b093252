"""Profile intervals for the shares and correlations of several traits.

An end lies where 2 (l_max - l_profile) / scale reaches the chi-square quantile. The scale is the
quantity's variance over its naive one, or that of the way to the end if it is larger.
Pulling the quantity towards a value by a penalty gives a point of the profile and its slope there,
and Newton's method on the root of the deviance chooses the next value.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, ndtr

from twindsl.common.keys import Key
from twindsl.inference.joint.solution import ZERO, JointSolution
from twindsl.inference.joint.solve import implied
from twindsl.inference.joint.surface import Surface
from twindsl.model.joint.table import Restriction

_PULLS = 30
# Within this of its goal, the root of the deviance is carried there along its slope.
_NEAR = 0.03
# The penalty's curvature over the likelihood's.
_STIFF = 10.0
# A quadratic profile that passes a limit this many times over surely passes it.
_FAR = 2.0


def interval_end(
    solution: JointSolution, key: Key, gradient: np.ndarray, z: float, direction: int
) -> float:
    """The lower (-1) or the upper (1) end, or NaN if it was not found.

    Among three or more traits, a correlation of ±1 also fixes others, so its test has more than one
    degree of freedom. The interval reaches ±1 if the profile there is within that test's limit.
    """
    table, end = solution.table, _profile_end(solution, key, gradient, z, direction)
    if key not in table.said or solution.range(key)[direction > 0] != direction or not abs(end) < 1:
        return end
    perfect, estimate = (
        Restriction.holding(table.quantities[key], direction, key),
        solution.values[key],
    )
    if not (others := len(list(implied(table, perfect)))):
        return end
    limit = brentq(lambda x: chdtrc([others, others + 1], x * x).mean() - ndtr(-z), 0, 100)
    if z * abs(direction - estimate) > _FAR * limit * abs(end - estimate):
        return end
    is_rejected = abs(_profile_end(solution, key, gradient, limit, direction)) < 1
    return end if is_rejected else float(direction)


def _profile_end(
    solution: JointSolution, key: Key, gradient: np.ndarray, z: float, direction: int
) -> float:
    table, estimate = solution.table, solution.values[key]
    limit = solution.range(key)[direction > 0]
    if abs(estimate - limit) < ZERO:
        return limit
    naive = float(gradient @ solution.inverse_information @ gradient)
    added = solution.adjusted(gradient[None]).added[0]
    scale = float(gradient @ solution.covariance @ gradient + added) / naive
    scale = least = max(scale, solution.least_scale(key))
    error = min(math.sqrt(scale * naive), 0.3)
    if not error > 0:
        return math.nan
    held = solution.surface
    pull = Restriction.holding(table.quantities[key], estimate)
    surface = Surface(table, held.likelihood, [*held.restrictions, pull])
    stiffness = _STIFF * scale / error**2
    surface.low[:-1], surface.high[:-1], surface.frozen = held.low, held.high, held.frozen
    surface.stiffness = np.append(held.stiffness, stiffness)
    surface.shift = np.append(held.excess(solution.summit.sums), 0.0)

    # All of these are distances from the estimate, in the direction of the search.
    reach, inside, outside = abs(limit - estimate), 0.0, math.inf
    centre, start = min(z * error, reach) + z * error / _STIFF, solution.parameters
    for _ in range(_PULLS):
        surface.low[-1] = surface.high[-1] = estimate + direction * centre
        summit = surface.climb(start, 1e-4 * scale, 60)
        moved = direction * (summit.sums[-1] - estimate)
        excess = surface.excess(summit.sums)
        unmet = float(surface.stiffness[:-1] @ (excess - surface.shift)[:-1] ** 2)
        surface.shift[:-1] = excess[:-1]
        moments = surface.moments(surface.ratios.values(table.entries(summit.parameters)))
        scale = max(solution.scale_towards(moments), least)
        root = math.sqrt(2 * max(solution.log_likelihood - summit.log_likelihood, 0.0) / scale)
        if math.isfinite(root) and _is_unsettled(solution, summit.sums, unmet / scale):
            start = summit.parameters
            continue
        values = table.values(summit.parameters)
        is_lost = any(values[share] < 100 * ZERO for share in table.shares_under(key))
        if root < z:
            if moved > reach - 1e-5 or is_lost:
                return limit
            inside, start = centre, summit.parameters
        else:
            outside = centre
        slope = stiffness * (centre - moved)
        rate = slope / (scale * root) if root > 0 and summit.converged else 0.0
        goal = moved + (z - root) / rate if rate > 0 else math.nan
        if abs(root - z) < _NEAR and abs(goal - moved) < error / 10 and goal < reach:
            return estimate + direction * goal
        if outside - inside < 1e-5 * error:
            return estimate + direction * moved if summit.converged or is_lost else math.nan
        # No climb finds its way back from a share of 0, where the correlation costs nothing.
        start = summit.parameters if root < 2 * z and not is_lost else start
        wanted = min(goal, reach) + slope * z / max(root, z / 4) / stiffness
        if reach - moved < error / 4 and (goal >= reach or (root > z + 2 * _NEAR and inside)):
            # As a share nears 0 its covariances go with its root, and the slope grows without end.
            wanted = reach + 4 * slope / stiffness if root < z else math.nan
        farthest = min(outside, 3 * centre)
        centre = wanted if inside < wanted < farthest else (inside + farthest) / 2
        if math.isinf(reach) and inside > 100:
            return limit
    return math.nan


def _is_unsettled(solution: JointSolution, sums: np.ndarray, unmet: float) -> bool:
    """Whether the model's own restrictions have given way enough to bear on the likelihood."""
    held = solution.surface
    reaches_beyond = held.low != np.array([each.low for each in held.restrictions])
    if reaches_beyond.any():
        return bool(np.abs(sums[:-1] - solution.summit.sums)[reaches_beyond].max() > 1e-5)
    return unmet > 1e-3
