"""The diagnosis that makes each person a case, with every other counted by its reason."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from twindsl.common.notices import note, warning, where
from twindsl.errors import DataError, listing
from twindsl.families.ages import DAYS_IN_YEAR, require_known_origin
from twindsl.families.reading import Linkage
from twindsl.families.register.cases import onsets
from twindsl.families.register.diagnoses import NO_DATE, Diagnoses, diagnoses_of
from twindsl.families.register.follow import Followed
from twindsl.families.register.ids import loosely, person_ids, places_among
from twindsl.families.sharing import once
from twindsl.families.twins import Twins
from twindsl.language.case_definition import CaseDefinition
from twindsl.language.register import DiagnosesLine
from twindsl.tables.dates.days import Dates

# If more of the table than this has no person, the link between the two is in doubt.
_MANY_UNLINKED = 0.05
_MOST_TRIED = 20_000
# Cases that are lost for want of a date are an error if they are more than two, and lower the risk
# by more than this many of its standard errors.
_LARGEST_BIAS = 0.5


def onset_in_column(
    dates: Dates, definition: CaseDefinition, followed: Followed, twins: Twins
) -> tuple[np.ndarray, Linkage]:
    """From a column of dates, in which a blank means never."""
    person = np.flatnonzero(~np.isnan(dates.day))
    nobody = np.zeros(len(dates.day), dtype=bool)
    rows = person, dates.take(person), twins.rows[person]
    return _onset(*rows, definition, nobody, followed, twins)


def onset_in_table(
    line: DiagnosesLine, definition: CaseDefinition, followed: Followed, twins: Twins
) -> tuple[np.ndarray, Linkage]:
    """A code of `unless` rules a person out whatever its date, and needs none."""
    (table, matches), *ruling = (
        diagnoses_of(line, codes, twins.table.options, twins.missing_codes)
        for codes in definition.code_lists
    )
    require_known_origin(followed.since_1970, None, "the dates of the diagnoses", line.date)
    twins.findings.tell(*table.notices, *matches.notices)
    own, linked, place_of, unlinked = once(twins, line, line.id, partial(_link, line, table))
    rows, linked = matches.rows, np.append(linked, -1)
    is_ruled_out = np.zeros(len(own) + 1, dtype=bool)
    for _, each in ruling:
        twins.findings.tell(*each.notices)
        is_ruled_out[place_of[linked[each.rows.person]]] = True
    owner = linked[rows.person]
    person = place_of[owner]
    inside, dates = person >= 0, Dates(np.where(rows.day == NO_DATE, np.nan, rows.day), rows.length)
    used = person[inside], dates.take(inside), rows.number[inside]
    first, found = _onset(*used, definition, is_ruled_out[:-1], followed, twins)
    outside = {"no person": owner < 0, "outside the subset": (owner >= 0) & ~inside}
    unused = {why: int(mask.sum()) for why, mask in outside.items() if mask.any()}
    found = replace(found, source=table.name, rows=table.size, unlinked=unlinked)
    return np.append(first, np.nan)[place_of[own]], replace(found, unused=unused | found.unused)


def _link(
    line: DiagnosesLine, table: Diagnoses, twins: Twins
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The number of each twin's id, and that of each id of the table; a twin's place for each such
    number; and how many rows of the table have no person.
    """
    everyone, ids = person_ids(line.id, twins.unselected())
    own = everyone[twins.places]
    if not line.repeats:
        is_repeated = (np.bincount(own + 1)[own + 1] > 1) & (own >= 0)
        remedy = (
            "`person` is each person's own id, not the pair's. If ids restart, name all that "
            f"identifies one: `person = country + {line.id[-1]}`."
        )
        twins.column(line.id[-1]).refuse(is_repeated, "is another person's too", remedy)
    linked = places_among(table.ids, ids)
    unlinked = table.size - int(table.per_person[linked >= 0].sum())
    _check_link(table, ids, linked, line)
    if unlinked > _MANY_UNLINKED * table.size:
        twins.findings.tell(warning("diagnoses_without_person", share=unlinked / table.size))
    # The last slot of each of these lookups answers -1, which stands for nobody.
    place_of = np.full(len(ids) + 1, -1)
    place_of[own], place_of[-1] = np.arange(len(own)), -1
    return own, linked, place_of, unlinked


