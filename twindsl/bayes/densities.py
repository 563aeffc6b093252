"""The densities of the families that a prior can name.

Here a `dirichlet` is that of one share, with its own weight and the sum of the others'. An `lkj` is
that of one correlation, with the shape and the size of the matrix.
"""

from typing import Any

import numpy as np
from scipy import stats

from twindsl.bayes.coordinates import COMPLEX_STEP
from twindsl.language.priors import Prior

_LARGEST = 1e50


def log_density(prior: Prior, x: Any) -> Any:
    """Up to a constant, inside the support. x may be an array, and complex."""
    match prior.family, tuple(map(np.float64, prior.arguments)):
        case "normal", (mean, sd):
            return -np.square((x - mean) / sd) / 2
        case "halfnormal", (sd,):
            return -np.square(x / sd) / 2
        case "inv_gamma", (shape, scale):
            return -(shape + 1) * np.log(x / scale) - scale / x
        case "dirichlet", (alpha, _):
            return (alpha - 1) * np.log(x)
        case "student_t", (df, location, scale):
            return -(df + 1) / 2 * np.log1p(np.square((x - location) / scale) / df)
        case "cauchy", (location, scale):
            return -np.log1p(np.square((x - location) / scale))
        case "beta", (alpha, beta):
            return (alpha - 1) * np.log(x) + (beta - 1) * np.log1p(-x)
        case "gamma", (shape, rate):
            return (shape - 1) * np.log(x * rate) - x * rate
        case "exponential", (rate,):
            return -x * rate
        case "lognormal", (mean, sd):
            return -np.square((np.log(x) - mean) / sd) / 2 - np.log(x)
    return 0 * x


def slope(prior: Prior, x: float) -> tuple[float, float]:
    """`log_density` of one number, and its derivative. Outside the support it is -∞."""
    low, high = prior.support
    if not low < x < high:
        return -np.inf, 0.0
    step = COMPLEX_STEP * min(prior.bulk[1], x - low)
    return log_density(prior, x), log_density(prior, np.complex128(x, step)).imag / step


def distribution(prior: Prior) -> Any:
    """As SciPy has it, for its quantiles and its distribution function."""
    match prior.family, prior.arguments:
        case "gamma", (shape, rate):
            return stats.gamma(shape, scale=1 / rate)
        case "exponential", (rate,):
            return stats.expon(scale=1 / rate)
        case "lognormal", (_, sd):
            return stats.lognorm(sd, scale=prior.bulk[0])
        case "halfnormal", (sd,):
            return stats.halfnorm(scale=sd)
        case "inv_gamma", (shape, scale):
            return stats.invgamma(shape, scale=scale)
        case "lkj", (eta, size):
            return stats.beta(*[eta - 1 + size / 2] * 2, loc=-1, scale=2)
        case "uniform", (lower, upper):
            return stats.uniform(lower, upper - lower)
    families = {"normal": stats.norm, "student_t": stats.t, "cauchy": stats.cauchy}
    return families.get(prior.family, stats.beta)(*prior.arguments)


def check_size(prior: Prior) -> None:
    if any(value and not 1 / _LARGEST <= abs(value) <= _LARGEST for value in prior.arguments):
        raise prior.node.error(
            "this prior's numbers are too extreme to compute with",
            f"Keep their sizes between {1 / _LARGEST:g} and {_LARGEST:g}.",
        )
