"""The weighted posterior."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from twindsl.analyses import records
from twindsl.analyses.fit import Fitted, fit_study
from twindsl.analyses.records import Record
from twindsl.analyses.study import Study
from twindsl.common.settings import Settings, one_of, whole_number
from twindsl.inference.estimates import Estimate
from twindsl.inference.posterior import draws as nuts
from twindsl.inference.posterior.calibration import Calibration
from twindsl.inference.posterior.model import Target
from twindsl.inference.posterior.priors import Priors

_CALIBRATIONS = ["sandwich", "none"]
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
        one_of("calibration", self.calibration, _CALIBRATIONS)


def pymc_model(study: Study, settings: Settings, calibration: str) -> Any:
    one_of("calibration", calibration, _CALIBRATIONS)
    fitted = fit_study(study, settings)
    objective = fitted.solution.objective
    return Target(objective, Priors(objective), _calibration(fitted, calibration)).model()


def sample_posterior(study: Study, settings: Settings, sampling: Sampling) -> tuple[Any, Record]:
    """ArviZ's container, and the record of its summary."""
    fitted = fit_study(study, replace(settings, intervals="profile"))
    objective = fitted.solution.objective
    priors = Priors(objective)
    calibration = None if sampling.prior_only else _calibration(fitted, sampling.calibration)
    trace = Target(objective, priors, calibration).sample(
        sampling.chains, sampling.draws, sampling.tune, settings.seed, settings.workers
    )

    parameters = trace.posterior["_parameters"].values.reshape(-1, len(objective.table)).T
    values = np.concatenate([block.values(parameters) for block in fitted.blocks])
    values = values.reshape(len(values), sampling.chains, sampling.draws)
    pairs = zip(fitted.estimates, values, strict=True)
    summaries = {each.quantity: _summary(each, draws, fitted) for each, draws in pairs}
    ordered = records.in_order(found for found, _ in summaries.values())
    rows = [
        row | summaries[e.quantity][1]
        for row, e in zip(records.estimates(ordered), ordered, strict=True)
    ]
    varying = [row for row in rows if row["status"] != "fixed" and row["est"] is not None]
    run = asdict(sampling) | {
        "seed": settings.seed,
        "r_hat": records.number(
            np.max([math.nan if r["r_hat"] is None else r["r_hat"] for r in varying])
        ),
        "ess": records.number(min(row["ess"] or 0 for row in varying)),
        "divergences": int(trace.sample_stats["diverging"].sum()),
        "priors": priors.describe(),
    }
    faults = _faults(run)
    found = [*study.warnings(fitted.observation), *fitted.data_warnings()]
    found += _near_bound(fitted)
    if sampling.calibration == "none":
        found.append(
            "Raw weighted posterior: weights are not counts, so its intervals can be "
            "far too narrow. "
            "Use the default calibration for anything that you report."
        )
    record = {
        "converged": not faults,
        **records.context(study, fitted.observation, fitted.structure, fitted.tallies),
        "estimates": rows,
        "sampling": run,
        "settings": records.settings(settings) | {"intervals": "posterior"},
        "notes": [
            *study.notes(fitted.observation),
            *records.model_notes(fitted.structure, study, settings),
        ],
        "warnings": [*faults, *([] if sampling.prior_only else found)],
    }
    trace = nuts.with_quantities(trace, list(summaries), values)
    trace.posterior.attrs |= {
        key: math.nan if run[key] is None else run[key] for key in ("r_hat", "ess", "divergences")
    }
    trace.posterior.attrs |= {
        "converged": int(not faults),
        "calibration": sampling.calibration,
        "model": record["model"],
    }
    return trace, record


def _calibration(fitted: Fitted, kind: str) -> Calibration:
    if kind == "none":
        return Calibration.tempered(fitted.solution, 1.0)
    solution = fitted.solution
    is_singular = bool(solution.singularities) or any(solution.possibly_absent(0.95))
    return Calibration.sandwich(solution, rough=is_singular or bool(fitted.sparse_warnings))


def _summary(found: Estimate, draws: np.ndarray, fitted: Fitted) -> tuple[Estimate, Record]:
    quantity, absent = found.quantity, {"r_hat": None, "ess": None}
    if found.status == "fixed":
        return found, absent
    if not np.isfinite(draws).all():
        return Estimate(quantity, math.nan, math.nan), absent
    bounds = fitted.solution.objective.table.bounds(quantity.name, quantity.level)
    lower, upper = nuts.credible_interval(draws, fitted.settings.level, bounds)
    r_hat, size = nuts.diagnose(draws)
    summary = Estimate(
        quantity, float(np.median(draws)), float(draws.std(ddof=1)), lower, upper, "posterior"
    )
    return summary, {"r_hat": records.number(r_hat), "ess": records.number(size)}


def _near_bound(fitted: Fitted) -> list[str]:
    shares = [
        e
        for e in fitted.estimates
        if e.quantity.name in tuple("ACD")
        and e.quantity.kind == "component"
        and e.status != "fixed"
    ]
    near = dict.fromkeys(e.quantity.name for e in shares if e.lower == 0)
    if not near:
        return []
    intervals = ", ".join(
        f"{' '.join(filter(None, (e.quantity.name, e.quantity.group)))} [{e.lower:.3f}, "
        f"{e.upper:.3f}]"
        for e in shares[:6]
    )
    return [
        f"Near a bound: the data allow {' or '.join(near)} to be 0, where no draw can "
        "lie. If it is, "
        "the posterior takes too much from the other shares, and their intervals miss too often. "
        f"Those of `fit` do not: {intervals}."
    ]


def _faults(run: Record) -> list[str]:
    found = []
    if run["r_hat"] is None or run["r_hat"] > nuts.LARGEST_R_HAT:
        found.append(
            "R-hat " + ("cannot be computed" if run["r_hat"] is None else f"is {run['r_hat']:.2f}")
        )
    if run["ess"] < nuts.SMALLEST_ESS:
        found.append(f"the effective sample size is {run['ess']:.0f}")
    if run["divergences"] > _MOST_DIVERGENT * run["draws"] * run["chains"]:
        found.append(f"{run['divergences']:,} draws diverged")
    advice = "Raise `draws` and `tune`, simplify the model, or widen a prior that the data oppose."
    return [f"The sampler did not converge: {', and '.join(found)}. {advice}"] if found else []
