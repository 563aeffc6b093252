"""The censoring model and the age that the data settle, against the truth of simulated worlds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import ACE, EVENT, codes, est, notice, row
from worlds import COUNTRIES, Rates, World, ace_values

import twindsl

STEADY = World(longer_life=0)
LATE = STEADY.register(30_000, 1)
FROM_BIRTH = replace(STEADY, late=False).register(15_000, 2)
AE = "y =~ A + E\n"
ENTRY = EVENT.replace("95", "85, entry = entry, until = until")
UNTIL = EVENT.replace("95", "85, until = until")
NO_BY = EVENT.replace(", by = 95", "")


def whole_lives(world, age):
    """The true values where nothing changes with the year of birth."""
    made = world.pairs(1_000_000, np.random.default_rng(0))
    cases = made["is_case"] & (made["event"] <= age)
    kinds = (cases[:, made["zygosity"] == i] for i in (0, 1))
    return np.array([[own.mean(), own.all(axis=0).mean()] for own in kinds])


TRUTH = ace_values(whole_lives(STEADY, 85))


def fit(text, data, **options):
    return twindsl.fit(text, data, intervals="wald", **options)


def errors_off(result, name, truth, group=None):
    return abs(est(result, name, group) - truth) / row(result, name, group)["se"]


def censoring(result):
    return result.to_dict()["model"].splitlines()[-1].removeprefix("censoring ~ ")


def test_the_oracle_gives_the_chances_of_whole_lives_where_nothing_changes():
    # Both have Monte Carlo errors, of about 0.5% in the risk and 1.5% in the concordance.
    found = Rates(STEADY, 1_000_000).chances(85)
    assert found[:, 0] == pytest.approx(whole_lives(STEADY, 85)[:, 0], rel=0.025)
    assert found[:, 1] == pytest.approx(whole_lives(STEADY, 85)[:, 1], rel=0.07)


@pytest.mark.parametrize("line", ["group: country", "y ~ country", "y ~ factor(number)"])
def test_countries_that_open_in_different_years_have_the_same_risk(line):
    result = fit(ENTRY + AE + line, LATE.assign(number=LATE["country"].cat.codes))
    assert censoring(result).startswith("km(zyg + ")
    table = result.estimates
    slopes = table[table["name"].str.contains(r"\[")]
    risks = table[table["name"] == "risk"]
    assert len(slopes) + len(risks) >= 4
    assert (abs(slopes["est"]) < 3 * slopes["se"]).all()
    assert (abs(risks["est"] - TRUTH["risk", None]) < 3 * risks["se"]).all()


def test_the_model_that_is_printed_gives_the_same_fit():
    first = fit(ENTRY + AE + "group: country", LATE)
    again = fit(first.to_dict()["model"], LATE)
    pd.testing.assert_frame_equal(first.estimates, again.estimates)


@pytest.mark.parametrize(("head", "data"), [(ENTRY, LATE), (UNTIL, FROM_BIRTH)])
def test_fit_and_describe_agree_where_countries_differ_in_risk(head, data):
    spared = (data["country"] == "Norway") & (data["id"] % 4 > 0) & (data["status"] == 2)
    data, text = data.assign(status=data["status"].mask(spared, 1)), f"{head}y ~~ y; group: country"
    model, free = fit(text, data), twindsl.describe(text, data, [85], by="country")
    free = free.to_dict()["ages"][0]
    for country in (None, *COUNTRIES):
        gap = est(model, "risk", country) - est(free, "risk", country)
        assert abs(gap) < 0.4 * row(model, "risk", country)["se"]


def test_the_dates_of_opening_and_closing_are_strata():
    data = STEADY.dated_register(10_000, 1)
    dates = "entry = age(born, opens), until = age(born, closes)"
    result = fit(EVENT.replace("time", "age(born, exit)").replace("95", f"85, {dates}") + AE, data)
    assert censoring(result) == 'km(zyg + opens, weights = "state")'
    assert "births within 1880 to " in notice(result, "whose_risk")
    assert "born 1900 to " in notice(result, "cohort_risks")
    pd.testing.assert_frame_equal(result.estimates, fit(result.to_dict()["model"], data).estimates)


def test_a_measured_covariate_enters_the_censoring_model_if_follow_up_goes_with_it():
    made = twindsl.simulate(mz=8000, dz=8000, covariate=True, risk=0.2, seed=3)
    data = made.data.assign(noise=np.random.default_rng(0).normal(size=len(made.data)), entry=1e-3)
    text = f"{EVENT}{ACE}y ~ x + noise"
    # The same seed gives the same twins with no censoring.
    whole = twindsl.simulate(
        mz=8000, dz=8000, covariate=True, risk=0.2, seed=3, censoring="none"
    ).data
    whole = fit(f"{EVENT.replace('by', 'censored = none, by')}{ACE}y ~ x", whole)
    slope, risk = est(whole, "y~x"), est(whole, "risk")
    for result, line in (
        (fit(text, data), "cox(x + strata(zyg), "),
        (fit(text.replace("95", "95, entry = entry"), data), "km(zyg + cut(x, c("),
    ):
        assert censoring(result).startswith(line)
        assert errors_off(result, "y~x", slope) < 3
        assert errors_off(result, "risk", risk) < 3
    unchecked = fit(f"{text}; censoring ~ km(zyg, check = false)", data)
    assert "unsound_weights" in codes(unchecked)


def test_a_rare_level_makes_no_stratum():
    data = FROM_BIRTH.assign(site=np.where(FROM_BIRTH["id"] % 400, "large", "small"))
    assert censoring(fit(f"{UNTIL}{AE}y ~ site + sex", data)).startswith("km(zyg + sex, ")


@pytest.mark.parametrize("line", ["y ~ born", "y ~ born; censoring ~ km(zyg)"])
def test_the_year_of_birth_gets_calendar_weights_and_no_false_slope(line):
    result = fit(UNTIL + AE + line, FROM_BIRTH)
    assert censoring(result) == 'km(zyg, weights = "calendar")'
    assert errors_off(result, "y~born", 0) < 3
    assert errors_off(result, "risk", TRUTH["risk", None]) < 3
    assert not result.warnings


def test_models_with_different_covariates_are_compared_under_the_same_weights():
    models = {"plain": UNTIL + AE, "trend": f"{UNTIL}{AE}y ~ born"}
    found = twindsl.compare(models, FROM_BIRTH, intervals="wald").to_dict()
    assert found["censoring"]["weights"] == "calendar"
    (test,) = (each for each in found["tests"] if each["full"] == "trend")
    assert test["p"] > 0.01


def test_with_no_by_the_age_is_one_that_a_young_register_reaches():
    ends = np.random.default_rng(0).uniform(30, 71, len(FROM_BIRTH) // 2).repeat(2)
    data = FROM_BIRTH.assign(
        status=FROM_BIRTH["status"] * (FROM_BIRTH["time"] <= ends),
        time=np.minimum(FROM_BIRTH["time"], ends),
    )
    result = fit(NO_BY + ACE, data)
    assert result.to_dict()["outcome"]["age"] == 65
    truth = ace_values(whole_lives(STEADY, 65))
    for key in (("risk", None), ("casewise", "MZ"), ("C", None)):
        assert errors_off(result, key[0], truth[key], key[1]) < 3
    assert twindsl.describe(NO_BY, data).estimates["age"].max() == 65


def test_an_age_just_past_the_oldest_is_taken_if_almost_nobody_is_left():
    data = FROM_BIRTH.assign(
        status=FROM_BIRTH["status"] * (FROM_BIRTH["time"] <= 99.4),
        time=np.minimum(FROM_BIRTH["time"], 99.4),
    )
    text = EVENT.replace("95", "100") + AE
    result, whole = fit(text, data), fit(text, FROM_BIRTH)
    assert "after age 99" in notice(result, "few_left")
    assert est(result, "risk") == pytest.approx(est(whole, "risk"), rel=0.003)
    free = twindsl.describe(text, data, [100]).to_dict()["ages"][0]
    assert est(free, "risk") == pytest.approx(est(result, "risk"), rel=0.02)


def test_intervals_reach_over_the_bias_of_a_short_window():
    design = {"born": (1920, 2000), "opens": 2005, "onset": 70, "spread": 8, "risk": 0.4}
    made = twindsl.simulate(**design, A=0.6, C=0, by=85, mz=150_000, dz=10_000)
    text = f"{EVENT.replace('95', '85, entry = entry')}y ~~ y"
    free = twindsl.describe(text, made.data, [85]).to_dict()["ages"][0]
    for result in (fit(text, made.data), free):
        found, truth = row(result, "concordance", "MZ"), made.truth["concordance", "MZ"]
        assert found["est"] + 2 * found["se"] < truth < found["upper"]
        # The other end stays, for a world in which onset does not follow liability.
        assert found["est"] - found["lower"] == pytest.approx(1.96 * found["se"], rel=0.1)


def test_groups_are_not_told_apart_by_the_bias_of_a_short_window():
    design = {"born": (1920, 2000), "onset": 70, "spread": 8, "risk": 0.4, "A": 0.6, "C": 0}
    short = twindsl.simulate(**design, opens=2005, by=85, mz=100_000, dz=5000).data
    whole = twindsl.simulate(**design, by=85, mz=40_000, dz=5000).data
    data = pd.concat([short.assign(site="a"), whole.assign(site="b", entry=0, id=-whole["id"])])
    text = f"{EVENT.replace('95', '85, entry = entry')}{AE}group: site"
    first, second = (row(fit(text, data), "A", site) for site in "ab")
    assert second["est"] - first["est"] > 2 * np.hypot(first["se"], second["se"])
    tests = twindsl.compare(text, data, components="AE", intervals="wald").to_dict()["tests"]
    assert min(each["p"] for each in tests if "equal herit" in each["hypothesis"]) > 0.05


def test_a_curve_of_two_diseases_under_calendar_weights_has_describes_estimates():
    data = twindsl.simulate(traits=2, mz=400, dz=400, risk=0.4, censoring="none").data
    until = np.random.default_rng(0).uniform(60, 110, 800).repeat(2)
    for i in "12":
        data[f"status{i}"] *= data[f"time{i}"] <= until
        data[f"time{i}"] = np.minimum(data[f"time{i}"], until)
    outcomes = (
        f"y{i} = event(time{i}, status{i}, cause = 2, by = 85, until = until)" for i in "12"
    )
    text = "pair: id; zygosity: zyg; y1 + y2 =~ A + E" + "".join(
        f"; outcome: {x}" for x in outcomes
    )
    text += '; censoring ~ km(zyg, weights = "calendar")'
    data["until"] = until
    curve = twindsl.curve(text, data, [75, 85], intervals="wald").to_dict()
    free = twindsl.describe(text, data, [75, 85]).to_dict()["ages"]
    assert [each["converged"] for each in curve["ages"]] == [True, True]
    for beside, own in zip(curve["model_free"], free, strict=True):
        assert [row["est"] for row in beside["estimates"]] == [r["est"] for r in own["estimates"]]
    assert all(each["lower"] < each["upper"] for each in free[-1]["estimates"])
