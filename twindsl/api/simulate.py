"""`simulate`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from twindsl.analyses.simulation.scenario import Scenario
from twindsl.common.settings import whole_number
from twindsl.errors import TwinDSLError, suggest

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Simulation:
    """A simulated register, the true values by name and group, and a model that estimates them."""

    data: pd.DataFrame
    truth: dict[tuple[str, str | None], float]
    model: str


def read_scenario(given: dict[str, Any]) -> Scenario:
    known = [field.name for field in fields(Scenario)]
    for name in given:
        if name not in known:
            raise TwinDSLError(f"there is no argument `{name}`", suggest(name, known, "arguments"))
    return Scenario(**given)


def simulate(*, seed: int = 1, **scenario: Any) -> Simulation:
    """Simulate a twin register; by default the first row of the paper's Table 1.

    The main arguments are the numbers of pairs `mz` and `dz`, the shares `A`, `C` and `D`, the
    lifetime `risk`, and `censoring`: shared, separate, mixed or none. docs/commands.md has all.
    """
    whole_number("seed", seed, 0, 2**63)
    chosen = read_scenario(scenario)
    import numpy as np

    from twindsl.analyses.simulation.register import simulate_register
    from twindsl.analyses.simulation.truth import model_for, true_values

    truth = {(row["name"], row["group"]): row["value"] for row in true_values(chosen)}
    return Simulation(
        simulate_register(chosen, np.random.default_rng(seed)), truth, model_for(chosen)
    )
