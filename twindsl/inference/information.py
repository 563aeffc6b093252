"""The expected information, which stands in where the observed one cannot be trusted."""

import numpy as np

from twindsl.model.objective import Objective
from twindsl.model.terms import CHUNK, Cells
from twindsl.numerics.quadratic import is_positive_definite


def expected_information(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """Σ w E[U U'], with the outcomes drawn from the model at theta."""
    total, parameters = np.zeros((len(theta), len(theta))), objective.space.parameters(theta)
    if objective.whole:
        basis = objective.space.basis
        return basis.T @ objective.whole(parameters, "expected").information @ basis
    step = max(1, 8 * CHUNK // (3 + len(objective.scale.starts)) ** 2)
    for cells in (terms.cells for terms in objective.terms):
        pattern, example = cells.patterns(objective.frame)
        weight = np.bincount(pattern, cells.weight)
        for start in range(0, len(example), step):
            dyads = cells.dyads.take(example[start : start + step])
            moments = objective.moments(parameters, dyads)
            y, chances = objective.frame.margin.support(objective.scale, moments)
            repeated = dyads.take(np.tile(np.arange(len(dyads)), len(y)))
            terms = objective.with_cells(Cells(repeated, np.hstack(list(y)), repeated.weight))
            rows = terms.by_cell(objective.space, theta)
            # An outcome too rare for its likelihood to be computed adds nothing.
            lost = ~np.isfinite(rows).all(axis=0)
            rows[0, lost], rows[1:, lost] = -np.inf, 0.0
            chances = np.exp(rows[0]).reshape(len(y), -1) if chances is None else chances[:, None]
            expected = chances / chances.sum(axis=0) * weight[start : start + step]
            total += (rows[1:] * expected.ravel()) @ rows[1:].T
    return total


def is_at_least_half(information: np.ndarray, other: np.ndarray) -> bool:
    """Whether `information` is at least half of a positive definite `other` in all directions."""
    return not other.size or all(map(is_positive_definite, (other, information - other / 2)))
