"""From a study to ArviZ's container and the record of its summary."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from twindsl.bayes import container, model
from twindsl.bayes.likelihood import is_true_likelihood
from twindsl.bayes.run import VARIABLES
from twindsl.commands.sample import checks, groups
from twindsl.commands.sample.average import Average
from twindsl.commands.sample.candidates import (
    Candidate,
    common_keys,
    one_candidate,
    several_candidates,
)
from twindsl.commands.sample.convergence import Sampled, converged_or_withheld
from twindsl.commands.sample.effects import prior_effects, reshaped_priors
from twindsl.commands.sample.estimates import averaged_rows, not_ruled_out, own_rows, rows_of
from twindsl.commands.sample.rows import (
    in_order,
    nuts_run,
    of_prior,
    sampler_run,
    with_mixing,
)
from twindsl.commands.sample.sampling import CALIBRATIONS, Sampling
from twindsl.common.keys import COMPONENT_CORRELATIONS, Kind
from twindsl.common.notices import Notice, Phrase, Public, note, phrase, quoted, warning
from twindsl.common.settings import Settings, one_of
from twindsl.descriptive.summaries import settings_used
from twindsl.errors import EstimationError
from twindsl.language.spec import Spec
from twindsl.records.bayes import ModelEvidence
from twindsl.records.parts import EstimateRow, finite
from twindsl.records.single import PosteriorRecord
from twindsl.study.study import Study

# A Bayes factor with a larger error in its log is told of.
_LARGEST_ERROR = 0.1
# Users give names such as VA to the variables that they add, and PyMC allows a name only once.
_NOT_IN_PYMC = ("variance", "level")


def pymc_model(study: Study, spec: Spec, settings: Settings, calibration: str) -> Any:
    one_of("calibration", calibration, CALIBRATIONS)
    own = one_candidate(study, spec, settings, calibration)
    prior, fitted = own.prior(), own.fitted
    target = prior.given(own.likelihood)
    predictive = checks.predictive_for(fitted, fitted)
    blocks = [
        block for block in fitted.blocks if block.quantities[0].key.section not in _NOT_IN_PYMC
    ]
    return model.pymc_model(target, prior, blocks, predictive)


def sample_posterior(study: Study, spec: Spec, settings: Settings, sampling: Sampling) -> Sampled:
    """Of one model."""
    kind = None if sampling.prior_only else sampling.calibration
    own = one_candidate(study, spec, replace(settings, intervals="wald"), kind)

    def run(sampling: Sampling) -> Sampled:
        average = Average.of([own], own.keys, nuts_run(sampling, settings))
        found = _Findings(average, settings, sampling)
        if kind:
            variables = average.best.chains.variables
            found.groups["posterior"][VARIABLES] = ((*container.DRAWS, "_coordinate"), variables)
        return found.finished([])

    return converged_or_withheld(run, sampling)


def sample_models(
    study: Study,
    specs: Mapping[str, Spec],
    chances: Sequence[float],
    settings: Settings,
    sampling: Sampling,
) -> Sampled:
    """Averaged over several models, which have these prior probabilities."""
    kind = None if sampling.prior_only else sampling.calibration
    quick = replace(settings, intervals="wald")
    candidates, notices = several_candidates(study, specs, chances, quick, kind)
    keys, others = common_keys(candidates)
    if others:
        notices.append(note("not_averaged", names=list(dict.fromkeys(key.name for key in others))))

    def run(sampling: Sampling) -> Sampled:
        average = Average.of(candidates, keys, nuts_run(sampling, settings))
        found, told = _Findings(average, settings, sampling), list(notices)
        models, record = found.models(), found.record
        if unsure := [m.name for m in models if (m.log_bayes_factor_se or 0) > _LARGEST_ERROR]:
            told.append(note("unsure_bayes_factors", names=unsure, error=Public(_LARGEST_ERROR)))
        if len(models) > 1:
            record = replace(record, header=replace(record.header, structure="averaged"))
            if record.converged and (kept := not_ruled_out(average, settings.level)):
                told.append(note("intervals_over_models", names=[d.candidate.name for d in kept]))
        found.record, found.groups["models"] = (
            replace(record, models=models),
            groups.of_models(models),
        )
        return found.finished(told)

    return converged_or_withheld(run, sampling)


class _Findings:
    """The `record` and the `groups` of an average, which may be of one model."""

    def __init__(self, average: Average, settings: Settings, sampling: Sampling) -> None:
        self.average, self.settings, self.sampling = average, settings, sampling
        self.own_rows = [
            self._finished_rows(own_rows(each, settings.level), each.values)
            for each in average.drawn
        ]
        values, first = average.posterior.values, average.drawn[0]
        self.rows = self.own_rows[0]
        if list(average.keys) != first.candidate.keys or len(average.drawn) > 1:
            self.rows = self._finished_rows(averaged_rows(average, settings.level), values)
        divergences = [each.chains.divergences for each in average.drawn]
        every = [row for own in self.own_rows for row in own]
        run, faults = sampler_run(every, divergences, sampling, average.seed, _priors(average))
        fitted = average.best.candidate.fitted
        self.record = PosteriorRecord(
            not faults,
            first.candidate.fitted.header,
            in_order(self.rows),
            replace(settings_used(settings), intervals="posterior"),
            [*faults, *fitted.data_notices()],
            sampling=run,
            same_resemblance=fitted.same_resemblance,
        )
        self.groups: dict[str, xr.Dataset] = {
            "posterior": container.of_quantities(average.keys, values),
            "sample_stats": groups.sample_stats(average),
        }
        self.tests: Sequence[Any] = [None] * len(average.drawn)
        self._add_prior_and_checks()

    def models(self) -> list[ModelEvidence]:
        average, found = self.average, []
        best = max(average.drawn, key=lambda each: each.evidence.log)
        for i, drawn in enumerate(average.drawn):
            own, factor = drawn.evidence, drawn.evidence.over(best.evidence)
            error = 0.0 if drawn is best else factor.error
            numbers = [own.log, own.error, math.exp(factor.log), factor.log, error]
            log, log_se, ratio, log_ratio, log_ratio_se = (
                None if self.sampling.prior_only else finite(each) for each in numbers
            )
            found.append(
                ModelEvidence(
                    name=drawn.candidate.name,
                    model=str(drawn.candidate.fitted.spec),
                    prior_probability=drawn.candidate.chance,
                    probability=float(average.probabilities[i]),
                    probability_se=finite(average.probability_errors[i]),
                    log_marginal_likelihood=log,
                    log_marginal_likelihood_se=log_se,
                    bayes_factor=ratio,
                    log_bayes_factor=log_ratio,
                    log_bayes_factor_se=log_ratio_se,
                    predictive_p=self.tests[i] and self.tests[i].p,
                    priors=drawn.prior.describe(),
                    estimates=in_order(self.own_rows[i]),
                )
            )
        return found

    def finished(self, more: Sequence[Notice]) -> Sampled:
        average, sampling, record = self.average, self.sampling, self.record
        notices, objectives = [*record.notices, *more], [c.objective for c in self._candidates]
        if sampling.prior_only:
            notices = [n for n in notices if not n.is_warning or n.code == "sampler_not_converged"]
        elif all(map(is_true_likelihood, objectives)):
            draws = average.posterior.parameters, average.posterior.model
            self.groups["log_likelihood"] = container.of_families(objectives, *draws)
        elif sampling.calibration == "none":
            notices.append(warning("raw_posterior"))
        if record.converged and not sampling.prior_only and (shares := self._small_shares()):
            notices.append(note("posterior_of_small_shares", shares=shares))
        if record.converged and record.prior_estimates and not sampling.prior_only:
            run = nuts_run(sampling, self.settings)
            effects, told = prior_effects(average, self.rows, run, sampling.prior_effects)
            record, notices = replace(record, prior_effects=effects), notices + told
        record = replace(record, notices=notices)
        made_by = average.drawn[0].chains.attributes
        return groups.with_diagnostics(self.groups, made_by, record), record

    @property
    def _candidates(self) -> list[Candidate]:
        return [each.candidate for each in self.average.drawn]

    def _small_shares(self) -> list[str]:
        """Those that may be 0, and on which a printed correlation rests."""
        keys = [row.key for row in self.rows if row.key.kind in COMPONENT_CORRELATIONS]
        resting = {(key.component, v, key.level) for key in keys for v in (key.trait, key.other)}
        return [
            row.key.title
            for row in self.rows
            if row.key.kind in (Kind.SHARE, Kind.SPECIFIC) and row.interval and row.lower == 0
            if (row.key.component, row.key.trait, row.key.level) in resting
        ]

    def _add_prior_and_checks(self) -> None:
        average, level, record = self.average, self.settings.level, self.record
        predictive, notices = checks.predictive_of(average), list(record.notices)
        try:
            prior = average.posterior if self.sampling.prior_only else average.prior
            notices += reshaped_priors(average)
        except EstimationError as error:
            prior = None
            notices.append(warning("no_prior_draws", problem=quoted(error.problem)))
        if prior:
            rows = map(
                of_prior, rows_of(average.keys, prior.values, self._candidates, level), prior.values
            )
            record = replace(record, prior_estimates=in_order(list(rows)))
            self.groups["prior"] = container.of_quantities(average.keys, prior.values)
        if predictive:
            self.groups["observed_data"] = container.of_summaries(predictive, predictive.observed)
        if predictive and prior:
            before = checks.replicates(predictive, average, prior, level, is_tested=False)
            self.groups["prior_predictive"] = container.of_summaries(predictive, before.values)
            record = replace(record, prior_predictive=before.check)
        if predictive and not self.sampling.prior_only:
            after = checks.replicates(
                predictive, average, average.posterior, level, record.converged
            )
            self.groups["posterior_predictive"] = container.of_summaries(predictive, after.values)
            record, self.tests = replace(record, posterior_predictive=after.check), after.tests
            if after.check.flagged:
                worst = min(after.check.summaries, key=lambda row: 1 if row.p is None else row.p)
                kind = ", ".join(filter(None, (worst.traits, worst.zygosity, worst.level)))
                what = worst.cell or worst.statistic
                notices.append(warning("predictive_misfit", what=what, kind=kind))
        self.record = replace(record, notices=notices)

    def _finished_rows(self, rows: list[EstimateRow], values: np.ndarray) -> list[EstimateRow]:
        rows = list(map(of_prior, rows, values)) if self.sampling.prior_only else rows
        return with_mixing(rows, values)


def _priors(average: Average) -> list[Phrase]:
    """Each once. One that only some of the models have names those."""
    own, found = {each.candidate.name: each.prior.describe() for each in average.drawn}, []
    for prior in (prior for each in own.values() for prior in each):
        models = [name for name, each in own.items() if prior in each]
        told = prior if len(models) == len(own) else phrase("prior_in", prior=prior, models=models)
        if told not in found:
            found.append(told)
    return found
