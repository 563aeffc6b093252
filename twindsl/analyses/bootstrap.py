"""The pair bootstrap, with the censoring model fitted anew each time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twindsl.analyses.study import Study
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference.catalogue import catalogue
from twindsl.inference.estimates import Estimate
from twindsl.inference.solve import solve
from twindsl.model.objective import build_objective
from twindsl.model.structure import Structure


@dataclass(frozen=True)
class _Shared:
    study: Study
    structure: Structure
    age: float | None
    at: Mapping[str, Any]
    seed: int


def bootstrap(
    study: Study, structure: Structure, age: float | None, found: list[Estimate], settings: Settings
) -> tuple[list[Estimate], list[str]]:
    """The estimates with the replicates' standard deviations and percentiles, and any warning."""
    # In the order of their content, the pairs give the same draws however the file was sorted.
    pairs = study.pairs.take(np.lexsort(study.pairs.content_keys()))
    shared = _Shared(replace(study, pairs=pairs), structure, age, settings.at, settings.seed)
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
        else replace(each, error=e, lower=a, upper=b, method="bootstrap")
        for each, e, a, b in zip(found, errors, lower, upper, strict=True)
    ]
    warnings = []
    if failed:
        warnings.append(
            f"Bootstrap replicates lost: {failed:,} of {settings.replicates:,} could not be fitted "
            "and were left out, which makes the intervals too narrow."
        )
    if any(each.status == "at bound" for each in found):
        warnings.append(
            "Bootstrap at a bound: percentiles are not reliable for an estimate on its bound. "
            "The default intervals are."
        )
    return estimates, warnings


def _replicate(shared: _Shared, number: int) -> np.ndarray | None:
    rng = np.random.default_rng([shared.seed, number])
    pairs, outcome = shared.study.pairs, shared.study.plan.outcome
    total = int(pairs.count.sum())
    count = rng.multinomial(total, pairs.count / total).astype(float)
    pairs = replace(pairs, count=count).take(np.flatnonzero(count))
    try:
        seen = replace(shared.study, pairs=pairs).weigh(shared.age)
        objective = build_objective(shared.structure, outcome, pairs, seen.y, seen.weights.values)
        parameters = solve(objective, pairs, seen.weights).parameters[:, None]
        blocks = catalogue(objective, pairs, outcome.has_cases, shared.at)
    except TwinDSLError:
        return None
    return np.concatenate([block.values(parameters)[:, 0] for block in blocks])
