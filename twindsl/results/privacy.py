"""Disclosure control: what is removed from a record before it is written to a file.

The type of a value decides. `RowNumbers` and `Own` text identify people, and always go. With
`--hide-below`, every `Count` is suppressed or rounded, and so is every number in a notice that is
not `Public`.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

from twindsl.common.notices import Own, Phrase, Public, RowNumbers, phrase, quoted
from twindsl.records.many import BatchRecord, TableUsed, TraitRecord
from twindsl.records.parts import (
    BirthTrend,
    CensoringCoefficient,
    CensoringCurve,
    CensoringUsed,
    Count,
    DataUsed,
    DiagnosisTable,
    EstimateRow,
    Header,
    WeightSummary,
    ZeroTest,
)
from twindsl.records.single import DataHash, Gaps, GapTest, ReportRecord
from twindsl.results import numbers
from twindsl.results.document import Paragraph
from twindsl.results.redaction import Vocabulary, without_figures, without_listed_rows
from twindsl.results.small_counts import TABLES, CellSuppression
from twindsl.results.wording import HIDDEN, worded

_T = TypeVar("_T")
# The decimal places that are printed of the figures of a part, where those are always the same.
_PLACES = {Gaps: 1, GapTest: 1, CensoringCurve: 2}
# Fields whose numbers were chosen, not estimated.
_CHOSEN = ("age", "ages", "level", "edges")


def without_individuals(record: _T, written: Iterable[str] | None = None) -> _T:
    """A copy with no row numbers, no cells of the data and no names of folders. What the user has
    `written` may be quoted: by default the record's model.
    """
    vocabulary = Vocabulary.of(written_in(record) if written is None else written)

    def own_text(fact: object) -> object:
        return worded(HIDDEN) if isinstance(fact, Own) and not vocabulary.knows(fact) else fact

    def change(value: object) -> object:
        if isinstance(value, RowNumbers):
            return RowNumbers(value.count, ())
        if isinstance(value, Phrase) and value.text:
            clean = vocabulary.without_cells if value.code == "error" else without_listed_rows
            return replace(value, text=clean(value.text))
        if isinstance(value, Phrase):
            return replace(value, facts=transformed(value.facts, own_text))
        if isinstance(value, BatchRecord) and value.out:
            return replace(value, out=re.split(r"[/\\]", value.out)[-1])
        if isinstance(value, DataUsed | DiagnosisTable | TableUsed) and value.source:
            return replace(value, source=re.split(r"[/\\]", value.source)[-1])
        return value

    return transformed(record, change)


def written_in(record: object) -> list[str]:
    """The model text of a record, and the values and levels that its tables name anyway."""
    if isinstance(record, BatchRecord):
        return [record.model, *(text for trait in record.traits for text in trait.values.values())]
    header: Header | None = getattr(record, "header", None)
    return [header.model, *(header.outcome.levels or ())] if header else []


def suppression_note(smallest: int | None) -> list[Paragraph]:
    """The paragraph that tells a reader how counts below `smallest` were hidden."""
    if not smallest:
        return []
    step = CellSuppression(smallest).step
    text = (
        f"Counts from 1 to {smallest - 1} are shown as <{smallest}, and so is 0 in the tables of "
        f"a result that has one. All others are rounded to a multiple of {step}, "
        "and those beside a hidden count are first moved by a few, so they may not add up. "
        "Estimates that rest on a small count, or on a small difference between two ages, are "
        "withheld. The others use the exact counts, and are rounded as printed. Numbers in "
        "warnings are hidden."
    )
    return [Paragraph(text)]


def without_small_counts(record: _T, smallest: int | None) -> _T:
    """A copy without individuals, with counts below `smallest` hidden and all else rounded."""
    return (
        _suppressed(without_individuals(record), CellSuppression(smallest)) if smallest else record
    )


def report_to_share(record: ReportRecord, smallest: int) -> ReportRecord:
    """The report with small counts suppressed, and without the parts from which they could be
    worked out. One of those is the data's hash: a small table could be found by trying all.
    """
    suppression = CellSuppression(smallest)

    def change(value: object) -> object:
        if isinstance(value, DataHash):
            return replace(value, sha256=worded(HIDDEN))
        if isinstance(value, WeightSummary) and not record.converged:
            return replace(value, aalen_johansen=None)
        return value

    if not record.converged and record.endings:
        # What holds for all groups together would give away the small count of one.
        pooled = record.endings if not record.terms.group else replace(record.endings, status=())
        record = replace(record, observed=None, endings=pooled)
    status = record.endings.status if record.endings else ()
    if record.beside and any(suppression.is_small(n) for row in status for n in row.pairs.values()):
        # The two analyses differ by the pairs with a censored twin.
        skipped = {**record.skipped, "naive": phrase("would_tell")}
        record = replace(record, naive=None, ipcw=None, beside=None, skipped=skipped)
    thinned = _at_oldest_age(replace(record, curve=None), record.header.data)
    return without_small_counts(transformed(replace(thinned, curve=record.curve), change), smallest)


def trait_to_share(trait: TraitRecord, template: str, smallest: int | None) -> TraitRecord:
    """One trait of a batch without individuals, and without counts below any `smallest`."""
    written = [template, *trait.values.values()]
    error, notices = without_individuals((trait.error, trait.notices), written)
    trait = replace(trait, error=error, notices=notices)
    if not smallest:
        return trait
    return _suppressed(
        _at_oldest_age(trait, trait.data) if trait.data else trait, CellSuppression(smallest)
    )


def batch_to_share(record: BatchRecord, smallest: int | None) -> BatchRecord:
    """Disclosure control of what a batch adds to its traits: adjusted p-values and totals."""
    if not smallest:
        return record
    traits = transformed(record.traits, lambda x: _rounded(x) if isinstance(x, ZeroTest) else x)
    data = without_small_counts(record.data, smallest)
    return replace(record, traits=traits, data=data, hide_below=smallest)


def _at_oldest_age(record: _T, data: DataUsed) -> _T:
    """Risks at two ages give away the cases between them, so a model's other ages go."""
    shown = (None, data.by_age[-1].age if data.by_age else None)

    def change(value: object) -> object:
        if isinstance(value, list | tuple) and all(isinstance(row, EstimateRow) for row in value):
            return [row for row in value if row.key.age in shown]
        return value

    return transformed(record, change)


