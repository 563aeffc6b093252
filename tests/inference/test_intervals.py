import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import chi2, multivariate_normal, norm
from support import ACE, BINARY, EVENT, est, row, warned

import twindsl
from twindsl.inference.nesting import mixture_weights

TABLE = 'pair: wide("1", "2"); zygosity: zyg; outcome: y = binary(y); count: n\n'


def counts(mz, dz):
    """From the numbers of pairs with two cases, one and none."""
    return pd.DataFrame(
        {"zyg": ["MZ"] * 3 + ["DZ"] * 3, "y1": [1, 1, 0] * 2, "y2": [1, 0, 0] * 2, "n": [*mz, *dz]}
    )


def log_likelihood(text, data):
    return twindsl.fit(text, data, intervals="wald").to_dict()["log_likelihood"]


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_without_weights_the_ends_are_those_of_the_plain_profile(level):
    data = counts((120, 200, 1680), (80, 280, 1640))
    fit = twindsl.fit(TABLE + ACE, data, level=level)
    for name in "ACE":
        for end in ("lower", "upper"):
            held = log_likelihood(f"{TABLE}{ACE}{name} == {row(fit, name)[end]}", data)
            # The margins agree exactly here, so the scale is 1.
            assert 2 * (fit.to_dict()["log_likelihood"] - held) == pytest.approx(
                chi2.ppf(level, 1), abs=2e-3
            )


def test_a_component_at_0_gets_a_real_upper_limit_that_the_others_allow_for():
    data = counts((120, 200, 1680), (45, 350, 1605))
    ace, ae = twindsl.fit(TABLE + ACE, data), twindsl.fit(TABLE + "y =~ A + E", data)
    assert (est(ace, "C"), row(ace, "C")["lower"]) == (0, 0)
    assert row(ace, "C")["upper"] > 0.02
    assert row(ace, "A")["lower"] < row(ae, "A")["lower"] - 0.005


@settings(max_examples=12)
@given(st.integers(0, 1000))
@example(8)
def test_an_interval_excludes_0_exactly_when_its_test_rejects(seed):
    made = twindsl.simulate(mz=2000, dz=2000, A=0.4, C=0.2, risk=0.2, seed=seed)
    tests = twindsl.compare(made.model, made.data, ["ACE", "AE"], intervals="wald").tests
    p = tests.set_index(["full", "reduced"])["p"]["ACE", "AE"]
    # A 1 - 2p interval just touches 0.
    for alpha, excludes in ((0.98 * p, False), (1.02 * p, True)):
        if 1e-6 < alpha < 0.45:
            assert (
                row(twindsl.fit(made.model, made.data, level=1 - 2 * alpha), "C")["lower"] > 0
            ) == excludes


@pytest.mark.slow
@settings(max_examples=40)
@given(st.tuples(*[st.integers(0, 40)] * 6), st.sampled_from(["y ~~ y", ACE, "y =~ A + D + E"]))
@example((12, 20, 40, 6, 30, 40), ACE)
@example((9, 9, 9, 9, 28, 0), ACE)
@example((1, 1, 1, 1, 1, 1), "y ~~ y")
@example((40, 1, 40, 1, 40, 1), "y =~ A + D + E")
def test_any_table_gives_possible_intervals_and_only_one_with_an_empty_cell_is_refused(cells, text):
    try:
        fit = twindsl.fit(TABLE + text, counts(cells[:3], cells[3:]))
    except twindsl.TwinDSLError as error:
        assert min(cells) == 0
        assert error.remedy  # noqa: PT017
        return
    if min(cells) > 0:
        # With one discordant pair, an odds ratio's end can lie past a correlation of 0.9999.
        whole = fit.estimates.query("name not in ('log_odds_ratio', 'casewise')")
        assert whole[["se", "lower", "upper"]].notna().all(axis=None)
    found = fit.estimates.set_index("name")
    assert found["est"].notna().all()
    assert found[["lower", "upper"]].notna().all(axis=None) or fit.warnings
    assert not (
        (found["lower"] > found["est"] + 1e-9) | (found["est"] > found["upper"] + 1e-9)
    ).any()
    shares = found[found.index.isin([*"ACDE", "H2", "risk", "concordance", "casewise"])]
    assert not ((shares["lower"] < 0) | (shares["upper"] > 1)).any()


