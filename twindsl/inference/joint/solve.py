"""The maximum of a model of several traits."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.errors import EstimationError
from twindsl.inference.joint.identification import require_identified
from twindsl.inference.joint.solution import ZERO, JointSolution
from twindsl.inference.joint.starts import starts
from twindsl.inference.joint.surface import Summit, Surface
from twindsl.model.joint.moments import Likelihood
from twindsl.model.joint.ratios import Ratios
from twindsl.model.joint.table import COMPONENT_CORRELATIONS, JointTable, Restriction

_ROUNDS = 40
_MET = 1e-8
# A root reaches the bound of its range only when pulled beyond it.
_BEYOND = 0.02
# A restricted correlation whose share has fallen this low is on its way to having none.
_VANISHING = 1e-4


@dataclass(frozen=True)
class _Found:
    surface: Surface
    summit: Summit


def solve(
    table: JointTable,
    likelihood: Likelihood,
    errors: str = "two-stage",
    extra: Sequence[Restriction] = (),
    start: np.ndarray | None = None,
) -> JointSolution:
    """`extra` restricts the model further, and `start` comes before its own starts."""
    require_identified(table, likelihood)
    restrictions = [*table.units, *table.restrictions, *extra]
    restrictions += [more for each in restrictions for more in implied(table, each)]
    tried = [*([] if start is None else [start]), *starts(table)]
    found = [_meet(Surface(table, likelihood, restrictions), each) for each in tried]
    reached = [each for each in found if each.summit.converged]
    if not reached:
        raise EstimationError(
            "the model of several traits did not converge",
            "Check that its fixed values and constraints can all hold, and that no trait nearly "
            "repeats another. Or fit fewer traits or components.",
        )
    best = _highest(reached)
    summit = replace(best.summit, parameters=_oriented(best.surface, best.summit))
    others = [each.summit for each in found if each is not best]
    return JointSolution(best.surface, summit, errors, others)


def implied(table: JointTable, held: Restriction) -> Iterator[Restriction]:
    """Components with a correlation of ±1 correlate alike with all others. Left unsaid, that is
    approached only as the root of the gap, and would be counted as free.
    """
    key = held.key
    is_perfect = key and held.is_equality and held.low in table.limits(key)
    if not (key and is_perfect and key.kind in COMPONENT_CORRELATIONS):
        return
    alike = {
        frozenset((k.trait, k.other)): ratio
        for k, ratio in table.quantities.items()
        if (k.kind, k.component, k.level) == (key.kind, key.component, key.level)
    }
    for third in table.spec.structure.variables:
        first, second = (alike.get(frozenset((end, third))) for end in (key.trait, key.other))
        if first and second:
            yield Restriction(((first, 1.0), (second, -held.low)), 0.0, 0.0)


def _highest(reached: Sequence[_Found]) -> _Found:
    """A loop of paths fits as well with each path inverted. Only one of the two dies away."""

    def is_stable(each: _Found) -> bool:
        table = each.surface.table
        return table.layout.algebra.feedback(each.summit.parameters[table.locations :]) < 1

    top = max(each.summit.log_likelihood for each in reached)
    for each in reached:
        if each.summit.log_likelihood > top - 1e-5 and is_stable(each):
            return each
    raise EstimationError(
        "at the maximum, the paths form a loop in which an effect grows without end",
        "Leave out one path of the loop, or give the paths other `start` values.",
    )


def _meet(surface: Surface, start: np.ndarray) -> _Found:
    """Climb, and tighten the restrictions, until they are met."""
    table, size = surface.table, float(surface.table.moments.panel.weight.sum())
    low, high = surface.low.copy(), surface.high.copy()
    with np.errstate(all="ignore"):
        scale = np.nan_to_num(np.linalg.norm(surface.jacobians(start)[1], axis=1), nan=1.0)
    scale = np.where(scale > 1e-200, scale, 1.0)
    surface.stiffness = size / scale**2
    for i, each in enumerate(surface.restrictions):
        if each.key and each.is_equality and each.low in table.limits(each.key):
            surface.low[i] = surface.high[i] = each.low + np.copysign(_BEYOND, each.low - 0.5)
    before = np.full(len(low), np.inf)
    for _ in range(_ROUNDS):
        summit = surface.climb(start, 1e-13 * size)
        if not np.isfinite(summit.log_likelihood):
            break
        if smaller := _without_vanishing(surface, summit.parameters):
            return _meet(smaller, summit.parameters)
        excess, sums = surface.excess(summit.sums), summit.sums
        # An inequality that its shift holds away from its bound is not yet met either.
        gap = np.where(low == high, np.abs(sums - low), np.abs(excess - surface.shift)) / scale
        if gap.max(initial=0) < _MET:
            return _Found(surface, summit)
        if (
            not summit.converged
            and before.max(initial=np.inf) < np.inf
            and gap.max() > before.max()
        ):
            break
        factor = np.where((gap > before / 10) & (gap > _MET), 5.0, 1.0)
        factor[surface.stiffness * scale**2 > 1e6 * size] = 1.0
        surface.stiffness, surface.shift = surface.stiffness * factor, excess / factor
        start, before = summit.parameters, gap
    return _Found(surface, replace(summit, converged=False, is_feasible=False))


def _without_vanishing(surface: Surface, parameters: np.ndarray) -> Surface | None:
    """A correlation has no derivative where its share is 0, so a maximum there cannot be climbed
    to. Hold that share at 0, and drop the restrictions that then say nothing.
    """
    table = surface.table
    values, layout = table.values(parameters), table.layout
    restricted = {ratio for each in surface.restrictions for ratio, _ in each.factors}
    for key in table.said:
        if key.kind in COMPONENT_CORRELATIONS and table.quantities[key] in restricted:
            for share in table.shares_under(key):
                if key.component in layout.lifted or values[share] > _VANISHING:
                    continue
                idle = {table.quantities[k] for k in table.said if share in table.shares_under(k)}
                kept = [r for r in surface.restrictions if not idle & {x for x, _ in r.factors}]
                smaller = Surface(table, surface.likelihood, kept)
                smaller.frozen = surface.frozen | _row(table, share)
                return smaller
    return None


def _row(table: JointTable, share: Key) -> np.ndarray:
    """Which parameters are this own share's variance and covariances."""
    layout = table.layout
    groups, matrices, rows, columns = layout.algebra.places.T
    i = layout.structure.variables.index(share.trait)
    own = (groups == layout.levels.index(share.level)) & ((rows == i) | (columns == i))
    own &= matrices == layout.components.index(share.component or "")
    return np.concatenate([np.zeros(table.locations, dtype=bool), own])


