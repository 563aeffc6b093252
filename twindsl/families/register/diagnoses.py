"""The table of diagnoses, read once and kept as whole numbers, with an index by its codes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice, note, phrase, warning
from twindsl.errors import DataError, TwinDSLError, listing
from twindsl.families.derived import note_periods, read_dates
from twindsl.families.findings import Findings
from twindsl.families.register.coding import TableCode, distinct_cells, read_coding
from twindsl.families.register.ids import person_ids
from twindsl.families.twins import Twins, wanted_headers
from twindsl.language.codes import CodeList, CodeRange, Entry, Form, Reading, form_of_system
from twindsl.language.declarations import Long
from twindsl.language.register import DiagnosesLine
from twindsl.language.syntax import Name
from twindsl.tables.options import DiagnosisTable, ReadOptions
from twindsl.tables.read import read_table

NO_DATE = np.iinfo(np.int32).min
# The cancers that kept their numbers after ICD-7. Nearly all other categories changed.
_SAME_IN_ICD_7 = {str(n) for n in (*range(140, 143), *range(150, 155), *range(157, 163))}


@dataclass(frozen=True)
class Rows:
    """Some diagnoses: the index of each one's person among the ids or -1, its day since 1970 or
    `NO_DATE`, the `length` of that date as in `Dates`, and the number by which the user finds it.
    """

    person: np.ndarray
    day: np.ndarray
    length: np.ndarray
    number: np.ndarray

    def take(self, places: np.ndarray) -> Rows:
        return Rows(self.person[places], self.day[places], self.length[places], self.number[places])


@dataclass(frozen=True)
class Matches:
    """The diagnoses of one list of codes, and what there is to tell of the list."""

    rows: Rows
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Diagnoses:
    """The indices in `rows` of those that have one of the `codes` are in `order`, between two of
    the `starts`. `per_person` is the number of rows of each of the `ids`, and `size` that of all.
    """

    name: str
    size: int
    ids: pd.Index
    per_person: np.ndarray
    codes: Sequence[TableCode]
    order: np.ndarray
    starts: np.ndarray
    rows: Rows
    notices: tuple[Notice, ...]

    def without_rows(self) -> Diagnoses:
        """What linking needs beside some `Matches`."""
        nothing = np.arange(0)
        return replace(self, codes=(), order=nothing, rows=self.rows.take(nothing))

    def matching(self, wanted: CodeList) -> Matches:
        held = {each: self._held(each, wanted) for each in (*wanted.included, *wanted.excluded)}
        included, excluded = (
            set().union(*map(held.__getitem__, entries))
            for entries in (wanted.included, wanted.excluded)
        )
        if not (included - excluded or wanted.may_be_absent):
            shown = listing(str(self.codes[i]) for i in np.argsort(-np.diff(self.starts))[:6])
            raise DataError(
                f"no code in {self.name} matches {wanted.node}"
                + (" once those of `except` are taken out" if included else ""),
                f"Codes match from their first character. The commonest there are {shown}.",
                wanted.node.span,
            )
        idle = [each.written for each in wanted.included if not held[each]]
        idle += [each.written for each in wanted.excluded if not held[each] & included]
        notices = [warning("codes_match_nothing", codes=idle)] if idle else []
        for each in wanted.included:
            if len(systems := {str(self.codes[i].system) for i in held[each]}) > 1:
                facts = {"code": each.written, "systems": sorted(systems)}
                notices.append(warning("code_in_several_systems", **facts))
        if vague := self._too_short(wanted, included, excluded):
            shown = ", ".join(self.codes[i].readings[0].text for i in vague)
            notices.append(warning("codes_too_short", codes=shown, rows=len(self._places(vague))))
        return Matches(self.rows.take(self._places(included - excluded)), tuple(notices))

    def _held(self, entry: Entry, wanted: CodeList) -> set[int]:
        """The indices of the codes that an entry holds, if those are of one meaning."""
        held = self._found(entry, CodeRange.holds)
        if error := _ambiguity(entry, [self.codes[i] for i in sorted(held)]):
            raise DataError(*error, wanted.node.span)
        return held

    def _too_short(self, wanted: CodeList, included: set[int], excluded: set[int]) -> list[int]:
        of_list, of_except = (
            set().union(*(self._found(each, CodeRange.might_hold) for each in entries))
            for entries in (wanted.included, wanted.excluded)
        )
        return sorted(((of_list - included) | (of_except & included)) - excluded)

    def _found(self, entry: Entry, test: Callable[[CodeRange, Reading], bool]) -> set[int]:
        """The indices of the codes of the entry's system that have a reading which passes."""
        return {
            i
            for each in entry.ranges
            for initial, readings in self._by_initial.items()
            if each.low[:1] <= initial <= each.high[:1]
            for i, reading in readings
            if test(each, reading) and entry.system in (None, self.codes[i].system)
        }

    @cached_property
    def _by_initial(self) -> dict[str, list[tuple[int, Reading]]]:
        """So that a scan of many diseases need not try each on every code."""
        found = defaultdict(list)
        for i, code in enumerate(self.codes):
            for reading in code.readings:
                found[reading.text[0]].append((i, reading))
        return found

    def _places(self, codes: Iterable[int]) -> np.ndarray:
        """A row counts once, however many of its codes match."""
        parts = [self.order[self.starts[i] : self.starts[i + 1]] for i in codes]
        return np.unique(np.concatenate([self.order[:0], *parts]))


