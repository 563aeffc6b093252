"""The weighted posterior of several traits."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from twindsl.bayes.container import of_quantities
from twindsl.bayes.joint import JointTarget, MomentCalibration
from twindsl.bayes.joint_prior import JointPrior
from twindsl.commands.joint.fit import JointFitted, fit_joint
from twindsl.commands.joint.summaries import with_traits
from twindsl.commands.plain import require_sandwich
from twindsl.commands.sample.convergence import Sampled, converged_or_withheld
from twindsl.commands.sample.groups import with_diagnostics
from twindsl.commands.sample.rows import (
    draws_row,
    in_order,
    nuts_run,
    of_prior,
    sampler_run,
    with_mixing,
)
from twindsl.commands.sample.sampling import CALIBRATIONS, Sampling
from twindsl.common.notices import note, warning
from twindsl.common.settings import Settings, one_of
from twindsl.descriptive.summaries import settings_used
from twindsl.inference.joint.derived import derived, in_own_units
from twindsl.inference.joint.estimates import evaluate, is_unknowable
from twindsl.inference.joint.solve import turned_towards
from twindsl.model.joint.table import SHARES
from twindsl.records.parts import EstimateRow
from twindsl.records.single import PosteriorRecord
from twindsl.study.plan import require_raw_data
from twindsl.study.study import Study

_PRIOR_DRAWS = 500


def joint_pymc_model(study: Study, settings: Settings, calibration: str) -> Any:
    one_of("calibration", calibration, CALIBRATIONS)
    fitted = fit_joint(study, study.plan.spec, settings)
    return _target(fitted, calibration).model(derived(fitted.solution.table))


def sample_joint(study: Study, settings: Settings, sampling: Sampling) -> Sampled:
    fitted = fit_joint(study, study.plan.spec, replace(settings, intervals="wald"))
    target = _target(fitted, None if sampling.prior_only else sampling.calibration)
    return converged_or_withheld(partial(_sampled, fitted, target), sampling)


def _sampled(fitted: JointFitted, target: JointTarget, sampling: Sampling) -> Sampled:
    settings, keys = fitted.settings, [each.key for each in fitted.estimates]
    chains = target.sample(nuts_run(sampling, settings))
    values = prior = _values(fitted, target.parameters(chains.variables))
    if not sampling.prior_only:
        drawn = target.prior.draw(np.random.default_rng(settings.seed), (1, _PRIOR_DRAWS))
        prior = _values(fitted, target.prior.parameters(drawn))
    rows = with_mixing(_rows(fitted, values, sampling.prior_only), values)
    about = sampling, settings.seed, target.prior.describe()
    run, faults = sampler_run(rows, [chains.divergences], *about)
    notices = fitted.data_notices()
    said = fitted.solution.table.said
    shares = [row for row in rows if row.key in said and row.key.kind in SHARES and row.interval]
    near = [row.key.title for row in shares if row.lower == 0]
    if near and not (faults or sampling.prior_only):
        notices.append(note("posterior_of_small_shares", shares=near))
    is_weighted = (fitted.study.panel.families.sampling != 1).any()
    if sampling.calibration == "none" and (is_weighted or not fitted.study.is_full):
        notices.append(warning("raw_posterior"))
    if sampling.prior_only:
        notices = [each for each in notices if not each.is_warning]
    record = PosteriorRecord(
        not faults,
        fitted.header,
        in_order(rows),
        replace(settings_used(settings), intervals="posterior"),
        faults + notices,
        sampling=run,
        prior_estimates=in_order(_rows(fitted, prior, is_prior=True)),
    )
    groups = {
        "posterior": of_quantities(keys, values),
        "sample_stats": chains.statistics,
        "prior": of_quantities(keys, prior),
    }
    return with_diagnostics(groups, chains.attributes, record), record


def _values(fitted: JointFitted, parameters: np.ndarray) -> np.ndarray:
    """Shape (quantities, chains, draws), from parameters of shape (chains, draws, parameters)."""
    solution, table = fitted.solution, fitted.solution.table
    blocks = [*derived(table), *in_own_units(table)]
    draws = turned_towards(table, np.concatenate(parameters), solution.parameters)
    values = np.transpose([evaluate(table, blocks, each)[1] for each in draws])
    values[[is_unknowable(table, each.key) for each in fitted.estimates]] = np.nan
    return values.reshape(len(values), *parameters.shape[:2])


def _rows(fitted: JointFitted, values: np.ndarray, is_prior: bool) -> list[EstimateRow]:
    rows, table = [], fitted.solution.table
    for each, own in zip(fitted.estimates, values, strict=True):
        # What is fixed only where the estimate lies, on a bound, varies in the posterior.
        is_fixed = each.status == "fixed" and not np.ptp(own) > 1e-9
        row = draws_row(each.quantity, own, fitted.settings.level, table.limits(each.key), is_fixed)
        rows.append(with_traits(of_prior(row, own) if is_prior else row))
    return rows


def _target(fitted: JointFitted, kind: str | None) -> JointTarget:
    require_raw_data(fitted.spec.traits[0], "a posterior")
    require_sandwich(fitted.settings)
    solution, calibration = fitted.solution, None
    prior = JointPrior(solution.table)
    if kind == "none":
        calibration = MomentCalibration.tempered(solution, 1.0)
    elif kind:
        calibration = MomentCalibration.sandwich(solution)
    return JointTarget(solution, prior, calibration)
