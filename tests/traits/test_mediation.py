"""Covariates go along the paths between traits, and definitions keep to one scale."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from several import HEAD, estimates, notice_codes
from support import notice

import twindsl

MEASURED = HEAD + "outcome: x = continuous(x); outcome: y = continuous(y)\n"
MEDIATION = "x ~ a*male + age; y ~ b*x + c*male; ind := a*b; total := ind + c\n"


@cache
def cohort(pairs=1500):
    """x has the residual variance 1, of which A is half. So has y, with the 0.6² that x brings."""
    rng = np.random.default_rng(3)
    identical = np.arange(pairs) % 2 == 0

    def residual():
        common, own, e = rng.normal(size=(pairs, 1)), *rng.normal(size=(2, pairs, 2))
        a = np.where(identical[:, None], common, (common + own) / np.sqrt(2))
        return ((a + e) / np.sqrt(2)).ravel()

    male, age = rng.integers(0, 2, 2 * pairs), np.repeat(rng.uniform(20, 60, pairs), 2)
    x = 0.8 * male + 0.02 * (age - 40) + residual()
    y = 0.6 * x - 0.5 * male + 0.8 * residual()
    columns = {
        "id": np.arange(2 * pairs) // 2,
        "zyg": np.repeat(np.where(identical, "MZ", "DZ"), 2),
    }
    columns |= {"male": male, "age": age, "x": 25 + 4 * x, "y": 100 + 15 * y}
    return pd.DataFrame(columns).assign(high_x=x > 0.5, high_y=y > 0.5)


def regression(data, outcome, *columns):
    return np.linalg.lstsq(np.c_[np.ones(len(data)), data[list(columns)]], data[outcome])[0]


def test_with_unrelated_twins_the_direct_effects_are_those_of_least_squares():
    """`age` reaches y only through x."""
    data = cohort(200)
    fit = twindsl.fit(MEASURED + MEDIATION + "x + y =~ E", data, intervals="wald")
    found, of_x = estimates(fit), regression(data, "x", "male", "age")
    constant, b, c = regression(data, "y", "x", "male")
    assert [found[name] for name in ("x~1", "x~male", "x~age")] == pytest.approx(of_x, rel=1e-5)
    assert [found["y~1"], found["y~male"]] == pytest.approx([constant, c], rel=1e-5)
    assert [found["ind"], found["total"]] == pytest.approx(of_x[1] * b + np.array([0, c]), abs=1e-4)
    assert "y~age" not in found
    assert "`y` are direct" in notice(fit, "direct_effects")
    assert "paths_in_own_units" in notice_codes(fit)


@pytest.mark.parametrize(
    ("x", "y", "unit"),
    [("binary(high_x)", "continuous(y)", 15), ("continuous(x)", "binary(high_y)", 1)],
)
def test_liabilities_carry_covariates_too(x, y, unit):
    text = f"{HEAD}outcome: x = {x}; outcome: y = {y}; x + y =~ A + E; {MEDIATION}"
    fit = twindsl.fit(text, cohort(), intervals="wald")
    found, errors = estimates(fit), estimates(fit, "se")
    for name, truth in {"y~male": -0.5, "ind": 0.48, "total": -0.02}.items():
        assert abs(found[name] - unit * truth) < 3 * errors[name] < 0.2 * unit
    if unit == 1:
        mean = 0.6 * (0.8 * cohort().male + 0.02 * (cohort().age - 40)) - 0.5 * cohort().male
        assert abs(found["risk y"] - norm.cdf(mean - 0.5).mean()) < 3 * errors["risk y"]


def test_means_go_through_a_factor():
    data = cohort(200).assign(z=lambda d: d.y / 3 + np.random.default_rng(0).normal(0, 3, len(d)))
    text = MEASURED + "outcome: z = continuous(z); f =~ y + z; f ~ x; f + x + y + z =~ E; x ~ age"
    found = estimates(twindsl.fit(text, data, intervals="wald"))
    mean_x = found["x~1"] + found["x~age"] * data.age.mean()
    for name in "yz":
        units = np.sqrt(found[f"variance {name}"] / found["variance x"])
        mean = found[f"{name}~1"] + found[f"f=~{name}"] * found["f~x"] * units * mean_x
        assert mean == pytest.approx(data[name].mean(), rel=1e-6)


@pytest.mark.parametrize("own", ["kind:scale(age)", "kind:scale(age) + scale(age)"])
def test_each_trait_may_code_its_covariates_by_its_own_twins(own):
    """The likelihood factors into the two regressions, as y is only missing beside x."""
    data = cohort(200).assign(
        y=lambda d: d.y.where(d.age > 30), kind=lambda d: d.male.map({0: "F", 1: "M"})
    )
    data["male_age"] = data.male * (data.age - data.dropna().age.mean())
    text = MEASURED + f"x + y =~ E; x ~ scale(age) + male; y ~ x + {own}"
    fit, seen = twindsl.fit(text, data, intervals="wald"), data.dropna()
    total = 0.0
    for rows, outcome, columns in [
        (data, "x", ["age", "male"]),
        (seen, "y", ["x", "age", "male_age"]),
    ]:
        constant, *slopes = regression(rows, outcome, *columns)
        left = rows[outcome] - constant - rows[columns] @ slopes
        total += norm.logpdf(left, scale=left.std(ddof=0)).sum()
    assert fit.to_dict()["log_likelihood"] == pytest.approx(total, abs=1e-5)


def test_a_covariate_in_two_spellings_is_refused_until_they_are_alike():
    data, text = cohort(200), MEASURED + "x + y =~ E; y ~ x + age; x ~ "
    with pytest.raises(twindsl.TwinDSLError, match="write it alike"):
        twindsl.fit(text + "scale(age)", data)
    found = estimates(twindsl.fit(text + "age", data, intervals="wald"))
    assert found["y~age"] == pytest.approx(regression(data, "y", "x", "age")[2], rel=1e-4)


def test_a_trait_of_one_sex_may_lie_downstream_of_a_sex_difference():
    data = cohort(200).assign(y=lambda d: d.y.where(d.male == 1))
    found = estimates(twindsl.fit(MEASURED + "x + y =~ E; x ~ male; y ~ x", data, intervals="wald"))
    assert found["y~1"] == pytest.approx(regression(data.dropna(), "y", "x")[0], rel=1e-5)


def test_a_level_that_the_first_trait_lacks_is_refused_until_it_is_left_out():
    data = cohort(200).assign(site=lambda d: np.array(list("pqr"))[d.id % 3])
    data = data.assign(x=data.x.where(data.site != "r"))
    text = MEASURED + "x + y =~ E; x ~ site; y ~ x\n"
    with pytest.raises(twindsl.TwinDSLError, match="lack some of their levels"):
        twindsl.fit(text, data)
    found = estimates(twindsl.fit(text + 'subset: site != "r"', data, intervals="wald"))
    assert found["y~1"] == pytest.approx(regression(data.dropna(), "y", "x")[0], rel=1e-5)


def test_compare_tests_a_direct_effect_and_gives_the_yardstick_every_covariate():
    data, text = cohort(200), MEASURED + "x + y =~ E; x ~ male; y ~ x"
    models = {"through x": text, "direct too": text + " + male"}
    found = twindsl.compare(models, data, errors="model", intervals="wald").to_dict()
    tests = {(test["full"], test["reduced"]): test for test in found["tests"]}
    variances = [
        np.var(data.y - data[columns] @ regression(data, "y", *columns)[1:])
        for columns in (["x"], ["x", "male"])
    ]
    ratio = len(data) * np.log(variances[0] / variances[1])
    assert tests["direct too", "through x"]["statistic"] == pytest.approx(ratio, abs=1e-4)
    assert tests["free", "through x"]["df"] == 1 + tests["free", "direct too"]["df"] == 7


@pytest.mark.parametrize(
    ("wrong", "problem", "mended"),
    [
        ("x ~ a*male; A(x) ~~ r*A(y); ind := a*r", "carries no covariate", "y ~ b*x + male"),
        ("x ~ a*male; A(y) ~ b*A(x); ind := a*b", "carries no covariate", "y ~ b*x + male"),
        ("x ~ b*male; y ~ b*x", "would tie", "y ~ b*x + male"),
        ("x ~ a*male; y ~ b*x; a == b", "is standardised", "y ~ b*x + male; a > 0; b > 0"),
    ],
)
def test_what_no_units_can_join_is_refused(wrong, problem, mended):
    text = MEASURED + "x + y =~ A + E; "
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        twindsl.Model(text + wrong)
    fit = twindsl.fit(f"{text}x ~ a*male; {mended}; ind := a*b", cohort(200), intervals="wald")
    assert abs(estimates(fit)["ind"] - 15 * 0.48) < 3 * estimates(fit, "se")["ind"]


def test_groups_need_a_label_for_each_path_in_its_own_units():
    data = cohort(200).assign(g=lambda d: d.id // 2 % 2)
    text = MEASURED + "group: g; x + y =~ E; x ~ c(a1, a2)*male; y ~ male + "
    with pytest.raises(twindsl.TwinDSLError, match=r"c\(b1, b2\)"):
        twindsl.Model(text + "b*x; ind := a2*b")
    fit = twindsl.fit(text + "c(b1, b2)*x; ind := a2*b2", data, intervals="wald")
    second = data[data.g == 1]
    indirect = regression(second, "x", "male")[1] * regression(second, "y", "x", "male")[1]
    assert estimates(fit)["ind"] == pytest.approx(indirect, rel=1e-5)
