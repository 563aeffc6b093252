"""What is done when chains do not converge: a longer run, and failing that no estimates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from twindsl.commands.sample.sampling import Sampling
from twindsl.common.notices import Public, note
from twindsl.records.bayes import ModelEvidence
from twindsl.records.parts import EstimateRow
from twindsl.records.single import PosteriorRecord

# ArviZ's container, and the record of its summary.
Sampled = tuple[Any, PosteriorRecord]
_FOR_WANT_OF_DRAWS = ("sampler_not_converged", "prior_effect_unknown", "unsure_bayes_factors")


def converged_or_withheld(run: Callable[[Sampling], Sampled], sampling: Sampling) -> Sampled:
    """The draws of chains that failed stay in the container, to show what went wrong."""
    trace, record = run(sampling)
    is_short = any(each.code in _FOR_WANT_OF_DRAWS for each in record.notices)
    if is_short and (longer := sampling.longer()):
        trace, record = run(longer)
        told = note("sampled_again", target_accept=Public(longer.target_accept))
        record = replace(record, notices=[*record.notices, told])
    return trace, record if record.converged else _withheld(record)


def _withheld(record: PosteriorRecord) -> PosteriorRecord:
    """With the diagnostics, and no number that comes from the chains."""
    models = record.models and [_without_evidence(each) for each in record.models]
    record = replace(record, estimates=_blank(record.estimates), models=models)
    name = "posterior_predictive"
    if record.sampling and record.sampling.prior_only:
        name = "prior_predictive"
        record = replace(record, prior_estimates=record.estimates)
    if not (check := getattr(record, name)):
        return record
    rows = [replace(row, predicted=None, lower=None, upper=None, p=None) for row in check.summaries]
    return replace(record, **{name: replace(check, summaries=rows)})


def _without_evidence(model: ModelEvidence) -> ModelEvidence:
    return ModelEvidence(
        model.name, model.model, model.prior_probability, None, None, None, None, None, None, None,
        None, model.priors, _blank(model.estimates),
    )  # fmt: skip


def _blank(rows: Sequence[EstimateRow]) -> list[EstimateRow]:
    return [
        row if row.status == "fixed" else replace(row, est=None, se=None, lower=None, upper=None)
        for row in rows
    ]
