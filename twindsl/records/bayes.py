"""What a posterior has beyond a fit's record."""

from collections.abc import Sequence
from dataclasses import dataclass

from twindsl.common.keys import Key
from twindsl.common.notices import Phrase
from twindsl.records.parts import EstimateRow


@dataclass(frozen=True)
class ModelEvidence:
    """One of several models, with its own `estimates`. The Bayes factor is against the model that
    the data favour most. Each `se` is a Monte Carlo error. Chains that failed give no numbers.
    """

    name: str
    model: str
    prior_probability: float
    probability: float | None
    probability_se: float | None
    log_marginal_likelihood: float | None
    log_marginal_likelihood_se: float | None
    bayes_factor: float | None
    log_bayes_factor: float | None
    log_bayes_factor_se: float | None
    predictive_p: float | None
    priors: Sequence[Phrase]
    estimates: Sequence[EstimateRow]


@dataclass(frozen=True)
class Shift:
    """The median `otherwise`, under another prior. The reported one lies `shift` above it, which is
    `shift_sd` posterior standard deviations.
    """

    key: Key
    otherwise: float
    shift: float
    shift_sd: float | None


@dataclass(frozen=True)
class Conflict:
    """The test of a stated prior against what the data, and the other priors, say without it."""

    quantity: str
    prior: str
    without: float
    p: float
    conflict: bool


@dataclass(frozen=True)
class PriorEffect:
    """What an `alternative` prior would give. It may lack the one `stated` for a name.
    `probabilities` are in the order of the models.
    """

    alternative: Phrase
    stated: str | None
    probabilities: Sequence[float]
    shifts: Sequence[Shift]
    conflicts: Sequence[Conflict] = ()


@dataclass(frozen=True)
class PredictedSummary:
    """`p` is twice the smaller share of the replicates on either side of what was `observed`.
    `traits` names the one or two that it is of, in a model of several.
    """

    statistic: str
    cell: str | None
    zygosity: str
    level: str | None
    observed: float | None
    predicted: float | None
    lower: float | None
    upper: float | None
    p: float | None
    traits: str | None = None


@dataclass(frozen=True)
class PredictiveCheck:
    """The test is of all `summaries` together. A prior has none."""

    summaries: Sequence[PredictedSummary]
    statistic: float | None = None
    df: int | None = None
    p: float | None = None
    flagged: bool = False
