"""The groups of ArviZ's container."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from twindsl.bayes.container import DRAWS, container
from twindsl.commands.sample.average import Average
from twindsl.records.bayes import ModelEvidence
from twindsl.records.single import PosteriorRecord

_OF_MODELS = (
    "probability", "probability_se", "prior_probability", "log_marginal_likelihood",
    "log_marginal_likelihood_se", "log_bayes_factor", "log_bayes_factor_se",
)  # fmt: skip


def with_diagnostics(
    groups: Mapping[str, xr.Dataset], made_by: Mapping[str, Any], record: PosteriorRecord
) -> Any:
    """The container, with the record's diagnostics among the attributes of the posterior."""
    assert record.sampling is not None
    run = record.sampling
    groups["posterior"].attrs = {
        **made_by,
        "r_hat": np.nan if run.r_hat is None else run.r_hat,
        "ess": run.ess,
        "divergences": run.divergences,
        "converged": int(record.converged),
        "calibration": run.calibration,
        "model": record.header.model,
    }
    return container(groups)


def without_draws() -> Any:
    """The container of a posterior that is withheld. ArviZ drops a group with no variable."""
    nothing = xr.Dataset({"withheld": (DRAWS, [[np.nan]])}, {axis: [0] for axis in DRAWS})
    return container({"posterior": nothing})


def sample_stats(average: Average) -> xr.Dataset:
    """Those of the draws in the mixture, and which `model` each is of."""
    each, mixture = [drawn.chains.statistics for drawn in average.drawn], average.posterior
    if len(each) == 1:
        return each[0]
    names = np.array([drawn.candidate.name for drawn in average.drawn], dtype=object)
    variables = {
        name: (DRAWS, mixture.pick([own[name].values for own in each]))
        for name, values in each[0].items()
        if values.dims == DRAWS
    }
    variables["model"] = (DRAWS, names[mixture.model])
    return xr.Dataset(variables, {axis: each[0][axis] for axis in DRAWS})


def of_models(models: Sequence[ModelEvidence]) -> xr.Dataset:
    columns = {name: [getattr(each, name) for each in models] for name in _OF_MODELS}
    variables = {name: ("model", np.array(own, dtype=float)) for name, own in columns.items()}
    return xr.Dataset(variables, {"model": [each.name for each in models]})
