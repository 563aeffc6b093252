"""`cotwin`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from twindsl.api.hiding import hiding
from twindsl.api.model import Model
from twindsl.api.options import (
    Data,
    ModelSource,
    Options,
    read_options,
    with_options,
)
from twindsl.common.notices import quoted
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.records.cotwin import CotwinRecord
from twindsl.records.single import ReportRecord
from twindsl.results import Cotwin
from twindsl.results.privacy import without_small_counts
from twindsl.tables.options import ReadOptions

if TYPE_CHECKING:
    from twindsl.study.plan import Plan


@with_options
def cotwin(
    model: ModelSource | Model,
    data: Data,
    exposure: str,
    *,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Cotwin:
    """Estimate an exposure's association in the cohort, and within each kind of relative.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`. The terms after `y ~` are adjusted
        for. It needs no components, and one kind of relative will do. Each outcome, and each
        level of `group:`, gets its own estimates.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    exposure
        A column, or one term such as `scale(bmi)`. A column of dates, `after(age_at_injury)` or
        `diagnosed("S06")` starts then: a person is unexposed before, and exposed after.
    hide_below
        As for `report`.
    **options
        `level`, and those of reading a file.

    Returns
    -------
    Cotwin
        Cause-specific hazard ratios for a disease, odds ratios for a binary trait and differences
        for a continuous one, with the informative pairs or sets and `tests` of a difference.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If the exposure has no estimate within any kind of relative.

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
    with hiding(hide_below, written.spec, exposure) as smallest:
        record = _compared(written, data, exposure, settings, reading, smallest)
    return Cotwin(without_small_counts(record, smallest))


def for_report(
    written: Plan,
    data: Data,
    exposure: str | None,
    options: Mapping[str, object],
    smallest: int | None,
) -> Callable[[ReportRecord], ReportRecord]:
    """What adds this section to a report. It is worked out first, so that a fault in the exposure
    shows before the long fits.
    """
    if exposure is None:
        return lambda report: report
    if isinstance(data, str) and data == "-":
        problem = "a report with an exposure reads the data twice, and these are piped in"
        raise TwinDSLError(problem, "Name a file.")
    settings, reading = read_options(options)
    try:
        found = _compared(
            written, data, exposure, Settings(level=settings.level), reading, smallest
        )
    except EstimationError as error:
        reason = {"cotwin": quoted(error.problem)}
        return lambda report: replace(report, skipped={**report.skipped, **reason})
    return lambda report: replace(report, cotwin=found)


def _compared(
    written: Plan,
    data: Data,
    exposure: str,
    settings: Settings,
    reading: ReadOptions,
    smallest: int | None,
) -> CotwinRecord:
    """Its counts are still exact."""
    from twindsl.commands.cotwin.load import load_outcomes
    from twindsl.commands.cotwin.record import cotwin_record
    from twindsl.study.plan import require_raw_data

    require_raw_data(written.spec, "co-twin control")
    return cotwin_record(load_outcomes(written, exposure, data, reading), settings, smallest or 1)
