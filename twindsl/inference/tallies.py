"""The pairs by their outcomes, and the warning that few are concordant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twindsl.censoring.checks import effective_number
from twindsl.common.notices import Notice, phrase, warning
from twindsl.families.relations import OS
from twindsl.model.frame import ModelFrame
from twindsl.model.terms import Observations

FEW_CONCORDANT = 10


@dataclass(frozen=True)
class Tally:
    """The whole pairs of one relation and group. Of those with both outcomes `known`, `both` are
    concordant and `one` are discordant. `effective_both` is Kish's effective number of the former.
    """

    relation: str
    level: str | None
    pairs: int
    known: int
    both: int
    one: int
    effective_both: float

    @property
    def neither(self) -> int:
        return self.known - self.both - self.one

    @property
    def sparse(self) -> bool:
        return self.effective_both < FEW_CONCORDANT - 1e-9

    def __str__(self) -> str:
        return self.relation if self.level is None else f"{self.relation} ({self.level})"


def tallies(frame: ModelFrame, observed: Observations) -> list[Tally]:
    dyads, y, weights = observed.dyads, observed.y, observed.weights.values
    kinds = [(relation.name, level) for level in frame.levels for relation in frame.relations]
    kind = dyads.relation
    if frame.grouping is not None:
        first, second = frame.groups(dyads)
        kind = np.where(first != second, len(kinds), len(frame.relations) * first + kind)
    if frame.crossed:
        kinds.append((OS.name, None))
    # A pair's state is its number of cases, or 3 if an outcome is unknown.
    state = np.where(weights > 0, np.count_nonzero(y > 0, axis=0), 3)
    key, count = 4 * kind + state, dyads.count * dyads.whole
    table = np.bincount(key, count, 4 * len(kinds)).reshape(-1, 4).astype(int)
    both = np.flatnonzero((state == 2) & dyads.whole)
    found = []
    for i, (relation, level) in enumerate(kinds):
        own = both[kind[both] == i]
        effective = effective_number(count[own], weights[own] * dyads.sampling[own])
        none, one, two, unknown = table[i].tolist()
        known = none + one + two
        found.append(Tally(relation, level, known + unknown, known, two, one, effective))
    return found


def fullest(by_age: Sequence[list[Tally]]) -> list[Tally]:
    """Each kind of pair at the oldest age at which it has the most concordant pairs."""
    return [max(kind, key=lambda t: t.effective_both) for kind in zip(*by_age[::-1], strict=True)]


def concordance_warnings(found: list[Tally]) -> list[Notice]:
    few = [tally for tally in found if tally.sparse]
    cells = []
    for tally in few:
        worth = tally.effective_both if tally.effective_both < tally.both - 0.05 else None
        cells.append(phrase("concordant_cell", both=tally.both, kind=str(tally), worth=worth))
    is_empty = any(tally.both == 0 for tally in few)
    return [warning("few_concordant_pairs", cells=cells, empty=is_empty)] if few else []
