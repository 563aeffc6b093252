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


@dataclass(frozen=True)
class ScoreTest:
    statistic: float
    df: int
    p: float


def same_resemblance(solution: Solution, blocks: Sequence[int]) -> ScoreTest | None:
    """The robust score test that the shares or correlations neither rise nor fall along these
    blocks of terms. None if there are not two blocks, or nothing is free to differ.

    With c the blocks' centred ranks, R the directions of those parameters, and U and H a block's
    score and information, the efficient score is R' Σ c_k (U_k - H_k H⁻¹ U). The same map gives
    each family's influence. A test of every age by itself would rest on the few cases between
    neighbouring ages, and reject too often.
    """
    objective = solution.objective
    directions = moving_only(objective, objective.table.select(Kind.SHARE, Kind.CORRELATION))
    if len(blocks) < 2 or not directions.size:
        return None
    ranks = np.zeros(len(objective.terms))
    ranks[list(blocks)] = np.arange(len(blocks)) - (len(blocks) - 1) / 2
    tilt = np.tensordot(ranks, solution.block_outers, 1)
    explained = np.linalg.solve(solution.outer, tilt @ directions).T
    maps = [rank * directions.T - explained for rank in ranks]
    score = np.sum([m @ u for m, u in zip(maps, solution.block_gradients, strict=True)], axis=0)
    parts = (each.through(m) for m, each in zip(maps, solution.block_influences, strict=True))
    values, vectors = np.linalg.eigh(reduce(operator.add, parts).covariance())
    # Two ages with no case between them have the same scores.
    kept = values > 1e-9 * np.trace(directions.T @ solution.meat @ directions)
    if not kept.any():
        return None
    statistic = float(((vectors.T @ score)[kept] ** 2 / values[kept]).sum())
    return ScoreTest(statistic, int(kept.sum()), float(chdtrc(kept.sum(), statistic)))
