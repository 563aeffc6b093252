"""The log likelihood of several traits under restrictions, by the augmented Lagrangian method.

A restriction g in [low, high] costs stiffness / 2 × the square of how far g + shift lies outside.
After each climb that distance becomes the new shift, which then holds g on its bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twindsl.model.joint.moments import Likelihood
from twindsl.model.joint.ratios import Ratios
from twindsl.model.joint.table import JointTable, Restriction
from twindsl.numerics.newton import Point
from twindsl.numerics.trust import climb


@dataclass(frozen=True)
class Summit:
    """Where a climb ended: the log likelihood there, and the value of each restricted sum."""

    parameters: np.ndarray
    log_likelihood: float
    sums: np.ndarray
    converged: bool
    is_feasible: bool = True


class Surface:
    """`low`, `high`, `stiffness` and `shift` have an entry for each restriction, and are changed
    between climbs. The places `frozen` of theta stay at 0.
    """

    def __init__(
        self, table: JointTable, likelihood: Likelihood, restrictions: Sequence[Restriction]
    ) -> None:
        self.table, self.likelihood, self.restrictions = table, likelihood, restrictions
        self.seen = np.flatnonzero(likelihood.seen)
        named = list(dict.fromkeys(ratio for each in restrictions for ratio, _ in each.factors))
        self.ratios = Ratios([*(table.moment_ratios[i] for i in self.seen), *named])
        self.matrix = np.zeros((len(restrictions), len(named)))
        for row, each in zip(self.matrix, restrictions, strict=True):
            for ratio, factor in each.factors:
                row[named.index(ratio)] += factor
        self.low = np.array([each.low for each in restrictions])
        self.high = np.array([each.high for each in restrictions])
        self.stiffness, self.shift = np.zeros((2, len(restrictions)))
        self.frozen = np.zeros(table.size, dtype=bool)

    def climb(self, start: np.ndarray, least_gain: float, steps: int = 300) -> Summit:
        roots, moving = self.table.roots, ~self.frozen

        def placed(own: np.ndarray) -> np.ndarray:
            theta = np.zeros(len(moving))
            theta[moving] = own
            return theta

        def at(own: np.ndarray) -> Point:
            theta = placed(own)
            point, jacobian = self.point(roots.square(theta)), roots.jacobian(theta)[:, moving]
            curvature = roots.curvature(point.gradient)[np.ix_(moving, moving)]
            information = jacobian.T @ point.information @ jacobian - curvature
            return Point(own, point.value, point.gradient @ jacobian, information, point.magnitude)

        with np.errstate(all="ignore"):
            ascent = climb(at, roots.root(start)[moving], least_gain, steps)
            parameters = roots.square(placed(ascent.point.theta))
            sums = self._sums(self.ratios.values(self.table.entries(parameters)))
        cost = float(self.stiffness @ self.excess(sums) ** 2) / 2
        return Summit(parameters, ascent.point.value + cost, sums, ascent.converged)

    def excess(self, sums: np.ndarray) -> np.ndarray:
        shifted = sums + self.shift
        return np.where(self.stiffness > 0, shifted - np.clip(shifted, self.low, self.high), 0.0)

    def point(self, parameters: np.ndarray) -> Point:
        """The penalised log likelihood, as a function of the parameters and not of their roots."""
        try:
            entries, slopes = self.table.slopes(parameters)
        except np.linalg.LinAlgError:
            return Point(parameters, -np.inf, parameters, np.eye(len(parameters)))
        values, count = self.ratios.values(entries), len(self.seen)
        jacobian = self.ratios.jacobian(entries, slopes)
        found = self.likelihood(self.moments(values))
        excess = self.excess(self._sums(values))
        holds = self.stiffness * ((excess != 0) | (self.low == self.high))
        gradient = np.concatenate([found.gradient[self.seen], -(holds * excess) @ self.matrix])
        of_moments, of_sums = jacobian[:count], self.matrix @ jacobian[count:]
        curvature, weights = self.ratios.curvature(entries, slopes, gradient)
        information = of_moments.T @ found.information[np.ix_(self.seen, self.seen)] @ of_moments
        information += (of_sums.T * holds) @ of_sums - curvature
        information -= self.table.curvature(parameters, weights)
        value = found.value - float(holds @ excess**2) / 2
        return Point(parameters, value, gradient @ jacobian, information, found.magnitude)

    def moments(self, values: np.ndarray) -> np.ndarray:
        """All the moments, from the values of `ratios`."""
        moments = np.zeros(len(self.likelihood.seen))
        moments[self.seen] = values[: len(self.seen)]
        return moments

    def jacobians(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the moments that the data show, and of the restricted sums."""
        found = self.ratios.jacobian(*self.table.slopes(parameters))
        return found[: len(self.seen)], self.matrix @ found[len(self.seen) :]

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return self.matrix @ values[len(self.seen) :]
