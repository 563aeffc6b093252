"""What a record loses before it leaves the analyst's machine. Types decide, never names."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

from twindsl.analyses.records.many import BatchRecord, TableUsed, TraitRecord
from twindsl.analyses.records.parts import (
    Count,
    DataUsed,
    DiagnosisTable,
    EstimateRow,
    PairCounts,
    WeightSummary,
)
from twindsl.analyses.records.single import ReportRecord
from twindsl.common.keys import CONCORDANCES, RISK, Key, Kind
from twindsl.common.notices import Phrase, Public, RowNumbers, quoted
from twindsl.results.document import Paragraph
from twindsl.results.wording import HIDDEN

_T = TypeVar("_T")
# An error's words have no types to go by, so they lose whatever looks like a row or a number.
_ROWS = re.compile(r" \(row \d+(?:`[^`]*`|[^)`])*\)")
_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?%?")
_QUOTED = re.compile(r"`[^`]*`")


def without_individuals(record: _T) -> _T:
    """A copy with no row numbers, and the data's file name without its folder."""

    def change(value: object) -> object:
        if isinstance(value, RowNumbers):
            return RowNumbers(value.count, ())
        if isinstance(value, Phrase) and value.text:
            return replace(value, text=_ROWS.sub("", value.text))
        if isinstance(value, BatchRecord) and value.out:
            return replace(value, out=re.split(r"[/\\]", value.out)[-1])
        if isinstance(value, DataUsed | DiagnosisTable | TableUsed) and value.source:
            return replace(value, source=re.split(r"[/\\]", value.source)[-1])
        return value

    return changed(record, change)


def rounding_step(smallest: int) -> int:
    return 2 * smallest


def explanation(smallest: int | None) -> list[Paragraph]:
    """For a page that hides small counts."""
    if not smallest:
        return []
    text = (
        f"Counts from 1 to {smallest - 1} are shown as <{smallest}, and all others are rounded to "
        f"a multiple of {rounding_step(smallest)}, so they may not add up. Numbers in warnings are "
        "hidden, and so are the estimates and ages that would give a small count away. The "
        "estimates use the exact counts."
    )
    return [Paragraph(text)]


def without_small_counts(record: _T, smallest: int | None) -> _T:
    """A copy with no row numbers, and with counts from 1 to below `smallest` hidden.

    All other counts are rounded, so that subtraction does not give the hidden ones back. The
    numbers in notices go too.
    """
    if not smallest:
        return record
    step = rounding_step(smallest)

    def change(value: object) -> object:
        if isinstance(value, Count):
            rounded = Count(step * math.floor(value.value / step + 0.5))
            return Count(smallest, is_hidden=True) if 0 < value.value < smallest else rounded
        if isinstance(value, Phrase):
            text = value.text and _without_figures(value.text)
            return replace(value, facts={k: _hidden(v) for k, v in value.facts.items()}, text=text)
        return value

    return changed(without_individuals(record), change)


def report_to_share(record: ReportRecord, smallest: int) -> ReportRecord:
    """A curve has only ages at which no count is small, so it stays whole."""
    thinned = without_telling_estimates(replace(record, curve=None), record.header.data, smallest)
    return without_small_counts(replace(thinned, curve=record.curve), smallest)


def trait_to_share(trait: TraitRecord, smallest: int | None) -> TraitRecord:
    if smallest and trait.data:
        trait = without_telling_estimates(trait, trait.data, smallest)
    return without_small_counts(trait, smallest)


def without_telling_estimates(record: _T, data: DataUsed, smallest: int) -> _T:
    """A copy without a fit's estimates that are a small count of its `data` over a known one."""
    cells = data.by_zygosity or ()
    # Risks at two ages give away the cases between them, so a model's other ages go.
    shown = (None, data.by_age[-1].age if data.by_age else None)

    def leave_out(value: object) -> object:
        if isinstance(value, WeightSummary) and _reveals(RISK, cells, smallest):
            return replace(value, aalen_johansen=None)
        if isinstance(value, list | tuple) and all(isinstance(row, EstimateRow) for row in value):
            kept = (row for row in value if row.key.age in shown)
            return [row for row in kept if not _reveals(row.key, cells, smallest)]
        return value

    return changed(record, leave_out)


def _without_figures(text: str) -> str:
    """What is quoted with a digit in it may be somebody's id or date."""
    text = _QUOTED.sub(lambda found: "`[hidden]`" if re.search(r"\d", found[0]) else found[0], text)
    return _NUMBER.sub("[hidden]", text)


def _hidden(fact: object) -> object:
    """A fact of a notice. Only words, yes and no, and `Public` numbers are let through."""
    if isinstance(fact, list | tuple):
        return tuple(map(_hidden, fact))
    if isinstance(fact, RowNumbers):
        return quoted("[hidden] rows")
    return fact if isinstance(fact, str | bool | Public | Phrase | None) else HIDDEN


def _reveals(key: Key, cells: Sequence[PairCounts], smallest: int) -> bool:
    if key.kind is Kind.PROPORTION:
        return True  # The counts of the levels are not at hand.
    own = [
        (cell.cases.both.value, cell.cases.one.value, cell.cases.neither.value)
        for cell in cells
        if cell.cases and key.relation in (None, cell.zygosity) and key.level in (None, cell.level)
    ]
    if key.kind in CONCORDANCES or key.of_cases:
        return any(0 < count < smallest for cell in own for count in cell)
    cases = sum(2 * both + one for both, one, _ in own)
    others = sum(2 * neither + one for _, one, neither in own)
    is_small = 0 < cases < smallest or 0 < others < smallest
    return is_small and key.kind in (Kind.RISK, Kind.INTERCEPT)


def changed(value: Any, change: Callable[[object], object]) -> Any:
    """A copy, with `change` made to every part of it, from the outside in."""
    value = change(value)
    if isinstance(value, Mapping):
        return {key: changed(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(changed(each, change) for each in value)
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **changed(vars(value), change))
    return value
