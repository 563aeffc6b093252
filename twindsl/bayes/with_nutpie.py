"""NUTS by nutpie, whose trajectories are built in Rust.

Its own chains are threads, which would only wait for each other to leave our density in Python. So
each chain is a run of its own, and processes share them out.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from twindsl.bayes.mixing import quietly
from twindsl.bayes.processes import interruptible_chains
from twindsl.bayes.run import VARIABLES, Chains, Nuts, cannot_start, chain_died
from twindsl.common.extras import require
from twindsl.common.progress import progress_bar
from twindsl.numerics.graph.smooth import Density

# nutpie's names of the statistics of a draw, and those of PyMC and ArviZ.
_STATISTICS = {
    "diverging": "diverging", "energy": "energy", "energy_error": "energy_error", "logp": "lp",
    "depth": "tree_depth", "n_steps": "n_steps", "mean_tree_accept": "acceptance_rate",
    "step_size": "step_size", "step_size_bar": "step_size_bar",
    "maxdepth_reached": "reached_max_treedepth", "index_in_trajectory": "index_in_trajectory",
    "max_energy_error": "max_energy_error",
}  # fmt: skip
_Chain = Callable[[int], Chains | None]


def with_nutpie(density: Density, starts: np.ndarray, run: Nuts) -> Chains:
    require("nutpie", "all", "this sampler")
    numbers = range(len(starts))
    with threadpool_limits(1):
        if run.cores == 1:
            found = _gathered(((i, _one_chain(density, starts, run, i)) for i in numbers), run)
        else:
            chain = partial(_one_chain, density, starts, run)
            with quietly(), interruptible_chains() as context:
                found = _gathered(_started(context, chain, numbers, run.cores), run)
    statistics = xr.concat([each.statistics for each in found], "chain")
    variables = np.concatenate([each.variables for each in found])
    return Chains(variables, statistics.assign_coords(chain=numbers), found[0].attributes)


def _gathered(results: Iterator[tuple[int, Chains | None]], run: Nuts) -> list[Chains]:
    found = {}
    with progress_bar("Chains", run.chains, run.workers.progress) as advance:
        for i, own in results:
            if own is None:
                raise cannot_start()
            found[i] = own
            advance()
    return [found[i] for i in range(run.chains)]


def _one_chain(density: Density, starts: np.ndarray, run: Nuts, number: int) -> Chains | None:
    """None if the density or its gradient is of no use at the start."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size = starts.shape[1]

    def log_density(variables: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = density(variables)
            is_finite = abs(value + gradient @ gradient) < np.inf
        return (float(value), gradient) if is_finite else (-np.inf, np.zeros(size))

    if log_density(starts[number])[0] == -np.inf:
        return None
    model = from_pyfunc(
        size,
        lambda: log_density,
        lambda *seeds: lambda variables: {VARIABLES: np.array(variables)},
        [np.dtype(float)],
        [(size,)],
        [VARIABLES],
        make_initial_point_fn=lambda seed: starts[number].copy(),
    )
    with quietly():
        sampler = nutpie.sample(
            model,
            draws=run.draws,
            tune=run.tune,
            chains=1,
            seed=int(np.random.default_rng([run.seed, number]).integers(2**63)),
            target_accept=run.target_accept,
            save_warmup=False,
            progress_bar=False,
            # Left to wait by itself, it would take Ctrl-C for a wish to keep the draws so far.
            blocking=False,
        )
        try:
            found = Chains.of(sampler.wait())
        except BaseException:
            sampler.cancel()
            raise
    names = {theirs: ours for theirs, ours in _STATISTICS.items() if theirs in found.statistics}
    made_by = {"inference_library": "nutpie", "inference_library_version": nutpie.__version__}
    made_by["tuning_steps"] = run.tune
    return Chains(found.variables, found.statistics[list(names)].rename(names), made_by)


def _started(
    context: Any, chain: _Chain, numbers: Sequence[int], cores: int
) -> Iterator[tuple[int, Chains | None]]:
    """The processes start at once, before a progress bar has a thread that a fork would copy."""
    work = chain if context.get_start_method() == "fork" else cloudpickle.dumps(chain)
    waiting = {}
    for core in range(cores):
        ours, theirs = context.Pipe(duplex=False)
        with closing(theirs):
            context.Process(_serve, (theirs, work, numbers[core::cores]), daemon=True).start()
        waiting[ours] = len(numbers[core::cores])

    def results() -> Iterator[tuple[int, Chains | None]]:
        while waiting:
            ready: list[Any] = wait(list(waiting))
            for pipe in ready:
                try:
                    yield pipe.recv()
                except (EOFError, ConnectionError):
                    raise chain_died() from None
                waiting[pipe] -= 1
                if not waiting[pipe]:
                    del waiting[pipe]
                    pipe.close()

    return results()


def _serve(pipe: Connection, work: _Chain | bytes, numbers: Sequence[int]) -> None:
    chain = pickle.loads(work) if isinstance(work, bytes) else work
    with threadpool_limits(1):
        for number in numbers:
            pipe.send((number, chain(number)))
