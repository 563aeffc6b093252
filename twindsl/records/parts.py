"""The parts that the records of different analyses share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from twindsl.common.json_fields import Absent, Inline
from twindsl.common.keys import Key
from twindsl.common.notices import Notice, Phrase


def finite(value: float | None) -> float | None:
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


@dataclass(frozen=True)
class Count:
    """A number of rows, twins or pairs, or a sum of their weights. Whatever has this type is hidden
    or rounded on request. If it `is_hidden`, the true number lies below `value`.
    """

    value: float
    is_hidden: bool = False


# A count of which nothing is told, not even that it is small.
WITHHELD = Count(0, is_hidden=True)


@dataclass(frozen=True)
class Band:
    band_lower: float | None = None
    band_upper: float | None = None


@dataclass(frozen=True)
class Mixing:
    r_hat: float | None = None
    ess: float | None = None


@dataclass(frozen=True)
class ZeroTest:
    """Of an estimate against 0. Across a batch, the tests of one `family` are adjusted together."""

    p: float | None = None
    p_bh: float | None = None
    p_holm: float | None = None
    test: str | None = None
    family: Absent[str] = None


@dataclass(frozen=True)
class Traits:
    """Whose an estimate is, in a model of several traits."""

    trait: str | None
    other: str | None


@dataclass(frozen=True)
class EstimateRow:
    """`interval` is the method of `lower` and `upper`."""

    key: Key
    est: float | None
    se: float | None
    lower: float | None
    upper: float | None
    label: str | None = None
    interval: str | None = None
    status: str | None = None
    band: Inline[Band | None] = None
    mixing: Inline[Mixing | None] = None
    zero_test: Inline[ZeroTest | None] = None
    traits: Inline[Traits | None] = None

    @property
    def band_ends(self) -> tuple[float | None, float | None]:
        return (self.band.band_lower, self.band.band_upper) if self.band else (None, None)


@dataclass(frozen=True)
class AtAge:
    """The estimates at one age, of a `model` or of none."""

    age: float | None
    estimates: Sequence[EstimateRow]
    model: Absent[str] = None
    converged: Absent[bool] = None
    error: Absent[Phrase] = None
    notices: Sequence[Notice] = ()


@dataclass(frozen=True)
class SettingsUsed:
    errors: str
    intervals: str
    level: float
    at: Mapping[str, str]
    replicates: Absent[int] = None
    seed: Absent[int] = None


@dataclass(frozen=True)
class Outcome:
    """`type` is the word of the model text, and `margin` the kind of that type's margin. A model
    over several ages has them in `ages`, and the oldest in `age`. An ordinal trait has `levels`,
    and its pages leave out risk and concordance if it is shown `by_level` alone. `limits` has any
    floor and ceiling of a continuous trait.
    """

    name: str
    type: str
    margin: str
    age: float | None
    naive: bool
    delayed_entry: bool
    sampling_weights: bool
    ages: Absent[Sequence[float]] = None
    levels: Absent[Sequence[str]] = None
    by_level: Absent[bool] = None
    limits: Absent[Mapping[str, float]] = None
    by_onset: Absent[bool] = None


@dataclass(frozen=True)
class Cases:
    """Pairs with known outcomes, by how many of their twins are cases."""

    both: Count
    one: Count
    neither: Count


@dataclass(frozen=True)
class PairCounts:
    zygosity: str
    level: str | None
    pairs: Count
    known: Count
    cases: Inline[Cases | None]


@dataclass(frozen=True)
class Cohort:
    """The pairs used at an age, and their first and last year of birth where it is known."""

    age: float
    born: Sequence[float] | None
    by_zygosity: Sequence[PairCounts]


@dataclass(frozen=True)
class Kinship:
    """A kind of relative, and two such people's correlation in each component."""

    name: str
    A: float
    C: float
    D: float
    T: float


@dataclass(frozen=True)
class FamiliesUsed:
    """`largest` is the number of people in the largest family."""

    people: Count
    families: Count
    largest: Count
    relations: Sequence[Kinship]


@dataclass(frozen=True)
class DiagnosisTable:
    source: str
    rows: Count
    no_person: Count


@dataclass(frozen=True)
class DefinitionUsed:
    """What makes a case, if not any first diagnosis does. `no_case` counts, by reason, the people
    whose diagnoses do not meet it, and `later` the cases who meet it after their first.
    """

    codes: Sequence[str]
    excepted: Sequence[str]
    times: int
    from_age: float
    unless: Sequence[str]
    no_case: Mapping[str, Count]
    later: Count


@dataclass(frozen=True)
class DiagnosesUsed:
    """Of the diagnoses that are `matching`, those that are a person's `first`, and the others by
    the reason that they are `not_used`. A column of dates has no `table`. With a `definition`,
    `first` counts the diagnoses by which people first meet that.
    """

    matching: Count
    first: Count
    not_used: Mapping[str, Count]
    table: Absent[DiagnosisTable] = None
    definition: Absent[DefinitionUsed] = None


