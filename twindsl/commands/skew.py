"""The tests that reject too often in a skewed trait, and so are withheld.

They compare the spread of two sets of twins. The set that by chance lacks the largest values seems
to have both another variance and a surer one.
"""

from twindsl.commands.fit import Fitted
from twindsl.common.notices import Notice, note, phrase

# The tests across zygosity hold while each zygosity has this share of the pairs.
_BALANCED = 0.2


def of_groups(fitted: Fitted) -> list[Notice]:
    """A note if groups cannot be compared in their shares, correlations or variances."""
    if not fitted.spec.group or not (advice := _advice(fitted)):
        return []
    return [note("withheld_for_skew", tests=phrase("tests_of_groups"), advice=advice)]


def of_zygosities(fitted: Fitted) -> list[Notice]:
    """A note if the zygosities cannot be compared in their variances."""
    if not (advice := _advice(fitted)):
        return []
    dyads = fitted.structure.samples[0].pairs
    sizes = dyads.count_by(dyads.relation)
    if sizes[sizes > 0].min() >= _BALANCED * sizes.sum():
        return []
    return [note("withheld_for_skew", tests=phrase("tests_of_zygosities"), advice=advice)]


def _advice(fitted: Fitted) -> object:
    """What to fit instead, if the trait is skewed."""
    skewed = (each for each in fitted.trait_warnings if each.code == "skewed_trait")
    return next((each.facts["advice"] for each in skewed), None)
