"""Robust score tests of a continuous trait's margins.

In a skewed trait, the twins who by chance have the smaller variance also seem to have the lighter
tails. So a likelihood ratio that is scaled at the full fit rejects too often. A score test takes
its variance under the hypothesis (Boos 1992, doi 10.1080/00031305.1992.10475921).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from twindsl.families.influence import Influence
from twindsl.inference.information import expected_information
from twindsl.inference.nesting import RatioTest, tested_directions
from twindsl.inference.solution import Solution


@dataclass(frozen=True)
class Score:
    """The efficient score of a hypothesis in standard errors, and each family's part in it."""

    z: np.ndarray
    influence: Influence


def takes_scores(solution: Solution) -> bool:
    return not (solution.trusts_model or solution.objective.frame.margin.has_cases)


def score(
    full: Solution, reduced: Solution, pooled: bool = False, holds_bounds: bool = False
) -> Score | None:
    """None unless `reduced` is nested in `full`, as for `ratio_test`. With `pooled`, all zygosities
    of a group are taken to have one kurtosis, as in Levene's test.
    """
    if (found := tested_directions(full, reduced, holds_bounds)) is None:
        return None
    (theta, tested), objective = found, full.objective
    at = replace(full, point=objective(theta))
    step = np.linalg.solve(expected_information(objective, at.centre), tested.T).T
    gap = step @ at.block_gradients[0] + tested @ (at.centre - theta)
    influence = at.influence.through(step)
    if pooled:
        scores = step @ objective.scores(at.centre)[0][0] * _to_pooled_kurtosis(at)
        influence = objective.sources[0].influence(scores, two_stage=False)
    variances, axes = np.linalg.eigh(influence.covariance())
    kept = variances > 1e-12 * variances.max(initial=0)
    whitening = (axes[:, kept] / np.sqrt(variances[kept])).T
    return Score(whitening @ gap, influence.through(whitening))


def _to_pooled_kurtosis(at: Solution) -> np.ndarray:
    """For each cell, the spread of all squared residuals over that of its own zygosity's."""
    objective, cells = at.objective, at.objective.terms[0].cells
    moments, present = objective.moments(at.parameters, cells.dyads), cells.dyads.present
    spread = (((cells.y - moments.means) / moments.sds) ** 2 - 1) ** 2
    weight, ratios = present * cells.weight, np.ones(present.shape)
    for group in objective.frame.cells():
        kinds = [objective.frame.members(cell, cells.dyads) for cell in group]
        overall = np.average(spread, weights=weight * np.any(kinds, axis=0))
        for members in kinds:
            ratios[members] = overall / (
                np.average(spread, weights=weight * members) or overall or 1
            )
    return np.sqrt(np.average(ratios, axis=0, weights=present))


def score_test(parts: Sequence[Score]) -> RatioTest | None:
    """Of all these hypotheses at once, by the sum of their statistics. None if nothing is tested.

    The reference is a chi-square scaled to the sum's variance, as in Satterthwaite's approximation.
    If the families' scores had random signs, that would be 2 (tr R² - Σ h²), with R the
    correlations of the z, and h each family's leverage.
    """
    z = np.concatenate([part.z for part in parts])
    if not len(z):
        return None
    influence = Influence.stacked([part.influence for part in parts])
    leverages, statistic = np.square(influence.values).sum(axis=0), float(z @ z)
    variance = np.square(influence.covariance()).sum() - influence.families.count @ leverages**2
    spread = max(variance / len(z), 1e-3)
    return RatioTest(statistic, 1.0, len(z), 0, float(chdtrc(len(z) / spread, statistic / spread)))
