"""The test that co-twins' resemblance is the same at each age of a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from twindsl.common.keys import Kind
from twindsl.families.influence import Influence
from twindsl.inference.singularities import moving_only
from twindsl.inference.solution import Solution


@dataclass(frozen=True)
class ScoreTest:
    statistic: float
    df: int
    p: float


def same_resemblance(solution: Solution, blocks: Sequence[int]) -> ScoreTest | None:
    """The robust score test that each of these blocks of terms, but the last, has the shares or
    correlations of the rest. None if there are not two blocks, or nothing is free to differ.

    With R the directions of those parameters, and U and H a block's score and information, the
    block's efficient score is R'(U_k - H_k H⁻¹ U). The same map gives each family's influence.
    """
    objective = solution.objective
    directions = moving_only(objective, objective.table.select(Kind.SHARE, Kind.CORRELATION))
    if len(blocks) < 2 or not directions.size:
        return None
    total, scores, influences = np.sum(solution.block_gradients, axis=0), [], []
    for k in blocks[:-1]:
        explained = directions.T @ np.linalg.solve(solution.outer, solution.block_outers[k]).T
        scores.append(directions.T @ solution.block_gradients[k] - explained @ total)
        own = solution.block_influences[k].through(directions.T)
        influences.append(own + solution.influence.through(-explained))
    values, vectors = np.linalg.eigh(Influence.stacked(influences).covariance())
    # Two ages with no case between them have the same scores.
    kept = values > 1e-9 * np.trace(directions.T @ solution.meat @ directions)
    if not kept.any():
        return None
    statistic = float(((vectors.T @ np.concatenate(scores))[kept] ** 2 / values[kept]).sum())
    return ScoreTest(statistic, int(kept.sum()), float(chdtrc(kept.sum(), statistic)))
