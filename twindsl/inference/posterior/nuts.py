"""Running NUTS on a log density that knows its gradient."""

import os
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.exceptions import SamplingError
from pymc.sampling.parallel import ParallelSamplingError

from twindsl.common.extras import require
from twindsl.common.parallel import Workers, wants_progress
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference.posterior.mixing import quietly
from twindsl.inference.posterior.processes import interruptible_chains
from twindsl.numerics.graph.linker import numpy_mode
from twindsl.numerics.graph.smooth import Density, Smooth

VARIABLES = "_coordinates"


@dataclass(frozen=True)
class Nuts:
    """The size and the settings of a run."""

    chains: int
    draws: int
    tune: int
    seed: int
    target_accept: float = 0.9
    sampler: str = "pymc"
    workers: Workers = field(default_factory=Workers)


@dataclass(frozen=True)
class Chains:
    """`variables` has the shape (chains, draws, variables). `statistics` is ArviZ's `sample_stats`,
    and `attributes` say what made the draws.
    """

    variables: np.ndarray
    statistics: xr.Dataset
    attributes: dict[str, Any]

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())


def run_nuts(density: Density, starts: np.ndarray, run: Nuts) -> Chains:
    """One chain from each row of `starts`."""
    sample = _with_nutpie if run.sampler == "nutpie" else _with_pymc
    trace = sample(Smooth.of_density(density), starts, run)
    posterior, statistics = trace["posterior"], trace["sample_stats"]
    if isinstance(statistics, xr.DataTree):
        statistics = statistics.to_dataset()
    return Chains(posterior[VARIABLES].values, statistics, dict(posterior.attrs))


def cannot_start() -> EstimationError:
    return EstimationError(
        "the sampler cannot start: the priors give no weight to values near the estimate",
        "Widen the priors, or move them nearer to the estimates of `fit`.",
    )


def _with_pymc(density: Smooth, starts: np.ndarray, run: Nuts) -> Any:
    """Away from Linux, PyMC's workers would need a guard in the user's script, so there the chains
    run in turn unless `jobs` is given.
    """
    available = min(len(starts), os.cpu_count() or 1)
    cores = run.workers.jobs or (available if sys.platform == "linux" else 1)
    try:
        with (
            quietly(),
            pytensor.config.change_flags(mode=numpy_mode(), cxx=""),
            interruptible_chains() as chains,
            pm.Model(model=None),
        ):
            variables = pm.Flat(VARIABLES, shape=starts.shape[1])
            pm.Potential("log density", density(variables))
            return pm.sample(
                run.draws,
                tune=run.tune,
                chains=len(starts),
                cores=cores,
                initvals=[{VARIABLES: start} for start in starts],
                init="adapt_diag",
                nuts_sampler="pymc",
                target_accept=run.target_accept,
                random_seed=run.seed,
                progressbar=wants_progress(run.workers.progress),
                compute_convergence_checks=False,
                mp_ctx=chains,
                callback=chains.check,
            )
    except (SamplingError, ParallelSamplingError) as error:
        if not isinstance(error, SamplingError) and not isinstance(error.__cause__, SamplingError):
            raise
        raise cannot_start() from None
    except (EOFError, ConnectionError):
        if cores == 1:
            raise
        raise TwinDSLError(
            "the process of a chain died", "It may lack memory. Try `--jobs 1`."
        ) from None


def _with_nutpie(density: Smooth, starts: np.ndarray, run: Nuts) -> Any:
    """Its chains are threads, which would only wait for each other to leave Python. So they run in
    turn, and each takes the start that its own seed picks.
    """
    nutpie = require("nutpie", "nutpie", "this sampler")
    from nutpie.compiled_pyfunc import from_pyfunc

    def log_density(variables: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = density.function(variables)
        return float(value[0]), gradient[0]

    size = starts.shape[1]
    model = from_pyfunc(
        size,
        lambda: log_density,
        lambda *seeds: lambda variables: {VARIABLES: np.array(variables)},
        [np.dtype(float)],
        [(size,)],
        [VARIABLES],
        make_initial_point_fn=lambda seed: starts[seed % len(starts)].copy(),
    )
    with quietly():
        trace = nutpie.sample(
            model,
            draws=run.draws,
            tune=run.tune,
            chains=len(starts),
            cores=1,
            seed=run.seed,
            target_accept=run.target_accept,
            save_warmup=False,
            progress_bar=wants_progress(run.workers.progress),
        )
    # On Ctrl-C it returns what it has.
    found = trace["posterior"][VARIABLES].values
    if found.shape[:2] != (len(starts), run.draws) or np.isnan(found).any():
        raise KeyboardInterrupt
    return trace
