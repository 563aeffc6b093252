"""Disclosure control: what is removed from a record before it is written to a file.

The type of a value decides. `RowNumbers` and `Own` text identify people, and always go. With
`--hide-below`, every `Count` is suppressed or rounded, and so is every number in a notice that is
not `Public`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

from twindsl.common.keys import RISK
from twindsl.common.notices import Notice, Own, Phrase, Public, RowNumbers, note, quoted
from twindsl.errors import TwinDSLError
from twindsl.records.indices import ResidualCorrelation
from twindsl.records.many import BatchRecord, CaseCounts, TableUsed, TraitRecord
from twindsl.records.parts import (
    WITHHELD,
    BirthTrend,
    CensoringCurve,
    CensoringUsed,
    Count,
    DataUsed,
    DiagnosisTable,
    Endings,
    EstimateRow,
    Header,
    WeightSummary,
    ZeroTest,
)
from twindsl.records.single import (
    DataHash,
    FitRecord,
    Gaps,
    GapTest,
    ParameterCovariance,
    ReportRecord,
)
from twindsl.records.walk import parts_of, transformed
from twindsl.results import numbers
from twindsl.results.document import Paragraph
from twindsl.results.indices import at_shown_size
from twindsl.results.redaction import Vocabulary, without_figures, without_listed_rows
from twindsl.results.small_counts import TABLES, CellSuppression
from twindsl.results.trait_sizes import few_lost, unfitted_without_sizes, without_telling_sizes
from twindsl.results.wording import HIDDEN, worded

if TYPE_CHECKING:
    import pandas as pd

_T = TypeVar("_T")
# The decimal places that are printed of the figures of a part, where those are always the same.
_PLACES = {Gaps: 1, GapTest: 1, CensoringCurve: 2, ResidualCorrelation: 3}
_PLACES_OF_FIELD = {"largest": 1, "cfi": 3, "tli": 3, "srmr": 3}
# Fields whose numbers were chosen, not estimated.
_CHOSEN = ("age", "ages", "level", "edges")
# Notes that say nothing once their numbers are hidden.
_ONLY_FIGURES = ("cohort_risks",)
_HOW_TO_SEE = "Without `--hide-below` this message is whole, and must then stay with the data."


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
        "warnings, and counts that would give a small one away, are hidden."
    )
    return [Paragraph(text)]


def without_small_counts(record: _T, smallest: int | None) -> _T:
    """A copy without individuals, with counts below `smallest` hidden and all else rounded."""
    if not smallest:
        return record
    shared = transformed(without_individuals(_at_oldest_age(record)), _without_clues)
    if hasattr(shared, "hide_below"):
        shared = replace(shared, hide_below=smallest)
    shared = _suppressed(shared, CellSuppression(smallest), written_in(record))
    shared = without_telling_sizes(shared, smallest)
    return cast(_T, at_shown_size(shared, record) if isinstance(record, FitRecord) else shared)


def is_withheld(record: object) -> bool:
    """Whether its estimates are, because they rest on a small count."""
    return any(each.code == "estimates_withheld" for each in getattr(record, "notices", ()))


def predictions_to_share(found: pd.DataFrame) -> pd.DataFrame:
    """At the oldest age of each trait, and with the digits that a risk is printed with."""
    if "by" in found:
        each = found.get("trait", found.index * 0)
        found = found[~(found["by"] < found.groupby(each)["by"].transform("max")).to_numpy()]
    figures = ["est", "se", "lower", "upper"]
    places = [
        numbers.decimals(EstimateRow(RISK, x, None, None, None)) if 0 < x < 1 else 3
        for x in found["est"]
    ]
    return found.assign(**{name: list(map(round, found[name], places)) for name in figures})


def error_to_share(error: TwinDSLError, written: Sequence[str], smallest: int) -> TwinDSLError:
    """A copy without counts, rows or cells, nor any in the problems and warnings that it holds."""

    def shared(part: _T) -> _T:
        return _suppressed(without_individuals(part, written), CellSuppression(smallest), written)

    def cleaned(own: TwinDSLError, more: str = "") -> TwinDSLError:
        problem, remedy = (shared(quoted(text)).text or "" for text in (own.problem, own.remedy))
        is_whole = (problem, remedy) == (own.problem, own.remedy)
        return type(own)(problem, remedy if is_whole else f"{remedy}\n{more}".strip(), own.span)

    found = cleaned(error, _HOW_TO_SEE)
    if errors := getattr(error, "errors", ()):
        vars(found).update(
            errors=tuple(map(cleaned, errors)), notices=shared(vars(error)["notices"])
        )
    return found


def _without_clues(part: Any) -> object:
    """Without what is no count, and from which one could be worked out."""
    match part:
        case DataHash():  # A small table could be found by trying all.
            return replace(part, sha256=worded(HIDDEN))
        case ParameterCovariance():
            return None
        case CensoringUsed():  # A coefficient's error tells how many were censored at its level.
            return replace(part, coefficients=())
        case [Notice(), *_]:
            return [each for each in part if each.code not in _ONLY_FIGURES]
        case ReportRecord(converged=False, endings=Endings() as endings):
            # What holds for all groups together would give away the small count of one.
            def pooled(own: Endings) -> Endings:
                return replace(own, status=(), levels=None) if part.terms.group else own

            each = part.outcomes and [replace(x, endings=pooled(x.endings)) for x in part.outcomes]
            part = replace(part, observed=None, endings=pooled(endings), outcomes=each)
    if is_withheld(part):
        return transformed(part, _without_risk)
    return part


def _without_risk(part: object) -> object:
    return replace(part, aalen_johansen=None) if isinstance(part, WeightSummary) else part


def trait_to_share(trait: TraitRecord, template: str, smallest: int | None) -> TraitRecord:
    """One trait of a batch without individuals, and without counts below any `smallest`."""
    written = [template, *trait.values.values()]
    error, notices = without_individuals((trait.error, trait.notices), written)
    trait = replace(trait, error=error, notices=notices)
    if not smallest:
        return trait
    trait = _suppressed(_at_oldest_age(trait), CellSuppression(smallest), written)
    return unfitted_without_sizes(trait)


def batch_to_share(record: BatchRecord, smallest: int | None) -> BatchRecord:
    """Disclosure control of what a batch adds to its traits: adjusted p-values and totals."""
    if not smallest:
        return record
    traits = transformed(record.traits, lambda x: _rounded(x) if isinstance(x, ZeroTest) else x)
    data = without_small_counts(record.data, smallest)
    has_no_size = any(x.twins == WITHHELD for x in parts_of(record.traits, CaseCounts))
    if has_no_size or any(few_lost(trait.data) for trait in record.traits if trait.data):
        data = replace(data, rows=WITHHELD)  # A trait's own number is without those few.
    return replace(record, traits=traits, data=data, hide_below=smallest)


def _at_oldest_age(record: Any) -> Any:
    """Risks at two ages give away the cases between them, so a model's other ages go. A curve and a
    description have only those that may stand together.
    """
    ages = {row.key.age for row in parts_of(record, EstimateRow) if row.key.age}
    if len(ages) < 2:
        return record

    def change(value: object) -> object:
        if isinstance(value, list | tuple) and all(hasattr(row, "key") for row in value):
            return [row for row in value if row.key.age in (None, max(ages))]
        return value

    return replace(transformed(record, change), notices=[*record.notices, note("younger_withheld")])


def _suppressed(record: _T, suppression: CellSuppression, written: Sequence[str]) -> _T:
    """The record with its counts suppressed or rounded. If any table has a small count, zeros are
    hidden too: a small total would otherwise tell how little is in each of its parts.
    """
    counts = [each for table in parts_of(record, TABLES) for each in parts_of(table, Count)]
    has_small = any(each.is_hidden or suppression.is_small(each) for each in counts)

    def without_zeros(value: object) -> object:
        return Count(suppression.smallest, is_hidden=True) if value == Count(0) else value

    def change(value: object) -> object:
        if isinstance(value, Count):
            return suppression.shown(value)
        if isinstance(value, Phrase):
            text = value.text and without_figures(value.text, written)
            return replace(value, facts={k: _hidden(v) for k, v in value.facts.items()}, text=text)
        if has_small and isinstance(value, TABLES):
            return transformed(value, without_zeros)
        if has_small and isinstance(value, CensoringUsed):
            return replace(value, birth_trend=None)
        return value

    record = suppression.without_totals(record)
    for step in (suppression.perturbed, change, _rounded):
        record = transformed(record, step)
    return record


def _hidden(fact: object) -> object:
    """A fact of a notice. Only words, yes and no, and `Public` numbers are let through."""
    if isinstance(fact, list | tuple):
        # The number of labels that read `[hidden]` is itself a least number of rows.
        blank = [each for each in fact if isinstance(each, str) and each == worded(HIDDEN)]
        return (*(_hidden(each) for each in fact if each not in blank), *blank[:1])
    if isinstance(fact, RowNumbers):
        return quoted("[hidden] rows")
    return fact if isinstance(fact, str | bool | Public | Phrase | None) else HIDDEN


def _rounded(part: Any) -> object:
    """With the digits that are printed. A p-value keeps three, which is enough to adjust it."""
    if not is_dataclass(part) or isinstance(part, type | Phrase):
        return part
    places = numbers.decimals(part) if isinstance(part, EstimateRow) else _PLACES.get(type(part))
    digits = 4 if isinstance(part, BirthTrend) else 3

    def figure(name: str, value: Any) -> object:
        if isinstance(value, list | tuple) and all(isinstance(x, float) for x in value):
            return [figure(name, each) for each in value]
        if name in _CHOSEN or not isinstance(value, float) or not 0 < abs(value) < math.inf:
            return value
        own = max(2, digits - 1 - math.floor(math.log10(abs(value))))
        return round(value, _PLACES_OF_FIELD.get(name, own if places is None else places)) + 0.0

    return replace(part, **{name: figure(name, value) for name, value in vars(part).items()})
