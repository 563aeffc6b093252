"""Samples that were found through cases. benchmarks/calibration_probands.py measures coverage."""

import re

import numpy as np
import pandas as pd
import pytest
from onset_registers import Register
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm
from support import BINARY, est, row, shared_path

import twindsl

WALD = {"intervals": "wald"}
COUNTS = 'pair: wide("1", "2"); zygosity: zyg; count: n; outcome: y = binary(y)\n'
FOUND = COUNTS + "proband: found == 1\n"
# Concordant pairs with two probands, with the first and with the second; then discordant pairs.
KINDS = {"y1": [1, 1, 1, 1, 0], "y2": [1, 1, 1, 0, 1], "found1": [1, 1, 0, 1, 0]}
KINDS["found2"] = [1, 0, 1, 0, 1]
SIZES = {"MZ": [40, 25, 20, 110, 90], "DZ": [8, 12, 10, 170, 190]}
TABLE = pd.concat(pd.DataFrame({"zyg": zyg, **KINDS, "n": n}) for zyg, n in SIZES.items())


def given_a_case(r, own, other):
    """The risk of the relative of a case. `own` is the population's risk of the case."""
    both = multivariate_normal(cov=[[1, r], [r, 1]]).cdf(norm.ppf([own, other]))
    return both / own


def test_each_correlation_gives_the_probandwise_concordance_and_its_error():
    # With a hundred times the pairs, the rule for small samples adds under 0.1% to an error.
    data = TABLE.assign(n=100 * TABLE["n"])
    fit = twindsl.fit(FOUND + "y ~~ y; risk == 0.02", data, **WALD)
    (described,) = twindsl.describe(FOUND + "y ~~ y", data).to_dict()["ages"]
    assert {each["name"] for each in described["estimates"]} == {"probandwise"}
    log_likelihood = 0
    for zyg, sizes in SIZES.items():
        two, first, second, *discordant = 100 * np.array(sizes)
        affected, others = 2 * two + first + second, sum(discordant)
        share = affected / (affected + others)
        squares = (4 * two + first + second) * (1 - share) ** 2 + others * share**2
        for found in row(described, "probandwise", zyg), row(fit, "casewise", zyg):
            assert found["est"] == pytest.approx(share)
            assert found["se"] == pytest.approx(np.sqrt(squares) / (affected + others), rel=1e-3)
        r = brentq(lambda r, share=share: given_a_case(r, 0.02, 0.02) - share, 0, 0.99)
        assert est(fit, "correlation", zyg) == pytest.approx(r, abs=1e-5)
        log_likelihood += affected * np.log(share) + others * np.log(1 - share)
    assert fit.to_dict()["log_likelihood"] == pytest.approx(log_likelihood)


def test_a_twin_of_the_other_sex_is_taken_given_the_probands_own_risk():
    sexes = [("f", "f"), ("m", "m")]
    parts = [TABLE.assign(sex1=first, sex2=second) for first, second in sexes]
    data = pd.concat([*parts, TABLE.query("zyg == 'DZ'").assign(sex1="f", sex2="m")])
    text = FOUND + 'group: sex; y ~~ y; risk("f") == 0.01; risk("m") == 0.04'
    fit = twindsl.fit(text, data, **WALD)
    # The groups' sizes in the population are unknown, and so is its risk.
    assert set(fit.estimates.query("name == 'risk'")["group"]) == {"f", "m"}
    expected = 0
    for each in data.itertuples():
        risks = [{"f": 0.01, "m": 0.04}[sex] for sex in (each.sex1, each.sex2)]
        group = f"{each.zyg}, {each.sex1}" if each.sex1 == each.sex2 else "OS"
        for is_proband, step, y in (each.found1, 1, each.y2), (each.found2, -1, each.y1):
            chance = given_a_case(est(fit, "correlation", group), *risks[::step])
            expected += each.n * is_proband * np.log(chance if y else 1 - chance)
    assert fit.to_dict()["log_likelihood"] == pytest.approx(expected, abs=1e-3)


