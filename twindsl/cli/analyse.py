"""The commands that analyse data, or show a saved analysis."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import twindsl
from twindsl.cli import flags
from twindsl.cli.flags import DataPath, Json, ModelPath, assignments, with_flags
from twindsl.cli.output import FILES, Files, files_of, json_text, print_result
from twindsl.common.writing import check_outputs, suffix_of
from twindsl.errors import EstimationError, TwinDSLError, counted
from twindsl.results import Assumptions, Batch, Comparison, Cotwin, Curve, Description, Fit
from twindsl.results.kinds import summary_text
from twindsl.results.plots import require_matplotlib
from twindsl.results.privacy import is_withheld
from twindsl.results.report.page import SUFFIXES
from twindsl.results.wording import sentences

Ages = Annotated[str | None, Option(help="As for curve; by default a few round ages.")]
Components = Annotated[str | None, Option(help="Component models, as in ACE,ADE,AE.")]
_EACH_HELP = (
    "The values for {trait}: trait=a,b,c or trait=@FILE or 'trait=bmi_*'. "
    "May be repeated for other names. first,second=a,b,c gives all pairs of a list."
)
_FITTING = (flags.HIDING, flags.INFERENCE, flags.READING, flags.WORKERS)


@with_flags(files_of(Fit), *_FITTING)
def fit(
    model: ModelPath,
    data: DataPath,
    naive: Annotated[
        bool, Option("--naive", help="Also show the analysis that ignores censoring.")
    ] = False,
    cholesky: Annotated[
        bool, Option("--cholesky", help="For several traits, also show the Cholesky paths.")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Fit one model."""
    outputs = Files.taken(options, Fit, [model, data])
    result = twindsl.fit(Path(model), data, naive=naive, cholesky=cholesky, **options)
    outputs.deliver(result, as_json)


