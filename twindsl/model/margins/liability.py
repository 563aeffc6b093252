"""The liability threshold model, which binary and censored outcomes share."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from twindsl.errors import DataError
from twindsl.model.covariance import Inputs, Tensor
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
    def log_likelihood(
        predictors: Sequence[Tensor], data: Sequence[Tensor], rho: Tensor, sds: Sequence[Tensor]
    ) -> Tensor:
        from twindsl.numerics.graph.ops import log_bivariate_normal_cdf

        first, second = data
        h, k = first / sds[0] * predictors[0], second / sds[1] * predictors[1]
        joint = log_bivariate_normal_cdf(h, k, first * second * rho)
        return joint + (1 - second * second) * np.log(2.0)
