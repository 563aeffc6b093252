"""Covariates of single thresholds, against the definition variables of thresholds.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from peers.agreement import log_likelihood
from scipy.special import ndtr
from several import estimates, notice_codes

import twindsl

HERE = Path(__file__).parent
OPENMX = json.loads((HERE / "thresholds.json").read_text())
DATA = pd.read_csv(HERE / "simulated" / "thresholds.csv")
HEAD = 'pair: wide("1", "2"); zygosity: zyg; outcome: y = ordinal(y); y =~ A + E\n'
TEXT = HEAD + "y ~ age; y | t1 + t3 ~ male; y | t2 ~ age\n"
MODELS = {"alone": TEXT, "joint": TEXT + "outcome: x = continuous(x); x =~ A + E"}


def fit(text, data=DATA, **options):
    return twindsl.fit(text, data, intervals="wald", **options)


@pytest.mark.parametrize("name", ["alone", pytest.param("joint", marks=pytest.mark.slow)])
def test_the_fit_is_that_of_openmx(name):
    ours, theirs = fit(MODELS[name]), OPENMX[name]
    assert log_likelihood(ours) == pytest.approx(theirs["log_likelihood"], abs=0.01)
    found = estimates(ours)
    for key, value in theirs["estimates"].items():
        close = 2e-5 if key.endswith("age") else 1e-3
        assert found[key.replace("x y", "y x")] == pytest.approx(value, abs=close), key


def chances(age, male):
    """Of each level, from OpenMx's estimates."""
    b = OPENMX["alone"]["estimates"]
    cuts = b["y|t1~male"] * male, b["y|t2"] + b["y|t2~age"] * age, b["y|t3"] + b["y|t3~male"] * male
    above = [ndtr(b["y~1"] + b["y~age"] * age - cut) for cut in cuts]
    return -np.diff([0 * age + 1, *above, 0 * age], axis=0)


def test_proportions_risks_and_predictions_follow_the_thresholds():
    age, male = np.tile(DATA.age, 2), np.append(DATA.male1, DATA.male2)
    for at, wanted in (({}, chances(age, male)), ({"male": 1}, chances(age, 1))):
        result = fit(TEXT, at=at)
        found = estimates(result)
        shares = [found[f"proportion {level}"] for level in range(4)]
        assert shares == pytest.approx(wanted.mean(axis=1), abs=2e-4)
        assert found["risk"] == pytest.approx(1 - wanted[0].mean(), abs=2e-4)
    predicted = result.predict(pd.DataFrame({"age": [30], "male": [1]}))
    assert predicted["est"].to_numpy() == pytest.approx(chances(30, 1), abs=2e-4)


def test_thresholds_stay_in_order_in_the_data_and_are_refused_where_they_cross():
    data = DATA.assign(
        **{y: DATA[y].mask((DATA[y] == 1) & (DATA.age > 45), 2) for y in ("y1", "y2")}
    )
    result = fit(HEAD + "y | t2 ~ age", data)
    found = estimates(result)
    assert "at_bound" in notice_codes(result)
    assert found["y|t2"] + 70 * found["y|t2~age"] == pytest.approx(0, abs=1e-5)
    with pytest.raises(twindsl.TwinDSLError, match="lies below the threshold before it"):
        fit(HEAD + "y | t2 ~ age", data, at={"age": 80})
    with pytest.raises(twindsl.TwinDSLError, match="lies below the threshold before it"):
        result.predict(pd.DataFrame({"age": [80]}))


def test_one_slope_for_all_thresholds_is_a_slope_of_the_mean():
    tied, plain = fit(HEAD + "y | t1 + t2 + t3 ~ b*age"), fit(HEAD + "y ~ age")
    assert log_likelihood(tied) == pytest.approx(log_likelihood(plain), abs=1e-6)
    assert estimates(tied)["y|t2~age"] == pytest.approx(-estimates(plain)["y~age"], abs=1e-7)


def test_a_slope_that_groups_share_counts_once_in_the_order():
    data = DATA.assign(g=DATA.index % 2)
    assert "at_bound" not in notice_codes(fit(HEAD + "group: g; y | t2 ~ age", data))


def test_thresholds_take_lavaans_modifiers():
    found = estimates(fit(HEAD + "y | t1 + 0.6*t2 + top*t3; gap := top - 0.6"))
    assert found["y|t2"] == 0.6
    assert found["gap"] == pytest.approx(found["y|t3"] - 0.6)


def test_every_model_of_a_comparison_keeps_them():
    found = twindsl.compare(TEXT, DATA, "ACE,AE", intervals="wald").to_dict()
    tested = {(each["full"], each["reduced"]) for each in found["tests"]}
    assert {("ACE", "AE"), ("free", "AE"), ("saturated", "AE")} <= tested


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("y | t4 ~ age", "its last threshold is `t3`"),
        ("y | age", "a threshold belongs after"),
        ("z | t2 ~ age", "`z` is no outcome"),
        ("y | 0.3*t1", "the first threshold is 0"),
        ("y ~ age; y | t1 + t2 + t3 ~ age", "the covariates are collinear"),
        ("outcome: x = binary(x > 0); x =~ A + E; x | t1 ~ age", "`x` is not ordinal"),
        ("outcome: x = continuous(x); x =~ A + E; y | t2 ~ x", "no path leads to a threshold"),
    ],
)
def test_what_has_no_meaning_is_refused(line, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        fit(HEAD + line)
