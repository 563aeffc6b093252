"""The test of a model against the saturated one, and the indices."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri, xlogy
from scipy.stats import multivariate_normal
from several import estimates, model_of, notice_codes, simulated

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.families.twin_order import OPPOSITE
from twindsl.inference import goodness
from twindsl.model.partition import by_order
from twindsl.model.saturated import saturated_structure
from twindsl.results.json_form import as_json

WIDE = 'pair: wide("_1", "_2"); zygosity: zyg\n'
NORMAL = ("continuous", "continuous")


def fit(model, data, **options):
    return twindsl.fit(model, data, intervals="wald", **options)


def wide(data):
    first, second = (data.iloc[i::2].reset_index(drop=True) for i in (0, 1))
    own = [name for name in data if name not in ("id", "zyg")]
    return first[["zyg"]].join([first[own].add_suffix("_1"), second[own].add_suffix("_2")])


def normal_maximum(values):
    count, size = values.shape
    return (
        -count
        / 2
        * (
            np.linalg.slogdet(np.atleast_2d(np.cov(values.T, ddof=0)))[1]
            + size * math.log(math.tau * math.e)
        )
    )


def test_groups_with_opposite_sex_pairs_have_a_saturated_model_for_each_kind_of_pair():
    data, rng = wide(simulated(*NORMAL, pairs=400).data), np.random.default_rng(1)
    sexes = rng.choice(["f", "m"], (2, len(data)))
    data = data.assign(sex_1=sexes[0], sex_2=np.where(data.zyg == "MZ", *sexes))
    found = fit(WIDE + "outcome: continuous(y1, y2); group: sex; y1 + y2 =~ A + E", data)
    values, turned = data[["y1_1", "y2_1", "y1_2", "y2_2"]].to_numpy(), data.sex_1 > data.sex_2
    values[turned] = np.roll(values[turned], 2, axis=1)
    kinds = np.where(data.sex_1 == data.sex_2, data.zyg + data.sex_1, "OS")
    each = [values[kinds == kind] for kind in set(kinds)]
    top = sum(map(normal_maximum, each))
    bottom = sum(normal_maximum(own[:, [i]]) for own in each for i in range(4))
    record, measures = found.to_dict(), found.measures
    assert measures["chi_square"] == pytest.approx(2 * (top - record["log_likelihood"]), abs=1e-3)
    assert measures["baseline_chi_square"] == pytest.approx(2 * (top - bottom), abs=1e-3)
    assert (measures["df"], measures["baseline_df"]) == (5 * 14 - record["parameters"], 5 * 6)


def test_the_pairwise_ratio_is_the_deviance_of_the_two_by_two_tables():
    """With twins in order, the saturated model fits every table exactly."""
    data = wide(simulated("binary", "binary", pairs=500).data)
    model = WIDE + "outcome: binary(y1, y2); y1 + y2 =~ A + E"
    study, spec, settings = twindsl.Model(model)._load(data, {"intervals": "wald"})
    samples = [study.samples[0].uncalibrated]
    fitted = fit_study(study, spec, settings, samples=samples)
    solution, found = fitted.solution, estimates(as_json(fitted.record()))
    deviance = 0.0
    for zygosity, own in data.groupby("zyg"):
        for (s, i), (t, j) in combinations([(y, i) for y in ("y1", "y2") for i in (1, 2)], 2):
            name = f"correlation {s if s == t else 'y1 y2'} {zygosity}"
            rho, risks = found["rP y1 y2" if i == j else name], [found[f"risk {y}"] for y in (s, t)]
            both = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(ndtri(risks))
            chances = [1 - sum(risks) + both, risks[1] - both, risks[0] - both, both]
            counts = np.bincount(2 * own[f"{s}_{i}"] + own[f"{t}_{j}"], minlength=4)
            deviance += 2 * xlogy(counts, counts / len(own) / chances).sum() / 3
    structure, order = solution.objective.structure, study.loaded[0].account.twin_order % OPPOSITE
    partition = by_order(structure.frames, structure.samples[0], order)
    test = goodness.Goodness.of(solution, saturated_structure(structure, samples, partition))
    assert test.model.statistic == pytest.approx(deviance, abs=0.01)
    assert test.model.df == 2 * 10 - 6


def test_a_constant_weight_leaves_the_scaled_statistic_as_it_is():
    data, model = simulated(*NORMAL, pairs=400).data, model_of(*NORMAL)
    plain, weighted = (
        fit(model, data).measures,
        fit(model + "; weight: w", data.assign(w=7)).measures,
    )
    assert (plain["scaled"], weighted["scaled"], "bic" in weighted) == (False, True, False)
    assert weighted["chi_square"] == pytest.approx(plain["robust_chi_square"], rel=1e-4)
    # The traits are normal, so the scale is 1 but for chance.
    assert plain["robust_chi_square"] == pytest.approx(plain["chi_square"], abs=2)


@pytest.mark.parametrize("types", [("event", "binary"), ("ordinal", "continuous")])
def test_a_path_is_rejected_where_only_the_genes_are_shared(types):
    data = simulated(*types, C=0, rC=None, A=0.6, rA=0.8, rE=-0.3).data
    true = fit(model_of(*types, structure="y1 + y2 =~ A + E"), data).measures
    wrong = fit(model_of(*types, structure="y1 + y2 =~ A + E; y2 ~ y1"), data)
    assert true["p"] > 0.01
    assert true["cfi"] > 0.98
    assert wrong.measures["p"] < 0.001
    assert wrong.measures["df"] == true["df"] + 1
    largest = wrong.to_dict()["residuals"][0]
    assert (largest["trait"], largest["other"], largest["group"]) == ("y1", "y2", "MZ")
    assert largest["residual"] > 0.1


def test_a_covariate_that_acts_only_along_a_path_is_tested_and_zygosity_adds_no_parameter():
    data = simulated(*NORMAL, pairs=400).data
    data = data.assign(x=np.random.default_rng(0).normal(1950, 10, len(data)), kind=data.zyg)
    data = data.assign(y2=data.y2 + 0.05 * data.x)
    through, direct, by_kind = (
        fit(
            model_of(*NORMAL, structure=f"y1 + y2 =~ A + C + E; y1 ~ x; y2 ~ y1 {more}"), data
        ).measures
        for more in ("", "+ x", "+ x + kind")
    )
    assert [each["df"] - direct["df"] for each in (through, by_kind)] == [1, -1]
    assert through["chi_square"] > direct["chi_square"] + 100


def test_too_few_pairs_for_twins_in_order_get_a_coarser_saturated_model():
    data = wide(simulated("binary", "binary", pairs=500).data)
    data.loc[(data.zyg == "MZ"), "y1_2"] = np.nan
    data.loc[data.zyg.eq("MZ").idxmax() + np.arange(3), "y1_2"] = 0
    data.loc[data.zyg.eq("MZ").idxmax() + np.arange(3), "y1_1"] = [0, 0, 1]
    model = WIDE + "outcome: binary(y1, y2); y1 + y2 =~ A + E"
    assert fit(model, data).measures["saturated"] == "exchangeable"


def test_a_saturated_fit_that_fails_leaves_the_fit_and_says_why(monkeypatch):
    monkeypatch.setattr(goodness, "_MOST_STEPS", 1)
    found = fit(model_of(*NORMAL), simulated(*NORMAL, pairs=400).data)
    assert "no_indices" in notice_codes(found)
    assert found.measures["chi_square"] is None
    assert found.measures["bic"] > 0


def test_too_few_pairs_get_no_indices():
    found = fit(model_of(*NORMAL), simulated(*NORMAL, pairs=9).data)
    assert found.measures["df"] is None


def test_a_polygenic_score_has_no_correlation_in_identical_twins_to_test():
    data = simulated(*NORMAL, pairs=400, A=(1, 0.5), C=0, rC=None, rE=None).data
    found = fit(model_of(*NORMAL, structure="y1 =~ A; y2 =~ A + E"), data).measures
    # Each zygosity has 4 margins and 4 correlations, less that one. The model has 6 parameters.
    assert found["df"] == 2 * 8 - 1 - 6
    assert found["p"] > 0.01


def test_saved_results_and_the_report_keep_the_indices(tmp_path):
    model = model_of(*NORMAL, structure="y1 + y2 =~ A + E; y2 ~ y1")
    data = simulated(*NORMAL, pairs=400).data
    found = fit(model, data)
    found.save(tmp_path / "fit.json")
    opened = twindsl.load(tmp_path / "fit.json")
    assert (opened.measures, str(opened)) == (found.measures, str(found))
    report = twindsl.report(model, data, components="AE", intervals="wald")
    assert report.to_dict()["measures"] == found.measures
    assert "largest residual correlations" in report._repr_html_()


def test_hidden_results_take_the_rounded_number_of_pairs():
    data, model = (
        simulated(*NORMAL, pairs=400).data[:-6],
        model_of(*NORMAL, structure="y1 + y2 =~ E"),
    )
    exact, hidden = fit(model, data), fit(model, data, hide_below=5)
    assert (exact.nobs, hidden.nobs) == (797, 800)
    record, found = exact.to_dict(), hidden.measures
    penalty = record["parameters"] * math.log(800)
    assert found["bic"] == round(penalty - 2 * record["log_likelihood"], 2)
    assert found["chi_square"] == round(exact.measures["chi_square"], 2)


def test_a_small_count_that_only_the_saturated_model_shows_withholds_the_indices():
    data = simulated("binary", "binary", pairs=500).data.copy()
    both = data.index[(data.zyg == "MZ") & (data.y1 == 1) & (data.y2 == 1)]
    data.loc[both[2:], "y2"] = 0
    found = fit(model_of("binary", "binary"), data, hide_below=5)
    assert found["A", None, "y1"].est is not None
    assert found.measures["chi_square"] is None
    assert "residuals" not in found.to_dict()


def test_each_zygosity_has_its_own_risk_in_the_terms_within_a_person():
    low, high = (simulated("binary", "binary", pairs=500, risk=risk).data for risk in (0.2, 0.5))
    data = pd.concat([low[low.zyg == "MZ"], high[high.zyg == "DZ"]])
    found = estimates(twindsl.assumptions(model_of("binary", "binary"), data, components="AE"))
    for zygosity, own in data.groupby("zyg"):
        assert found[f"risk y1 {zygosity}"] == pytest.approx(own.y1.mean(), abs=0.002)
