"""`power`."""

from __future__ import annotations

from typing import Any

from twindsl.api.options import read_options
from twindsl.api.simulate import read_scenario
from twindsl.common.settings import one_of
from twindsl.errors import TwinDSLError
from twindsl.language.rewriting import structure_name
from twindsl.results.many import Power

REPLICATES = 500
_OPTIONS = ("errors", "intervals", "level", "seed", "jobs", "scheduler", "progress")


def power(*, components: str | None = None, replicates: int = REPLICATES, **design: Any) -> Power:
    """The power to detect each component, and the expected width of the intervals, by simulation.

    `design` takes the arguments of `simulate`, and the options `level`, `intervals`, `errors`,
    `seed`, `jobs`, `scheduler` and `progress`. `components` names the model to fit: by default
    ACE, or ADE where D is simulated without C.
    """
    options = {name: design.pop(name) for name in _OPTIONS if name in design}
    one_of("intervals", options.get("intervals") or "profile", ["profile", "wald"])
    settings, _ = read_options({**options, "replicates": replicates})
    scenario = read_scenario(design)
    structure = None if components is None else structure_name(components)
    if structure == "free":
        raise TwinDSLError("`power` needs a component model", "Choose one such as ACE, ADE or AE.")
    from twindsl.analyses.power import power_record

    return Power(power_record(scenario, structure, settings))
