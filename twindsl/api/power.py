"""`power`."""

from typing import Unpack

from twindsl.api.options import FitOptions, read_options, with_keywords
from twindsl.api.simulate import Design, read_scenario
from twindsl.common.settings import one_of
from twindsl.errors import TwinDSLError
from twindsl.language.rewriting import structure_name
from twindsl.results.many import Power

REPLICATES = 500


class PowerOptions(Design, FitOptions, total=False):
    pass


@with_keywords(Design, FitOptions)
def power(
    *, components: str | None = None, replicates: int = REPLICATES, **design: Unpack[PowerOptions]
) -> Power:
    """Find by simulation what a study could show: its power, and the width of its intervals.

    Parameters
    ----------
    components
        The model to fit, such as `"AE"`; by default ACE, or ADE where D is simulated without C.
    replicates
        The number of simulated registers.
    **design
        The arguments of `simulate`, and the options of estimation and of parallel work. The
        intervals are `"profile"` or `"wald"`.

    Returns
    -------
    Power
        For each quantity the mean estimate and width, and for each component the power to reject 0.

    Raises
    ------
    EstimationError
        If none of the registers can be fitted.

    Examples
    --------
    >>> table = twindsl.power(mz=500, dz=500, risk=0.3, replicates=20).estimates
    """
    options = {name: value for name, value in design.items() if name in FitOptions.__annotations__}
    one_of("intervals", options.get("intervals") or "profile", ["profile", "wald"])
    settings, _ = read_options({**options, "replicates": replicates})
    scenario = read_scenario({name: value for name, value in design.items() if name not in options})
    structure = None if components is None else structure_name(components)
    if structure == "free":
        raise TwinDSLError("`power` needs a component model", "Choose one such as ACE, ADE or AE.")
    from twindsl.analyses.power import power_record

    return Power(power_record(scenario, structure, settings))
