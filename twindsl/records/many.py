"""The records of many fits: a batch of traits, and the power of a design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from twindsl.common.json_fields import Absent, Inline
from twindsl.common.keys import Key
from twindsl.common.notices import Notice, Phrase
from twindsl.records.parts import (
    Count,
    DataUsed,
    DiagnosesUsed,
    EstimateRow,
    SettingsUsed,
    Traits,
)
from twindsl.records.single import Gaps, GapTest
from twindsl.simulation.scenario import Scenario


@dataclass(frozen=True)
class PairsWithCases:
    zygosity: str
    pairs: Count
    concordant: Count | None
    discordant: Count | None


@dataclass(frozen=True)
class CaseCounts:
    """What was seen by an `age` in one `level` of the groups, or with None in all."""

    level: str | None
    age: float | None
    twins: Count
    cases: Count | None
    by_zygosity: Sequence[PairsWithCases]


@dataclass(frozen=True)
class TraitGaps:
    """As in `describe`. The `notices` are of these alone."""

    by_zygosity: Sequence[Gaps]
    test: GapTest | None
    notices: Sequence[Notice]


@dataclass(frozen=True)
class OutcomeSeen:
    """What can be said of an outcome before a fit."""

    label: str | None
    counts: Absent[Sequence[CaseCounts]] = None
    diagnoses: Absent[DiagnosesUsed] = None
    gaps: Absent[TraitGaps] = None


@dataclass(frozen=True)
class TraitRecord:
    """`values` are those put in place of the names in braces. A trait whose data could be read has
    its `counts` and `diagnoses`, even if it could not be fitted. Only `each_row` gives `gaps`.
    """

    trait: str
    values: Mapping[str, str]
    converged: bool
    trustworthy: bool
    error: Phrase | None = None
    data: DataUsed | None = None
    estimates: Sequence[EstimateRow] = ()
    notices: Sequence[Notice] = ()
    counts: Absent[Sequence[CaseCounts]] = None
    diagnoses: Absent[DiagnosesUsed] = None
    gaps: Absent[TraitGaps] = None
    outcomes: Absent[Sequence[OutcomeSeen]] = None

    @property
    def each_outcome(self) -> dict[str, OutcomeSeen]:
        """By the title of its row in a table."""
        alone = {self.trait: OutcomeSeen(None, self.counts, self.diagnoses, self.gaps)}
        return {f"{self.trait}: {own.label}": own for own in self.outcomes or ()} or alone


@dataclass(frozen=True)
class TableUsed:
    source: str
    rows: Count


@dataclass(frozen=True)
class BatchRecord:
    version: str
    model: str
    data: TableUsed
    settings: SettingsUsed
    out: str | None
    fitted: int
    failed: int
    resumed: int
    traits: Sequence[TraitRecord]
    notices: Sequence[Notice]
    hide_below: Absent[int] = None


@dataclass(frozen=True)
class PowerRow:
    """Means over the `runs` that gave the estimate with both its limits. `sd` is its spread."""

    key: Key
    truth: float
    runs: int
    est: float | None = None
    se: float | None = None
    sd: float | None = None
    lower: float | None = None
    upper: float | None = None
    width: float | None = None
    width_se: float | None = None
    power: float | None = None
    power_se: float | None = None
    power_lower: float | None = None
    power_upper: float | None = None
    traits: Inline[Traits | None] = None


@dataclass(frozen=True)
class Failure:
    problem: str
    runs: int


@dataclass(frozen=True)
class PairsNeeded:
    """For the wanted `power` to reject 0 for the estimate `of`. `pairs` is the sum of the kinds,
    and `lower` and `upper` are its 95% Monte Carlo interval.
    """

    of: str
    power: float
    mz: int
    dz: int
    os: int
    pairs: int
    lower: int
    upper: int


@dataclass(frozen=True)
class PowerRecord:
    version: str
    model: str
    scenario: Scenario
    settings: SettingsUsed
    alpha: float
    replicates: int
    failed: int
    failures: Sequence[Failure]
    estimates: Sequence[PowerRow]
    notices: Sequence[Notice]
    needed: Absent[PairsNeeded] = None
