"""What the searches for profile intervals keep: each end so far, the points that they have visited,
and the critical value of the likelihood ratio.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtr, chdtri, ndtri

from twindsl.common.keys import COMPONENT_KINDS, Kind
from twindsl.inference.quantities import Block, Quantity
from twindsl.inference.singularities import Basins, basins
from twindsl.inference.solution import Solution
from twindsl.numerics.newton import Point

# In half-widths: by how much a point must pass an end to refute it, and by how much another
# interval's end must pass it for the two to contradict each other.
REFUTED = 5e-3
CONTRADICTED = 0.25


@dataclass(eq=False)
class End:
    """The search for one end of the quantity at `place` in `block`. `side` is -1 or 1.

    scale: the Rao-Scott factor by which the likelihood ratio is divided.
    width: a first guess at half the interval's width.
    theta, extreme: the farthest point found, and `side` times the quantity there.
    verified: the search converged there, and no known point refutes it.
    open: a numerical limit that is no bound of the model stopped the search, and without it the
        quantity would go much further, by about `gain`.
    at_floor: the ratio's critical value stopped the search, and not a bound.
    stretched: it was moved past the critical value, to take in a fit without a moderated component.
    """

    block: Block
    place: int
    side: float
    scale: float
    width: float
    extreme: float = -math.inf
    theta: np.ndarray | None = None
    verified: bool = False
    open: bool = False
    gain: float = 0.0
    at_floor: bool = False
    stretched: bool = False
    steps: int = 0
    starts_tried: set[int] = field(default_factory=set)

    @property
    def value(self) -> float:
        return self.side * self.extreme if self.verified and not self.open else math.nan

    @property
    def quantity(self) -> Quantity:
        return self.block.quantities[self.place]

    @property
    def edge(self) -> float:
        """The most that `extreme` can be."""
        return self.side * self.quantity.range[self.side > 0]

    @property
    def is_share(self) -> bool:
        return self.quantity.key.kind in (*COMPONENT_KINDS, Kind.SPECIFIC, Kind.CORRELATION)


class Visited:
    """The points at which the likelihood is known. The first is the estimate, and the next are
    those that the search for the maximum passed.

    `drops` has how far each point's log likelihood lies below the estimate's, and `parameters`
    has the table's at each.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self.points: list[Point] = []
        self.basins: list[Basins] = []
        self.drops = np.empty(0)
        self.parameters: list[np.ndarray] = []
        self._values: dict[Block, np.ndarray] = {}
        surface, found = solution.surface, solution.multistart
        self.add(surface(solution.point.theta) if surface.is_damped else solution.point)
        for point in (*(ascent.point for ascent in found.ascents[1:]), *found.high_points):
            apart = min(np.abs(point.theta - p.theta).max(initial=0) for p in self.points)
            if point.finite and apart > 1e-3:
                self.add(point)

    def add(self, point: Point) -> int:
        """The point's place, whether it is new or not."""
        for place, known in enumerate(self.points):
            if known is point:
                return place
        self.points.append(point)
        self.basins.append(basins(self._solution.objective, point.theta))
        self.drops = np.append(self.drops, self._solution.point.value - point.value)
        self.parameters.append(self._solution.natural(point.theta))
        return len(self.points) - 1

    def values(self, block: Block) -> np.ndarray:
        """A block's quantities at every point: shape (quantities, points)."""
        if (known := self._values.get(block)) is None:
            known = np.empty((len(block.quantities), 0))
        if new := self.parameters[known.shape[1] :]:
            known = self._values[block] = np.hstack([known, block.values(np.transpose(new))])
        return known


def critical_root(level: float, slopes: int) -> float:
    """The square root of the likelihood ratio's critical value. Ordinarily it is the normal z.

    `slopes` counts the moderator slopes of a component that may be absent. If it is absent, its
    share still comes out above 0 half of the time, and the fit then gains from slopes that mean
    nothing. So the reference is the mixture ½ χ²(1) + ½ χ²(1 + slopes).
    """
    if not slopes:
        return float(ndtri(0.5 + level / 2))
    from scipy.optimize import brentq

    degrees = np.array([1, 1 + slopes])
    bracket = chdtri(degrees, 1 - level)
    return math.sqrt(brentq(lambda x: chdtr(degrees, x).mean() - level, *bracket))
