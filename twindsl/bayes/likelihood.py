"""The calibrated log likelihood in the table's parameters: at one point with its gradient, for
NUTS, and at many points, for integrals.
"""

import numpy as np
from scipy.sparse import csr_array

from twindsl.bayes.calibration import Calibration
from twindsl.model.objective import Objective
from twindsl.model.sums import Total


class Likelihood:
    """An objective under a `Calibration`, which gives the formula."""

    def __init__(self, objective: Objective, calibration: Calibration) -> None:
        self.objective, self.calibration = objective, calibration
        self._terms = [] if objective.whole else [part.sufficient for part in objective.parts]
        size = len(objective.table)
        self._total = Total(self._terms, np.zeros(size), np.eye(size))

    def slope(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """At one vector, with its gradient."""
        whole, own = self.objective.whole, self.calibration
        found = whole(parameters, None) if whole else self._total(parameters, 1)
        moved = own.forms @ parameters - own.centre
        pull = own.precision @ moved
        value = found.value / own.scale + moved @ (own.slope - pull / 2)
        return value, found.gradient / own.scale + (own.slope - pull) @ own.forms

    def values(self, parameters: np.ndarray) -> np.ndarray:
        """At each row of `parameters`."""
        total, own = np.zeros(len(parameters)), self.calibration
        if whole := self.objective.whole:
            total += [whole(each, None).value for each in parameters]
        for terms in self._terms:
            total += np.concatenate(
                [each @ terms.cells.weight for each in terms.values(parameters)]
            )
        moved = parameters @ own.forms.T - own.centre
        return total / own.scale + np.vecdot(moved, own.slope - moved @ own.precision / 2)


def is_true_likelihood(objective: Objective) -> bool:
    """Whether it is the density of the data: it has no weights, and counts nobody twice."""
    sample, *later = objective.structure.samples
    if later or objective.is_composite:
        return False
    if not objective.whole and sample.traits[0].term_weight is not None:
        return False
    is_unweighted = all(np.all(each.weights.values == 1) for each in sample.traits)
    return is_unweighted and bool(np.all(sample.pairs.families.sampling == 1))


def values_by_family(objective: Objective, parameters: np.ndarray) -> np.ndarray:
    """The terms of a true likelihood, with a row for each of `parameters` and a column for each of
    the `Families`.
    """
    if objective.whole:
        return np.array([objective.whole.values_by_family(each) for each in parameters])
    (part,) = objective.parts
    dyads = part.source.observed.dyads
    shape = len(dyads), len(dyads.families)
    members = csr_array((np.ones(len(dyads)), (np.arange(len(dyads)), dyads.family)), shape)
    by_cell = part.terms.values(parameters)
    return np.vstack([part.source.by_dyad(each) @ members for each in by_cell])
