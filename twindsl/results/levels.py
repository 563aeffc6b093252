"""What a reader is shown of an ordinal trait: its levels, and no cases unless they are asked for.

Programs get the whole record.
"""

from dataclasses import replace
from typing import TypeVar

from twindsl.common.keys import CONCORDANCES, Kind
from twindsl.common.notices import Notice
from twindsl.records.parts import CohortRow, Endings, EstimateRow, Header, PairCounts
from twindsl.results.privacy import transformed

_T = TypeVar("_T")


def is_by_level(record: object) -> bool:
    """Whether the record is of an ordinal trait that is reported by its levels alone."""
    header: Header | None = getattr(record, "header", None)
    return bool(header and header.outcome.by_level)


def is_of_cases(part: object) -> bool:
    if isinstance(part, Notice):
        return part.code == "risk_at_covariates"
    return isinstance(part, EstimateRow) and part.key.kind in (Kind.RISK, *CONCORDANCES)


def for_readers(record: _T) -> _T:
    """The record to print: for an ordinal trait, without counts of cases, risks or concordances."""

    def change(value: object) -> object:
        if isinstance(value, PairCounts | CohortRow):
            return replace(value, cases=None)
        if isinstance(value, Endings):
            return replace(value, status=value.levels or ())
        if isinstance(value, list | tuple):
            return (
                [each for each in value if not is_of_cases(each)]
                if any(map(is_of_cases, value))
                else value
            )
        return value

    return transformed(record, change) if is_by_level(record) else record