@pytest.mark.parametrize(("a", "c"), [(0.9, 0), (0, 0.9), (0, 0)])
def test_truths_in_the_corners_are_recovered(a, c):
    made = twindsl.simulate(A=a, C=c)
    fit = twindsl.fit(made.model, made.data, level=0.999)
    for name in "ACE":
        found = row(fit, name)
        assert found["lower"] <= made.truth[name, None] <= found["upper"] < found["lower"] + 0.45


@pytest.mark.parametrize(
    ("text", "dz", "cause"),
    [
        (ACE, (45, 350, 1605), "C at the bound of 0: rDZ is below half of rMZ"),
        (ACE, (150, 140, 1710), "A at the bound of 0: rMZ is below rDZ"),
        (ACE, (10, 420, 1570), "C at the bound of 0: there is a negative correlation"),
        ("y =~ A + D + E", (80, 280, 1640), "D at the bound of 0: rDZ is above half of rMZ"),
        ("y =~ A + D + E", (30, 380, 1590), "A at the bound of 0: rDZ is below a quarter"),
        ("y ~~ y", (10, 420, 1570), "Negative correlation"),
        ("y =~ A + lower(-Inf)*C + E", (10, 420, 1570), "Negative correlation"),
    ],
)
def test_a_bound_is_explained_in_the_terms_of_the_field(text, dz, cause):
    (warning,) = twindsl.fit(TABLE + text, counts((120, 200, 1680), dz)).warnings
    assert warning.startswith(cause)


def test_no_concordant_dz_pair_gives_a_warning_or_a_refusal():
    data = counts((12, 60, 1928), (0, 84, 1916))
    fit = twindsl.fit(TABLE + ACE, data)
    assert fit.warnings[0].startswith("Few concordant pairs: 0 DZ")
    assert row(fit, "C")["se"] is None
    assert row(fit, "C")["upper"] > 0.1
    assert row(twindsl.fit(TABLE + ACE, data, intervals="wald"), "C")["upper"] is None
    drawn = twindsl.fit(TABLE + ACE, data, intervals="bootstrap", replicates=20)
    assert row(drawn, "C") == row(fit, "C")
    with pytest.raises(twindsl.EstimationError, match="no concordant DZ pair"):
        twindsl.fit(TABLE + "y ~~ y", data)
    with pytest.raises(twindsl.EstimationError, match="no discordant MZ pair"):
        twindsl.fit(TABLE + ACE, counts((40, 0, 1960), (10, 60, 1930)))


@pytest.mark.parametrize("kind", ["level", "number"])
def test_a_covariate_that_separates_the_cases_is_refused(kind):
    data = twindsl.simulate(mz=300, dz=300, outcome="binary", risk=0.3).data
    noise = np.random.default_rng(0).random(len(data))
    data["x"] = (
        np.where((data["y"] == 0) & (noise < 0.1), "rare", "common")
        if kind == "level"
        else data["y"] + noise
    )
    with pytest.raises(twindsl.EstimationError, match=r"separates the cases.*y~x"):
        twindsl.fit(BINARY + ACE + "y ~ x", data)


def test_measures_at_given_values_and_averaged_match_scipy():
    data = twindsl.simulate(mz=500, dz=500, outcome="binary", risk=0.3).data
    data["x"] = data["id"] % 4
    text = BINARY + ACE + "y ~ x"
    fit = twindsl.fit(text, data)
    r, means = est(fit, "correlation", "DZ"), est(fit, "y~1") + est(fit, "y~x") * np.arange(4)
    both = np.array([multivariate_normal([0, 0], [[1, r], [r, 1]]).cdf([m, m]) for m in means])
    for found, chosen in ((fit, slice(None)), (twindsl.fit(text, data, at={"x": 2}), [2])):
        risk, p11 = norm.cdf(means[chosen]).mean(), both[chosen].mean()
        expected = [
            p11,
            p11 / risk,
            p11 / risk**2,
            np.log(p11 * (1 - 2 * risk + p11) / (risk - p11) ** 2),
        ]
        names = ("concordance", "casewise", "relative_recurrence", "log_odds_ratio")
        assert [est(found, name, "DZ") for name in names] == pytest.approx(expected, rel=1e-6)
        assert est(found, "risk") == pytest.approx(risk)


def test_the_averaged_risk_of_a_saturated_model_is_the_plain_share_with_its_error():
    data = twindsl.simulate(mz=500, dz=500, outcome="binary", risk=0.3).data
    share = data.groupby("id")["y"].transform("mean")
    data["x"] = (share + (data["id"] % 5 == 0) > 0.6) & (data["id"] % 7 > 0)
    risk = row(twindsl.fit(BINARY + "y =~ E; y ~ x", data), "risk")
    assert (risk["est"], risk["se"]) == pytest.approx((share.mean(), share.std(ddof=0) / 1000**0.5))


