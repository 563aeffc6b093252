"""Draws as rows of estimates, and the verdict on whether the chains converged."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twindsl.bayes import mixing
from twindsl.bayes.run import Nuts
from twindsl.commands.sample.sampling import Sampling
from twindsl.common.keys import SECTIONS
from twindsl.common.notices import Notice, Phrase, phrase, warning
from twindsl.common.settings import Settings
from twindsl.inference.quantities import Quantity
from twindsl.records.parts import EstimateRow, Mixing, finite
from twindsl.records.single import SamplerRun

Bounds = tuple[float, float]
_MOST_DIVERGENT = 0.005


def nuts_run(sampling: Sampling, settings: Settings) -> Nuts:
    size = sampling.chains, sampling.draws, sampling.tune
    tuning = float(sampling.target_accept), sampling.sampler
    return Nuts(*size, int(settings.seed), *tuning, settings.workers)


def draws_row(
    quantity: Quantity, draws: np.ndarray, level: float, bounds: Bounds, is_fixed: bool
) -> EstimateRow:
    """The interval is equal-tailed. Draws never reach a bound, so an end that all but touches one
    is put on it.
    """
    key, label = quantity.key, quantity.label
    if not np.isfinite(draws).all():
        return EstimateRow(key, None, None, None, None, label)
    median, sd = float(np.median(draws)) + 0.0, float(draws.std(ddof=1))
    if is_fixed:
        return EstimateRow(key, median, 0.0, median, median, label, status="fixed")
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
    low = bounds[0] if low - bounds[0] < sd / 20 else low
    high = bounds[1] if bounds[1] - high < sd / 20 else high
    return EstimateRow(key, median, finite(sd), finite(low), finite(high), label, "posterior")


def of_prior(row: EstimateRow, draws: np.ndarray) -> EstimateRow:
    """A vague prior gives a ratio such heavy tails that its standard deviation is only that of its
    few largest draws. Without such tails, it is at most half the width of the middle 95%.
    """
    if row.se and row.se > 0.55 * np.ptp(np.quantile(draws, [0.025, 0.975])):
        return replace(row, se=None)
    return row


def with_mixing(rows: Sequence[EstimateRow], values: np.ndarray) -> list[EstimateRow]:
    """`values` has the shape (rows, chains, draws)."""
    found = [replace(row, mixing=Mixing()) for row in rows]
    varying = [i for i, row in enumerate(rows) if row.interval and np.ptp(values[i])]
    if varying:
        for i, r_hat, ess in zip(varying, *mixing.diagnose(values[varying]), strict=True):
            found[i] = replace(rows[i], mixing=Mixing(finite(r_hat), finite(ess)))
    return found


def in_order(rows: Sequence[EstimateRow]) -> list[EstimateRow]:
    return sorted(rows, key=lambda row: SECTIONS.index(row.key.section))


def sampler_run(
    rows: Sequence[EstimateRow],
    divergences: Sequence[int],
    sampling: Sampling,
    seed: int,
    priors: Sequence[Phrase],
) -> tuple[SamplerRun, list[Notice]]:
    """The worst of the rows' diagnostics, and a warning if they are bad. `divergences` has those of
    each model.
    """
    varying = [row.mixing for row in rows if row.mixing and row.interval]
    r_hat = np.max([math.nan if each.r_hat is None else each.r_hat for each in varying])
    run = SamplerRun(
        sampling.draws,
        sampling.tune,
        sampling.chains,
        sampling.calibration,
        bool(sampling.prior_only),
        seed,
        finite(r_hat),
        float(min(each.ess or 0 for each in varying)),
        sum(divergences),
        priors,
        float(sampling.target_accept),
        sampling.sampler,
    )
    faults = []
    if run.r_hat is None or run.r_hat > mixing.LARGEST_R_HAT:
        faults.append(phrase("high_r_hat", r_hat=run.r_hat))
    if (run.ess or 0) < mixing.SMALLEST_ESS:
        faults.append(phrase("low_ess", ess=run.ess))
    if max(divergences) > _MOST_DIVERGENT * run.draws * run.chains:
        faults.append(phrase("divergences", draws=run.divergences))
    return run, [warning("sampler_not_converged", faults=faults)] if faults else []
