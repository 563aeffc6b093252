"""The number of pairs that gives a wanted power.

The signed root of a likelihood ratio is about normal, with variance 1 and a mean δ that grows with
the root of the number of pairs. So the power at one size says by what factor to change that size.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from twindsl.commands.power import Run, power_record, simulate_fits, truth_of
from twindsl.common.keys import COMPONENT_KINDS, Key
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, TwinDSLError, listing
from twindsl.records.many import PairsNeeded, PowerRecord
from twindsl.simulation.scenario import Scenario

_FIRST_PAIRS, _FEWEST_PAIRS, _MOST_PAIRS = 2000, 10, 1_000_000
_PILOT_RUNS, _MOST_ROUNDS = 30, 14
# The largest factor on the size in one round. Within the others, a pilot and a full round are near
# enough to go on from.
_STRIDE, _NEAR_PILOT, _NEAR = 9.0, 1.6, 1.3


def sample_size_record(
    scenario: Scenario, components: str | None, settings: Settings, wanted: float, of: str
) -> PowerRecord:
    """The power analysis at the size found, on registers that the search has not seen. The kinds of
    pair keep the proportions that they have in `scenario`.
    """
    alpha, quick = 1 - settings.level, replace(settings, intervals="wald")
    if not alpha + 0.1 <= wanted <= 0.99:
        raise TwinDSLError(f"`power` is {wanted}", f"Give a share from {alpha + 0.1:.2g} to 0.99.")
    fewest = _FEWEST_PAIRS * _pairs(scenario) / min(filter(None, _counts(scenario)[:3]))
    size, start, is_pilot = max(_FIRST_PAIRS, fewest), settings.replicates, True
    for _ in range(_MOST_ROUNDS):
        numbers = range(start, start := start + (_PILOT_RUNS if is_pilot else settings.replicates))
        runs = simulate_fits(_resized(scenario, size), components, quick, numbers)
        factor, error = _factor(runs, _tested(scenario, runs, of), alpha, wanted, is_pilot)
        if (size >= _MOST_PAIRS and factor > 1) or (size <= fewest and factor < 1):
            raise _out_of_range(of, size, factor)
        size = min(max(size * factor, fewest), _MOST_PAIRS)
        if not is_pilot and abs(math.log(factor)) < max(math.log(_NEAR), 2 * error):
            found = _resized(scenario, size)
            ends = (round(size * math.exp(z * error)) for z in (-1.96, 1.96))
            needed = PairsNeeded(of, wanted, found.mz, found.dz, found.os, _pairs(found), *ends)
            return replace(power_record(found, components, settings), needed=needed)
        is_pilot = is_pilot and abs(math.log(factor)) > math.log(_NEAR_PILOT)
    raise EstimationError(
        f"the search for the number of pairs did not settle, near {size:,.0f}",
        "Raise `replicates`, or try some sizes with `mz` and `dz` alone.",
    )


def _pairs(scenario: Scenario) -> int:
    """A sibship counts as one."""
    return sum(_counts(scenario))


def _counts(scenario: Scenario) -> tuple[int, int, int, int]:
    return scenario.mz, scenario.dz, scenario.sibships or 0, scenario.os


def _resized(scenario: Scenario, size: float) -> Scenario:
    mz, dz, sibships, os = (math.ceil(n * size / _pairs(scenario)) for n in _counts(scenario))
    return replace(scenario, mz=mz, dz=dz, os=os, sibships=sibships or None)


def _tested(scenario: Scenario, runs: Sequence[Run], of: str) -> Key | None:
    """None if no register could be fitted."""
    keys = list(dict.fromkeys(key for run in runs for key in run.p))
    truth = truth_of(scenario, keys)
    found = [key for key in keys if of in (key.full_name, key.name) and key in truth]
    if keys and len(found) != 1:
        choices = listing((key.full_name for key in found or keys if key in truth), 20)
        raise TwinDSLError(
            f"`{of}` is not one estimate with a test", f"Give `of` one of {choices}."
        )
    if found and truth[found[0]] == 0:
        problem = f"`{of}` is 0 in this design, so no number of pairs can show it"
        raise TwinDSLError(problem, "Give it a value above 0, or choose another with `of`.")
    return found[0] if found else None


def _factor(
    runs: Sequence[Run], key: Key | None, alpha: float, wanted: float, is_pilot: bool
) -> tuple[float, float]:
    """On the size, with the error of its log. A pilot goes by the median p-value, which speaks even
    where all runs reject.
    """
    p = np.array([1.0 if key is None or (own := run.p.get(key)) is None else own for run in runs])
    sides = 1 if key is None or key.kind in COMPONENT_KINDS else 2
    critical = -ndtri(alpha / sides)
    power = (np.count_nonzero(p < alpha) + 0.5) / (len(p) + 1)
    reached = -ndtri(max(np.median(p), 1e-300) / sides) if is_pilot else critical + ndtri(power)
    needed = critical + ndtri(wanted)
    reached = max(reached, needed / math.sqrt(_STRIDE))
    density = math.exp(-(ndtri(power) ** 2) / 2) / math.sqrt(2 * math.pi)
    error = 2 * math.sqrt(power * (1 - power) / len(p)) / density / reached
    return max((needed / reached) ** 2, 1 / _STRIDE**2), min(error, math.log(2))


def _out_of_range(of: str, size: float, factor: float) -> EstimationError:
    if factor > 1:
        return EstimationError(
            f"{size:,.0f} pairs are too few for this power of `{of}`, and no more are tried",
            "Plan for a larger effect, a higher risk or less censoring.",
        )
    return EstimationError(
        f"{size:,.0f} pairs already give more than this power of `{of}`, and no fewer are tried",
        "Choose the size by the width of the intervals, which `power` gives for any `mz` and `dz`.",
    )