def _check_link(table: Diagnoses, ids: pd.Index, linked: np.ndarray, line: DiagnosesLine) -> None:
    """People whose ids are written in another way would pass for unaffected."""
    stray = table.ids[linked < 0][:_MOST_TRIED]
    undiagnosed = ids.delete(linked[linked >= 0])
    if len(stray) and len(undiagnosed) and object in (stray.dtype, ids.dtype):
        loose, others = loosely(stray), loosely(undiagnosed)
        if (alike := np.flatnonzero(loose.isin(others))).size:
            own = undiagnosed[others == loose[alike[0]]]
            raise DataError(
                f"the two tables write ids differently: {listing(stray[alike[:1]])} in "
                f"{table.name} is {listing(own[:1])} among the people",
                "Ids are compared as they stand. Export both columns as text, in the same way.",
                line.person[-1].span,
            )
    if not (linked >= 0).any():
        raise DataError(
            f"no diagnosis in {table.name} belongs to any of the people",
            f"Its ids are such as {listing(table.ids[:3])}, and theirs such as {listing(ids[:3])}. "
            "Check `person`.",
            line.person[-1].span,
        )


def _onset(
    person: np.ndarray,
    dates: Dates,
    rows: np.ndarray,
    definition: CaseDefinition,
    is_ruled_out: np.ndarray,
    followed: Followed,
    twins: Twins,
) -> tuple[np.ndarray, Linkage]:
    """The day on which each person becomes a case, or NaN. Diagnoses count from birth to exit,
    both included. One in the year after death is from an autopsy or a death certificate, and has
    the day of death.
    """
    day, end = followed.within_life(dates, person), followed.end[person]
    post_mortem = followed.died[person] & (day > end) & (day <= end + DAYS_IN_YEAR)
    if post_mortem.any():
        day = np.where(post_mortem, end, day)
        twins.findings.tell(note("diagnoses_at_death", rows=where(np.sort(rows[post_mortem]))))
    reasons = {
        "person lacks a value": ~followed.known[person],
        "no date": np.isnan(day),
        "before birth": day < followed.born[person],
        "after exit": day > end,
    }
    counts, is_left = {}, np.ones(len(day), dtype=bool)
    for why, mask in reasons.items():
        if (mask := mask & is_left).any():
            counts[why], is_left = int(mask.sum()), is_left & ~mask
            if why in ("no date", "before birth"):
                facts = {"rows": where(np.sort(rows[mask])), "undated": why == "no date"}
                twins.findings.tell(warning("diagnoses_misdated", **facts))
    onset, found = onsets(definition, person[is_left], day[is_left], is_ruled_out, followed)
    is_misdated = (reasons["no date"] | reasons["before birth"]) & followed.known[person]
    is_open = np.isnan(onset[person]) & ~is_ruled_out[person]
    is_enough = np.bincount(person, is_left | is_misdated)[person] >= definition.times
    lost = is_misdated & is_open & is_enough
    if len(np.unique(person[lost])) > max(2, _LARGEST_BIAS * np.isfinite(onset).sum() ** 0.5):
        problem = (
            f"the diagnoses in {where(np.sort(rows[lost]))} have no date or one before birth, and "
            f"their people have {'no other' if definition.is_plain else 'too few others'}, so the "
            "risk would be too low"
        )
        twins.findings.fail(DataError(problem, "Mend the dates, or remove any that are errors."))
    has_no_other = np.bincount(person, is_left)[person] == 0
    if (late := reasons["after exit"] & followed.died[person] & is_open & has_no_other).any():
        twins.findings.tell(warning("diagnoses_after_death", rows=where(np.sort(rows[late]))))
    if found.no_case and np.isnan(onset).all():
        problem = (
            f"nobody with a diagnosis meets the definition of a case ({'; '.join(found.no_case)})"
        )
        remedy = "Loosen `times`, `from` or `unless`. `unless` must not hold the disease's codes."
        twins.findings.fail(DataError(problem, remedy))
    return onset, replace(found, unused=counts | found.unused)
