"""`cotwin`."""

from typing import Unpack

from twindsl.api.model import Model
from twindsl.api.options import (
    Data,
    ModelSource,
    Options,
    read_options,
    smallest_shown,
    with_options,
)
from twindsl.errors import TwinDSLError
from twindsl.results import Cotwin
from twindsl.results.privacy import without_small_counts


@with_options
def cotwin(
    model: ModelSource | Model,
    data: Data,
    exposure: str,
    *,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Cotwin:
    """Estimate an exposure's association in the cohort, within DZ pairs and within MZ pairs.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`. The terms after `y ~` are adjusted
        for. It needs no components, and MZ pairs alone will do.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    exposure
        A column, or one term such as `scale(bmi)`.
    hide_below
        As for `report`.
    **options
        `level`, and those of reading a file.

    Returns
    -------
    Cotwin
        Cause-specific hazard ratios for a disease, odds ratios for a binary trait and differences
        for a continuous one, with the informative pairs and `tests` of a difference.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If the exposure has no estimate within either kind of pair.

    Examples
    --------
    >>> made = twindsl.simulate(diagnoses=True, mz=2000, dz=2000, risk=0.3)
    >>> table = twindsl.cotwin(made.model, made.data, "smoking", diagnoses=made.diagnoses).estimates
    """
    written = Model(model)._plan
    settings, reading = read_options(options)
    if settings.intervals == "bootstrap" or settings.at:
        problem = "`cotwin` has no bootstrap, and no risks to give `at` chosen values"
        raise TwinDSLError(problem, "Remove that option.")
    if settings.errors == "model":
        raise TwinDSLError("`cotwin` has only sandwich errors", "Leave out `errors`.")
    smallest = smallest_shown(hide_below, written.spec)
    from twindsl.commands.cotwin.record import cotwin_record
    from twindsl.commands.cotwin.sexes import load_cotwins
    from twindsl.study.plan import require_raw_data

    require_raw_data(written.spec, "co-twin control")
    record = cotwin_record(*load_cotwins(written, exposure, data, reading), settings, smallest or 1)
    return Cotwin(without_small_counts(record, smallest))
