"""Each reported quantity of several traits, with its error and its interval."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from twindsl.common.keys import Key, Kind
from twindsl.families.influence import Combination
from twindsl.inference.delta import wald, widened
from twindsl.inference.estimates import Estimate
from twindsl.inference.joint.derived import Derived
from twindsl.inference.joint.identification import unit_rows
from twindsl.inference.joint.profile import interval_end
from twindsl.inference.joint.solution import ZERO, JointSolution
from twindsl.inference.quantities import Quantity
from twindsl.model.joint.table import COMPONENT_CORRELATIONS, SHARES, JointTable

_PROFILED = (*SHARES, *COMPONENT_CORRELATIONS, Kind.PHENOTYPIC_CORRELATION)


def evaluate(
    table: JointTable, blocks: Sequence[Derived], parameters: np.ndarray
) -> tuple[list[Key], np.ndarray, np.ndarray]:
    """The keys, the values and the Jacobian of everything."""
    at = table.slopes(parameters)
    with np.errstate(all="ignore"):
        found = [
            (table.ratios.values(at[0]), table.ratios.jacobian(*at)),
            *(b(*at) for b in blocks),
        ]
    keys = [*table.quantities, *(key for block in blocks for key in block.keys)]
    return keys, np.concatenate([each[0] for each in found]), np.vstack([each[1] for each in found])


def is_unknowable(table: JointTable, key: Key) -> bool:
    """Whether it rests on how two causes of one ending go together within a person."""
    names = table.spec.names
    of_person = key.kind is Kind.PHENOTYPIC_CORRELATION or key.component == "E"
    pairs = [{names[i], names[j]} for i, j in table.moments.panel.exclusive]
    return of_person and {key.trait, key.other} in pairs


def wald_estimates(
    solution: JointSolution, blocks: Sequence[Derived], level: float
) -> list[Estimate]:
    table, z = solution.table, float(ndtri(0.5 + level / 2))
    keys, values, jacobian = evaluate(table, blocks, solution.parameters)
    directions = unit_rows(jacobian)
    is_flat = np.linalg.norm(directions @ solution.flat, axis=1) > 1e-4
    is_still = np.linalg.norm(directions @ solution.tangent, axis=1) < 1e-7
    # The gradient of a ratio whose terms cancel is rounding error, and has no direction.
    is_still |= np.array([key.kind in _PROFILED for key in keys]) & (
        np.linalg.norm(np.nan_to_num(jacobian, nan=1.0), axis=1) < 1e-10
    )
    is_still &= np.isfinite(jacobian).all(axis=1)
    with np.errstate(invalid="ignore"):
        variances = np.einsum("ri,ri->r", jacobian @ solution.covariance, jacobian)
        added, fewness = solution.adjusted(jacobian)
        errors = np.sqrt(variances + added)
        loadings = widened(jacobian @ solution.response, variances, added)
    found = []
    for i, key in enumerate(keys):
        said = table.said.get(key)
        label = said.label.text if said and said.label else None
        quantity, value = Quantity(key, key.kind in _PROFILED, label=label), float(values[i])
        low, high = solution.range(key)
        bound = next((end for end in (low, high) if abs(value - end) < ZERO), None)
        if key.kind is Kind.COMPONENT_VARIANCE:
            share = replace(key, kind=Kind.SHARE)
            low = 0.0 if solution.range(share)[0] >= 0 else low
            bound = 0.0 if abs(solution.values[share]) < ZERO else None
        if said and said.fixed is not None and not is_unknowable(table, key):
            found.append(
                Estimate(quantity, said.fixed, 0.0, said.fixed, said.fixed, status="fixed")
            )
        elif (
            solution.lacks_share(key)
            or is_unknowable(table, key)
            or (is_flat[i] and not is_still[i])
        ):
            found.append(Estimate(quantity, math.nan, math.nan, status="undefined"))
        elif is_still[i]:
            value = value if bound is None else bound
            found.append(Estimate(quantity, value, 0.0, value, value, status="fixed"))
        elif bound is not None:
            found.append(Estimate(quantity, bound, math.nan, status="at bound"))
        else:
            # That of E is never near 0, and its estimate is skewed as any variance's is.
            is_positive = key.kind is Kind.COMPONENT_VARIANCE and key.component == "E" and value > 0
            ends = wald(value, float(errors[i]), "log" if is_positive else quantity.link, z)
            lower, upper = (min(max(end, low), high) for end in ends)
            influence = Combination([(loadings[i], lambda: solution.scores)])
            own = Estimate(quantity, value, float(errors[i]), lower, upper, "wald", "", influence)
            found.append(replace(own, slopes=jacobian[i], rests_on_few=bool(fewness[i] == 1)))
    return found


def to_profile(estimates: Sequence[Estimate]) -> list[int]:
    """Their places, the shares first."""
    places = [
        i for i, e in enumerate(estimates) if e.quantity.profiled and e.status in ("", "at bound")
    ]
    return sorted(places, key=lambda i: estimates[i].key.kind not in SHARES)


def profiles(
    solution: JointSolution, estimates: Sequence[Estimate], level: float
) -> Iterator[tuple[int, Estimate]]:
    """Each one with its place. A correlation may be anything if a share under it may be 0."""
    table, z, found = solution.table, float(ndtri(0.5 + level / 2)), list(estimates)
    with np.errstate(all="ignore"):
        jacobian = table.ratios.jacobian(*table.slopes(solution.parameters))
    ends: dict[object, tuple[float, ...]] = {}
    for i in to_profile(found):
        key = found[i].key
        ratio, under = table.quantities[key], table.shares_under(key)
        if any(ends.get(table.quantities[share], (1,))[0] <= 0 for share in under):
            ends[ratio] = solution.range(key)
        elif ratio not in ends:
            ends[ratio] = tuple(interval_end(solution, key, jacobian[i], z, way) for way in (-1, 1))
        yield i, replace(found[i], lower=ends[ratio][0], upper=ends[ratio][1], method="profile")
