"""Running NUTS on a log density that knows its gradient."""

import numpy as np
import pymc as pm
import pytensor
from pymc.exceptions import SamplingError
from pymc.sampling.parallel import ParallelSamplingError

from twindsl.bayes.mixing import quietly
from twindsl.bayes.processes import interruptible_chains
from twindsl.bayes.run import VARIABLES, Chains, Nuts, cannot_start, chain_died
from twindsl.bayes.with_nutpie import with_nutpie
from twindsl.common.progress import wants_progress
from twindsl.numerics.graph.linker import numpy_mode
from twindsl.numerics.graph.smooth import Density, Smooth


def run_nuts(density: Density, starts: np.ndarray, run: Nuts) -> Chains:
    """One chain from each row of `starts`."""
    return (with_nutpie if run.sampler == "nutpie" else _with_pymc)(density, starts, run)


def _with_pymc(density: Density, starts: np.ndarray, run: Nuts) -> Chains:
    try:
        with (
            quietly(),
            pytensor.config.change_flags(mode=numpy_mode(), cxx=""),
            interruptible_chains() as chains,
            pm.Model(model=None),
        ):
            variables = pm.Flat(VARIABLES, shape=starts.shape[1])
            pm.Potential("log density", Smooth.of_density(density)(variables))
            trace = pm.sample(
                run.draws,
                tune=run.tune,
                chains=len(starts),
                cores=run.cores,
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
        if run.cores == 1:
            raise
        raise chain_died() from None
    return Chains.of(trace)
