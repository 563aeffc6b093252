"""Running NUTS, and putting the reported quantities into ArviZ's container.

PyMC 5 returns an `InferenceData` and PyMC 6 a `DataTree`; only `with_quantities` knows of that.
"""

import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.exceptions import SamplingError
from pymc.sampling.parallel import ParallelSamplingError

from twindsl.common.keys import Key
from twindsl.common.parallel import Workers, wants_progress
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference.posterior.processes import interruptible_chains
from twindsl.numerics.graph.linker import numpy_mode

LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100
_TWINS = [("MZ", None, None), ("DZ", None, None)]


def variable_name(text: str) -> str:
    """PyMC and netCDF allow no slash in a name."""
    return text.replace("/", "÷")


@contextmanager
def _quietly() -> Iterator[None]:
    """The diagnostics are reported in one place, and progress never goes to standard output."""
    loggers = [logging.getLogger(name) for name in ("pymc", "arviz", "arviz_stats")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr
    try:
        with warnings.catch_warnings(), redirect_stdout(stream):
            warnings.simplefilter("ignore")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def run_nuts(
    model: pm.Model,
    starts: Sequence[dict[str, Any]],
    draws: int,
    tune: int,
    seed: int,
    workers: Workers,
) -> Any:
    """One chain from each start. Away from Linux, PyMC's workers would need a guard in the user's
    script, so there the chains run in turn unless `jobs` is given.
    """
    available = min(len(starts), os.cpu_count() or 1)
    cores = workers.jobs or (available if sys.platform == "linux" else 1)
    try:
        with (
            _quietly(),
            pytensor.config.change_flags(mode=numpy_mode(), cxx=""),
            interruptible_chains() as chains,
        ):
            return pm.sample(
                draws,
                tune=tune,
                chains=len(starts),
                cores=cores,
                model=model,
                initvals=list(starts),
                init="adapt_diag",
                nuts_sampler="pymc",
                target_accept=0.9,
                random_seed=seed,
                progressbar=wants_progress(workers.progress),
                compute_convergence_checks=False,
                var_names=["_parameters"],
                mp_ctx=chains,
                callback=chains.check,
            )
    except (SamplingError, ParallelSamplingError) as error:
        if not isinstance(error, SamplingError) and not isinstance(error.__cause__, SamplingError):
            raise
        raise EstimationError(
            "the sampler cannot start: the priors give no weight to values near the estimate",
            "Widen the priors, or move them nearer to the estimates of `fit`.",
        ) from None
    except (EOFError, ConnectionError):
        if cores == 1:
            raise
        raise TwinDSLError(
            "the process of a chain died", "It may lack memory. Try `--jobs 1`."
        ) from None


def with_quantities(trace: Any, keys: Sequence[Key], values: np.ndarray) -> Any:
    """Replace the posterior's variables by these, of shape (quantities, chains, draws).

    Quantities of one name share a variable, along `zygosity` or a dimension of their own. A
    variable cannot have the name of a dimension, so that of `draw := …` is `draw (defined)`.
    """
    by_name: dict[str, dict[Key, np.ndarray]] = {}
    for key, draws in zip(keys, values, strict=True):
        name = variable_name(f"{key.name}_along" if key.along else key.name)
        by_name.setdefault(name, {})[key] = draws
    coordinates = {axis: trace.posterior[axis].values for axis in ("chain", "draw")}
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name, groups in by_name.items():
        first, *others = groups
        if not others and first.place is None:
            variables[name] = (("chain", "draw"), groups[first])
            continue
        is_zygosity = [(key.relation, key.level, key.age) for key in groups] == _TWINS
        axis = "zygosity" if is_zygosity else f"{name}_group"
        overall = "all groups" if any(key.level == "all" for key in groups) else "all"
        coordinates[axis] = [key.place or overall for key in groups]
        variables[name] = (("chain", "draw", axis), np.stack(list(groups.values()), axis=-1))
    for name in coordinates.keys() & variables.keys():
        variables[f"{name} (defined)"] = variables.pop(name)
    posterior = xr.Dataset(variables, coordinates, dict(trace.posterior.attrs))
    if isinstance(trace, xr.DataTree):
        statistics = trace["sample_stats"].to_dataset()
        return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics})
    return az.InferenceData(posterior=posterior, sample_stats=trace.sample_stats)


def diagnose(draws: np.ndarray) -> tuple[float, float]:
    """Rank-normalised R-hat, and the smaller of the bulk and tail effective sample sizes, of draws
    with the shape (chains, draws). A single chain is compared with itself, half against half.
    """
    chains = draws if len(draws) > 1 else draws[:, : draws.shape[1] // 2 * 2].reshape(2, -1)
    data = xr.Dataset({"x": (("chain", "draw"), chains)})
    with _quietly():
        sizes = [az.ess(data, method="bulk"), az.ess(data, method="tail", prob=(0.05, 0.95))]
        return float(az.rhat(data)["x"]), min(float(size["x"]) for size in sizes)


def credible_interval(
    draws: np.ndarray, level: float, bounds: tuple[float, float]
) -> tuple[float, float]:
    """Equal-tailed. Draws never reach a bound, so an end that all but touches one is put on it."""
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
    near = draws.std() / 20
    lowest, highest = bounds
    return lowest if low - lowest < near else low, highest if highest - high < near else high
