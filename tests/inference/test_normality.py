"""The checks of a continuous trait, the remedies that they offer, and its units."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import skew
from support import ACE, CONTINUOUS, est, notice, row, warned

import twindsl

DATA = twindsl.simulate(mz=150, dz=150, A=0.4, C=0.2, outcome="continuous").data
NAMES = ("Skewed trait", "A few pairs carry", "Variances differ by zygosity")


def names_of(fit):
    return [name for name in NAMES if warned(fit, name)]


@pytest.mark.parametrize(
    ("y", "name", "remedies"),
    [
        (np.exp(DATA["y"]), "Skewed trait", 2),
        (100 + np.exp(DATA["y"]), "Skewed trait", 1),
        (-np.exp(DATA["y"]), "Skewed trait", 1),
        (np.floor(np.exp(DATA["y"] + 1)), "Skewed trait", 1),
        (DATA["y"] + 7 * (DATA.index == 8) - 7 * (DATA.index == 401), "A few pairs carry", 1),
    ],
)
def test_each_remedy_that_is_offered_runs_and_cures(y, name, remedies):
    data = DATA.assign(y=y)
    fit = twindsl.fit(CONTINUOUS + ACE, data)
    assert names_of(fit) == [name]
    offered = re.findall(r"`((?:continuous|binary)\(.*?\))`", warned(fit, name)[0])
    assert len(offered) == remedies
    for outcome in offered:
        assert not names_of(twindsl.fit(CONTINUOUS.replace("continuous(y)", outcome) + ACE, data))


@pytest.mark.parametrize(
    ("analysis", "lines", "mz", "claim"),
    [
        (twindsl.compare, "group: half\n", 150, "equal components"),
        (twindsl.compare, "", 50, "AE fits as well as the saturated model"),
        (twindsl.assumptions, "", 50, "equal variances across zygosity"),
    ],
)
def test_tests_that_skew_spoils_are_withheld_until_it_is_mended(analysis, lines, mz, claim):
    data = twindsl.simulate(mz=mz, dz=300, A=0.5, C=0, outcome="continuous").data
    data = data.assign(y=np.exp(data["y"]), half=data["id"] % 2)
    text = CONTINUOUS + "y =~ A + E\n" + lines
    found = analysis(text, data, components="AE")
    assert claim not in set(found.tests["hypothesis"])
    remedy = re.search(r"`(continuous.*?)`", notice(found, "withheld_for_skew"))[1]
    mended = analysis(text.replace("continuous(y)", remedy), data, components="AE")
    assert claim in set(mended.tests["hypothesis"])
    assert not names_of(mended)


def test_the_skewness_is_scipys_and_counts_stand_for_pairs():
    data = DATA.assign(y=np.exp(DATA["y"]), n=1 + DATA["id"] % 3)
    (warning,) = warned(twindsl.fit(CONTINUOUS + ACE + "count: n", data), "Skewed")
    assert f"skewness of {skew(data['y'].repeat(data['n'])):.1f}," in warning


def test_skew_that_a_covariate_explains_draws_no_warning():
    x = np.exp(np.random.default_rng(0).normal(size=len(DATA)))
    data = DATA.assign(x=x, y=DATA["y"] + 3 * x)
    assert names_of(twindsl.fit(CONTINUOUS + ACE, data)) == ["Skewed trait"]
    assert names_of(twindsl.fit(CONTINUOUS + ACE + "y ~ x", data)) == []


def test_unequal_variances_are_warned_of_and_fail_the_test_of_equal_margins():
    data = DATA.assign(y=DATA["y"] * np.where(DATA["zyg"] == "DZ", 1.5, 1))
    variances = data.groupby("zyg")["y"].var(ddof=0)
    (warning,) = warned(twindsl.fit(CONTINUOUS + ACE, data), "Variances differ")
    assert f"is {variances['DZ'] / variances['MZ']:.2f} times" in warning

    found = twindsl.compare(CONTINUOUS + ACE, data)
    test = twindsl.assumptions(CONTINUOUS + ACE, data).tests.iloc[-1]
    # With margins and correlations of their own, the zygosities have a closed form.
    saturated = 0.0
    for _, twins in data.groupby("zyg"):
        y = twins["y"].to_numpy().reshape(-1, 2)
        spreads = np.var(y.sum(axis=1)) / 2 * np.mean(np.diff(y) ** 2) / 2
        saturated -= len(y) * (np.log(2 * np.pi) + 1 + np.log(spreads) / 2)
    assert found.to_dict()["saturated"]["log_likelihood"] == pytest.approx(saturated)
    assert (test["df"], test["p"] < 1e-4) == (2, True)
    assert len(warned(found, "Variances differ")) == 1
    (described,) = twindsl.describe(CONTINUOUS, data).to_dict()["ages"]
    assert est(described, "variance", "DZ") == pytest.approx(variances["DZ"])


def test_equal_margins_tests_every_threshold():
    data = twindsl.simulate(mz=1000, dz=1000, outcome="ordinal", risk=0.5).data
    moved = (data["zyg"] == "MZ") & (data["y"] == 3) & (data["id"] % 2 == 0)
    text = CONTINUOUS.replace("continuous", "ordinal")
    for table, rejected in ((data, False), (data.assign(y=data["y"] - moved), True)):
        tests = twindsl.assumptions(text, table).tests.set_index("hypothesis")
        test = tests.loc["equal thresholds across zygosity"]
        assert (test["df"], test["p"] < 0.001) == (3, rejected)


def test_shares_of_a_trait_that_one_pair_carries_have_intervals_that_agree():
    y = np.random.default_rng(0).poisson(2, len(DATA)) * 1.0
    y[:2] = 300, 260
    y[400] = 300
    fit = twindsl.fit(CONTINUOUS + ACE, DATA.assign(y=y))
    assert est(fit, "A") > 0.9
    assert row(fit, "A")["lower"] <= 1 - row(fit, "E")["upper"] + 1e-3
    assert warned(fit, "Skewed trait")


def test_a_batch_marks_skewed_traits_and_does_not_count_them_as_findings():
    noise = np.random.default_rng(0).lognormal(size=len(DATA))
    noise[:2] = 60
    data = DATA.assign(real=DATA["y"], wild=noise)
    found = twindsl.batch(CONTINUOUS.replace("(y)", "({t})") + ACE, data, {"t": ["real", "wild"]})
    table = found.estimates.query("name == 'A'").set_index("trait")
    assert found.estimates.query("trait == 'wild'")["p"].isna().all()
    assert table["status"]["wild"] == "untrustworthy"
    assert pd.isna(table.loc["wild", ["p_bh", "p_holm"]]).all()
    assert table["p_holm"]["real"] == pytest.approx(2 * table["p"]["real"])
    assert [trait["trustworthy"] for trait in found.to_dict()["traits"]] == [True, False]


@pytest.mark.parametrize("unit", [1e-30, 1e-6, 1e12])
def test_no_result_depends_on_the_units(unit):
    data = DATA.assign(x=DATA["id"] % 5, y=DATA["y"] + 20 + 0.05 * (DATA["id"] % 5))
    text = CONTINUOUS + ACE + "y ~ b*lower(0)*x; twice := 2 * b"
    scaled = data.assign(y=unit * data["y"])
    powers = {"y~1": 1, "y~x": 1, "twice": 1, "mean": 1, "variance": 2}
    powers |= dict.fromkeys(("VA", "VC", "VE"), 2)
    for analysis in (twindsl.fit, twindsl.describe):
        plain, found = analysis(text, data), analysis(text, scaled)
        factors = [unit ** powers.get(name, 0) for name in plain.estimates["name"]]
        for key in ("est", "se", "lower", "upper"):
            assert list(found.estimates[key] / factors) == pytest.approx(
                list(plain.estimates[key]), rel=1e-4, abs=1e-9
            )
        printed = re.search(r"variance +(?:MZ +)?(\d\S*)", str(found))[1]
        variance = found.estimates.query("name == 'variance'")["est"].iloc[0]
        assert float(printed) == pytest.approx(variance, rel=0.01, abs=0)
    tests = [twindsl.compare(text, table, intervals="wald").tests for table in (data, scaled)]
    assert list(tests[1]["p"]) == pytest.approx(list(tests[0]["p"]), rel=1e-4)
