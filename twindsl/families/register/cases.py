"""From the diagnoses in each person's life to the day on which the person becomes a case."""

import numpy as np

from twindsl.families.reading import Linkage
from twindsl.families.register.follow import Followed
from twindsl.language.case_definition import CaseDefinition


def onsets(
    definition: CaseDefinition,
    person: np.ndarray,
    day: np.ndarray,
    is_ruled_out: np.ndarray,
    followed: Followed,
) -> tuple[np.ndarray, Linkage]:
    """Each person's day, or NaN, with an account of the diagnoses and of the people who have any.

    `person` and `day` are of the diagnoses from birth to exit. Those before entry count too: who
    met the definition by then was not at risk.
    """
    size = len(followed.born)
    is_old_enough = followed.age(day, person) >= definition.youngest
    first, first_counted = (nth_day(person[m], day[m], 1, size) for m in (..., is_old_enough))
    met = nth_day(person[is_old_enough], day[is_old_enough], definition.times, size)
    onset = np.where(is_ruled_out, np.nan, met)
    no_case = {
        "too young": np.isfinite(first) & np.isnan(first_counted),
        "too few days": np.isfinite(first_counted) & np.isnan(met),
        "ruled out": np.isfinite(met) & is_ruled_out,
    }
    opens = followed.born if followed.opens is None else followed.opens
    of_cases, cases = is_old_enough & np.isfinite(onset[person]), int((onset >= opens).sum())
    early = int((of_cases & (day < opens[person])).sum())
    further = "not the person's first" if definition.is_plain else "another of a case"
    unused = {
        "too young": int((~is_old_enough).sum()),
        **{
            why: int((is_old_enough & no_case[why][person]).sum())
            for why in ("too few days", "ruled out")
        },
        "before entry": early,
        further: int(of_cases.sum()) - early - cases,
    }
    return onset, Linkage(
        cases,
        {why: rows for why, rows in unused.items() if rows},
        definition,
        no_case={why: int(mask.sum()) for why, mask in no_case.items() if mask.any()},
        later=int(((onset > first) & (onset >= opens)).sum()),
    )


def nth_day(person: np.ndarray, day: np.ndarray, n: int, size: int) -> np.ndarray:
    """For each of `size` people, the n-th of their different days, or NaN if they have fewer."""
    found = np.full(size, np.nan)
    for _ in range(n):
        found = np.full(size, np.nan)
        np.fmin.at(found, person, day)
        if not len(day):
            break
        is_later = day > found[person]
        person, day = person[is_later], day[is_later]
    return found
