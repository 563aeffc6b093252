"""What a released twindsl gave, it still gives. New keys, rows, names and flags may come beside it,
and rows may stand in any order.
"""

import json
import math
from pathlib import Path

import pytest
import released

import twindsl
from twindsl.common.shipped import ready_models
from twindsl.results.json_form import public

# Each was written by a released version. Never rewrite them.
SAVED = released.FOLDER / "saved"
# A search for an interval's end stops within 2e-4 of it, at a place that rounding can move.
TOLERANCE = 5e-4
ON_ONE_TABLE = (
    "check m.twin",
    "check m.twin d.csv",
    released.FIT,
    "show s.json",
    "fit m.twin d.csv --naive --intervals wald --errors known",
    released.COMPARE,
    "assumptions m.twin d.csv",
    "curve m.twin d.csv --ages 70,90 --intervals wald",
    "describe m.twin d.csv --ages 70,90",
    "describe m.twin d.csv",
    "report m.twin d.csv --ages 80,90 --components AE --intervals wald --hide-below 5",
    "batch t.twin d.csv --each from=1,300 --jobs 1 --intervals wald",
    "sample m.twin d.csv --draws 10 --tune 10 --chains 1",
)
QUICK = (
    "check m.twin d.csv",
    "describe m.twin d.csv",
    f"{released.FIT} --intervals wald",
    "show s.json",
)
ON_TWO_TABLES = (
    "fit m.twin d.csv --diagnoses x.csv",
    "describe m.twin d.csv --diagnoses x.csv --ages 70,80 --by sex",
    "describe m.twin d.csv --diagnoses x.csv --ages 70,80 --hide-below 5",
    "cotwin m.twin d.csv --diagnoses x.csv --exposure smoking --save s.json",
    "show s.json",
    "batch t.twin d.csv --diagnoses x.csv --each-row rows.csv --jobs 1 --intervals wald",
)


def differences(old, new, place=""):
    """Where `new` lacks a key or a row of `old`, or holds something else."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{place}.{key}")
            else:
                yield f"{place}.{key} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        for row in old:
            labels = {key: row[key] for key in released.LABELS if key in row}
            matches = [x for x in new if all(x.get(key) == labels[key] for key in labels)]
            found = [list(differences(row, x, f"{place}{labels}")) for x in matches]
            # Several notices may have one code.
            yield from min(found, key=len, default=[f"{place}{labels} is gone"])
    elif isinstance(old, float) and isinstance(new, int | float):
        if not math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE / 100):
            yield f"{place} was {old}, and is {new}"
    elif old != new:
        yield f"{place} was {old!r}, and is {new!r}"


def test_a_row_is_found_by_its_labels_and_a_change_is_noticed():
    mz, dz = {"name": "r", "group": "MZ", "est": 0.8}, {"name": "r", "group": "DZ", "est": 0.4}
    assert not list(differences([mz, dz], [{"name": "new"}, dz | {"new": 1}, mz]))
    assert len(list(differences([mz, dz], [mz]))) == 1
    assert len(list(differences([mz], [{"name": "r", "group": "MZ"}]))) == 1
    assert len(list(differences([mz, dz], [mz | {"est": 0.4}, dz | {"est": None}]))) == 2


@pytest.mark.parametrize("name", released.SNAPSHOTS)
def test_the_commands_give_the_released_numbers(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    snapshot = json.loads((released.FOLDER / "snapshots" / f"{name}.json").read_text())
    released.write_inputs(name, "\n".join(snapshot["model"]))
    answers = {command: released.answer(command) for command in released.SNAPSHOTS[name]}
    assert list(differences(snapshot["answers"], answers)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ready_models())
def test_every_command_answers_or_refuses_every_ready_model(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released.write_inputs(name, cli("new", name).out)
    commands = ON_TWO_TABLES if Path("x.csv").exists() else ON_ONE_TABLE
    for command in QUICK if name in released.COSTLY else commands:
        done = cli(*command.split())
        # So few draws do not converge, which is status 3. A refusal is 2.
        assert done.status in (0, 2, 3), f"{command}: {done.err}"
        assert "Traceback" not in done.err, command
        assert done.err if done.status == 2 else done.out, command


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_a_result_that_a_release_saved_opens_whole(path, tmp_path):
    stored, result = json.loads(path.read_text())["result"], twindsl.load(path)
    assert result.to_dict() == public(stored)
    rows = json.loads(result.estimates.to_json(orient="records"))
    assert len(rows) == len(stored["estimates"])
    columns = ("name", "trait", "other", "group", "age", "est", "se", "lower", "upper")
    wanted = [{key: row[key] for key in columns if key in row} for row in stored["estimates"]]
    assert list(differences(wanted, rows)) == []
    printed = "".join(str(result).split())
    assert all("".join(each.split()) in printed for each in stored["notes"] + stored["warnings"])
    result.save(tmp_path / "again.json")
    assert str(twindsl.load(tmp_path / "again.json")) == str(result)


def test_a_file_of_draws_that_a_release_wrote_opens_whole():
    import xarray as xr

    result = twindsl.load(SAVED / "draws.nc")
    with xr.open_datatree(SAVED / "draws.nc", engine="h5netcdf") as tree:
        assert result.to_dict() == public(json.loads(tree.attrs["twindsl"])["result"])
        assert result["A"] == pytest.approx(float(tree["posterior"]["A"].median()))
    assert f"{result['A']:.3f}" in str(result)
    assert all(result.plot(kind).axes for kind in ("trace", "prior", "joint"))


def test_names_signatures_and_flags_are_the_released_ones():
    def without_empty_default(entry):
        """A parameter that had no default may gain one."""
        return {key: x for key, x in entry.items() if (key, x) != ("default", None)}

    text = (released.FOLDER / "interface.json").read_text()
    old = json.loads(text, object_hook=without_empty_default)
    new = released.interface()
    assert not list(differences(old, new))
    functions = [(old["names"][name], new["names"][name]) for name in old["names"]]
    for kind, members in old["members"].items():
        functions += [(members[name], new["members"][kind][name]) for name in members]
    for before, after in functions:
        if before is not None:
            in_order = [name for name in before if before[name]["kind"] != "KEYWORD_ONLY"]
            assert list(after)[: len(in_order)] == in_order
            assert all(after[name]["default"] is not None for name in set(after) - set(before))
