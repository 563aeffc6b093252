"""The likelihood of whole families, against densities that are written out here."""

import importlib
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import multivariate_normal
from several import (
    assert_derivatives_match_differences,
    estimates,
    model_of,
    notice_codes,
    objective_of,
    simulated,
)
from support import shared

import twindsl
from twindsl.inference.information import expected_information
from twindsl.inference.solve import solve

MIXED = "binary", "continuous"
AE = "y1 + y2 =~ A + E"
PEDIGREE = "pedigree: parents(id, father, mother); outcome: y = continuous(y); y =~ A + E"


def test_a_diagnosis_that_is_missing_by_a_measurement_is_unbiased():
    data = simulated(*MIXED, C=0, rA=0.8, rE=0.4, pairs=4000).data
    seen = np.random.default_rng(1).random(len(data)) < expit(1 - 2 * data.y2)
    fit = twindsl.fit(model_of(*MIXED, structure=AE), data.assign(y1=data.y1.where(seen)))
    found, error = estimates(fit), estimates(fit, "se")
    assert data.y1[seen].mean() < 0.3 - 8 * error["risk y1"]
    for name, truth in {"risk y1": 0.3, "rA y1 y2": 0.8, "A y1": 0.5}.items():
        assert abs(found[name] - truth) < 2.5 * error[name], name
    assert fit.to_dict()["likelihood"] == "full"
    assert not fit.warnings


def test_a_disease_stays_pairwise_where_its_own_weights_would_not_hold():
    made = simulated("event", "continuous")
    data, text = made.data, model_of("event", "continuous")

    def likelihood(data):
        return twindsl.Model(text).check(data).to_dict()["likelihood"]

    # The young pairs were not asked.
    end = np.where(data.id % 3 == 0, 65, np.inf)
    data = data.assign(status1=data.status1 * (data.time1 <= end), time1=data.time1.clip(0, end))
    assert likelihood(data) == "conditional"
    assert likelihood(data.assign(y2=data.y2.mask(end == 65))) == "pairwise"


@pytest.mark.parametrize("together", [False, True])
def test_follow_up_that_goes_with_a_measurement_leaves_the_risk_unbiased(together):
    data = simulated("event", "continuous", pairs=5000, censoring="none", C=0, rA=0.8, rE=0.4).data
    text = model_of("event", "continuous", structure=AE).replace("95", "80")
    truth = ((data.status1 == 2) & (data.time1 <= 80)).mean()
    y, spans = data.y2, np.random.default_rng(1).exponential(80, len(data))
    if together:
        y, spans = y.groupby(data.id).transform("mean"), spans[::2].repeat(2)
    end = 50 + spans * np.exp(-0.7 * y)
    data = data.assign(status1=data.status1 * (data.time1 <= end), time1=data.time1.clip(upper=end))
    fit = twindsl.fit(text, data, intervals="wald")
    alone = twindsl.fit(model_of("event").replace("95", "80"), data, intervals="wald")
    error = estimates(fit, "se")["risk y1"]
    assert abs(estimates(fit)["risk y1"] - truth) < 2 * error
    assert estimates(alone)["risk"] < truth - 3 * error
    assert "censoring ~" not in fit.to_dict()["model"]


@pytest.mark.parametrize("relatives", [{"siblings": 2}, {"generations": 3}])
def test_the_derivatives_among_relatives_match_central_differences(relatives):
    made = twindsl.simulate(traits=["binary", "ordinal", "continuous"], mz=40, dz=40, **relatives)
    rng, data = np.random.default_rng(1), made.data.copy()
    for name in ("y1", "y2", "y3"):
        data[name] = data[name].where(rng.random(len(data)) < 0.8)
    text = made.model.replace("A + C + E", "A + E; y1 + y3 ~ x")
    objective = objective_of(text, data.assign(x=rng.normal(size=len(data))))
    assert objective.whole
    point = assert_derivatives_match_differences(objective, rng)
    (scores,) = objective.scores(point.theta, two_stage=False)
    assert scores.total == pytest.approx(point.gradient)
    assert scores.influence.values.sum(axis=1) == pytest.approx(point.gradient)


def test_the_three_informations_agree_where_the_model_holds():
    data = simulated("ordinal", "continuous", pairs=10_000).data
    data = data.assign(y1=data.y1.where(data.index % 3 > 0))
    text = model_of("ordinal", "continuous")
    objective = objective_of(text, data)
    point = solve(objective).point
    (scores,) = objective.scores(point.theta, two_stage=False)
    expected = expected_information(objective, point.theta)
    # In 20,000 pairs, chance moves these ratios by a few percent.
    for other in (point.information, scores.influence.covariance()):
        assert np.linalg.eigvals(np.linalg.solve(expected, other)) == pytest.approx(1, abs=0.1)
    parameters = objective.space.parameters(point.theta)
    assert objective.whole.values_by_family(parameters).sum() == pytest.approx(point.value)