def _suppressed(record: _T, suppression: CellSuppression) -> _T:
    """The record with its counts suppressed or rounded. If any table has a small count, zeros are
    hidden too: a small total would otherwise tell how little is in each of its parts.
    """
    counts: list[object] = []
    transformed(
        record, lambda x: transformed(x, _collecting(counts)) if isinstance(x, TABLES) else x
    )
    has_small = any(map(suppression.is_small, counts))

    def without_zeros(value: object) -> object:
        return Count(suppression.smallest, is_hidden=True) if value == Count(0) else value

    def change(value: object) -> object:
        if isinstance(value, Count):
            return suppression.shown(value)
        if isinstance(value, Phrase):
            text = value.text and without_figures(value.text)
            return replace(value, facts={k: _hidden(v) for k, v in value.facts.items()}, text=text)
        if has_small and isinstance(value, TABLES):
            return transformed(value, without_zeros)
        if has_small and isinstance(value, CensoringUsed):
            return replace(value, birth_trend=None)
        return value

    return transformed(transformed(transformed(record, suppression.perturbed), change), _rounded)


def _collecting(seen: list[object]) -> Callable[[object], object]:
    def change(value: object) -> object:
        seen.append(value)
        return value

    return change


def _hidden(fact: object) -> object:
    """A fact of a notice. Only words, yes and no, and `Public` numbers are let through."""
    if isinstance(fact, list | tuple):
        return tuple(map(_hidden, fact))
    if isinstance(fact, RowNumbers):
        return quoted("[hidden] rows")
    return fact if isinstance(fact, str | bool | Public | Phrase | None) else HIDDEN


def _rounded(part: Any) -> object:
    """With the digits that are printed. A p-value keeps three, which is enough to adjust it."""
    if not is_dataclass(part) or isinstance(part, type | Phrase):
        return part
    places = numbers.decimals(part) if isinstance(part, EstimateRow) else _PLACES.get(type(part))
    digits = 4 if isinstance(part, CensoringCoefficient | BirthTrend) else 3

    def figure(name: str, value: Any) -> object:
        if isinstance(value, list | tuple) and all(isinstance(x, float) for x in value):
            return [figure(name, each) for each in value]
        if name in _CHOSEN or not isinstance(value, float) or not 0 < abs(value) < math.inf:
            return value
        own = max(2, digits - 1 - math.floor(math.log10(abs(value))))
        return round(value, own if places is None else places) + 0.0

    return replace(part, **{name: figure(name, value) for name, value in vars(part).items()})


def transformed(value: Any, change: Callable[[object], object]) -> Any:
    """A copy of a nested record, with `change` applied to every part, from the outside in."""
    value = change(value)
    if isinstance(value, Mapping):
        return {key: transformed(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(transformed(each, change) for each in value)
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **transformed(vars(value), change))
    return value
