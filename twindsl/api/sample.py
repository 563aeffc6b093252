"""`sample`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

from twindsl.api import several
from twindsl.api.model import Model
from twindsl.api.options import (
    Data,
    ModelSource,
    Options,
    with_options,
)
from twindsl.results import Posterior

if TYPE_CHECKING:
    import arviz
    import xarray


@with_options
def sample(
    model: ModelSource | Model,
    data: Data,
    *,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    calibration: str = "sandwich",
    prior_only: bool = False,
    **options: Unpack[Options],
) -> arviz.InferenceData | xarray.DataTree:
    """Draw from the weighted posterior with PyMC's NUTS.

    Bad diagnostics, and any warning of the data or the weights, are issued as Python warnings.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    draws, tune
        The draws that each chain keeps, and the tuning steps before them.
    chains
        The number of chains.
    calibration : {"sandwich", "none"}
        By default the posterior is given the spread of the sandwich variance. `none` leaves the
        weighted likelihood as it is, which makes the posterior too narrow.
    prior_only
        Whether to draw from the prior alone.
    **options
        Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The first with PyMC 5, the second with PyMC 6. `posterior` has a variable for each estimate
        of `fit`, and the diagnostics in its `attrs`.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If the data give no estimate that can be trusted.

    Examples
    --------
    >>> trace = twindsl.sample("ace.twin", "register.csv", seed=2)  # doctest: +SKIP
    >>> trace.posterior["H2"].median()  # doctest: +SKIP
    """
    trace, summary = draw(model, data, options, draws, tune, chains, calibration, prior_only)
    for text in summary.warnings:
        warnings.warn(text, stacklevel=2)
    return trace


def draw(
    model: ModelSource | Model, data: Data, options: Mapping[str, object], *sampling: Any
) -> tuple[arviz.InferenceData | xarray.DataTree, Posterior]:
    """The draws and their summary. `sampling` has the five further arguments of `sample`."""
    model = Model(model)
    if joint := model._joint:
        study, settings = several.load(joint, data, options)
        from twindsl.analyses.joint.sample import sample_joint
        from twindsl.analyses.sample import Sampling

        trace, record = sample_joint(study, settings, Sampling(*sampling))
        return trace, Posterior(record)
    loaded = model._load(data, options)
    from twindsl.analyses.sample import Sampling, sample_posterior

    trace, record = sample_posterior(*loaded, Sampling(*sampling))
    return trace, Posterior(record)
