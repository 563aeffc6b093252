"""The commands that analyse data."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twindsl.api import ages as by_age
from twindsl.api import compare as compare_api
from twindsl.api import model as api
from twindsl.api import simulate
from twindsl.api.sample import draw
from twindsl.cli import flags
from twindsl.cli.flags import DataPath, Json, ModelPath, with_flags
from twindsl.cli.output import Files, files_of, print_json, show
from twindsl.errors import EstimationError, TwinDSLError, counted
from twindsl.results import Comparison, Curve, Description, Fit, Posterior
from twindsl.results.wording import sentences

Components = Annotated[str | None, typer.Option(help="Component models, as in ACE,ADE,AE.")]
_FITTING = (flags.INFERENCE, flags.READING, flags.WORKERS)


@with_flags(flags.SEED)
def demo(as_json: Json = False, **options: Any) -> None:
    """The main job, on a simulated register: truth, naive and IPCW side by side."""
    show(simulate.demo(options["seed"]), as_json)


@with_flags(files_of(Fit), *_FITTING)
def fit(
    model: ModelPath,
    data: DataPath,
    naive: Annotated[
        bool, typer.Option("--naive", help="Also show the analysis that ignores censoring.")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Fit one model."""
    outputs = Files.taken(options, Fit, [model, data])
    outputs.deliver(api.fit(Path(model), data, naive=naive, **options), as_json)


@with_flags(flags.READING)
def check(
    model: ModelPath,
    data: Annotated[str | None, typer.Argument(metavar="[DATA]", help="A table to check.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Show the resolved model and all that is wrong with the data, with no fit."""
    try:
        show(api.Model(Path(model)).check(data, **options), as_json)
    except TwinDSLError as error:
        found = getattr(error, "errors", None) or [error]
        warnings = sentences(getattr(error, "notices", ()), warnings=True)
        if as_json:
            print_json({"ok": False, "errors": [str(each) for each in found], "warnings": warnings})
        texts = [*map(str, found), *(f"Warning. {warning}" for warning in warnings)]
        heading = [f"{counted(len(found), 'problem')} in the data."] if len(found) > 1 else []
        typer.echo("\n\n".join([*heading, *texts]), err=True)
        raise typer.Exit(error.exit_status) from None


@with_flags(files_of(Comparison), *_FITTING)
def compare(
    files: Annotated[
        list[str],
        typer.Argument(metavar="MODEL... DATA", help="One or more .twin files, then a table."),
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
    outputs.deliver(
        compare_api.compare([Path(model) for model in models], data, components, **options), as_json
    )


@with_flags(files_of(Curve), *_FITTING)
def curve(
    model: ModelPath,
    data: DataPath,
    ages: Annotated[
        str, typer.Option(help="From:to:step, as in 60:100:2, or a list such as 70,80,90.")
    ],
    components: Components = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Every measure by age."""
    outputs = Files.taken(options, Curve, [model, data])
    outputs.deliver(by_age.curve(Path(model), data, ages, components, **options), as_json)


@with_flags(files_of(Description), flags.LEVEL, flags.READING)
def describe(
    model: ModelPath,
    data: DataPath,
    ages: Annotated[
        str | None, typer.Option(help="As for curve; by default a few round ages.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(help="A column to split the risk by, in place of zygosity.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """The pair status table and model-free estimates."""
    outputs = Files.taken(options, Description, [model, data])
    outputs.deliver(by_age.describe(Path(model), data, ages, by, **options), as_json)


@with_flags(files_of(Posterior), flags.SEED, flags.LEVEL, flags.AT, flags.READING, flags.JOBS)
def sample(
    model: ModelPath,
    data: DataPath,
    draws: Annotated[int, typer.Option(help="Draws of each chain.")] = 1000,
    tune: Annotated[int, typer.Option(help="Tuning steps of each chain.")] = 500,
    chains: Annotated[int, typer.Option(help="The number of chains.")] = 4,
    calibration: Annotated[
        str, typer.Option(help="sandwich, or none for the raw weighted posterior.")
    ] = "sandwich",
    prior_only: Annotated[bool, typer.Option("--prior-only", help="Draw from the prior.")] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """The weighted posterior, by NUTS in PyMC. Exits with 3 if the diagnostics are bad."""
    outputs = Files.taken(options, Posterior, [model, data])
    _, result = draw(Path(model), data, options, draws, tune, chains, calibration, prior_only)
    outputs.deliver(result, as_json)
    if not result.to_dict()["converged"]:
        typer.echo(result.warnings[0], err=True)
        raise typer.Exit(EstimationError.exit_status)
