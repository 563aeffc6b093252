"""The commands that make a model or data."""

import sys
from typing import Annotated, Any

import typer

from twindsl.api import simulate as api
from twindsl.cli import flags
from twindsl.cli.flags import Flags, Json, assignments, with_flags
from twindsl.cli.output import print_json
from twindsl.common import shipped
from twindsl.common.writing import check_outputs, write_whole
from twindsl.errors import TwinDSLError, counted, suggest
from twindsl.results.document import Code, Heading, Table
from twindsl.results.text import as_text

SCENARIO: Flags = {
    "mz": (int, 10_000, "MZ pairs."),
    "dz": (int, 10_000, "DZ pairs."),
    "A": (str | None, None, "The share of A, by default 1/3. Several, as in 0.3,0.6, make groups."),
    "C": (str | None, None, "The share of C, by default 1/3."),
    "D": (str | None, None, "The share of D, by default 0."),
    "risk": (float, 0.065, "The lifetime risk."),
    "by": (float, 95.0, "The age that the true values and the model speak of."),
    "censoring": (str, "shared", "shared, separate, mixed or none."),
    "log_shape": (
        float,
        0.5,
        "The log of the Weibull shape of censoring; the paper has 0.5 and 2.",
    ),
    "covariate": (bool, False, "The paper's second design: x bears on the outcome and censoring."),
    "outcome": (str, "event", "event, binary, ordinal or continuous."),
    "os": (int, 0, "Opposite-sex pairs. The two groups are then female and male."),
    "rg": (float, 1.0, "The genetic correlation between the sexes."),
    "moderation": (
        list[str] | None,
        None,
        "A slope of log variance on m, as A=0.4. May be repeated.",
    ),
    "entry": (float, 0.0, "The share of pairs that enter between ages 40 and 80."),
    "window": (float | None, None, "Follow the late entrants for this many years."),
    "singles": (float, 0.0, "The share of pairs that lack a twin."),
    "sampled": (
        float,
        1.0,
        "The chance of keeping a pair with no case, as in a case-cohort sample.",
    ),
}


def scenario_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """The scenario's flags among `options`, as Python takes them."""
    given = {name: options[name] for name in SCENARIO if options.get(name) is not None}
    slopes = assignments("--moderation", given.get("moderation", []), "A=0.4")
    given["moderation"] = {name: _number("--moderation", text) for name, text in slopes.items()}
    for name in (name for name in "ACD" if name in given):
        given[name] = [_number(f"--{name}", text) for text in given[name].split(",")]
    return given


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise TwinDSLError(f"`{text}` in `{flag}` is not a number", "Write it as in 0.4.") from None


def new(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave out to list them.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a ready model."""
    texts = {key: path.read_text(encoding="utf-8") for key, path in shipped.ready_models().items()}
    if name is None:
        summaries = {key: text.splitlines()[0].lstrip("# ") for key, text in texts.items()}
        table = Table(["name", "model"], list(summaries.items()), 2)
        return print_json({"models": summaries}) if as_json else print(as_text([table]))
    key = name.casefold().removesuffix(".twin")
    if key not in texts:
        raise TwinDSLError(f"there is no ready model `{name}`", suggest(key, list(texts), "models"))
    return print_json({"name": key, "model": texts[key]}) if as_json else print(texts[key], end="")


@with_flags(SCENARIO, flags.SEED)
def simulate(
    out: Annotated[
        str | None, typer.Option(help="The CSV file to write; by default standard output.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Simulate a register with known truth."""
    if as_json and out is None:
        raise TwinDSLError(
            "JSON and the data cannot both go to standard output", "Add `--out FILE.csv`."
        )
    check_outputs([out])
    made = api.simulate(seed=options["seed"], **scenario_arguments(options))
    table = made.data.to_csv(index=False, lineterminator="\n")
    if out is None:
        sys.stdout.write(table)
    else:
        write_whole(out, table)
    if as_json:
        truth = [
            {"name": name, "group": group, "value": v} for (name, group), v in made.truth.items()
        ]
        return print_json({"out": out, "rows": len(made.data), "model": made.model, "truth": truth})
    rows = [[name, group or "", f"{value:.4f}"] for (name, group), value in made.truth.items()]
    page = as_text(
        [
            Heading(f"Simulated {counted(len(made.data), 'twin')}. The true values:"),
            Table(["", "", "value"], rows, 2),
            Heading("A model that estimates them"),
            Code(made.model),
        ]
    )
    return typer.echo(page, err=out is None)
