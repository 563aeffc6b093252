"""The liability threshold model: for binary and censored traits, and for ordered levels."""

from typing import ClassVar, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from twindsl.common.keys import Key, Kind
from twindsl.errors import DataError
from twindsl.model.covariance import Inputs, Tensor, Tensors
from twindsl.model.margins.margin import Margin, Scale, Side
from twindsl.model.margins.pair import Interval
from twindsl.model.predictors import Predictors


class Liability(Margin):
    """A twin is a case if μ plus a standard normal is above 0."""

    kind: ClassVar[Literal["binary", "ordinal"]] = "binary"

    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        if y.all() or not y.any():
            raise DataError(
                f"{'every twin is a case' if y.any() else 'there are no cases'} of `{name}` among "
                "the twins that can be used",
                "Check which code marks a case, and any `by` or `subset:`.",
            )
        return Scale(float(ndtri(weight @ y / weight.sum())))

    def position(self, y: np.ndarray, scale: Scale) -> np.ndarray:
        below = ndtr(np.array([-np.inf, 0.0, *scale.starts.values(), np.inf]) - scale.intercept)
        return ndtri((below[:-1] + below[1:]) / 2)[y.astype(np.intp)]

    def inputs(self, predictors: Predictors, side: Side, scale: Scale) -> Inputs:
        """A twin's interval is (far, near) once its axis is turned. That of the higher twin is
        turned, so that the corner of the two near ends holds most of the rectangle.
        """
        y, top = side.y.astype(np.intp), len(scale.starts) + 1
        is_higher = np.where(side.above == 0, 2 * y > top, side.above > 0)
        turned, closed = (y == top) | ((y > 0) & is_higher), (y > 0) & (y < top)
        sign, near = np.where(turned, -1, 1), np.where(turned, y, y + 1)
        ends = []
        for end in (near, np.where(closed, near - sign, near))[: min(top, 2)]:
            ends.append(-predictors.means[side.twin])
            for key in scale.starts:
                ends[-1] += predictors.of_margin(key, side.twin) * (end == key.number)
        return ends, [1.0 * sign * side.present, 1.0 * closed * side.present][: len(ends)]

    @staticmethod
    def observation(predictors: Tensors, data: Tensors, sd: Tensor) -> Interval:
        sign, *closed = data
        each = zip([1.0, *(-x for x in closed)], predictors, strict=True)
        return Interval(sign, [(factor, sign / sd * end) for factor, end in each])


class Thresholds(Liability):
    """A twin passes level j if μ plus a standard normal is above the threshold t_j, with t_1 = 0.

    Two levels are thus the binary model. A twin above the lowest level counts as a case.
    """

    kind = "ordinal"

    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        shares = np.bincount(y.astype(np.intp), weight, 2) / weight.sum()
        if not shares.all():
            empty = shares.argmin() + 1
            problem = f"level {empty} of `{name}` is empty among the twins that can be used"
            raise DataError(problem, "Merge it with a neighbouring level.")
        cuts = ndtri(np.cumsum(shares)[:-1])
        keys = (Key(Kind.THRESHOLD, trait=name, number=j + 1) for j in range(1, len(cuts)))
        return Scale(-float(cuts[0]), starts=dict(zip(keys, cuts[1:] - cuts[0], strict=True)))
