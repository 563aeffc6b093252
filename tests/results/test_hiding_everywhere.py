"""Every command takes `hide_below` with every ready model, and then shows no small count."""

import json
import re
import warnings

import pytest
from released import COSTLY, SCENARIOS
from support import ROOT

import twindsl
from twindsl.results.document import Table
from twindsl.results.draws_file import groups_of

MODELS = {path.stem: path.read_text("utf-8") for path in sorted((ROOT / "models").glob("*.twin"))}
ALWAYS = ("two-diseases", "pedigree", "causation", "diagnoses", "groups")
# The whole numbers of the JSON that count nobody.
NO_COUNTS = {
    "df", "bounds", "parameters", "hide_below", "age", "ages", "born", "fitted", "failed",
    "resumed", "times", "draws", "tune", "chains", "seed", "divergences", "baseline_df",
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
        return [] if content in (round(content, 4), float(f"{content:.4g}")) else [(name, content)]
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
    if name in COSTLY:
        return
    yield twindsl.compare(model, data, "AE", **given)
    yield twindsl.assumptions(model, data, "AE", **given)
    yield twindsl.report(model, data, components="AE", **given)
    first = data.columns[0]
    yield twindsl.batch(f"{model}\nsubset: {first} >= {{n}}", data, {"n": [0]}, **given)
    if "by =" in model:
        yield twindsl.curve(model, data, [70, 80], **given)
    if not draws and "scale:" not in model:
        given |= {} if name in ALWAYS else {"draws": 10, "tune": 10, "chains": 1}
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


def test_the_kinds_that_a_warning_names_can_be_left_out():
    made = twindsl.simulate(generations=3, mz=100, dz=100, risk=0.2, outcome="binary")
    whole = "pedigree: parents(id, father, mother, mz = mzid); outcome: y = binary(y); y =~ A + E"
    given = {"hide_below": 5, "intervals": "wald"}
    told = twindsl.fit(whole, made.data, **given).warnings[0]
    (remedy,) = re.findall(r"`(without = .*?)`", told)
    model = whole.replace("mz = mzid", f"mz = mzid, {remedy}")
    shown, exact = (twindsl.fit(model, made.data, **x) for x in (given, {"intervals": "wald"}))
    assert shown["A"] == round(exact["A"], 3)
    pairs = (twindsl.Model(x).check(made.data).to_dict()["data"] for x in (model, whole))
    kept, every = ({x["zygosity"]: x["pairs"] for x in own["by_zygosity"]} for own in pairs)
    assert kept == {kind: n for kind, n in every.items() if f'"{kind}"' not in remedy} != every
    with pytest.raises(twindsl.TwinDSLError, match="Did you mean `cousin`"):
        twindsl.Model(model.replace(remedy, 'without = "cousins"')).check(made.data)


def test_what_is_about_single_people_is_refused(cli, tmp_path):
    made = twindsl.simulate(mz=300, dz=300, outcome="binary", risk=0.3)
    exact, fit = (twindsl.fit(made.model, made.data, hide_below=n) for n in (None, 5))
    new = {"zyg": ["MZ", "DZ"], "cotwin": True}
    assert fit.predict(new).equals(exact.predict(new).round(3))
    with pytest.raises(twindsl.TwinDSLError, match="seem to be real people"):
        fit.predict(made.data)
    with pytest.raises(twindsl.TwinDSLError, match="a value for each family"):
        twindsl.sample(made.model, made.data, draws_out="d.nc", by_family=True, hide_below=5)
    for result, status in ((fit, 0), (exact, 2)):
        result.save(tmp_path / "saved.json")
        assert cli("show", tmp_path / "saved.json", "--hide-below", 5).status == status


@pytest.mark.slow
def test_draws_have_no_family_and_no_younger_age():
    data = twindsl.simulate(mz=300, dz=300, outcome="binary", risk=0.3).data
    short = {"draws": 100, "tune": 100, "chains": 1, "jobs": 1, "hide_below": 5}
    with warnings.catch_warnings(action="ignore"):
        plain = twindsl.sample(MODELS["binary"], data, **short)
        data = twindsl.simulate(mz=600, dz=600, risk=0.3).data
        by_age = twindsl.sample(MODELS["ace"].replace("by = 95", "by = c(80, 95)"), data, **short)
    assert "log_likelihood" not in groups_of(plain)
    assert not any(x.dtype.kind == "f" for x in groups_of(plain)["sample_stats"].values())
    labels = str([x.values.tolist() for x in by_age.posterior.coords.values()])
    assert "by 95" in labels
    assert "by 80" not in labels
