"""A fit as statsmodels' users expect it, and its predictions."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm
from support import ACE, BINARY, CONTINUOUS, EVENT, WIDE

import twindsl

GIVEN_A_CASE = {"zyg": ["MZ", "DZ"], "cotwin": True}


@pytest.fixture(scope="module")
def register():
    return twindsl.simulate(mz=1500, dz=1500, risk=0.2, covariate=True).data


@pytest.fixture(scope="module")
def fit(register):
    return twindsl.fit(EVENT + ACE, register)


def parts(value):
    return [value.est, value.se, value.lower, value.upper]


def test_an_estimate_is_a_number_with_its_interval(fit):
    row = fit.estimates.query("name == 'casewise' and group == 'MZ'").iloc[0]
    assert parts(fit["casewise", "MZ"]) == parts(fit["casewise(MZ)"]) == parts(row)
    assert fit["A"] + fit["C"] + fit["E"] == pytest.approx(1)
    assert repr(fit["A"]) == "{:.3f} [{:.3f}, {:.3f}]".format(*np.delete(parts(fit["A"]), 1))
    assert ("A" in fit, "D" in fit) == (True, False)
    assert copy.deepcopy(fit["A"]).se == fit["A"].se
    with pytest.raises(KeyError, match="'casewise', 'MZ'"):
        fit["casewise"]
    with pytest.raises(twindsl.TwinDSLError, match="Did you mean `H2`"):
        fit["h2"]


def test_params_vcov_aic_and_nobs_outlive_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    for found in (fit, twindsl.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert list(found.params.index) == list(found.vcov.index) == ["A", "C", "E", "y~1"]
        assert list(found.params) == [fit[name] for name in found.params.index]
        both = np.array([1, 1, 0, 0])
        assert both @ found.vcov @ both == pytest.approx(fit["correlation", "MZ"].se ** 2)
        assert found.aic == -2 * fit.to_dict()["log_likelihood"] + 6
        assert (found.nobs, found.summary()) == (3000, str(found))
    assert len(pickle.dumps(fit)) < 20_000
    with pytest.raises(twindsl.TwinDSLError, match="holds no data"):
        found.predict(GIVEN_A_CASE)


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        ("y ~~ y; y ~ x", {}),
        ("y =~ A + 0.1*C + E; group: sex", {"errors": "model"}),
        ("y =~ A + E", {"intervals": "bootstrap", "replicates": 20, "jobs": 1}),
    ],
)
def test_the_diagonal_of_vcov_has_the_errors(pairs, lines, options):
    fit = twindsl.fit(WIDE + lines, pairs, **{"intervals": "wald", **options})
    assert np.sqrt(np.diag(fit.vcov)) == pytest.approx([fit[name].se for name in fit.params.index])


def test_fitted_results_compare_as_their_models_do(fit, register, tmp_path):
    smaller = twindsl.fit(EVENT + "y =~ A + E", register)
    expected = twindsl.compare([EVENT + ACE, EVENT + "y =~ A + E"], register)
    smaller.save(tmp_path / "fit.json")
    assert twindsl.compare(fit, smaller) == twindsl.compare([fit, smaller]) == expected
    again = twindsl.compare([fit, twindsl.load(tmp_path / "fit.json")], register)
    assert again.tests.equals(expected.tests)
    for other, message in [
        (twindsl.load(tmp_path / "fit.json"), "holds no data"),
        (twindsl.fit(EVENT + ACE, register[2:]), "different pairs"),
        (twindsl.fit(EVENT + ACE, register, errors="known"), "differ in `errors`"),
        (EVENT + ACE, "no data to compare on"),
    ]:
        with pytest.raises(twindsl.TwinDSLError, match=message):
            twindsl.compare([fit, other])


def test_so_do_those_of_continuous_traits(women):
    for head, traits in ((WIDE, "y"), (WIDE + "outcome: z = continuous(z)\n", "y + z")):
        models = [f"{head}{traits} =~ {terms}" for terms in ("A + C + E", "A + E")]
        fits = [twindsl.fit(model, women, intervals="wald") for model in models]
        assert twindsl.compare(fits) == twindsl.compare(models, women, intervals="wald")
        tables = women, women.assign(x=women["x"] ** 2)
        fits = [twindsl.fit(f"{models[0]}; y ~ x", table, intervals="wald") for table in tables]
        with pytest.raises(twindsl.TwinDSLError, match=r"other values of `x`|cannot be compared"):
            twindsl.compare(fits)


@pytest.mark.parametrize("pairs", [1500, 150])
def test_a_cases_cotwin_has_the_casewise_concordance(register, pairs):
    """With 150 pairs, concordant ones are few, and both take profile intervals."""
    fit = twindsl.fit(EVENT + ACE, register[register["id"] % 1500 < pairs])
    found = fit.predict({"zyg": ["MZ", "DZ", "DZ"], "cotwin": [True, True, None]})
    expected = [parts(fit[name]) for name in (("casewise", "MZ"), ("casewise", "DZ"), "risk")]
    assert found.to_numpy() == pytest.approx(np.array(expected), abs=1e-9 if pairs > 150 else 1e-3)
    assert bool(fit.warnings) == (pairs == 150)


def test_at_a_covariates_value_and_each_age_it_is_what_at_gives(register):
    model = EVENT.replace("95", "c(80, 95)") + ACE + "y ~ x; censoring ~ cox(x)"
    fit = twindsl.fit(model, register, at={"x": 1})
    found = fit.predict(pd.DataFrame({"x": 1, "zyg": "DZ", "cotwin": "yes"}, index=["Ann"]))
    assert (list(found.index), list(found["by"])) == (["Ann", "Ann"], [80, 95])
    expected = [parts(fit["casewise", "DZ", age]) for age in (80, 95)]
    assert found.drop(columns="by").to_numpy() == pytest.approx(np.array(expected), abs=1e-9)


def test_across_the_sexes_it_is_the_bivariate_normal(pairs):
    model = WIDE.replace("continuous(y)", "binary(y > 22)") + "group: sex; y =~ A + E; y ~ x"
    fit = twindsl.fit(model, pairs, intervals="wald")
    new = {
        "sex": "female",
        "x": 1,
        "cotwin_sex": "male",
        "cotwin_x": -1,
        "zyg": "DZOS",
        "cotwin": 0,
    }
    own, other = fit["y~1", "female"] + fit["y~x"], fit["y~1", "male"] - fit["y~x"]
    rho = fit["correlation", "OS"]
    both = multivariate_normal(cov=[[1, -rho], [-rho, 1]]).cdf([own, -other])
    assert fit.predict(new)["est"][0] == pytest.approx(both / norm.cdf(-other), abs=1e-5)
    for change, message in [
        ({"zyg": "MZ"}, "no pairs of this kind"),
        ({"cotwin_sex": "female"}, "opposite sex"),
        ({"sex": "woman"}, "never `woman`"),
        ({"x": None}, "is missing"),
        ({"cotwin_z": 1}, "value of no column"),
        ({"cotwin": "ill"}, "true for a case"),
        ({"zyg": "cousin"}, "no kind of pair"),
    ]:
        with pytest.raises(twindsl.TwinDSLError, match=message):
            fit.predict(new | change)
    with pytest.raises(twindsl.TwinDSLError, match="none called `cotwin`"):
        fit.predict({"sex": "male", "x": 0, "co_twin": True})
    with pytest.warns(UserWarning, match="Outside the data"):
        fit.predict({"sex": "male", "x": 9})


def test_predictions_are_the_frequencies_of_new_twins():
    """In each fifth of the predictions for 100,000 new twins, within four errors of the two."""
    design = {"outcome": "binary", "risk": 0.2, "A": 0.4, "C": 0.2, "moderation": {"A": 0.5}}
    made = twindsl.simulate(mz=4000, dz=4000, **design)
    fit = twindsl.fit(BINARY + ACE + "A ~ m; y ~ m", made.data, intervals="wald")
    data = twindsl.simulate(mz=50_000, dz=50_000, seed=2, **design).data.sort_values("id")
    new = data[::2].assign(
        cotwin=data["y"].to_numpy()[1::2], m=lambda d: d["m"].round(1).clip(-3, 3)
    )
    found = fit.predict(new).assign(y=new["y"])
    for _, own in found.groupby([new["zyg"], new["cotwin"], pd.qcut(new["m"], 3)]):
        error = np.hypot(own["se"].mean(), own["y"].sem())
        assert abs(own["est"].mean() - own["y"].mean()) < 4 * error


def test_a_continuous_trait_regresses_towards_its_mean(women):
    fit = twindsl.fit(WIDE + ACE + "y ~ x", women)
    found = fit.predict({"x": 1, "zyg": "MZ", "cotwin": [25, None]})["est"]
    mean = fit["y~1"] + fit["y~x"]
    assert list(found) == pytest.approx([mean + fit["correlation", "MZ"] * (25 - mean), mean])


@pytest.fixture(scope="module")
def graded():
    data = twindsl.simulate(mz=800, dz=800, outcome="ordinal", risk=0.5).data
    names = ["none", "mild", "marked", "severe"][: data["y"].max() + 1]
    return data.assign(
        y=pd.Categorical.from_codes(data["y"], names, ordered=True), x=data["id"] % 3
    )


ORDINAL = CONTINUOUS.replace("continuous", "ordinal")


def test_an_ordinal_trait_is_given_by_level(graded):
    fit, levels = twindsl.fit(ORDINAL + ACE, graded), list(graded["y"].cat.categories)
    cuts = np.array([0, *(fit[f"y|t{j}"] for j in range(2, len(levels)))]) - fit["y~1"]
    expected = np.diff([0, *norm.cdf(cuts), 1])
    assert [fit["proportion", level] for level in levels] == pytest.approx(expected)
    assert fit["proportion", "none"].se == pytest.approx(fit["risk"].se)
    alone = fit.predict({"zyg": "MZ"})
    assert alone.set_index("level").to_numpy() == pytest.approx(
        np.array([parts(fit["proportion", x]) for x in levels])
    )
    given = fit.predict({"zyg": "MZ", "cotwin": levels})["est"].to_numpy().reshape(len(levels), -1)
    joint = expected[:, None] * given
    assert (given.sum(axis=1), joint) == (pytest.approx(1), pytest.approx(joint.T))
    described = twindsl.describe(ORDINAL, graded)
    shares = described.estimates.query("name == 'proportion'").set_index("group")["est"]
    assert list(shares[levels]) == pytest.approx(list(graded["y"].value_counts(True)[levels]))
    assert described.tables["levels"][["MZ", "DZ"]].sum().tolist() == [800, 800]


def test_its_pages_speak_of_risk_only_if_asked_and_programs_still_get_it(graded):
    model, quick = ORDINAL + ACE + "y ~ x", {"intervals": "wald"}
    results = [twindsl.fit(model, graded, **quick), twindsl.describe(model, graded)]
    results += [twindsl.report(model, graded, components="AE", **quick)]
    for result in results:
        for page in (str(result), result.to_markdown()):
            assert "proportion" in page
            assert not any(word in page.casefold() for word in ("risk", "concordance", "case"))
        assert "risk" in set(result.estimates["name"])
    assert "casewise" in str(twindsl.fit(model.replace("(y)", "(y, risk = true)"), graded, **quick))


def test_a_small_level_is_not_given_away(graded):
    top = graded["y"] == graded["y"].max()
    data = graded[~top | (top.cumsum() <= 3)]
    assert "proportion" not in set(twindsl.describe(ORDINAL, data, hide_below=5).estimates["name"])
    assert "proportion" in set(twindsl.describe(ORDINAL, graded, hide_below=5).estimates["name"])
