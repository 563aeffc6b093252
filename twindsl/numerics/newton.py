"""Newton's method with a line search, within a region of constraints."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from twindsl.numerics import quadratic

MOST_ITERATIONS = 200
# A full step this short leaves an error near its square. Parameters must be scaled so that 1 is a
# large change; the test then depends neither on the amount of data nor on the start.
_CONVERGED = 1e-7
# After a step this short, the function is not worth evaluating again. Its curvature, and so a
# standard error, is then off by about this share, or by some millionths near a correlation of 1.
_NEGLIGIBLE = 1e-8
_ON_BOUND = 1e-10


@dataclass(frozen=True)
class Point:
    """A function at `theta`. `information` is minus its Hessian.

    If the value is a sum whose terms may cancel, `magnitude` is the sum of their sizes.
    """

    theta: np.ndarray
    value: float
    gradient: np.ndarray
    information: np.ndarray
    magnitude: float = 0.0

    @property
    def rounding_error(self) -> float:
        return 1e-11 * max(self.magnitude, abs(self.value))

    @cached_property
    def finite(self) -> bool:
        return math.isfinite(self.value + self.gradient.sum() + self.information.sum())


Function = Callable[[np.ndarray], Point]


@dataclass(frozen=True)
class Region:
    """The parameters with `normals @ theta >= floors`. `curved.py` adds other constraints."""

    normals: np.ndarray
    floors: np.ndarray

    longest_step: ClassVar[float] = 10.0

    @staticmethod
    def everywhere(size: int) -> Region:
        return Region(np.empty((0, size)), np.empty(0))

    def slack(self, theta: np.ndarray) -> np.ndarray:
        """How far inside each bound `theta` lies. It may have rows."""
        return theta.dot(self.normals.T) - self.floors

    def binding(self, theta: np.ndarray) -> np.ndarray:
        """Which of the bounds `theta` lies on."""
        return self.slack(theta) < _ON_BOUND

    def active_normals(self, theta: np.ndarray) -> np.ndarray:
        """Of the inequalities that `theta` lies on."""
        return self.normals[self.binding(theta)]

    def equality_normals(self, theta: np.ndarray) -> np.ndarray:
        return np.empty((0, len(theta)))

    def equality_curvature(self, point: Point) -> np.ndarray:
        return np.zeros_like(point.information)

    def at(self, theta: np.ndarray, gradient: np.ndarray) -> Region:
        """The linear region in which to step from `theta`, up a function with this gradient."""
        return self

    def bent(self, point: Point) -> Point:
        """The function as such a step meets it."""
        return point

    def restored(self, theta: np.ndarray) -> np.ndarray | None:
        """The feasible point to which such a step leads, or None if none is found."""
        return theta

    def along(self, start: np.ndarray, directions: np.ndarray) -> Region:
        """The moves from `start` in the columns of `directions` that stay inside."""
        normals = self.normals @ directions
        kept = np.abs(normals).max(axis=1, initial=0) > 1e-9
        return Region(normals[kept], -np.maximum(self.slack(start), 0)[kept])

    def parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The directions along the bounds that `theta` lies on, and those across them."""
        return quadratic.along_and_across(self.normals[self.binding(theta)])

    def step(
        self, theta: np.ndarray, gradient: np.ndarray, information: np.ndarray
    ) -> np.ndarray | None:
        """The Newton step that stays inside; None if the region is empty."""
        if not quadratic.is_positive_definite(information):
            information = quadratic.mirrored(information, self.parts(theta))
        return quadratic.constrained_step(gradient, information, self.normals, -self.slack(theta))

    def nearest(self, theta: np.ndarray) -> np.ndarray | None:
        """The projection of `theta` onto the region; None if the region is empty."""
        if self.slack(theta).min(initial=0) > -1e-12:
            return theta
        step = self.step(theta, np.zeros(len(theta)), np.eye(len(theta)))
        return None if step is None else theta + step


@dataclass(frozen=True)
class Ascent:
    """Where `maximise` stopped."""

    point: Point
    converged: bool
    iterations: int


def maximise(
    function: Function,
    start: np.ndarray | Point,
    region: Region,
    least_gain: float | None = None,
    steps: int = MOST_ITERATIONS,
) -> Ascent:
    """Climb from `start`, which must lie in `region`, until the steps vanish.

    Where the function has flat directions or cusps, the length of a step says nothing. Give
    `least_gain` then, to stop at the first step that promises less.
    """
    point = start if isinstance(start, Point) else function(start)
    if not len(point.theta) or not point.finite:
        return Ascent(point, point.finite, 0)
    for iteration in range(1, steps + 1):
        local = region.at(point.theta, point.gradient)
        bent = local.bent(point)
        step = local.step(point.theta, bent.gradient, bent.information)
        if step is None:
            break
        length = np.abs(step).max()
        if least_gain is None:
            converged = length < _CONVERGED
        else:
            converged = point.gradient @ step < least_gain + point.rounding_error
        if least_gain is None and length < _NEGLIGIBLE:
            slope = point.gradient - point.information @ step
            value = point.value + float((point.gradient + slope) @ step) / 2
            last = Point(point.theta + step, value, slope, point.information, point.magnitude)
            return Ascent(last, True, iteration)
        step = step * min(1.0, region.longest_step / (length or 1))
        following = _line_search(function, local, point, step)
        point = following or point
        if converged or following is None:
            return Ascent(point, bool(converged), iteration)
    return Ascent(point, False, iteration)


def maximise_along(
    function: Function, start: np.ndarray, directions: np.ndarray, region: Region, least_gain: float
) -> Ascent:
    """Where the climb ends if it may only move in the orthonormal columns of `directions`. Its
    derivatives are those along them.
    """

    def restricted(move: np.ndarray) -> Point:
        point = function(start + directions @ move)
        information = directions.T @ point.information @ directions
        return Point(move, point.value, point.gradient @ directions, information, point.magnitude)

    inside = region.along(start, directions)
    ascent = maximise(restricted, np.zeros(directions.shape[1]), inside, least_gain)
    return replace(
        ascent, point=replace(ascent.point, theta=start + directions @ ascent.point.theta)
    )


def _line_search(
    function: Function, region: Region, point: Point, step: np.ndarray
) -> Point | None:
    """Backtracking: halve `step` until it meets Armijo's condition, up to rounding error."""
    for _ in range(40):
        if (theta := region.restored(point.theta + step)) is not None:
            trial = function(theta)
            least = point.value + 1e-4 * float(point.gradient @ step) - point.rounding_error
            if trial.finite and trial.value >= least:
                return trial
        step = step / 2
    return None
