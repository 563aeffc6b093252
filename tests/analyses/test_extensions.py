"""Delayed entry, groups, sex limitation, moderation, ordinal traits, single twins and weights."""

import numpy as np
import pandas as pd
import pytest
from support import ACE, BINARY, EVENT, est, row

import twindsl

DATA = twindsl.simulate(mz=1000, dz=1000, risk=0.3, covariate=True).data
DATA = DATA.assign(zero=0.0, one="all", w=2.5, y=(DATA["status"] == 2) * 1, half=DATA["id"] % 2)
ENTRY = EVENT.replace("95", "95, entry = entry")
ORDINAL = BINARY.replace("binary", "ordinal")
FEATURES = {
    "entry": {"entry": 0.7, "log_shape": 2},
    "groups": {"A": [0.2, 0.5]},
    "sexes": {"A": [0.4, 0.6], "C": 0.2, "os": 4000, "rg": 0.5},
    "moderation": {"moderation": {"A": 0.5}, "outcome": "continuous", "mz": 1000, "dz": 1000},
    "ordinal": {"outcome": "ordinal"},
    "singles": {"singles": 0.3},
    "weights": {"sampled": 0.3},
}


def simulated(name):
    return twindsl.simulate(**{"mz": 4000, "dz": 4000, "risk": 0.3} | FEATURES[name])


@pytest.mark.parametrize("name", FEATURES)
def test_the_truth_is_recovered(name):
    made = simulated(name)
    found = twindsl.fit(made.model, made.data, level=0.999).to_dict()["estimates"]
    rows = [(r, made.truth[key]) for r in found if (key := (r["name"], r["group"])) in made.truth]
    assert len(rows) >= 7
    assert [r for r, truth in rows if not r["lower"] <= truth <= r["upper"]] == []


@pytest.mark.parametrize(
    ("special", "plain", "data"),
    [
        (ENTRY + ACE, EVENT + ACE, DATA.assign(entry=0)),
        (EVENT + ACE + "group: one", EVENT + ACE, DATA),
        (EVENT + ACE + "A ~ 0*x; censoring ~ cox(x)", EVENT + ACE + "censoring ~ cox(x)", DATA),
        (ORDINAL + ACE + "y ~ x", BINARY + ACE + "y ~ x", DATA),
        (EVENT + ACE + "weight: w", EVENT + ACE, DATA),
        (EVENT.replace("95", "95, singles = true") + ACE, EVENT + ACE, DATA),
    ],
)
def test_each_addition_reduces_to_the_plain_model(special, plain, data):
    found = twindsl.fit(special, data).to_dict()["estimates"]
    first = {
        (r["name"], (r["group"] or "").removesuffix("all").removesuffix(", ")): r for r in found
    }
    for theirs in twindsl.fit(plain, data).to_dict()["estimates"]:
        ours = first[theirs["name"], theirs["group"] or ""]
        assert (ours["est"], ours["se"]) == pytest.approx((theirs["est"], theirs["se"]), abs=1e-8)
        # The ends are found to a ten-thousandth of an error.
        assert (ours["lower"], ours["upper"]) == pytest.approx(
            (theirs["lower"], theirs["upper"]), abs=1e-4
        )


def test_free_groups_are_separate_fits_and_ties_join_them():
    text = BINARY + ACE + "y ~ c(NA, NA)*x; group: half"
    both = twindsl.fit(text, DATA)
    for level in (0, 1):
        alone = twindsl.fit(BINARY + ACE + "y ~ x", DATA[DATA["half"] == level])
        for name in ("A", "risk", "y~x"):
            assert est(both, name, str(level)) == pytest.approx(est(alone, name), abs=1e-8)
    tied = twindsl.fit(BINARY + "y =~ c(a, a)*A + c(0.1, NA)*C + E; group: half", DATA)
    assert est(tied, "A", "0") == pytest.approx(est(tied, "A", "1"))
    assert row(tied, "C", "0")["status"] == "fixed"


@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("groups", ["equal heritability"]),
        ("sexes", ["equal components"]),
        ("moderation", ["no moderation of A"]),
    ],
)
def test_compare_tests_what_the_model_adds(name, claims):
    made = twindsl.simulate(**{"mz": 4000, "dz": 4000} | FEATURES[name] | {"outcome": "continuous"})
    tests = twindsl.compare(made.model, made.data, "ACE,AE", intervals="wald").tests.set_index(
        "hypothesis"
    )
    assert (tests["p"][claims] < 0.001).all()


