"""The commands that need no data: they print a ready model, or simulate."""

import sys
from operator import methodcaller
from typing import Annotated, Any

import typer
from typer import Argument, Option

import twindsl
from twindsl.api import simulate as simulation
from twindsl.cli import flags
from twindsl.cli.flags import Flags, Json, assignments, with_flags
from twindsl.cli.output import json_text, print_result
from twindsl.common import shipped
from twindsl.common.writing import check_outputs, write_together
from twindsl.errors import TwinDSLError, suggest
from twindsl.results import numbers
from twindsl.results.document import Block, Code, Heading, Table
from twindsl.results.text import as_text
from twindsl.simulation.diseases import DISEASES

_SCENARIO: Flags = {
    "mz": (int, 10_000, "MZ pairs."),
    "dz": (int, 10_000, "DZ pairs."),
    "A": (str, None, "The share of A, by default 1/3. Several, as in 0.3,0.6, make groups."),
    "C": (str, None, "The share of C, by default 1/3."),
    "D": (str, None, "The share of D, by default 0."),
    "risk": (str, 0.065, "The lifetime risk, or with --traits that of each, as 0.1,0.05."),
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
    "moderation": (list[str], None, "A slope of log variance on m, as A=0.4. May be repeated."),
    "entry": (float, 0.0, "The share of pairs that enter between ages 40 and 80."),
    "window": (float, None, "Follow the late entrants for this many years."),
    "singles": (float, 0.0, "The share of pairs that lack a twin."),
    "sampled": (
        float,
        1.0,
        "The chance of keeping a pair with no case, as in a case-cohort sample.",
    ),
    "born": (str, None, "Years of birth, as 1900,1980: the register opens and closes on a date."),
    "opens": (str, None, "The year in which it opens. Several, as 1943,1974, make countries."),
    "closes": (str, None, "The year in which it closes, by default 2015, or each country's."),
    "onset": (str, None, "The middle of the ages at onset, by default 70, or each trait's."),
    "spread": (str, None, "Their logistic scale, by default an eighth of the onset."),
    "trend": (float, None, "What each decade of later birth adds to the liability."),
    "emigration": (float, None, "The yearly rate at which a twin leaves the register."),
    "ages": (str, None, "Several ages in place of --by, as 60,70,80."),
    "traits": (
        str,
        None,
        "A number of traits, or their types, as event,continuous. Several values of --A, --C, --D "
        "or --risk are then those of each trait.",
    ),
    **{
        f"r{c}": (float, None, f"The correlation of {c} between every two traits, by default 0.")
        for c in "ACDE"
    },
    "siblings": (int, None, "Each pair of twins has from 0 to this many siblings."),
    "triplets": (float, None, "The share of pairs with a third twin."),
    "generations": (int, None, "3 gives a pedigree, with parents, partners and children."),
    "T": (float, None, "The share of the environment that only co-twins share."),
    "sibships": (int, None, "Families without twins, of 2 to --siblings + 2 children."),
    "half": (float, None, "The chance that a parent has one more child, with another partner."),
    "world": (str, None, "How onset follows liability: ordered, unordered or frailty."),
    "period": (str, None, "A year and the factor on the incidence from then on, as 2005,1.5."),
    "liability": (str, None, "onset gives that model, and true values that are net of death."),
    "diseases": (str, None, f"In place of --traits, some of {', '.join(DISEASES)}."),
    "misdiagnosed": (float, None, "With --diagnoses, the chance of one false diagnosis."),
    "exposure": (bool, False, "Add the start of an exposure that shares C and has no effect."),
    "found": (float, None, "The chance that a case is a proband. Other families are not kept."),
}
_ONE_OR_EACH = ("risk", "opens", "closes", "onset", "spread")
_SIMULATED_FITS: Flags = {
    "replicates": (int, simulation.REPLICATES, "The number of simulated registers."),
    "intervals": (str, "profile", "profile or wald."),
    "errors": flags.INFERENCE["errors"],
}


def _scenario_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """The scenario's flags among `options`, as Python takes them."""
    given = {name: options[name] for name in _SCENARIO if options.get(name) is not None}
    slopes = assignments("--moderation", given.get("moderation", []), "A=0.4")
    given["moderation"] = {name: _number("--moderation", text) for name, text in slopes.items()}
    for name in ("A", "C", "D", "born", "ages", "period", *_ONE_OR_EACH):
        if name in given:
            given[name] = [_number(f"--{name}", text) for text in given[name].split(",")]
            if name in _ONE_OR_EACH and len(given[name]) == 1:
                (given[name],) = given[name]
    given["exposure"] = given.get("exposure") or None
    if "diseases" in given:
        given["diseases"] = [text.strip() for text in given["diseases"].split(",")]
    if traits := given.get("traits"):
        types = [text.strip() for text in traits.split(",")]
        given["traits"] = int(traits) if traits.isdecimal() else types
    return given


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise TwinDSLError(f"`{text}` in `{flag}` is not a number", "Write it as in 0.4.") from None


