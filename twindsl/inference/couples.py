"""The test that mates are not alike, for a model that takes them not to be."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from twindsl.common.notices import Notice, warning
from twindsl.inference.nesting import RatioTest
from twindsl.inference.solution import Solution
from twindsl.model.margins.onset import Onset
from twindsl.model.trait_model import TraitModel

# As in the other checks that every fit makes, and the fewest couples for a normal approximation.
_CHANCE, _FEWEST_COUPLES = 0.003, 20


def mates_test(trait: TraitModel, parameters: np.ndarray) -> RatioTest | None:
    """One-sided, of the covariance of the couples' residuals, with errors by family. None if there
    are too few couples, or the model lets them be alike, or their residuals are not those of a
    sample of the population at one age.
    """
    frame, seen = trait.frame, trait.sources[-1].observed
    if frame.spec.correlations or frame.spec.proband or isinstance(frame.margin, Onset):
        return None
    unalike = [
        each.is_couple and not any(trait.table.correlation(each, g).any() for g in frame.levels)
        for each in frame.relations
    ]
    if not any(unalike):
        return None
    dyads = seen.dyads
    couples = np.array(unalike)[dyads.relation] & dyads.whole
    weight = couples * dyads.weight * seen.weights.values
    if np.count_nonzero(weight) < _FEWEST_COUPLES:
        return None
    moments = trait.moments(parameters, dyads)
    if frame.margin.has_cases:
        residuals = (seen.y > 0) - ndtr(moments.means / moments.sds)
    else:
        residuals = (seen.y - moments.means) / moments.sds
    products = (residuals - np.average(residuals.mean(axis=0), weights=weight)).prod(axis=0)
    # The variance is that under the hypothesis, so the products keep their mean.
    error = seen.weights.influence(dyads, (products * couples)[None]).error()
    z = max(float(weight @ products / error), 0.0) if error > 0 else math.nan
    return None if math.isnan(z) else RatioTest(z * z, 1.0, 1, 1, float(ndtr(-z)) if z else 1.0)


def mates_warnings(solution: Solution, chance: float = _CHANCE) -> Iterator[Notice]:
    for trait in solution.objective.traits:
        if (test := mates_test(trait, solution.parameters)) and test.p < chance:
            yield warning("mates_alike", trait=trait.name)
