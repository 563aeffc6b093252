import hashlib
import json
from pathlib import Path

import pytest
from support import ACE, BINARY, EVENT, ROOT, est, row

import twindsl

# For each ready model: how to simulate its data, and what its methods paragraph must say.
MODELS = {
    "binary": ({"outcome": "binary"}, "by maximum likelihood"),
    "ordinal": ({"outcome": "ordinal"}, "ordered thresholds"),
    "continuous": ({"outcome": "continuous"}, "bivariate normal"),
    "groups": ({"A": [0.3, 0.5]}, "for each level of group"),
    "sex-limitation": ({"os": 500, "A": [0.3, 0.5], "C": 0}, "Opposite-sex pairs linked"),
    "moderation": ({"outcome": "continuous"}, "log variance of E was regressed on m"),
    "entry": ({"entry": 0.5}, "allow for delayed entry"),
    "case-cohort": ({"sampled": 0.5}, "known sampling weights"),
    "cox": ({"covariate": True}, "a Cox model with terms for x, stratified by zyg"),
    "free": ({}, "a correlation for monozygotic"),
    "naive": ({}, "counted as unaffected, which biases"),
}


def flat(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_gets_a_whole_report(name):
    design, phrase = MODELS[name]
    design = design | ({"moderation": {"A": 0.3}} if name == "moderation" else {})
    data = twindsl.simulate(mz=500, dz=500, risk=0.3, **design).data
    ages = None if "outcome" in design else [80, 90]
    path = ROOT / "models" / f"{name}.twin"
    report = twindsl.report(path, data, ages=ages, components="AE", intervals="wald")
    record = report.to_dict()
    assert record["skipped"] == {}
    assert phrase in flat(report)
    assert ("Naive beside IPCW" in flat(report)) == bool(ages)
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    kinds = ["diagram", *(["risk", "components"] if ages else ["forest"])]
    for kind in kinds + ["moderation"] * (name == "moderation"):
        assert report.plot(kind).axes


def test_it_opens_with_the_finding_and_agrees_with_the_fit(report, fit):
    assert report.to_dict()["estimates"] == fit.to_dict()["estimates"]
    assert report.to_dict()["naive"] == fit.to_dict()["naive"]
    opening = flat(report).partition(" Data ")[0]
    assert "{est:.0%} [{lower:.0%} to {upper:.0%}] to genetic".format(**row(fit, "H2")) in opening
    assert f"risk of y by age 95 is estimated at {est(fit, 'risk'):.1%}" in opening


def test_a_naive_report_says_so_and_sets_ipcw_beside_it(register, fit):
    report = twindsl.report(EVENT + ACE + "censoring ~ none", register, ages=[90], components="AE")
    assert "biased" in str(report).splitlines()[0]
    assert report.to_dict()["ipcw"] == fit.to_dict()["estimates"]


def test_the_methods_follow_the_options(register, report):
    model = EVENT + 'y =~ A + 0*C + E\ncensoring ~ weibull(1, weights = "classic")'
    options = {"errors": "known", "intervals": "wald", "level": 0.9}
    other = twindsl.report(model, register, ages=[90], components="ACE", **options)
    for phrase in ("a Weibull model", "neither twin was ever censored", "weights as known"):
        assert phrase in flat(other)
        assert phrase not in flat(report)
    assert "90% confidence intervals are Wald" in flat(other)
    assert "0% (fixed by the model)" in flat(other)
    assert "come from ACE as written, which a test rejects" in flat(other)
    assert "which a test rejects" not in flat(report)


def test_a_section_that_fails_says_why_and_the_rest_stands(register):
    report = twindsl.report(EVENT + ACE, register, ages=[5], components="AE")
    assert "By age Not shown: no age could be fitted" in flat(report)
    assert "Models, best first" in flat(report)
    with pytest.raises(twindsl.TwinDSLError, match="no curves to plot"):
        report.plot("risk")


def test_a_model_that_cannot_be_fitted_exits_with_3_and_shows_the_data(cli, tmp_path):
    data = twindsl.simulate(mz=100, dz=100, outcome="binary", risk=0.3).data
    data["y"] = data.groupby("id")["y"].transform("first")
    data.to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "m.twin").write_text(BINARY + ACE)
    done = cli("report", tmp_path / "m.twin", tmp_path / "d.csv", "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert done.status == 3
    assert "no estimate that can be trusted" in page
    assert "Pairs analysed" in page


def test_the_command_writes_the_page_with_the_hash_of_the_file(cli, inputs):
    done = cli("report", *inputs, "--ages", "75,95", "--json")
    page = Path("report.html").read_text("utf-8")
    assert done.json["hash"]["sha256"] == hashlib.sha256(Path(inputs[1]).read_bytes()).hexdigest()
    assert done.json["hash"]["sha256"] in page
    assert page.count("<img") == 8
    assert "Not shown" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"out": "report.pdf"}, "End it in `.html`"),
        ({"hide_below": 1}, "from 3 to"),
        ({"components": "AX"}, "not a component model"),
        ({"age": 90}, "no option `age`"),
    ],
)
def test_bad_arguments_are_refused(register, arguments, message):
    with pytest.raises(twindsl.TwinDSLError, match=message):
        twindsl.report(EVENT + ACE, register, **arguments)