@with_flags(flags.HIDING, flags.READING)
def check(
    model: ModelPath,
    data: Annotated[str | None, Argument(metavar="[DATA]", help="A table to check.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Show the resolved model and all that is wrong with the data, with no fit."""
    try:
        print_result(twindsl.Model(Path(model)).check(data, **options), as_json)
    except TwinDSLError as error:
        errors = [str(each) for each in getattr(error, "errors", None) or [error]]
        warnings = sentences(getattr(error, "notices", ()), warnings=True)
        if as_json:
            print(json_text({"ok": False, "errors": errors, "warnings": warnings}))
        texts = [*errors, *(f"Warning. {warning}" for warning in warnings)]
        heading = [f"{counted(len(errors), 'problem')} in the data."] if len(errors) > 1 else []
        typer.echo("\n\n".join([*heading, *texts]), err=True)
        raise typer.Exit(error.exit_status) from None


@with_flags(files_of(Comparison), *_FITTING)
def compare(
    files: Annotated[
        list[str], Argument(metavar="MODEL... DATA", help="One or more .twin files, then a table.")
    ],
    components: Components = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Rank and test component models, or several model files, on the same pairs and weights."""
    *models, data = files
    if not models:
        raise TwinDSLError("`compare` needs a model and data", "Run `twindsl compare MODEL DATA`.")
    outputs = Files.taken(options, Comparison, files)
    paths = [Path(model) for model in models]
    outputs.deliver(twindsl.compare(paths, data, components, **options), as_json)


@with_flags(
    files_of(Assumptions),
    {"errors": flags.INFERENCE["errors"]},
    flags.HIDING,
    flags.LEVEL,
    flags.READING,
)
def assumptions(
    model: ModelPath,
    data: DataPath,
    components: Components = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """The saturated model, and the tests of equal means, variances and thresholds."""
    outputs = Files.taken(options, Assumptions, [model, data])
    outputs.deliver(twindsl.assumptions(Path(model), data, components, **options), as_json)


@with_flags(files_of(Curve), *_FITTING)
def curve(
    model: ModelPath,
    data: DataPath,
    ages: Annotated[str, Option(help="From:to:step, as in 60:100:2, or a list such as 70,80,90.")],
    components: Components = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Every measure by age."""
    outputs = Files.taken(options, Curve, [model, data])
    outputs.deliver(twindsl.curve(Path(model), data, ages, components, **options), as_json)


@with_flags(files_of(Description), flags.HIDING, flags.LEVEL, flags.READING)
def describe(
    model: ModelPath,
    data: DataPath,
    ages: Ages = None,
    by: Annotated[str | None, Option(help="A column to split the cohort and the risk by.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """The cohort, the pairs by status, and model-free estimates."""
    outputs = Files.taken(options, Description, [model, data])
    result = twindsl.describe(Path(model), data, ages, by, **options)
    outputs.deliver(result, as_json)


@with_flags(files_of(Cotwin), flags.HIDING, flags.LEVEL, flags.READING)
def cotwin(
    model: ModelPath,
    data: DataPath,
    exposure: Annotated[
        str, Option(help="A column of values or of start dates, or a term such as scale(bmi).")
    ],
    as_json: Json = False,
    **options: Any,
) -> None:
    """An exposure's association in the cohort, and within twins, siblings and cousins."""
    outputs = Files.taken(options, Cotwin, [model, data])
    result = twindsl.cotwin(Path(model), data, exposure, **options)
    outputs.deliver(result, as_json)


@with_flags(*_FITTING)
def report(
    model: ModelPath,
    data: DataPath,
    out: Annotated[str, Option(help="The HTML file to write.")] = "report.html",
    ages: Ages = None,
    components: Annotated[
        str | None, Option(help="The models to compare with; by default ACE,ADE,AE,CE.")
    ] = None,
    bayes: Annotated[
        bool, Option("--bayes", help="Add the posterior, averaged over those models.")
    ] = False,
    exposure: Annotated[
        str | None, Option(help="Add the comparison of relatives on this, as cotwin makes it.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """The whole analysis on one page. Exits with 3 if the model itself cannot be fitted."""
    options |= {"ages": ages, "components": components, "bayes": bayes}
    result = twindsl.report(Path(model), data, out, exposure=exposure, **options)
    record = result.to_dict()
    print(json_text(record) if as_json else f"{summary_text(result)}\n\nThe report is in {out}.")
    if not record["converged"] and not is_withheld(result._record):
        typer.echo(record["error"], err=True)
        raise typer.Exit(EstimationError.exit_status)


@with_flags({name: flag for name, flag in FILES.items() if name != "save"}, flags.HIDING)
def show(
    saved: Annotated[
        str, Argument(metavar="SAVED", help="A file made with --save or --draws-out.")
    ],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Print, export or plot a saved result. It needs no data."""
    result = twindsl.load(saved, hide_below=options["hide_below"])
    Files.taken(options, type(result), [saved]).deliver(result, as_json)


@with_flags(*_FITTING)
def batch(
    model: ModelPath,
    data: DataPath,
    each: Annotated[list[str] | None, Option(help=_EACH_HELP)] = None,
    each_row: Annotated[
        str | None, Option(help="A table in which each row gives one fit its values.")
    ] = None,
    out: Annotated[
        str | None, Option(help="The CSV file to write. The same command resumes it.")
    ] = None,
    summary: Annotated[
        list[str] | None,
        Option(help="Write a row for each trait: .csv, .xlsx, .md or .tex. May be repeated."),
    ] = None,
    gaps: Annotated[
        str | None, Option(help="With --each-row, write the years between co-twins' diagnoses.")
    ] = None,
    report: Annotated[str | None, Option(help="Write the whole scan as an HTML file.")] = None,
    plot: Annotated[str | None, Option(help="Write a forest plot: .png, .svg or .pdf.")] = None,
    plot_names: Annotated[str | None, Option(help="Its estimates, as in H2,casewise.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Fit one model to many traits or subgroups. Exits with 3 if none can be fitted."""
    values = assignments("--each", each or [], "trait=a,b,c")
    lists = (text[1:] for text in values.values() if text.startswith("@"))
    inputs = [model, data, each_row, options["diagnoses"], *lists]
    check_outputs([out, *(summary or ()), gaps, report, plot], inputs)
    outputs = [Files(out=path, table="summary") for path in summary or ()]
    outputs += [
        Files(out=gaps, table="gaps" if gaps else None),
        Files(plot=plot, plot_names=plot_names),
    ]
    if gaps and not each_row:
        raise TwinDSLError("`--gaps` is of the diseases of `--each-row`", "Add that too.")
    for files in outputs:
        files.check(Batch)
    if report is not None:
        suffix_of(report, SUFFIXES)
        require_matplotlib()
    result = twindsl.batch(Path(model), data, values, out=out, each_row=each_row, **options)
    record = result._record
    try:
        if report is not None:
            result.export(report)
        for files in (files for files in outputs if record.fitted or files.out):
            files.write(result)
    finally:
        print_result(result, as_json)
    if not record.fitted and not any(map(is_withheld, record.traits)):
        first = result.to_dict()["traits"][0]
        typer.echo(f"no trait could be fitted\n{first['trait']!r}: {first['error']}", err=True)
        raise typer.Exit(EstimationError.exit_status)
