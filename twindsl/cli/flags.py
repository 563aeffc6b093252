"""The flags that several commands share, declared once."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

from twindsl.errors import TwinDSLError

ModelPath = Annotated[str, Argument(metavar="MODEL", help="A .twin file.")]
DataPath = Annotated[
    str, Argument(metavar="DATA", help="A table, a Parquet folder, or - for standard input.")
]
Json = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]

# For each flag its type, its default and its help.
Flags = dict[str, tuple[Any, Any, str]]

READING: Flags = {
    "diagnoses": (str, None, "The table of diagnoses, for a model with a line for them."),
    "separator": (str, None, "The character between cells, or tab or space."),
    "decimal": (str, None, "The decimal mark: . or ,"),
    "encoding": (str, None, "Such as utf-8 or cp1252."),
    "header_row": (int, None, "The row with the column names, counted from 1."),
    "columns": (str, None, "The names of the columns of a file with no header, as in id,zyg,y."),
    "sheet": (str, None, "The sheet of a workbook, or the table of an rda file."),
    "dates": (str, None, "The order of dates: dmy, mdy or excel."),
}
HIDING: Flags = {"hide_below": (int, None, "Hide counts below this, and round the others.")}
LEVEL: Flags = {"level": (float, 0.95, "The confidence level.")}
SEED: Flags = {"seed": (int, 1, "The seed of everything random.")}
AT: Flags = {"at": (list[str], None, "Risk at a covariate's value, as age=60. May be repeated.")}
INFERENCE: Flags = {
    "intervals": (str, "profile", "profile, wald or bootstrap."),
    "errors": (
        str,
        "two-stage",
        "two-stage, known to treat the weights as known, or model for plain maximum likelihood.",
    ),
    "replicates": (int, 1000, "The size of the bootstrap."),
    **LEVEL,
    **AT,
    **SEED,
}
JOBS: Flags = {
    "jobs": (int, None, "Local processes; by default one for each core."),
    "progress": (bool, None, "Show progress; by default on a terminal."),
}
WORKERS: Flags = {**JOBS, "scheduler": (str, None, "The address of a Dask scheduler.")}

_PANELS = {
    **dict.fromkeys(READING, "Reading the data (detected unless given)"),
    **dict.fromkeys(INFERENCE, "Estimation"),
    **dict.fromkeys(WORKERS, "Parallel work"),
}


def with_flags(*groups: Flags) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags. It receives them in `**options`, named as Python takes them."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [p for p in own if p.kind != p.VAR_KEYWORD]
        for name, (kind, default, text) in (item for group in groups for item in group.items()):
            names = [f"--{name}"] if len(name) == 1 else []
            option = Option(*names, help=text, rich_help_panel=_PANELS.get(name))
            keyword, hint = inspect.Parameter.KEYWORD_ONLY, Annotated[kind, option]
            parameters.append(inspect.Parameter(name, keyword, default=default, annotation=hint))

        @functools.wraps(command)
        def run(**given: Any) -> None:
            if "at" in given:
                given["at"] = assignments("--at", given["at"] or [], "age=60")
            command(**given)

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def assignments(flag: str, texts: list[str], example: str) -> dict[str, str]:
    """The `name=value` texts of a flag that may be repeated."""
    found: dict[str, str] = {}
    for text in texts:
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value) or name in found:
            raise TwinDSLError(
                f"`{flag} {text}` does not give one name a value",
                f"Write it as in `{flag} {example}`.",
            )
        found[name] = value
    return found
