"""Where few have both of two diseases."""

from collections.abc import Iterator
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from twindsl.censoring.checks import effective_number
from twindsl.inference.tallies import Tally, decisive
from twindsl.model.observations import CrossTrait
from twindsl.study.panel import Panel


class SparseCell(NamedTuple):
    """The two diseases, the kind of pair in words, its group, and the number with both."""

    names: frozenset[str]
    text: str
    level: str | None
    both: int


def sparse_cells(panel: Panel, components: str) -> Iterator[SparseCell]:
    frame = panel.frames[0]
    for cross in () if panel.is_full else panel.cross:
        first, second = (panel.traits[i] for i in cross.traits)
        if first.is_continuous or second.is_continuous:
            continue
        cells = list(_double_cases(cross, panel))
        for cell in cells if cross.within else decisive(frame, cells, components):
            who = "twins" if frame.are_twins else "pairs"
            text = f"`{first.name}` with `{second.name}` "
            text += f"across {cell.relation} {who}" if cell.relation else "in one twin"
            text += f" ({cell.level})" if cell.level else ""
            if cell.sparse:
                yield SparseCell(frozenset((first.name, second.name)), text, cell.level, cell.both)


def _double_cases(cross: CrossTrait, panel: Panel) -> Iterator[Tally]:
    """Only those with two cases are counted. Within a person, the relation is empty."""
    seen, first = cross.observed, panel.columns[cross.traits[0]]
    cases = np.flatnonzero((seen.y[0] > 0) & (seen.y[1] > 0) & (seen.weights.values > 0))
    if cross.within and panel.pairs.term_weight is not None:
        person = first.study.dyads.person.ravel()[cross.places[0, cases]]
        cases = cases[np.unique(person, return_index=True)[1]]
    dyads, weights = seen.dyads.take(cases), seen.weights.values[cases]
    level = panel.frames[cross.traits[0]].groups(first.study.dyads).ravel()[cross.places[0, cases]]
    if not cross.within:
        level[
            np.not_equal(*panel.groups)[first.pair[cross.places[0, cases] % len(first.pair)]]
        ] = -1
    kinds = {"": dyads.whole}
    if not cross.within:
        known = np.bincount(seen.dyads.relation, minlength=len(dyads.relations)) > 0
        shown = compress(
            dyads.relations, known | (seen.dyads.are_twins and cross.traits not in panel.exclusive)
        )
        kinds = {each.name: dyads.related(each) for each in shown}
    for (g, group), (kind, mask) in product(enumerate(panel.levels), kinds.items()):
        own = mask & (level == g)
        worth = effective_number(dyads.count[own], (weights * dyads.sampling)[own])
        yield Tally(kind, group, 1, 1, both=int(dyads.count @ own), one=0, effective_both=worth)
