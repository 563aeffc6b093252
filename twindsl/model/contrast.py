"""Co-twins who act on each other (Eaves 1976, doi 10.1038/hdy.1976.25).

Each twin's trait is y₁ = b y₂ + u₁, where u has the covariates' effects and the components. So the
pair's sum is that of u over 1 - b, and its difference that of u over 1 + b. With the correlation ρ
of u, the variance is multiplied by (1 + 2bρ + b²) / (1 - b²)², and so differs by zygosity. The mean
is (m₁ + b m₂) / (1 - b²). A liability is measured in its own standard deviation.
"""

from collections.abc import Mapping
from dataclasses import replace
from enum import IntEnum

import numpy as np

from twindsl.common.keys import Key
from twindsl.families.dyads import Dyads
from twindsl.language.syntax import Name


class Excess(IntEnum):
    """What is added to two traits' correlation across and within the twins, and to a log variance.
    Then what is added to a threshold and to the effects of a covariate, for each unit of those.
    """

    ACROSS = 0
    WITHIN = 1
    LOG_VARIANCE = 2
    THRESHOLD = 3
    OWN_EFFECT = 4
    COTWIN_EFFECT = 5


def from_cotwin(key: Key) -> Key:
    """From the key of a coefficient's excess, that of the effect of the co-twin's covariate."""
    return replace(key, defined=f"{key.defined} of cotwin")


def of_cotwins(dyads: Dyads, columns: Mapping[Name, Name]) -> Dyads:
    """With the co-twin's value in each covariate. `columns` says where those are."""
    covariates = dict(dyads.covariates)
    for name, column in columns.items():
        own, other = dyads.covariates[name], dyads.covariates[column]
        values = other.values
        if own.levels and other.levels:
            codes = [own.levels.index(x) if x in own.levels else -1 for x in other.levels]
            values = np.array(codes)[values.astype(np.intp)]
        covariates[name] = replace(own, values=values)
    return replace(dyads, covariates=covariates)


def excesses(
    paths: np.ndarray, within: np.ndarray, across: np.ndarray, are_liabilities: np.ndarray
) -> dict[Excess, np.ndarray]:
    """`paths` has each trait's b along its last axis, and the covariances of u have the traits
    along their last two. What is of one trait comes as a column.
    """
    b = paths[..., None]
    of_sums = (within + across) / ((1 - b) * (1 - b).mT)
    of_differences = (within - across) / ((1 + b) * (1 + b).mT)
    own, other = (of_sums + of_differences) / 2, (of_sums - of_differences) / 2
    after, before = (np.diagonal(each, axis1=-2, axis2=-1)[..., None] for each in (own, within))
    variances = after / before
    sds = np.sqrt(variances)
    unit = np.where(are_liabilities[:, None], sds, 1)
    return {
        Excess.ACROSS: other / (sds * sds.mT) - across,
        Excess.WITHIN: own / (sds * sds.mT) - within,
        Excess.LOG_VARIANCE: np.log(variances),
        Excess.THRESHOLD: 1 / unit - 1,
        Excess.OWN_EFFECT: 1 / ((1 - b * b) * unit) - 1,
        Excess.COTWIN_EFFECT: b / ((1 - b * b) * unit),
    }
