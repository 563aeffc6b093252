"""The liability threshold model, which binary and censored outcomes share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from twindsl.errors import DataError
from twindsl.model.traits.discrete import Discrete
from twindsl.model.traits.protocol import Rows, Scale, Tensor


class Liability(Discrete):
    """A twin is a case if μ plus a standard normal is above 0. With signs s = 2y - 1,

        P(y1, y2) = Φ2(s1 μ1, s2 μ2; s1 s2 ρ).

    An absent co-twin has the sign 0, which gives Φ(s1 μ1)/2.
    """

    has_cases: ClassVar[bool] = True

    def scale(self, name: str, y: np.ndarray, mass: np.ndarray) -> Scale:
        if y.all() or not y.any():
            raise DataError(
                f"{'every twin is a case' if y.any() else 'there are no cases'} of `{name}` among "
                "the twins that can be used",
                "Check which code marks a case, and any `by` or `subset:`.",
            )
        return Scale(float(ndtri(mass @ y / mass.sum())))

    def inputs(self, rows: Rows) -> tuple[list[np.ndarray], list[np.ndarray]]:
        signs = 2.0 * rows.y - 1
        return list(rows.means), [signs[0], signs[1] * rows.whole]

    @staticmethod
    def log_likelihood(
        indices: Sequence[Tensor], data: Sequence[Tensor], rho: Tensor, sds: Sequence[Tensor]
    ) -> Tensor:
        from twindsl.numerics.graph.ops import log_bivariate_normal_cdf

        first, second = data
        h, k = first / sds[0] * indices[0], second / sds[1] * indices[1]
        joint = log_bivariate_normal_cdf(h, k, first * second * rho)
        return joint + (1 - second * second) * np.log(2.0)
