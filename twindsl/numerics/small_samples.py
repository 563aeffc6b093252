"""The rule for estimates that few families carry, for whom the sandwich is too sure.

With φ each family's influence on one estimate, the sandwich variance is V = Σ φ², and
(Σ φ²)² / Σ φ⁴ is the effective number of families behind it. V has twice as many degrees of
freedom, by Satterthwaite's rule. Where those are few, the variance becomes the larger of

    the sandwich over 1 - leverage, and widened as Student's t is on those degrees of freedom;
    the variance that the model itself gives, corrected likewise for all the families together.

The widening is that of a 95% interval. It goes into the variance, so that errors, intervals of any
kind and tests all agree. The rule fades out as the families grow in number, and then adds nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

# The degrees of freedom up to which the rule holds in full, and from which it adds nothing.
FEW, MANY = 30, 60
# The same for the share of the model's variance that the families show. The only person with some
# level of a covariate is fitted exactly, and so has no influence that could be counted.
_UNSEEN, _SEEN = 0.1, 0.2
_MOST_LEVERAGE = 0.5


class Adjusted(NamedTuple):
    """For each of some estimates: what the rule has `added` to its sandwich variance, and its
    `fewness`, from 0 where the rule adds nothing to 1 where it holds in full.
    """

    added: np.ndarray
    fewness: np.ndarray


class Weighted(NamedTuple):
    """Of families with weights w: the `covariance` Σ ψ ψ' / w, which is on the scale of the
    information, and their `mean` weight.
    """

    covariance: np.ndarray
    mean: float


class ModelBased(NamedTuple):
    """What a model says of the rows of an `Influence`.

    covariance: theirs if the model holds, apart from what sampling and censoring weights add.
    weighted: None without such weights.
    coefficients: how many one trait's mean has.
    """

    covariance: np.ndarray
    weighted: Weighted | None = None
    coefficients: float = 0.0


def adjustment(
    sandwich: np.ndarray,
    concentration: np.ndarray,
    model: np.ndarray,
    seen: np.ndarray,
    coefficients: float,
    families: float,
) -> Adjusted:
    """From each estimate's Σ φ² and Σ φ⁴ / (Σ φ²)², its model-based variance, and the share of
    that which is `seen` in the families. Its leverage is one over its degrees of freedom, and at
    least the `coefficients` for each of the `families`.
    """
    per_df, least = np.fmax(concentration, 0) / 2, min(coefficients / families, _MOST_LEVERAGE)
    leverage = np.minimum(np.maximum(per_df, least), _MOST_LEVERAGE)
    few = _ramp(leverage, 1 / MANY, 1 / FEW)
    fewness = np.fmax(few, _ramp(seen, _SEEN, _UNSEEN))
    if not fewness.any():
        return Adjusted(np.zeros_like(fewness), fewness)
    robust = sandwich * _student(few * per_df) / (1 - few * leverage)
    floor = model * _student(few / max(families - coefficients, 2)) / (1 - few * least)
    return Adjusted(np.fmax(robust - sandwich, fewness * (floor - sandwich)), fewness)


def _ramp(x: np.ndarray, none: float, full: float) -> np.ndarray:
    return np.minimum(np.maximum((x - none) / (full - none), 0), 1)


def _student(per_df: np.ndarray) -> np.ndarray:
    """(t / z)² of a 95% interval, given one over the degrees of freedom."""
    with np.errstate(divide="ignore"):
        return np.where(per_df > 0, (stdtrit(1 / per_df, 0.975) / ndtri(0.975)) ** 2, 1.0)
