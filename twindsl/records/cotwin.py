"""The record of co-twin control."""

from collections.abc import Sequence
from dataclasses import dataclass

from twindsl.common.json_fields import Absent, Inline
from twindsl.common.notices import Notice
from twindsl.records.parts import Count, EstimateRow, Header, SettingsUsed


@dataclass(frozen=True)
class GroupCounts:
    """Behind one estimate. A pair is `informative` if its twins differ in the `exposure`, and for a
    disease or a binary trait, if one is a case while the other is not.
    """

    group: str
    exposure: str
    twins: Count
    pairs: Count
    cases: Count | None
    informative: Count | None = None
    case_more_exposed: Count | None = None
    case_less_exposed: Count | None = None


@dataclass(frozen=True)
class DifferenceTest:
    """That the association is the same in two groups."""

    first: str
    second: str
    statistic: float
    df: int
    p: float


@dataclass(frozen=True)
class CotwinRecord:
    """`estimates` and `counts` are in the same order. The `label` of an estimate is its column of
    the exposure.
    """

    converged: bool
    header: Inline[Header]
    exposure: str
    covariates: Sequence[str]
    estimates: Sequence[EstimateRow]
    counts: Sequence[GroupCounts]
    tests: Sequence[DifferenceTest]
    settings: SettingsUsed
    notices: Sequence[Notice]
    hide_below: Absent[int] = None
