"""The points of the likelihood that the searches for intervals have come to."""

import numpy as np

from twindsl.inference.quantities import Block
from twindsl.inference.singularities import Basins, basins
from twindsl.inference.solution import Solution
from twindsl.numerics.newton import Point


class Visited:
    """The first point is the estimate, and the next are those that the search for it passed.

    `drops` has how far each point's log likelihood lies below the estimate's.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self.points: list[Point] = []
        self.basins: list[Basins] = []
        self.drops = np.empty(0)
        self._parameters: list[np.ndarray] = []
        self._values: dict[int, tuple[Block, np.ndarray]] = {}
        surface, climbs = solution.surface, solution.climbs
        self.add(solution.point if surface.regular else surface(solution.point.theta))
        for point in (*(ascent.point for ascent in climbs.ascents[1:]), *climbs.landmarks):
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
        self._parameters.append(self._solution.natural(point.theta))
        return len(self.points) - 1

    def values(self, block: Block) -> np.ndarray:
        """A block's quantities at every point: shape (quantities, points)."""
        # The block is kept with its values, so that its id stays its own.
        _, known = self._values.get(id(block), (block, np.empty((len(block.quantities), 0))))
        if new := self._parameters[known.shape[1] :]:
            known = np.hstack([known, block.values(np.transpose(new))])
            self._values[id(block)] = block, known
        return known
