"""The expected information, which stands in where the observed one cannot be trusted."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from twindsl.model.objective import BLOCK, Objective


def expected_information(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """Σ w E[U U'], with the outcomes drawn from the model at theta."""
    pattern, example = objective.patterns
    mass, parameters = np.bincount(pattern, objective.mass), objective.space.parameters(theta)
    total = np.zeros((len(theta), len(theta)))
    step = max(1, 8 * BLOCK // (3 + len(objective.scale.own)) ** 2)
    for start in range(0, len(example), step):
        pairs = objective.examples.take(example[start : start + step])
        y, weights = objective.outcome.support(
            objective.scale, objective.moments(parameters, pairs)
        )
        repeated = pairs.take(np.tile(np.arange(len(pairs)), len(y)))
        rows = objective.with_cells(repeated, np.hstack(list(y)), repeated.mass).by_cell(theta)
        # An outcome too rare for its likelihood to be computed adds nothing.
        rows[:, ~np.isfinite(rows).all(axis=0)] = np.append(-np.inf, np.zeros(len(theta)))[:, None]
        chances = np.exp(rows[0]).reshape(len(y), -1) if weights is None else weights[:, None]
        share = chances / chances.sum(axis=0) * mass[start : start + step]
        total += (rows[1:] * share.ravel()) @ rows[1:].T
    return total


def is_at_least_half(information: np.ndarray, other: np.ndarray) -> bool:
    """Whether `information` is at least half of a positive definite `other` in all directions."""
    try:
        return bool(eigh(information, other, eigvals_only=True).min(initial=1.0) >= 0.5)
    except np.linalg.LinAlgError:
        return False
