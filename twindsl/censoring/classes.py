"""A regression of censoring under delayed entry: classes of its fitted hazard ratio.

One over a fitted chance of staying uncensored is no weight there, since a register that closes on a
date leaves a pair no chance at all of being followed far beyond its entry. Carried weights need
none. They are made within classes of pairs that are censored at nearly the same rate, as strata of
a propensity score are.
"""

import math
from dataclasses import replace

import numpy as np

from twindsl.censoring.protocol import Spells
from twindsl.censoring.spells import STATES

# Of n spells there are √n/8 classes. docs/method.md gives the reason.
MOST_CLASSES, _ROOT_PER_CLASS, _FEWEST_IN_A_CLASS = 20, 8, 50


def in_classes(spells: Spells, slopes: np.ndarray, size: int) -> Spells:
    """Within each stratum and state, for these log hazard ratios. A pair's ratio in the first of
    its spells, of which there are `size`, is the mean of its two people's.
    """
    if spells.covariates is None:
        return spells
    linear = spells.covariates @ slopes
    ratios = np.exp(linear - linear.max())
    halves = size + np.flatnonzero(spells.share[size:] < 1)
    ratios[spells.pair[halves]] = (ratios[spells.pair[halves]] + ratios[halves]) / 2
    group, classes = len(STATES) * spells.stratum + spells.state, np.zeros(len(ratios), np.intp)
    group[halves] = -1
    for place in np.unique(group[group >= 0]):
        own = np.flatnonzero(group == place)
        classes[own] = _ranked(ratios[own], spells.count[own])
    return replace(spells, classes=classes)


def _ranked(ratios: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Classes of about one size, which do not part equal values."""
    place = np.unique(ratios, return_inverse=True)[1]
    sizes, total = np.bincount(place, count), count.sum()
    below = np.cumsum(sizes) - sizes
    number = min(math.ceil(math.sqrt(total) / _ROOT_PER_CLASS), MOST_CLASSES)
    cuts = [0]
    for cut in 1 + np.flatnonzero(np.diff((below + sizes / 2) * number // total)):
        if min(below[cut] - below[cuts[-1]], total - below[cut]) >= _FEWEST_IN_A_CLASS:
            cuts.append(int(cut))
    return np.searchsorted(cuts[1:], place, "right")
