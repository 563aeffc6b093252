"""The numbers and the Python names that users were promised, and the means to record them.

`python tests/released.py` writes whichever file of `tests/promises` is missing. A recorded number
may change only if it was wrong, and CHANGELOG.md then says so.
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

from typer.main import get_command

import twindsl
from twindsl.cli import main
from twindsl.cli.app import app

FOLDER = Path(__file__).parent / "promises"
# What `simulate` needs to make data for a ready model, where its defaults do not suit.
_MEASURED = {"outcome": "continuous", "A": 0.5, "C": 0, "rA": 0.5, "rE": 0.4}
SCENARIOS = {
    "cox": {"covariate": True},
    "entry": {"entry": 0.7},
    "calendar": {"born": (1900, 1960), "trend": 0.1, "by": 80},
    "onset": {"born": (1900, 1960), "opens": 1974, "trend": 0.1, "by": 85, "liability": "onset"},
    "singles": {"singles": 0.2},
    "case-cohort": {"sampled": 0.3},
    "probands": {"outcome": "binary", "found": 0.5, "risk": 0.02, "mz": 10_000, "dz": 10_000},
    "groups": {"A": [0.3, 0.4]},
    "sex-limitation": {"os": 1000, "A": 0.6, "C": 0, "rg": 0.6},
    "moderation": {"outcome": "continuous", "moderation": {"A": 0.3}},
    "two-diseases": {"traits": 2, "rA": 0.5},
    "siblings": {"siblings": 2, "T": 0.1},
    "pedigree": {"generations": 3, "mz": 150, "dz": 150},
    "parents": {"generations": 3, "outcome": "continuous", "mz": 100, "dz": 100},
    "contrast": {"outcome": "continuous"},
    "diagnoses": {"diagnoses": True, "by": 85},
    "causation": {"traits": 2, **_MEASURED},
    "bivariate-moderation": {"traits": 2, "mz": 200, "dz": 200, **_MEASURED},
    "common-pathway": {"traits": 3, **_MEASURED},
    "independent-pathway": {"traits": 3, **_MEASURED},
    "simplex": {"traits": 3, **_MEASURED},
    "mediation": {"traits": 3, **_MEASURED},
    "instrument": {**_MEASURED, "traits": 3, "A": [1, 0.5, 0.5]},
    "growth": {"traits": 4, **_MEASURED},
    **{outcome: {"outcome": outcome} for outcome in ("binary", "continuous", "ordinal")},
}
# Their profile intervals and comparisons take ten seconds or more.
COSTLY = ("bivariate-moderation", "growth", "mediation", "parents")
FIT = "fit m.twin d.csv --save s.json"
COMPARE = "compare m.twin d.csv --components ACE,AE --intervals wald"
# The ready models that have a snapshot, and the commands in it.
SNAPSHOTS = {
    "ace": (
        FIT,
        "fit m.twin d.csv --naive --intervals wald --errors known",
        COMPARE,
        "curve m.twin d.csv --ages 70,90 --intervals wald",
        "describe m.twin d.csv --ages 70,90",
        "batch t.twin d.csv --each from=1,300 --jobs 1 --intervals wald",
    ),
    "continuous": (FIT, COMPARE, "assumptions m.twin d.csv"),
    "sex-limitation": (FIT,),
    "siblings": (FIT,),
    "causation": (FIT,),
    "two-diseases": (FIT,),
    "diagnoses": (
        "fit m.twin d.csv --diagnoses x.csv",
        "cotwin m.twin d.csv --diagnoses x.csv --exposure smoking --save s.json",
    ),
}
# The JSON keys that tell a row from the others of its list, and those of the promised numbers.
LABELS = ("name", "trait", "other", "group", "age", "full", "reduced", "first", "second", "code")
NUMBERS = ("est", "se", "lower", "upper", "statistic", "df", "p")


def run(command):
    """The exit status and the standard output of a command."""
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        try:
            main(command.split())
        except SystemExit as stop:
            return stop.code or 0, out.getvalue()


def answer(command):
    """The JSON of a command that must succeed."""
    status, out = run(f"{command} --json")
    assert status == 0, command
    return json.loads(out)


def write_inputs(name, model):
    """A ready model, the same as a template for `batch`, and simulated data, in this folder."""
    Path("m.twin").write_text(model, encoding="utf-8")
    Path("t.twin").write_text(f"{model}\nsubset: id >= {{from}}\n", encoding="utf-8")
    made = twindsl.simulate(**{"mz": 1000, "dz": 1000, "risk": 0.3, **SCENARIOS.get(name, {})})
    made.data.to_csv("d.csv", index=False)
    if made.diagnoses is not None:
        made.diagnoses.to_csv("x.csv", index=False)
        Path("t.twin").write_text(f'{model}\nsubset: sex == "{{sex}}"\n', encoding="utf-8")
        Path("rows.csv").write_text("who,sex\nall,\nmen,male\n")


def promised(content):
    """Of some JSON, the rows that have promised numbers or a notice's code, with their labels."""
    found = {key: content[key] for key in NUMBERS if isinstance(content.get(key), int | float)}
    found = {key: float(f"{x:.6g}") if isinstance(x, float) else x for key, x in found.items()}
    for key, value in content.items():
        if isinstance(value, list):
            rows = [promised(each) for each in value if isinstance(each, dict)]
            found |= {key: [row for row in rows if row]} if any(rows) else {}
    if not found and "code" not in content:
        return {}
    return {key: content[key] for key in LABELS if key in content} | found


