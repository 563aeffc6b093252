"""Where few have both of two diseases."""

from collections.abc import Iterator
from itertools import compress, product

import numpy as np

from twindsl.analyses.joint.couples import CoupleSet
from twindsl.censoring.checks import effective_number
from twindsl.inference.tallies import Tally, decisive
from twindsl.model.frame import ModelFrame
from twindsl.model.joint.panel import Panel

# The two diseases' names, the kind of couple in words, and the number with both.
SparseCell = tuple[set[str], str, int]


def sparse_cells(
    both: CoupleSet, panel: Panel, frame: ModelFrame, components: str
) -> Iterator[SparseCell]:
    """`frame` is that of any trait."""
    first, second = panel.traits[both.couples.first], panel.traits[both.couples.second]
    if first is second or first.is_continuous or second.is_continuous:
        return
    cells = list(_double_cases(both, panel))
    for cell in cells if both.couples.within else decisive(frame, cells, components):
        if cell.sparse:
            who = "twins" if frame.are_twins else "pairs"
            text = f"`{first.name}` with `{second.name}` "
            text += f"across {cell.relation} {who}" if cell.relation else "in one twin"
            text += f" ({cell.level})" if cell.level else ""
            yield {first.name, second.name}, text, cell.both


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