def _true_value(key: tuple[Any, ...], value: float) -> dict[str, Any]:
    age = {"age": key[-1]} if isinstance(key[-1], int | float) else {}
    names = zip(("name", "group", "trait", "other"), key[: len(key) - len(age)], strict=False)
    return {**dict(names), **age, "value": value}


def new(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave out to list them.")] = None,
    as_json: Json = False,
) -> None:
    """Print a ready model."""
    texts = {key: path.read_text(encoding="utf-8") for key, path in shipped.ready_models().items()}
    if name is None:
        summaries = {key: text.splitlines()[0].lstrip("# ") for key, text in texts.items()}
        table = Table(["name", "model"], list(summaries.items()), 2)
        print(json_text({"models": summaries}) if as_json else as_text([table]))
        return
    key = name.casefold().removesuffix(".twin")
    if key not in texts:
        raise TwinDSLError(f"there is no ready model `{name}`", suggest(key, list(texts), "models"))
    if as_json:
        print(json_text({"name": key, "model": texts[key]}))
    else:
        print(texts[key], end="")


@with_flags(_SCENARIO, flags.SEED)
def simulate(
    out: Annotated[
        str | None, Option(help="The CSV file to write; by default standard output.")
    ] = None,
    diagnoses: Annotated[
        str | None, Option(help="Simulate people with dates, and write their diagnoses here.")
    ] = None,
    sites: Annotated[
        str | None, Option(help="With --diagnoses, write the diseases and their codes here.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Simulate a register with known truth."""
    if as_json and out is None:
        problem = "JSON and the data cannot both go to standard output"
        raise TwinDSLError(problem, "Add `--out FILE.csv`.")
    if sites and not diagnoses:
        raise TwinDSLError("`--sites` lists the diseases of `--diagnoses`", "Add that too.")
    check_outputs([out, diagnoses, sites])
    design = _scenario_arguments(options)
    made = twindsl.simulate(seed=options["seed"], diagnoses=diagnoses is not None, **design)
    as_csv = methodcaller("to_csv", index=False, lineterminator="\n")
    tables = ((out, made.data), (diagnoses, made.diagnoses), (sites, made.sites))
    write_together({path: as_csv(table) for path, table in tables if path and table is not None})
    if not out:
        sys.stdout.write(as_csv(made.data))
    truth = [_true_value(key, value) for key, value in made.truth.items()]
    if as_json:
        print(json_text({"out": out, "rows": len(made.data), "model": made.model, "truth": truth}))
        return
    rows = []
    for row in truth:
        age = f"by {row['age']:g}" if "age" in row else None
        place = numbers.joined(row["group"], age, row.get("trait"), row.get("other"))
        rows.append([row["name"], place, f"{row['value']:z.4f}"])
    who = "people" if {"role", "father"} & set(made.data) else "twins"
    page: list[Block] = [
        Heading(f"Simulated {len(made.data):,} {who}. The true values:"),
        Table(["", "", "value"], rows, 2),
        Heading("A model that estimates them"),
        Code(made.model),
    ]
    typer.echo(as_text(page), err=out is None)


@with_flags(flags.SEED)
def demo(as_json: Json = False, **options: Any) -> None:
    """The main job, on a simulated register: truth, naive and IPCW side by side."""
    print_result(simulation.demo(options["seed"]), as_json)


@with_flags(_SCENARIO, _SIMULATED_FITS, flags.LEVEL, flags.SEED, flags.WORKERS)
def power(
    components: Annotated[
        str | None, Option(help="The model to fit, such as AE; by default ACE or ADE.")
    ] = None,
    power: Annotated[
        float | None, Option(help="Find the number of pairs for this power, such as 0.8.")
    ] = None,
    of: Annotated[str | None, Option(help="The estimate that it is for; by default A.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """What a study could show, by simulation; or the number of pairs for a wanted power."""
    others = {name: value for name, value in options.items() if name not in _SCENARIO}
    result = twindsl.power(
        components=components, power=power, of=of, **_scenario_arguments(options), **others
    )
    print_result(result, as_json)
