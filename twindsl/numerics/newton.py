"""Newton's method with a line search, under linear inequalities."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.numerics import quadratic

MOST_ITERATIONS = 200
_LONGEST_STEP = 10.0
# A full step this short leaves an error near its square. Parameters must be scaled so that 1 is a
# large change; the test then depends neither on the amount of data nor on the start.
_CONVERGED = 1e-7
# After a step this short, the function is not worth evaluating again. Its curvature, and so a
# standard error, is then off by about this share, or by some millionths near a correlation of 1.
_NEGLIGIBLE = 1e-8
# The same where a few digits will do, if the function has proved nearly quadratic.
_ROUGH = 1e-4
_ON_BOUND = 1e-10
_STEPS_TOGETHER = 10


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


@dataclass(frozen=True)
class Points:
    """A function at several thetas, with a row for each. An array of places picks some."""

    thetas: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    informations: np.ndarray

    @staticmethod
    def of(points: Sequence[Point]) -> Points:
        parts = ((p.theta, p.value, p.gradient, p.information) for p in points)
        return Points(*map(np.array, zip(*parts, strict=True)))

    @staticmethod
    def joined(parts: Sequence[Points]) -> Points:
        if len(parts) == 1:
            return parts[0]
        return Points(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def __getitem__(self, rows: np.ndarray) -> Points:
        return Points(*[part.take(rows, axis=0) for part in vars(self).values()])

    def __setitem__(self, rows: np.ndarray, other: Points) -> None:
        for part, new in zip(vars(self).values(), vars(other).values(), strict=True):
            part[rows] = new

    def point(self, row: int) -> Point:
        value = float(self.values[row])
        return Point(self.thetas[row], value, self.gradients[row], self.informations[row])

    @property
    def finite(self) -> np.ndarray:
        return np.isfinite(self.values + self.gradients.sum(1) + self.informations.sum((1, 2)))


Function = Callable[[np.ndarray], Point]
# Several of them: from some thetas, and the place of the function to take at each.
Functions = Callable[[np.ndarray, np.ndarray], Points]


@dataclass(frozen=True)
class Region:
    """The parameters with `normals @ theta >= floors`."""

    normals: np.ndarray
    floors: np.ndarray

    @staticmethod
    def everywhere(size: int) -> Region:
        return Region(np.empty((0, size)), np.empty(0))

    def slack(self, theta: np.ndarray) -> np.ndarray:
        """How far inside each bound `theta` lies. It may have rows."""
        return theta.dot(self.normals.T) - self.floors

    def binding(self, theta: np.ndarray) -> np.ndarray:
        """Which of the bounds `theta` lies on."""
        return self.slack(theta) < _ON_BOUND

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

    def steps(self, points: Points) -> np.ndarray:
        """The `step` from each of the points, or NaN where there is none."""
        found = quadratic.plain_steps(
            points.gradients, points.informations, self.normals, -self.slack(points.thetas)
        )
        for i in np.isnan(found).any(axis=1).nonzero()[0]:
            step = self.step(points.thetas[i], points.gradients[i], points.informations[i])
            found[i] = np.nan if step is None else step
        return found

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
    rough: bool = False,
) -> Ascent:
    """Climb from `start`, which must lie in `region`, until the steps vanish.

    Where the function has flat directions or cusps, the length of a step says nothing. Give
    `least_gain` then, to stop at the first step that promises less. With `rough`, the information
    at the end need only be right to a few digits.
    """
    point = start if isinstance(start, Point) else function(start)
    if not len(point.theta) or not point.finite:
        return Ascent(point, point.finite, 0)
    before = None
    for iteration in range(1, steps + 1):
        step = region.step(point.theta, point.gradient, point.information)
        if step is None:
            break
        length = np.abs(step).max()
        if least_gain is None:
            converged = length < _CONVERGED
        else:
            converged = point.gradient @ step < least_gain + point.rounding_error
        is_near = rough and length < _ROUGH and before is not None and _bend_alike(before, point)
        if least_gain is None and (length < _NEGLIGIBLE or is_near):
            slope = point.gradient - point.information @ step
            value = point.value + float((point.gradient + slope) @ step) / 2
            last = Point(point.theta + step, value, slope, point.information, point.magnitude)
            return Ascent(last, True, iteration)
        following = _line_search(function, point, step * min(1.0, _LONGEST_STEP / (length or 1)))
        before, point = point, following or point
        if converged or following is None:
            return Ascent(point, bool(converged), iteration)
    return Ascent(point, False, iteration)


def _bend_alike(first: Point, second: Point) -> bool:
    """Whether their curvatures agree within a tenth in every direction. Where a function only
    levels off, its steps can be short too, but each takes over half of its curvature away.
    """
    change, allowed = second.information - first.information, first.information / 10
    return all(map(quadratic.is_positive_definite, (allowed - change, allowed + change)))


def approach_each(functions: Functions, points: Points, region: Region) -> list[Point]:
    """For each of several functions, a point from which `maximise` has little or nothing to do.

    `functions(thetas, places)` gives those at the `places`, which take their Newton steps together
    from the `points`, and write over them. There is no line search: a function stops before the
    first step that would lead it down.
    """
    left = points.finite.nonzero()[0]
    for _ in range(_STEPS_TOGETHER):
        steps = region.steps(points[left])
        lengths = np.abs(steps).max(axis=1)
        if not (going := lengths >= _NEGLIGIBLE).any():
            break
        left, steps = left[going], (steps / np.maximum(lengths, 1.0)[:, None])[going]
        trial = functions(points.thetas[left] + steps, left)
        rose = trial.finite & (trial.values >= points.values[left] - 1e-11 * np.abs(trial.values))
        left = left[rose]
        points[left] = trial[rose.nonzero()[0]]
    return [points.point(i) for i in range(len(points.values))]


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

    normals = region.normals @ directions
    kept = np.abs(normals).max(axis=1, initial=0) > 1e-9
    inside = Region(normals[kept], -np.maximum(region.slack(start), 0)[kept])
    ascent = maximise(restricted, np.zeros(directions.shape[1]), inside, least_gain)
    return replace(
        ascent, point=replace(ascent.point, theta=start + directions @ ascent.point.theta)
    )


def _line_search(function: Function, point: Point, step: np.ndarray) -> Point | None:
    """Backtracking: halve `step` until it meets Armijo's condition, up to rounding error."""
    for _ in range(40):
        trial = function(point.theta + step)
        least = point.value + 1e-4 * float(point.gradient @ step) - point.rounding_error
        if trial.finite and trial.value >= least:
            return trial
        step = step / 2
    return None
