"""A censoring model that fails says where, and what it advises can be done."""

import numpy as np
import pytest
from support import ACE, EVENT

import twindsl

DATA = twindsl.simulate(mz=500, dz=500, risk=0.25, covariate=True, censoring="mixed").data
DATA = DATA.assign(site=np.where(DATA["id"] % 4 == 0, "a hospital with a rather long name", "b"))
FIRST_SITE = DATA["site"] != "b"
LOST = DATA["status"] == 0


def fit(censoring, data, by=95, extra=""):
    text = f"{EVENT.replace('95', str(by))}{ACE}censoring ~ {censoring}\n{extra}"
    return twindsl.fit(text, data, intervals="wald")


def refusal(censoring, data):
    with pytest.raises(twindsl.TwinDSLError) as caught:
        fit(censoring, data)
    assert caught.value.span.text == f"censoring ~ {censoring}"
    return caught.value


def cut_at(data, ends):
    return data.assign(
        status=data["status"] * (data["time"] <= ends), time=np.minimum(data["time"], ends)
    )


# At the first site, follow-up ends at one age for all, and no twin is lost before it.
ONE_AGE = cut_at(
    DATA.assign(status=DATA["status"].mask(FIRST_SITE & LOST, 1)), np.where(FIRST_SITE, 96, 200)
)


@pytest.mark.parametrize(
    ("terms", "state"),
    [
        ('x + strata(site), weights = "horizon"', "`"),
        ("strata(site)", ", one twin left`"),
    ],
)
def test_a_weibull_model_names_the_stratum_that_has_no_shape(terms, state):
    error = refusal(f"weibull({terms})", ONE_AGE)
    assert f"`site = a hospital with a rather long name{state}" in error.problem
    assert "site = b" not in error.problem
    assert error.exit_status == 3
    assert "Write `cox` in place of `weibull`" in error.remedy
    assert "Cox" in str(fit(f"cox({terms}, check = false)", ONE_AGE))


def test_a_weibull_model_names_the_stratum_with_censoring_at_birth():
    data = DATA.assign(time=DATA["time"].mask(FIRST_SITE & LOST & (DATA["id"] < 50), 0))
    error = refusal("weibull(x + strata(site))", data)
    assert error.problem.endswith("`site = a hospital with a rather long name, both at risk`")
    fit("cox(x + strata(site))", data)


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_the_covariate_with_no_finite_hazard_ratio_is_named(model):
    data = DATA.assign(status=DATA["status"].mask(FIRST_SITE & LOST, 1), x=DATA["x"] * 1e-9)
    error = refusal(f"{model}(x + site + strata(zyg))", data)
    assert error.problem.endswith("the hazard ratio of `site[b]` has no finite estimate")
    fit(f"{model}(x + strata(zyg))", data)


@pytest.mark.parametrize("censoring", ["km(zyg)", "weibull(x + strata(zyg))", "cox(x)"])
def test_the_units_of_age_and_of_covariates_do_not_matter(censoring):
    usual = fit(censoring, DATA)
    for unit in (365.25, 1e-12):
        other = fit(censoring, DATA.assign(time=DATA["time"] * unit, x=DATA["x"] / unit), 95 * unit)
        for column in ("est", "se"):
            expected = usual.estimates[column].to_numpy()
            assert other.estimates[column].to_numpy() == pytest.approx(expected, rel=1e-8)
        assert len(other.warnings) == len(usual.warnings)
