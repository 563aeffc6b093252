"""Intervals by inverting the scaled likelihood ratio."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from twindsl.inference.solution import Solution
from twindsl.numerics.newton import Point

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]

# A quantity is held at a trial value by a penalty this many times as stiff as the likelihood. That
# needs no feasible start, and the penalty's pull is the slope of the profile.
_STIFFNESS = 1e6
# A step shorter than this, in squared standard errors, is trusted to the quadratic model.
_SHORT_STEP = 2e-2
_ROOT_TOLERANCE = 1e-4
# A round that widens an interval by less than this share of its half-width is the last.
_TURNED = 5e-3


class Profile:
    """The ends of intervals at the normal quantile `z`. Quantities that are monotone in each other,
    such as E and the MZ correlation, share the work.
    """

    def __init__(self, solution: Solution, z: float) -> None:
        self._solution, self._z = solution, z
        self._ends: dict[bytes, np.ndarray | None] = {}
        self._points: list[Point] = []

    def interval(self, function: Function, linear: bool) -> tuple[float, float]:
        """`function(theta)` gives the quantity and its gradient. An end not found is NaN."""
        return self._extreme(function, -1.0, linear), self._extreme(function, 1.0, linear)

    def _extreme(self, function: Function, side: float, linear: bool) -> float:
        """A curved quantity is followed along its gradient at the last end found, until that
        gradient no longer turns.
        """
        best, gradient = function(self._solution.point.theta)
        centre = best
        for _ in range(20):
            length = math.sqrt(gradient @ gradient)
            if not 0 < length < math.inf:
                return math.nan
            direction = side * gradient / length
            theta = self._end(direction)
            if theta is None:
                return math.nan
            value, gradient = function(theta)
            gain = side * (value - best)
            best = value if gain > 0 else best
            if linear or not np.isfinite(gradient).all() or not gain > _TURNED * abs(best - centre):
                break
        return best

    def _end(self, direction: np.ndarray) -> np.ndarray | None:
        key = (direction.round(9) + 0.0).tobytes()
        if key not in self._ends:
            search = _Search(self._solution, direction)
            # Every end found lies on the same contour, so the farthest one is a good start.
            farthest = max(self._points, key=lambda point: direction @ point.theta, default=None)
            self._ends[key] = search.run(self._z, farthest)
            if self._ends[key] is not None:
                self._points.append(search.point)
        return self._ends[key]


class _Search:
    """Newton's method on the signed root of the scaled ratio, inside a bracket."""

    def __init__(self, solution: Solution, direction: np.ndarray) -> None:
        self.solution, self.direction = solution, direction
        self.scale = float(solution.inflation(direction[None])[0])
        self.error = min(math.sqrt(self.scale * direction @ solution.inverse @ direction), 0.3)
        self.stiffness = _STIFFNESS * self.scale / self.error**2
        self.penalty = self.stiffness * np.outer(direction, direction)
        self.point = solution.point

    def run(self, z: float, near: Point | None) -> np.ndarray | None:
        top = self.solution.point
        centre = inside = float(self.direction @ top.theta)
        outside, target = math.inf, centre + z * self.error
        if near is not None and self.direction @ near.theta > centre + 0.3 * z * self.error:
            self.point, target = near, self.direction @ near.theta + 0.01 * self.error
        for _ in range(80):
            settled = self._settle(target)
            if settled is None:
                outside, target, self.point = target, (inside + target) / 2, top
                if outside - inside < 1e-6 * self.error:
                    return None
                continue
            theta, value = settled
            reached = float(self.direction @ theta)
            root = math.sqrt(max(2 * (top.value - value) / self.scale, 0.0))
            at_bound = target - reached > 5e-3 * self.error
            inside, outside = (target, outside) if root < z else (inside, target)
            narrow = outside - inside < 1e-5 * self.error
            if (at_bound and root <= z) or abs(root - z) < _ROOT_TOLERANCE or narrow:
                return theta
            slope = self.stiffness * (target - reached) / (self.scale * max(root, 1e-9))
            if at_bound or slope <= 0:
                target = centre + (reached - centre) * z / max(root, z / 3)
            else:
                step = min((z - root) / slope, 3 * (target - centre))
                # Just past a bound the pull is the bound's, not the profile's, so press on.
                target += max(step, 10 * (target - reached)) if root < z else step
            if not inside < target < outside:
                target = (inside + min(outside, 4 * inside - 3 * centre + self.error)) / 2
            if target - centre > 1e3:
                return None
        return None

    def _settle(self, target: float) -> tuple[np.ndarray, float] | None:
        """The best theta with the quantity at `target`, or as near as the bounds let it."""
        objective = self.solution.objective
        for _ in range(50):
            point = self.point
            pull = self.stiffness * (target - self.direction @ point.theta)
            gradient = point.gradient + pull * self.direction
            step = objective.space.region.step(
                point.theta, gradient, point.information + self.penalty
            )
            if step is None:
                return None
            bend = float(step @ point.information @ step)
            size = max(abs(bend), float(step @ self.solution.information @ step))
            if size < _SHORT_STEP * self.scale and np.abs(step).max() < 0.03:
                return point.theta + step, point.value + point.gradient @ step - bend / 2
            for _ in range(30):
                trial = objective(point.theta + step)
                if trial.finite and self._penalised(trial, target) >= self._penalised(
                    point, target
                ):
                    self.point = trial
                    break
                step = step / 2
            else:
                return None
        return None

    def _penalised(self, point: Point, target: float) -> float:
        return point.value - self.stiffness / 2 * (target - self.direction @ point.theta) ** 2
