"""Reading the columns of all traits at once, and handing each trait its own."""

import hashlib
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from twindsl.commands.batch.diagnoses import Request, SharedDiagnoses, read_shared
from twindsl.commands.batch.needs import UNKNOWN, Need, needs_of
from twindsl.commands.batch.part import Part, packed
from twindsl.commands.batch.stream import ColumnStream
from twindsl.commands.batch.values import Choice, Rows, combinations, pattern_regex
from twindsl.errors import DataError, TwinDSLError, listing
from twindsl.families.column import fold
from twindsl.families.findings import Findings
from twindsl.families.roster import require_wanted
from twindsl.families.sex_column import SEX, with_sex
from twindsl.families.twins import Twins, wanted_headers
from twindsl.language.declarations import Wide
from twindsl.language.spec import Spec
from twindsl.language.template import Template
from twindsl.tables.options import DiagnosisTable, ReadOptions
from twindsl.tables.read import open_table
from twindsl.tables.table import Common, Table


@dataclass(frozen=True)
class Traits:
    """`values`, `own` and `requests` go by trait. `own` has its columns beyond those that all of
    them read, and `requests` what it takes of the `diagnoses`. The `checked` columns serve checks.
    `example` is one trait's model.
    """

    stream: ColumnStream
    values: Mapping[str, Mapping[str, str]]
    common: list[str]
    own: Mapping[str, list[str]]
    checked: list[str]
    diagnoses: SharedDiagnoses
    requests: Mapping[str, list[Request]]
    example: Spec

    def shared(self) -> Table:
        given = DiagnosisTable(None, self.diagnoses.common()) if self.diagnoses.tables else None
        table = self.stream.only([*self.common, *self.checked])
        options = replace(table.options, diagnoses=given)
        return replace(table, options=options, common=Common(frozenset(table.columns)))

    def part(self, trait: str, following: Iterable[str]) -> Part:
        """`following` are the traits that will be asked for next."""
        own = self.own[trait]
        table = self.stream.holding(own, (self.own[name] for name in following))
        return Part(
            {header: packed(table.columns[header]) for header in own},
            self.stream.notes_on(table, [header for header in own if header not in self.checked]),
            {header: table.precisions[header] for header in own if header in table.precisions},
            self.diagnoses.part(self.requests.get(trait, ())),
        )

    def fingerprint(self) -> str:
        """It changes with any cell that is read, but not with the name of the file."""
        unused = set(self.checked).difference(*self.own.values())
        columns = self.stream.columns([h for h in self.stream.headers if h not in unused])
        return fingerprint(self.stream.table, self.diagnoses.fingerprint(), columns)


def fingerprint(
    table: Table, more: bytes = b"", columns: Iterable[tuple[str, pd.Series]] | None = None
) -> str:
    """Of the table's own columns, unless others are given."""
    digest = hashlib.sha256(repr((table.options, table.labels)).encode(errors="replace"))
    if table.units or table.from_1904:
        digest.update(ascii((table.units, table.from_1904)).encode())
    digest.update(table.index.to_numpy(dtype="int64").tobytes() + more)
    for header, column in table.columns.items() if columns is None else columns:
        levels = list(getattr(column.dtype, "categories", ()))
        digest.update(ascii((header, levels)).encode())
        digest.update(pd.util.hash_pandas_object(column, index=False).to_numpy().data)
    return digest.hexdigest()


