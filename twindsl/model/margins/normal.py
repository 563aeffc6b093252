"""A measured trait: the classical polygenic model."""

import math

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.errors import DataError
from twindsl.model.covariance import Inputs, Tensor, Tensors
from twindsl.model.margins.margin import Margin, Scale, Side
from twindsl.model.margins.pair import Measurement, Observation
from twindsl.model.predictors import Predictors

LOG_VARIANCE = Key(Kind.LOG_VARIANCE)
# The variance of the variance, its square, must be a floating-point number too.
_SMALLEST_VARIANCE = 1e-140


class Normal(Margin):
    """A value is a point on its liability. The components are shares of the variance that the
    covariates leave.
    """

    kind = "normal"
    has_cases = False
    is_normal = True

    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        if y.min() == y.max():
            raise DataError(f"`{name}` is {y[0]:g} for every twin", "Check the column.")
        mean = float(np.average(y, weights=weight))
        variance = float(np.average((y - mean) ** 2, weights=weight))
        if variance < _SMALLEST_VARIANCE:
            raise DataError(f"`{name}` varies too little to compute with", "Use larger numbers.")
        return Scale(mean, math.sqrt(variance), {LOG_VARIANCE: math.log(variance)})

    def position(self, y: np.ndarray, scale: Scale) -> np.ndarray:
        return (y - scale.intercept) / scale.unit

    def inputs(self, predictors: Predictors, side: Side, scale: Scale) -> Inputs:
        mean, unit = predictors.means[side.twin], scale.unit
        data = [side.y / unit, side.present.astype(float), np.full(len(side.y), unit)]
        return [mean / unit, predictors.of_margin(LOG_VARIANCE, side.twin)], data

    @staticmethod
    def observation(predictors: Tensors, data: Tensors, sd: Tensor) -> Observation:
        return standardised(predictors, data, sd)


def standardised(predictors: Tensors, data: Tensors, sd: Tensor) -> Measurement:
    """From the `inputs` of a `Normal` margin."""
    import pytensor.tensor as pt

    (mean, log_variance), (y, present, unit) = predictors, data
    log_sd = 0.5 * log_variance + pt.log(sd)
    return Measurement((y - mean) * unit * pt.exp(-log_sd), log_sd, present)


def with_same_moments(
    pattern: np.ndarray, y: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The pattern, `y` and weight of four pairs for each `pattern`, with its means and covariances.
    Those are sufficient for a normal likelihood. None if that would save little.
    """
    total = np.bincount(pattern, weight)
    if 8 * len(total) > len(weight):
        return None

    def average(values: np.ndarray) -> np.ndarray:
        return np.bincount(pattern, weight * values) / total

    means = np.array([average(twin) for twin in y])
    centred = y - means[:, pattern]
    covariances = np.array([[average(a * b) for a in centred] for b in centred])
    variances, axes = np.linalg.eigh(covariances.transpose(2, 0, 1))
    spread = (axes * np.sqrt(2 * np.maximum(variances, 0))[:, None]).transpose(2, 1, 0)
    points = np.concatenate([*(means + spread), *(means - spread)], axis=1)
    return np.tile(np.arange(len(total)), 4), points, np.tile(total / 4, 4)
