"""What the estimate itself has to warn of: few concordant pairs, bounds, negative correlations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twindsl.censoring.checks import effective_number
from twindsl.data.pairs import Pairs
from twindsl.inference.solution import Solution
from twindsl.likelihood.parameters import KINSHIP
from twindsl.likelihood.structure import Structure
from twindsl.numerics.newton import maximise

FEW_CONCORDANT = 10


@dataclass(frozen=True)
class Tally:
    """The whole pairs of one zygosity and group; the known ones by how many twins are cases."""

    zygosity: str
    level: str | None
    pairs: int
    known: int
    both: int
    one: int
    effective_both: float

    @property
    def sparse(self) -> bool:
        return self.effective_both < FEW_CONCORDANT - 1e-9

    def __str__(self) -> str:
        return self.zygosity if self.level is None else f"{self.zygosity} ({self.level})"


def tallies(structure: Structure, pairs: Pairs, y: np.ndarray, weights: np.ndarray) -> list[Tally]:
    kinds = [(z, level) for level in structure.levels for z in KINSHIP]
    kind = pairs.dizygotic.astype(np.intp)
    if structure.grouping is not None:
        groups = structure.groups(pairs)
        kind = np.where(groups[0] != groups[1], len(kinds), 2 * groups[0] + kind)
        kinds += [("OS", None)] * structure.crossed
    state = np.where(weights > 0, (y[0] > 0).astype(np.intp) + (y[1] > 0), 3)
    key, count = 4 * kind + state, pairs.count * pairs.whole
    table = np.bincount(key, count, 4 * len(kinds)).reshape(-1, 4).astype(int)
    both = np.flatnonzero((state == 2) & pairs.whole)
    found = []
    for i, (zygosity, level) in enumerate(kinds):
        own = both[kind[both] == i]
        effective = effective_number(count[own], weights[own] * pairs.weight[own])
        none, one, two, unknown = table[i].tolist()
        found.append(
            Tally(
                zygosity, level, none + one + two + unknown, none + one + two, two, one, effective
            )
        )
    return found


def concordance_warnings(found: list[Tally]) -> list[str]:
    few = [tally for tally in found if tally.sparse]
    if not few:
        return []
    counts = ", ".join(
        f"{t.both} {t}"
        + (f" (worth {t.effective_both:.1f})" if t.effective_both < t.both - 0.05 else "")
        for t in few
    )
    text = (
        f"Few concordant pairs: {counts}. What is said of co-twins' resemblance rests on these, "
        "and its intervals may be too narrow."
    )
    if any(tally.both == 0 for tally in few):
        text += " With no concordant pair of a kind, it has no standard error."
    return [text]


def bound_warnings(solution: Solution) -> Iterator[str]:
    objective, table = solution.objective, solution.objective.table
    reached = solution.bounds_reached
    lifted = solution.parameters
    if reached:
        ascent = maximise(objective, solution.point.theta, objective.space.limits_only())
        lifted = objective.space.parameters(ascent.point.theta)
    explained = set()
    for level in objective.structure.levels:
        r_mz, r_dz = (float(table.correlation(z, level) @ lifted) for z in KINSHIP)
        place = "" if level is None else f" in {level}"
        at_zero = {
            row.name: f"{row} >= 0"
            for row, value in zip(table.rows, solution.parameters, strict=True)
            if row.kind == "component" and row.level == level and value == row.lower == 0
        }
        at_zero = {
            name: text for name, text in at_zero.items() if text in (r.text for r in reached)
        }
        explained |= set(at_zero.values())
        if at_zero:
            names = " and ".join(at_zero)
            cause, advice = _cause(objective.structure.spec.structure, set(at_zero), r_mz, r_dz)
            values = (
                ""
                if objective.structure.crossed
                else f" Unbounded, rMZ is {r_mz:.2f} and rDZ {r_dz:.2f}."
            )
            yield (
                f"{names} at the bound of 0{place}: {cause}.{values} {advice}, or let a share go "
                f"negative with `lower(-Inf)*{next(iter(at_zero))}`."
            )
        elif min(r_mz, r_dz) < 0:
            yield (
                f"Negative correlation{place}: rMZ is {r_mz:.2f} and rDZ {r_dz:.2f}. Neither genes "
                "nor shared environment make co-twins unlike. It may be chance; else "
                "check the pairing."
            )
    for restriction in reached:
        if restriction.text not in explained:
            yield f"At a bound: {restriction.text} binds, and the data would go past it."


def rival_warnings(solution: Solution) -> list[str]:
    """Another maximum matters if it would lie inside the intervals."""
    size = len(solution.point.theta)
    if np.isinf(solution.rival) or solution.rival < -2 * solution.effective_parameters() / size:
        return []
    return [
        f"Several maxima: another start ended elsewhere, at a log likelihood that differs by "
        f"{solution.rival:+.3f}. The intervals speak only of the maximum shown, and may be too "
        "narrow. A component near 0 is the usual cause: try the model without it."
    ]


def _cause(structure: str, at_zero: set[str], r_mz: float, r_dz: float) -> tuple[str, str]:
    if min(r_mz, r_dz) < 0:
        return (
            "there is a negative correlation, which no share of variance can give",
            "Check the pairing, look at the free correlations with `~~`",
        )
    if "C" in at_zero:
        return (
            "rDZ is below half of rMZ, which leaves nothing for shared environment",
            "Compare with AE and ADE",
        )
    if r_mz < r_dz:
        return (
            "rMZ is below rDZ, which genes cannot cause",
            "Check the zygosity codes, compare with CE",
        )
    if "D" in at_zero:
        return (
            "rDZ is above half of rMZ, which leaves nothing for dominance",
            "Compare with AE and ACE",
        )
    if "D" in structure:
        return (
            "rDZ is below a quarter of rMZ, less than even pure dominance gives",
            "Report H2 rather than A and D",
        )
    return "co-twins are no more alike than the other shares make them", "Remove it"
