"""The commands that turn an analysis into pages, tables and figures."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twindsl.api import load as load_api
from twindsl.api import report as report_api
from twindsl.cli import flags
from twindsl.cli.flags import DataPath, Json, ModelPath, with_flags
from twindsl.cli.output import FILES, Files, print_json
from twindsl.errors import EstimationError
from twindsl.results.kinds import summary_text


@with_flags(flags.INFERENCE, flags.READING, flags.WORKERS)
def report(
    model: ModelPath,
    data: DataPath,
    out: Annotated[str, typer.Option(help="The HTML file to write.")] = "report.html",
    ages: Annotated[
        str | None, typer.Option(help="As for curve; by default a few round ages.")
    ] = None,
    components: Annotated[
        str | None, typer.Option(help="The models to compare with; by default ACE,ADE,AE,CE.")
    ] = None,
    hide_below: Annotated[
        int | None, typer.Option(help="Hide counts below this, and round the others.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """The whole analysis on one page. Exits with 3 if the model itself cannot be fitted."""
    result = report_api.report(
        Path(model), data, out, ages=ages, components=components, hide_below=hide_below, **options
    )
    record = result.to_dict()
    if as_json:
        print_json(record)
    else:
        print(f"{summary_text(result)}\n\nThe report is in {out}.")
    if not record["converged"]:
        typer.echo(record["error"], err=True)
        raise typer.Exit(EstimationError.exit_status)


@with_flags({name: flag for name, flag in FILES.items() if name != "save"})
def show(
    saved: Annotated[str, typer.Argument(metavar="SAVED", help="A file made with --save.")],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Print, export or plot a saved result. It needs no data."""
    result = load_api.load(saved)
    Files.taken(options, type(result), [saved]).deliver(result, as_json)


COMMANDS = (report, show)
