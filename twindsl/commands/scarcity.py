"""What is said of estimates that rest on few families, and which of them get no error."""

from collections.abc import Iterator, Sequence

import numpy as np

from twindsl.common.keys import Key
from twindsl.common.notices import Notice, Public, note
from twindsl.families.dyads import Dyads
from twindsl.inference.estimates import Estimate
from twindsl.inference.singularities import moving_only
from twindsl.inference.solution import Solution
from twindsl.inference.tallies import Tally
from twindsl.inference.withholding import without_error
from twindsl.model.frame import ModelFrame
from twindsl.study.sparsity import SparseCell

_RARE = 10
_MOST_NAMED = 6


def few_carry_notes(estimates: Sequence[Estimate]) -> list[Notice]:
    """That the rule for small samples has widened some errors."""
    names = dict.fromkeys(e.key.full_name for e in estimates if e.rests_on_few and e.error > 0)
    named = list(names) if len(names) <= _MOST_NAMED else None
    return [note("few_families_carry", names=named)] if names else []


def rare_level_notes(frame: ModelFrame, dyads: Dyads) -> Iterator[Notice]:
    """The levels of the mean's covariates that few have. A slip of the keys makes one."""
    for name in frame.spec.covariates():
        variable = dyads.covariates.get(name)
        if variable is None or variable.levels is None:
            continue
        weight = (dyads.counted * dyads.count).ravel()
        people = np.bincount(variable.values.ravel(), weight, len(variable.levels))
        if rare := [x for x, n in zip(variable.levels, people, strict=True) if 0 < n <= _RARE]:
            yield note("rare_levels", column=name.text, levels=rare, most=Public(_RARE))


def where_concordant(
    solution: Solution, found: Sequence[Estimate], tallies: Sequence[Tally], tag: str | None
) -> list[Estimate]:
    """The sandwich and the bootstrap know only the cells that occur. So in a group in which some
    kind of pair is never concordant, no measure of resemblance keeps its error. Nor does one across
    groups that depends on that group. `tag` is that of the trait.
    """
    empty, table = {each.level for each in tallies if each.both == 0}, solution.objective.table
    if not empty:
        return list(found)
    rows = [i for i, row in enumerate(table.rows) if row.key.level in empty]
    of_empty = moving_only(solution.objective, rows)

    def is_touched(each: Estimate) -> bool:
        if tag and each.key.traits and tag not in (each.key.trait, each.key.other):
            return False
        if each.key.level is not None or None in empty or each.slopes is None:
            return each.key.level in {*empty, None}
        return bool(np.linalg.norm(each.slopes @ of_empty) > 1e-8 * np.linalg.norm(each.slopes))

    return [
        without_error(e) if e.quantity.of_pairs and e.status != "fixed" and is_touched(e) else e
        for e in found
    ]


def where_doubled(found: Sequence[Estimate], cells: Sequence[SparseCell]) -> list[Estimate]:
    """The same for what is said of two diseases, where nobody of some kind has both."""
    empty = [cell for cell in cells if cell.both == 0]

    def is_touched(key: Key) -> bool:
        return any(
            c.names == {key.trait, key.other} and key.level in (c.level, None) for c in empty
        )

    return [without_error(e) if e.status != "fixed" and is_touched(e.key) else e for e in found]
