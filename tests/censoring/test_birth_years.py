"""The checks of the weights within covariates, and along the years of birth."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import ACE, EVENT, codes, row

import twindsl

OLD = {"born": (1900, 1980), "onset": 70, "spread": 6, "risk": 0.15, "A": 0.5, "C": 0, "by": 85}
STEADY = twindsl.simulate(**OLD, emigration=0.003).data
STEADY = STEADY.assign(noise=np.random.default_rng(0).normal(size=len(STEADY)))
RISING = twindsl.simulate(**OLD, trend=0.1, mz=5000, dz=5000).data
PLAIN = EVENT.replace("95", "85")
UNTIL = EVENT.replace("95", "85, until = until")


def checked(text, data):
    return twindsl.Model(text).check(data)


def test_heritability_that_is_constant_stays_so_under_calendar_weights():
    data = twindsl.simulate(**OLD, trend=0.1, mz=40_000, dz=40_000).data
    head = UNTIL.replace("85", "c(65, 75, 85)")
    text = f'{head}y =~ A + E; y ~ born; A ~ born; censoring ~ km(zyg, weights = "calendar")'
    fit = twindsl.fit(text, data, intervals="wald")
    slope = row(fit, "A~born")
    # Three errors are a change of under a fifth in A's variance for each decade.
    assert abs(slope["est"]) < 3 * slope["se"] < 0.02
    assert codes(fit) == []


def test_a_covariate_that_has_nothing_to_do_with_follow_up_stays_out_of_the_weights():
    found = checked(f"{PLAIN}{ACE}y ~ noise", STEADY).to_dict()
    assert found["model"].endswith('censoring ~ km(zyg, weights = "state")')


def test_a_trend_is_found_only_where_there_is_one():
    assert "risk_differs_by_birth" not in codes(checked(UNTIL + ACE, STEADY))
    assert "risk_differs_by_birth" in codes(checked(UNTIL + ACE, RISING))
    assert "birth_trend" not in twindsl.fit(PLAIN + ACE, RISING).to_dict()["censoring"]


@pytest.mark.slow
def test_the_trend_maximises_the_partial_likelihood_and_has_the_jackknifes_error():
    data = RISING[RISING["id"] % 12 == 0]

    def slope(part):
        stop = np.where(part["status"] == 1, part["until"], part["time"])
        case = ((part["status"] == 2) & (part["time"] <= 85)).to_numpy()
        x, at_risk = -part["until"].to_numpy() / 10, stop >= stop[case, None]
        found = minimize_scalar(lambda b: np.log(at_risk @ np.exp(b * x)).sum() - b * x[case].sum())
        return found.x

    found = checked(f"{UNTIL}{ACE}censoring ~ km()", data).to_dict()["censoring"]["birth_trend"]
    assert np.log(found["hazard_ratio"]) == pytest.approx(slope(data), abs=1e-6)
    without = [slope(data[data["id"] != pair]) for pair in data["id"].unique()]
    # The jackknife is a few percent larger with 60 cases.
    assert found["log_se"] == pytest.approx(np.std(without) * np.sqrt(len(without)), rel=0.06)
