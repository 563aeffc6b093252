"""The record of co-twin control."""

from collections.abc import Sequence
from dataclasses import dataclass

from twindsl.common.json_fields import Absent, Inline
from twindsl.common.notices import Notice
from twindsl.records.parts import Count, DiagnosesUsed, EstimateRow, Header, SettingsUsed

COHORT = "cohort"


@dataclass(frozen=True)
class GroupCounts:
    """Behind one estimate. `twins` counts people, and beyond twins a kind has its `sets`. A pair or
    a set is `informative` if its members differ in the `exposure`, and for a disease or a binary
    trait, if a case differs from one who is not. A dated exposure has the people who are `exposed`
    by the end of their time at risk.
    """

    group: str
    exposure: str
    twins: Count
    pairs: Count
    cases: Count | None
    informative: Count | None = None
    case_more_exposed: Count | None = None
    case_less_exposed: Count | None = None
    sets: Absent[Count] = None
    exposed: Absent[Count] = None
    exposed_cases: Absent[Count] = None


@dataclass(frozen=True)
class DifferenceTest:
    """That the association is the same in two groups. A test `across` the levels of `group:` has
    that column's name, and all levels but the first in `second`.
    """

    first: str
    second: str
    statistic: float
    df: int
    p: float
    across: Absent[str] = None


@dataclass(frozen=True)
class OutcomeCompared:
    """`estimates` and `counts` are in the same order. The `label` of an estimate is its column of
    the exposure. `exposure_diagnoses` are those that make a dated one.
    """

    label: str | None
    covariates: Sequence[str]
    estimates: Sequence[EstimateRow]
    counts: Sequence[GroupCounts]
    tests: Sequence[DifferenceTest]
    exposure_diagnoses: Absent[DiagnosesUsed] = None


@dataclass(frozen=True)
class CotwinRecord:
    """It has the fields of an `OutcomeCompared`, which stay empty if there are several."""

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
    exposure_diagnoses: Absent[DiagnosesUsed] = None
    outcomes: Absent[Sequence[OutcomeCompared]] = None

    @property
    def each_outcome(self) -> Sequence[OutcomeCompared]:
        own = self.covariates, self.estimates, self.counts, self.tests, self.exposure_diagnoses
        return self.outcomes or [OutcomeCompared(None, *own)]
