"""Each reported quantity with its error and its interval."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import expit, logit, ndtri

from twindsl.common.keys import Key, Kind
from twindsl.families.influence import Combination
from twindsl.inference.ends import End
from twindsl.inference.profile import profile_intervals
from twindsl.inference.quantities import Block, Evaluation, ExpandsMany, Quantity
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
    return estimate_each([solution], blocks, method, level, [sparse])[0]


def estimate_each(
    solutions: Sequence[Solution],
    blocks: Sequence[Block],
    method: str,
    level: float,
    sparse: Sequence[Collection[str]],
) -> list[list[Estimate]]:
    """`estimate` for each of several solutions, whose objectives must be `Alike`. Those that need
    the same profile intervals search for them in step.
    """
    z = float(ndtri(0.5 + level / 2))
    places = [(block, i) for block in blocks for i in range(len(block.quantities))]
    estimates: list[list[Estimate]] = [[] for _ in solutions]
    draws = solutions[0].natural(np.array([each.point.theta for each in solutions]))
    for block in blocks:
        if isinstance(block, ExpandsMany):
            evaluations = block.evaluate_each(draws)
        else:
            evaluations = [block.evaluate(each) for each in draws]
        for solution, evaluation, own in zip(solutions, evaluations, estimates, strict=True):
            own += _with_errors(solution, block, evaluation, z, method == "wald")
    needing: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for i, (solution, own) in enumerate(zip(solutions, estimates, strict=True)):
        wanted = tuple(j for j, each in enumerate(own) if _needs_profile(solution, each, sparse[i]))
        if method == "profile" and wanted:
            needing[wanted].append(i)
    for wanted, members in needing.items():
        found = profile_intervals(
            [solutions[i] for i in members], [places[j] for j in wanted], level
        )
        for i, intervals in zip(members, found, strict=True):
            for j, ends in zip(wanted, intervals, strict=True):
                lower, upper = ends[0].value, ends[1].value
                estimates[i][j] = replace(
                    estimates[i][j], lower=lower, upper=upper, method="profile", ends=ends
                )
    return [[_possible(each) for each in own] for own in estimates]


def _needs_profile(solution: Solution, found: Estimate, sparse: Collection[str]) -> bool:
    if found.status == "fixed":
        return False
    quantity, has_wald = found.quantity, found.lower < found.upper
    return quantity.profiled or not has_wald or _is_doubtful(solution, quantity, sparse)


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


def _with_errors(
    solution: Solution, block: Block, evaluation: Evaluation, z: float, as_mets: bool
) -> Iterator[Estimate]:
    """The delta method: a quantity with the gradient g has the variance g' V g. A mean over the
    cohort also has the sampling variance of the covariates. The intervals are Wald's; `as_mets`
    makes that of the relative recurrence risk symmetric, as the paper and mets do.
    """
    space, singular = solution.objective.space, solution.singularities
    at_centre = evaluation
    if singular.cusps:
        at_centre = block.evaluate(solution.natural(solution.centre))
    with np.errstate(invalid="ignore"):
        whole = at_centre.jacobian @ space.basis
        gradients = whole @ solution.projection
        loadings = gradients @ solution.bread
        cohort = at_centre.cohort and cache(at_centre.cohort)
        variances = np.vecdot(gradients @ solution.covariance, gradients)
        if cohort and solution.trusts_model:
            variances += cohort().variances()
        elif cohort:
            variances = (solution.influence.through(loadings) + cohort()).variances()
        lengths, movable = (np.sqrt(np.vecdot(x, x)) for x in (whole, whole @ solution.face))
        constant = _is_constant(solution, block, evaluation, lengths)
    unsteady, undefined = solution.without_error, singular.meaningless + singular.endless
    is_held = movable < 1e-9 * lengths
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
    solution: Solution, block: Block, evaluation: Evaluation, slopes: np.ndarray
) -> np.ndarray:
    """Which quantities the model fixes, given the lengths of their gradients. A slope of 0 may be
    chance, as for C^2 at C = 0, so other points are tried too. Changes are set against the terms
    that make up the quantity.
    """
    space, theta = solution.objective.space, solution.point.theta
    ratios = np.array([quantity.key.section == "measure" for quantity in block.quantities])
    terms = np.abs(
        np.where(np.isfinite(evaluation.jacobian), evaluation.jacobian, 0) * solution.parameters
    )
    rounding = 1e-10 * (np.abs(evaluation.values) + terms.sum(axis=1) + ratios)
    constant = np.isfinite(evaluation.values) & ~(slopes > rounding)
    if constant.any():
        nudge = 1e-2 / np.arange(1, len(theta) + 1)
        for other in (theta + nudge, nudge):
            values = block.evaluate(space.parameters(other)).values
            constant &= np.abs(values - evaluation.values) <= rounding
    return constant
