"""One estimate, and one page, as values that show themselves."""

from __future__ import annotations

import math
from collections.abc import Sequence

from twindsl.common.keys import matching
from twindsl.errors import TwinDSLError, listing, suggest
from twindsl.records.parts import EstimateRow
from twindsl.results import html, numbers
from twindsl.results.document import Block
from twindsl.results.text import as_text


class Page(str):
    """Text that a console shows without quotes, and a notebook as tables."""

    _html: str

    def __new__(cls, blocks: list[Block]) -> Page:
        page = super().__new__(cls, as_text(blocks))
        page._html = html.as_fragment(blocks)
        return page

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


class Value(float):
    """An estimate, as a number that also has `est`, `se`, `lower` and `upper`. What does not exist
    is NaN.
    """

    _row: EstimateRow
    est: float
    se: float
    lower: float
    upper: float

    def __new__(cls, row: EstimateRow) -> Value:
        parts = (math.nan if x is None else x for x in (row.est, row.se, row.lower, row.upper))
        value = super().__new__(cls, math.nan if row.est is None else row.est)
        value._row, (value.est, value.se, value.lower, value.upper) = row, parts
        return value

    def __repr__(self) -> str:
        return numbers.with_interval(self._row)

    def __str__(self) -> str:
        return str(self.est)

    def __reduce__(self) -> tuple[type, tuple[EstimateRow]]:
        return Value, (self._row,)


class UnknownEstimate(TwinDSLError, KeyError):
    pass


def look_up(rows: Sequence[EstimateRow], wanted: object) -> Value:
    """By a full name such as `rA(x, y)`, or by a name with its traits, kind of pair, group and age,
    as far as it has those. The group may also come first, as it does in a table of estimates.
    """
    name, *given = wanted if isinstance(wanted, tuple) and wanted else (wanted,)
    words = [part for part in given if isinstance(part, str)]
    ages = [part for part in given if part is not None and not isinstance(part, str)]
    keys = [row.key for row in rows]
    found = [key for key in keys if ages == ([] if key.age is None else [key.age])]
    if isinstance(name, str):
        found = matching(found, name, words) or matching(found, name, [*words[1:], *words[:1]])
        if not (found or words or ages):
            found = [key for key in keys if key.full_name == name]
            found = found or [key for key in keys if key.exchanged().full_name == name]
        if found:
            return Value(rows[keys.index(found[0])])
    if own := [(name, *_parts(row)) for row in rows if row.key.name == name]:
        choices = listing((repr(each)[1:-1].rstrip(",") for each in own), 20)
        raise UnknownEstimate(f"{wanted!r} is not one estimate", f"Write one of {choices}.")
    names = list(dict.fromkeys(row.key.name for row in rows))
    raise UnknownEstimate(f"there is no estimate `{name}`", suggest(str(name), names, "names"))


def _parts(row: EstimateRow) -> list[object]:
    key = row.key
    traits = [key.trait, key.other] if key.traits else []
    return [part for part in (key.group, key.age, *traits) if part is not None]
