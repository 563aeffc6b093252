"""Shares that are estimated at 0, and the fit in which they may be negative."""

import numpy as np

from twindsl.common.keys import Kind
from twindsl.inference.singularities import rooted_shares
from twindsl.inference.solution import Solution, least_eigenvalue
from twindsl.model.parameters import Parameter
from twindsl.model.space import Restriction
from twindsl.numerics.newton import maximise

Bounds = dict[Parameter, Restriction]


def shares_at_zero(solution: Solution) -> Bounds:
    rows, found = solution.objective.table.rows, {}
    tags = [trait.tag for trait in solution.objective.traits]
    for bound in solution.bounds_reached:
        (place, *others) = bound.form.nonzero()[0]
        row = rows[place]
        is_share = not others and row.key.kind is Kind.SHARE and row.key.trait in tags
        if is_share and solution.parameters[place] == row.lower == 0:
            found[row] = bound
    return found


def removable_bounds(solution: Solution, at_zero: Bounds) -> Bounds:
    """The root of a negative share does not exist, and a moderated one can make a variance
    negative. The bounds of the others can be removed.
    """
    frames = {trait.tag: trait.frame for trait in solution.objective.traits}
    moderated = {key.component for frame in frames.values() for key in frame.moderation}
    return {
        row: bound
        for row, bound in at_zero.items()
        if not frames[row.key.trait].crossed
        and row.key.component not in moderated
        and not rooted_shares(solution.objective)
    }


def unconstrained_fit(solution: Solution, bounds: Bounds) -> tuple[np.ndarray, bool]:
    """The parameters with these bounds removed, and whether that model could be fitted."""
    if not bounds:
        return solution.parameters, False
    space, surface = solution.objective.space, solution.surface
    region = space.without(list(bounds.values())).region
    start = solution.point.theta if surface.is_damped else solution.point
    ascent = maximise(surface, start, region, surface.least_gain)
    reached = space.linear.binding(ascent.point.theta).nonzero()[0]
    at_limit = any(space.inequalities[i].limit for i in reached)
    # Towards a correlation of -1 the likelihood levels off, and the climb stops short.
    least = least_eigenvalue(solution.identified.T @ ascent.point.information @ solution.identified)
    curved = least > 1e-6 * surface.unit
    return space.parameters(ascent.point.theta), ascent.converged and curved and not at_limit
