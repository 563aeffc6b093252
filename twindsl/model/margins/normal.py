"""A measured trait: the classical polygenic model."""

import math

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.errors import DataError
from twindsl.model.covariance import Inputs, Tensor, Tensors
from twindsl.model.frame import LinearPredictors
from twindsl.model.margins.margin import Margin, Moments, Scale, Summary

LOG_VARIANCE = Key(Kind.LOG_VARIANCE)
# The variance of the variance, its square, must be a floating-point number too.
_SMALLEST_VARIANCE = 1e-140


class Normal(Margin):
    """A pair is bivariate normal: the first twin's density times the second's given the first.
    With z = (y - μ)/σ,

        f(y1, y2) = φ(z1)/σ1 × φ((z2 - ρ z1)/√(1 - ρ²)) / (σ2 √(1 - ρ²)).

    The components are shares of the variance that the covariates leave.
    """

    kind = "normal"
    has_cases = False

    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        if y.min() == y.max():
            raise DataError(f"`{name}` is {y[0]:g} for every twin", "Check the column.")
        mean = float(np.average(y, weights=weight))
        variance = float(np.average((y - mean) ** 2, weights=weight))
        if variance < _SMALLEST_VARIANCE:
            raise DataError(f"`{name}` varies too little to compute with", "Use larger numbers.")
        return Scale(mean, math.sqrt(variance), {LOG_VARIANCE: math.log(variance)})

    def inputs(self, predictors: LinearPredictors, y: np.ndarray, scale: Scale) -> Inputs:
        unit, whole = scale.unit, predictors.dyads.whole
        means = [mean / unit for mean in predictors.means]
        variances = [predictors.of_margin(LOG_VARIANCE, twin) for twin in (0, 1)]
        return [*means, *variances], [*(y / unit), whole.astype(float), np.full(len(whole), unit)]

    @staticmethod
    def log_likelihood(predictors: Tensors, data: Tensors, rho: Tensor, sds: Tensors) -> Tensor:
        import pytensor.tensor as pt

        from twindsl.numerics.graph.ops import LOG_2PI

        *y, whole, unit = data
        log_sd = [0.5 * predictors[2 + i] + pt.log(sds[i]) for i in (0, 1)]
        z = [(y[i] - predictors[i]) * unit * pt.exp(-log_sd[i]) for i in (0, 1)]
        left = 1 - rho * rho
        residual = z[1] - rho * z[0]
        first = -0.5 * (z[0] * z[0] + LOG_2PI) - log_sd[0]
        second = -0.5 * (residual * residual / left + pt.log(left) + LOG_2PI) - log_sd[1]
        return first + whole * second

    def support(self, scale: Scale, moments: Moments) -> tuple[np.ndarray, np.ndarray | None]:
        """Three Gauss-Hermite nodes a twin, which are exact for a product of two scores."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(3)
        first, other = (grid.reshape(-1, 1) for grid in np.meshgrid(nodes, nodes))
        rho = moments.correlation
        z = np.broadcast_arrays(first, rho * first + np.sqrt(1 - rho * rho) * other)
        return moments.means + moments.sds * np.stack(z, axis=1), np.outer(weights, weights).ravel()

    def summary(self, pattern: np.ndarray, y: np.ndarray, weight: np.ndarray) -> Summary | None:
        """Four pairs for each pattern, with its means and covariances, which are sufficient."""
        total = np.bincount(pattern, weight)
        if 8 * len(total) > len(weight):
            return None

        def average(values: np.ndarray) -> np.ndarray:
            return np.bincount(pattern, weight * values) / total

        means = np.array([average(twin) for twin in y])
        centred = y - means[:, pattern]
        covariances = np.array([[average(a * b) for a in centred] for b in centred])
        variances, axes = np.linalg.eigh(covariances.transpose(2, 0, 1))
        reach = (axes * np.sqrt(2 * np.maximum(variances, 0))[:, None]).transpose(2, 1, 0)
        points = np.concatenate([*(means + reach), *(means - reach)], axis=1)
        return np.tile(np.arange(len(total)), 4), points, np.tile(total / 4, 4)
