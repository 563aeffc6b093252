"""The table of diagnoses, read once and kept as whole numbers in the order of its codes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice, note, phrase, warning, where
from twindsl.errors import DataError, TwinDSLError, listing
from twindsl.families.column import Column
from twindsl.families.derived import read_days
from twindsl.families.findings import Findings
from twindsl.families.register.ids import person_ids
from twindsl.families.twins import Twins, wanted_headers
from twindsl.language.codes import CodeList, CodeRange, bare
from twindsl.language.declarations import Long
from twindsl.language.register import DiagnosesLine
from twindsl.language.syntax import Name, number_text
from twindsl.numerics.grouping import number_rows
from twindsl.tables.options import Companion, ReadOptions
from twindsl.tables.read import read_table
from twindsl.tables.table import Table

NO_DATE = np.iinfo(np.int32).min
_CODE_LIKE = re.compile(r"[A-Za-z]{0,2}\d\d[\w.]*")


@dataclass(frozen=True)
class Rows:
    """Some diagnoses: the place of each one's person among the ids or -1, its day since 1970 or
    `NO_DATE`, and the number by which the user finds it.
    """

    person: np.ndarray
    day: np.ndarray
    number: np.ndarray

    def take(self, places: np.ndarray) -> Rows:
        return Rows(self.person[places], self.day[places], self.number[places])


@dataclass(frozen=True)
class Matches:
    """The diagnoses of one list of codes, and what there is to tell of the list."""

    rows: Rows
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Diagnoses:
    """`codes` has each distinct system and code, whose rows lie between two of the `starts`.
    `per_person` is the number of rows of each of the `ids`, and `size` that of all rows.
    """

    name: str
    size: int
    ids: pd.Index
    per_person: np.ndarray
    codes: Sequence[tuple[str | None, str]]
    starts: np.ndarray
    rows: Rows
    notices: tuple[Notice, ...]

    def without_rows(self) -> Diagnoses:
        """What linking needs beside some `Matches`."""
        return replace(self, codes=(), rows=self.rows.take(np.arange(0)))

    def matching(self, wanted: CodeList) -> Matches:
        held = {each: self._held(each) for each in (*wanted.included, *wanted.excluded)}
        included, excluded = (
            set().union(*map(held.__getitem__, ranges))
            for ranges in (wanted.included, wanted.excluded)
        )
        if not included - excluded:
            common = np.argsort(-np.diff(self.starts))[:6]
            shown = listing(":".join(filter(None, self.codes[i])) for i in common)
            raise DataError(
                f"no code in {self.name} matches {wanted.node}"
                + (" once those of `except` are taken out" if included else ""),
                f"Codes match from their first character. The commonest there are {shown}.",
                wanted.node.span,
            )
        idle = [each.written for each in wanted.included if not held[each]]
        idle += [each.written for each in wanted.excluded if not held[each] & included]
        notices = [warning("codes_match_nothing", codes=idle)] if idle else []
        for each in (each for each in wanted.included if each.system is None):
            if len(systems := {str(self.codes[i][0]) for i in held[each]}) > 1:
                facts = {"code": each.written, "systems": sorted(systems)}
                notices.append(warning("code_in_several_systems", **facts))
        if vague := self._too_short(wanted, included, excluded):
            shown, rows = ", ".join(self.codes[i][1] for i in vague), self._places(vague)
            notices.append(warning("codes_too_short", codes=shown, rows=len(rows)))
        return Matches(self.rows.take(self._places(sorted(included - excluded))), tuple(notices))

    def _held(self, wanted: CodeRange) -> set[int]:
        return {i for i, code in enumerate(self.codes) if code[1] and wanted.holds(*code)}

    def _too_short(self, wanted: CodeList, included: set[int], excluded: set[int]) -> list[int]:
        return [
            i
            for i, code in enumerate(self.codes)
            if code[1] and i not in excluded
            if any(
                each.might_hold(*code)
                for each in (wanted.excluded if i in included else wanted.included)
            )
        ]

    def _places(self, codes: Sequence[int]) -> np.ndarray:
        return np.concatenate([np.arange(self.starts[i], self.starts[i + 1]) for i in codes])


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
            line.code.span,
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
    line: DiagnosesLine, given: Companion, dates: str | None, missing: tuple[float | str, ...]
) -> Diagnoses:
    coded = [name for name in (line.system, line.code) if name]
    wanted, verbatim = (
        wanted_headers(Long(()), names) for names in ([*line.person, line.date, *coded], coded)
    )
    options = replace(ReadOptions(dates=dates, verbatim=verbatim), **dict(line.reading))  # type: ignore[arg-type]
    try:
        table = read_table(given.source, options, wanted)
    except DataError as error:
        own = 'Any option for this file goes in `table(…)`, as in `sheet = "2010"`.'
        raise DataError(error.problem, f"{error.remedy} {own}") from None
    findings = Findings(list(table.notes))
    person, ids = person_ids(line.person, Twins(table, (), missing, findings))
    place, cells = _distinct(table, line.date, missing, findings)
    (days,) = read_days([line.date], cells)[0].values()
    day = np.where(np.isnan(days), NO_DATE, np.floor(days)).astype(np.int32)[place]
    doubts: list[Notice] = []
    code, codes = _codes(table, line, missing, findings, doubts)
    findings.raise_errors()
    filled = {
        line.person[-1]: len(ids),
        line.code: any(text for _, text in codes),
        line.date: not np.isnan(days).all(),
    }
    for name in (name for name, has_values in filled.items() if not has_values):
        raise DataError(f"`{name.text}` is empty", "Check the export.", name.span)
    number, sizes = table.index.to_numpy(dtype=np.uint32), np.bincount(code)
    if blank := sum(int(size) for size, each in zip(sizes, codes, strict=True) if not each[1]):
        doubts.append(warning("diagnoses_without_code", rows=blank))
    told = [note("of_diagnoses", what=phrase(n.code, **n.facts)) for n in findings.notices]
    return Diagnoses(
        table.name,
        len(code),
        ids,
        np.bincount(person + 1, minlength=len(ids) + 1)[1:],
        codes,
        np.append(0, np.cumsum(sizes)),
        Rows(person, day, number).take(np.argsort(code, kind="stable")),
        (*told, *doubts),
    )


def _distinct(
    table: Table, name: Name, missing: tuple[float | str, ...], findings: Findings
) -> tuple[np.ndarray, Twins]:
    """Each row's place among a column's distinct cells, and the first row with each of those."""
    (header,) = Twins(table, (), missing, findings).headers(name)
    place = pd.factorize(table.columns[header], use_na_sentinel=False)[0].astype(np.int32)
    first = np.flatnonzero(np.diff(np.maximum.accumulate(place), prepend=-1))
    return place, Twins(table.with_frame(table.frame.iloc[first]), (), missing, findings)


def _codes(
    table: Table,
    line: DiagnosesLine,
    missing: tuple[float | str, ...],
    findings: Findings,
    doubts: list[Notice],
) -> tuple[np.ndarray, list[tuple[str | None, str]]]:
    """Each row's place among the distinct systems and codes, and those. A blank code is empty."""
    place, cells = _distinct(table, line.code, missing, findings)
    column = cells.column(line.code)
    texts = _texts(column)
    several = np.array([_holds_several(text) for text in texts])
    if several.any():
        rows = where(cells.rows[several], [listing([t]) for t in np.array(texts)[several][:4]])
        problem = f"`{line.code.text}` holds several codes in a cell, first in {rows}"
        raise DataError(problem, "Give each code a row of its own.", line.code.span)
    if _may_have_lost_zeros(column, texts):
        doubts.append(warning("codes_stored_as_numbers", column=line.code.text))
    codes = list(map(bare, texts))
    if line.system is None:
        return place, [(None, code) for code in codes]
    other, cells = _distinct(table, line.system, missing, findings)
    systems = list(map(bare, _texts(cells.column(line.system))))
    both, example = number_rows([place, other], len(place))
    return both, [(systems[other[i]], codes[place[i]]) for i in example]


def _texts(column: Column) -> list[str]:
    """Stata's `encode` leaves the codes in the value labels, where SPSS has the diseases' names."""
    labels = column.value_labels
    if not all(re.match(r"\s*[A-Za-z]{0,3}\W?\d", label) for label in labels.values()):
        labels = {}
    return [
        "" if lacks else labels.get(x) or (number_text(x) if isinstance(x, float) else str(x))
        for x, lacks in zip(column.values.tolist(), column.missing, strict=True)
    ]


def _holds_several(text: str) -> bool:
    """`153,10` is one code with a decimal comma."""
    parts = re.split(r"[\s,;|+]+", text.strip())
    return sum(len(part) > 2 and bool(_CODE_LIKE.fullmatch(part)) for part in parts) > 1


def _may_have_lost_zeros(column: Column, texts: Sequence[str]) -> bool:
    """As a number, `042.0` is 42. Whole numbers of one length have lost nothing."""
    is_stored_so = pd.api.types.is_numeric_dtype(np.asarray(column.values).dtype)
    if not is_stored_so or not all(text[:1].isdigit() for text in texts if text):
        return False
    return len({len(text) for text in texts if text}) > 1 or any("." in text for text in texts)
