"""Newton's method in a trust region, for functions with saddles and flat directions."""

import numpy as np

from twindsl.numerics.newton import Ascent, Function

MOST_ITERATIONS = 300
# A curvature below this share of the largest counts as none.
_FLAT = 1e-11


def climb(
    function: Function, start: np.ndarray, least_gain: float, steps: int = MOST_ITERATIONS
) -> Ascent:
    """Until no step promises `least_gain`. In each parameter, 1 must be a large change."""
    point, radius = function(start), 0.5
    if not point.finite:
        return Ascent(point, False, 0)
    curvatures, axes = np.linalg.eigh(point.information)
    for iteration in range(1, steps + 1):
        slopes = point.gradient @ axes
        step, is_inside = _step(curvatures, slopes, radius)
        promised = float(slopes @ step - curvatures @ step**2 / 2)
        trial = function(point.theta + axes @ step)
        gain = trial.value - point.value + point.rounding_error if trial.finite else -np.inf
        if promised < least_gain:
            # A region that has shrunk to nothing marks a cusp or an edge, and no maximum.
            return Ascent(trial if gain >= 0 else point, is_inside or radius > 1e-5, iteration)
        if gain < promised / 4:
            radius = float(np.linalg.norm(step)) / 4
        elif gain > promised * 3 / 4 and not is_inside:
            radius = min(2 * radius, 4.0)
        if gain > 0:
            point = trial
            curvatures, axes = np.linalg.eigh(point.information)
    return Ascent(point, False, steps)


def _step(curvatures: np.ndarray, slopes: np.ndarray, radius: float) -> tuple[np.ndarray, bool]:
    """The best step of a quadratic along its axes, and whether it is shorter than `radius`."""
    flat = _FLAT * max(float(np.abs(curvatures).max()), 1e-300)
    shift = max(0.0, -float(curvatures[0])) + flat
    step = slopes / (curvatures + shift)
    if step @ step <= radius**2:
        if curvatures[0] >= -100 * flat:
            return step, True
        # At a saddle the way up has no slope yet.
        step[0] = np.copysign(np.sqrt(radius**2 - step[1:] @ step[1:]), slopes[0])
        return step, False
    for _ in range(50):
        length = float(np.linalg.norm(step))
        if length < 1.01 * radius:
            break
        # Newton's method on 1 / length, which is nearly linear in the shift.
        shift += (length / radius - 1) * length**2 / float(step**2 @ (1 / (curvatures + shift)))
        step = slopes / (curvatures + shift)
    return step, False