def test_siblings_of_both_sexes_have_their_normal_density():
    made = twindsl.simulate(outcome="continuous", mz=60, dz=60, siblings=2, A=0.4, C=0.2)
    data = made.data.copy()
    sex = np.random.default_rng(1).integers(2, size=len(data))
    data["sex"] = np.where(data.zyg == "MZ", data.id % 2, sex)
    fit = twindsl.fit(made.model + "\ngroup: sex", data, intervals="wald")
    found, total = estimates(fit), 0.0
    for _, family in data.groupby("id"):
        is_twin, groups = (family.zyg == "MZ").to_numpy(), family.sex.to_numpy()
        mean, variance, a, c = (
            np.array([found[f"{name} {g}"] for g in groups])
            for name in ("y~1", "variance", "A", "C")
        )
        half = np.where(groups[:, None] == groups, 0.5, 0.5 * (found["rg"] or 0))
        matrix = np.where(np.outer(is_twin, is_twin), 1, half) * np.sqrt(np.outer(a, a))
        matrix += np.sqrt(np.outer(c, c))
        np.fill_diagonal(matrix, 1)
        matrix *= np.sqrt(np.outer(variance, variance))
        total += multivariate_normal(mean, matrix).logpdf(family.y)
    assert fit.to_dict()["log_likelihood"] == pytest.approx(total, abs=1e-3)


def test_a_siblings_term_is_given_a_small_family_or_else_its_own_two():
    made = twindsl.simulate(traits=MIXED, mz=15, dz=15, siblings=6, risk=0.4, C=0)
    data = made.data.assign(y1=made.data.y1.where(made.data.index % 5 > 0))
    fit = twindsl.fit(made.model.replace("A + C + E", "A + E"), data, intervals="wald")
    found, total = estimates(fit), 0.0
    a, r = (found["A y1"], found["rP_A y1 y2"], found["A y2"]), found["rP y1 y2"]
    genes, sd = np.array([a[:2], a[1:]]), np.sqrt(found["variance y2"])
    assert data.groupby("id").size().agg(["min", "max"]).tolist() == [2, 8]
    for _, family in data.groupby("id"):
        is_twin, size = (family.zyg == "MZ").to_numpy(), len(family)
        kinship = np.where(np.outer(is_twin, is_twin), 1, 0.5) * (1 - np.eye(size))
        matrix = np.kron(genes, kinship) + np.kron([[1, r], [r, 1]], np.eye(size))
        y, z = family.y1.to_numpy(float), (family.y2.to_numpy() - found["y2~1"]) / sd
        total += multivariate_normal(cov=matrix[size:, size:]).logpdf(z) - size * np.log(sd)
        for both in itertools.combinations(range(size), 2):
            if cut := [i for i in both if np.isfinite(y[i])]:
                given = size + np.array(range(size) if size <= 6 else cut)
                slopes = np.linalg.solve(matrix[given][:, given], matrix[given][:, cut]).T
                left = matrix[cut][:, cut] - slopes @ matrix[given][:, cut]
                own = multivariate_normal(found["y1~1"] + slopes @ z[given - size], left)
                total += np.log(own.cdf(9 * y[cut], lower_limit=9 * y[cut] - 9)) / np.sqrt(size - 1)
    # Old SciPy integrates to 1e-5.
    assert fit.to_dict()["log_likelihood"] == pytest.approx(total, abs=0.01)


def test_galtons_heights_have_the_exact_maximum_likelihood():
    text = "pedigree: parents(fam + id, fa, mo); outcome: h = continuous(h); h ~ sex; h =~ A + E"
    fit = twindsl.fit(text, shared("galton"), errors="model")
    found = [estimates(fit, column)["A"] for column in ("est", "lower", "upper")]
    assert found == pytest.approx([0.689, 0.602, 0.769], abs=5e-4)


def test_one_pedigree_has_the_errors_of_its_likelihood(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    data = importlib.import_module("calibration_whole_families").pedigree(150, 3, seed=2)
    kinship = np.eye(len(data))
    for i, parents in enumerate(data[["father", "mother"]].to_numpy() - 1):
        if parents[0] >= 0:
            kinship[i, :i] = kinship[:i, i] = kinship[parents, :i].mean(axis=0)
            kinship[i, i] += kinship[tuple(parents)] / 2
    np.fill_diagonal(kinship, 1)
    values, axes = np.linalg.eigh(kinship)

    def deviance(mean, log_variance, share):
        spread = np.exp(log_variance) * (share * values + 1 - share)
        return np.sum(np.log(2 * np.pi * spread) + ((data.y - mean) @ axes) ** 2 / spread)

    def profile(share):
        return minimize(lambda x: deviance(*x, share), [0, 0]).fun

    fit = twindsl.fit(PEDIGREE, data)
    best, *ends = (profile(estimates(fit, column)["A"]) for column in ("est", "lower", "upper"))
    assert fit.to_dict()["log_likelihood"] == pytest.approx(-best / 2, abs=1e-6)
    assert np.subtract(ends, best) == pytest.approx(3.841, abs=0.01)
    assert "too_few_families" in notice_codes(fit)
    assert "plain maximum likelihood" in " ".join(str(twindsl.compare(PEDIGREE, data)).split())
    with pytest.raises(twindsl.EstimationError, match="how families differ"):
        twindsl.fit(PEDIGREE.replace("continuous(y)", "binary(y > 0)"), data)
