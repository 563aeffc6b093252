"""The log likelihood of two observations whose liabilities are bivariate normal.

An observation is a point of its liability, or an interval. An interval's axis is turned so that it
lies below its near end; the sign of the correlation turns with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.terms import compiled
from twindsl.numerics.graph.kernel import Kernel


class Shape(IntEnum):
    """Its predictors, and its datum:

    POINT: the mean and the variance, and the value.
    HALF_LINE: the near end, and no datum.
    INTERVAL: the near and the far end, and 1 if there is a far end or else 0.
    """

    POINT = 0
    HALF_LINE = 1
    INTERVAL = 2


@dataclass(frozen=True)
class CoupleLikelihood:
    """The predictors are those of `first`, those of `second`, and the correlation. A point comes
    before an interval.
    """

    first: Shape
    second: Shape

    @property
    def kernel(self) -> Kernel:
        data = sum(shape is not Shape.HALF_LINE for shape in (self.first, self.second))
        return compiled(self, 3 + data, data, 2)

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        import pytensor.tensor as pt

        from twindsl.numerics.graph.ops import log_bivariate_normal_cdf, log_normal_cdf

        rho, given, known = predictors[-1], iter(predictors), iter(data)
        if self.first is Shape.POINT:
            z, density = _point(next(given), next(given), next(known))
            left = 1 - rho * rho
            if self.second is Shape.POINT:
                mean, variance = next(given), next(given)
                mean = mean + rho * z * pt.sqrt(variance)
                return [density + _point(mean, variance * left, next(known))[1]]
            ends = _ends(self.second, given, known)
            corners = [(s, log_normal_cdf((h - rho * z) / pt.sqrt(left))) for s, h in ends]
            return [density + _log_sum(corners)]
        first, second = _ends(self.first, given, known), _ends(self.second, given, known)
        corners = [
            (s * t, log_bivariate_normal_cdf(h, k, rho)) for s, h in first for t, k in second
        ]
        return [_log_sum(corners)]


def _point(mean: Tensor, variance: Tensor, value: Tensor) -> tuple[Tensor, Tensor]:
    """The standard score, and the log density."""
    import pytensor.tensor as pt

    from twindsl.numerics.graph.ops import LOG_2PI

    z = (value - mean) / pt.sqrt(variance)
    return z, -0.5 * (z * z + pt.log(variance) + LOG_2PI)


def _ends(shape: Shape, given: Iterator[Tensor], known: Iterator[Tensor]) -> list[Tensors]:
    """Each end, with the sign that it has in the probability."""
    near = [1.0, next(given)]
    return [near] if shape is Shape.HALF_LINE else [near, [-next(known), next(given)]]


def _log_sum(corners: list[tuple[Tensor, Tensor]]) -> Tensor:
    """log Σ sign × exp(corner), where the first corner is the largest and its sign is 1."""
    import pytensor.tensor as pt

    (_, near), *others = corners
    if not others:
        return near
    # With expm1, what is left stays exact where the corners nearly cancel.
    signs = 1 + sum(sign for sign, _ in others)
    return near + pt.log(signs + sum(sign * pt.expm1(far - near) for sign, far in others))
