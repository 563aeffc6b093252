"""`curve` and `describe`."""

from typing import Unpack

from twindsl.api.model import Model
from twindsl.api.options import (
    Ages,
    Components,
    Data,
    ModelSource,
    Options,
    read_ages,
    read_options,
    variants,
    with_options,
)
from twindsl.language.syntax import Name
from twindsl.results import Curve, Description
from twindsl.results.repeats import gathered


@with_options
def curve(
    model: ModelSource | Model,
    data: Data,
    ages: Ages,
    components: Components | None = None,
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
    spec, grid = model._plan.spec, model._ages(read_ages(ages), "a curve")
    specs = {spec.structure: spec} if components is None else variants(spec, components)
    study, _, settings = model._load(data, options)
    from twindsl.analyses.curve import curve_record

    return Curve(gathered(curve_record(study, specs, grid, settings)))


@with_options
def describe(
    model: ModelSource | Model,
    data: Data,
    ages: Ages | None = None,
    by: str | None = None,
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
        A column to split the risk by, in place of zygosity.
    **options
        `level`, and those of reading a file.

    Returns
    -------
    Description
        The pairs by status, the Aalen-Johansen risk, and concordance as a weighted mean; for a
        continuous trait, means, variances and correlations.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.

    Examples
    --------
    >>> table = twindsl.describe("ace.twin", "register.csv", ages=[70, 80, 90]).estimates
    """
    model = Model(model)
    grid = model._ages(ages)
    settings, reading = read_options(options)
    from twindsl.analyses.describe import describe_record
    from twindsl.analyses.plan import weighted_plan
    from twindsl.analyses.study import load_study

    plan, column = weighted_plan(model._plan), Name(str(by)) if by else None
    study = load_study(plan, data, reading, [column] if column else [])
    return Description(describe_record(study, plan.spec, grid, column, settings))
