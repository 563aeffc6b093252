"""The ends of all profile intervals at once, for a likelihood with one hill.

Most fits need no more. If any end is in doubt, `profile.py` searches for all of them again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from twindsl.common.keys import Kind
from twindsl.inference.ends import CONTRADICTED, REFUTED, End
from twindsl.inference.quantities import Block, ExpandsMany, LinearBlock
from twindsl.inference.solution import Solution
from twindsl.model.objective import Alike
from twindsl.numerics.contour import Extreme
from twindsl.numerics.contours import Contours, Extremes
from twindsl.numerics.newton import Points

# A step of this share of the contour's radius is the last. It leaves the end within about 2e-5 of
# the interval's width.
_SHORT_STEP = 0.05
# The least distance of a correlation from its limit.
_CLEAR = 0.03

Wanted = Sequence[tuple[Block, int]]


@dataclass(frozen=True)
class RegularEnds:
    """`ends` has the lower and the upper end of each quantity in turn, and `extremes` the search
    for each. They are `sound`, and only then filled in, if every one is verified, lies clear of
    the numerical limits, and is not passed by the point at which another lies.
    """

    ends: list[End]
    extremes: Extremes
    sound: bool = False

    def extreme(self, i: int) -> Extreme | None:
        found = self.extremes
        if not found.verified[i]:
            return None
        pull = found.pulls[i] / self.ends[i].width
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


def regular_ends(
    solutions: Sequence[Solution], wanted: Sequence[Wanted], z: float
) -> list[RegularEnds | None]:
    """For each solution, of what is `wanted` of it; None if some quantity has no slope at its
    estimate. Their objectives must be `Alike`. Arrays here have the solutions along their first
    axis, and then all the quantities that are wanted of any.
    """
    places = {each: i for i, each in enumerate(dict.fromkeys(chain(*wanted)))}
    quantities, count, size = _Quantities(solutions[0], list(places)), len(solutions), len(places)
    own_ends = [[2 * places[each] + side for each in own for side in (0, 1)] for own in wanted]
    is_wanted = np.zeros((count, 2 * size), dtype=bool)
    for row, columns in zip(is_wanted, own_ends, strict=True):
        row[columns] = True
    summits = Points.of([replace(each.point, information=each.information) for each in solutions])
    at = quantities.expanded(summits.thetas.repeat(size, axis=0), np.arange(count * size) % size)
    gradients = at.gradients.reshape(count, size, -1)
    lengths = np.sqrt(np.vecdot(gradients, gradients))
    if not (at.finite.all() and lengths.all()):
        apart = zip(solutions, wanted, strict=True)
        return [regular_ends([s], [own], z)[0] if own and count > 1 else None for s, own in apart]
    directions = gradients / lengths[..., None]
    scales = np.array([s.each_inflation(own) for s, own in zip(solutions, directions, strict=True)])
    ways = directions @ np.array([each.bread for each in solutions])
    spreads = np.vecdot(ways, directions)
    widths = lengths * spreads * np.minimum(z * np.sqrt(scales / spreads), 1 / np.abs(ways).max(2))

    # Linear quantities in one direction, such as A and H2, or E and rMZ, share their searches.
    which, sides = np.arange(size).repeat(2), np.array([-1.0, 1.0] * size)
    signed = directions[0, which] * (sides * quantities.are_linear[which])[:, None]
    leaders = ((signed @ signed.T > 1 - 1e-14) | np.eye(len(which), dtype=bool)).argmax(axis=1)
    own = (leaders == np.arange(len(which))).nonzero()[0]
    # For each search of each solution: that solution, its quantity, and the factor that scales it.
    owner, leader = np.divmod(np.arange(count * len(own)), len(own))
    place = which[own[leader]]
    factors = sides[own[leader]] / widths[owner, place]

    first, are_linear = _scaled(at[owner * size + place], factors), quantities.are_linear.all()

    def targets(thetas: np.ndarray, searches: np.ndarray) -> Points:
        if are_linear:
            was = first[searches]
            values = was.values + np.vecdot(was.gradients, thetas - was.thetas)
            return Points(thetas, values, was.gradients, was.informations)
        return _scaled(quantities.expanded(thetas, place[searches]), factors[searches])

    objectives, depths = Alike([each.objective for each in solutions]), scales * z**2 / 2
    contours = Contours(
        lambda thetas, searches: objectives(thetas, owner[searches]),
        solutions[0].objective.space.region,
        summits[owner],
        depths[owner, place],
        _SHORT_STEP,
    )
    found = contours.farthest(targets, first, is_wanted.take(own, axis=1).ravel().nonzero()[0])

    search, by_solution = own.searchsorted(leaders), (count, len(own))
    is_clear = found.verified & ~_are_near_limit(solutions[0], found.thetas)
    thetas = np.where(is_clear[:, None], found.thetas, contours.summits.thetas)
    reaches = quantities.values(thetas)[which].reshape(-1, *by_solution).swapaxes(0, 1)
    reaches *= sides[:, None]
    reach = reaches[:, np.arange(len(which)), search]
    falls = contours.summits.values - found.points.values
    drops = np.where(np.isinf(found.pulls), falls, contours.depths).reshape(by_solution)
    is_good = is_clear.reshape(by_solution).take(search, axis=1)
    is_good &= _are_unrefuted(reaches, reach, drops[:, None] <= depths[:, which, None])

    results: list[RegularEnds | None] = []
    for i, is_sound in enumerate((is_good | ~is_wanted).all(axis=1).tolist()):
        extremes = found[search.take(own_ends[i]) + i * len(own)]
        ends = [
            End(*quantity, side, scales[i, places[quantity]], widths[i, places[quantity]])
            for quantity in wanted[i]
            for side in (-1.0, 1.0)
        ]
        if is_sound:
            reached = reach[i].take(own_ends[i]).tolist()
            for end, value, theta in zip(ends, reached, extremes.thetas, strict=True):
                end.reach, end.theta, end.verified = value, theta, True
        results.append(RegularEnds(ends, extremes, is_sound))
    return results


def _are_unrefuted(reaches: np.ndarray, reach: np.ndarray, is_inside: np.ndarray) -> np.ndarray:
    """For each solution's ends, whether no other search has passed them. `reach` has each end,
    and `reaches` its quantity at every search's point. That point `is_inside` the end's contour,
    or is not.
    """
    half_widths = (reach[:, ::2] + reach[:, 1::2]).repeat(2, axis=1) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        passed = (reaches - reach[..., None]) / half_widths[..., None]
    return (passed <= np.where(is_inside, REFUTED, CONTRADICTED)).all(axis=2)


def _are_near_limit(solution: Solution, thetas: np.ndarray) -> np.ndarray:
    """Near a correlation of ±1, the likelihood can rise again along a narrow ridge."""
    limits = [each for each in solution.objective.space.inequalities if each.limit]
    draws = solution.natural(thetas)
    forms = np.array([each.form for each in limits]).reshape(-1, draws.shape[1])
    least = [each.value + (_CLEAR if each.beyond else 1e-9) for each in limits]
    with np.errstate(invalid="ignore"):
        return (draws @ forms.T < least).any(axis=1)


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
            if isinstance(block, ExpandsMany) and len(rows := (owners == i).nonzero()[0]):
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
