"""The pairs by their outcomes, and the warning that few are concordant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from twindsl.censoring.checks import effective_number
from twindsl.families.pairs import Pairs
from twindsl.model.parameters import KINSHIP
from twindsl.model.structure import Structure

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
