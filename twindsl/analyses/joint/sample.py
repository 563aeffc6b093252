"""The weighted posterior of several traits."""

from dataclasses import replace
from typing import Any

import numpy as np

from twindsl.analyses.joint.fit import JointFitted, fit_joint
from twindsl.analyses.joint.study import JointStudy
from twindsl.analyses.joint.summaries import with_traits
from twindsl.analyses.records.single import FitRecord
from twindsl.analyses.sample import CALIBRATIONS, Sampling, draws_row, posterior_record
from twindsl.analyses.summaries import settings_used
from twindsl.common.notices import warning
from twindsl.common.settings import Settings, one_of
from twindsl.inference.joint.derived import derived
from twindsl.inference.joint.estimates import evaluate, is_unknowable
from twindsl.inference.joint.solve import turned_towards
from twindsl.inference.posterior.joint import JointTarget, MomentCalibration
from twindsl.inference.posterior.joint_prior import JointPrior
from twindsl.model.joint.table import SHARES


def joint_pymc_model(study: JointStudy, settings: Settings, calibration: str) -> Any:
    one_of("calibration", calibration, CALIBRATIONS)
    fitted = fit_joint(study, study.plan.spec, settings)
    return _target(fitted, calibration).model(derived(fitted.solution.table))


def sample_joint(
    study: JointStudy, settings: Settings, sampling: Sampling
) -> tuple[Any, FitRecord]:
    """ArviZ's container, and the record of its summary."""
    fitted = fit_joint(study, study.plan.spec, replace(settings, intervals="wald"))
    solution, table = fitted.solution, fitted.solution.table
    target = _target(fitted, None if sampling.prior_only else sampling.calibration)
    run = sampling.chains, sampling.draws, sampling.tune, settings.seed, settings.workers
    trace, blocks = target.sample(*run), derived(table)
    draws = trace.posterior["_parameters"].values.reshape(-1, table.size)
    draws = turned_towards(table, draws, solution.parameters)
    values = np.transpose([evaluate(table, blocks, each)[1] for each in draws])
    values = values.reshape(len(values), sampling.chains, sampling.draws)
    values[[is_unknowable(table, each.key) for each in fitted.estimates]] = np.nan
    rows = []
    for each, own in zip(fitted.estimates, values, strict=True):
        # What is fixed only where the estimate lies, on a bound, varies in the posterior.
        found = replace(each, status="" if np.ptp(own) > 1e-9 else each.status)
        rows.append(with_traits(draws_row(found, own, settings.level, table.limits(each.key))))
    notices = fitted.data_notices()
    shares = [e for e in fitted.estimates if e.key in table.said and e.key.kind in SHARES]
    if near := [e.key.title for e in shares if e.status != "fixed" and not e.lower > 0]:
        notices.append(warning("posterior_of_small_shares", shares=near))
    about = FitRecord(True, fitted.header, rows, settings_used(settings), notices)
    keys = [each.key for each in fitted.estimates]
    return posterior_record(trace, keys, values, about, sampling, settings, target.prior.describe())


def _target(fitted: JointFitted, kind: str | None) -> JointTarget:
    solution, calibration = fitted.solution, None
    prior = JointPrior(solution.table)
    if kind == "none":
        calibration = MomentCalibration.tempered(solution, 1.0)
    elif kind:
        calibration = MomentCalibration.sandwich(solution, rough=fitted.is_sparse)
    return JointTarget(solution, prior, calibration)
