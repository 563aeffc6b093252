"""Every command takes `hide_below` with every ready model, and then shows no small count."""

import json
import re
import warnings

import pytest
from released import SCENARIOS
from support import ROOT

import twindsl
from twindsl.results.document import Table

MODELS = {path.stem: path.read_text("utf-8") for path in sorted((ROOT / "models").glob("*.twin"))}
ALWAYS = ("two-diseases", "pedigree", "causation", "diagnoses", "groups")
# The whole numbers of the JSON that count nobody.
NO_COUNTS = {
    "df", "bounds", "parameters", "hide_below", "age", "ages", "born", "fitted", "failed",
    "resumed", "times", "draws", "tune", "chains", "seed", "divergences",
}  # fmt: skip
SMALL_IN_TEXT = re.compile(
    r"(?<![\w<.,])[1-4] (rows?|(related )?pairs?|(single )?twins?|people|famil|cases?|who)\b"
)


def faults(content, name=""):
    """The counts that are not rounded, and the figures with more digits than are printed."""
    if isinstance(content, dict | list):
        parts = content.items() if isinstance(content, dict) else ((name, x) for x in content)
        return [found for key, part in parts for found in faults(part, key)]
    if isinstance(content, float) and name != "edges":
        return [] if content in (round(content, 4), float(f"{content:.3g}")) else [(name, content)]
    is_count = type(content) is int and name not in NO_COUNTS
    return [(name, content)] if is_count and content % 10 else []


def small_in_text(result):
    """In its sentences, and in the cells of its tables of people and pairs."""
    tables = (block for block in result._blocks() if isinstance(block, Table))
    counting = (
        x for x in tables if {"pairs", "twins", "people", "number", "the other"} & set(x.header)
    )
    cells = [cell for x in counting for row in x.rows for cell in row[x.labels :]]
    return SMALL_IN_TEXT.findall(str(result)) + [x for x in cells if x in ("1", "2", "3", "4")]


def results(name, pairs, draws):
    """Of each command, on simulated data in which three people lack an outcome."""
    design = {**SCENARIOS.get(name, {}), "risk": 0.3, "mz": pairs, "dz": pairs}
    made, model = twindsl.simulate(**design), MODELS[name]
    outcomes = [x for x in made.data if re.fullmatch(r"(y|status)\d*|exit", x)]
    data = made.data.copy()
    if not draws:
        data[outcomes[-1]] = data[outcomes[-1]].mask(data.index.isin([0, 10, 20]))
    given = {"hide_below": 5, "diagnoses": made.diagnoses, "intervals": "wald", "jobs": 1}
    yield twindsl.Model(model).check(data, **given)
    yield twindsl.describe(model, data, **given)
    yield twindsl.fit(model, data, **given)
    yield twindsl.compare(model, data, "AE", **given)
    yield twindsl.assumptions(model, data, "AE", **given)
    yield twindsl.report(model, data, components="AE", **given)
    first = data.columns[0]
    yield twindsl.batch(f"{model}\nsubset: {first} >= {{n}}", data, {"n": [0]}, **given)
    if "by =" in model:
        yield twindsl.curve(model, data, [70, 80], **given)
    if not draws:
        with warnings.catch_warnings(action="ignore"):
            yield twindsl.load(twindsl.sample(model, data, **given))


def assert_hidden(result):
    content = result.to_dict()
    assert content["hide_below"] == 5
    assert faults(content) == []
    assert "(row " not in json.dumps(content)
    assert small_in_text(result) == []


def test_the_search_finds_what_a_plain_result_shows():
    made = twindsl.simulate(mz=25, dz=25, outcome="binary", risk=0.3)
    plain = twindsl.describe(made.model, made.data)
    assert faults(plain.to_dict())
    assert small_in_text(plain)


@pytest.mark.parametrize(
    "name", [x if x in ALWAYS else pytest.param(x, marks=pytest.mark.slow) for x in MODELS]
)
def test_small_data_show_no_small_count(name):
    for result in results(name, 25, draws=False):
        assert_hidden(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-diseases", "siblings"])
def test_large_data_show_rounded_estimates(name):
    for result in results(name, 600, draws=True):
        assert_hidden(result)
        assert "estimates_withheld" not in json.dumps(result.to_dict())
