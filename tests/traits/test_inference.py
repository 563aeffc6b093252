"""Intervals, tests and structures of several traits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_features import Features
from random_models import random_model
from scipy.stats import chi2
from several import HEAD, estimates, model_of, notice_codes, objective_of, simulated

import twindsl
from twindsl.inference.statements import build_objective
from twindsl.simulation.register import simulate_register
from twindsl.simulation.scenario import Scenario

TWO, THREE = ("continuous",) * 2, ("continuous",) * 3


def log_likelihood(text, data):
    return twindsl.fit(text, data, intervals="wald").to_dict()["log_likelihood"]


def claims(comparison):
    return {test["hypothesis"]: test for test in comparison.to_dict()["tests"]}


@pytest.mark.parametrize("types", [TWO, ("event", "binary")])
def test_an_interval_ends_where_the_test_of_a_fixed_value_rejects(types):
    data, text = simulated(*types, pairs=4000).data, model_of(*types)
    fit = twindsl.fit(text, data)
    est, error, *ends = (estimates(fit, c)["rA y1 y2"] for c in ("est", "se", "lower", "upper"))

    def drop(value):
        held = log_likelihood(f"{text}\nA(y1) ~~ {value}*A(y2)", data)
        return fit.to_dict()["log_likelihood"] - held

    # The scale is that under which a short step, of a tenth of an error, has its Wald statistic.
    scale = (drop(est - error / 10) + drop(est + error / 10)) / 0.1**2
    scale = max(scale, 1) if types == TWO else scale  # With no weights, H gives the scale 1.
    ratios = [2 * drop(end) / scale for end in ends]
    # Under the pairwise likelihood, the way to an end may have a larger scale than a short step.
    most = 1.03 if types == TWO else 1.3
    assert all(0.99 < ratio / chi2.ppf(0.95, 1) < most for ratio in ratios)


def test_the_influence_of_a_pair_is_the_derivative_of_the_score():
    """It includes what the pair does to the censoring weights of every term."""
    data = simulated("event", "event", pairs=400, censoring="separate").data
    text = model_of("event", "event") + "\nweight: w"

    def uncalibrated(w):
        own = objective_of(text, data.assign(w=w)).structure
        return build_objective(own.spec, own.frames, [own.samples[0].uncalibrated])

    objective = uncalibrated(1.0)
    theta = np.zeros(objective.space.basis.shape[1])
    influence = objective.scores(theta, two_stage=True)[0].influence.values

    def moved(family, step):
        """In the coordinates of the objective above."""
        other = uncalibrated(1 + step * (data.id == family + 1))
        return replace(other, space=objective.space)(theta)

    for family in (3, 77, 500):
        ahead, behind = moved(family, 1e-4), moved(family, -1e-4)
        slope = (ahead.gradient - behind.gradient) / 2e-4
        assert influence[:, family] == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize(("seed", "censoring", "r"), [(13, "shared", 0.5), (41, "shared", 1)])
def test_a_share_near_0_leaves_no_interval_without_an_end(seed, censoring, r):
    """Its covariances go with its root, so the profile has a cusp there. These are two runs of the
    calibration whose profiles pass close by it.
    """
    shares = {"A": [1 / 3, 0.5], "C": [1 / 3, 0.25], "rA": r, "rC": 0.3, "rE": 0.2}
    scenario = Scenario(traits=["event"] * 2, risk=[0.065, 0.1], censoring=censoring, **shares)
    rng = np.random.default_rng([seed, *f"diseases-{censoring}-{r}".encode()])
    fit = twindsl.fit(model_of("event", "event"), simulate_register(scenario, rng))
    assert fit.estimates[["lower", "upper"]].notna().all(axis=None)


def test_a_trait_without_a_concordant_pair_is_as_uncertain_as_alone():
    made = twindsl.simulate(
        traits=2, outcome="binary", A=0.4, C=0.1, risk=[0.2, 0.01], mz=600, dz=600, rA=0.5, seed=2
    )
    joint = twindsl.fit(made.model, made.data)
    alone = twindsl.fit(f"{HEAD}outcome: y2 = binary(y2); y2 =~ A + C + E", made.data)
    assert {"few_concordant_pairs", "few_with_both"} <= notice_codes(joint)
    assert estimates(joint, "se")["A y2"] is None
    # The other trait says little of this one.
    assert estimates(joint, "upper")["A y2"] == pytest.approx(
        estimates(alone, "upper")["A"], abs=0.02
    )


def test_a_trait_without_genes_has_no_genetic_correlation_to_find():
    made = simulated(*TWO, pairs=500, seed=2, A=(0, 0.5), C=0.2, rA=0.0, rC=0.0, rE=0.0)
    text = model_of(*TWO)
    fit = twindsl.fit(text, made.data)
    assert (estimates(fit, "lower")["rA y1 y2"], estimates(fit, "upper")["rA y1 y2"]) == (-1, 1)
    assert "correlation_not_determined" in notice_codes(fit)
    tests = claims(twindsl.compare(text, made.data, "ACE", intervals="wald"))
    assert min(tests[f"rA(y1, y2) = {value}"]["p"] for value in (0, -1)) > 0.05


def test_a_perfect_correlation_among_three_takes_two_degrees_of_freedom():
    data, text = simulated(*THREE).data, model_of(*THREE)
    test = claims(twindsl.compare(text, data, "ACE", intervals="wald"))["rA(y1, y2) = 1"]
    assert (test["df"], test["bounds"]) == (2, 1)
    # One factor for both says the same by other means.
    factor = "g =~ y1 + y2; g =~ A; y1 + y2 =~ C + E; y3 =~ A + C + E; "
    factor += "; ".join(
        f"{c}(y{i}) ~~ {c}(y{j})" for c in "CE" for i, j in ((1, 2), (1, 3), (2, 3))
    )
    drop = log_likelihood(text, data) - log_likelihood(model_of(*THREE, structure=factor), data)
    assert test["statistic"] * test["scale"] == pytest.approx(2 * drop, abs=1e-3)


def test_an_interval_reaches_1_unless_the_test_of_1_rejects():
    made = simulated(*THREE, pairs=1000, rA=0.85)
    upper = estimates(twindsl.fit(made.model, made.data), "upper")
    tests = claims(twindsl.compare(made.model, made.data, "ACE", intervals="wald"))
    for first, second in (("y1", "y2"), ("y1", "y3"), ("y2", "y3")):
        is_rejected = tests[f"rA({first}, {second}) = 1"]["p"] < 0.025
        assert (upper[f"rA {first} {second}"] < 1) == is_rejected


def test_compare_ranks_structures_and_tests_the_nested_ones():
    data = simulated(*THREE, C=0.0).data
    found = twindsl.compare(model_of(*THREE), data, "AE, AE common, CE", intervals="wald")
    record = found.to_dict()
    sizes = {model["name"]: model["parameters"] for model in record["models"]}
    assert sizes == {"ACE": 21, "AE": 15, "AE common pathway": 13, "CE": 15, "free": 21}
    between = {(t["full"], t["reduced"]): t for t in record["tests"] if t["code"] == "nested"}
    assert between["AE", "AE common pathway"]["df"] == 2
    assert ("CE", "AE common pathway") not in between
    assert between["free", "CE"]["p"] < 1e-6 < 0.01 < between["free", "AE"]["p"]
    assert found.best != "CE"


def caused(forward, backward, pairs=5000):
    """x has A and y has C, and each acts on the other."""
    rng = np.random.default_rng(1)
    genes = np.repeat([1, 0.5], pairs)[:, None]
    a = np.sqrt(genes) * rng.normal(size=(2 * pairs, 1))
    a = a + np.sqrt(1 - genes) * rng.normal(size=(2 * pairs, 2))
    own = np.array([a, np.repeat(rng.normal(size=(2 * pairs, 1)), 2, axis=1)]).reshape(2, -1)
    own += 0.7 * rng.normal(size=own.shape)
    x, y = np.linalg.solve([[1, -backward], [-forward, 1]], own)
    zyg = np.repeat(["MZ", "DZ"], 2 * pairs)
    return pd.DataFrame({"id": np.arange(4 * pairs) // 2, "zyg": zyg, "y1": x, "y2": y})


def test_the_direction_of_causation_is_found():
    texts = {
        path: model_of(*TWO, structure=f"y1 =~ A + E; y2 =~ C + E; {path}")
        for path in ("y1 ~ y2", "y2 ~ y1")
    }
    assert twindsl.compare(texts, caused(0.5, 0), intervals="wald").best == "y2 ~ y1"


def test_a_path_between_factors_is_free_of_the_indicators_noise():
    true, rng = caused(0.5, 0), np.random.default_rng(2)
    noisy = {f"y{i + 1}": true[f"y{1 + i // 3}"] + rng.normal(size=len(true)) for i in range(6)}
    structure = "f =~ y1 + y2 + y3; g =~ y4 + y5 + y6; f =~ A + E; g =~ C + E; g ~ f; "
    text = model_of(*TWO * 3, structure=structure + " + ".join(noisy) + " =~ E")
    fit = twindsl.fit(text, true.assign(**noisy), intervals="wald")
    # f has the variance 1.49, and g 1.49 of its own beside a quarter of f's.
    truth = {"g~f": 0.5 / 1.25**0.5, "A f": 1 / 1.49, "f=~y1": (1.49 / 2.49) ** 0.5}
    for name, value in truth.items():
        assert abs(estimates(fit)[name] - value) < 3 * estimates(fit, "se")[name], name


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_a_censoring_model_with_a_covariate_removes_its_bias(model):
    made, rng = simulated("event", "event", pairs=4000, censoring="none"), np.random.default_rng(3)
    data = made.data.copy()
    data["x"] = (data.status1 == 2).groupby(data.id).transform("max").astype(float)
    end = (rng.exponential(200, len(data) // 2).repeat(2)) * np.exp(-data.x)
    for i in "12":
        data[f"status{i}"] *= data[f"time{i}"] <= end
        data[f"time{i}"] = np.minimum(data[f"time{i}"], end)
    text = model_of("event", "event") + "\ncensoring ~ "
    right, wrong = (twindsl.fit(text + c, data, intervals="wald") for c in (f"{model}(x)", "km()"))
    for key in (("risk", None, "y1"), ("rP", None, "y1", "y2"), ("casewise", "MZ", "y2", "y1")):
        name = " ".join(filter(None, (key[0], *key[2:], key[1])))
        assert abs(estimates(right)[name] - made.truth[key]) < 3 * estimates(right, "se")[name]
    assert estimates(wrong)["risk y1"] < made.truth["risk", None, "y1"] - 0.03


def test_of_two_equal_loops_that_which_dies_away_is_given(monkeypatch):
    data = caused(0.5, -0.3)
    text = model_of(*TWO, structure="y1 + y2 =~ A + C + E; y2 ~ {}y1; y1 ~ {}y2")
    # Whether a scattered start finds the other loop depends on rounding.
    monkeypatch.setattr("twindsl.inference.paths.STARTS", 1)
    with pytest.raises(twindsl.EstimationError, match="grows without end"):
        twindsl.fit(text.format("start(-3)*", "start(2)*"), data, intervals="wald")
    monkeypatch.undo()
    fit = twindsl.fit(text.format("", ""), data, intervals="wald")
    found, errors, ratio = estimates(fit), estimates(fit, "se"), data.y1.std() / data.y2.std()
    assert abs(found["y2~y1"] - 0.5 * ratio) < 3 * errors["y2~y1"]
    assert abs(found["y1~y2"] + 0.3 / ratio) < 3 * errors["y1~y2"]


def test_labels_tie_constrain_and_define_what_the_output_shows():
    structure = "y1 =~ a*A + c1*C + E; y2 =~ a*A + c2*C + E; A(y1) ~~ r*A(y2); c1 == 2*c2; d := a*r"
    found = estimates(twindsl.fit(model_of(*TWO, structure=structure), simulated(*TWO).data))
    assert [found["A y1"], found["C y1"], found["d"]] == pytest.approx(
        [found["A y2"], 2 * found["C y2"], found["rP_A y1 y2"]], abs=1e-6
    )


def test_lifted_bounds_reach_the_free_correlations():
    data = simulated(*TWO, C=0.0, D=0.3).data
    lifted, free, bounded = (
        log_likelihood(model_of(*TWO, structure=each), data)
        for each in ("y1 + y2 =~ lower(-Inf)*A + lower(-Inf)*C + E", "y1 ~~ y1; y2 ~~ y2", None)
    )
    assert lifted == pytest.approx(free, abs=1e-6)
    assert bounded < free - 1


def test_an_interval_reaches_a_perfect_correlation_where_the_profile_levels_off():
    text, data = random_model(2024)
    fit = twindsl.fit(text, data)
    held = log_likelihood(f"{text}\nA(y2) ~~ -1*A(y3)", data)
    assert chi2.sf(2 * (fit.to_dict()["log_likelihood"] - held), [1, 2]).mean() > 0.025
    assert estimates(fit, "lower")["rA y2 y3"] == -1


@pytest.mark.parametrize("seed", [1, 5, 11, 18, 22, 30, 37, 43, 49, 54, 58])
def test_random_combinations_of_features_find_their_truth(seed):
    """The benchmark has 1,000. One sound estimate in 16,000 is 4 errors off."""
    features = Features.drawn(seed)
    record = twindsl.fit(features.text(), features.data(), intervals="wald").to_dict()
    for (value, error, *_), truth in zip(
        features.picked(record), features.truth().values(), strict=True
    ):
        assert abs(value - truth) < 4 * error
