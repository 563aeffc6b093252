"""The calibrated log likelihood in the table's parameters: at one point with its gradient, for
NUTS, and at many points, for integrals.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from twindsl.bayes.calibration import Calibration
from twindsl.model.objective import Objective
from twindsl.model.terms import CHUNK, Terms, compiled


class Likelihood:
    """l/scale + constant + slope'δ - δ' precision δ/2, where δ = parameters[free] - centre."""

    def __init__(self, objective: Objective, calibration: Calibration) -> None:
        self.objective, self.scale = objective, calibration.scale
        self.free, self.constant = np.array(objective.table.free[0]), calibration.constant
        to_theta = np.linalg.inv(objective.space.basis[self.free])
        self.estimate = objective.space.parameters(calibration.centre)
        self.centre, self.slope_at_centre = self.estimate[self.free], calibration.slope @ to_theta
        self.precision = to_theta.T @ calibration.precision @ to_theta
        values, vectors = np.linalg.eigh(calibration.curvature)
        # The density is roughly exp(-|root @ δ|²/2).
        self.root = (vectors * np.sqrt(np.abs(values))).T @ to_theta
        self._chunks = [] if objective.whole else list(self._chunked())

    def slope(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = 0.0, np.zeros(len(parameters))
        if self.objective.whole:
            found = self.objective.whole(parameters, None)
            value, gradient = found.value / self.scale, found.gradient / self.scale
        for kernel, design, data, weight in self._chunks:
            rows = kernel(*(parameters @ design).reshape(-1, len(weight)), *data) * weight
            value += rows[0].sum()
            gradient += design @ rows[1:].ravel()
        moved = parameters[self.free] - self.centre
        pull = self.precision @ moved
        gradient[self.free] += self.slope_at_centre - pull
        return value + self.constant + moved @ (self.slope_at_centre - pull / 2), gradient

    def values(self, parameters: np.ndarray) -> np.ndarray:
        """At each row of `parameters`."""
        if whole := self.objective.whole:
            total = np.array([whole(each, None).value for each in parameters])
        else:
            total = np.zeros(len(parameters))
            for terms in self.objective.sufficient_terms:
                parts = (each @ terms.cells.weight for each in _by_cell(terms, parameters))
                total += np.concatenate(list(parts))
        moved = parameters[:, self.free] - self.centre
        quadratic = np.sum(moved * (self.slope_at_centre - moved @ self.precision / 2), axis=1)
        return total / self.scale + self.constant + quadratic

    def _chunked(self) -> Iterator[tuple]:
        for terms in self.objective.sufficient_terms:
            kernel = compiled(terms.likelihood, terms.design.shape[1], len(terms.data), 1)
            for start in range(0, terms.design.shape[2], CHUNK):
                cut = slice(start, start + CHUNK)
                design = terms.design[..., cut].reshape(len(terms.design), -1)
                yield kernel, design, list(terms.data[:, cut]), terms.cells.weight[cut] / self.scale


def is_true_likelihood(objective: Objective) -> bool:
    """Whether it is the density of the data: it has no weights, and counts nobody twice."""
    observed = objective.sources[0].observed
    if len(objective.sources) > 1 or not (objective.whole or observed.dyads.share is None):
        return False
    return bool(
        np.all(observed.weights.values == 1) & np.all(observed.dyads.families.sampling == 1)
    )


def values_by_family(objective: Objective, parameters: np.ndarray) -> np.ndarray:
    """The terms of a true likelihood, with a row for each of `parameters` and a column for each of
    the `Families`.
    """
    if objective.whole:
        return np.array([objective.whole.values_by_family(each) for each in parameters])
    (terms,), (source,) = objective.terms, objective.sources
    dyads = source.observed.dyads
    shape = len(dyads.families), len(source.cells.weight)
    members = csr_array((np.ones(len(dyads)), (dyads.family, source.cell)), shape)
    found, start = np.empty((len(parameters), shape[0])), 0
    for part in _by_cell(terms, parameters):
        found[start : start + len(part)] = (members @ part.T).T
        start += len(part)
    return found


def _by_cell(terms: Terms, parameters: np.ndarray) -> Iterator[np.ndarray]:
    """For a few rows of `parameters` at a time, the log likelihood of each cell."""
    _, predictors, cells = terms.design.shape
    kernel = compiled(terms.likelihood, predictors, len(terms.data), 0)
    step = min(max(1, CHUNK // cells), 256)
    for start in range(0, len(parameters), step):
        some = parameters[start : start + step]
        values = np.tensordot(some, terms.design, 1).transpose(1, 0, 2).reshape(predictors, -1)
        yield kernel(*values, *np.tile(terms.data, len(some))).reshape(len(some), cells)
