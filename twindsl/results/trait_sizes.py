"""Traits of the same people, of which one has lost a few that the others have not.

Pairs, twins and their totals are each rounded on their own, and together can fix a trait's number
of pairs to within one or two. Two traits' numbers would then give the few away. So the trait that
lost them shows no size of its own. This is decided from counts that are already hidden and rounded.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from twindsl.common.notices import Public, phrase, warning
from twindsl.records.many import CaseCounts, PairsWithCases, TraitRecord
from twindsl.records.parts import (
    WITHHELD,
    Cases,
    CohortRow,
    Count,
    DataUsed,
    FamiliesUsed,
    Header,
    PairCounts,
    StatusRow,
    WeightSummary,
)
from twindsl.records.walk import parts_of, transformed

_T = TypeVar("_T")
_SIZES: dict[type, tuple[str, ...]] = {
    DataUsed: ("pairs",),
    FamiliesUsed: ("people", "families"),
    PairCounts: ("pairs", "known"),
    Cases: ("neither",),
    CohortRow: ("twins", "pairs"),
    CaseCounts: ("twins",),
    PairsWithCases: ("pairs",),
    WeightSummary: ("sum", "expected_sum"),
}
# Among so many, the rounded estimates of a yes-or-no trait do not give the exact number of people.
_UNTOLD = 5000


def without_telling_sizes(record: Any, smallest: int) -> Any:
    """Of a result with several traits. Any other stays as it is."""
    header: Header | None = getattr(record, "header", None)
    if not (header and header.traits):
        return record
    everyone = [header.data, *(each.data for each in header.traits)]
    apart = {x.outcome.name for x in header.traits if _is_apart(x.data, everyone, smallest)}

    def change(part: Any) -> object:
        if isinstance(part, Header) and part.traits:
            own = [_without_sizes(x) if x.outcome.name in apart else x for x in part.traits]
            # All are read from the same rows, which their own small losses would move apart.
            own = [replace(x, data=replace(x.data, rows=part.data.rows)) for x in own]
            return replace(part, traits=own)
        is_of_one = hasattr(part, "endings") and getattr(part, "label", None) in apart
        return _without_sizes(part) if is_of_one else part

    return transformed(record, change)


def batch_without_telling_sizes(
    traits: Mapping[str, TraitRecord], smallest: int | None
) -> Mapping[str, TraitRecord]:
    """The same for a batch's. Estimates that would give the size back go too."""
    everyone = list(
        {repr(x): x for x in (_bare(t.data) for t in traits.values() if t.data)}.values()
    )

    def shared(trait: TraitRecord) -> TraitRecord:
        if not (smallest and trait.data and _is_apart(trait.data, everyone, smallest)):
            return trait
        counts = parts_of(trait, CaseCounts)
        is_told = any(x.cases and not x.age and x.twins.value < _UNTOLD for x in counts[:1])
        if not is_told:
            return _without_sizes(replace(trait, data=replace(trait.data, rows=WITHHELD)))
        reason = phrase("rests_on_small_count", fewest=Public(smallest))
        told = warning("estimates_withheld", reason=reason, cause=phrase("few_stand_apart"))
        trait = replace(trait, converged=False, trustworthy=False, data=None, estimates=())
        return _without_sizes(replace(trait, error=reason, notices=[told]))

    return {name: shared(trait) for name, trait in traits.items()}


def unfitted_without_sizes(trait: TraitRecord) -> TraitRecord:
    """A trait of a batch whose warning says that it has lost a few has no account of its rows."""
    causes = (each.facts.get("cause") for each in trait.notices)
    return _without_sizes(trait) if phrase("few_stand_apart") in causes else trait


def few_lost(data: DataUsed) -> set[str | None]:
    """The reasons for which a hidden number are in no pair."""
    lost: dict[str | None, Count] = {None: data.single_twins}
    return {reason for reason, count in (lost | dict(data.left_out)).items() if count.is_hidden}


def _bare(data: DataUsed) -> DataUsed:
    """What `_is_apart` reads of the others, which is the same for most traits of a batch."""
    lost = {reason: count for reason, count in data.left_out.items() if count.is_hidden}
    return DataUsed(None, WITHHELD, data.pairs, data.single_twins, lost)


def _is_apart(own: DataUsed, everyone: Iterable[DataUsed], smallest: int) -> bool:
    """Whether another has nearly as many pairs, and lacks one of its small losses."""
    lost, near = few_lost(own), 4 * smallest
    return bool(lost) and any(
        lost - few_lost(other)
        and (own.families or abs(own.pairs.value - other.pairs.value) <= near)
        for other in everyone
    )


def _without_sizes(record: _T) -> _T:
    def change(part: Any) -> object:
        if isinstance(part, list | tuple) and part and isinstance(part[0], StatusRow):
            most = {k: max(part, key=lambda row: row.pairs[k].value) for k in part[0].pairs}
            return [
                replace(
                    row, pairs={k: WITHHELD if row is most[k] else n for k, n in row.pairs.items()}
                )
                for row in part
            ]
        names = (name for name in _SIZES.get(type(part), ()) if getattr(part, name))
        gone = {name: WITHHELD for name in names if not getattr(part, name).is_hidden}
        return replace(part, **gone) if gone else part

    return transformed(record, change)
