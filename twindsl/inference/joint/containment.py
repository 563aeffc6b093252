"""Whether one model of several traits is a special case of another."""

from dataclasses import dataclass

import numpy as np

from twindsl.errors import TwinDSLError
from twindsl.families.influence import Influence
from twindsl.inference.joint.solution import JointSolution
from twindsl.inference.joint.solve import solve
from twindsl.inference.joint.starts import likely_start, scattered
from twindsl.model.joint.moments import Moments
from twindsl.model.joint.ratios import Ratios
from twindsl.numerics.newton import Point

# The moments are scaled so that 1 is a large change.
_REACHED = 1e-5


@dataclass
class _Distance:
    """In place of a likelihood: minus half the squared distance from `target`, for each family."""

    moments: Moments
    seen: np.ndarray
    target: np.ndarray

    def __call__(self, moments: np.ndarray) -> Point:
        size, gap = float(self.moments.panel.weight.sum()), (self.target - moments) * self.seen
        return Point(moments, -size * (gap @ gap) / 2, size * gap, size * np.diag(self.seen), size)

    def influence(self, moments: np.ndarray, two_stage: bool) -> Influence:
        raise TypeError("a distance has no data")


def is_nested(reduced: JointSolution, full: JointSolution) -> bool:
    """Whether `full` can give the moments that `reduced` has at a point of no special kind. The
    estimates would not do: ADE with D at 0 is an ACE model, and yet not nested in it.
    """
    table, likelihood = reduced.table, reduced.surface.likelihood
    if reduced.free_parameters >= full.free_parameters:
        return False
    start = scattered(table, likely_start(table), np.random.default_rng(2))
    start[: table.locations] += np.random.default_rng(2).normal(0, 0.1, table.locations)
    target = Ratios(table.moment_ratios).values(table.entries(start))
    try:
        if table.restrictions:
            held = solve(table, _Distance(table.moments, likelihood.seen, target), start=start)
            target = held.in_moments.theta
        found = solve(full.table, _Distance(table.moments, likelihood.seen, target))
    except TwinDSLError:
        return False
    return bool(np.abs(found.in_moments.theta - target)[likelihood.seen].max() < _REACHED)
