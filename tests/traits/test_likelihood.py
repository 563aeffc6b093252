"""The likelihoods of several traits, against sums that are written out here."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm
from several import (
    HEAD,
    assert_derivatives_match_differences,
    estimates,
    model_of,
    objective_of,
    simulated,
)

import twindsl


def correlations(found, zygosity):
    """Of the first twin's y1 and y2, and then the second's."""
    within = np.array([[1, found["rP y1 y2"]], [found["rP y1 y2"], 1]])
    own = [found[f"correlation {traits} {zygosity}"] for traits in ("y1", "y1 y2", "y2")]
    across = np.array([own[:2], own[1:]])
    return np.block([[within, across], [across, within]])


def pairs_of(data, zygosity):
    return data.loc[data.zyg == zygosity, ["y1", "y2"]].to_numpy(float).reshape(-1, 4)


def test_the_full_likelihood_is_the_normal_density_of_what_was_seen():
    data = simulated("continuous", "continuous", pairs=60).data.copy()
    data.loc[::7, "y1"] = data.loc[3::5, "y2"] = np.nan
    fit = twindsl.fit(model_of("continuous", "continuous"), data, intervals="wald")
    found, total = estimates(fit), 0.0
    mean = np.tile([found["y1~1"], found["y2~1"]], 2)
    sd = np.tile(np.sqrt([found["variance y1"], found["variance y2"]]), 2)
    for zygosity in ("MZ", "DZ"):
        covariance = correlations(found, zygosity) * np.outer(sd, sd)
        for y in pairs_of(data, zygosity):
            seen = np.isfinite(y)
            total += multivariate_normal(mean[seen], covariance[seen][:, seen]).logpdf(y[seen])
    assert fit.to_dict()["log_likelihood"] == pytest.approx(total, abs=1e-7)


def test_with_one_liability_it_is_the_density_times_the_chance_given_that():
    data = simulated("ordinal", "continuous", pairs=100).data.copy()
    data["y1"], data["y2"] = data.y1.where(data.index % 7 > 0), data.y2.where(data.index % 5 > 0)
    fit = twindsl.fit(model_of("ordinal", "continuous"), data, intervals="wald")
    found, total = estimates(fit), 0.0
    cuts = np.array([-9, 0, found["y1|t2"], found["y1|t3"], 9]) - found["y1~1"]
    sd, is_measured = np.sqrt(found["variance y2"]), np.arange(4) % 2 == 1
    for zygosity in ("MZ", "DZ"):
        matrix = correlations(found, zygosity)
        for y in pairs_of(data, zygosity):
            x, cut = np.isfinite(y) & is_measured, np.isfinite(y) & ~is_measured
            z, level = (y[x] - found["y2~1"]) / sd, y[cut].astype(int)
            slopes = np.linalg.solve(matrix[x][:, x], matrix[x][:, cut]).T
            if x.any():
                total += multivariate_normal(cov=matrix[x][:, x]).logpdf(z) - len(z) * np.log(sd)
            if cut.any():
                left = matrix[cut][:, cut] - slopes @ matrix[x][:, cut]
                given = multivariate_normal(slopes @ z, left)
                total += np.log(given.cdf(cuts[level + 1], lower_limit=cuts[level]))
    # Old SciPy integrates to 1e-5.
    assert fit.to_dict()["log_likelihood"] == pytest.approx(total, abs=0.005)


STRUCTURES = [
    "y1 + y2 + y3 =~ A + C + E",
    "f =~ y1 + y2 + y3; f + y1 + y2 + y3 =~ A + E",
    "y1 + y2 + y3 =~ A + E; y2 ~ y1; A(y3) ~ A(y2)",
    "y1 ~~ y1; y2 ~~ y2; y3 ~~ y3",
    "y1 + y2 + y3 =~ A + E; y1 ~ x; y3 ~ y1 + z; y2 ~ y3 + x; y1 ~ y2",
    "f =~ y2 + y3; f + y1 + y2 + y3 =~ A + E; f ~ y1; y1 ~ x",
]


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("types", [("continuous",) * 3, ("event", "ordinal", "continuous")])
@settings(max_examples=2)
@given(st.integers(0, 1000))
def test_gradient_and_hessian_match_central_differences(structure, types, seed):
    text = model_of(*types, structure=structure)
    data = simulated(*types, pairs=300).data
    objective = objective_of(text, data.assign(x=data.id % 2, z=data.index % 3))
    rng = np.random.default_rng(seed)
    assert_derivatives_match_differences(objective, rng)


@settings(max_examples=6)
@given(st.sampled_from(["event", "binary", "continuous"]), st.integers(0, 1000), st.floats(-6, 6))
def test_order_and_units_change_nothing(first, seed, power):
    data, text = simulated(first, "continuous").data, model_of(first, "continuous")
    lines = text.splitlines()
    lines[2], lines[3] = lines[3], lines[2]
    changed = data.sample(frac=1, random_state=seed).assign(y2=lambda d: -d.y2 * 10**power)
    before = twindsl.fit(text, data, intervals="wald")
    after = twindsl.fit("\n".join(lines), changed, intervals="wald")
    for column, sign in (("est", -1), ("se", 1)):
        old, new = estimates(before, column), estimates(after, column)
        for name in ("A y1", "A y2"):
            assert new[name] == pytest.approx(old[name], abs=1e-5)
        assert new["rA y2 y1"] == pytest.approx(sign * old["rA y1 y2"], abs=1e-4)


def test_a_count_is_so_many_copies():
    data, text = simulated("event", "binary").data, model_of("event", "binary")
    data = data.assign(n=1 + data.id % 2)
    copies = data[data.n == 2].assign(id=lambda d: -d.id)
    counted = twindsl.fit(f"{text}\ncount: n", data, intervals="wald")
    stacked = twindsl.fit(text, pd.concat([data, copies]), intervals="wald")
    for column in ("est", "se"):
        assert estimates(counted, column) == pytest.approx(estimates(stacked, column), abs=1e-6)


def test_groups_are_the_fits_of_each_alone():
    data, text = simulated("binary", "binary").data, model_of("binary", "binary")
    data = data.assign(sex=np.where(data.id % 2, "f", "m"))
    both = twindsl.fit(f"{text}\ngroup: sex", data, intervals="wald")
    alone = twindsl.fit(text, data[data.sex == "m"], intervals="wald")
    for column, name in itertools.product(("est", "se"), ("A y1", "C y2", "rA y1 y2", "risk y2")):
        assert estimates(both, column)[f"{name} m"] == pytest.approx(
            estimates(alone, column)[name], abs=1e-5
        )


def test_unrelated_traits_have_the_fits_of_each_alone():
    data = simulated("continuous", "continuous").data.assign(x=lambda d: d.id % 5)
    zeros = "; ".join(f"{c}(y1) ~~ 0*{c}(y2)" for c in "AE")
    structure = f"y1 =~ A + C + E; y2 =~ A + E; y1 ~ x; {zeros}"
    joint = twindsl.fit(model_of("continuous", "continuous", structure=structure), data)
    alone = twindsl.fit(f"{HEAD}outcome: y1 = continuous(y1); y1 =~ A + C + E; y1 ~ x", data)
    for column in ("est", "se", "lower", "upper"):
        ours, theirs = estimates(joint, column), estimates(alone, column)
        # A search for an end stops within about 1e-4 of it.
        tolerance = 1e-6 if column in ("est", "se") else 2e-4
        assert [ours["A y1"], ours["y1~x"]] == pytest.approx(
            [theirs["A"], theirs["y1~x"]], abs=tolerance
        )


@pytest.mark.parametrize("censoring", ["shared", "separate"])
def test_every_estimate_of_censored_traits_is_near_its_truth(censoring):
    made = simulated("event", "event", "continuous", pairs=8000, censoring=censoring, rA=0.0)
    fit = twindsl.fit(made.model, made.data, intervals="wald", naive=True).to_dict()
    checked = 0
    for row in fit["estimates"]:
        key = row["name"], row["group"], *filter(None, (row["trait"], row["other"]))
        if key in made.truth:
            # One estimate in 16,000 is four errors off by chance.
            assert abs(row["est"] - made.truth[key]) < 4 * row["se"], key
            checked += 1
    assert checked > 60
    naive, error = estimates({"estimates": fit["naive"]}), estimates(fit, "se")
    assert abs(naive["rP y1 y2"] - made.truth["rP", None, "y1", "y2"]) > 2 * error["rP y1 y2"]


def test_a_measure_of_two_diseases_follows_from_their_risks_and_correlation():
    found = estimates(twindsl.fit(model_of("event", "binary"), simulated("event", "binary").data))
    risks, r = (found["risk y1"], found["risk y2"]), found["correlation y1 y2 MZ"]
    both = multivariate_normal(cov=[[1, r], [r, 1]]).cdf(norm.ppf(risks))
    assert [
        found[f"{name} MZ"]
        for name in ("casewise y1 y2", "casewise y2 y1", "relative_recurrence y1 y2")
    ] == pytest.approx([both / risks[1], both / risks[0], both / np.prod(risks)], rel=2e-4)
    assert sum(found[f"rP_{c} y1 y2"] for c in "ACE") == pytest.approx(found["rP y1 y2"])


def test_cholesky_paths_square_to_the_components():
    made = simulated("continuous", "continuous")
    found = estimates(twindsl.fit(made.model, made.data, intervals="wald", cholesky=True))
    first, onward, second = (found[key] for key in found if key.startswith("A_cholesky"))
    assert [first**2, first * onward, onward**2 + second**2] == pytest.approx(
        [found["A y1"], found["rP_A y1 y2"], found["A y2"]]
    )
