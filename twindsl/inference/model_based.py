"""The variance that a likelihood itself gives its scores, for the rule of small samples."""

from collections.abc import Sequence

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.inference.singularities import moving_only
from twindsl.model.objective import Objective
from twindsl.model.parameters import COEFFICIENTS
from twindsl.numerics.small_samples import ModelBased


def model_based(objective: Objective, information: np.ndarray, scores: Influence) -> ModelBased:
    """`information` and `scores` are in theta."""
    observed = [part.source.observed for part in objective.parts]
    pairs, rows = objective.structure.samples[0].pairs, objective.table.select(*COEFFICIENTS)
    weight = _family_weights([(each.dyads, each.weights.values) for each in observed])
    first = next((each for each in observed if each.term_weight is not None), observed[0])
    if objective.is_composite or not (objective.whole or first.term_weight is None):
        term_weight = np.ones(len(pairs)) if pairs.term_weight is None else pairs.term_weight
        of_pair, of_person = _times_counted(term_weight, pairs.person, pairs.weight)
        if first.term_weight is not None:
            of_pair *= np.average(first.term_weight, weights=first.dyads.weight * first.dyads.whole)
        means = moving_only(objective, rows)
        information = _pairwise_covariance(information, means, of_pair, of_person)
    free = np.count_nonzero(objective.space.basis[rows].any(axis=1)) / len(objective.traits)
    return ModelBased(information, scores.weighted_by(weight), float(free))


def _pairwise_covariance(
    information: np.ndarray, coefficients: np.ndarray, of_pair: float, of_person: float
) -> np.ndarray:
    """About that of the scores of a pairwise likelihood that holds. A term counts `of_pair` times,
    and a person's terms together `of_person` times, which is what bears on a mean. The columns of
    `coefficients` span the directions of the means.
    """
    if of_pair == of_person:
        return of_pair * information
    moved = information @ coefficients
    of_means = moved @ np.linalg.pinv(coefficients.T @ moved, hermitian=True) @ moved.T
    return of_pair * information + (of_person - of_pair) * of_means


def _family_weights(terms: Sequence[tuple[Dyads, np.ndarray]]) -> np.ndarray:
    """Each family's sampling weight times the least censoring weight of its known dyads, or 0 if
    it has none. `terms` has some dyads of the same families, each with their censoring weights.
    """
    dyads, weights = terms[0]
    if len(terms) == 1 and dyads.are_families:
        return weights * dyads.families.sampling
    least = np.full(len(dyads.families), np.inf)
    for dyads, weights in terms:
        np.minimum.at(least, dyads.family, np.where(weights > 0, weights, np.inf))
    return np.where(np.isfinite(least), least, 0) * dyads.families.sampling


def _times_counted(
    term_weight: np.ndarray, person: np.ndarray, weight: np.ndarray
) -> tuple[float, float]:
    """How many times a pair counts on average, and a person. The two rows of `person` are the
    people of each pair, and `weight` includes its `term_weight`.
    """
    is_whole = person[0] != person[1]
    times = np.bincount(
        np.append(person[0], person[1, is_whole]), np.append(term_weight, term_weight[is_whole])
    )
    total = weight.sum()
    return float(weight @ term_weight / total), float(weight @ times[person].mean(axis=0) / total)
