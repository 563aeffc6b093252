"""Against results.json, which results.R made with mets, survival, prodlim and OpenMx."""

import json
from pathlib import Path

import numpy as np
import pytest
from peers.agreement import assert_matches_mets, assert_matches_openmx, log_likelihood
from support import ACE, EVENT, est, shared

import twindsl

R = json.loads(Path(__file__).with_name("results.json").read_text())
BMI = "pair: tvparnr; zygosity: zyg\n"
HEIGHT = 'pair: wide("1", "2"); zygosity: zygosity; outcome: y = continuous(cm)\n' + ACE
WOMEN = 'subset: zygosity %in% c("MZFF", "DZFF")\n'
# OpenMx stops when its gradient is small, which leaves the shares uncertain in the fourth decimal.
OPENMX = 5e-4


@pytest.fixture
def heights():
    data = shared("twinData")
    sexes = {
        f"sex{i}": data["zygosity"]
        .str[i + 1]
        .map({"F": "female", "M": "male", "O": "female", "S": "male"})
        for i in (1, 2)
    }
    return data.assign(cm1=100 * data["ht1"], cm2=100 * data["ht2"], **sexes)


@pytest.mark.parametrize("weights", ["classic", "horizon"])
def test_weights_and_known_weight_errors_match_mets(weights):
    text = f'{EVENT}{ACE}censoring ~ km(zyg, weights = "{weights}")'
    fit = twindsl.fit(text, shared("prt"), errors="known")
    # mets takes exp(-Nelson-Aalen) for G, which moves the third decimal.
    assert_matches_mets(fit, R[weights], estimates=0.003, errors=0.02)


@pytest.mark.parametrize(("singles", "key"), [("", "bmi_all"), (", singles = false", "bmi_whole")])
def test_body_mass_matches_mets(singles, key):
    fit = twindsl.fit(
        f"{BMI}outcome: y = continuous(bmi{singles})\n{ACE}y ~ age + gender", shared("twinbmi")
    )
    ours = [est(fit, "A"), est(fit, "y~age"), est(fit, "y~gender[male]"), log_likelihood(fit)]
    assert ours == pytest.approx(list(R[key].values()), abs=1e-4)
    assert est(fit, "C") == 0


@pytest.mark.parametrize("ages", ["exact", "tied"])
def test_weibull_and_cox_match_survival(ages):
    data, theirs = shared("prt"), R[f"survival_{ages}"]
    if ages == "tied":
        data["time"] = np.ceil(data["time"])

    def coefficients(model):
        text = f'{EVENT}{ACE}censoring ~ {model}, weights = "classic", check = false)'
        return twindsl.Model(text).check(data).to_dict()["censoring"]["coefficients"]

    # Both sides solve the same equations, R to about nine digits of the likelihood.
    weibull = theirs["weibull"]
    expected = [*weibull["slopes"], weibull["shape"], weibull["scale"]]
    assert [c["est"] for c in coefficients("weibull(country")] == pytest.approx(expected, rel=1e-5)
    cox, ours = theirs["cox"], coefficients("cox(country + strata(zyg)")
    assert [c["est"] for c in ours] == pytest.approx(
        [*cox["slopes"], *cox["DZ"], *cox["MZ"]], rel=1e-5
    )
    assert [c["se"] for c in ours[:3]] == pytest.approx(cox["errors"], rel=1e-5)


@pytest.mark.parametrize("by", [None, "country"])
def test_describe_matches_prodlim(by):
    found = twindsl.describe(EVENT, shared("prt"), ages=[80, 95], by=by).estimates
    risks = found[found["name"] == "risk"].fillna({"group": "all"}).groupby("group")["est"]
    assert len(risks) == (5 if by else 3)
    for group, ours in risks:
        assert list(ours) == pytest.approx(R["prodlim"][group], abs=1e-8)


def test_wide_file_matches_openmx(heights):
    fit, theirs = twindsl.fit(HEIGHT + WOMEN, heights), R["wide"]
    assert [est(fit, "A"), est(fit, "C"), est(fit, "y~1"), log_likelihood(fit)] == pytest.approx(
        list(theirs.values()), abs=OPENMX
    )


@pytest.mark.parametrize(
    ("key", "text"), [("groups", WOMEN + "group: cohort"), ("sexes", "group: sex")]
)
def test_groups_and_sex_limitation_match_openmx(heights, key, text):
    assert_matches_openmx(twindsl.fit(HEIGHT + text, heights), R[key], OPENMX)


def test_sex_limitation_of_stuttering_matches_openmx():
    fit = twindsl.fit(
        BMI + "outcome: y = binary(stutter); group: sex; y =~ A + E", shared("twinstut")
    )
    ours = [est(fit, "A", "female"), est(fit, "A", "male"), est(fit, "rg"), log_likelihood(fit)]
    assert ours == pytest.approx(list(R["stutter_sexes"].values()), abs=OPENMX)


@pytest.mark.parametrize(
    ("key", "text"),
    [
        (
            "moderation",
            "outcome: y = continuous(bmi); y =~ A + E; y ~ age + gender; A ~ age; E ~ age",
        ),
        ("ordinal", "outcome: y = ordinal(size); y =~ A + C + E; y ~ gender"),
    ],
)
def test_moderation_and_ordinal_match_openmx(key, text):
    data = shared("twinbmi")
    fit = twindsl.fit(BMI + text, data.assign(size=np.digitize(data["bmi"], [22, 25, 30])))
    assert_matches_openmx(fit, R[key], OPENMX)
