"""The columns of codes in a table of diagnoses, and what each distinct code means there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from twindsl.common.notices import warning
from twindsl.families.column import Column
from twindsl.families.findings import Findings
from twindsl.families.twins import Twins
from twindsl.language.codes import Code, Form, bare, form_of_system, read_codes
from twindsl.language.register import DiagnosesLine
from twindsl.language.syntax import Name, number_text
from twindsl.numerics.grouping import number_rows
from twindsl.tables.table import Table

_ICD_11 = re.compile(r"\d[A-Z]\d\w")


@dataclass(frozen=True)
class TableCode:
    """A distinct code, with the label of its `system` if the table gives one, and the `readings`
    that the table leaves open. It `is_ambiguous` if the table uses the forms of several of them.
    """

    system: str | None
    readings: Code
    is_ambiguous: bool = False

    def __str__(self) -> str:
        own = self.readings[0]
        text = "/".join(filter(None, (own.text, own.behaviour)))
        return ":".join(filter(None, (self.system, text)))


def distinct_cells(
    table: Table, name: Name, missing: tuple[float | str, ...], findings: Findings
) -> tuple[np.ndarray, Twins]:
    """Each row's index among a column's distinct cells, and the first row with each of those."""
    (header,) = Twins(table, (), missing, findings).headers(name)
    place = pd.factorize(table.columns[header], use_na_sentinel=False)[0].astype(np.int32)
    first = np.searchsorted(
        np.maximum.accumulate(place), np.arange(place.max() + 1, dtype=np.int32)
    )
    return place, Twins(table.with_frame(table.frame.iloc[first]), (), missing, findings)


def read_coding(
    table: Table, line: DiagnosesLine, findings: Findings
) -> tuple[np.ndarray, np.ndarray, list[TableCode]]:
    """For each code of each row, the index of the row and that of the code among the distinct
    ones; and those. The codes of `missing:` are for measurements: here, 999 is a disease.
    """
    known: dict[Code, int] = {}
    rows, places = zip(*(_one_column(table, n, known, findings) for n in line.codes), strict=True)
    row, place, codes = np.concatenate(rows), np.concatenate(places), list(known)
    if not isinstance(line.system, Name):
        return row, place, _settled([(line.system, code) for code in codes])
    of_row, cells = distinct_cells(table, line.system, (), findings)
    systems, own = list(map(bare, _texts(cells.column(line.system)))), of_row[row]
    both, example = number_rows([place, own], len(place))
    return row, both, _settled([(systems[own[i]], codes[place[i]]) for i in example])


def _one_column(
    table: Table, name: Name, known: dict[Code, int], findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    """`known` has the index of each code, and gains the new ones."""
    cell, cells = distinct_cells(table, name, (), findings)
    texts = _texts(column := cells.column(name))
    if _may_have_lost_zeros(column, texts):
        findings.tell(warning("codes_stored_as_numbers", column=name.text))
    of_cells = [[known.setdefault(code, len(known)) for code in read_codes(x)] for x in texts]
    sizes = np.array([len(each) for each in of_cells], dtype=np.int32)
    flat, starts = np.fromiter(chain(*of_cells), np.int32), np.cumsum(sizes, dtype=np.int32) - sizes
    # First each row's first code, then the second of those that have one, and so on.
    rows = [np.flatnonzero(sizes[cell]).astype(np.int32)]
    for turn in range(1, sizes.max()):
        rows.append(rows[-1][sizes[cell[rows[-1]]] > turn])
    places = [flat[starts[cell[own]] + turn] for turn, own in enumerate(rows)]
    return np.concatenate(rows), np.concatenate(places)


def _settled(codes: Sequence[tuple[str | None, Code]]) -> list[TableCode]:
    """A code that fits several forms has that of its system, or else those that the table is seen
    to use. In a table with no `C50` and its like, `E850` is no code of ICD-10.
    """
    used = {code[0].form for _, code in codes if len(code) == 1} - {Form.OTHER}
    if any(_ICD_11.match(code[0].text) for _, code in codes):
        used.add(Form.OTHER)
    found = []
    for system, code in codes:
        stated = tuple(x for x in code if system and x.form.meaning is form_of_system(system))
        seen = stated or tuple(each for each in code if each.form in used)
        found.append(TableCode(system, seen or code, len(seen) > 1))
    return found


def _texts(column: Column) -> list[str]:
    """Stata's `encode` leaves the codes in the value labels, where SPSS has the diseases' names."""
    labels = column.value_labels
    if not all(re.match(r"\s*[A-Za-z]{0,3}\W?\d", label) for label in labels.values()):
        labels = {}
    return [
        "" if lacks else labels.get(x) or (number_text(x) if isinstance(x, float) else str(x))
        for x, lacks in zip(column.values.tolist(), column.missing, strict=True)
    ]


def _may_have_lost_zeros(column: Column, texts: Sequence[str]) -> bool:
    """As a number, `0420` is 420. Whole numbers of one length have lost nothing."""
    is_stored_so = pd.api.types.is_numeric_dtype(np.asarray(column.values).dtype)
    if not is_stored_so or not all(text[:1].isdigit() for text in texts if text):
        return False
    return len({len(text) for text in texts if text}) > 1 or any("." in text for text in texts)
