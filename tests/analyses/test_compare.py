import re

import numpy as np
import pytest
from scipy.stats import chi2
from support import ACE, BINARY, CONTINUOUS, EVENT, est, shared

import twindsl

MADE = twindsl.simulate(mz=3000, dz=3000, A=0.5, C=0.1, risk=0.2, covariate=True)


def by_pair(comparison):
    return {(test["full"], test["reduced"]): test for test in comparison.to_dict()["tests"]}


def test_prostate_comparison_with_classic_weights():
    text = EVENT + 'censoring ~ km(zyg, weights = "classic")'
    found = twindsl.compare(text, shared("prt"), components=["ACE", "ADE", "AE"])
    assert (found.best, list(found.models["name"])) == ("AE", ["ACE", "ADE", "AE", "free"])
    # mets has C = 0.0414 with an error of 0.134, whose one-sided Wald p is 0.38.
    assert by_pair(found)["ACE", "AE"]["p"] == pytest.approx(0.38, abs=0.01)
    assert by_pair(found)["ADE", "AE"]["p"] == 1
    assert found.to_dict()["verdict"] == "AE ranks first; the data cannot tell it from ACE or ADE."


def test_without_weights_the_tests_and_the_criterion_are_the_usual_ones():
    data = twindsl.simulate(mz=20_000, dz=20_000, A=0.4, C=0.05, risk=0.3, outcome="binary").data
    found = twindsl.compare(BINARY, data, "ACE,AE")
    models, tests = found.models.set_index("name"), by_pair(found)
    ratio = 2 * (models["log_likelihood"]["ACE"] - models["log_likelihood"]["AE"])
    # At this size the estimated scale is within a percent or two of 1.
    assert tests["ACE", "AE"]["p"] == pytest.approx(chi2.sf(ratio, 1) / 2, rel=0.05)
    assert tests["free", "AE"]["p"] == pytest.approx(chi2.sf(ratio, 1), rel=0.05)
    assert list(models["criterion"]) == pytest.approx(list(models["aic"]), abs=0.1)
    assert list(models["aic"]) == pytest.approx(
        list(2 * models["parameters"] - 2 * models["log_likelihood"])
    )


def test_the_scale_of_weights_cancels():
    data = MADE.data.assign(w=7.0)
    plain, scaled = (
        twindsl.compare(MADE.model + extra, data, "ACE,AE,E") for extra in ("", "weight: w")
    )
    assert list(scaled.tests["p"]) == pytest.approx(list(plain.tests["p"]), rel=1e-5)


def test_the_papers_two_tests_agree_with_wald_tests():
    results = (
        twindsl.compare(MADE.model, MADE.data, "AE"),
        twindsl.assumptions(MADE.model, MADE.data),
    )
    tests = {t["hypothesis"]: t for result in results for t in result.to_dict()["tests"]}
    free = MADE.model.replace(ACE, "y ~~ y\n")
    for claim, text, name in (
        ("rMZ = rDZ", "d := rMZ - rDZ", "d"),
        ("equal thresholds across zygosity", "y ~ zyg", "y~zyg[MZ]"),
    ):
        row = twindsl.fit(free + text, MADE.data).estimates.set_index("name").loc[name]
        # The two statistics agree to first order.
        assert tests[claim]["statistic"] == pytest.approx((row["est"] / row["se"]) ** 2, rel=0.1)


def test_only_nested_models_are_tested():
    models = {
        "with x": MADE.model + "y ~ x",
        "plain": MADE.model,
        "ADE": MADE.model.replace("C +", "D +"),
    }
    found = twindsl.compare(models, MADE.data)
    between = {pair for pair in by_pair(found) if set(pair) <= set(models)}
    assert (between, found.best) == ({("with x", "plain")}, "with x")
    assert est(found.to_dict()["models"][1], "A") == pytest.approx(
        est(twindsl.fit(MADE.model, MADE.data), "A")
    )


@pytest.mark.parametrize(
    ("other", "why"),
    [
        (MADE.model.replace("weibull(x)", "km(zyg)"), "their weights differ"),
        (MADE.model.replace("95", "90"), "their outcomes differ"),
        (MADE.model + "y ~ gappy", "different pairs"),
    ],
)
def test_models_that_cannot_be_compared_are_refused(other, why):
    data = MADE.data.assign(gappy=np.where(MADE.data["id"] == 4, np.nan, MADE.data["x"]))
    with pytest.raises(twindsl.TwinDSLError, match=f"cannot be compared: .*{why}"):
        twindsl.compare([MADE.model, other], data)


@pytest.mark.parametrize("seed", range(8))
def test_models_with_the_same_fit_get_the_same_verdict(seed):
    truth = {"A": 0.4, "C": 0.15} if seed % 2 else {"A": 0.3, "C": 0, "D": 0.3}
    data = twindsl.simulate(mz=500, dz=500, outcome="continuous", **truth, seed=seed).data
    found = twindsl.compare(CONTINUOUS, data, intervals="wald")
    heights = found.models.set_index("name")["log_likelihood"]
    (twin,) = (name for name in ("ACE", "ADE") if heights[name] - heights["AE"] < 1e-8)
    against = re.findall(r"\w+", found.to_dict()["verdict"].partition("speak against")[2])
    rejected = any(test["p"] < 0.05 for (_, small), test in by_pair(found).items() if small == "AE")
    assert ("AE" in against) == (twin in against) == (rejected and found.best != "AE")
    assert "excludes the bound only if p is below 0.025" in " ".join(str(found).split())


@pytest.mark.slow
@pytest.mark.parametrize("moderated", ["A ~ m", "E ~ m", "A ~ m; C ~ m; E ~ m"])
def test_the_yardstick_keeps_the_moderators(moderated):
    slopes = {"A": 0.6 * ("A" in moderated), "E": 0.6 * ("E" in moderated)}
    made = twindsl.simulate(mz=400, dz=400, A=0.4, C=0.2, outcome="continuous", moderation=slopes)
    found = twindsl.compare(CONTINUOUS + ACE + moderated, made.data, intervals="wald")
    heights = found.models.set_index("name")["log_likelihood"]
    # C is above 0 here, so lifting its bound changes nothing.
    assert heights["free"] == pytest.approx(heights["ACE"], abs=1e-4)
    tests = found.tests.set_index("hypothesis")["p"]
    assert tests["rMZ = rDZ"] < 0.01
