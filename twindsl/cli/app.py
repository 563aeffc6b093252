"""The commands put together, and the one place where errors become exit statuses."""

import io
import sys
from typing import Annotated

import typer

from twindsl.cli import analyse, create, many, publish
from twindsl.cli.output import print_json
from twindsl.common.version import __version__
from twindsl.errors import EstimationError, TwinDSLError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    analyse.demo,
    create.new,
    analyse.check,
    analyse.fit,
    analyse.compare,
    analyse.curve,
    analyse.describe,
    analyse.sample,
    *publish.COMMANDS,
    create.simulate,
    *many.COMMANDS,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"twindsl {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Twin models for censored registers. Start with `twindsl demo`.

    Exit status: 0 done, 2 bad model, data or flags, 3 no trustworthy estimate.
    """


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="twindsl")
    except TwinDSLError as error:
        if isinstance(error, EstimationError) and "--json" in arguments:
            print_json({"converged": False, "estimates": [], "error": str(error), "warnings": []})
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        print(
            "there is not enough memory\nUse fewer covariate levels, or `subset:`.", file=sys.stderr
        )
        sys.exit(TwinDSLError.exit_status)
