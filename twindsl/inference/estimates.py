"""Each reported quantity with its error and its interval."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from twindsl.common.keys import Key, Kind
from twindsl.families.influence import Combination
from twindsl.inference.delta import delta_method, wald
from twindsl.inference.ends import End
from twindsl.inference.profile import profile_intervals
from twindsl.inference.quantities import Block, Evaluation, ExpandsMany, Quantity
from twindsl.inference.solution import Solution


@dataclass(frozen=True)
class Estimate:
    """A number that does not exist is NaN. `status` is `fixed`, `at bound`, `undefined` or empty.

    `influence` is each family's influence on the estimate, and `ends` are the searches behind a
    profile interval. `slopes` is its gradient in the solution's coordinates, and `replicates` are
    its values under the bootstrap. It `rests_on_few` families if the rule for small samples holds
    for it in full.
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
    rests_on_few: bool = False

    @property
    def key(self) -> Key:
        return self.quantity.key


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
    """`estimate` for each of several solutions, whose objectives must be `Alike`. They search
    for their profile intervals in step.
    """
    if not blocks:
        return [[] for _ in solutions]
    z = float(ndtri(0.5 + level / 2))
    places = [(block, i) for block in blocks for i in range(len(block.quantities))]
    draws = solutions[0].natural(np.array([each.point.theta for each in solutions]))
    by_block = [
        block.evaluate_each(draws)
        if isinstance(block, ExpandsMany)
        else [block.evaluate(each) for each in draws]
        for block in blocks
    ]
    estimates = [
        list(_with_errors(solution, blocks, evaluations, z, method == "wald"))
        for solution, *evaluations in zip(solutions, *by_block, strict=True)
    ]
    needed = [
        [j for j, each in enumerate(own) if _needs_profile(solution, each, few)]
        for solution, own, few in zip(solutions, estimates, sparse, strict=True)
    ]
    if method == "profile" and any(needed):
        found = profile_intervals(solutions, [[places[j] for j in own] for own in needed], level)
        for own, chosen, intervals in zip(estimates, needed, found, strict=True):
            for j, ends in zip(chosen, intervals, strict=True):
                lower, upper = ends[0].value, ends[1].value
                own[j] = replace(own[j], lower=lower, upper=upper, method="profile", ends=ends)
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
    solution: Solution,
    blocks: Sequence[Block],
    evaluations: Sequence[Evaluation],
    z: float,
    as_mets: bool,
) -> Iterator[Estimate]:
    """Each block's quantities in turn. The intervals are Wald's; `as_mets` makes that of the
    relative recurrence risk symmetric, as the paper and mets do.
    """
    singular, found = solution.singularities, delta_method(solution, blocks, evaluations)
    unsteady, undefined = solution.without_error, singular.meaningless + singular.endless
    places = ((block, i) for block in blocks for i in range(len(block.quantities)))
    for (block, i), own in zip(places, found, strict=True):
        quantity, value, error = block.quantities[i], own.value, own.error
        kind = quantity.key.kind
        if own.is_constant:
            yield Estimate(quantity, value, 0.0, value, value, status="fixed")
        elif undefined and block.reads(i)[undefined].any():
            value = value + 0.0 if quantity.stays_known else math.nan
            status = ("" if value else "at bound") if quantity.stays_known else "undefined"
            yield Estimate(quantity, value, math.nan, method="wald", status=status)
        else:
            # Beside a cusp the gradient is taken just off the bound, where a scale still moves it.
            is_zero = kind is Kind.COMPONENT_VARIANCE and value == 0
            status = "at bound" if is_zero or (quantity.profiled and own.is_held) else ""
            is_unsteady = (
                unsteady and kind is not Kind.CORRELATION and block.reads(i)[unsteady].any()
            )
            if is_unsteady or not error > 0:
                yield Estimate(quantity, value, math.nan, method="wald", status=status)
                continue
            link = "identity" if as_mets and kind is Kind.RELATIVE_RECURRENCE else quantity.link
            ends = wald(value, error, link, z)
            plain = Estimate(quantity, value, error, *ends, "wald", status, own.influence)
            yield replace(plain, slopes=own.gradient, rests_on_few=own.fewness == 1)
