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
from twindsl.inference.profile import Profile
from twindsl.inference.quantities import NO_SHARE, Block, Evaluation, Quantity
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
    sparse: Collection[tuple[str | None, str]] = (),
    progress: bool | None = False,
) -> list[Estimate]:
    """Every quantity of `blocks`, with its error and its interval.

    `method` is `profile` or `wald`. For the traits and relations of `sparse`, concordant pairs
    are too few for a Wald interval to be trusted, so under `profile` all their measures get
    profile intervals.
    """
    if not blocks:
        return []
    z = float(ndtri(0.5 + level / 2))
    places = [(block, i) for block in blocks for i in range(len(block.quantities))]
    evaluations = [block.evaluate(solution.parameters) for block in blocks]
    found = list(_with_errors(solution, blocks, evaluations, z, method == "wald"))
    needed = [j for j, each in enumerate(found) if _needs_profile(solution, each, sparse)]
    if method == "profile" and needed:
        intervals = Profile(solution, level, progress).intervals([places[j] for j in needed])
        for j, ends in zip(needed, intervals, strict=True):
            lower, upper = ends[0].value, ends[1].value
            found[j] = replace(found[j], lower=lower, upper=upper, method="profile", ends=ends)
    return [_possible(each) for each in found]


def lacks_share(solution: Solution, quantity: Quantity) -> bool:
    """Whether it is a correlation or a path of a component that is absent from one of the two."""
    return any(solution.parameters[row] <= NO_SHARE for row in quantity.rests_on)


def _needs_profile(
    solution: Solution, found: Estimate, sparse: Collection[tuple[str | None, str]]
) -> bool:
    is_unknown = found.status == "undefined" and not found.method
    if found.status == "fixed" or is_unknown or found.key.kind is Kind.CHOLESKY:
        return False
    quantity, has_wald = found.quantity, found.lower < found.upper
    return quantity.profiled or not has_wald or _is_doubtful(solution, quantity, sparse)


def _is_doubtful(
    solution: Solution, quantity: Quantity, sparse: Collection[tuple[str | None, str]]
) -> bool:
    """Whether its Wald interval can be far too narrow. Under moderation that happens with no
    singularity too, when a small share has a steep slope.
    """
    if any(solution.objective.space.basis[m.slopes].any() for m in solution.objective.moderated):
        return quantity.of_pairs or quantity.key.kind is Kind.VARIANCE
    key, is_singular = quantity.key, bool(solution.singularities) and not quantity.key.other
    is_sparse = not key.other and (key.trait, key.relation) in sparse
    return quantity.of_pairs and (is_sparse or is_singular)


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
    unsteady, undefined = solution.without_error, singular.meaningless + singular.diverging
    places = ((block, i) for block in blocks for i in range(len(block.quantities)))
    for (block, i), own in zip(places, found, strict=True):
        quantity, value, error = block.quantities[i], own.value, own.error
        kind = quantity.key.kind
        low, high = quantity.range
        value = next((end for end in (low, high) if abs(value - end) < 1e-5), value)
        if quantity.fixed is not None:
            yield Estimate(
                quantity, quantity.fixed, 0.0, quantity.fixed, quantity.fixed, "", "fixed"
            )
        elif lacks_share(solution, quantity) or (own.is_flat and not own.is_constant):
            yield Estimate(quantity, math.nan, math.nan, status="undefined")
        elif own.is_constant:
            yield Estimate(quantity, value, 0.0, value, value, status="fixed")
        elif undefined and block.reads(i)[undefined].any():
            value = value + 0.0 if quantity.stays_known else math.nan
            status = ("" if value else "at bound") if quantity.stays_known else "undefined"
            yield Estimate(quantity, value, math.nan, method="wald", status=status)
        else:
            # Beside a cusp the gradient is taken just off the bound, where a scale still moves it.
            is_zero = kind is Kind.COMPONENT_VARIANCE and value == 0
            status = (
                "at bound"
                if is_zero or value in (low, high) or (quantity.profiled and own.is_held)
                else ""
            )
            is_unsteady = (
                unsteady and kind is not Kind.CORRELATION and block.reads(i)[unsteady].any()
            )
            if is_unsteady or not error > 0:
                yield Estimate(quantity, value, math.nan, method="wald", status=status)
                continue
            link = "identity" if as_mets and kind is Kind.RELATIVE_RECURRENCE else quantity.link
            lower, upper = np.clip(wald(value, error, link, z), low, high).tolist()
            plain = Estimate(quantity, value, error, lower, upper, "wald", status, own.influence)
            yield replace(plain, slopes=own.gradient, rests_on_few=own.fewness == 1)
