"""The bootstrap of families, with the censoring model fitted anew each time."""

from dataclasses import replace

import numpy as np

from twindsl.analyses.study import Ages, Study
from twindsl.common.notices import Notice, warning
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference.catalogue import catalogue
from twindsl.inference.estimates import Estimate
from twindsl.inference.solve import solve
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import build_objective

# A model and its estimated parameters, to whose signs a replicate's moderated paths keep.
_Model = tuple[ModelFrame, np.ndarray]


def bootstrap(
    study: Study, model: _Model, ages: Ages, found: list[Estimate], settings: Settings
) -> tuple[list[Estimate], list[Notice]]:
    """The estimates with the replicates' standard deviations and percentiles, and any warning."""
    # In the order of their content, the pairs give the same draws however the file was sorted.
    dyads = study.dyads.take(np.lexsort(study.dyads.content_keys()))
    shared = replace(study, dyads=dyads), model, ages, replace(settings, workers=Workers())
    results = settings.workers.map(_replicate, shared, range(settings.replicates), "Bootstrap")
    draws = np.array([r for r in results if r is not None and len(r) == len(found)])
    failed = settings.replicates - len(draws)
    if failed > settings.replicates / 2:
        raise EstimationError(
            f"{failed:,} of {settings.replicates:,} bootstrap replicates could not be fitted",
            "The data are too few for a bootstrap. Use the default intervals.",
        )
    tail = (1 - settings.level) / 2
    with np.errstate(invalid="ignore"):
        errors = draws.std(axis=0, ddof=1)
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    estimates = [
        each
        if each.status in ("fixed", "undefined")
        else replace(each, error=e, lower=a, upper=b, method="bootstrap", replicates=own)
        for each, e, a, b, own in zip(found, errors, lower, upper, draws.T, strict=True)
    ]
    warnings = []
    if failed:
        warnings.append(warning("bootstrap_losses", failed=failed, total=settings.replicates))
    if any(each.status == "at bound" for each in found):
        warnings.append(warning("bootstrap_at_bound"))
    return estimates, warnings


def _replicate(shared: tuple[Study, _Model, Ages, Settings], number: int) -> np.ndarray | None:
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
