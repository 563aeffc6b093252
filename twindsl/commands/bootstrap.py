"""The bootstrap of families, with the censoring model fitted anew each time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.common.notices import Notice, note
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference.catalogue import Catalogue
from twindsl.inference.estimates import Estimate
from twindsl.inference.paths import turned_towards
from twindsl.inference.solve import solve
from twindsl.inference.statements import build_objective
from twindsl.language.spec import Spec
from twindsl.model.frame import ModelFrame
from twindsl.study.study import Study

# The share of the replicates that may fail.
_MOST_LOST = 0.05


class Resampled(NamedTuple):
    """A model, and its `estimate`, whose signs a replicate's factors and moderated paths keep."""

    spec: Spec
    frames: Sequence[ModelFrame]
    estimate: Mapping[Key, float]
    cholesky: bool


def bootstrap(
    study: Study, model: Resampled, found: list[Estimate], settings: Settings
) -> tuple[list[Estimate], list[Notice]]:
    """The estimates with the replicates' standard deviations and percentiles, and any notes. Those
    for which percentiles do not hold stay as they were `found`.
    """
    shared = study.bare(), model, replace(settings, workers=Workers())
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
        elif (
            each.rests_on_few
            or not np.isfinite(own).all()
            or (is_bounded and each.quantity.profiled)
        ):
            estimates.append(each)
            kept.append(each.key.full_name)
        else:
            drawn = replace(each, error=error, lower=low, upper=high, method="bootstrap")
            estimates.append(replace(drawn, replicates=own, ends=()))
    notes = [note("bootstrap_losses", failed=failed, total=settings.replicates)] if failed else []
    return estimates, notes + ([note("not_bootstrapped", names=kept)] if kept else [])


def _replicate(shared: tuple[Study, Resampled, Settings], number: int) -> np.ndarray | None:
    study, model, settings = shared
    try:
        drawn = study.resampled(np.random.default_rng([settings.seed, number]))
        solution = solve(build_objective(model.spec, model.frames, drawn.samples))
        structure = solution.objective.structure
        keys = [row.key for row in structure.table.rows]
        # The intervals of a life table may differ, but no level or kind of pair may be lost.
        if any(key.kind is not Kind.ONSET_THRESHOLD for key in set(keys) ^ set(model.estimate)):
            return None
        estimate = np.array([model.estimate.get(key, 0.0) for key in keys])
        parameters = turned_towards(structure, solution.parameters[None], estimate).T
        blocks = Catalogue(structure, settings.at, estimate).blocks(model.cholesky)
    except TwinDSLError:
        return None
    return np.concatenate([block.values(parameters)[:, 0] for block in blocks])
