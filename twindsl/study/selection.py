"""The pairs that a likelihood of several traits can use."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.language.syntax import Name
from twindsl.study.trait import TraitStudy
from twindsl.study.weighting import reach_notes


@dataclass
class Selection:
    """`studies` has each trait in the pairs that are used. `notices` tell of the others, and
    `unused` counts their rows by reason.
    """

    studies: tuple[TraitStudy, ...] = ()
    notices: list[Notice] = field(default_factory=list)
    unused: dict[str, int] = field(default_factory=dict)


def select(loaded: Sequence[TraitStudy], ages: Sequence[float | None]) -> Selection:
    every = [study.dyads.with_outside() for study in loaded]
    size, found = 1 + max(int(dyads.number.max()) for dyads in every), Selection()
    count = np.zeros(size, dtype=np.intp)
    is_old, is_young, is_lost = np.zeros((3, size), dtype=bool)
    for study, dyads, age in zip(loaded, every, ages, strict=True):
        count[own := dyads.number] = dyads.count
        if age is None:
            continue
        with about(study.trait.name):
            study.require_old_enough(age)
            cohort = study.cohort(age)
        if study.by_calendar:
            reached = dyads.values["until"].min(axis=0) >= age
            is_old[own[reached]], is_young[own[~reached]] = True, True
        if cohort.unreached:
            is_unreached = np.array([each.name in cohort.unreached for each in dyads.relations])
            is_lost[own[is_unreached[dyads.relation] & dyads.whole]] = True
            name = study.trait.name.text
            found.notices += [replace(each, model=name) for each in reach_notes(study, age)]
    kept = count > 0

    def rows(chosen: np.ndarray) -> np.ndarray:
        return np.hstack([dyads.rows[:, chosen[dyads.number]] for dyads in every])

    def selected(dyads: Dyads) -> Dyads:
        return dyads.take(np.flatnonzero(kept[dyads.number]))

    def leave_out(chosen: np.ndarray, reason: str) -> None:
        kept[chosen] = False
        if chosen.any() and (lost := np.setdiff1d(rows(chosen), rows(kept)).size):
            found.unused[reason] = lost

    if is_old.any():
        young = kept & (is_young | ~is_old)
        found.notices.append(note("old_enough_for_all", pairs=count @ young))
        leave_out(young, "not old enough")
    leave_out(kept & is_lost, "no relative followed to the age")
    for study, dyads in zip(loaded, every, strict=True):
        if not (kept[study.dyads.number] & study.dyads.whole).any():
            how = "is followed to the age of" if is_lost.any() else "is old enough for"
            problem = f"no pair with `{study.trait.name}` {how} every disease"
            raise DataError(problem, "Choose lower ages.")
        if not kept[dyads.number].all():
            study = replace(study, dyads=study.dyads.changed(selected))
        found.studies += (replace(study, unreached=()),) if is_lost.any() else (study,)
    return found


@contextmanager
def about(trait: Name) -> Iterator[None]:
    """An error that points at no place in the text is made to name the trait."""
    try:
        yield
    except TwinDSLError as error:
        if error.span is None:
            error.problem = f"for `{trait}`, {error.problem}"
        raise
