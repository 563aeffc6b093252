"""The table seen as one entry a twin, whether its rows are twins or pairs."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from twindsl.common.notices import note
from twindsl.errors import DataError, closest, listing, suggest
from twindsl.families.column import Column, fold
from twindsl.families.derived import derived_values
from twindsl.families.findings import Findings
from twindsl.language.declarations import Long, Wide
from twindsl.language.derived import Derived, is_constant, stored_columns
from twindsl.language.syntax import Name
from twindsl.tables.table import Table

_USUAL_SUFFIXES = (
    ("1", "2"), ("_T1", "_T2"), (".1", ".2"), ("_1", "_2"), ("_0", "_1"), (".T1", ".T2"),
)  # fmt: skip


@dataclass(frozen=True)
class Twins:
    """The table's columns with a value for each twin.

    If a row is a pair, its columns have `suffixes`, and all first twins come before all second
    twins, and those before any siblings. `kept` holds the indices of the twins selected, or is None
    for all. Siblings need no column of their own for the names in `of_family`. `derive` works
    out a column from others. `valid_codes` are true values, however like codes for missing.
    """

    table: Table
    suffixes: tuple[str, ...]
    missing_codes: tuple[float | str, ...]
    findings: Findings
    kept: np.ndarray | None = None
    of_family: tuple[Name, ...] = ()
    derive: Callable[[Derived, Twins], pd.Series] = derived_values
    valid_codes: tuple[float | str, ...] = ()
    _columns: dict[Name, Column] = field(default_factory=dict)

    @cached_property
    def places(self) -> np.ndarray:
        """Where each twin stands among all twins, selected or not."""
        size = len(self.table.index) * max(1, len(self.suffixes))
        return np.arange(size) if self.kept is None else self.kept

    @property
    def rows(self) -> np.ndarray:
        """The number by which the user finds each twin's row."""
        rows = self.table.index.to_numpy()
        rows = np.tile(rows, len(self.suffixes)) if self.suffixes else rows
        return rows if self.kept is None else rows[self.kept]

    def select(self, mask: np.ndarray) -> Twins:
        return self if mask.all() else replace(self, kept=self.places[mask], _columns={})

    def unselected(self) -> Twins:
        return self if self.kept is None else replace(self, kept=None, _columns={})

    def unchecked(self) -> Twins:
        """The same twins, with findings that nobody is told of."""
        return replace(self, findings=Findings(), _columns={})

    def made(self, key: object) -> dict[str, Any]:
        """Where to keep what is the same for all traits of a batch that have these twins."""
        common = self.table.common
        return common.made((key, self._identity)) if common else {}

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        selection = None if self.kept is None else hashlib.sha256(self.kept.data).digest()
        return self.suffixes, self.missing_codes, self.valid_codes, selection

    def column(self, name: Name) -> Column:
        if name not in self._columns and isinstance(name, Derived):
            derived = self.derive(name, self)
            self._columns[name] = Column(
                name, derived, {}, (), ".", self.findings, self.valid_codes
            )
        if name not in self._columns:
            headers = self.headers(name)
            is_common = self.table.common and self.table.common.headers.issuperset(headers)
            made = self.made(tuple(headers)) if is_common else {}
            if "values" not in made:
                parts = [self.table.columns[header] for header in headers]
                values = parts[0] if len(parts) == 1 else pd.concat(parts)
                made["values"] = values if self.kept is None else values.iloc[self.kept]
            labels = {k: v for h in headers for k, v in self.table.labels.get(h, {}).items()}
            how = labels, self.missing_codes, self.table.options.decimal or "."
            column = Column(name, made["values"], *how, self.findings, self.valid_codes)
            self._columns[name] = column.sharing(made)
        return self._columns[name]

    def headers(self, name: Name) -> list[str]:
        """The header that `name` means for each twin of a row."""
        if is_constant(name):
            return [name.text] * max(1, len(self.suffixes))
        if isinstance(name, Derived):
            behind = zip(*map(self.headers, name.source.names()), strict=True)
            return [f"{name} of {listing(headers)}" for headers in behind]
        lone = self._find(name.text, name)
        suffixed = [self._find(name.text + suffix, name) for suffix in self.suffixes]
        if name in self.of_family:
            suffixed[2:] = [header or suffixed[0] for header in suffixed[2:]]
        found = [header for header in suffixed if header is not None]
        if found and len(found) == len(suffixed):
            if lone is not None and lone not in found:
                self.findings.tell(note("suffixed_columns_used", used=found, unused=lone))
            return found
        if found:
            absent = name.text + self.suffixes[suffixed.index(None)]
            problem = f"the data have the column `{found[0]}` but no `{absent}`"
            all_of = "both" if len(suffixed) == 2 else "all"
            raise DataError(problem, f"Each twin needs its own, or {all_of} share one.", name.span)
        if lone is None:
            raise self._unknown(name)
        return [lone] * max(1, len(self.suffixes))

    def has(self, name: Name) -> bool:
        """Whether any header could mean it."""
        return any(fold(name.text + suffix) in self._folded for suffix in ("", *self.suffixes))

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        """Kept here too, since finding a long header in the cache takes a pass over it."""
        return _by_folded(self.table.header)

    def _find(self, text: str, name: Name) -> str | None:
        alike = self._folded.get(fold(text), [])
        if text in alike:
            return text
        if len(alike) > 1:
            problem = f"`{text}` could mean any of the columns {listing(alike)}"
            raise DataError(problem, "Write it as the header does.", name.span)
        if alike:
            self.findings.tell(note("column_matched", name=text, column=alike[0]))
        return alike[0] if alike else None

    def _unknown(self, name: Name) -> DataError:
        header = self.table.header
        stems = [h.removesuffix(s) for h in header for s in self.suffixes if h.endswith(s)]
        remedy = suggest(name.text, list(dict.fromkeys([*stems, *header])), "columns")
        if found := _suffixes_of([name], header):
            first, second = found[-1]
            remedy = f'If each row is a pair, write `pair: wide("{first}", "{second}")`.'
        if name.text == "wide":
            remedy = 'If each row is a pair, write `pair: wide()` or `pair: wide("_T1", "_T2")`.'
        if fold(name.text) == "sex" and closest(name.text, [*stems, *header]) is None:
            remedy += " If codes such as MZFF hold the sex, name their column in `sex(zygosity)`."
        return DataError(f"the data have no column `{name.text}`", remedy, name.span)