def test_the_genetic_correlation_is_tested_on_its_bound():
    made = twindsl.simulate(mz=1000, dz=1000, os=2000, A=0.7, C=0, rg=0.4, outcome="continuous")
    test = twindsl.compare(made.model, made.data, "AE").tests.set_index("hypothesis").loc["rg = 1"]
    assert (test["df"], test["bounds"]) == (1, 1)
    assert test["p"] < 1e-6


def test_which_twin_is_listed_first_does_not_matter_across_the_sexes():
    made = simulated("sexes")
    fits = (
        twindsl.fit(made.model, data).estimates
        for data in (made.data, made.data.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(*fits, atol=1e-7)


@pytest.mark.parametrize("name", [name for name in FEATURES if "outcome" not in FEATURES[name]])
def test_curve_and_describe_take_each_censored_addition(name):
    made = simulated(name)
    single = twindsl.fit(made.model, made.data, intervals="wald")
    assert est(
        twindsl.curve(made.model, made.data, [85, 95], intervals="wald").to_dict()["ages"][1],
        "risk",
    ) == pytest.approx(est(single, "risk"), rel=1e-10)  # The two climb from different starts.
    risk = row(twindsl.describe(made.model, made.data, [95]).to_dict()["ages"][0], "risk")
    assert abs(risk["est"] - est(single, "risk")) < risk["se"]


def test_single_twins_sharpen_the_risk():
    made = simulated("singles")
    used, dropped = (twindsl.fit(text, made.data) for text in (made.model, EVENT + ACE))
    assert (
        used.to_dict()["data"]["single_twins"]
        == dropped.to_dict()["data"]["left_out"]["no co-twin"]
    )
    assert row(used, "risk")["se"] < 0.95 * row(dropped, "risk")["se"]


@pytest.mark.parametrize(
    ("text", "data", "cause"),
    [
        (ENTRY + ACE, DATA.assign(entry=30), "entry is after exit in"),
        (
            ENTRY + ACE + 'censoring ~ km(weights = "classic")',
            DATA,
            "delayed entry needs state weights",
        ),
        (
            EVENT + ACE + "group: g",
            DATA.assign(g=np.where(DATA["id"] < 99, "a", "b")),
            "group `a` has no DZ pairs",
        ),
        (
            EVENT + ACE + "group: g",
            DATA.assign(g=DATA.index % 2),
            "co-twins are in different groups",
        ),
        (
            EVENT + "y =~ c(1, NA, NA)*A + E; group: half",
            DATA,
            "has 3 values here, and 2 would fit",
        ),
        (
            ORDINAL.replace("(y)", "(status, levels = c(0, 1, 2, 3))") + ACE,
            DATA,
            "level 3 is empty",
        ),
        (
            ORDINAL.replace("(y)", "(k)") + ACE + "group: half",
            DATA.assign(k=DATA["status"] * DATA["half"] + DATA["y"] * (1 - DATA["half"])),
            "highest level of `y` is empty",
        ),
        (
            ORDINAL + ACE,
            DATA.assign(y=pd.Categorical(2 * DATA["y"], [0, 1, 2], ordered=True)),
            "level `1` is empty",
        ),
        (ORDINAL.replace("(y)", "(zyg)") + ACE, DATA, "with no order"),
        (BINARY + "y =~ A + E; y ~ half; A ~ half; E ~ half", DATA, "not identified"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(text, data, cause):
    with pytest.raises(twindsl.TwinDSLError, match=cause):
        twindsl.fit(text, data)


def test_of_several_maxima_the_highest_is_found_and_the_other_is_told():
    shares = {"A": [0.5, 0.6], "C": [0.1, 0.02]}
    made = twindsl.simulate(
        **shares, mz=1500, dz=1500, os=3000, outcome="binary", risk=0.2, seed=16
    )
    starts = ("A + C", "start(0.05)*A + start(0.6)*C", "start(0.7)*A + start(0)*C")
    texts = (made.model.replace("A + C", start) + "rg == 1" for start in starts)
    fits = [twindsl.fit(text, made.data, intervals="wald") for text in texts]
    assert np.ptp([fit.to_dict()["log_likelihood"] for fit in fits]) < 1e-6
    assert any(warning.startswith("Several maxima") for warning in fits[0].warnings)
