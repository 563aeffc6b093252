"""Newton's method with a line search, under linear inequalities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twindsl.numerics.quadratic import constrained_step

_MOST_ITERATIONS = 200
_LONGEST_STEP = 10.0
# A full step this short leaves an error near its square. Parameters must be scaled so that 1 is a
# large change; the test then depends neither on the amount of data nor on the start.
_CONVERGED = 1e-7


@dataclass(frozen=True)
class Point:
    """A function at `theta`. `information` is minus its Hessian."""

    theta: np.ndarray
    value: float
    gradient: np.ndarray
    information: np.ndarray

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value + self.information.sum()))


@dataclass(frozen=True)
class Region:
    """The parameters with `normals @ theta >= floors`."""

    normals: np.ndarray
    floors: np.ndarray

    @staticmethod
    def everywhere(size: int) -> Region:
        return Region(np.empty((0, size)), np.empty(0))

    def slack(self, theta: np.ndarray) -> np.ndarray:
        return self.normals @ theta - self.floors

    def step(
        self, theta: np.ndarray, gradient: np.ndarray, information: np.ndarray
    ) -> np.ndarray | None:
        return constrained_step(gradient, information, self.normals, -self.slack(theta))


@dataclass(frozen=True)
class Ascent:
    point: Point
    converged: bool
    iterations: int


def maximise(function: Callable[[np.ndarray], Point], start: np.ndarray, region: Region) -> Ascent:
    """Climb from `start`, which must lie in `region`."""
    point = function(start)
    if not len(start) or not point.finite:
        return Ascent(point, point.finite, 0)
    for iteration in range(1, _MOST_ITERATIONS + 1):
        step = region.step(point.theta, point.gradient, point.information)
        following = None if step is None else line_search(function, point, step)
        if step is None or following is None:
            break
        point = following
        if np.abs(step).max() < _CONVERGED:
            return Ascent(point, True, iteration)
    return Ascent(point, False, iteration)


def line_search(
    function: Callable[[np.ndarray], Point], point: Point, step: np.ndarray
) -> Point | None:
    """The first of `step`, half of it and so on that gains enough, up to rounding error."""
    step = step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
    for _ in range(40):
        trial = function(point.theta + step)
        least = point.value + 1e-4 * float(point.gradient @ step) - 1e-11 * abs(point.value)
        if trial.finite and trial.value >= least:
            return trial
        step = step / 2
    return None
