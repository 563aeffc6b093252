import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, multivariate_normal
from support import ACE, BINARY, CONTINUOUS, EVENT, WIDE, codes, notice

import twindsl

STEPS = [
    f"equal {x} across {y}" for y in ("twin order", "zygosity") for x in ("means", "variances")
]


def test_the_saturated_model_is_each_zygositys_own_moments(women):
    found, total = twindsl.assumptions(WIDE + ACE, women), 0.0
    rows = found.estimates.set_index(["name", "group"])["est"]
    for code, own in women.groupby("zyg"):
        y, kind = own[["y1", "y2"]].to_numpy(), code[:2]
        total += multivariate_normal(y.mean(axis=0), np.cov(y.T, ddof=0)).logpdf(y).sum()
        for twin, values in enumerate(y.T, 1):
            assert rows["mean", f"{kind}, twin {twin}"] == pytest.approx(values.mean(), abs=1e-7)
            assert rows["variance", f"{kind}, twin {twin}"] == pytest.approx(values.var(), abs=1e-7)
        assert rows["correlation", kind] == pytest.approx(np.corrcoef(y.T)[0, 1], abs=1e-7)
    assert found.to_dict()["log_likelihood"] == pytest.approx(total, abs=1e-7)
    assert list(found.tests["hypothesis"]) == [*STEPS, "all of these"]
    assert codes(found) == []


def test_the_score_test_of_means_is_the_paired_test_of_one_zygosity(women):
    """With one kind of pair, and equal variances, it is about (Σd)²/Σd²."""
    own = women[women["zyg"] == "MZFF"].assign(
        y2=lambda d: (d["y2"] - 20) * d["y1"].std() / d["y2"].std() + 20.15
    )
    test = twindsl.assumptions(
        WIDE.replace("zyg;", 'zyg(MZ = "MZFF");') + "y ~~ y", own
    ).tests.iloc[0]
    gap = own["y1"] - own["y2"]
    assert test["statistic"] == pytest.approx(gap.sum() ** 2 / (gap**2).sum(), rel=0.01)
    assert test["p"] == pytest.approx(chi2.sf(test["statistic"], 1), abs=0.01)


@pytest.mark.parametrize("step", range(4))
def test_each_violation_is_found_by_its_own_test(women, step):
    own = women[["y1", "y2"]].to_numpy() - 20
    is_changed = [False, True] if step < 2 else (women["zyg"] == "MZFF").to_numpy()[:, None]
    own = own * np.where(is_changed, 1.4, 1) if step % 2 else own + np.where(is_changed, 0.8, 0)
    found = twindsl.assumptions(WIDE + ACE, women.assign(y1=own[:, 0], y2=own[:, 1]), "AE")
    assert found.tests["p"][:4].idxmin() == step
    assert STEPS[step] in notice(found, "assumption_rejected")


@pytest.mark.slow
def test_a_very_skewed_trait_is_rejected_about_as_often_as_the_level_says(women):
    """The scaled ratio rejects 17% of these. At 5%, over 20 of 200 has a chance of 0.1%."""
    rng, own, rejected = np.random.default_rng(1), women.iloc[::3], 0
    for _ in range(200):
        y = np.exp(rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], len(own))).T
        tests = twindsl.assumptions(WIDE, own.assign(y1=y[0], y2=y[1]), "free").tests
        rejected += tests["p"].iloc[-1] < 0.05
    assert 1 <= rejected <= 20


def test_binary_margins_match_the_multinomial():
    counts = {"MZ": [40, 25, 31, 404], "DZ": [28, 52, 37, 483]}
    rows = [(z, i < 2, i % 2 == 0, n) for z, own in counts.items() for i, n in enumerate(own)]
    table = pd.DataFrame(rows, columns=["zyg", "y1", "y2", "n"])
    model = WIDE.replace("continuous", "binary") + "count: n\n" + ACE
    found = twindsl.assumptions(model, table, errors="model")
    total = sum(n * np.log(n / sum(own)) for own in counts.values() for n in own)
    assert found.to_dict()["log_likelihood"] == pytest.approx(total, abs=1e-7)
    assert list(found.tests["df"]) == [2, 1, 3]
    # Under equal thresholds in a pair, the two kinds of discordant pair are equally likely.
    pairs = np.array([own[1:3] for own in counts.values()])
    symmetry = 2 * (pairs * np.log(2 * pairs / pairs.sum(axis=1, keepdims=True))).sum()
    assert found.tests["statistic"][0] == pytest.approx(symmetry, abs=1e-6)
    sorted_pairs = table.assign(y1=table["y1"] | table["y2"], y2=table["y1"] & table["y2"])
    found = twindsl.assumptions(model, sorted_pairs)
    assert list(found.tests["hypothesis"]) == ["equal thresholds across zygosity"]
    assert "sorted" in notice(found, "order_follows_outcome")