def _ambiguity(entry: Entry, held: Sequence[TableCode]) -> tuple[str, str] | None:
    """The problem and the remedy, if what an entry holds may be two different diseases."""
    own = listing([entry.written])
    for code in (code for code in held if code.is_ambiguous):
        either = " or ".join(each.form.value for each in code.readings)
        return (
            f"{own} matches {listing([str(code)])}, which may be of {either}: the table has both",
            "In `table(…)`, name a column that says which, as in `system = version`, with values "
            'such as 9 and 10. If all codes are of one system, write it as in `system = "ICD-10"`.',
        )
    sure = [code for code in held if len(code.readings) == 1]
    forms = {code.readings[0].form.meaning for code in sure} if len(entry.ranges) > 1 else set()
    older = [code for code in sure if code.system and form_of_system(code.system) is Form.OLDER]
    changed = (code for code in older if code.readings[0].text[:3] not in _SAME_IN_ICD_7)
    if len(forms - {Form.OTHER}) < 2 and len({"7" in str(code.system) for code in changed}) < 2:
        return None
    problem = f"{own} matches codes of several systems, in which it means different things"
    if systems := sorted({code.system for code in held if code.system}):
        choices = " or ".join(f'`"{system}:{entry.written}"`' for system in systems)
        return problem, f"Write the system before it: {choices}."
    return problem, "Write its dot, or name a column of systems with `system =` in `table(…)`."


def diagnoses_of(
    line: DiagnosesLine, codes: CodeList, options: ReadOptions, missing: tuple[float | str, ...]
) -> tuple[Diagnoses, Matches]:
    """The table that goes with the data, and the rows of it that match."""
    table = table_of(line, options, missing)
    assert options.diagnoses is not None
    if isinstance(found := options.diagnoses.kept.get((line, codes)), DataError):
        raise found
    return table, found or table.matching(codes)


def table_of(
    line: DiagnosesLine, options: ReadOptions, missing: tuple[float | str, ...]
) -> Diagnoses:
    if (given := options.diagnoses) is None:
        raise DataError(
            "the model reads a table of diagnoses, and none is given",
            "Add `--diagnoses FILE`, or in Python `diagnoses=`.",
            line.date.span,
        )
    if line not in given.kept:
        try:
            given.kept[line] = _read(line, given, options.dates, missing)
        except TwinDSLError as error:
            problem = f"in the diagnoses, {error.problem}"
            given.kept[line] = DataError(problem, error.remedy, error.span)
    if isinstance(found := given.kept[line], DataError):
        raise found
    return found


def _read(
    line: DiagnosesLine, given: DiagnosisTable, order: str | None, missing: tuple[float | str, ...]
) -> Diagnoses:
    coded = [name for name in (line.system, *line.codes) if isinstance(name, Name)]
    wanted, verbatim = (
        wanted_headers(Long(()), names) for names in ([*line.person, line.date, *coded], coded)
    )
    options = replace(ReadOptions(dates=order, verbatim=verbatim), **dict(line.reading))  # type: ignore[arg-type]
    try:
        table = read_table(given.source, options, wanted)
    except DataError as error:
        own = 'Any option for this file goes in `table(…)`, as in `sheet = "2010"`.'
        raise DataError(error.problem, f"{error.remedy} {own}") from None
    findings = Findings(list(table.notes))
    person, ids = person_ids(line.person, Twins(table, (), missing, findings))
    place, cells = distinct_cells(table, line.date, missing, findings)
    (dates,) = read_dates([line.date], cells)[0].values()
    day = np.where(np.isnan(dates.day), NO_DATE, np.floor(dates.day)).astype(np.int32)[place]
    rows = Rows(person, day, dates.length[place], table.index.to_numpy(dtype=np.uint32))
    note_periods(line.date, rows.number[rows.length > 1], findings)
    row, code, codes = read_coding(table, line, findings)
    findings.raise_errors()
    filled = {
        line.person[-1]: len(ids),
        line.codes[0]: len(codes),
        line.date: not np.isnan(dates.day).all(),
    }
    for name in (name for name, has_values in filled.items() if not has_values):
        raise DataError(f"`{name.text}` is empty", "Check the export.", name.span)
    _count_uncoded(len(day), row, code, codes, findings)
    told = [
        each if each.is_warning else note("of_diagnoses", what=phrase(each.code, **each.facts))
        for each in findings.notices
    ]
    # NumPy sorts integers of two bytes in linear time.
    by_code = row[np.argsort(code.astype(np.min_scalar_type(len(codes))), kind="stable")]
    starts = np.append(0, np.cumsum(np.bincount(code)))
    per_person = np.bincount(person + 1, minlength=len(ids) + 1)[1:]
    return Diagnoses(
        table.name, len(day), ids, per_person, codes, by_code, starts, rows, tuple(told)
    )


def _count_uncoded(
    size: int, row: np.ndarray, code: np.ndarray, codes: Sequence[TableCode], findings: Findings
) -> None:
    """The rows with no code, and in a table of known systems those with none of any."""
    is_known = np.array([any(x.form is not Form.OTHER for x in each.readings) for each in codes])
    has_code, has_known = np.zeros((2, size), dtype=bool)
    has_code[row] = has_known[row[is_known[code]]] = True
    if blank := size - int(has_code.sum()):
        findings.tell(warning("diagnoses_without_code", rows=blank))
    if has_known.any() and (strange := int((has_code & ~has_known).sum())):
        findings.tell(note("codes_of_no_known_form", rows=strange))
