"""A trait with no E, such as a polygenic score. Identical twins' one value counts once."""

from dataclasses import replace

import numpy as np

from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.relations import MZ
from twindsl.families.roster import Roster

# Twins who are genotyped apart differ by a little, as a share of the variance.
_MOST_ERROR = 0.02


def counted_once(roster: Roster, dyads: Dyads) -> Roster:
    """Without any twin who has an identical co-twin earlier in the table."""
    name, is_mz = roster.spec.name, dyads.related(MZ) & dyads.whole
    trait, remedy = roster.people.trait, f"Add `{name} =~ E`, unless it is a score of genes alone."
    if roster.spec.outcome.function.text != "continuous":
        raise name.error(f"`{name}` has no E, and only a measurement can lack one", remedy)
    y = trait.finish(dyads, Findings()).values["y"]
    if is_mz.any() and np.mean(np.diff(y[:, is_mz], axis=0) ** 2) / 2 > _MOST_ERROR * y.var():
        raise DataError(f"`{name}` has no E, but identical twins differ in it", remedy, name.span)
    is_copy = np.isin(np.arange(len(roster.usable)), dyads.person[:, is_mz].max(axis=0))
    return replace(roster, excluded=[*roster.excluded, ("same as the co-twin", is_copy)])
