"""Intervals that also reach over a bias whose size is known, but not whether it is there."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from twindsl.common.keys import Key, Kind
from twindsl.inference.delta import wald
from twindsl.inference.estimates import Estimate
from twindsl.inference.quantities import Block, Quantity
from twindsl.inference.solution import Solution
from twindsl.inference.solve import solve
from twindsl.inference.statements import build_objective
from twindsl.model.observations import Sample

_BOUNDED = (Kind.SHARE, Kind.HERITABILITY, Kind.CORRELATION)


def refitted(solution: Solution, samples: Sequence[Sample], errors: str) -> Solution:
    """The same model, with the same restrictions, under other weights."""
    own = solution.objective
    other = build_objective(own.structure.spec, own.structure.frames, samples)
    added = own.table.equalities[len(other.table.equalities) :]
    return solve(other.under(lambda _: list(added)) if added else other, errors)


def uncalibrated(solution: Solution) -> Solution:
    """To compare with a model in which MZ and DZ twins may differ, as calibration hides that."""
    samples = solution.objective.structure.samples
    if not any(each.uncalibrated for each in samples):
        return solution
    return refitted(solution, [each.uncalibrated or each for each in samples], solution.errors)


def shifts(blocks: Sequence[Block], solution: Solution, other: Solution) -> dict[Key, float]:
    """How far each quantity moves from one solution to the other."""
    found: dict[Key, float] = {}
    for block in blocks:
        first, second = (block.values(each.parameters[:, None])[:, 0] for each in (solution, other))
        found |= {q.key: float(x) for q, x in zip(block.quantities, second - first, strict=True)}
    return found


def reaching(found: Iterable[Estimate], moves: Mapping[Key, float]) -> list[Estimate]:
    widened = []
    for each in found:
        lower, upper = extended(each.quantity, each.lower, each.upper, moves.get(each.key, 0.0))
        widened.append(replace(each, lower=lower, upper=upper))
    return widened


def extended(quantity: Quantity, lower: float, upper: float, shift: float) -> tuple[float, float]:
    """The end that lies towards the `shift` moves by it, as far as the quantity can go."""
    if not (abs(shift) > 0 and math.isfinite(shift)):
        return lower, upper
    end = upper if shift > 0 else lower
    moved = wald(end, abs(shift), quantity.link, 1)[int(shift > 0)]
    if quantity.key.kind in _BOUNDED and 0 <= end <= 1:
        moved = min(max(moved, 0.0), 1.0)
    moved = moved if math.isfinite(moved) else end
    return (lower, moved) if shift > 0 else (moved, upper)
