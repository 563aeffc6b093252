"""Each reported quantity with its error and its interval."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import expit, logit, ndtri

from twindsl.common.keys import Key, Kind
from twindsl.families.influence import Combination
from twindsl.inference.ends import End
from twindsl.inference.profile import Profile
from twindsl.inference.quantities import Block, Evaluation, Quantity
from twindsl.inference.solution import Solution

_Map = Callable[[float], float]
# For each scale: the map to it, the map back, and the slope of the map back at a value.
SCALES: dict[str, tuple[_Map, _Map, _Map]] = {
    "identity": (float, float, lambda x: 1.0),
    "log": (np.log, np.exp, lambda x: x),
    "logit": (logit, expit, lambda x: x * (1 - x)),
    "atanh": (np.arctanh, np.tanh, lambda x: 1 - x * x),
}


@dataclass(frozen=True)
class Estimate:
    """A number that does not exist is NaN. `status` is `fixed`, `at bound`, `undefined` or empty.

    `influence` is each family's influence on the estimate, and `ends` are the searches behind a
    profile interval. `slopes` is its gradient in the solution's coordinates, and `replicates` are
    its values under the bootstrap.
    """

    quantity: Quantity
    value: float
    error: float
    lower: float = math.nan
    upper: float = math.nan
    method: str = ""
    status: str = ""
    influence: Combination | None = None
    ends: tuple[End, ...] = ()
    slopes: np.ndarray | None = None
    replicates: np.ndarray | None = None

    @property
    def key(self) -> Key:
        return self.quantity.key


def wald(value: float, error: float, link: str, z: float) -> tuple[float, float]:
    """The interval g⁻¹(g(value) ± z × error × g'(value)), where g is the link."""
    if link == "identity":
        return float(value - z * error), float(value + z * error)
    forth, back, slope = SCALES[link]
    with np.errstate(all="ignore"):
        centre, width = forth(value), z * np.float64(error) / slope(value)
        return float(back(centre - width)), float(back(centre + width))


def estimate(
    solution: Solution,
    blocks: Sequence[Block],
    method: str,
    level: float,
    sparse: Collection[str] = (),
) -> list[Estimate]:
    """Every quantity of `blocks`, with its error and its interval.

    `method` is `profile` or `wald`. In the relations of `sparse`, concordant pairs are too few for
    a Wald interval to be trusted, so under `profile` all their measures get profile intervals.
    """
    z = float(ndtri(0.5 + level / 2))
    estimates: list[Estimate] = []
    profiled: dict[int, tuple[Block, int]] = {}
    for block in blocks:
        for i, found in enumerate(_with_errors(solution, block, z, method == "wald")):
            quantity = found.quantity
            wanted = quantity.profiled or _is_doubtful(solution, quantity, sparse)
            is_free = method == "profile" and found.status != "fixed"
            if is_free and (wanted or not found.lower < found.upper):
                profiled[len(estimates)] = (block, i)
            estimates.append(found)
    if profiled:
        intervals = Profile(solution, level).intervals(list(profiled.values()))
        for place, ends in zip(profiled, intervals, strict=True):
            lower, upper = (end.value for end in ends)
            estimates[place] = replace(
                estimates[place], lower=lower, upper=upper, method="profile", ends=ends
            )
    return [_possible(found) for found in estimates]


def _is_doubtful(solution: Solution, quantity: Quantity, sparse: Collection[str]) -> bool:
    """Whether its Wald interval can be far too narrow. Under moderation that happens with no
    singularity too, when a small share has a steep slope.
    """
    if any(solution.objective.space.basis[m.slopes].any() for m in solution.objective.moderated):
        return quantity.of_pairs or quantity.key.kind is Kind.VARIANCE
    return quantity.of_pairs and (quantity.key.relation in sparse or bool(solution.singularities))


def _possible(found: Estimate) -> Estimate:
    """Drop an interval of no width, and extend one that just misses its estimate: both are the work
    of rounding. A missing end stays NaN.
    """
    if found.status != "fixed" and found.upper - found.lower <= 1e-12 * abs(found.value):
        return replace(found, lower=math.nan, upper=math.nan)
    if found.lower <= found.value <= found.upper:
        return found
    return replace(found, lower=min(found.lower, found.value), upper=max(found.upper, found.value))


def _with_errors(solution: Solution, block: Block, z: float, as_mets: bool) -> Iterator[Estimate]:
    """The delta method: a quantity with the gradient g has the variance g' V g. A mean over the
    cohort also has the sampling variance of the covariates. The intervals are Wald's; `as_mets`
    makes that of the relative recurrence risk symmetric, as the paper and mets do.
    """
    space, singular = solution.objective.space, solution.singularities
    evaluation = at_centre = block.evaluate(solution.parameters)
    if singular.cusps:
        at_centre = block.evaluate(solution.natural(solution.centre))
    with np.errstate(invalid="ignore"):
        whole = at_centre.jacobian @ space.basis
        gradients = whole @ solution.projection
        loadings = gradients @ solution.bread
        cohort = at_centre.cohort and cache(at_centre.cohort)
        variances = np.einsum("ij,jk,ik->i", gradients, solution.covariance, gradients)
        if cohort and solution.trusts_model:
            variances += cohort().variances()
        elif cohort:
            variances = (solution.influence.through(loadings) + cohort()).variances()
        movable = np.linalg.norm(whole @ solution.face, axis=1)
        constant = _is_constant(solution, block, evaluation, whole)
    unsteady, undefined = solution.without_error, singular.meaningless + singular.endless
    is_held = movable < 1e-9 * np.linalg.norm(whole, axis=1)
    for i, quantity in enumerate(block.quantities):
        value, error = float(evaluation.values[i]), math.sqrt(abs(variances[i]))
        kind = quantity.key.kind
        if constant[i]:
            yield Estimate(quantity, value, 0.0, value, value, status="fixed")
        elif undefined and block.reads(i)[undefined].any():
            value = value + 0.0 if quantity.stays_known else math.nan
            status = ("" if value else "at bound") if quantity.stays_known else "undefined"
            yield Estimate(quantity, value, math.nan, method="wald", status=status)
        else:
            # Beside a cusp the gradient is taken just off the bound, where a scale still moves it.
            is_zero = kind is Kind.COMPONENT_VARIANCE and value == 0
            status = "at bound" if is_zero or (quantity.profiled and is_held[i]) else ""
            is_unsteady = (
                unsteady and kind is not Kind.CORRELATION and block.reads(i)[unsteady].any()
            )
            if is_unsteady or not error > 0:
                yield Estimate(quantity, value, math.nan, method="wald", status=status)
                continue
            parts = [(loadings[i], lambda: solution.influence)]
            parts += [(np.eye(len(loadings))[i], cohort)] if cohort else []
            link = "identity" if as_mets and kind is Kind.RELATIVE_RECURRENCE else quantity.link
            ends, own = wald(value, error, link, z), Combination(parts)
            yield Estimate(quantity, value, error, *ends, "wald", status, own, slopes=gradients[i])


def _is_constant(
    solution: Solution, block: Block, evaluation: Evaluation, gradients: np.ndarray
) -> np.ndarray:
    """Which quantities the model fixes. A slope of 0 may be chance, as for C^2 at C = 0, so other
    points are tried too. Changes are set against the terms that make up the quantity.
    """
    space, theta = solution.objective.space, solution.point.theta
    ratios = np.array([quantity.key.section == "measure" for quantity in block.quantities])
    terms = np.abs(
        np.where(np.isfinite(evaluation.jacobian), evaluation.jacobian, 0) * solution.parameters
    )
    rounding = 1e-10 * (np.abs(evaluation.values) + terms.sum(axis=1) + ratios)
    constant = np.isfinite(evaluation.values) & ~(np.linalg.norm(gradients, axis=1) > rounding)
    if constant.any():
        nudge = 1e-2 / np.arange(1, len(theta) + 1)
        for other in (theta + nudge, nudge):
            values = block.evaluate(space.parameters(other)).values
            constant &= np.abs(values - evaluation.values) <= rounding
    return constant
