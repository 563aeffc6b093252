"""The ends of all profile intervals at once, for a likelihood with one hill.

Most fits need no more. If any end is in doubt, `profile.py` searches for all of them again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twindsl.common.keys import Kind
from twindsl.inference.ends import CONTRADICTED, REFUTED, End
from twindsl.inference.quantities import Block, ExpandsMany, LinearBlock
from twindsl.inference.solution import Solution
from twindsl.numerics.contour import Extreme
from twindsl.numerics.contours import Contours, Extremes
from twindsl.numerics.newton import Point, Points

# A step of this share of the contour's radius is the last. It leaves the end within about 2e-5 of
# the interval's width.
_SHORT_STEP = 0.05
# The least distance of a correlation from its limit.
_CLEAR = 0.03

Wanted = Sequence[tuple[Block, int]]


@dataclass(frozen=True)
class RegularEnds:
    """`ends` has the lower and the upper end of each quantity in turn, and `search` the place of
    each among the `extremes`. They are `sound`, and only then filled in, if every one is verified,
    lies clear of the numerical limits, and is not passed by the point at which another lies.
    """

    ends: list[End]
    search: np.ndarray
    extremes: Extremes
    sound: bool = False

    def extreme(self, place: int) -> Extreme | None:
        found, i = self.extremes, self.search[place]
        if not found.verified[i]:
            return None
        pull = found.pulls[i] / self.ends[place].width
        return Extreme(found.points.point(i), found.thetas[i], True, pull, int(found.steps[i]))


def is_regular(solution: Solution, block: Block, place: int) -> bool:
    """Not a quantity that can have several local extremes: one that the user defines, or a measure
    that is averaged over covariates.
    """
    key, spec = block.quantities[place].key, solution.objective.frame.spec
    if not (solution.surface.regular and len(solution.point.theta)) or key.kind is Kind.DEFINED:
        return False
    if isinstance(block, LinearBlock):
        return True
    return isinstance(block, ExpandsMany) and not (key.section == "measure" and spec.covariates())


def regular_ends(solution: Solution, wanted: Wanted, z: float) -> RegularEnds | None:
    """None if some quantity has no slope at the estimate."""
    quantities, theta = _Quantities(solution, wanted), solution.point.theta
    at = quantities.expanded(np.tile(theta, (len(wanted), 1)), np.arange(len(wanted)))
    lengths = np.linalg.norm(at.gradients, axis=1)
    if not (at.finite.all() and lengths.all()):
        return None
    directions = at.gradients / lengths[:, None]
    scales, ways = solution.each_inflation(directions), directions @ solution.bread
    spreads = (ways * directions).sum(axis=1)
    widths = lengths * spreads * np.minimum(z * np.sqrt(scales / spreads), 1 / np.abs(ways).max(1))

    # Linear quantities in one direction, such as A and H2, or E and rMZ, share their searches.
    which, sides = np.repeat(np.arange(len(wanted)), 2), np.tile([-1.0, 1.0], len(wanted))
    signed = directions[which] * (sides * quantities.are_linear[which])[:, None]
    leaders = ((signed @ signed.T > 1 - 1e-14) | np.eye(len(which), dtype=bool)).argmax(axis=1)
    own = np.flatnonzero(leaders == np.arange(len(which)))
    search, factors = np.searchsorted(own, leaders), (sides / widths[which])[own]

    def targets(thetas: np.ndarray, searches: np.ndarray) -> Points:
        return _scaled(quantities.expanded(thetas, which[own[searches]]), factors[searches])

    point, depths = solution.point, scales[which] * z**2 / 2
    summit = Point(theta, point.value, point.gradient, solution.information)
    region = solution.objective.space.region
    contours = Contours(solution.objective.at_each, region, summit, depths[own], _SHORT_STEP)
    found = contours.farthest(targets, _scaled(at[which[own]], factors))
    ends = [
        End(*wanted[i], side, scales[i], widths[i])
        for i, side in zip(which.tolist(), sides.tolist(), strict=True)
    ]
    if not found.verified.all() or _is_near_limit(solution, found.thetas):
        return RegularEnds(ends, search, found)

    reaches = sides[:, None] * quantities.values(found.thetas)[which]
    reach = reaches[np.arange(len(which)), search]
    with np.errstate(invalid="ignore"):
        passed = 2 * (reaches - reach[:, None]) / reach.reshape(-1, 2).sum(axis=1)[which, None]
    drops = np.where(np.isinf(found.pulls), point.value - found.points.values, depths[own])
    leeway = np.where(drops <= depths[:, None], REFUTED, CONTRADICTED)
    if not (passed <= leeway).all():
        return RegularEnds(ends, search, found)
    for end, value, i in zip(ends, reach.tolist(), search.tolist(), strict=True):
        end.reach, end.theta, end.verified = value, found.thetas[i], True
    return RegularEnds(ends, search, found, sound=True)


def _is_near_limit(solution: Solution, thetas: np.ndarray) -> bool:
    """Near a correlation of ±1, the likelihood can rise again along a narrow ridge."""
    limits = [each for each in solution.objective.space.inequalities if each.limit]
    draws = solution.natural(thetas)
    return any(
        (draws @ each.form).min() < each.value + (_CLEAR if each.beyond else 1e-9)
        for each in limits
    )


class _Quantities:
    """The wanted quantities as functions of theta, with one call for each block."""

    def __init__(self, solution: Solution, wanted: Wanted) -> None:
        self._solution, self._blocks = solution, list(dict.fromkeys(b for b, _ in wanted))
        self._owners = np.array([self._blocks.index(block) for block, _ in wanted])
        self._places = np.array([place for _, place in wanted])
        self.are_linear = np.array([isinstance(block, LinearBlock) for block, _ in wanted])

    def expanded(self, thetas: np.ndarray, which: np.ndarray) -> Points:
        """One quantity at each row of `thetas`."""
        basis, draws = self._solution.objective.space.basis, self._solution.natural(thetas)
        values, gradients = np.empty(len(draws)), np.empty_like(draws)
        hessians, owners = np.empty((*draws.shape, len(basis))), self._owners[which]
        for i, block in enumerate(self._blocks):
            if isinstance(block, ExpandsMany) and len(rows := np.flatnonzero(owners == i)):
                found = block.expand_each(draws[rows], self._places[which[rows]])
                values[rows], gradients[rows], hessians[rows] = found
        with np.errstate(invalid="ignore"):
            return Points(thetas, values, gradients @ basis, -basis.T @ hessians @ basis)

    def values(self, thetas: np.ndarray) -> np.ndarray:
        """Every quantity at every row of `thetas`."""
        draws, found = self._solution.natural(thetas).T, np.empty((len(self._places), len(thetas)))
        for i, block in enumerate(self._blocks):
            own = self._owners == i
            found[own] = block.values(draws)[self._places[own]]
        return found


def _scaled(points: Points, factors: np.ndarray) -> Points:
    gradients, informations = points.gradients.T * factors, points.informations.T * factors
    return Points(points.thetas, points.values * factors, gradients.T, informations.T)
