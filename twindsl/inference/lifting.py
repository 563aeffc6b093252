"""Shares that are estimated at 0, and the fit in which they may be negative."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from twindsl.common.keys import Kind
from twindsl.inference.solution import Solution, least_eigenvalue
from twindsl.model.objective import Alike
from twindsl.model.parameters import Parameter, Restriction
from twindsl.numerics.newton import Point, Points, approach_each, maximise

Bounds = dict[Parameter, Restriction]


def shares_at_zero(solution: Solution) -> Bounds:
    rows, found = solution.objective.table.rows, {}
    for bound in solution.bounds_reached:
        (place, *others) = bound.form.nonzero()[0]
        row = rows[place]
        is_share = not others and row.key.kind is Kind.SHARE
        if is_share and solution.parameters[place] == row.lower == 0:
            found[row] = bound
    return found


def liftable(solution: Solution, at_zero: Bounds) -> Bounds:
    """The root of a negative share does not exist, and a moderated one can make a variance
    negative. The bounds of the others can be lifted.
    """
    frame = solution.objective.frame
    return {
        row: bound
        for row, bound in at_zero.items()
        if not frame.crossed and row.key.component not in frame.moderation
    }


def lifted_fit(solution: Solution, bounds: Bounds, near: Point | None) -> tuple[np.ndarray, bool]:
    """The parameters with these bounds lifted, and whether that model could be fitted. `near` may
    be a start.
    """
    if not bounds:
        return solution.parameters, False
    space, surface = solution.objective.space, solution.surface
    region = space.without(list(bounds.values())).region
    start = near or (solution.point if surface.regular else solution.point.theta)
    ascent = maximise(surface, start, region, surface.least_gain, rough=True)
    reached = space.region.binding(ascent.point.theta).nonzero()[0]
    at_limit = any(space.inequalities[i].limit for i in reached)
    # Towards a correlation of -1 the likelihood levels off, and the climb stops short.
    least = least_eigenvalue(ascent.point.information)
    curved = least > 1e-6 * surface.unit
    return space.parameters(ascent.point.theta), ascent.converged and curved and not at_limit


def approach_lifted(solutions: Sequence[Solution]) -> list[Point | None]:
    """A start for the `lifted_fit` of each that needs one. Their objectives must be `Alike`."""
    by_bounds: dict[tuple[Restriction, ...], list[int]] = defaultdict(list)
    for i, each in enumerate(solutions):
        if bounds := liftable(each, shares_at_zero(each)):
            by_bounds[tuple(bounds.values())].append(i)
    found: dict[int, Point] = {}
    for lifted, members in by_bounds.items():
        objectives = [solutions[i].objective for i in members]
        starts = Points.of([solutions[i].point for i in members])
        points = approach_each(
            Alike(objectives), starts, objectives[0].space.without(lifted).region
        )
        found.update(zip(members, points, strict=True))
    return [found.get(i) for i in range(len(solutions))]
