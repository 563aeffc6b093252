"""`report`."""

import os
from typing import Unpack

from twindsl.api.model import Model
from twindsl.api.options import (
    Ages,
    Components,
    Data,
    ModelSource,
    Options,
    read_options,
    variants,
    with_options,
)
from twindsl.common.settings import whole_number
from twindsl.common.writing import check_outputs, suffix_of
from twindsl.language.spec import Spec
from twindsl.results import Report
from twindsl.results.plots import require_matplotlib
from twindsl.results.privacy import without_individuals, without_small_counts
from twindsl.results.repeats import without_repeats
from twindsl.results.report.page import SUFFIXES

_USUAL_COMPONENTS = ("ACE", "ADE", "AE", "CE")


@with_options
def report(
    model: ModelSource | Model,
    data: Data,
    out: str | os.PathLike[str] | None = None,
    *,
    ages: Ages | None = None,
    components: Components | None = None,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Report:
    """Run the whole analysis, and put it on one page with its plots and a methods paragraph.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    out
        The HTML file to write, if any. It needs no other file, and holds no row of the data.
    ages
        Those of the curves, as for `curve`; by default a few round ages.
    components
        The models to compare with; by default `"ACE,ADE,AE,CE"`.
    hide_below
        With 5, counts from 1 to 4 are hidden, all others rounded, and estimates that would give a
        hidden count away left out.
    **options
        Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    Report
        A part that could not be computed says why, and the others stand.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault, or matplotlib is missing.

    Examples
    --------
    >>> page = twindsl.report("ace.twin", "register.csv", "report.html", hide_below=5)
    """
    parsed = Model(model)
    spec = parsed._plan.spec
    spec.require_resemblance()
    grid = parsed._ages(ages)
    specs = _compared(spec, _USUAL_COMPONENTS if components is None else components)
    if hide_below is not None:
        whole_number("hide_below", hide_below, 2, 1000)
    settings, reading = read_options(options)
    if out is not None:
        suffix_of(out, SUFFIXES)
        check_outputs([out], [model, data])
    require_matplotlib()
    from twindsl.analyses.report import report_record
    from twindsl.analyses.study import load_study

    study = load_study(parsed._plan, data, reading, [spec.zygosity.column])
    smallest = int(hide_below) if hide_below else None
    record = report_record(study, parsed._plan, data, specs, grid, smallest, settings)
    record = without_individuals(without_repeats(record))
    result = Report(without_small_counts(record, smallest) if smallest else record)
    if out is not None:
        result.export(out)
    return result


def _compared(spec: Spec, components: Components) -> dict[str, Spec]:
    """The model as written comes first. With a fixed share it is not the model of its letters."""
    others = variants(spec, components)
    plain = variants(spec, [spec.structure])[spec.structure].terms == spec.terms
    name = spec.structure if plain else f"{spec.structure} as written"
    return {name: spec} | {key: other for key, other in others.items() if key != name}
