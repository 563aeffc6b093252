"""The terms of a sample that was found through cases.

Each proband and each of their relatives give the term P(relative | the proband is a case), so a
pair of two probands gives two. Its score has the mean 0 whatever the chance of being found, as long
as that does not depend on the relative's outcome. It says next to nothing of the population's risk.
Of a disease that is fitted by onset, what is given is the proband's age at onset.
"""

from dataclasses import replace

import numpy as np

from twindsl.families.probands import PROBAND
from twindsl.model.observations import Factors, Observations


def given_probands(observed: Observations) -> Observations:
    """A dyad's factors are the mean of its probands' terms, and it has the weight of their sum.
    Those of a sample without probands stay as they are.
    """
    if PROBAND not in observed.dyads.values:
        return observed
    (side, dyad), size = np.nonzero(observed.dyads.values[PROBAND]), len(observed.dyads)
    own, probands = observed.factors, np.bincount(dyad, minlength=size)
    own = own or Factors(np.arange(size), observed.y, np.ones(size))
    # A case's outcome is the same in each of a dyad's factors, unless it is that at birth: 0.
    outcome = np.zeros((2, size), dtype=own.y.dtype)
    np.maximum.at(outcome.T, own.dyad, own.y.T)
    first = np.ones(len(own.dyad), dtype=bool)
    factors = Factors(
        dyad=np.append(own.dyad, dyad),
        y=np.hstack([own.y, np.tile(outcome[side, dyad], (2, 1))]),
        power=np.append(own.power, -1 / probands[dyad]),
        whole=np.append(first, np.zeros(len(dyad), dtype=bool)),
        turned=np.append(~first, side == 1),
    )
    term_weight = 1.0 * probands if probands.max() > 1 else None
    return replace(observed, factors=factors, term_weight=term_weight)
