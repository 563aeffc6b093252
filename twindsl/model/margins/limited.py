"""A measured trait with a floor or a ceiling: Tobin's censored normal model."""

import math
from dataclasses import dataclass

import numpy as np

from twindsl.errors import DataError
from twindsl.model.covariance import Inputs, Tensor, Tensors
from twindsl.model.margins.margin import Scale, Side
from twindsl.model.margins.normal import Normal, standardised
from twindsl.model.margins.pair import Interval, Score
from twindsl.model.predictors import Predictors


@dataclass(frozen=True)
class Limited(Normal):
    """A value at a limit says that the liability is at or past it. Any other is a point."""

    is_normal = False

    floor: float = -math.inf
    ceiling: float = math.inf

    def signs(self, y: np.ndarray) -> np.ndarray:
        """1 at the floor, -1 at the ceiling, and else 0."""
        return 1.0 * (y == self.floor) - (y == self.ceiling)

    def is_interval(self, y: np.ndarray) -> np.ndarray:
        return self.signs(y) != 0

    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        if len(np.unique(y[~self.is_interval(y)])) < 2:
            raise DataError(
                f"`{name}` has fewer than two values that are not at a limit",
                "Fit it with `binary` or `ordinal`.",
            )
        return super().scale(name, y, weight)

    def inputs(self, predictors: Predictors, side: Side, scale: Scale) -> Inputs:
        linear, (y, present, unit) = super().inputs(predictors, side, scale)
        sign = self.signs(side.y) * present
        return linear, [y, present * (sign == 0), unit, sign]

    @staticmethod
    def observation(predictors: Tensors, data: Tensors, sd: Tensor) -> Score:
        point, sign = standardised(predictors, data[:3], sd), data[3]
        return Score(point, Interval(sign, [(1.0, sign * point.z)]))
