"""The warning, or the refusal, if the rows left out are not like the rest."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2_contingency
from support import (
    ACE,
    BINARY,
    CONTINUOUS,
    EVENT,
    assert_same_estimates,
    codes,
    est,
    notice,
    study_of,
)
from wide_files import widened

import twindsl
from twindsl.families import losses, roster
from twindsl.families.contrast import UNLINKED, Contrast
from twindsl.families.findings import DataProblems
from twindsl.results.wording import worded

NAME = "Rows left out are not like the rest:"
REGISTER = twindsl.simulate(mz=600, dz=600, risk=0.3).data
TRAIT = twindsl.simulate(mz=1000, dz=1000, outcome="binary", risk=0.2, A=0.6, C=0.2).data
TRAIT["x"] = np.random.default_rng(1).uniform(1, 2, len(TRAIT))
TRAIT["w"] = 1.0 + TRAIT["id"] % 2
MEASURE = twindsl.simulate(mz=500, dz=500, outcome="continuous", A=0.6, C=0.2).data


def warnings_of(text, data):
    """With the refusals, which come first."""
    try:
        notices, refusals = study_of(text, data).account.notices, []
    except DataProblems as problems:
        notices, refusals = problems.notices, [f"{e.problem}. {e.remedy}" for e in problems.errors]
    assert all("would bias" in each for each in refusals)
    return [*refusals, *(text for text in map(worded, notices) if text.startswith(NAME))]


def blanked(data, column, chance, seed=0):
    blank = np.random.default_rng(seed).random(len(data)) < chance
    return data.assign(**{column: data[column].mask(blank)})


def without_rows(warnings):
    return [re.sub(r"in [\d,]+ rows? \(.*?\)", "", warning) for warning in warnings]


NO_EXIT = blanked(REGISTER, "time", REGISTER["status"] == 0)


QUICK = {"intervals": "wald"}
CLOSED = twindsl.simulate(mz=600, dz=600, risk=0.3, born=(1900, 1960), emigration=0.002, by=80).data
IS_ALIVE = (CLOSED["status"] == 0) & (CLOSED["time"] >= CLOSED["until"] - 1e-6)
BY_80 = EVENT.replace("95", "80") + ACE
UNTIL = BY_80.replace("80", "80, until = until")


def test_blank_exits_of_the_living_are_refused_until_the_closing_is_known():
    data = blanked(CLOSED, "time", IS_ALIVE)
    with pytest.raises(twindsl.TwinDSLError, match="more often censored") as caught:
        twindsl.fit(BY_80, data)
    assert f"`time` is missing in {IS_ALIVE.sum():,} rows (row" in caught.value.problem
    assert "`until =`" in caught.value.remedy
    assert "known(" not in caught.value.remedy
    (partly,) = warnings_of(BY_80, blanked(CLOSED, "time", 0.3 * IS_ALIVE))
    assert "until" not in partly
    fit = twindsl.fit(UNTIL, data, **QUICK)
    assert_same_estimates(twindsl.fit(UNTIL, CLOSED, **QUICK), fit, 1e-6)
    assert f"in {IS_ALIVE.sum():,} rows" in notice(fit, "exit_at_closing")


def test_exits_that_are_blank_by_chance_are_not_taken_for_the_closing():
    for chance in (0.05, 0.7):
        account = study_of(UNTIL, blanked(CLOSED, "time", chance)).account
        assert "exit_at_closing" not in [each.code for each in account.notices]


@pytest.mark.parametrize("columns", [["status"], ["status", "time"]])
@pytest.mark.parametrize("who", [IS_ALIVE, CLOSED["status"] == 0])
def test_a_blank_status_of_the_living_is_refused_with_a_remedy(columns, who):
    """In the first case the emigrants keep their code for censored."""
    data = CLOSED.assign(**{column: CLOSED[column].mask(who) for column in columns})
    if "time" in columns:
        data["time"] = data["time"].fillna(CLOSED["time"].mask(IS_ALIVE))
    with pytest.raises(twindsl.TwinDSLError) as caught:
        twindsl.fit(UNTIL, data)
    (remedy,) = re.findall(r"`(censored = c\(.*?)`", caught.value.remedy)
    followed = twindsl.fit(UNTIL.replace("by =", f"{remedy}, by ="), data, **QUICK)
    assert_same_estimates(twindsl.fit(UNTIL, CLOSED, **QUICK), followed, 1e-6)


def test_a_gross_loss_of_cases_is_refused_unless_the_subset_asks_for_it():
    data = blanked(TRAIT, "x", 0.05 + 0.35 * TRAIT["y"])
    text = BINARY + ACE + "y ~ x\n"
    with pytest.raises(twindsl.TwinDSLError, match="take `x` out of the model") as caught:
        twindsl.fit(text, data)
    (line,) = re.findall("`(subset: .*?)`", caught.value.remedy)
    meant = twindsl.fit(text + line, data, **QUICK)
    assert_same_estimates(twindsl.fit(text, data.dropna(), **QUICK), meant, 1e-9)
    assert meant.to_dict()["data"]["left_out"] == {"outside the subset": data["x"].isna().sum()}
    assert est(twindsl.fit(BINARY + ACE, data, **QUICK), "risk") == pytest.approx(0.2, abs=0.02)
    milder = twindsl.Model(text).check(blanked(TRAIT, "x", 0.05 + 0.1 * TRAIT["y"]))
    assert codes(milder) == ["rows_left_out_differ"]


def test_it_is_found_in_dates_in_wide_files_and_behind_a_subset():
    born = pd.Timestamp("1900-01-01")
    dated = NO_EXIT.assign(born=born, left=born + pd.to_timedelta(NO_EXIT["time"] * 365, unit="D"))
    (warning,) = warnings_of(EVENT.replace("(time", "(age(born, left)"), dated)
    assert "Fill in `left`: it is the date of the end of follow-up" in warning
    long = without_rows(warnings_of(EVENT, NO_EXIT))
    assert without_rows(warnings_of(EVENT.replace("id", "wide()"), widened(NO_EXIT))) == long
    assert without_rows(warnings_of(EVENT + "subset: time > 0", NO_EXIT)) == long


@pytest.mark.parametrize(
    ("column", "more"),
    [("x", "y ~ x"), ("zyg", ""), ("id", ""), ("w", "weight: w"), ("x", "subset: x > 1.1")],
)
def test_every_kind_of_missing_value_is_looked_at(column, more):
    (warning,) = warnings_of(BINARY + more, blanked(TRAIT, column, 0.05 + 0.25 * TRAIT["y"]))
    assert f"`{column}` is missing" in warning
    assert "those twins are more often cases" in warning
    assert not warnings_of(BINARY + more, blanked(TRAIT, column, 0.3))


@pytest.mark.parametrize(
    "outcome", ["continuous(y)", "continuous(ranknorm(exp(y)))", "ordinal(level)", "binary(y > 0)"]
)
def test_a_missing_outcome_shows_in_the_cotwins(outcome):
    data = blanked(MEASURE, "y", 0.5 * (MEASURE["y"] > 0.5))
    data["level"] = data["y"].round().clip(-1, 2)
    (warning,) = warnings_of(CONTINUOUS.replace("continuous(y)", outcome), data)
    assert re.search("their co-twins are (more often (high|cases)|less often low)", warning)


def test_a_difference_in_zygosity_alone_is_called_harmless():
    (warning,) = warnings_of(BINARY, blanked(TRAIT, "y", 0.5 * (TRAIT["zyg"] == "DZ")))
    assert "more often DZ: 100.0%" in warning
    assert "biases nothing" in warning


def test_twins_left_out_on_purpose_draw_no_warning():
    sick = TRAIT.groupby("id")["y"].transform("max") == 1
    data = TRAIT.assign(zyg=TRAIT["zyg"].mask(sick & (TRAIT["id"] % 2 == 0), "UZ"))
    data["x"] = data["x"].mask(data["zyg"] == "UZ")
    assert not warnings_of(BINARY.replace("zyg\n", 'zyg(MZ = "MZ", DZ = "DZ")\n') + "y ~ x", data)
    assert not warnings_of(BINARY + 'subset: zyg != "UZ" & x > 0', data)


def test_an_unknown_place_in_the_subset_is_not_held_against_those_inside():
    """Only men get the disease, so the twins of unknown sex have half the risk of those used."""
    male = TRAIT["id"] % 2 == 0
    data = TRAIT.assign(sex=np.where(male, "m", "f"), y=TRAIT["y"] * male)
    assert not warnings_of(BINARY + 'subset: sex == "m"', blanked(data, "sex", 0.3))


def test_values_outside_the_subset_are_still_no_error():
    data = blanked(TRAIT.assign(y=TRAIT["y"].where(TRAIT["x"] > 1.2, 7)), "x", 0.1 * TRAIT["y"])
    notes = twindsl.Model(BINARY + ACE + "subset: x > 1.2").check(data).to_dict()["notes"]
    assert any("could not be compared" in note for note in notes)
    assert not warnings_of(BINARY + "subset: log(x - 1.2) < 0", TRAIT)


def test_one_columns_harm_is_not_blamed_on_another():
    data = blanked(NO_EXIT.assign(x=NO_EXIT["id"] % 7), "x", 0.2)
    (warning,) = warnings_of(EVENT + "y ~ x", data)
    assert "`time` is missing" in warning


def test_small_losses_add_up():
    """Each column takes 3% of the cases, which changes the odds by less than 5%."""
    data, columns = TRAIT, ["a", "b", "c", "d"]
    cases = TRAIT["y"].cumsum().where(TRAIT["y"] == 1)
    for i, column in enumerate(columns):
        data = data.assign(**{column: TRAIT["x"].mask(cases % 33 == i)})
    assert not warnings_of(BINARY + "y ~ a", data)
    (warning,) = warnings_of(BINARY + "y ~ a + b + c + d", data)
    assert "one of `a`, `b`, `c`, `d` is missing" in warning


def test_sampling_weights_that_stand_for_the_rows_left_out_draw_no_warning():
    """A case-cohort study, in a file that also holds the pairs that were not sampled."""
    sick = TRAIT.groupby("id")["y"].transform("max") == 1
    sampled = sick | (TRAIT["id"] % 5 == 0)
    data = TRAIT.assign(x=TRAIT["x"].where(sampled), w=np.where(sick, 1.0, 5.0))
    assert warnings_of(BINARY + "y ~ x", data)
    assert not warnings_of(BINARY + "y ~ x; weight: w", data)
    assert not warnings_of(BINARY + "weight: w", data.assign(w=data["w"].where(sampled)))
    assert warnings_of(BINARY + "y ~ x; weight: w", data.assign(w=1.0))


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.floats(0, 0.5), st.sampled_from([1e-9, 1.0, 1e12]))
def test_order_units_counts_and_double_entry_change_nothing(seed, harm, unit):
    data = MEASURE[MEASURE["id"] % 5 == 0]
    table = widened(blanked(data, "y", 0.1 + harm * (data["y"] > 0), seed))
    table["n"] = 1 + table["id"] % 3
    text = CONTINUOUS.replace("id", "wide(double = false)")
    expanded = table.loc[table.index.repeat(table["n"])]
    expected = without_rows(warnings_of(text, expanded))
    table = table.assign(y1=table["y2"] * unit, y2=table["y1"] * unit)
    shuffled = table.sample(frac=1, random_state=seed)
    assert without_rows(warnings_of(text + "count: n", shuffled)) == expected
    doubled = pd.concat([expanded, expanded.rename(columns={"y1": "y2", "y2": "y1"})])
    assert without_rows(warnings_of(text.replace("false", "true"), doubled)) == expected


def contrast(feature, lost, cotwin):
    return Contrast(1.0 * feature, lost, ~lost, np.ones(len(lost)), cotwin)


def test_the_statistic_is_the_g_test():
    feature, lost = TRAIT["y"].to_numpy(), TRAIT["x"].to_numpy() > 1.9
    expected = chi2_contingency(pd.crosstab(lost, feature), False, "log-likelihood").statistic
    assert contrast(feature, lost, np.arange(len(lost)) ^ 1).statistic == pytest.approx(expected)


@pytest.mark.parametrize(("by_pair", "linked"), [(False, True), (True, True), (True, False)])
def test_the_statistic_over_its_design_effect_has_mean_one(by_pair, linked):
    """Co-twins are alike, which doubles the plain statistic if they are lost together. The mean of
    400 draws of χ²(1) has the error 0.07.
    """
    rng, found = np.random.default_rng(2), []
    for _ in range(400):
        feature = (rng.random(200) < 0.4).repeat(2)
        lost = (rng.random(200).repeat(2) if by_pair else rng.random(400)) < 0.3
        cotwin = np.where(lost & (not linked), UNLINKED, np.arange(400) ^ 1)
        each = contrast(feature, lost, cotwin)
        found.append(each.statistic / each.design_effect)
    assert np.mean(found) == pytest.approx(1, abs=0.21)


def test_complete_data_are_not_compared(monkeypatch):
    monkeypatch.setattr(roster, "model_losses", None)
    monkeypatch.setattr(losses, "read_people", None)
    assert not warnings_of(BINARY + "y ~ x; subset: x > 1.5", TRAIT)


def test_a_report_that_hides_counts_keeps_the_warning_and_none_of_its_numbers():
    data = blanked(REGISTER.assign(x=REGISTER["id"] % 7), "x", 0.12 * (REGISTER["status"] == 0))
    report = twindsl.report(f"{EVENT}{ACE}y ~ x", data, ages=[80], components="AE", hide_below=5)
    copies = re.findall(f'{NAME}[^"]*', json.dumps(report.to_dict()))
    assert copies
    for warning in copies:
        assert "more often censored" in warning
        assert not re.search(r"\d", warning)
