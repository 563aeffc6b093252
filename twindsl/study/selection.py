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
    numbers = [pair_numbers(study.dyads) for study in loaded]
    size, found = 1 + max(int(own.max()) for own in numbers), Selection()
    count = np.zeros(size, dtype=np.intp)
    is_old, is_young, is_lost = np.zeros((3, size), dtype=bool)
    for study, own, age in zip(loaded, numbers, ages, strict=True):
        count[own] = study.dyads.count
        if age is None:
            continue
        with about(study.trait.name):
            study.require_old_enough(age)
            cohort = study.cohort(age)
        old = study.old_enough(age) if cohort.unreached else cohort
        if study.by_calendar:
            reached = np.isin(own, pair_numbers(old.dyads))
            is_old[own[reached]], is_young[own[~reached]] = True, True
        if cohort.unreached:
            is_lost[np.setdiff1d(pair_numbers(old.dyads), pair_numbers(cohort.dyads))] = True
            name = study.trait.name.text
            found.notices += [replace(each, model=name) for each in reach_notes(study, age)]
    kept = count > 0

    def rows(chosen: np.ndarray) -> np.ndarray:
        each = zip(loaded, numbers, strict=True)
        return np.hstack([study.dyads.rows[:, chosen[own]] for study, own in each])

    def leave_out(chosen: np.ndarray, reason: str) -> None:
        kept[chosen] = False
        if chosen.any() and (lost := np.setdiff1d(rows(chosen), rows(kept)).size):
            found.unused[reason] = lost

    if is_old.any():
        young = kept & (is_young | ~is_old)
        found.notices.append(note("old_enough_for_all", pairs=count @ young))
        leave_out(young, "not old enough")
    leave_out(kept & is_lost, "no relative followed to the age")
    for study, own in zip(loaded, numbers, strict=True):
        if not (kept[own] & study.dyads.whole).any():
            how = "is followed to the age of" if is_lost.any() else "is old enough for"
            problem = f"no pair with `{study.trait.name}` {how} every disease"
            raise DataError(problem, "Choose lower ages.")
        if not kept[own].all():
            study = replace(study, dyads=study.dyads.take(np.flatnonzero(kept[own])))
        found.studies += (replace(study, unreached=()),) if is_lost.any() else (study,)
    return found


def pair_numbers(dyads: Dyads) -> np.ndarray:
    """The same for every trait of a table."""
    if dyads.origin is None:
        raise ValueError("dyads that were read from a table have an origin")
    return dyads.origin[0]


@contextmanager
def about(trait: Name) -> Iterator[None]:
    """An error that points at no place in the text is made to name the trait."""
    try:
        yield
    except TwinDSLError as error:
        if error.span is None:
            error.problem = f"for `{trait}`, {error.problem}"
        raise
