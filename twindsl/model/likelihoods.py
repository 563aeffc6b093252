"""Which models and families take the likelihood of whole families, in place of the pairwise one.

The choice rests on the traits and the families alone, so that all models of them can be compared.
"""

from collections.abc import Sequence

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.kin.shapes import family_sizes
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.liability import Liability

# A family's work grows with the cube of its observations, times the square of the traits. Families
# with few observations are cheap, and all others together may have the work of one of this many.
FEW_OBSERVATIONS, MOST_OBSERVATIONS = 48, 3000
_MOST_FOR_FREE = 1000


def takes_whole_families(frames: Sequence[ModelFrame], pairs: Dyads) -> bool:
    """Of continuous traits. With two observations in a family, the pairwise likelihood is full."""
    has_more = pairs.term_weight is not None or len(frames) > 1
    return has_more and all(each.margin.is_normal for each in frames) and _suits(frames, pairs)


def can_condition(frames: Sequence[ModelFrame], pairs: Dyads) -> bool:
    """Whether there are measurements, and beside them only liabilities cut by thresholds."""
    others = [each.margin for each in frames if not each.margin.is_normal]
    is_mixed = 0 < len(others) < len(frames) and all(isinstance(m, Liability) for m in others)
    return is_mixed and not any(each.ages for each in frames) and _suits(frames, pairs)


def is_full(frames: Sequence[ModelFrame], pairs: Dyads) -> bool:
    """Whether the likelihood of whole families would have no liability in two terms."""
    return sum(not each.margin.is_normal for each in frames) <= (pairs.term_weight is None)


def is_costly(frames: Sequence[ModelFrame], pairs: Dyads) -> bool:
    """Whether whole families with a free correlation for each kind of relative would be slow."""
    work = _work(frames, family_sizes(pairs.person)) * len(pairs.relations)
    return work > _MOST_FOR_FREE**3


def _work(frames: Sequence[ModelFrame], sizes: np.ndarray) -> float:
    observations = sizes * float(sum(each.margin.is_normal for each in frames))
    return float((observations[observations > FEW_OBSERVATIONS] ** 3).sum()) * len(frames) ** 2


def _suits(frames: Sequence[ModelFrame], pairs: Dyads) -> bool:
    """All relatives must be paired, and the work bearable."""
    sizes, pedigree = family_sizes(pairs.person), frames[0].spec.relatives.pedigree
    is_partial = pairs.families.is_partial or (pedigree and pedigree.is_partial and sizes.max() > 2)
    return _work(frames, sizes) <= MOST_OBSERVATIONS**3 and not is_partial
