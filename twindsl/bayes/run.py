"""What a sampler is asked for, and what it gives back."""

import os
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from twindsl.common.parallel import Workers
from twindsl.errors import EstimationError, TwinDSLError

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

    @property
    def cores(self) -> int:
        """Away from Linux, workers would need a guard in the user's script, so there the chains run
        in turn unless `jobs` is given.
        """
        available = (os.cpu_count() or 1) if sys.platform == "linux" else 1
        return min(self.chains, self.workers.jobs or available)


@dataclass(frozen=True)
class Chains:
    """`variables` has the shape (chains, draws, variables). `statistics` is ArviZ's `sample_stats`,
    and `attributes` say what made the draws.
    """

    variables: np.ndarray
    statistics: xr.Dataset
    attributes: dict[str, Any]

    @staticmethod
    def of(trace: Any) -> "Chains":
        posterior, statistics = trace["posterior"], trace["sample_stats"]
        if isinstance(statistics, xr.DataTree):
            statistics = statistics.to_dataset()
        return Chains(posterior[VARIABLES].values, statistics, dict(posterior.attrs))

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())


def cannot_start() -> EstimationError:
    return EstimationError(
        "the sampler cannot start: the priors give no weight to values near the estimate",
        "Widen the priors, or move them nearer to the estimates of `fit`.",
    )


def chain_died() -> TwinDSLError:
    return TwinDSLError("the process of a chain died", "It may lack memory. Try `--jobs 1`.")