@dataclass(frozen=True)
class DataUsed:
    """`by_zygosity` is of the oldest age. `by_age` is for several ages, and calendar weights. With
    `families`, the pairs are of any relatives, and a single twin is anybody without one.
    """

    source: Absent[str]
    rows: Count
    pairs: Count
    single_twins: Count
    left_out: Mapping[str, Count]
    by_zygosity: Absent[Sequence[PairCounts]] = None
    by_age: Absent[Sequence[Cohort]] = None
    families: Absent[FamiliesUsed] = None
    diagnoses: Absent[DiagnosesUsed] = None

    @property
    def sources(self) -> list[str | None]:
        table = self.diagnoses.table if self.diagnoses else None
        return [self.source, table.source if table else None]

    @property
    def units(self) -> int:
        """How many are independent: the pairs and single twins, or else the families."""
        counts = (self.families.families,) if self.families else (self.pairs, self.single_twins)
        return int(sum(each.value for each in counts if not each.is_hidden))


@dataclass(frozen=True)
class CensoringCoefficient:
    name: str
    stratum: str | None
    est: float | None
    se: float | None


@dataclass(frozen=True)
class WeightSummary:
    sum: Count
    expected_sum: Count
    largest: float
    effective_pairs: Count
    aalen_johansen: float | None


@dataclass(frozen=True)
class BirthTrend:
    """The hazard ratio up to `age` for ten years of later birth, and the error of its log."""

    age: float
    hazard_ratio: float
    log_se: float
    p: float


@dataclass(frozen=True)
class CensoringUsed:
    model: str
    weights: str
    strata: Sequence[str]
    coefficients: Sequence[CensoringCoefficient]
    at_age: Inline[WeightSummary | None] = None
    birth_trend: Absent[BirthTrend] = None


@dataclass(frozen=True)
class TraitHeader:
    outcome: Outcome
    data: DataUsed
    censoring: CensoringUsed | None


@dataclass(frozen=True)
class Header:
    """The model, the data and the censoring model. A model of several traits has those of each in
    `traits`. Its `likelihood`, like that of families of more than two, is `full` or `pairwise`;
    or `conditional`, if only the liabilities' terms given the measurements are paired or weighted.
    """

    version: str
    model: str
    structure: str
    outcome: Outcome
    data: DataUsed
    censoring: CensoringUsed | None
    traits: Absent[Sequence[TraitHeader]] = None
    likelihood: Absent[str] = None


@dataclass(frozen=True)
class Criteria:
    """`criterion` is Takeuchi's: it charges for the `effective_parameters`, tr(J⁻¹K)."""

    log_likelihood: float
    parameters: int
    effective_parameters: float
    criterion: float
    aic: float


@dataclass(frozen=True)
class StatusRow:
    """The pairs of each relation whose twins ended follow-up in these two ways."""

    first: str
    second: str
    pairs: Inline[Mapping[str, Count]]


@dataclass(frozen=True)
class CensoringCurve:
    stratum: str | None
    ages: Sequence[float]
    uncensored: Sequence[float]


@dataclass(frozen=True)
class WeightHistogram:
    age: float | None
    edges: Sequence[float]
    counts: Sequence[Count]


@dataclass(frozen=True)
class FollowUpSummary:
    curves: Sequence[CensoringCurve]
    weights: WeightHistogram | None


@dataclass(frozen=True)
class CohortRisk:
    """The model-free risk of one birth cohort, at the ages that it has reached. If it entered
    late, that is the risk of pairs who were unaffected at the age `entry`.
    """

    cohort: str
    entry: float
    ages: Sequence[AtAge]


@dataclass(frozen=True)
class Spread:
    least: float | None
    lower_quartile: float | None
    median: float | None
    upper_quartile: float | None
    most: float | None


@dataclass(frozen=True)
class CohortRow:
    """The twins of a `zygosity` and a `level`; None stands for all. `follow_up` is in years, `born`
    the year and `entry` the age. `cases_by_age` are those by the outcome's `age`.
    """

    zygosity: str | None
    level: str | None
    twins: Count | None
    pairs: Count | None
    person_years: Count | None
    follow_up: Spread | None
    born: Spread | None
    entry: Spread | None
    cases: Count | None
    cases_by_age: Count | None
    competing: Count | None
    age: float | None = None


@dataclass(frozen=True)
class Endings:
    """How follow-up went. `levels` has the pairs by the levels of an ordinal trait."""

    status: Sequence[StatusRow]
    follow_up: FollowUpSummary | None
    birth_cohorts: Absent[Sequence[CohortRisk]] = None
    cohort: Absent[Sequence[CohortRow]] = None
    levels: Absent[Sequence[StatusRow]] = None