def _oriented(surface: Surface, summit: Summit) -> np.ndarray:
    """A factor and its mirror image fit alike. Take that whose first loading is positive, unless
    the restrictions tell them apart.
    """
    table, parameters = surface.table, summit.parameters
    structure, (groups, _, rows, columns) = table.spec.structure, table.layout.algebra.places.T
    named = Ratios([ratio for each in surface.restrictions for ratio, _ in each.factors])
    for g, level in enumerate(table.layout.levels):
        for factor in structure.factors:
            values = table.values(parameters)
            own = [k for k in values if (k.kind, k.trait, k.level) == (Kind.LOADING, factor, level)]
            if next((values[key] for key in own if abs(values[key]) > ZERO), 0.0) < 0:
                i = structure.variables.index(factor)
                mirrored = parameters.copy()
                mirrored[table.locations :][(groups == g) & ((rows == i) != (columns == i))] *= -1
                both = [named.values(table.entries(each)) for each in (parameters, mirrored)]
                parameters = mirrored if np.allclose(both[0], both[1], atol=1e-7) else parameters
    return parameters


def turned_towards(table: JointTable, draws: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Each row of `draws`, with every factor mirrored whose loadings oppose those of `estimate`."""
    structure, (groups, matrices, rows, columns) = (
        table.spec.structure,
        table.layout.algebra.places.T,
    )
    turned = draws.copy()
    own, reference = turned[:, table.locations :], estimate[table.locations :]
    for g, factor in itertools.product(range(len(table.layout.levels)), structure.factors):
        i = structure.variables.index(factor)
        loadings = (groups == g) & (matrices == 2 * table.layout.algebra.sources) & (columns == i)
        is_opposed = own[:, loadings] @ reference[loadings] < 0
        own[np.ix_(is_opposed, (groups == g) & ((rows == i) != (columns == i)))] *= -1
    return turned