@lru_cache(maxsize=4)
def _by_folded(header: tuple[str, ...]) -> dict[str, list[str]]:
    """A batch may have thousands of columns, and each of its traits looks up several."""
    found: dict[str, list[str]] = {}
    for text in header:
        found.setdefault(fold(text), []).append(text)
    return found


def wanted_headers(layout: Long | Wide, names: Sequence[Name]) -> Callable[[str], bool]:
    """Which headers the names could mean, so that no other column need be read."""
    suffixes = [""]
    if isinstance(layout, Wide):
        suffixes += layout.suffixes or [suffix for usual in _USUAL_SUFFIXES for suffix in usual]
    wanted = {fold(name.text + suffix) for name in stored_columns(names) for suffix in suffixes}
    return lambda header: fold(header) in wanted


def find_suffixes(
    layout: Long | Wide, outcome: Sequence[Name], table: Table, findings: Findings
) -> tuple[str, ...]:
    if isinstance(layout, Long):
        return ()
    if layout.suffixes:
        return layout.suffixes
    found = _suffixes_of(outcome, table.header)
    if len(found) != 1:
        raise DataError(
            f"the suffixes of the twins' columns {'are ambiguous' if found else 'were not found'}",
            f'Name them, as in `wide("_T1", "_T2")`. The columns are {listing(table.header, 20)}.',
            layout.node.span,
        )
    findings.tell(note("suffixes_found", suffixes=found[0]))
    return found[0]


def further_members(suffixes: Sequence[str], outcome: Name, header: Sequence[str]) -> list[str]:
    """Unused headers that look like the outcome's for another member of the family."""
    stem, used = fold(outcome.text), {fold(suffix) for suffix in suffixes}
    shared = re.escape(fold(suffixes[0])[:-1])
    usual = r"[_.](t[\dbs]|s\d?|sib\w*|bro\w*|sis\w*)"
    pattern = re.compile(rf"{shared}\d|{usual}")
    alike = (each for each in _by_folded(tuple(header)).items() if each[0].startswith(stem))
    ends = ((text, folded.removeprefix(stem)) for folded, texts in alike for text in texts)
    return [text for text, end in ends if end not in used and pattern.fullmatch(end)]


def _suffixes_of(names: Sequence[Name], header: Sequence[str]) -> list[tuple[str, str]]:
    folded = _by_folded(tuple(header))
    return [
        usual
        for usual in _USUAL_SUFFIXES
        if any(all(fold(name.text + suffix) in folded for suffix in usual) for name in names)
    ]
