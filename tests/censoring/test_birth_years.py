"""The checks of the weights within covariates, and along the years of birth."""

import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import ACE, EVENT, codes, notice, row

import twindsl

OLD = {"born": (1900, 1980), "onset": 70, "spread": 6, "risk": 0.15, "A": 0.5, "C": 0, "by": 85}
STEADY = twindsl.simulate(**OLD, emigration=0.003).data
STEADY = STEADY.assign(noise=np.random.default_rng(0).normal(size=len(STEADY)))
RISING = twindsl.simulate(**OLD, trend=0.1, mz=5000, dz=5000).data
PLAIN = EVENT.replace("95", "85")
UNTIL = EVENT.replace("95", "85, until = until")


def checked(text, data):
    return twindsl.Model(text).check(data)


def advised(text, start):
    return re.search(f"`({start}[^`]*)`", text)[1]


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        ("y ~ born + noise", "born"),
        ("A ~ born", "born"),
        ("y ~ born; censoring ~ cox(born)", "born"),
        ("y ~ cut(born, c(1920, 1945))", "cut(born, c(1920, 1945))"),
        ("group: cut(born, c(1940))", "cut(born, c(1940))"),
    ],
)
def test_a_covariate_that_fixes_censoring_is_named(lines, name):
    text = notice(checked(PLAIN + ACE + lines, STEADY), "covariate_fixes_censoring")
    assert text.startswith(f"`{name}` fixes the age of censoring")
    assert "until = age(born" in text


def test_the_model_that_is_advised_finds_no_trend_where_there_is_none():
    text = f"{UNTIL}{ACE}y ~ born\n"
    wrong = twindsl.fit(text, STEADY)
    sound = twindsl.fit(text + advised(notice(wrong, "covariate_fixes_censoring"), "cens"), STEADY)
    scores = [row(fit, "y~born")["est"] / row(fit, "y~born")["se"] for fit in (wrong, sound)]
    assert scores[0] > 4
    assert abs(scores[1]) < 3
    assert set(codes(sound)) <= {"share_at_zero"}


def test_heritability_that_is_constant_stays_so_under_calendar_weights():
    data = twindsl.simulate(**OLD, trend=0.1, mz=40_000, dz=40_000).data
    head = UNTIL.replace("85", "c(65, 75, 85)")
    text = f'{head}y =~ A + E; y ~ born; A ~ born; censoring ~ km(zyg, weights = "calendar")'
    fit = twindsl.fit(text, data, intervals="wald")
    slope = row(fit, "A~born")
    # Three errors are a change of under a fifth in A's variance for each decade.
    assert abs(slope["est"]) < 3 * slope["se"] < 0.02
    assert codes(fit) == []


def test_a_covariate_that_has_nothing_to_do_with_follow_up_draws_no_word():
    found = checked(f"{PLAIN}{ACE}y ~ noise", STEADY).to_dict()
    assert not any("noise" in each["text"] for each in found["notices"])


def test_a_covariate_of_censoring_is_sent_to_a_model_that_mends_it():
    data = twindsl.simulate(mz=4000, dz=4000, covariate=True, risk=0.2).data
    text = notice(checked(f"{EVENT}{ACE}y ~ x", data), "weights_differ_by_covariate")
    assert codes(checked(f"{EVENT}{ACE}y ~ x; censoring ~ {advised(text, 'cox')}(x)", data)) == []


def test_a_comparison_checks_the_covariates_of_every_model():
    models = {"plain": PLAIN + ACE, "trend": f"{PLAIN}{ACE}y ~ born"}
    assert "covariate_fixes_censoring" in codes(twindsl.compare(models, STEADY, intervals="wald"))


def test_a_covariate_that_fixes_entry_is_sent_to_the_cohorts_that_entered_early():
    young = {"onset": 30, "spread": 4, "risk": 0.1, "by": 45, "emigration": 0.003}
    data = twindsl.simulate(**OLD | young, opens=1950).data
    head = EVENT.replace("95", "45, entry = entry, until = until")
    text = f'{head}{ACE}y ~ born; censoring ~ km(zyg, weights = "calendar")\n'
    wrong = twindsl.fit(text, data, intervals="wald")
    sound = twindsl.fit(text + advised(notice(wrong, "covariate_fixes_entry"), "subset"), data)
    assert row(wrong, "y~born")["lower"] > 0
    assert abs(row(sound, "y~born")["est"]) < 3 * row(sound, "y~born")["se"]
    assert not [code for code in codes(sound) if "covariate" in code]


def test_a_trend_is_found_and_its_harm_is_told():
    assert "risk_differs_by_birth" not in codes(checked(UNTIL + ACE, STEADY))
    fit = twindsl.fit(UNTIL + ACE, RISING)
    told = int(re.search(r"about (\d+)% too low", notice(fit, "risk_differs_by_birth"))[1])
    everyone = twindsl.simulate(**OLD, trend=0.1, closes=2200, mz=1, dz=1).truth["risk", None]
    # The figure rests on proportional hazards, and has an error of about 3 points.
    assert told == pytest.approx(100 * (1 - row(fit, "risk")["est"] / everyone), abs=8)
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
