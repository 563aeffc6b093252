"""The pairs by their outcomes, and the warning that few are concordant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.censoring.checks import effective_number
from twindsl.common.notices import Notice, phrase, warning
from twindsl.families.dyads import Dyads
from twindsl.families.entry import entered
from twindsl.families.relations import across_groups
from twindsl.model.frame import ModelFrame
from twindsl.model.observations import Observations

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


def kinds_of_pair(
    frame: ModelFrame, dyads: Dyads
) -> tuple[list[tuple[str, str | None]], np.ndarray]:
    """The relation and the group of each kind, and each dyad's place among them."""
    kinds = [(relation.name, level) for level in frame.levels for relation in frame.relations]
    kind = dyads.relation
    if frame.grouping is not None:
        first, second = frame.groups(dyads)
        place = np.cumsum([each in frame.across for each in frame.relations]) - 1
        kind = np.where(
            first != second, len(kinds) + place[kind], len(frame.relations) * first + kind
        )
    kinds += [(across_groups(relation).name, None) for relation in frame.across]
    return kinds, kind


def tallies(frame: ModelFrame, observed: Observations) -> list[Tally]:
    dyads, known, cases = observed.dyads, observed.weights.known, observed.known_cases
    kinds, kind = kinds_of_pair(frame, dyads)
    # People alone are counted as one more kind, which is left out.
    kind = kind if dyads.whole.all() else np.where(dyads.whole, kind, len(kinds))
    pairs = np.bincount(kind, dyads.count * entered(dyads), len(kinds)).astype(int).tolist()
    kind = kind if observed.apart is None else np.where(observed.apart, len(kinds), kind)
    kind, count = kind.take(known), dyads.count.take(known)
    cells = np.bincount(3 * kind + cases, count if dyads.families.repeat else None, 3 * len(kinds))
    table = cells[: 3 * len(kinds)].reshape(-1, 3).astype(int)
    both = (cases == 2).nonzero()[0]
    kind, count, weight, found = kind[both], count[both], observed.known_single[both], []
    for i, (relation, level) in enumerate(kinds):
        none, one, two = table[i].tolist()
        effective = effective_number(count * (kind == i), weight)
        found.append(Tally(relation, level, pairs[i], none + one + two, two, one, effective))
    return found


def fullest(by_age: Sequence[list[Tally]]) -> list[Tally]:
    """Each kind of pair at the oldest age at which it has the most concordant pairs."""
    return [max(kind, key=lambda t: t.effective_both) for kind in zip(*by_age[::-1], strict=True)]


def with_kinds(frame: ModelFrame, found: Sequence[Tally]) -> ModelFrame:
    """The frame, told which kinds of relative have too few pairs to be reported. A correlation of
    its own needs concordant and discordant pairs, or of a continuous trait three pairs.
    """
    if frame.are_twins:
        return frame
    absent, idle = frozenset((t.level, t.relation) for t in found if not t.known), set()
    for t in (t for t in found if t.known and frame.spec.correlations):
        cells = (t.both, t.one) if frame.spec.proband else (t.both, t.one, t.neither)
        if 0 in cells if frame.margin.kind == "binary" else t.known < 3:
            idle.add((t.level, t.relation))
    is_left = len(absent) + len(idle) < len(found)
    return replace(frame, absent=absent, idle=frozenset(idle if is_left else ()))


def decisive(frame: ModelFrame, found: Sequence[Tally], components: str = "") -> list[Tally]:
    """Those on which the estimates rest. A rare kind of relative does not count if the others tell
    the `components` apart, by default the frame's.
    """
    if frame.are_twins:
        return list(found)
    found = [t for t in found if t.known and (t.level, t.relation) not in frame.idle]
    letters = [c for c in components or frame.spec.shares if c != "E"]
    kinship = {each.name: [each.kinship[c] for c in letters] for each in frame.relations}

    def rank(some: Sequence[Tally]) -> int:
        rows = [kinship[t.relation] for t in some if t.relation in kinship]
        return int(np.linalg.matrix_rank(rows)) if rows and letters else min(len(some), 1)

    kept = []
    for level in dict.fromkeys(t.level for t in found):
        own = [t for t in found if t.level == level]
        tiers = [t for t in own if not t.sparse], [t for t in own if t.both], own
        kept += next(tier for tier in tiers if rank(tier) == rank(own)) if letters else own
    return kept


def concordance_warnings(found: list[Tally]) -> list[Notice]:
    """A warning if a kind has no concordant pair, which leaves estimates without errors, and else
    a note.
    """
    few = [tally for tally in found if tally.sparse]
    cells = []
    for tally in few:
        worth = tally.effective_both if tally.effective_both < tally.both - 0.05 else None
        cells.append(phrase("concordant_cell", both=tally.both, kind=str(tally), worth=worth))
    is_empty = any(tally.both == 0 for tally in few)
    found_few = warning("few_concordant_pairs", cells=cells, empty=is_empty)
    return [replace(found_few, is_warning=is_empty)] if few else []
