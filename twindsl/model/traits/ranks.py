"""`ranknorm`: the rank-based normal transform."""

import numpy as np
from scipy.special import ndtri

from twindsl.language.syntax import Node, is_call

RANKNORM = "ranknorm"


def has_ranks(expression: Node) -> bool:
    return any(is_call(part, RANKNORM) for part in expression.walk())


def normal_scores(values: np.ndarray, count: np.ndarray, sampling: np.ndarray) -> np.ndarray:
    """Blom's scores, Φ⁻¹((r - 3/8)/(n + 1/4)), of the mid-ranks r among n twins.

    A value stands for `count` twins. The sampling weights are scaled to sum to n, and a twin takes
    up as many ranks as its scaled weight, so the scores are normal in the population.
    """
    n = count.sum()
    weight = count * sampling * (n / (count @ sampling))
    place = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(place, weight)
    mid_rank = np.cumsum(tied) - (tied - 1) / 2
    return ndtri((mid_rank - 3 / 8) / (n + 1 / 4))[place]
