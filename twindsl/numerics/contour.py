"""The largest value of a smooth quantity among the points at which a function stays above a floor.

    maximise q(θ)  subject to  f(θ) ≥ top − depth  and θ in the region

With f a log likelihood, this is the end of a profile-likelihood interval for q. `top − depth` is
called the floor, and `multiplier` is the Lagrange multiplier λ in f + λq.

This is sequential quadratic programming with exact Hessians. Each step maximises the quadratic
model of f + λq inside the region, with λ chosen so that the model of f lands on the floor. A
filter (Fletcher and Leyffer's) decides whether to take it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from twindsl.numerics.newton import Function, Point, Region
from twindsl.numerics.quadratic import constrained_step, is_positive_definite, mirrored

_MOST_ITERATIONS = 80
_LONGEST_STEP = 2.0
# The strongest multiplier, in depths for each width. An end falls short by its inverse at most.
_LARGEST_MULTIPLIER = 1e5
# In widths: a search that ends this far below a point that it has seen is made again.
_LOST = 0.01


@dataclass(frozen=True)
class Extreme:
    """Where a search ended. `point` is the last that was evaluated, a negligible step from `theta`.

    If it is `verified`, the quantity can rise no further from there without crossing the floor or
    a bound. Otherwise `point` is the best that was seen above the floor. `multiplier` is the fall
    of the function for each unit of the quantity, and infinite if the floor is not what stopped it.
    """

    point: Point
    theta: np.ndarray
    verified: bool
    multiplier: float = 0.0
    steps: int = 0


@dataclass(frozen=True)
class Contour:
    """The points of `region` at which `function` is within `depth` of `top`.

    A last step of under `short` times the contour's radius is trusted to the quadratic model.
    A search ends as soon as the quantity is `enough`.
    """

    function: Function
    region: Region
    top: float
    depth: float
    short: float
    enough: float = math.inf

    def shortfall(self, point: Point) -> float:
        """How far the point lies below the floor, in depths. It is negative above it."""
        return (self.top - point.value) / self.depth - 1

    def farthest(
        self, quantity: Function, start: Point, width: float, known: KnownExtreme | None = None
    ) -> Extreme:
        """Climb `quantity` from `start`. `width` is roughly how much it varies in the contour."""

        def in_widths(theta: np.ndarray) -> Point:
            at = quantity(theta)
            with np.errstate(over="ignore"):
                return Point(theta, at.value / width, at.gradient / width, at.information / width)

        if known is not None:
            known = replace(known, value=known.value / width)
        found = Extreme(start, start.theta, verified=False)
        for leeway in (3.0, 0.1):
            search = _Search(replace(self, enough=self.enough / width), in_widths, leeway)
            found = search.run(found.point, known)
            if found.verified or (known and search.highest < known.value):
                break
        if found.verified and search.reached < search.highest - _LOST:
            # It left a better point behind. Near the vertex of a square, the curvatures of function
            # and quantity cancel, and one step can cross to the lower of its two extremes.
            again = _Search(
                replace(self, enough=self.enough / width), in_widths, leeway, damped=True
            )
            other = again.run(search.best or start, None)
            found = other if other.verified and again.reached > search.reached else found
        return replace(found, multiplier=found.multiplier / width, steps=len(search.filter))


@dataclass(frozen=True)
class KnownExtreme:
    """A local maximum that an earlier search found. A search that is still below its `value` gives
    up when it has nearly converged, or when it reaches a theta in an `explored` basin.
    """

    value: float
    explored: Callable[[np.ndarray], bool]


class _Search:
    """One run of the method, with the quantity divided by its width.

    `point` is always the function at some theta, and `target` the quantity there. `leeway` is the
    largest shortfall that is allowed on the way, and a `damped` search shortens every step. It
    keeps its `best` point above the floor, the quantity there as `highest`, and at its end as
    `reached`.
    """

    def __init__(
        self, contour: Contour, quantity: Function, leeway: float, damped: bool = False
    ) -> None:
        self.contour, self.quantity, self.leeway, self.damped = contour, quantity, leeway, damped
        self.best: Point | None = None
        self.multiplier = 2 * contour.depth
        self.highest = self.reached = -math.inf
        self.filter: list[tuple[float, float]] = []

    def run(self, start: Point, known: KnownExtreme | None) -> Extreme:
        point, target = start, self.quantity(start.theta)
        for _ in range(_MOST_ITERATIONS):
            shortfall = self.contour.shortfall(point)
            if shortfall <= 1e-3 and target.value >= self.contour.enough:
                self.reached = math.inf
                return Extreme(point, point.theta, verified=True)
            if shortfall <= 1e-3 and target.value > self.highest:
                self.best, self.highest = point, target.value
            trailing = known.value - target.value if known else -math.inf
            if known and trailing > -0.002 and known.explored(point.theta):
                break
            if not target.finite:
                break
            region = self.contour.region.at(
                point.theta, point.gradient + self.multiplier * target.gradient
            )
            bent = region.bent(point)
            if (step := self._step(region, bent, region.bent(target))) is None:
                break
            hopeless = trailing > 0.1 + 10 * abs(target.gradient @ step)
            if hopeless and abs(shortfall) < 0.3:
                break
            multiplier = self.multiplier if shortfall > -0.05 else math.inf
            self.reached = target.value + float(target.gradient @ step)
            if self._is_last(region, bent, target, step):
                last = region.restored(point.theta + step)
                return Extreme(point, point.theta if last is None else last, True, multiplier)
            if shortfall < 1e-4 and abs(target.gradient @ step) < 1e-5:
                return Extreme(point, point.theta, True, multiplier)
            self.filter.append((max(shortfall, 0.0), target.value))
            following = self._line_search(region, point, target, step)
            if following is None:
                break
            point, target = following
        best = self.best or start
        return Extreme(best, best.theta, verified=False)

    def _is_last(self, region: Region, point: Point, target: Point, step: np.ndarray) -> bool:
        contour, short = self.contour, self.contour.short
        bend = step @ point.information @ step
        landing = contour.shortfall(point) - (point.gradient @ step - bend / 2) / contour.depth
        # Off a cusp, the first steps are short but grow.
        slack = region.slack(point.theta)
        leaving = region.normals @ step > np.maximum(slack, 0) / 2 + 1e-12
        return bool(
            landing < 1e-4
            and abs(bend) < 2 * short**2 * contour.depth
            and abs(target.gradient @ step) < short
            and np.abs(step).max() < short
            and not leaving.any()
        )

    def _line_search(
        self, region: Region, point: Point, target: Point, step: np.ndarray
    ) -> tuple[Point, Point] | None:
        step = step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        now = self.contour.shortfall(point)
        for _ in range(12):
            theta = region.restored(point.theta + step)
            if theta is None:
                step = step / 2.5
                continue
            trial = self.contour.function(theta)
            shortfall = max(self.contour.shortfall(trial), 0.0)
            if trial.finite and shortfall <= max(self.leeway, now):
                moved = self.quantity(trial.theta)
                if moved.value == math.inf and shortfall == 0:
                    return trial, moved
                gained = moved.value - 0.01 * shortfall
                unbeaten = all(shortfall < 0.9 * s or gained > v for s, v in self.filter)
                # A step along the floor may give up a little of the quantity for height.
                traded = trial.value - point.value > self.multiplier * (target.value - moved.value)
                if moved.finite and (unbeaten or (traded and shortfall <= max(now, 0.01))):
                    return trial, moved
            step = step / 2.5
        return None

    def _step(self, region: Region, point: Point, target: Point) -> np.ndarray | None:
        """The step whose multiplier puts the model on the floor, or else the strongest or weakest.

        While the same bounds bind, the model's shortfall is linear in the square of the multiplier.
        """
        contour = self.contour
        needed, parts = -region.slack(point.theta), cache(partial(region.parts, point.theta))
        now = contour.shortfall(point)

        def attempt(multiplier: float) -> tuple[np.ndarray | None, float]:
            curvature = point.information + multiplier * target.information
            if self.damped or not is_positive_definite(curvature):
                # The profile need not be concave. This term vanishes from the step at the end.
                penalty = 4 * min(multiplier, 2 * contour.depth)
                curvature = curvature + penalty * np.outer(target.gradient, target.gradient)
                if not is_positive_definite(curvature):
                    curvature = mirrored(curvature, parts())
            gradient = point.gradient + multiplier * target.gradient
            step = constrained_step(gradient, curvature, region.normals, needed)
            if step is None:
                return None, 0.0
            bend = max(step @ point.information @ step, 0.0)
            return step, now - (point.gradient @ step - bend / 2) / contour.depth

        weakest, strongest = (
            contour.depth / _LARGEST_MULTIPLIER,
            contour.depth * _LARGEST_MULTIPLIER,
        )
        low, high = 0.0, math.inf
        earlier: tuple[float, float] | None = None
        for _ in range(40):
            multiplier = self.multiplier
            step, miss = attempt(multiplier)
            low, high = (multiplier, high) if miss < 0 else (low, multiplier)
            at_an_end = low >= strongest or high <= weakest or high < low * (1 + 1e-6)
            if abs(miss) < 1e-6 + 1e-3 * abs(now) or at_an_end:
                break
            if earlier is None:
                square = multiplier**2 / max(1 + miss, 0.1)
            elif (slope := (miss - earlier[1]) / (multiplier**2 - earlier[0] ** 2)) > 0:
                square = multiplier**2 - miss / slope
            else:
                square = -1.0
            following = math.sqrt(max(square, 0.0))
            if not low < following < high or (low > 0 and 30 * low < high < math.inf):
                following = _halfway(low, high)
            earlier, self.multiplier = (multiplier, miss), min(max(following, weakest), strongest)
        # With a strong multiplier on a badly scaled function, rounding error can cross a bound.
        inside = None if step is None else region.nearest(point.theta + step)
        return None if inside is None else inside - point.theta


def _halfway(low: float, high: float) -> float:
    """On the log scale, or a long stride where the bracket is open."""
    if math.isinf(high):
        return 100 * low
    return math.sqrt(low * high) if low else high / 30
