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
