"""Estimates and errors in families, against calculations that share no code with them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm
from support import codes, est, notice, row, study_of

import twindsl
from twindsl.inference.statements import build_objective

SIBLINGS = 'pair: id; zygosity: zyg; siblings: role == "sib"\n'


def pairs_of(data):
    """Every two of a family, with their share of genes and of the pairwise likelihood."""
    data = data.assign(place=data.index, size=data.groupby("id")["id"].transform("size"))
    pairs = data.merge(data, on=["id", "size"]).query("place_x < place_y")
    genes = np.where((pairs["zyg_x"] == "MZ") & (pairs["zyg_y"] == "MZ"), 1.0, 0.5)
    return pairs.assign(genes=genes, share=(pairs["size"] - 1) ** -0.5)


def test_the_pairwise_estimate_and_its_error_by_family():
    made = twindsl.simulate(mz=300, dz=300, siblings=3, outcome="binary", risk=0.3)
    pairs = pairs_of(made.data)
    cases = pairs["y_x"] + pairs["y_y"]

    def by_family(a, c, mean):
        r = {g: g * a + c for g in (0.5, 1.0)}
        # Plackett's identity gives the concordance as a smooth integral over the correlation.
        nodes, weights = np.polynomial.legendre.leggauss(40)
        risk, both = norm.cdf(mean), {}
        for genes, top in r.items():
            t = top * (nodes + 1) / 2
            density = np.exp(-(mean**2) / (1 + t)) / (2 * np.pi * np.sqrt(1 - t * t))
            both[genes] = risk**2 + top / 2 * weights @ density
        p11 = pairs["genes"].map(both)
        chance = np.select([cases == 2, cases == 1], [p11, risk - p11], 1 - 2 * risk + p11)
        return (pairs["share"] * np.log(chance)).groupby(pairs["id"]).sum().to_numpy()

    def scores(at):
        return np.array([by_family(*at + h) - by_family(*at - h) for h in 1e-4 * np.eye(3)]) / 2e-4

    result, names = twindsl.fit(made.model, made.data), ("A", "C", "y~1")
    at = np.array([est(result, name) for name in names])
    assert by_family(*at).sum() == pytest.approx(result.to_dict()["log_likelihood"], abs=1e-6)
    bread = np.linalg.inv(
        [(scores(at - h) - scores(at + h)).sum(1) / 2e-4 for h in 1e-4 * np.eye(3)]
    )
    np.testing.assert_allclose(bread @ scores(at).sum(1), 0, atol=1e-5)
    errors = np.sqrt(np.diag(bread @ scores(at) @ scores(at).T @ bread))
    np.testing.assert_allclose([row(result, name)["se"] for name in names], errors, rtol=1e-3)


def test_the_full_likelihood_with_groups_covariates_and_weights():
    data = twindsl.simulate(mz=60, dz=60, siblings=3, outcome="continuous", C=0.1, A=0.5).data
    x = np.random.default_rng(1).normal(size=len(data))
    data = data.assign(x=2000 + x, g=data["id"] % 2, w=1 + data["id"] % 3)
    data["y"] = (data["y"] + x) * (1 + data["g"])
    text = "outcome: y = continuous(y); group: g; weight: w; y =~ A + E; y ~ x"
    result, families = twindsl.fit(SIBLINGS + text, data), [f for _, f in data.groupby("id")]

    def by_family(at):
        found = []
        for f in families:
            a, variance, mean = at[3 * f["g"].iloc[0] :][:3]
            is_mz = (f["zyg"] == "MZ").to_numpy()
            r = a * np.where(np.outer(is_mz, is_mz), 1, 0.5)
            np.fill_diagonal(r, 1)
            residual = f["y"] - mean - at[6] * (f["x"] - 2000)
            found.append(f["w"].iloc[0] * multivariate_normal.logpdf(residual, cov=variance * r))
        return np.array(found)

    slope = est(result, "y~x")
    at = [est(result, name, g) for g in "01" for name in ("A", "variance", "y~1")]
    at = np.append(at, slope) + 2000 * slope * np.array([0, 0, 1, 0, 0, 1, 0])
    assert by_family(at).sum() == pytest.approx(result.to_dict()["log_likelihood"], abs=1e-6)
    scores = np.array([by_family(at + h) - by_family(at - h) for h in 1e-5 * np.eye(7)]) / 2e-5
    np.testing.assert_allclose(scores.sum(axis=1) / np.linalg.norm(scores, axis=1), 0, atol=1e-4)


@pytest.mark.parametrize(
    ("resemblance", "design"),
    [("y =~ A + C + T + E", {"generations": 3}), ("y ~~ y", {"siblings": 3})],
)
def test_the_derivatives_of_whole_families_match_central_differences(resemblance, design):
    made = twindsl.simulate(mz=40, dz=40, outcome="continuous", **design)
    family = made.data.get("famid", made.data["id"])
    data = made.data[made.data.groupby(family).cumcount() < 9].assign(x=lambda d: d["id"] % 5)
    text = made.model.replace("y =~ A + C + E", f"{resemblance}; y ~ x")
    study, spec, _ = twindsl.Model(text.replace("twinid", "twinid, founders = true"))._load(
        data, {}
    )
    objective = build_objective(spec, study.frames(spec), study.samples)
    theta = np.full(objective.space.basis.shape[1], 0.01)
    point, steps = objective(theta), 1e-5 * np.eye(len(theta))
    up, down = ([objective(theta + sign * h) for h in steps] for sign in (1, -1))
    both = list(zip(up, down, strict=True))
    assert objective.whole
    np.testing.assert_allclose([(a.value - b.value) / 2e-5 for a, b in both], point.gradient, 1e-5)
    bend = [(b.gradient - a.gradient) / 2e-5 for a, b in both]
    np.testing.assert_allclose(bend, point.information, rtol=1e-5, atol=1e-4)
    (scores,) = objective.scores(theta, two_stage=False)
    np.testing.assert_allclose(scores.total, point.gradient, atol=1e-8)


@pytest.mark.parametrize("model", ["km(zyg)", "cox(x)", "weibull(x)"])
def test_a_familys_influence_is_the_derivative_in_its_weight(model):
    made = twindsl.simulate(mz=400, dz=400, siblings=3, risk=0.3, by=85)
    data = made.data.assign(x=np.random.default_rng(1).normal(size=len(made.data)))
    study = study_of(made.model.replace("km(zyg)", model), data)

    def concordant(own):
        seen = own.weigh(85)
        return seen, seen.y.all(axis=0)

    seen, both = concordant(study)
    influence = seen.weights.influence(seen.dyads, both[None] * 1.0).values[0]
    for family in np.argsort(np.abs(influence))[[-1, -20, -300]]:
        totals = []
        for step in (1e-4, -1e-4):
            sampling = 1 + step * (np.arange(len(influence)) == family)
            dyads = replace(study.dyads, families=replace(study.dyads.families, sampling=sampling))
            moved, both = concordant(replace(study, dyads=dyads))
            totals.append(dyads.weight * moved.weights.values @ both)
        assert (totals[0] - totals[1]) / 2e-4 == pytest.approx(influence[family], rel=1e-4)


@pytest.mark.parametrize(
    "design",
    [
        {"siblings": 4, "T": 0.15, "mz": 6000, "dz": 6000, "triplets": 0.1},
        {"generations": 3, "mz": 1500, "dz": 1500, "censoring": "mixed"},
        {"generations": 3, "mz": 800, "dz": 800, "D": 0.2, "outcome": "continuous"},
        {"siblings": 2, "mz": 2000, "dz": 2000, "traits": ["event", "ordinal"], "rA": 0.5},
        {"generations": 3, "mz": 500, "dz": 500, "traits": ["continuous"] * 2, "rE": 0.4},
    ],
)
def test_every_estimate_is_near_the_simulated_truth(design):
    made = twindsl.simulate(A=0.35, C=0.2, risk=0.2, **design)
    found = twindsl.fit(made.model, made.data, intervals="wald").to_dict()["estimates"]
    keys = [(r["name"], r["group"], *filter(None, (r.get("trait"), r.get("other")))) for r in found]
    z = [
        (r["est"] - made.truth[k]) / r["se"]
        for k, r in zip(keys, found, strict=True)
        if k in made.truth
    ]
    assert len(z) > 0.8 * len(found)
    assert np.abs(z).max() < 3.5  # Of some dozen distinct numbers, by chance 1 time in 200.


@pytest.mark.slow
def test_brothers_and_sisters_have_their_own_shares_and_a_genetic_correlation():
    rng, size = np.random.default_rng(1), 8000
    male = rng.random((size, 4)) < 0.5
    male[: size // 2, 1] = male[: size // 2, 0]
    a, c = np.sqrt(np.where(male, 0.6, 0.3)), np.sqrt(np.where(male, 0.1, 0.3))
    genes = np.where(male[:, :, None] == male[:, None], 0.5, 0.5 * 0.5)
    genes[: size // 2, [0, 1], [1, 0]] = 1
    r = genes * a[:, :, None] * a[:, None] + c[:, :, None] * c[:, None]
    r[:, range(4), range(4)] = 1
    y = (np.linalg.cholesky(r) @ rng.normal(size=(size, 4, 1))).ravel()
    data = pd.DataFrame(
        {"y": y, "sex": np.where(male, "M", "F").ravel(), "id": np.repeat(range(size), 4)}
    )
    data = data.assign(
        zyg=np.where(data["id"] < size // 2, "MZ", "DZ"), role=["twin", "twin", "sib", "sib"] * size
    )
    across = 0.25 * 0.18**0.5 + 0.03**0.5
    wanted = {("correlation", "OS"): across, ("correlation", "OS sibling"): across}
    for outcome in ("continuous(y)", "binary(y > 0.5)"):
        for line, more in (
            ("=~ A + C + E", {("A", "M"): 0.6, ("C", "F"): 0.3, ("rg", None): 0.5}),
            ("~~ y", {}),
        ):
            text = f"{SIBLINGS}group: sex; outcome: y = {outcome}; y {line}"
            result = twindsl.fit(text, data, intervals="wald")
            for key, truth in (wanted | more).items():
                assert abs(est(result, *key) - truth) < 3.5 * row(result, *key)["se"], key


def test_everybody_counts_once_in_a_risk_and_in_a_rank():
    made = twindsl.simulate(mz=300, dz=300, siblings=6, risk=0.3, censoring="none")
    data = made.data.assign(y=(made.data["status"] == 2) & (made.data["time"] <= 95))
    data["large"] = data.groupby("id")["id"].transform("size") > 5
    data["z"] = data["y"] | (data["large"] & (data.index % 2 == 0))
    described = twindsl.describe(made.model, data, ages=95).estimates
    assert described["est"][0] == pytest.approx(data["y"].mean())
    text = SIBLINGS + "outcome: z = binary(z); z =~ A + E; z ~ large"
    assert twindsl.describe(text, data).estimates["est"][0] == pytest.approx(data["z"].mean())
    result = twindsl.fit(text, data)
    intercept, slope = result.estimates["est"].iloc[-2:]
    assert est(result, "risk") == pytest.approx(norm.cdf(intercept + slope * data["large"]).mean())
    people = study_of(SIBLINGS + "outcome: t = continuous(ranknorm(time))", data).dyads.people()
    blom = norm.ppf((data["time"].rank() - 3 / 8) / (len(data) + 1 / 4))
    np.testing.assert_allclose(people.values["y"][0], blom[people.rows[0] - 1])


def test_kinds_whose_younger_members_never_reach_the_age_are_left_out():
    made = twindsl.simulate(mz=500, dz=500, generations=3, risk=0.2, censoring="none", by=85)
    data = made.data
    is_young = data["father"].isin(data["id"][data["twinid"] > 0]) | data["mother"].isin(
        data["id"][data["twinid"] > 0]
    )
    data = data.assign(
        status=data["status"].mask(is_young & (data["time"] > 70), 0),
        time=data["time"].mask(is_young & (data["time"] > 70), 70),
    )
    result = twindsl.fit(made.model.replace(", censored = none", ""), data, intervals="wald")
    assert "`cousin`" in notice(result, "kinds_out_of_reach")
    assert "no_positivity" not in codes(result)
    assert abs(est(result, "risk") - made.truth["risk", None]) < 3 * row(result, "risk")["se"]


def test_several_ages_with_calendar_weights():
    design = {"mz": 4000, "dz": 4000, "siblings": 3, "risk": 0.2, "censoring": "none"}
    made, younger = (twindsl.simulate(by=age, **design) for age in (85, 75))
    rng, data = np.random.default_rng(1), made.data
    until = rng.uniform(60, 110, 8001)[data["id"]] + rng.uniform(-9, 9, len(data))
    status, time = data["status"] * (data["time"] <= until), np.minimum(data["time"], until)
    text = made.model.replace("by = 85", "by = c(75, 85), until = until")
    text = text.replace(", censored = none", "")
    text = text.replace("km(zyg", 'km(zyg, weights = "calendar"')
    found = twindsl.fit(text, data.assign(until=until, status=status, time=time)).estimates
    for each in found.itertuples():
        truth = (younger if each.age == 75 else made).truth
        if (key := (each.name, None if pd.isna(each.group) else each.group)) in truth:
            assert abs(each.est - truth[key]) < 3.5 * each.se, key


def test_a_kind_is_not_left_to_the_one_pair_that_was_last_followed():
    made = twindsl.simulate(mz=300, dz=300, siblings=1, risk=0.3, censoring="none", by=85)
    data = made.data
    end = np.random.default_rng(1).uniform(10, 40, 601)[data["id"]]
    is_young = data.groupby("id")["role"].transform("nunique") > 1
    data = data.assign(
        time=data["time"].mask(is_young, end), status=data["status"].mask(is_young, 0)
    )
    data.loc[is_young & (data["time"] == data["time"][is_young].max()), "status"] = 1
    result = twindsl.fit(made.model.replace(", censored = none", ""), data)
    assert "`sibling`" in notice(result, "kinds_out_of_reach")


@pytest.mark.parametrize("siblings", [0, 2])
def test_without_identical_twins_a_share_still_ends_at_1(siblings):
    data = twindsl.simulate(
        mz=1, dz=300, siblings=siblings, outcome="continuous", A=0.1, C=0.7
    ).data
    text = SIBLINGS + "outcome: y = continuous(y); y =~ A + E; subset: id > 1"
    result = twindsl.fit(text, data.assign(role=data.get("role", "twin")))
    assert (est(result, "A"), est(result, "E")) == pytest.approx((1, 0), abs=1e-9)
    assert "at_bound" in codes(result)


def test_a_rare_kind_costs_the_others_nothing():
    made = twindsl.simulate(mz=1500, dz=1500, siblings=1, outcome="binary", risk=0.1)
    data = made.data[
        (made.data["role"] == "twin") | ((made.data["id"] < 40) & (made.data["y"] == 0))
    ]
    result = twindsl.fit(made.model, data)
    assert row(result, "A")["se"] > 0
    assert "few_concordant_pairs" not in codes(result)
    needed = twindsl.fit(made.model.replace("C +", "C + T +"), data, intervals="wald")
    assert "0 sibling" in notice(needed, "few_concordant_pairs")
    free = twindsl.fit(made.model.replace("=~ A + C + E", "~~ y"), data)
    assert "`sibling`" in notice(free, "kinds_without_correlation")
    assert "sibling" not in set(free.estimates["group"])


@pytest.mark.parametrize("traits", [None, ["continuous"] * 2])
def test_compare_finds_that_twins_are_special_only_if_they_are(traits):
    for share, is_special in ((0.0, False), (0.2, True)):
        design = {"siblings": 2, "outcome": "continuous", "traits": traits, "T": share}
        made = twindsl.simulate(mz=500, dz=500, **design)
        tests = twindsl.compare(made.model, made.data, intervals="wald").tests
        (p,) = tests.query("hypothesis == 'DZ twins as alike as siblings'")["p"]
        assert p < 1e-4 if is_special else p > 0.01


@pytest.mark.slow
def test_the_bootstrap_draws_whole_families():
    made = twindsl.simulate(mz=400, dz=400, siblings=6, outcome="binary", risk=0.3, C=0.5, A=0.3)
    sandwich = twindsl.fit(made.model, made.data, intervals="wald")
    drawn = twindsl.fit(made.model, made.data, intervals="bootstrap", replicates=200, jobs=1)
    for name in ("risk", "C"):
        # Three errors of an sd from 200 draws. Drawing pairs would halve that of the risk.
        assert row(drawn, name)["se"] == pytest.approx(row(sandwich, name)["se"], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [{"outcome": "continuous"}, {}, {"traits": ["continuous"] * 2, "siblings": 1}]
)
def test_the_posterior_has_the_spread_of_the_sandwich_by_family(design):
    made = twindsl.simulate(mz=2000, dz=2000, risk=0.3, **{"siblings": 4, **design})
    fitted = twindsl.fit(made.model, made.data, intervals="wald").estimates.query("name == 'C'")
    draws = twindsl.sample(made.model, made.data, draws=600, chains=2, jobs=1).posterior["C"]
    # With some 500 effective draws an sd is known to 3%, and the prior narrows it a little.
    np.testing.assert_allclose(draws.std(("chain", "draw")), fitted["se"], rtol=0.15)
