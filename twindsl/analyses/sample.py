"""The weighted posterior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twindsl.analyses.fit import Fitted, fit_study
from twindsl.analyses.records.parts import EstimateRow, Mixing, finite
from twindsl.analyses.records.single import FitRecord, SamplerRun
from twindsl.analyses.study import Study
from twindsl.analyses.summaries import estimate_row, settings_used
from twindsl.common.keys import SECTIONS, Key, share
from twindsl.common.notices import Notice, Phrase, phrase, warning
from twindsl.common.settings import Settings, one_of, whole_number
from twindsl.inference.estimates import Estimate
from twindsl.inference.posterior import draws as nuts
from twindsl.inference.posterior.calibration import Calibration
from twindsl.inference.posterior.model import Target
from twindsl.inference.posterior.priors import Priors
from twindsl.language.spec import Spec

CALIBRATIONS = ["sandwich", "none"]
_MOST_DIVERGENT = 0.005


@dataclass(frozen=True)
class Sampling:
    draws: int
    tune: int
    chains: int
    calibration: str
    prior_only: bool

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 4, 1_000_000)
        whole_number("tune", self.tune, 0, 1_000_000)
        whole_number("chains", self.chains, 1, 64)
        one_of("calibration", self.calibration, CALIBRATIONS)


def pymc_model(study: Study, spec: Spec, settings: Settings, calibration: str) -> Any:
    one_of("calibration", calibration, CALIBRATIONS)
    fitted = fit_study(study, spec, settings)
    objective = fitted.solution.objective
    return Target(objective, Priors(objective), _calibration(fitted, calibration)).model()


def sample_posterior(
    study: Study, spec: Spec, settings: Settings, sampling: Sampling
) -> tuple[Any, FitRecord]:
    """ArviZ's container, and the record of its summary."""
    fitted = fit_study(study, spec, replace(settings, intervals="profile"))
    objective = fitted.solution.objective
    priors = Priors(objective)
    calibration = None if sampling.prior_only else _calibration(fitted, sampling.calibration)
    trace = Target(objective, priors, calibration).sample(
        sampling.chains, sampling.draws, sampling.tune, settings.seed, settings.workers
    )

    parameters = trace.posterior["_parameters"].values.reshape(-1, len(objective.table)).T
    values = np.concatenate([block.values(parameters) for block in fitted.blocks])
    values = values.reshape(len(values), sampling.chains, sampling.draws)
    rows = [_summary(e, draws, fitted) for e, draws in zip(fitted.estimates, values, strict=True)]
    notices = [*fitted.data_notices(), *_near_bound(fitted)]
    about = FitRecord(True, fitted.header, rows, settings_used(settings), notices)
    about, keys = (
        replace(about, same_resemblance=fitted.same_resemblance),
        [row.key for row in rows],
    )
    return posterior_record(trace, keys, values, about, sampling, settings, priors.describe())


def posterior_record(
    trace: Any,
    keys: Sequence[Key],
    values: np.ndarray,
    about: FitRecord,
    sampling: Sampling,
    settings: Settings,
    priors: Sequence[Phrase],
) -> tuple[Any, FitRecord]:
    """The container with the `values` of these keys, and the record with the sampler's checks."""
    rows = sorted(about.estimates, key=lambda row: SECTIONS.index(row.key.section))
    varying = [r.mixing for r in rows if r.mixing and r.status != "fixed" and r.est is not None]
    r_hat = float(np.max([math.nan if each.r_hat is None else each.r_hat for each in varying]))
    ess = float(min(each.ess or 0 for each in varying))
    divergences = int(trace.sample_stats["diverging"].sum())
    checks = {"r_hat": r_hat, "ess": ess, "divergences": divergences}
    run = SamplerRun(
        **vars(sampling),
        seed=settings.seed,
        r_hat=finite(r_hat),
        ess=finite(ess),
        divergences=divergences,
        priors=priors,
    )
    faults, notices = _faults(run), list(about.notices)
    if sampling.calibration == "none":
        notices.append(warning("raw_posterior"))
    if sampling.prior_only:
        notices = [each for each in notices if not each.is_warning]
    used, header = replace(settings_used(settings), intervals="posterior"), about.header
    trace = nuts.with_quantities(trace, keys, values)
    facts = {
        "converged": int(not faults),
        "calibration": sampling.calibration,
        "model": header.model,
    }
    trace.posterior.attrs |= checks | facts
    record = replace(about, converged=not faults, estimates=rows, settings=used, sampling=run)
    return trace, replace(record, notices=faults + notices)


def _calibration(fitted: Fitted, kind: str) -> Calibration:
    if kind == "none":
        return Calibration.tempered(fitted.solution, 1.0)
    solution = fitted.solution
    is_singular = bool(solution.singularities) or any(solution.possibly_absent(0.95))
    return Calibration.sandwich(solution, rough=is_singular or bool(fitted.sparse_warnings))


def _summary(found: Estimate, draws: np.ndarray, fitted: Fitted) -> EstimateRow:
    bounds = -math.inf, math.inf
    if rows := fitted.solution.objective.table.behind(replace(found.key, along=None)):
        bounds = sum(row.lower for row in rows), sum(row.upper for row in rows)
    return draws_row(found, draws, fitted.settings.level, bounds)


def draws_row(
    found: Estimate, draws: np.ndarray, level: float, bounds: tuple[float, float]
) -> EstimateRow:
    if found.status == "fixed":
        return replace(estimate_row(found), mixing=Mixing())
    key, label = found.key, found.quantity.label
    if not np.isfinite(draws).all():
        return EstimateRow(key, None, None, None, None, label, mixing=Mixing())
    lower, upper = map(finite, nuts.credible_interval(draws, level, bounds))
    median, sd = finite(np.median(draws)), finite(draws.std(ddof=1))
    mixing = Mixing(*map(finite, nuts.diagnose(draws)))
    return EstimateRow(key, median, sd, lower, upper, label, "posterior", mixing=mixing)


def _near_bound(fitted: Fitted) -> list[Notice]:
    keys = [share(component) for component in "ACDT"]
    shares = [e for e in fitted.estimates if e.key.within(None) in keys and e.status != "fixed"]
    near = list(dict.fromkeys(e.key.name for e in shares if e.lower == 0))
    intervals = [phrase("interval", key=e.key, lower=e.lower, upper=e.upper) for e in shares[:6]]
    return [warning("posterior_near_bound", shares=near, intervals=intervals)] if near else []


def _faults(run: SamplerRun) -> list[Notice]:
    found = []
    if run.r_hat is None or run.r_hat > nuts.LARGEST_R_HAT:
        found.append(phrase("high_r_hat", r_hat=run.r_hat))
    if (run.ess or 0) < nuts.SMALLEST_ESS:
        found.append(phrase("low_ess", ess=run.ess))
    if run.divergences > _MOST_DIVERGENT * run.draws * run.chains:
        found.append(phrase("divergences", draws=run.divergences))
    return [warning("sampler_not_converged", faults=found)] if found else []
