"""The bootstrap of families, with the censoring model fitted anew each time."""

from dataclasses import replace

import numpy as np

from twindsl.common.notices import Notice, note
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference.catalogue import catalogue
from twindsl.inference.estimates import Estimate
from twindsl.inference.solve import solve
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import build_objective
from twindsl.study.trait import Ages, TraitStudy

# The share of the replicates that may fail.
_MOST_LOST = 0.05
# A model and its estimated parameters, to whose signs a replicate's moderated paths keep.
_Model = tuple[ModelFrame, np.ndarray]


def bootstrap(
    study: TraitStudy, model: _Model, ages: Ages, found: list[Estimate], settings: Settings
) -> tuple[list[Estimate], list[Notice]]:
    """The estimates with the replicates' standard deviations and percentiles, and any notes. Those
    for which percentiles do not hold stay as they were `found`.
    """
    # In the order of their content, the pairs give the same draws however the file was sorted.
    dyads = study.dyads.take(np.lexsort(study.dyads.content_keys()))
    shared = replace(study, dyads=dyads), model, ages, replace(settings, workers=Workers())
    results = settings.workers.map(_replicate, shared, range(settings.replicates), "Bootstrap")
    draws = np.array([r for r in results if r is not None and len(r) == len(found)])
    failed = settings.replicates - len(draws)
    if failed > _MOST_LOST * settings.replicates:
        raise EstimationError(
            f"{failed:,} of {settings.replicates:,} bootstrap replicates could not be fitted, and "
            "the others alone would give too narrow intervals",
            "Some kind of pair or level is too rare for a bootstrap. Use the default intervals.",
        )
    tail = (1 - settings.level) / 2
    with np.errstate(invalid="ignore"):
        errors = draws.std(axis=0, ddof=1)
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    is_bounded, estimates, kept = any(each.status == "at bound" for each in found), [], []
    for each, error, low, high, own in zip(found, errors, lower, upper, draws.T, strict=True):
        if each.status in ("fixed", "undefined"):
            estimates.append(each)
        elif each.rests_on_few or (is_bounded and each.quantity.profiled):
            estimates.append(each)
            kept.append(each.key.full_name)
        else:
            drawn = replace(each, error=error, lower=low, upper=high, method="bootstrap")
            estimates.append(replace(drawn, replicates=own, ends=()))
    notes = [note("bootstrap_losses", failed=failed, total=settings.replicates)] if failed else []
    return estimates, notes + ([note("not_bootstrapped", names=kept)] if kept else [])


def _replicate(shared: tuple[TraitStudy, _Model, Ages, Settings], number: int) -> np.ndarray | None:
    study, (frame, estimate), ages, settings = shared
    drawn = study.dyads.resampled(np.random.default_rng([settings.seed, number]))
    study = replace(study, dyads=drawn)
    try:
        objective = build_objective(frame, [study.weigh(age) for age in ages])
        parameters = solve(objective).parameters[:, None]
        blocks = catalogue(objective, settings.at, estimate)
    except TwinDSLError:
        return None
    return np.concatenate([block.values(parameters)[:, 0] for block in blocks])
