"""The records of the analyses of one model on one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from twindsl.common.json_fields import Absent, Inline
from twindsl.common.keys import Key
from twindsl.common.notices import Notice, Phrase
from twindsl.records.bayes import ModelEvidence, PredictiveCheck, PriorEffect
from twindsl.records.cotwin import CotwinRecord
from twindsl.records.indices import Measures, ResidualCorrelation
from twindsl.records.parts import (
    AtAge,
    Count,
    Criteria,
    Endings,
    EstimateRow,
    Header,
    SettingsUsed,
)


@dataclass(frozen=True)
class TrueValue:
    key: Key
    value: float


@dataclass(frozen=True)
class SamplerRun:
    draws: int
    tune: int
    chains: int
    calibration: str
    prior_only: bool
    seed: int
    r_hat: float | None
    ess: float | None
    divergences: int
    priors: Sequence[Phrase]
    target_accept: Absent[float] = None
    nuts_sampler: Absent[str] = None


@dataclass(frozen=True)
class AgeTest:
    """The score test that resemblance is the same at these ages of a model."""

    ages: Sequence[float]
    statistic: float
    df: int
    p: float


@dataclass(frozen=True)
class ParameterCovariance:
    """An entry is None where a parameter has no standard error."""

    names: Sequence[str]
    values: Sequence[Sequence[float | None]]


@dataclass(frozen=True)
class FitRecord:
    """Also that of a posterior, which has `sampling`, and of the demo, which has `truth`."""

    converged: bool
    header: Inline[Header]
    estimates: Sequence[EstimateRow]
    settings: SettingsUsed
    notices: Sequence[Notice]
    criteria: Inline[Criteria | None] = None
    error: Absent[Phrase] = None
    naive: Absent[Sequence[EstimateRow]] = None
    sampling: Absent[SamplerRun] = None
    truth: Absent[Sequence[TrueValue]] = None
    censored_share: Absent[float] = None
    same_resemblance: Absent[AgeTest] = None
    vcov: Absent[ParameterCovariance] = None
    adjusted: Absent[Sequence[EstimateRow]] = None
    measures: Absent[Measures] = None
    residuals: Absent[Sequence[ResidualCorrelation]] = None
    hide_below: Absent[int] = None


@dataclass(frozen=True)
class PosteriorRecord(FitRecord):
    """With several `models`, the estimates are averaged over them."""

    models: Absent[Sequence[ModelEvidence]] = None
    prior_estimates: Absent[Sequence[EstimateRow]] = None
    prior_effects: Absent[Sequence[PriorEffect]] = None
    prior_predictive: Absent[PredictiveCheck] = None
    posterior_predictive: Absent[PredictiveCheck] = None


@dataclass(frozen=True)
class ParameterRow:
    name: str
    group: str | None
    free: bool
    fixed: float | None
    label: str | None
    lower: float | None
    upper: float | None
    prior: str | None


@dataclass(frozen=True)
class CheckRecord:
    """Without data there is no `header`."""

    ok: bool
    model: str
    notices: Sequence[Notice]
    header: Inline[Header | None] = None
    parameters: Absent[Sequence[ParameterRow]] = None
    hide_below: Absent[int] = None


@dataclass(frozen=True)
class RankedModel:
    """`delta` is how far its criterion lies behind the best."""

    name: str
    converged: bool
    yardstick: bool
    estimates: Sequence[EstimateRow]
    notices: Sequence[Notice] = ()
    model: Absent[str] = None
    criteria: Inline[Criteria | None] = None
    delta: Absent[float] = None
    error: Absent[Phrase] = None


@dataclass(frozen=True)
class ModelTest:
    """`code` says what is tested: `shares_at_zero` or any other `nested` model among those
    ranked, a `restriction` of one model, a step of the `ladder`, a model against the `saturated`
    one, or an `assumption`. Saved results may have `equal_margins`. `RatioTest` describes the
    numbers.
    """

    full: str
    reduced: str
    hypothesis: str
    statistic: float
    scale: float
    df: int
    bounds: int
    p: float
    code: str


@dataclass(frozen=True)
class TestedModel:
    """A row of a table of nested models, with its test against the one that it is set beside."""

    name: str
    parameters: int
    log_likelihood: float
    aic: float
    statistic: float | None = None
    df: int | None = None
    p: float | None = None


@dataclass(frozen=True)
class Ranking:
    """Each model of the `ladder` of differences between groups is tested against the one before."""

    models: Sequence[RankedModel]
    tests: Sequence[ModelTest]
    best: str
    verdict: Phrase
    notices: Sequence[Notice]
    saturated: Absent[Criteria] = field(default=None, kw_only=True)
    ladder: Absent[Sequence[TestedModel]] = field(default=None, kw_only=True)


@dataclass(frozen=True)
class CompareRecord(Ranking):
    header: Inline[Header]
    settings: SettingsUsed
    hide_below: Absent[int] = None


@dataclass(frozen=True)
class AssumptionTests:
    """Each of the `models` is tested against the first, which is the saturated one."""

    tests: Sequence[ModelTest]
    models: Sequence[TestedModel]
    notices: Sequence[Notice]


@dataclass(frozen=True)
class AssumptionsRecord(AssumptionTests):
    """The estimates and the criteria are those of the saturated model."""

    header: Inline[Header]
    estimates: Sequence[EstimateRow]
    criteria: Inline[Criteria | None]
    settings: SettingsUsed
    hide_below: Absent[int] = None


@dataclass(frozen=True)
class ConstancyTest:
    model: str
    group: str | None
    ages: Sequence[float]
    statistic: float
    p: float


@dataclass(frozen=True)
class Curves:
    models: Sequence[str]
    ages: Sequence[AtAge]
    model_free: Sequence[AtAge]
    constant_heritability: Sequence[ConstancyTest]
    notices: Sequence[Notice]


@dataclass(frozen=True)
class CurveRecord(Curves):
    header: Inline[Header]
    settings: SettingsUsed
    hide_below: Absent[int] = None


@dataclass(frozen=True)
class Gaps:
    """The years between co-twins' diagnoses, in the `pairs` with two cases by an `age`. All but the
    `observed_mean` are weighted for censoring, except in a saved result that has no `age`.
    """

    zygosity: str
    pairs: Count
    lower_quartile: float | None = None
    median: float | None = None
    upper_quartile: float | None = None
    mean: float | None = None
    age: float | None = None
    median_lower: float | None = None
    median_upper: float | None = None
    mean_se: float | None = None
    mean_lower: float | None = None
    mean_upper: float | None = None
    observed_mean: float | None = None


@dataclass(frozen=True)
class GapTest:
    """The mean gap of MZ pairs less that of DZ pairs."""

    difference: float
    se: float
    lower: float
    upper: float
    p: float


@dataclass(frozen=True)
class OutcomeDescribed:
    """How one outcome's follow-up ended, and the time between relatives' diagnoses."""

    label: str | None
    endings: Inline[Endings]
    gaps: Sequence[Gaps]
    gap_test: Absent[GapTest] = None


@dataclass(frozen=True)
class DescribeRecord:
    header: Inline[Header]
    endings: Inline[Endings]
    ages: Sequence[AtAge]
    gaps: Sequence[Gaps]
    risk_method: str
    settings: SettingsUsed
    notices: Sequence[Notice]
    gap_test: Absent[GapTest] = None
    hide_below: Absent[int] = None
    outcomes: Absent[Sequence[OutcomeDescribed]] = None

    @property
    def each_outcome(self) -> Sequence[OutcomeDescribed]:
        return self.outcomes or [OutcomeDescribed(None, self.endings, self.gaps, self.gap_test)]


@dataclass(frozen=True)
class ModelTerms:
    """What a methods paragraph must mention."""

    expression: str | None
    covariates: Sequence[str]
    censoring: Sequence[str]
    group: str | None
    moderated: Mapping[str, Sequence[str]]
    restricted: bool
    paths: Absent[bool] = None
    moderated_paths: Absent[Mapping[str, Sequence[str]]] = None


@dataclass(frozen=True)
class DataHash:
    of: str
    sha256: str


@dataclass(frozen=True)
class Remarks:
    notices: Sequence[Notice]


@dataclass(frozen=True, kw_only=True)
class ReportRecord(FitRecord):
    """A fit and more. `skipped` has the reason for each section that failed. Beside a naive fit
    stand the `ipcw` estimates, and `beside` has their warnings.
    """

    terms: ModelTerms
    skipped: Mapping[str, Phrase]
    hide_below: int | None
    versions: Mapping[str, str]
    hash: DataHash
    diagnoses_hash: Absent[DataHash] = None
    ipcw: Absent[Sequence[EstimateRow]] = None
    beside: Absent[Remarks] = None
    endings: Inline[Endings | None] = None
    observed: Absent[Sequence[EstimateRow]] = None
    assumptions: Absent[AssumptionTests] = None
    comparison: Absent[Ranking] = None
    curve: Absent[Curves] = None
    bayes: Absent[PosteriorRecord] = None
    cotwin: Absent[CotwinRecord] = None
    outcomes: Absent[Sequence[OutcomeDescribed]] = None
