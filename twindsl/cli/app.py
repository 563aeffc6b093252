"""The commands put together, and the one place where errors become exit statuses."""

import io
import os
import sys
from typing import Annotated

import typer
from typer import Option

from twindsl.cli import analyse, create, sample
from twindsl.cli.output import json_text
from twindsl.common.memory import tune_memory
from twindsl.common.version import __version__
from twindsl.common.writing import is_full_disk
from twindsl.errors import EstimationError, TwinDSLError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    create.demo,
    create.new,
    analyse.check,
    analyse.fit,
    analyse.compare,
    analyse.assumptions,
    analyse.curve,
    analyse.describe,
    analyse.cotwin,
    sample.sample,
    analyse.report,
    analyse.show,
    create.simulate,
    analyse.batch,
    create.power,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"twindsl {__version__}")
        raise typer.Exit


_VERSION = Option("--version", callback=_print_version, is_eager=True, help="Print the version.")


@app.callback()
def _top(version: Annotated[bool, _VERSION] = False) -> None:
    """Twin models for censored registers. Start with `twindsl demo`.

    Exit status: 0 done, 2 bad model, data or flags, 3 no trustworthy estimate.
    """


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    tune_memory()
    try:
        try:
            _run(arguments)
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except OSError as error:
        if not is_full_disk(error) and not isinstance(error, BrokenPipeError):
            raise
        _drop_unwritten_output()
        if isinstance(error, BrokenPipeError):
            sys.exit(1)
        what = error.filename or "the output"
        print(f"cannot write {what}: {str(error.strerror).lower()}", file=sys.stderr)
        sys.exit(TwinDSLError.exit_status)


def _drop_unwritten_output() -> None:
    """Or Python would try again as it ends, and complain at length."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run(arguments: list[str]) -> None:
    try:
        app(arguments, prog_name="twindsl")
    except TwinDSLError as error:
        if isinstance(error, EstimationError) and "--json" in arguments:
            record = {"converged": False, "estimates": [], "error": str(error), "warnings": []}
            print(json_text(record))
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        remedy = "Use fewer covariate levels, or `subset:`."
        print(f"there is not enough memory\n{remedy}", file=sys.stderr)
        sys.exit(TwinDSLError.exit_status)
