"""Where few have both of two diseases."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress, product
from typing import TYPE_CHECKING

import numpy as np

from twindsl.censoring.checks import effective_number
from twindsl.inference.estimates import Estimate
from twindsl.inference.tallies import Tally, decisive
from twindsl.inference.withholding import without_error
from twindsl.model.frame import ModelFrame
from twindsl.model.joint.panel import Panel
from twindsl.study.cross_trait import CoupleSet

if TYPE_CHECKING:
    from twindsl.study.study import Study

# The two diseases' names, the kind of couple in words, and the number with both.
SparseCell = tuple[set[str], str, int]


def sparse_cells(
    both: CoupleSet, panel: Panel, frame: ModelFrame, components: str
) -> Iterator[SparseCell]:
    """`frame` is that of any trait."""
    first, second = panel.traits[both.couples.first], panel.traits[both.couples.second]
    for cell in _sparse_tallies(both, panel, frame, components):
        who = "twins" if frame.are_twins else "pairs"
        text = f"`{first.name}` with `{second.name}` "
        text += f"across {cell.relation} {who}" if cell.relation else "in one twin"
        text += f" ({cell.level})" if cell.level else ""
        yield {first.name, second.name}, text, cell.both


def where_doubled(study: Study, found: Sequence[Estimate]) -> list[Estimate]:
    """The sandwich knows only the cells that occur. So in a group in which some kind of pair never
    has two cases, of one disease or of two, what is said of those diseases has no error.
    """
    if study.is_continuous:
        return list(found)
    own = zip(study.names, study.tallies, strict=True)
    empty = [({name}, each.level) for name, tallies in own for each in tallies if each.both == 0]
    about_all = study.lined_up, study.frames[0], study.plan.spec.structure.components
    for both in study.couples if any(n == 0 for _, _, n in study.sparse_cells) else ():
        names = {study.names[both.couples.first], study.names[both.couples.second]}
        empty += [(names, t.level) for t in _sparse_tallies(both, *about_all) if t.both == 0]

    def is_touched(each: Estimate) -> bool:
        key = each.key
        if key.section in ("risk", "coefficient") or each.status == "fixed":
            return False
        traits = {key.trait, key.other}
        return any(names <= traits and key.level in (level, None) for names, level in empty)

    return [without_error(each) if is_touched(each) else each for each in found]


def _sparse_tallies(
    both: CoupleSet, panel: Panel, frame: ModelFrame, components: str
) -> list[Tally]:
    first, second = panel.traits[both.couples.first], panel.traits[both.couples.second]
    if first is second or first.is_continuous or second.is_continuous:
        return []
    cells = list(_double_cases(both, panel))
    cells = cells if both.couples.within else decisive(frame, cells, components)
    return [cell for cell in cells if cell.sparse]


def _double_cases(both: CoupleSet, panel: Panel) -> Iterator[Tally]:
    """Only the couples with two cases are counted. Within a person, the relation is empty."""
    couples, seen = both.couples, both.observed
    weights = seen.weights.values
    cases = np.flatnonzero((seen.y[0] > 0) & (seen.y[1] > 0) & (weights > 0))
    if couples.within and panel.share is not None:
        person = panel.person[couples.twin[0, cases], couples.pair[cases]]
        cases = cases[np.unique(person, return_index=True)[1]]
    dyads, weights, level = seen.dyads.take(cases), weights[cases], panel.level[couples.pair[cases]]
    kinds = {"": dyads.whole}
    if not couples.within:
        known = np.bincount(seen.dyads.relation, minlength=len(panel.relations)) > 0
        shown = compress(panel.relations, known | seen.dyads.are_twins)
        kinds = {each.name: dyads.related(each) for each in shown}
    for (g, group), (kind, mask) in product(enumerate(panel.levels), kinds.items()):
        own = mask & (level == g)
        worth = effective_number(dyads.count[own], (weights * dyads.sampling)[own])
        yield Tally(
            kind, group, pairs=1, known=1, both=int(dyads.count @ own), one=0, effective_both=worth
        )
