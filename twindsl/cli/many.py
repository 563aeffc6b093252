"""The commands that make many fits."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twindsl.api import batch as batch_api
from twindsl.api import power as power_api
from twindsl.cli import flags
from twindsl.cli.create import SCENARIO, scenario_arguments
from twindsl.cli.flags import DataPath, Flags, Json, ModelPath, assignments, with_flags
from twindsl.cli.output import show
from twindsl.errors import EstimationError

_SIMULATED_FITS: Flags = {
    "replicates": (int, power_api.REPLICATES, "The number of simulated registers."),
    "intervals": (str, "profile", "profile or wald."),
    "errors": flags.INFERENCE["errors"],
}


@with_flags(flags.INFERENCE, flags.READING, flags.WORKERS)
def batch(
    model: ModelPath,
    data: DataPath,
    each: Annotated[
        list[str],
        typer.Option(
            help="The values for {trait}: trait=a,b,c or trait=@FILE or 'trait=bmi_*'. "
            "May be repeated for other names."
        ),
    ],
    out: Annotated[
        str | None, typer.Option(help="The CSV file to write. The same command resumes it.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Fit one model to many traits or subgroups. Exits with 3 if none can be fitted."""
    values = assignments("--each", each, "trait=a,b,c")
    result = batch_api.batch(Path(model), data, values, out=out, **options)
    show(result, as_json)
    if not (record := result.to_dict())["fitted"]:
        first = record["traits"][0]
        typer.echo(f"no trait could be fitted\n{first['trait']!r}: {first['error']}", err=True)
        raise typer.Exit(EstimationError.exit_status)


@with_flags(SCENARIO, _SIMULATED_FITS, flags.LEVEL, flags.SEED, flags.WORKERS)
def power(
    components: Annotated[
        str | None, typer.Option(help="The model to fit, such as AE; by default ACE or ADE.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """What a study could show, by simulation: its power and the width of its intervals."""
    others = {name: value for name, value in options.items() if name not in SCENARIO}
    show(power_api.power(components=components, **scenario_arguments(options), **others), as_json)


COMMANDS = (batch, power)
