"""The expected information, which stands in where the observed one cannot be trusted."""

import math

import numpy as np

from twindsl.model.margins.limited import Limited
from twindsl.model.objective import Objective
from twindsl.model.sums import by_cell
from twindsl.model.terms import CHUNK
from twindsl.numerics.quadratic import is_positive_definite


def expected_information(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """Σ w E[U U'], with the outcomes drawn from the model at theta."""
    space, parameters = objective.space, objective.space.parameters(theta)
    if objective.whole:
        jacobian = space.jacobian(theta)
        if any(trait.moderating_traits for trait in objective.structure.spec.traits):
            # Other outcomes would be other moderators, so the scores that were seen stand in.
            return objective.whole.scores(parameters, jacobian, False)[1]
        return jacobian.T @ objective.whole(parameters, "expected").information @ jacobian
    at = space.extended(theta)
    total = np.zeros((len(at), len(at)))
    for part in objective.parts:
        cells, model = part.source.cells, part.model
        has_limits = any(isinstance(trait.frame.margin, Limited) for trait in model.traits)
        if part.source.observed.factors or has_limits:
            # What could have been observed has no short list, so the scores that were stand in.
            _, columns, scores = by_cell(part.terms, *space.extension, at)
            total[columns[:, None], columns] += part.source.outer(scores)
            continue
        pattern, example = model.patterns(cells)
        weight = np.bincount(pattern, cells.weight)
        step = max(1, 8 * CHUNK // math.prod(3 + len(t.scale.starts) for t in model.traits))
        for start in range(0, len(example), step):
            places, own = example[start : start + step], weight[start : start + step]
            y, factors = model.support(model.moments(parameters, cells.take(places, cells.y, own)))
            repeated = cells.take(np.tile(places, len(y)), np.hstack(list(y)), np.tile(own, len(y)))
            values, columns, scores = by_cell(model.terms(repeated), *space.extension, at)
            # An outcome too rare for its likelihood to be computed adds nothing.
            lost = ~np.isfinite(values + scores.sum(axis=0))
            values[lost], scores[:, lost] = -np.inf, 0.0
            values = values.reshape(len(y), -1)
            chances = np.exp(values - values.max(axis=0)) * factors[:, None]
            expected = (chances / chances.sum(axis=0) * own).ravel()
            total[columns[:, None], columns] += (scores * expected) @ scores.T
    slopes = space.extended_slopes(theta)
    return slopes.T @ total @ slopes


def is_at_least_half(information: np.ndarray, other: np.ndarray) -> bool:
    """Whether `information` is at least half of a positive definite `other` in all directions."""
    return not other.size or all(map(is_positive_definite, (other, information - other / 2)))