def laid_out(value, indent=""):
    """As JSON, with a line for each row."""
    inner = indent + " "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + laid_out(x, inner) for x in value) + f"\n{indent}]"
    if isinstance(value, dict) and any(isinstance(x, list | dict) for x in value.values()):
        lines = (f"{inner}{json.dumps(key)}: {laid_out(x, inner)}" for key, x in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value)


def parameters(function):
    """The kind and the default of each named parameter."""
    found = {}
    for each in inspect.signature(function).parameters.values():
        default = None if each.default is each.empty else repr(each.default)
        if each.kind != each.VAR_KEYWORD and each.name != "self":
            found[each.name] = {"kind": each.kind.name, "default": default}
    return found


def members(thing):
    kind = type(thing)
    names = [name for name in dir(thing) if not name.startswith("_")]
    return {
        name: parameters(getattr(kind, name))
        if inspect.isfunction(getattr(kind, name, None))
        else None
        for name in names
    }


def interface():
    """The public functions, the members of what they return, and each command's flags."""
    made = twindsl.simulate(mz=300, dz=300, risk=0.3)
    inputs, quick = (made.model, made.data), {"intervals": "wald", "jobs": 1}
    template = f"{made.model}subset: id >= {{first}}"
    things = {
        "Model": twindsl.Model(made.model),
        "TwinDSLError": twindsl.TwinDSLError("problem"),
        "check": twindsl.Model(made.model).check(),
        "simulate": made,
        "fit": twindsl.fit(*inputs, **quick),
        "compare": twindsl.compare(*inputs, **quick),
        "assumptions": twindsl.assumptions(*inputs),
        "curve": twindsl.curve(*inputs, [90], **quick),
        "describe": twindsl.describe(*inputs),
        "cotwin": twindsl.cotwin(made.model, made.data.assign(x=made.data.index % 3), "x"),
        "report": twindsl.report(*inputs, ages=[90], components="AE", **quick),
        "batch": twindsl.batch(template, made.data, {"first": [1]}, **quick),
        "power": twindsl.power(mz=200, dz=200, outcome="continuous", replicates=20, **quick),
    }
    public = {name: getattr(twindsl, name) for name in twindsl.__all__}
    return {
        "names": {name: parameters(x) if callable(x) else None for name, x in public.items()},
        "classes": {name: type(thing).__name__ for name, thing in things.items()},
        "members": {name: members(thing) for name, thing in things.items()},
        "flags": {
            name: {flag: repr(each.default) for each in command.params for flag in each.opts}
            for name, command in get_command(app).commands.items()
        },
    }


def record_missing():
    for name, commands in SNAPSHOTS.items():
        if not (path := FOLDER / "snapshots" / f"{name}.json").exists():
            model = run(f"new {name}")[1]
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                write_inputs(name, model)
                answers = {each: promised(answer(each)) for each in commands}
            lines = [line for line in model.splitlines() if line and line[0] != "#"]
            path.write_text(laid_out({"model": lines, "answers": answers}) + "\n")
    if not (path := FOLDER / "interface.json").exists():
        path.write_text(json.dumps(interface(), indent=1) + "\n")


if __name__ == "__main__":
    record_missing()
