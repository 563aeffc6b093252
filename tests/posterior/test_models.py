"""Several models: their probabilities, and the average over them."""

import numpy as np
import pytest
from support import ACE, BINARY, CONTINUOUS, codes, notice, row

import twindsl
from twindsl.api.sample import read_chances
from twindsl.commands.sample.candidates import several_candidates
from twindsl.language.rewriting import with_absent_at_zero

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT = {"draws": 800, "tune": 100, "chains": 1}
TINY = {"draws": 40, "tune": 30, "chains": 1}
TRAIT = twindsl.simulate(mz=300, dz=300, outcome="continuous", A=0.6, C=0.05).data
TRAIT = TRAIT.assign(x=TRAIT["id"] % 7, g=TRAIT["id"] % 2)


@pytest.fixture(scope="module")
def averaged():
    text = CONTINUOUS + "y =~ A + c*C + E; familial := A + c"
    return twindsl.sample(text, TRAIT, components="ACE,ADE,AE", model_priors=[2, 1, 1], **SHORT)


def test_each_model_has_its_share_of_the_draws_and_leaves_the_rest_at_0(averaged):
    drawn, model = averaged["posterior"], averaged["sample_stats"]["model"].values
    models = averaged["models"]
    assert models["prior_probability"].values.tolist() == [0.5, 0.25, 0.25]
    odds = models["prior_probability"] * np.exp(models["log_bayes_factor"])
    assert models["probability"].values == pytest.approx((odds / odds.sum()).values)
    for name, p in zip(models["model"].values, models["probability"].values, strict=True):
        assert np.mean(model == name) == pytest.approx(p, abs=1 / model.size)
    assert ((drawn["C"].values > 0) == (model == "ACE")).all()
    assert ((drawn["D"].values > 0) == (model == "ADE")).all()
    assert sum(drawn[c].values for c in "ACDE") == pytest.approx(1)
    assert drawn["familial"].values == pytest.approx((drawn["A"] + drawn["C"]).values)
    assert float((averaged["prior"]["C"] > 0).mean()) == 0.5


def test_the_summary_is_of_those_draws(averaged):
    result = twindsl.load(averaged)
    assert list(result.estimates["name"][:5]) == ["A", "C", "D", "E", "H2"]
    assert row(result, "H2")["est"] == float(averaged["posterior"]["H2"].median())
    assert row(result, "C")["lower"] == 0
    assert [each["name"] for each in result.to_dict()["models"]] == ["ACE", "ADE", "AE"]
    assert "free correlations" in notice(result, "calibrated_on")
    assert "averaged over ACE, ADE and AE" in str(result)
    assert {"models", "by_model", "prior", "prior_effects"} <= set(result.tables)


@pytest.mark.slow
def test_reweighting_to_uniform_shares_gives_what_stating_them_gives(averaged):
    flat = 'prior("beta(1, 1)")*'
    texts = {
        m: CONTINUOUS + f"y =~ {' + '.join(flat + c for c in m)}" for m in ("ACE", "ADE", "AE")
    }
    stated = twindsl.sample(texts, TRAIT, model_priors=[2, 1, 1], prior_effects=False, **SHORT)
    (effect,) = twindsl.load(averaged).to_dict()["prior_effects"]
    # Each of the two has a Monte Carlo error of about 0.015.
    assert effect["probabilities"] == pytest.approx(
        stated["models"]["probability"].values, abs=0.06
    )


def candidates_of(texts, data):
    loaded = [twindsl.Model(text)._load(data, {"intervals": "wald"}) for text in texts]
    specs = {str(i): spec for i, (_, spec, _) in enumerate(loaded)}
    return several_candidates(loaded[0][0], specs, [1] * len(texts), loaded[0][2], "sandwich")


def test_models_have_the_same_calibrated_likelihood_where_they_predict_the_same():
    made = twindsl.simulate(mz=2000, dz=2000, risk=0.2)
    data = made.data.assign(x=made.data["id"] % 7, g=made.data["id"] % 2)
    others = [made.model.replace("A + C", each) for each in ("A + D", "A")]
    texts = [made.model + "y ~ x\ngroup: g", made.model + "y ~ x", *others]
    candidates, notices = candidates_of(texts, data)
    assert [each.code for each in notices] == ["calibrated_on"]
    point, found = {"A": 0.6, "E": 0.4, "y~1": -0.8}, []
    for each in candidates:
        parameters = [point.get(row.name, 0.0) for row in each.objective.table.rows]
        found.append(each.likelihood.values(np.array([parameters]))[0])
        assert each.likelihood.calibration.scale > 1.5
    assert found == pytest.approx([found[0]] * 4, abs=1e-6)


