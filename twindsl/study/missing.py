"""Whether twins lack one trait regardless of the others, as the pairwise likelihood assumes."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
from scipy.special import ndtri

from twindsl.common.notices import Notice, note, warning
from twindsl.families.influence import Influence
from twindsl.study.columns import Measured
from twindsl.study.panel import Panel

# The chance of any false alarm in one model.
_LEVEL = 0.001
# In standard deviations: how far the twins who are left must differ from all.
_TOLERANCE = 0.02
# With fewer twins on either side, the statistic is not normal enough for so small a level.
_FEWEST = 20


def missing_notices(panel: Panel) -> Iterator[Notice]:
    """A censored trait is not looked at, as who is known to have it depends on follow-up."""
    both_ways = [
        (lacking, seen)
        for lacking, seen in permutations(panel.traits, 2)
        if (seen.present & ~lacking.present).any()
    ]
    if not both_ways:
        return
    yield note("pairwise_missing")
    critical = -ndtri(_LEVEL / 2 / len(both_ways))
    for lacking, seen in both_ways:
        if (seen.known == seen.present).all() and (way := _way(panel, lacking, seen, critical)):
            yield warning(
                "missing_depends_on_trait", trait=lacking.name, other=seen.name, higher=way > 0
            )
            return


def _way(panel: Panel, lacking: Measured, seen: Measured, critical: float) -> int:
    """1 or -1 if those who lack a trait are clearly higher or lower in one that is `seen`, given
    its covariates and the groups. Otherwise 0. It is a score test, clustered by family.
    """
    used = seen.present
    pair, weight = np.nonzero(used)[1], panel.counted[used]
    is_lost = ~lacking.present[used]
    if min(panel.pairs.count[pair] @ is_lost, panel.pairs.count[pair] @ ~is_lost) < _FEWEST:
        return 0
    x = np.vstack([seen.covariates[:, used], np.eye(len(panel.levels))[:, panel.level[pair]]])
    both, root = np.array([seen.y[used], is_lost]), np.sqrt(weight)
    y, lost = both - np.linalg.lstsq((x * root).T, (both * root).T)[0].T @ x
    score, sd = weight @ (y * lost), np.sqrt(np.average(y**2, weights=weight))
    if abs(score) <= _TOLERANCE * sd * (weight @ ~is_lost):
        return 0
    share = (
        weight
        / (panel.pairs.families.count * panel.pairs.families.sampling)[panel.pairs.family[pair]]
    )
    sandwich = Influence.by_family(
        (share * y * lost)[None], panel.pairs.family[pair], panel.pairs.families
    )
    # The sandwich is too sure if a rare disease has no case among those lost.
    plain = sd**2 * (weight**2 / panel.pairs.count[pair]) @ lost**2
    return (
        int(np.sign(score)) if score**2 > critical**2 * max(sandwich.variances()[0], plain) else 0
    )