def read_traits(
    template: Template, each: Mapping[str, Choice], rows: Rows, data: Any, options: ReadOptions
) -> Traits:
    """A fault of one trait is left for its own fit to report. One that all share is raised."""
    values = {n: [f"{UNKNOWN}{n}{UNKNOWN}"] if c.patterns else c.values for n, c in each.items()}
    needs, requests, plans = needs_of(template, combinations(values, each, rows))
    require_wanted(plans[0].spec, options)
    every = list(dict.fromkeys(need for found in needs.values() for need in found))
    known = [need for need in every if UNKNOWN not in need[1].text]
    open_needs = [need for need in every if UNKNOWN in need[1].text]
    patterns = {name: choice.values for name, choice in each.items() if choice.patterns}
    tests: list[Callable[[str], object]] = [
        wanted_headers(layout, [name for other, name in known if other == layout])
        for layout in dict.fromkeys(layout for layout, _ in known)
    ]
    named = tuple(tests)
    options = replace(options, used=lambda header: any(test(header) for test in named))
    tests += [_matcher(need, patterns, lone=True).fullmatch for need in open_needs]
    wanted = with_sex(lambda header: any(test(header) for test in tests), plans[0].spec.pair)
    stream = ColumnStream(open_table(data, options), wanted)
    table = stream.table

    index, fixed = _Index(stream.headers), template.fixed_names
    taken: set[str] = set()
    for layout, name in (need for need in known if need[1] in fixed):
        if not (headers := index.find((layout, name))):
            suffixes = layout.suffixes or () if isinstance(layout, Wide) else ()
            Twins(table, suffixes, (), Findings()).headers(name)
        taken.update(headers)
    free = [header for header in table.header if header not in taken]
    for slot in patterns:
        values[slot] = _matches(slot, patterns, open_needs, free)
    traits = combinations(values, each, rows)
    if patterns:
        needs, requests, plans = needs_of(template, traits)
    read = {
        t: dict.fromkeys(h for need in needs.get(t, ()) for h in index.find(need)) for t in traits
    }
    common = [h for h in read[next(iter(needs))] if all(h in read[t] for t in needs)]
    own = {trait: [h for h in headers if h not in common] for trait, headers in read.items()}
    checked = [h for h in index.find((plans[0].spec.pair, SEX)) if h not in common]
    diagnoses, example = read_shared(plans, options), template.fill(traits[next(iter(needs))])
    return Traits(stream, traits, common, own, checked, diagnoses, requests, example)


class _Index:
    """Finds a name's headers without a pass over thousands of others."""

    def __init__(self, headers: Iterable[str]) -> None:
        self._sorted = sorted((fold(header), header) for header in headers)

    def find(self, need: Need) -> list[str]:
        layout, name = need
        stem, wanted = fold(name.text), wanted_headers(layout, [name])
        first, last = (bisect_left(self._sorted, (key,)) for key in (stem, stem + "\U0010ffff"))
        return [header for _, header in self._sorted[first:last] if wanted(header)]


def _matcher(
    need: Need, patterns: Mapping[str, Sequence[str]], lone: bool = False
) -> re.Pattern[str]:
    """The headers that a name could mean, with a named group for each value in it. With `lone`,
    a column that both twins of a row share counts too.
    """
    layout, name = need
    suffixes = layout.suffixes if isinstance(layout, Wide) else ("",)
    if not suffixes:
        raise name.error(
            "a pattern cannot be matched until the twins' suffixes are known",
            'Name them, as in `pair: wide("_T1", "_T2")`.',
        )
    regex = ""
    for i, part in enumerate(name.text.split(UNKNOWN)):
        if i % 2 == 0:
            regex += re.escape(part)
        elif f"(?P<{part}>" in regex:
            regex += f"(?P={part})"
        else:
            regex += f"(?P<{part}>{'|'.join(map(pattern_regex, patterns[part]))})"
    return re.compile(f"{regex}(?:{'|'.join(map(re.escape, suffixes))}){'?' * lone}", re.I)


def _matches(
    slot: str, patterns: Mapping[str, Sequence[str]], needs: Sequence[Need], headers: Sequence[str]
) -> list[str]:
    """The values for which the first column that holds the slot exists, in the data's order."""
    need = next((need for need in needs if slot in need[1].text.split(UNKNOWN)[1::2]), None)
    if need is None:
        raise TwinDSLError(
            f"a pattern matches names of columns, and `{{{slot}}}` stands in none",
            f"List the values. One that holds `*` or `?` goes in a file: `--each {slot}=@FILE`.",
        )
    found: list[str] = []
    for pattern in patterns[slot]:
        matcher = _matcher(need, {**patterns, slot: [pattern]})
        values = [match[slot] for match in map(matcher.fullmatch, headers) if match and match[slot]]
        if not values:
            raise DataError(
                f"no column matches `{pattern}`",
                f"The other columns are {listing(headers, 20)}." if headers else "Check the data.",
                need[1].span,
            )
        found += values
    return list(dict.fromkeys(found))