def test_models_that_none_holds_share_one_divisor():
    made = twindsl.simulate(mz=300, dz=300, os=300, outcome="continuous")
    candidates, notices = candidates_of([made.model, made.model.replace("+ C", "+ D")], made.data)
    assert [each.code for each in notices] == ["calibrated_by_division"]
    assert len({each.likelihood.calibration.scale for each in candidates}) == 1
    assert not any(each.likelihood.calibration.precision.any() for each in candidates)


def test_a_covariate_has_the_bayes_factor_of_savage_and_dickey():
    plain = CONTINUOUS + "y =~ A + E\n"
    texts = {"none": plain, "x": plain + "y ~ x"}
    # Centred, its slope and the intercept are independent under the prior.
    data = TRAIT.assign(x=TRAIT["x"] - TRAIT["x"].mean())
    result = twindsl.load(twindsl.sample(texts, data, **SHORT))
    slope, prior_sd = (
        row(twindsl.fit(texts["x"], data), "y~x"),
        3 * data["y"].std() / data["x"].std(),
    )
    expected = np.log(slope["se"] / prior_sd) + (slope["est"] / slope["se"]) ** 2 / 2
    assert result.to_dict()["models"][1]["log_bayes_factor"] == pytest.approx(expected, abs=0.1)
    narrow = result.to_dict()["prior_effects"][-1]["probabilities"]
    assert np.log(narrow[1] / narrow[0]) == pytest.approx(expected + np.log(3), abs=0.1)
    assert row(result, "y~x")["est"] == 0


def test_only_what_every_model_gives_a_value_is_averaged():
    texts = {"pooled": CONTINUOUS + ACE, "apart": CONTINUOUS + ACE + "group: g"}
    result = twindsl.load(twindsl.sample(texts, TRAIT, **TINY))
    assert list(result.estimates.query("name == 'H2'")["group"]) == ["0", "1"]
    texts["apart"] = CONTINUOUS + "y ~~ y"
    result = twindsl.load(twindsl.sample(texts, TRAIT, **TINY))
    assert set(result.estimates["name"]) == {"correlation", "y~1", "variance"}
    assert "`H2`" in notice(result, "not_averaged")
    assert "sampler_not_converged" in codes(result)
    assert "Models: NOT CONVERGED" in str(result)


def test_a_prior_stays_with_the_models_that_have_its_quantity():
    text = CONTINUOUS + ACE + "prior: H2 = beta(6, 4); prior: C = beta(1, 9)"
    record = twindsl.load(twindsl.sample(text, TRAIT, components="ACE,AE,CE", **TINY)).to_dict()
    stated = [[each[:2] for each in m["priors"] if "beta" in each] for m in record["models"]]
    assert stated == [["H2", "C:"], ["H2"], ["C:"]]
    assert "In ACE and AE, H2: beta(6, 4)" in record["sampling"]["priors"]


def test_a_definition_of_measures_keeps_its_groups_in_every_model():
    text = BINARY + 'group: g; y =~ A + c*C + E; gap := casewise(MZ, "1") - c'
    spec = with_absent_at_zero(twindsl.Model(text)._plan.spec, "AE")
    assert str(spec).endswith('gap := casewise(MZ, "1") - 0')


@pytest.mark.parametrize("given", ["3,1", "AE=1, ace=3", {"ACE": 0.75, "AE": 0.25}, (6, 2)])
def test_prior_probabilities_in_every_spelling(given):
    assert read_chances(given, ["ACE", "AE"]) == [0.75, 0.25]


@pytest.mark.parametrize(
    "given", ["1", "1,0", "1,nan", "1,-1", "a,b", "ACE=1", "ACE=1,2", "ACE=1,ACE=2", "CE=1,AE=1", 3]
)
def test_prior_probabilities_that_are_none_are_refused(given):
    with pytest.raises(twindsl.TwinDSLError):
        read_chances(given, ["ACE", "AE"])


@pytest.mark.parametrize(
    ("models", "options", "words"),
    [
        (ACE, {"model_priors": [1]}, "only one model"),
        ([ACE, ACE], {"components": "AE"}, "one or the other"),
        ([ACE, ACE + "subset: g == 1"], {}, "different pairs"),
        (ACE + "prior: H2 = beta(2, 2)", {"components": "CE,E"}, "fixed by the rest"),
        ([ACE + "group: g", ACE + "group: x"], {}, "cannot be averaged"),
        (ACE, {"seed": 2, "random_seed": 3}, "one option"),
        (ACE, {"nuts_sampler": "numpyro"}, "JAX"),
        (ACE, {"target_accept": 1}, "below 1"),
        (ACE, {"by_family": True}, "--draws-out"),
        (ACE, {"draws_out": "draws.csv"}, "`.nc`"),
    ],
)
def test_what_cannot_be_sampled_is_refused(models, options, words):
    texts = CONTINUOUS + models if isinstance(models, str) else [CONTINUOUS + m for m in models]
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.sample(texts, TRAIT, **options)
