import numpy as np
import pandas as pd
import pytest
from support import est

import twindsl


@pytest.mark.parametrize(("log_shape", "naive", "censored"), [(0.5, 0.031, 0.59), (2, 0.048, 0.48)])
def test_the_papers_naive_risks_and_shares_censored(log_shape, naive, censored):
    status = twindsl.simulate(mz=100_000, dz=100_000, log_shape=log_shape).data["status"]
    # The paper rounds these, and sampling adds an error of 0.0004 and 0.001.
    assert (status == 2).mean() == pytest.approx(naive, abs=0.0015)
    assert (status == 0).mean() == pytest.approx(censored, abs=0.01)


def test_the_true_values_are_those_of_the_papers_second_table():
    truth = twindsl.simulate(mz=1, dz=1, A=0.5, C=0.25, by=None).truth
    printed = {
        "relative_recurrence": (7.166, 4.172),
        "log_odds_ratio": (3.118, 1.942),
        "concordance": (0.030, 0.018),
    }
    for name, figures in printed.items():
        assert (truth[name, "MZ"], truth[name, "DZ"]) == pytest.approx(figures, abs=5e-4)


@pytest.mark.parametrize("extra", [{}, {"covariate": True}])
def test_liabilities_have_the_stated_variance_and_correlations(extra):
    made = twindsl.simulate(
        mz=50_000, dz=50_000, A=0.3, C=0.2, D=0.25, outcome="continuous", **extra
    )
    pairs = made.data["y"].to_numpy().reshape(2, -1, 2)
    # Each of these has a standard error below 0.005.
    assert [pairs.var(), *(np.corrcoef(p.T)[0, 1] for p in pairs)] == pytest.approx(
        [1, 0.75, 0.4125], abs=0.015
    )
    assert est(twindsl.fit(made.model, made.data), "A") == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(
    ("censoring", "low", "high"), [("shared", 1, 1), ("separate", 0, 0), ("mixed", 0.3, 0.7)]
)
def test_co_twins_are_censored_together_or_apart(censoring, low, high):
    data = twindsl.simulate(mz=2000, dz=2000, censoring=censoring).data
    time, status = (data[name].to_numpy().reshape(-1, 2) for name in ("time", "status"))
    assert low <= (time[:, 0] == time[:, 1])[(status == 0).all(axis=1)].mean() <= high


def test_the_seed_fixes_the_register():
    first, again, other = (twindsl.simulate(mz=50, dz=50, seed=seed).data for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    "given",
    [
        {"A": 0.8},
        {"mz": 0},
        {"mz": 2.5},
        {"risk": 2},
        {"censoring": "x"},
        {"a": 1},
        {"seed": -1},
        {"C": 0, "covariate": True},
        {"A": "x"},
        {"A": []},
    ],
)
def test_impossible_scenarios_are_refused(given):
    with pytest.raises(twindsl.TwinDSLError):
        twindsl.simulate(**given)


def test_a_register_with_years_of_birth_has_its_true_values_before_censoring():
    design = {"born": (1900, 1980), "trend": 0.1, "risk": 0.3, "A": 0.5, "C": 0.2, "by": 80}
    made = twindsl.simulate(**design, closes=2200, mz=200_000, dz=1)
    cases = ((made.data["status"] == 2) & (made.data["time"] <= 80)).to_numpy().reshape(-1, 2)
    # Three binomial errors, taking co-twins as always alike.
    assert cases.mean() == pytest.approx(made.truth["risk", None], abs=0.0026)
    assert cases.all(axis=1).mean() == pytest.approx(made.truth["concordance", "MZ"], abs=0.0019)
    # A disease of the young is all seen before anyone dies, so the probit model holds exactly.
    young = twindsl.simulate(**design | {"onset": 10, "spread": 1, "by": 30}, mz=1, dz=1).truth
    shown = [young["A", None], young["C", None], young["y~I((born - 1940)/10)", None]]
    assert shown == pytest.approx([0.5, 0.2, 0.1], abs=1e-4)


def test_a_register_holds_only_what_lies_between_its_dates():
    data = twindsl.simulate(born=(1880, 2000), opens=1970, closes=2005, emigration=0.01).data
    birth = 2005 - data["until"]
    assert (np.floor(birth) == data["born"]).all()
    assert (birth + data["time"]).between(1970, 2005 + 1e-9).all()
    assert (birth + data["entry"]).to_numpy() == pytest.approx(np.maximum(birth, 1970))
    left = ((data["status"] == 0) & (data["time"] < data["until"])).sum()
    assert left / (data["time"] - data["entry"]).sum() == pytest.approx(0.01, rel=3 / left**0.5)


@pytest.mark.parametrize(
    ("design", "problem"),
    [
        ({"trend": 0.1}, "Give `born` too"),
        ({"born": 1900}, "Give a list"),
        ({"born": (1980, 1900)}, "do not fit this register"),
        ({"born": (1900, 1980), "opens": 2020}, "do not fit this register"),
        ({"born": (1950, 1980)}, "no pair has reached age 95"),
        ({"born": (1900, 1980), "opens": [1950, 1960], "closes": [2000] * 3}, "same countries"),
        ({"born": (1900, 1980), "period": 2}, "a year, and the factor"),
        ({"born": (1900, 1980), "world": "flat"}, "flat"),
        ({"diseases": ["gout"]}, "gout"),
        ({"diseases": ["lung"], "misdiagnosed": 0.1}, "table of diagnoses"),
        ({"traits": 2, "diagnoses": True}, "Name its `diseases`"),
        ({"found": 0.5, "outcome": "continuous"}, "probands cannot"),
        ({"born": (1900, 1980), "os": 100}, "cannot be simulated with groups"),
        ({"born": (1900, 1980), "ages": [60, 60]}, "different ages"),
    ],
)
def test_a_register_that_cannot_be_is_refused(design, problem):
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        twindsl.simulate(**design)
