"""The test that co-twins' resemblance is the same at each age of a model."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import chdtrc

from twindsl.common.keys import Kind
from twindsl.inference.singularities import moving_only
from twindsl.inference.solution import Solution
from twindsl.model.parameters import OF_MARGINS
from twindsl.numerics.quadratic import null_space


@dataclass(frozen=True)
class ScoreTest:
    statistic: float
    df: int
    p: float


def same_resemblance(solution: Solution, ages: Sequence[int]) -> ScoreTest | None:
    """The robust score test that the shares or correlations neither rise nor fall along the ages
    at these places. None if there are not two, or nothing is free to differ.

    With c the ages' centred ranks, R the directions of those parameters, and U and H an age's
    score and information, the efficient score is R' Σ c_k (U_k - H_k H⁻¹ U). The same map gives
    each family's influence. A test of every age by itself would rest on the few cases between
    neighbouring ages, and reject too often.
    """
    objective = solution.objective
    directions = moving_only(
        objective,
        [
            i
            for i, row in enumerate(objective.table.rows)
            if row.key.kind not in (*OF_MARGINS, Kind.GENETIC_CORRELATION) and not row.key.moderates
        ],
    )
    directions = directions @ null_space(solution.constrained.T @ directions)
    if len(ages) < 2 or not directions.size:
        return None
    ranks = np.zeros(len(solution.scores))
    ranks[list(ages)] = np.arange(len(ages)) - (len(ages) - 1) / 2
    tilt = np.tensordot(ranks, [each.outer for each in solution.scores], 1)
    explained = np.linalg.solve(solution.outer, tilt @ directions).T
    maps = [rank * directions.T - explained for rank in ranks]
    score = np.sum([m @ u.total for m, u in zip(maps, solution.scores, strict=True)], axis=0)
    parts = (each.influence.through(m) for m, each in zip(maps, solution.scores, strict=True))
    values, vectors = np.linalg.eigh(reduce(operator.add, parts).covariance())
    # Two ages with no case between them have the same scores.
    kept = values > 1e-9 * np.trace(directions.T @ solution.meat @ directions)
    if not kept.any():
        return None
    statistic = float(((vectors.T @ score)[kept] ** 2 / values[kept]).sum())
    return ScoreTest(statistic, int(kept.sum()), float(chdtrc(kept.sum(), statistic)))
