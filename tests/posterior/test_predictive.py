"""Predictive checks against counts, `describe`, and the noise that theory gives."""

import numpy as np
import pytest
from support import ACE, BINARY, codes, row

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.commands.sample.checks import predictive_for

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def predictive_of(text, data):
    fitted = fit_study(*twindsl.Model(text)._load(data, {"intervals": "wald"}))
    found, solution = predictive_for(fitted, fitted), fitted.solution
    expected = found.expected(solution.objective, solution.parameters[None]).repeat(4000, axis=0)
    return found, found.replicate(expected, np.random.default_rng(1))


def pairs_of(data, kind):
    return data.loc[data["zyg"] == kind, "y"].to_numpy().reshape(-1, 2)


def test_a_table_without_weights_is_replicated_as_a_multinomial():
    made = twindsl.simulate(mz=2000, dz=2000, outcome="binary", risk=0.3)
    found, replicates = predictive_of(made.model, made.data)
    shares = np.bincount(pairs_of(made.data, "MZ").sum(axis=1))[::-1] / 2000
    assert found.observed[:3] == pytest.approx(shares)
    # 4,000 replicates give a standard deviation to 1%, and the model's table differs a little.
    assert replicates[:, :3].std(axis=0) == pytest.approx(
        np.sqrt(shares * (1 - shares) / 2000), rel=0.05
    )
    alone = twindsl.fit(BINARY + "y ~~ y", made.data[made.data["zyg"] == "MZ"])
    assert found.observed[3] == pytest.approx(row(alone, "correlation", "MZ")["est"], abs=1e-4)
    assert replicates[:, 3].std() == pytest.approx(row(alone, "correlation", "MZ")["se"], rel=0.07)


def test_a_weighted_table_has_the_error_that_describe_gives():
    made = twindsl.simulate(risk=0.2)
    found, replicates = predictive_of(made.model, made.data)
    plain = row(
        twindsl.describe(made.model, made.data, ages=[95]).to_dict()["ages"][0], "concordance", "DZ"
    )
    # The two normalise the weights differently.
    assert found.observed[4] == pytest.approx(plain["est"], rel=0.01)
    assert replicates[:, 4].std() == pytest.approx(plain["se"], rel=0.05)
    assert plain["se"] > 1.2 * np.sqrt(plain["est"] * (1 - plain["est"]) / 10_000)


def test_a_continuous_trait_has_its_moments_in_any_units():
    made = twindsl.simulate(mz=3000, dz=3000, outcome="continuous")
    data = made.data.assign(y=1e6 + 1e3 * made.data["y"])
    found, replicates = predictive_of(made.model, data)
    y = pairs_of(data, "DZ")
    r = np.corrcoef(y.ravel(), y[:, ::-1].ravel())[0, 1]
    assert found.observed[3:] == pytest.approx([y.mean(), y.var(), r])
    errors = np.array([y.std() * np.sqrt((1 + r) / 2), y.var() * np.hypot(1, r), 1 - r * r])
    # The sandwich uses fourth moments, which 3,000 pairs give to 3%.
    assert replicates[:, 3:].std(axis=0) == pytest.approx(errors / np.sqrt(3000), rel=0.08)


@pytest.mark.parametrize(
    "design",
    [
        {"outcome": "ordinal", "covariate": True},
        {"outcome": "continuous", "moderation": {"A": 0.8}},
        {"outcome": "binary", "os": 4000, "rg": 0.3, "risk": 0.1},
        {"outcome": "continuous", "siblings": 2, "singles": 0.0},
        {"entry": 0.5, "sampled": 0.5, "risk": 0.2},
        {"traits": ["event", "ordinal", "continuous"], "risk": 0.3, "rA": 0.6, "rE": -0.3},
    ],
    ids=str,
)
def test_a_true_model_predicts_what_is_seen(design):
    made = twindsl.simulate(mz=4000, dz=4000, **design)
    found, replicates = predictive_of(made.model, made.data)
    z = (found.observed - replicates.mean(axis=0)) / replicates.std(axis=0)
    assert np.abs(z).max() < 3


@pytest.mark.parametrize(("terms", "is_flagged"), [("A + C", False), ("C", True)])
def test_a_ce_model_of_a_heritable_disease_is_flagged(terms, is_flagged):
    made = twindsl.simulate(A=0.8, C=0)
    text = made.model.replace("A + C", terms)
    result = twindsl.load(twindsl.sample(text, made.data, draws=600, tune=100, chains=1))
    assert result.to_dict()["converged"]
    assert ("predictive_misfit" in codes(result)) == is_flagged
    assert result.to_dict()["posterior_predictive"]["flagged"] == is_flagged


def test_too_few_pairs_have_no_check_and_still_a_posterior():
    data = twindsl.simulate(mz=25, dz=25, outcome="binary", risk=0.4).data
    trace = twindsl.sample(BINARY + ACE, data, draws=20, tune=20, chains=1)
    assert "observed_data" not in trace
    assert twindsl.Model(BINARY + ACE).pymc(data).potentials
    with pytest.raises(twindsl.TwinDSLError, match="30 pairs"):
        twindsl.load(trace).plot("predictive")
