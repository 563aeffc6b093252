"""`curve`, `describe`, and `report`, which puts all analyses on one page."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Unpack

from twindsl.api.cotwin import for_report
from twindsl.api.hiding import draws_to_share, hiding
from twindsl.api.model import Model
from twindsl.api.options import (
    Ages,
    Components,
    Data,
    ModelSource,
    Options,
    read_ages,
    read_components,
    read_options,
    with_options,
)
from twindsl.common.writing import check_outputs, suffix_of
from twindsl.language.rewriting import beside_variants, variants
from twindsl.language.syntax import Name
from twindsl.results import Curve, Description, Report
from twindsl.results.plots import require_matplotlib
from twindsl.results.privacy import without_individuals, without_small_counts
from twindsl.results.repeats import gathered, without_repeats
from twindsl.results.report.page import SUFFIXES


@with_options
def curve(
    model: ModelSource | Model,
    data: Data,
    ages: Ages,
    components: Components | None = None,
    *,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Curve:
    """Fit an `event` outcome at each of several ages, in place of its `by`.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    ages
        Numbers, or text: `"70,80,90"`, or `"60:100:2"` for from, to and step.
    components
        Models to fit in place of the one written, as in `"ACE,AE"`.
    hide_below
        As for `report`. Ages between which a few people fall ill are left out.
    **options
        Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    Curve
        The estimates by age, with pointwise intervals and simultaneous bands. An age that cannot be
        fitted is named in a warning, and the others stand.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If the data give no estimate that can be trusted.

    Examples
    --------
    >>> figure = twindsl.curve("ace.twin", "register.csv", "70:95:5").plot("casewise")
    """
    model = Model(model)
    grid = model._ages(read_ages(ages), "a curve")
    spec, names = model._plan.spec, read_components(components)
    specs = {spec.structure: spec} if names is None else variants(spec, names)
    with hiding(hide_below, model) as smallest:
        study, _, settings = model._load(data, options)
        from twindsl.commands.withheld import shareable_curve

        record = shareable_curve(study, specs, grid, settings, smallest)
    return Curve(without_small_counts(gathered(record) if record.ages else record, smallest))


@with_options
def describe(
    model: ModelSource | Model,
    data: Data,
    ages: Ages | None = None,
    by: str | None = None,
    *,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Description:
    """Describe the data without a genetic model.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    ages
        As for `curve`; by default a few round ages. They need an `event` outcome.
    by
        A column to split the cohort's table by, and the risk in place of zygosity.
    hide_below
        As for `report`.
    **options
        `level`, and those of reading a file.

    Returns
    -------
    Description
        Its `tables` have the cohort, the pairs by status, the Aalen-Johansen risk, concordance as a
        weighted mean, and the time between co-twins' diagnoses; for a continuous trait, means,
        variances and correlations.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.

    Examples
    --------
    >>> table = twindsl.describe("ace.twin", "register.csv", ages=[70, 80, 90]).estimates
    """
    model = Model(model)
    grid, (settings, reading) = model._ages(ages), read_options(options)
    from twindsl.commands.describe import describe_record
    from twindsl.study.load import load_study

    plan, column = model._plan.weighted(), Name(str(by)) if by else None
    with hiding(hide_below, model, by) as smallest:
        study = load_study(plan, data, reading, [column] if column else [])
        record = describe_record(study, plan.spec, grid, column, settings, smallest or 1)
    return Description(without_small_counts(record, smallest))


@with_options
def report(
    model: ModelSource | Model,
    data: Data,
    out: str | os.PathLike[str] | None = None,
    *,
    ages: Ages | None = None,
    components: Components | None = None,
    hide_below: int | None = None,
    bayes: bool = False,
    exposure: str | None = None,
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
    bayes
        Whether to add the posterior, averaged over the same models, with its checks and plots.
    exposure
        As for `cotwin`, whose comparison of relatives then becomes a section.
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
    parsed._plan.spec.require_resemblance()
    grid = parsed._ages(ages)
    if out is not None:
        suffix_of(out, SUFFIXES)
        check_outputs([out], [model, data, options.get("diagnoses")])
    require_matplotlib()
    plan, trace = parsed._plan, None
    specs = beside_variants(plan.spec, read_components(components), "ACE,ADE,AE,CE")
    with hiding(hide_below, parsed, exposure) as smallest:
        with_cotwin = for_report(plan, data, exposure, options, smallest)
        study, _, settings = parsed._load(data, options)
        from twindsl.commands.report import file_hash, report_record, with_posterior

        record = with_cotwin(report_record(study, plan, data, specs, grid, smallest, settings))
        if bayes:
            trace, record = with_posterior(record, study, plan.spec, specs, settings)
    record = replace(record, diagnoses_hash=file_hash(options.get("diagnoses"), "diagnosis"))
    record = without_individuals(without_repeats(record))
    shared = without_small_counts(record, smallest)
    result = Report(shared, draws=draws_to_share(trace, record, shared) if smallest else trace)
    if out is not None:
        result.export(out)
    return result