def test_margins_by_zygosity_give_each_its_own_risk():
    data = counts((120, 200, 1680), (100, 400, 1500))
    fit = twindsl.fit(TABLE + "y ~~ y; y ~ zyg", data)
    assert [est(fit, "risk", group) for group in ("MZ", "DZ", None)] == pytest.approx(
        [0.11, 0.15, 0.13]
    )
    assert [est(fit, "concordance", group) for group in ("MZ", "DZ")] == pytest.approx([0.06, 0.05])


def test_the_bootstrap_is_seeded_ignores_row_order_and_agrees_with_the_sandwich():
    data = twindsl.simulate(mz=1000, dz=1000, risk=0.3).data
    text, options = EVENT + "y ~~ y", {"intervals": "bootstrap", "jobs": 1}
    drawn, plain = twindsl.fit(text, data, replicates=300, **options), twindsl.fit(text, data)
    # An error from 300 replicates is itself uncertain by 4%; this allows nearly four times that.
    assert list(drawn.estimates["se"]) == pytest.approx(list(plain.estimates["se"]), rel=0.15)
    first, second, third = (
        twindsl.fit(text, d, replicates=20, seed=seed, **options).estimates["se"]
        for d, seed in ((data, 1), (data[::-1], 1), (data, 2))
    )
    assert list(first) == pytest.approx(list(second)) != list(third)


def test_simulated_mixture_weights_match_the_binomial():
    # 4,000 draws give each weight an error of at most 0.008.
    assert mixture_weights(np.eye(3)) == pytest.approx([1 / 8, 3 / 8, 3 / 8, 1 / 8], abs=0.03)
    assert mixture_weights(np.array([[1, 0.5], [0.5, 1]])) == pytest.approx([1 / 6, 1 / 2, 1 / 3])


def test_a_risk_stays_as_sure_as_a_binomial_share_when_no_pair_is_concordant():
    risk = row(twindsl.fit(TABLE + ACE, counts((0, 48, 1452), (0, 11, 1489))), "risk")
    share = 59 / 6000
    # The sandwich allows for the slight negative correlation, which takes 0.5% off the error.
    assert risk["se"] == pytest.approx((share * (1 - share) / 6000) ** 0.5, rel=0.02)
    assert (risk["lower"], risk["upper"]) == pytest.approx((0.0076, 0.0127), abs=1e-4)


@pytest.mark.parametrize(
    ("mz", "dz", "offered"),
    [
        ((120, 200, 1680), (45, 350, 1605), True),
        ((120, 200, 1680), (150, 140, 1710), True),
        ((15, 400, 1585), (10, 420, 1570), True),
        ((0, 48, 1452), (0, 11, 1489), False),
        ((12, 60, 1928), (0, 84, 1916), False),
    ],
)
def test_lifting_a_bound_is_advised_only_where_that_can_be_fitted(mz, dz, offered):
    data = counts(mz, dz)
    (warning,) = (w for w in twindsl.fit(TABLE + ACE, data).warnings if "bound of 0" in w)
    lifted = "y =~ " + " + ".join(
        f"lower(-Inf)*{c}" if c in warning.partition(" at the")[0] else c for c in "ACE"
    )
    assert ("lower(-Inf)" in warning) == offered
    if offered:
        assert min(est(twindsl.fit(TABLE + lifted, data), c) for c in "AC") < 0
    else:
        with pytest.raises(twindsl.EstimationError):
            twindsl.fit(TABLE + lifted, data)


def test_risks_far_outside_the_data_draw_a_warning_and_no_interval_of_zero_width():
    data = twindsl.simulate(mz=20, dz=20, outcome="binary", risk=0.3, seed=3).data
    data = data.assign(age=20 + data["id"] * 7 % 60, cohort=1900 + data["id"] * 11 % 50)
    text = BINARY + "y =~ E; y ~ age + cohort"
    far, near = (twindsl.fit(text, data, at={"age": age}) for age in (500, 50))
    assert (data["age"].min(), data["age"].max()) == (22, 79)
    assert "20 to 80" in warned(far, "Outside the data")[0]
    assert not warned(near, "Outside the data")
    free = [r for r in far.to_dict()["estimates"] if r["status"] != "fixed"]
    assert all(r["lower"] is None or r["lower"] != r["upper"] for r in free)