def test_the_remedy_for_a_sample_of_cases_gives_the_truth_and_counts_who_is_left_out():
    made = twindsl.simulate(outcome="binary", mz=6000, dz=6000, A=0.7, C=0, risk=0.05, siblings=2)
    text, data = made.model.replace(" + C", ""), made.data
    chosen = data[data.groupby("id")["y"].transform("any")]
    with pytest.raises(twindsl.TwinDSLError, match="chosen by the outcome") as caught:
        twindsl.fit(text, chosen)
    assert {"proband: cases", "risk == 0.01"} <= set(re.findall("`(.*?)`", caught.value.remedy))
    text += "proband: cases; risk == 0.05"
    fit, of_all = (twindsl.fit(text, each, **WALD) for each in (chosen, data))
    assert est(fit, "A") == pytest.approx(0.7, abs=2.5 * row(fit, "A")["se"])
    assert row(of_all, "A") == pytest.approx(row(fit, "A"))
    left_out = of_all.to_dict()["data"]["left_out"]
    assert left_out == {"no proband as a relative": len(data) - len(chosen)}


def test_every_model_of_a_comparison_keeps_the_stated_risk():
    found = twindsl.compare(FOUND + "y =~ A + C + E; risk == 0.02", TABLE, **WALD).to_dict()
    assert [est(each, "risk") for each in found["models"]] == pytest.approx([0.02] * 4)


def test_a_censored_disease_is_taken_given_the_probands_age_at_onset():
    register = Register(years=(1900, 2010))
    data, (risk, mz, _) = register.twins(10_000, 0), register.truth()
    # Early onsets are found more easily, and have the higher liability.
    data["found"] = (data["status"] == 2) & (data["time"] < 65)
    text = register.text(f"y =~ A + E; proband: found == true; risk == {risk}")
    text = text.replace(", entry = entry", "")
    fit = twindsl.fit(text, data, **WALD)
    assert est(fit, "A") == pytest.approx(mz, abs=2.5 * row(fit, "A")["se"])
    with pytest.raises(twindsl.TwinDSLError, match="liability: onset"):
        twindsl.fit(text.replace("liability: onset", ""), data)
    for call in twindsl.describe, lambda *given: twindsl.curve(*given, [70, 85]):
        with pytest.raises(twindsl.TwinDSLError, match=r"chosen by its outcome|risk by age"):
            call(text, data)


def test_minnbreast_runs_with_its_probands_and_a_stated_risk():
    """Its cancer is censored, so it is fitted by onset. The risk is an assumption."""
    text = """
        pedigree:  parents(id, fatherid, motherid)
        subset:    sex == "F" & known(endage)
        outcome:   breast = event(endage, cancer, cause = 1, by = 70)
        proband:   proband == 1
        liability: onset
        breast =~ A + E
        risk == 0.06
    """
    fit = twindsl.fit(text, shared_path("minnbreast"), **WALD)
    data = fit.to_dict()["data"]
    # Of its 426 probands, 63 fell ill after 70.
    assert data["families"]["families"] == 363
    assert data["families"]["people"] + sum(data["left_out"].values()) == 28_081
    assert 0.3 < row(fit, "A")["lower"] < row(fit, "A")["upper"] < 0.6


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (FOUND, "do not show the population's risk"),
        (FOUND + "risk < 0.1", "do not show the population's risk"),
        (FOUND + "risk == 0.02; y ~ x", "a mean over its covariates"),
        (FOUND + "outcome: z = binary(found); z =~ A + E", "two at a time"),
        (FOUND.replace("binary", "continuous"), "this outcome has none"),
        (COUNTS + "proband: found == 0", "a proband is no case"),
        (COUNTS + "proband: found == 7", "no proband has a relative"),
        (COUNTS + "proband: blank == 1", "leaves open who is a proband"),
        (COUNTS + "proband: found", "a condition belongs here"),
    ],
)
def test_what_probands_cannot_show_is_refused(text, problem):
    data = TABLE.assign(x=np.arange(10), blank=[1, np.nan] * 5)
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        twindsl.fit(text + "\ny =~ A + E", data)


def test_nothing_takes_the_terms_for_the_density_of_the_data():
    text = FOUND + "y =~ A + E; risk == 0.02"
    with pytest.raises(twindsl.TwinDSLError, match="two probands twice"):
        twindsl.fit(text, TABLE, errors="model")
    with pytest.raises(twindsl.TwinDSLError, match="each kind of twin's risk"):
        twindsl.assumptions(text, TABLE)


def test_a_constraint_on_a_risk_is_one_on_the_intercept():
    data = twindsl.simulate(outcome="binary", mz=500, dz=500, risk=0.2).data
    for line, risk in ("2*risk == 0.2", 0.1), ("risk < 0.1", 0.1), ("risk > 0.3", 0.3):
        fit = twindsl.fit(f"{BINARY}y =~ A + E; {line}", data, **WALD)
        assert est(fit, "y~1") == pytest.approx(norm.ppf(risk))
