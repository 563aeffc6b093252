"""The delta method: from the covariance of the parameters to the errors of what is reported."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from twindsl.families.influence import Combination, Influence
from twindsl.inference.quantities import Block, Evaluation
from twindsl.inference.solution import Solution

_Map = Callable[[float], float]
# For each link: the map, the map back, and the slope of the map back at a value.
_LINKS: dict[str, tuple[_Map, _Map, _Map]] = {
    "log": (np.log, np.exp, lambda x: x),
    "logit": (logit, expit, lambda x: x * (1 - x)),
    "atanh": (np.arctanh, np.tanh, lambda x: 1 - x * x),
}


def wald(value: float, error: float, link: str, z: float) -> tuple[float, float]:
    """The interval g⁻¹(g(value) ± z × error × g'(value)), where g is the link."""
    if link == "identity":
        return float(value - z * error), float(value + z * error)
    forth, back, slope = _LINKS[link]
    with np.errstate(all="ignore"):
        centre, width = forth(value), z * np.float64(error) / slope(value)
        return float(back(centre - width)), float(back(centre + width))


class Linearised(NamedTuple):
    """One quantity, with its `gradient` in theta. It `is_constant` if the model fixes it, and
    `is_held` if the bounds that the estimate lies on do. It `is_flat` if the data say nothing of
    it. `fewness` is that of `Adjusted`.
    """

    value: float
    error: float
    gradient: np.ndarray
    influence: Combination
    is_constant: bool
    is_held: bool
    is_flat: bool
    fewness: float


def delta_method(
    solution: Solution, blocks: Sequence[Block], evaluations: Sequence[Evaluation]
) -> list[Linearised]:
    """Each block's quantities in turn, from its evaluation at the estimate.

    A quantity with the gradient g has the variance g' V g. A mean over the cohort also has the
    sampling variance of the covariates. The rule for small samples adds to the first.
    """
    at_centre, space = evaluations, solution.objective.space
    if solution.singularities.cusps:
        at_centre = [block.evaluate(solution.natural(solution.centre)) for block in blocks]
    ends = accumulate((len(block.quantities) for block in blocks), initial=0)
    cuts = [slice(*both) for both in pairwise(ends)]
    with np.errstate(invalid="ignore"):
        whole = np.concatenate([each.jacobian for each in at_centre]) @ space.jacobian(
            solution.centre
        )
        gradients = whole @ solution.projection
        loadings = gradients @ solution.bread
        variances = np.vecdot(gradients @ solution.covariance, gradients)
        added, fewness = solution.adjusted(gradients)
        parts = [[(own, lambda: solution.influence)] for own in widened(loadings, variances, added)]
        variances += added
        for cut, evaluation in zip(cuts, at_centre, strict=True):
            if evaluation.cohort:
                slopes, means = evaluation.cohort[0], cache(evaluation.cohort[1])
                variances[cut] += _of_cohort(solution, loadings[cut], slopes, means())
                for own, row in zip(parts[cut], slopes, strict=True):
                    own.append((row, means))
        parts_of = whole, whole @ solution.tangent, whole @ solution.face, whole @ solution.flat
        sizes, lengths, movable, flat = (np.sqrt(np.vecdot(x, x)) for x in parts_of)
        # A curved restriction is met only to so many digits.
        digits = 1e-9 if space.is_linear else 1e-5
        values = np.concatenate([each.values for each in evaluations])
        jacobian = np.concatenate([each.jacobian for each in evaluations])
        rounding = _rounding(blocks, values, jacobian, solution.parameters)
        rounding += 0.0 if space.is_linear else 1e-7 * np.nan_to_num(sizes)
        constant = np.isfinite(values) & ~(lengths > rounding)
        for block, cut in zip(blocks, cuts, strict=True):
            if constant[cut].any():
                constant[cut] &= _is_unmoved(solution, block, values[cut], rounding[cut])
    numbers = values.tolist(), np.sqrt(np.abs(variances)).tolist()
    flags = (
        constant.tolist(),
        (movable < digits * lengths).tolist(),
        (flat > 1e-4 * lengths).tolist(),
        fewness.tolist(),
    )
    return list(map(Linearised, *numbers, gradients, map(Combination, parts), *flags))


def widened(loadings: np.ndarray, variances: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The loadings of influences whose variances are larger by what is `added`."""
    gain = np.divide(added, variances, out=np.zeros(len(added)), where=variances > 0)
    return loadings * np.sqrt(1 + gain)[:, None]


def _of_cohort(
    solution: Solution, loadings: np.ndarray, slopes: np.ndarray, means: Influence
) -> np.ndarray:
    """The variance through the `means`, and twice its covariance with that through the estimate."""
    found = slopes @ means.covariance()
    if not solution.trusts_model:
        found += 2 * loadings @ solution.influence.covariance_with(means)
    return np.vecdot(found, slopes)


def _rounding(
    blocks: Sequence[Block], values: np.ndarray, jacobian: np.ndarray, parameters: np.ndarray
) -> np.ndarray:
    """The change in each quantity that counts as none, beside the terms that make it up."""
    ratios = [each.key.section == "measure" for block in blocks for each in block.quantities]
    terms = np.abs(np.where(np.isfinite(jacobian), jacobian, 0)) @ np.abs(parameters)
    return 1e-10 * (np.abs(values) + terms + ratios)


def _is_unmoved(
    solution: Solution, block: Block, values: np.ndarray, rounding: np.ndarray
) -> np.ndarray:
    """A slope of 0 may be chance, as for C^2 at C = 0, so two other points are tried."""
    space, theta = solution.objective.space, solution.point.theta
    nudge = 1e-2 / np.arange(1, len(theta) + 1)
    points = [theta + nudge, nudge]
    if space.curved_equalities:
        points = [each for each in map(space.region.nearest, points) if each is not None]
    others = [block.evaluate(space.parameters(each)).values for each in points]
    return (np.abs(np.reshape(others, (-1, len(values))) - values) <= rounding).all(axis=0)
