"""The liability threshold model: for binary and censored traits, and for ordered levels."""

import numpy as np
from scipy.special import ndtri

from twindsl.common.keys import Key, Kind
from twindsl.errors import DataError
from twindsl.model.covariance import Inputs, Tensor, Tensors
from twindsl.model.frame import LinearPredictors
from twindsl.model.margins.margin import Margin, Scale


class Liability(Margin):
    """A twin is a case if μ plus a standard normal is above 0. With signs s = 2y - 1,

        P(y1, y2) = Φ2(s1 μ1, s2 μ2; s1 s2 ρ).

    An absent co-twin has the sign 0, which gives Φ(s1 μ1)/2.
    """

    kind = "binary"

    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        if y.all() or not y.any():
            raise DataError(
                f"{'every twin is a case' if y.any() else 'there are no cases'} of `{name}` among "
                "the twins that can be used",
                "Check which code marks a case, and any `by` or `subset:`.",
            )
        return Scale(float(ndtri(weight @ y / weight.sum())))

    def inputs(self, predictors: LinearPredictors, y: np.ndarray, scale: Scale) -> Inputs:
        signs = 2.0 * y - 1
        return list(predictors.means), [signs[0], signs[1] * predictors.dyads.whole]

    @staticmethod
    def log_likelihood(predictors: Tensors, data: Tensors, rho: Tensor, sds: Tensors) -> Tensor:
        from twindsl.numerics.graph.ops import log_bivariate_normal_cdf

        first, second = data
        h, k = first / sds[0] * predictors[0], second / sds[1] * predictors[1]
        joint = log_bivariate_normal_cdf(h, k, first * second * rho)
        return joint + (1 - second * second) * np.log(2.0)


class Thresholds(Margin):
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

    def inputs(self, predictors: LinearPredictors, y: np.ndarray, scale: Scale) -> Inputs:
        """Each twin's interval is (far, near) once its axis is turned by `sign`. The higher twin's
        axis is turned over, so that the corner of the two near ends holds most of the rectangle.
        """
        top = len(scale.starts) + 1
        turned = np.where(y[0] == y[1], 2 * y > top, y > y[::-1])
        ends, data = [], []
        for twin in (0, 1):
            near = np.where(turned[twin], y[twin], y[twin] + 1)
            far = np.where(turned[twin], y[twin] + 1, y[twin])
            closed = (far >= 1) & (far <= top)
            for end in (near, np.where(closed, far, near)):
                distance = -predictors.means[twin]
                for key in scale.starts:
                    distance = distance + predictors.of_margin(key, twin) * (end == key.number)
                ends.append(distance)
            here = predictors.dyads.whole | (twin == 0)
            data += [np.where(turned[twin], -1.0, 1.0) * here, (closed & here).astype(float)]
        return ends, data

    @staticmethod
    def log_likelihood(predictors: Tensors, data: Tensors, rho: Tensor, sds: Tensors) -> Tensor:
        import pytensor.tensor as pt

        from twindsl.numerics.graph.ops import log_bivariate_normal_cdf

        first, first_closed, second, second_closed = data
        h = [first / sds[0] * end for end in predictors[:2]]
        k = [second / sds[1] * end for end in predictors[2:]]
        rho = first * second * rho
        corner = log_bivariate_normal_cdf(h[0], k[0], rho)

        def share(i: int, j: int) -> Tensor:
            return pt.exp(log_bivariate_normal_cdf(h[i], k[j], rho) - corner)

        left = 1 - first_closed * share(1, 0) - second_closed * share(0, 1)
        left = left + first_closed * second_closed * share(1, 1)
        return corner + pt.log(left * (2 - second * second))
