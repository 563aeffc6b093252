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
from twindsl.model.trait_model import TraitModel


@dataclass(frozen=True)
class Score:
    """The efficient score of a hypothesis in standard errors, and each family's part in it."""

    z: np.ndarray
    influence: Influence


def takes_scores(solution: Solution) -> bool:
    traits = solution.objective.traits
    return not solution.trusts_model and all(t.frame.margin.is_normal for t in traits)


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
    gap = step @ at.scores[0].total + tested @ (at.centre - theta)
    influence = at.influence.through(step)
    if pooled:
        factors = np.mean([_to_pooled_kurtosis(at, trait) for trait in objective.traits], axis=0)
        influence = Influence(influence.values * factors, influence.families)
    variances, axes = np.linalg.eigh(influence.covariance())
    kept = variances > 1e-12 * variances.max(initial=0)
    whitening = (axes[:, kept] / np.sqrt(variances[kept])).T
    return Score(whitening @ gap, influence.through(whitening))


def _to_pooled_kurtosis(at: Solution, trait: TraitModel) -> np.ndarray:
    """For each family, the spread of all squared residuals over that of its own zygosity's."""
    dyads, y = trait.dyads, trait.sources[0].observed.y
    moments, present = trait.moments(at.parameters, dyads), dyads.present
    spread = (((y - moments.means) / moments.sds) ** 2 - 1) ** 2
    weight, ratios = present * dyads.weight, np.ones(present.shape)
    for group in trait.frame.cells():
        kinds = [trait.frame.members(cell, dyads) for cell in group]
        overall = np.average(spread, weights=weight * np.any(kinds, axis=0))
        for members in kinds:
            own = np.average(spread, weights=weight * members)
            ratios[members] = overall / (own or overall or 1)
    by_dyad, size = np.average(ratios, axis=0, weights=present) - 1, len(dyads.families)
    count = np.maximum(np.bincount(dyads.family, minlength=size), 1)
    return np.sqrt(1 + np.bincount(dyads.family, by_dyad, size) / count)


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
