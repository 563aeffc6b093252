"""Whether chains have mixed, by ArviZ's measures."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import arviz as az
import numpy as np
import xarray as xr

LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100


@contextmanager
def quietly() -> Iterator[None]:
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


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised R-hat, and the smaller of the bulk and tail effective sample sizes, of draws
    with the shape (quantities, chains, draws). A single chain is compared half against half.
    """
    if draws.shape[1] == 1:
        draws = draws[..., : draws.shape[2] // 2 * 2].reshape(len(draws), 2, -1)
    data = xr.Dataset({"x": (("chain", "draw", "quantity"), np.moveaxis(draws, 0, -1))})
    with quietly():
        sizes = [az.ess(data, method="bulk"), az.ess(data, method="tail", prob=(0.05, 0.95))]
        return az.rhat(data)["x"].values, np.fmin(*(size["x"].values for size in sizes))


def effective_size(draws: np.ndarray) -> float:
    """For the mean of draws with the shape (chains, draws)."""
    with quietly():
        return float(az.ess(xr.Dataset({"x": (("chain", "draw"), draws)}), method="mean")["x"])
