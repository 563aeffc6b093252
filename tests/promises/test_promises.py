"""What a released twindsl gave, it still gives. New keys, names and flags may come beside it, and
new rows after the released ones.
"""

import json
import math
from pathlib import Path

import pytest
import released

import twindsl
from twindsl.results.json_form import public

NAMES = sorted(path.name.removesuffix(".json.gz") for path in released.FOLDER.glob("*.json.gz"))
# Their values depend on the machine or the release, not on the analysis.
VARYING = ("version", "versions")
# A search for an interval's end stops within 2e-4 of it, at a place that rounding can move.
TOLERANCE = 5e-4


def differences(old, new, place="", values=True):
    """Where `new` lacks a key of `old`, or, if `values` count, holds something else."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{place}.{key} is gone"
            elif key not in VARYING and (key, value) != ("default", None):
                yield from differences(value, new[key], f"{place}.{key}", values)
    elif isinstance(old, list) and isinstance(new, list) and len(old) <= len(new):
        for i, (before, after) in enumerate(zip(old, new, strict=False)):
            yield from differences(before, after, f"{place}[{i}]", values)
    elif values and not is_same(old, new):
        yield f"{place} was {old!r}, and is {new!r}"


def is_same(old, new):
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE / 100)
    return type(old) is type(new) and old == new


def test_a_lost_key_and_a_changed_value_are_noticed():
    old = {"rows": [{"est": 0.5, "n": 3, "name": "A"}]}
    assert not list(differences(old, {"rows": [{"est": 0.5, "n": 3, "name": "A", "new": 1}]}))
    assert not list(differences(old, {"rows": [*old["rows"], {"name": "new"}]}))
    assert list(differences(old, {"rows": [{"name": "new"}, *old["rows"]]}))
    assert len(list(differences(old, {"rows": [{"est": 0.501, "n": 3.0}]}))) == 3


# The other models are among the slow tests.
QUICK = ("no-model", "ace", "binary", "continuous", "diagnoses", "entry", "priors", "siblings")


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in NAMES]
)
def test_every_command_gives_the_released_json(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = released.recorded(name)
    if record["model"]:
        released.write_inputs(name, record["model"])
    for command, old in record["answers"].items():
        # Draws differ between versions of PyMC, so only their keys are compared.
        has_draws = command.startswith("sample")
        if not has_draws or name in ("priors", "moderation"):
            assert not list(differences(old, released.answer(command), command, not has_draws))


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"no-model"}))
def test_a_fit_that_a_release_saved_opens_whole(name, tmp_path):
    saved = released.recorded(name)["saved"]
    (tmp_path / "old.json").write_text(saved)
    result = twindsl.load(tmp_path / "old.json")
    assert result.to_dict() == public(json.loads(saved)["result"])
    rows = result.to_dict()["estimates"]
    assert list(result.estimates["name"]) == [row["name"] for row in rows]
    assert list(result.estimates["group"].fillna("")) == [row["group"] or "" for row in rows]
    result.save(tmp_path / "again.json")
    assert str(twindsl.load(tmp_path / "again.json")) == str(result)


def test_names_signatures_and_flags_are_the_released_ones():
    old = json.loads((Path(__file__).parent / "interface.json").read_text())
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