def test_a_long_censored_file_compares_zygosities_as_compare_does(cli, tmp_path):
    made = twindsl.simulate(mz=1500, dz=1500, risk=0.2)
    made.data.to_csv(data := tmp_path / "d.csv", index=False)
    (model := tmp_path / "m.twin").write_text(EVENT + ACE)
    done = cli("assumptions", model, data, "--json", "--save", tmp_path / "s.json")
    (test,) = done.json["tests"]
    compared = twindsl.compare(model, data, intervals="wald").tests.set_index("hypothesis")
    assert test["p"] == pytest.approx(
        compared["p"]["ACE fits as well as the saturated model"], abs=1e-6
    )
    assert cli("show", tmp_path / "s.json").out.count("equal thresholds across zygosity") == 2


def test_a_share_on_its_bound_counts_as_fixed_in_the_test_of_fit():
    data = twindsl.simulate(mz=400, dz=400, outcome="continuous", A=0.1, C=0, D=0.6).data
    for errors, df in (("two-stage", 3), ("model", 2)):
        models = twindsl.assumptions(CONTINUOUS + ACE, data, errors=errors).models.set_index("name")
        assert (models["df"]["ACE"], models["df"]["AE"]) == (df, 3)


def test_the_report_has_the_tests_and_each_models_fit(women):
    page = str(twindsl.report(WIDE + "y =~ A + E; y ~ x", women, components="AE", intervals="wald"))
    assert all(words in page for words in (*STEPS, "Fit against the saturated model"))


def test_what_has_no_saturated_model_is_refused_and_compare_goes_on():
    data = twindsl.simulate(mz=200, dz=200, outcome="binary", risk=0.3).data
    data = data.assign(y=data["y"] * (data["zyg"] == "DZ"))
    with pytest.raises(twindsl.EstimationError, match="all or none are cases in `MZ`"):
        twindsl.assumptions(BINARY + ACE, data)


@pytest.mark.parametrize(
    ("design", "fault"),
    [
        ({}, "censoring weights"),
        ({"outcome": "binary", "sampled": 0.5}, "sampling weights"),
        ({"outcome": "binary", "siblings": 2}, "pairwise"),
        ({"traits": ["binary", "binary"]}, "pairwise"),
    ],
)
def test_the_models_own_errors_need_a_plain_likelihood(design, fault):
    made = twindsl.simulate(mz=200, dz=200, risk=0.3, **design)
    with pytest.raises(twindsl.TwinDSLError, match=fault):
        twindsl.fit(made.model, made.data, errors="model")


@pytest.mark.parametrize(
    "use",
    [
        lambda *inputs, **options: twindsl.curve(*inputs, [80, 90], **options),
        lambda *inputs, **options: twindsl.cotwin(*inputs, "id", **options),
        lambda *inputs, **options: twindsl.fit(*inputs, intervals="bootstrap", **options),
        twindsl.sample,
    ],
)
def test_what_needs_other_errors_refuses_the_models(use):
    data = twindsl.simulate(mz=200, dz=200, risk=0.3).data
    with pytest.raises(twindsl.TwinDSLError, match=r"sandwich|bootstrap"):
        use(EVENT + ACE + "censoring ~ none", data, errors="model")


@pytest.mark.parametrize("design", [{"siblings": 2}, {"traits": 2, "rA": 0.5}])
def test_in_a_large_normal_sample_the_models_errors_are_the_sandwichs(design):
    """The sandwich of 6,000 families has an error of its own of 2 to 3%."""
    made = twindsl.simulate(mz=3000, dz=3000, outcome="continuous", **design)
    plain, robust = (
        twindsl.fit(made.model, made.data, errors=e, intervals="wald")
        for e in ("model", "two-stage")
    )
    assert list(plain.estimates["se"]) == pytest.approx(list(robust.estimates["se"]), rel=0.1)
    assert list(plain.estimates["se"]) != pytest.approx(list(robust.estimates["se"]), rel=1e-3)
    assert plain.to_dict()["criterion"] == plain.aic


def test_siblings_who_differ_from_twins_fail_that_assumption_alone():
    made = twindsl.simulate(mz=300, dz=300, outcome="continuous", siblings=2, seed=1)
    is_twin = made.data["role"] == "twin"
    alike = twindsl.assumptions(made.model, made.data, "ACE").tests.set_index("hypothesis")["p"]
    assert alike.min() > 0.01
    shifted = made.data.assign(y=made.data["y"] + 0.4 * ~is_twin)
    found = twindsl.assumptions(made.model, shifted, "ACE").tests.set_index("hypothesis")["p"]
    assert set(found.index[found < 0.01]) == {"equal means across twins and others", "all of these"}
