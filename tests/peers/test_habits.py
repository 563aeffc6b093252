"""The first steps of a twin course on twinData, against OpenMx 2.22.10. habits.R has its models.

Both maximise the same likelihood, so they differ only by where each search stops: OpenMx leaves
an interval's end 2e-4 short, and the square root of a share at 0 is smoothed by 1e-4.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from support import shared

import twindsl

OPENMX = json.loads((Path(__file__).parent / "habits.json").read_text())
WITHIN = 0.005
BMI = 'pair: wide("1", "2"); outcome: y = continuous(bmi)\n'
YOUNG_WOMEN = BMI + "zygosity: zyg(MZ = 1, DZ = 3)\n"
WOMEN = BMI + "zygosity: zyg(MZ = c(1, 6), DZ = c(3, 8))\n"
SEXES = 'pair: wide("1", "2"); zygosity: zygosity; group: sex(zygosity, FM = "DZOS")\n'
YOUNG = SEXES + "outcome: y = continuous(bmi); subset: zyg <= 5\n"
PURCELL = WOMEN + "moderation: paths; y ~ x; A ~ x; E ~ x\n"


@pytest.fixture(scope="module")
def data():
    return shared("twinData")


def assert_matches(found, theirs):
    for part in ("est", "lower", "upper"):
        assert getattr(found, part) == pytest.approx(theirs[part], abs=5e-4)
    assert found.se == pytest.approx(theirs["se"], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "name", "size"), [(YOUNG_WOMEN, "women", 10), (YOUNG, "five_groups", 25)]
)
def test_the_saturated_model_and_its_tests(data, model, name, size):
    found, theirs = twindsl.assumptions(model, data, errors="model"), np.array(OPENMX[name])
    assert found.to_dict()["parameters"] == size
    assert list(found.models["log_likelihood"][:5]) == pytest.approx(theirs, abs=WITHIN)
    ratios = 2 * np.append(-np.diff(theirs), theirs[0] - theirs[-1])
    assert list(found.tests["statistic"]) == pytest.approx(ratios, abs=WITHIN)
    assert list(found.tests["df"]) == ([2, 2, 1, 1, 6] if size == 10 else [4, 4, 4, 4, 16])


def test_each_model_against_the_saturated_one_and_ade_against_ae(data):
    tests = twindsl.compare(YOUNG_WOMEN + "y =~ A + E", data, errors="model").tests
    tests, top = tests.set_index(["full", "reduced"]), OPENMX["women"][0]
    ade, ae = (OPENMX[name]["log_likelihood"] for name in ("ADE", "AE"))
    expected = {
        ("saturated", "ADE"): (2 * (top - ade), 6),
        ("saturated", "ACE"): (2 * (top - ae), 6),
        ("saturated", "AE"): (2 * (top - ae), 7),
        ("ADE", "AE"): (2 * (ade - ae), 1),
    }
    for models, theirs in expected.items():
        assert list(tests.loc[models, ["statistic", "df"]]) == pytest.approx(theirs, abs=WITHIN)


def test_the_errors_and_intervals_of_a_share_and_of_components(data):
    fit = twindsl.fit(YOUNG_WOMEN + "y =~ A + E", data, errors="model")
    for ours, theirs in (("A", "A"), ("VA", "additive"), ("VE", "own")):
        assert_matches(fit[ours], OPENMX["AE_intervals"][theirs])


def test_one_genetic_variance_in_two_groups(data):
    model = WOMEN + "group: cohort; y =~ A + E; VA(older) == VA(younger)"
    fit, theirs = twindsl.fit(model, data, errors="model"), OPENMX["tied"]
    assert fit.to_dict()["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=1e-4)
    for cohort in ("older", "younger"):
        found = fit["VA", cohort], fit["VE", cohort]
        assert found == pytest.approx((theirs["VA"], theirs[cohort]), abs=1e-4)


@pytest.mark.parametrize("name", ["purcell_ACE", "purcell_own"])
def test_purcells_model(data, name):
    model, x = PURCELL + "y =~ A + C + E; C ~ x", {"x": (data["age"] - 35) / 10}
    if name == "purcell_own":
        model, x = PURCELL + "y =~ A + E", {f"x{t}": 10 * (data[f"ht{t}"] - 1.62) for t in "12"}
        data = data[data["ht1"].notna() & data["ht2"].notna()]
    fit = twindsl.fit(model, data.assign(**x), errors="model", intervals="wald")
    theirs = OPENMX[name]
    assert fit.to_dict()["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=1e-4)
    for c in (c for c in "ACE" if f"p{c.lower()}" in theirs):
        paths = theirs[f"p{c.lower()}"], theirs[f"p{c.lower()}x"]
        assert (fit[f"{c}~1"], fit[f"{c}~x"]) == pytest.approx(paths, abs=1e-4)


@pytest.mark.slow
def test_the_intervals_of_purcells_paths(data):
    fit = twindsl.fit(
        PURCELL + "y =~ A + E", data.assign(x=(data["age"] - 35) / 10), errors="model"
    )
    for name, theirs in OPENMX["purcell_intervals"].items():
        assert_matches(fit["~".join(name)], theirs)


@pytest.mark.parametrize(
    ("model", "name"),
    [(YOUNG, "ladder_bmi"), (SEXES + "outcome: y = continuous(100*ht)\n", "ladder_ht")],
)
def test_the_ladder_of_sex_differences(data, model, name):
    """For body mass with the same genes, the highest maximum has C in the men alone."""
    found = twindsl.compare(model + "y =~ A + C + E", data, "ACE", errors="model", intervals="wald")
    rungs, theirs = found.tables["ladder"], np.array(OPENMX[name])
    assert list(rungs["parameters"]) == [9, 8, 6, 5]
    assert list(rungs["log_likelihood"]) == pytest.approx(theirs, abs=WITHIN)
    assert list(rungs["statistic"][1:]) == pytest.approx(-2 * np.diff(theirs), abs=WITHIN)


def test_lavaans_heritability_is_our_share(data):
    fit = twindsl.fit(YOUNG_WOMEN + "y =~ A + E", data, errors="model")
    assert (fit["A"], fit["A"].se) == pytest.approx(tuple(OPENMX["lavaan"].values()), abs=1e-5)
