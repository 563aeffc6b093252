"""Components in the trait's own units, and moderated paths, against likelihoods written here."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import ACE, BINARY, WIDE, assert_same_estimates, codes

import twindsl

SEXES = WIDE + "group: sex\n"


def log_likelihood(data, means, variances, covariance):
    first, second = (data[f"y{t}"].to_numpy() - mean for t, mean in zip("12", means, strict=True))
    determinant = variances[0] * variances[1] - covariance**2
    distance = variances[1] * first**2 - 2 * covariance * first * second + variances[0] * second**2
    return -np.sum(np.log(2 * np.pi) + np.log(determinant) / 2 + distance / determinant / 2)


def kinship(data):
    return np.where(data["zyg"].str.startswith("MZ"), 1, 0.5)


def maximum(function, *starts):
    return min((minimize(lambda x: -function(x), start) for start in starts), key=lambda x: x.fun)


def test_components_are_shares_times_the_variance(pairs):
    model = (
        SEXES + ACE + 'ratio := VA("male")/VA(female); rest := variance(male) - VA(male) - VC(male)'
    )
    fit = twindsl.fit(model, pairs)
    for c in "ACE":
        assert fit[f"V{c}", "male"] == pytest.approx(fit[c, "male"] * fit["variance", "male"])
    assert fit["ratio"] == pytest.approx(fit["VA", "male"] / fit["VA", "female"])
    rest, own = fit["rest"], fit["VE", "male"]
    assert (rest, rest.se, rest.lower, rest.upper) == pytest.approx(
        (own, own.se, own.lower, own.upper), rel=1e-3
    )


def test_an_absent_component_is_on_its_bound_in_any_units():
    made = twindsl.simulate(outcome="continuous", mz=300, dz=300, os=300, A=0.3, C=0, D=0.5, rg=0.5)
    model = "pair: id; zygosity: zyg; outcome: y = continuous(y); group: sex; y =~ A + C + E"
    rows = twindsl.fit(model, made.data, intervals="wald").to_dict()["estimates"]
    assert [row["status"] for row in rows if row["name"] in ("C", "VC")] == ["at bound"] * 4


def test_a_component_tied_across_the_sexes(pairs):
    male = [(pairs[f"sex{t}"] == "male").to_numpy() * 1 for t in "12"]

    def by_hand(x):
        mean, own, additive = x[:2], np.exp(x[2:4]), np.exp(x[4])
        variances = [additive + own[sex] for sex in male]
        return log_likelihood(
            pairs, [mean[sex] for sex in male], variances, kinship(pairs) * additive
        )

    best = maximum(by_hand, [20, 21, 0, 1, 1])
    general = twindsl.fit(SEXES + "y =~ A + E; rg == 1", pairs, errors="model")
    fit = twindsl.fit(SEXES + "y =~ A + E; rg == 1; VA(female) == VA(male)", pairs, errors="model")
    assert fit.to_dict()["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
    assert fit["A", "male"] == pytest.approx(1 / (1 + np.exp(best.x[3] - best.x[4])), abs=1e-4)
    test = twindsl.compare({"apart": general, "tied": fit}).tests.set_index(["full", "reduced"])
    gain = 2 * (general.to_dict()["log_likelihood"] + best.fun)
    assert list(test.loc["apart", "tied"][["statistic", "df"]]) == pytest.approx(
        [gain, 1], abs=1e-3
    )


@pytest.mark.parametrize(
    ("line", "same"),
    [
        ("variance: v", "variance(female) == variance(male)"),
        ("variance: c(v, w); w == 2*v", "variance(male)/2 == variance(female)"),
        ("variance: c(4, NA)", "variance(female) == 4"),
        ("variance: v", "VA(male) + VE(male) == variance(female)"),
    ],
)
def test_the_ways_of_tying_a_variance_agree(pairs, line, same):
    first, second = (twindsl.fit(SEXES + f"y =~ A + E; {text}", pairs) for text in (line, same))
    # Each search for an end stops within 2e-4 of it.
    assert_same_estimates(first, second, 1e-3)


@pytest.mark.parametrize("design", [{}, {"siblings": 2}])
def test_a_constraint_that_does_not_bind_changes_nothing(design):
    """It moves the fit to the trait's own units, where shares and their bounds are ratios."""
    made = twindsl.simulate(mz=300, dz=300, outcome="continuous", **design)
    model = made.model.replace("A + C", "upper(0.45)*A + 0.3*C") + "\nh := A/(A + E)\n"
    first, second = (twindsl.fit(model + text, made.data) for text in ("", "VE > 0.001"))
    assert_same_estimates(first, second, 1e-3)
    assert (
        twindsl.Model(model + "VE > 0.001").check(made.data).to_dict()["parameters"][0]["name"]
        == "VA"
    )


@settings(max_examples=5)
@given(st.floats(-20, 20))
def test_a_fixed_component_holds_in_any_units(women, power):
    unit = 10.0**power
    scaled = women.assign(y1=unit * women["y1"], y2=unit * women["y2"])
    plain = twindsl.fit(WIDE + ACE + "VE == 1.5", women, intervals="wald")
    fit = twindsl.fit(WIDE + ACE + f"VE == {1.5 * unit**2!r}", scaled, intervals="wald")
    assert_same_estimates(plain, fit, 1e-6, ["A", "C", "E"])
    assert fit["VE"] / unit**2 == pytest.approx(1.5)


def test_a_model_keeps_its_own_meaning_of_these_names(women):
    fit = twindsl.fit(WIDE + "y =~ VA*A + E; VE := 4*E; twice := 2*VA", women)
    assert (fit["VE"], fit["twice"]) == pytest.approx((4 * fit["E"], 2 * fit["A"]))
    assert list(fit.estimates["name"]).count("VE") == 1
    assert "VA" not in set(fit.estimates["name"])


def test_compare_keeps_what_each_model_can_say(women):
    found = twindsl.compare(WIDE + ACE + "home := VC/variance; VE > 0.5", women, intervals="wald")
    names = found.estimates.groupby("model")["name"].agg(set)
    assert ("home" in names["ACE"], "home" in names["AE"]) == (True, False)
    assert "C = 0" in set(found.tests["hypothesis"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BINARY + ACE + "VA == 1", "no variance in units"),
        (WIDE + "y =~ A + E; h := VC", "not in this model"),
        (WIDE + ACE + "VA == A", "cannot mix"),
        (WIDE + ACE + "variance == -1", "above 0"),
        (WIDE + ACE + "variance: 0", "above 0"),
        (WIDE + ACE + "h := VA(male)", "no groups"),
        (SEXES + ACE + "h := VA", "each group has its own"),
        (SEXES + ACE + "h := VA(mael)", "Did you mean `male`"),
        (SEXES + "y =~ a*A + E; VE(male) == 1", "Tie either"),
        (WIDE + "y =~ v*A + E; variance: v", "another kind"),
        (WIDE + ACE + "A ~ x; VE == 1", "with moderation"),
        (WIDE + ACE + "moderation: paths; A ~ b*x; E ~ b*x", "cannot be tied"),
        (WIDE + ACE + "moderation: paths; A ~ 0.1*x", "cannot be tied"),
        (WIDE + ACE + "moderation: path; A ~ x", "Did you mean `paths`"),
    ],
)
def test_what_has_no_meaning_is_refused(pairs, text, message):
    with pytest.raises(twindsl.TwinDSLError, match=message):
        twindsl.fit(text, pairs)


@pytest.mark.parametrize("line", ["moderation: paths; A ~ x", "VE == 1"])
def test_moderated_paths_and_own_units_have_a_posterior(women, line):
    assert "A" in twindsl.Model(WIDE + ACE + line).pymc(women).named_vars


def test_each_of_several_traits_has_its_components(women):
    model = WIDE + "outcome: z = continuous(z); y + z =~ A + E"
    fit = twindsl.fit(model, women, intervals="wald")
    assert fit["VA", "z"] == pytest.approx(fit["A", "z"] * fit["variance", "z"])
    names, v = ["A(z)", "variance(z)"], fit.params
    slopes = np.array([v["variance(z)"], v["A(z)"]])
    assert fit["VA", "z"].se ** 2 == pytest.approx(slopes @ fit.vcov.loc[names, names] @ slopes)


def with_paths(women, seed, shared):
    """A path of 1.4 + 0.3x from A, one of 1 from E, and `shared` + 0.5x from C."""
    rng, x, k = np.random.default_rng(seed), women["x"].to_numpy(), kinship(women)
    common, home, *own = rng.normal(size=(6, len(x)))
    genes = [np.sqrt(k) * common + np.sqrt(1 - k) * each for each in own[:2]]
    y = [
        (1.4 + 0.3 * x) * g + (shared + 0.5 * x) * home + e
        for g, e in zip(genes, own[2:], strict=True)
    ]
    return women.assign(y1=y[0], y2=y[1])


PATHS = WIDE + ACE + "moderation: paths; A ~ b*x; C ~ x; E ~ x; at_two := b*2"


@pytest.mark.parametrize(
    ("seed", "shared"), [(1, 1.0), (2, 0.0), pytest.param(3, 0.2, marks=pytest.mark.slow)]
)
def test_moderated_paths_reach_the_highest_maximum(women, seed, shared):
    """With no C at the mean of x, its path passes through 0 there."""
    data = with_paths(women, seed, shared)

    def by_hand(p):
        a, c, e = (p[i] + p[i + 1] * data["x"].to_numpy() for i in (0, 2, 4))
        total = a**2 + c**2 + e**2
        return log_likelihood(data, [p[6]] * 2, [total] * 2, kinship(data) * a**2 + c**2)

    starts = [[1.4, 0, c, slope, 1, 0, 0] for c in (0.1, 1) for slope in (-0.5, 0.5)]
    best, fit = maximum(by_hand, *starts), twindsl.fit(PATHS, data, intervals="wald")
    assert fit.to_dict()["log_likelihood"] == pytest.approx(-best.fun, abs=1e-3)
    found = [fit[f"{c}~{term}"] for c in "ACE" for term in ("1", "x")]
    assert np.abs(found) == pytest.approx(np.abs(best.x[:6]), abs=0.01)
    assert fit["at_two"] == pytest.approx(2 * fit["A~x"])
    for row in fit.estimates.query("name == 'VA' and group.notna()").itertuples():
        x = float(row.group.partition(" = ")[2])
        assert row.est == pytest.approx((fit["A~1"] + fit["A~x"] * x) ** 2)


ONE_PATH = WIDE + "y =~ A + E; A ~ x; moderation: paths"


def with_one_path(women, x, intercept, slope):
    rng, k = np.random.default_rng(0), kinship(women)
    common, *own = rng.normal(size=(5, len(k)))
    genes = [np.sqrt(k) * common + np.sqrt(1 - k) * each for each in own[:2]]
    y = [(intercept + slope * x) * g + 0.6 * e for g, e in zip(genes, own[2:], strict=True)]
    return women.assign(x=x, y1=y[0], y2=y[1])


def one_path_by_hand(data):
    def at(p):
        a = p[0] + p[1] * data["x"].to_numpy()
        return log_likelihood(data, [p[3]] * 2, [a**2 + p[2] ** 2] * 2, kinship(data) * a**2)

    return at


@pytest.mark.parametrize(
    "values", [np.linspace(0, 1, 50), [0, 0, 0, 0, 0.5, 1, 1, 1, 1], [-0.1, 0, 0.1, 0.9, 1, 1.1]]
)
def test_a_path_that_changes_its_sign_is_found_beyond_the_valley(women, values):
    """A level path is a lower maximum, with a far lower likelihood between the two."""
    data = with_one_path(women, np.resize(values, len(women)), 1.3, -2.2)
    turning = maximum(one_path_by_hand(data), [1.3, 0, 0.6, 0], [1.3, -2.2, 0.6, 0])
    assert turning.x[0] > 0 > turning.x[0] + turning.x[1]
    fit = twindsl.fit(ONE_PATH, data, intervals="wald")
    assert fit.to_dict()["log_likelihood"] == pytest.approx(-turning.fun, abs=1e-3)
    assert [fit["A~1"], fit["A~x"]] == pytest.approx(turning.x[:2], abs=0.01)


@pytest.mark.parametrize("slope", [-0.3, -1.0, -1.7])
def test_a_path_along_two_values_is_positive_at_both(women, slope):
    """Its mirror image at one of them fits as well. A slope of -1 leaves no A there."""
    data = with_one_path(women, np.resize([0, 1], len(women)), 1.0, slope)
    best, fit = maximum(one_path_by_hand(data), [1, -0.3, 0.6, 0]), twindsl.fit(ONE_PATH, data)
    assert fit.to_dict()["log_likelihood"] == pytest.approx(-best.fun, abs=1e-3)
    paths = [fit["A~1"], fit["A~1"] + fit["A~x"]]
    assert paths == pytest.approx(np.abs(np.cumsum(best.x[:2])), abs=0.01)
    assert "several_maxima" not in codes(fit)
    # The mirror image has nearly no A at the mean of x.
    assert fit["A"].lower > 0.25


def test_both_kinds_of_moderation_print_and_plot_variances(women):
    for line in ("", "moderation: paths"):
        fit = twindsl.fit(
            WIDE + f"y =~ A + E; A ~ x; {line}", with_paths(women, 1, 0), intervals="wald"
        )
        along = fit.estimates.dropna(subset="group").pivot(
            index="group", columns="name", values="est"
        )
        along = along.drop(["MZ", "DZ"])
        assert list(along["VA"] / along["VP"]) == pytest.approx(list(along["A"]))
        assert "Variances along the moderator" in str(fit)
        drawn = [
            line.get_ydata()
            for line in fit.plot("variances").axes[0].lines
            if len(line.get_ydata())
        ]
        assert sorted(drawn[-1]) == pytest.approx(sorted(along["VP"]))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("y =~ a*A + e*E; h2 := a^2/(a^2 + e^2)", "squares `a`"),
        ("y =~ a*A + E; square := a*a; h2 := square/2", "squares `a`"),
        ("y =~ A + E; h := I(A) + A^2", "squares `A`"),
        ("outcome: z = continuous(z); y =~ a*A + E; z =~ A + E; h := a^2", "squares `a`"),
        ("y ~~ v*y", "all co-twin correlations equal"),
        ("outcome: z = continuous(z); y ~~ y; z ~~ v*z", "all co-twin correlations equal"),
    ],
)
def test_lines_that_lavaan_reads_otherwise_are_refused(text, problem):
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        twindsl.Model(WIDE + text)


@pytest.mark.parametrize("more", ["", "outcome: z = continuous(z); z =~ A + E"])
def test_a_share_may_be_squared_on_purpose(women, more):
    text = "y =~ a*A + e*E; y ~ b*x; h2 := a/(a + e); q := I(a^2); half := q/2; s := b^2 + a/a*2"
    fit = twindsl.fit(f"{WIDE}{text}; {more}", women, intervals="wald")
    share = fit["h2"]
    assert abs(share - 0.7) < 3 * share.se
    assert (fit["half"], fit["half"].se) == pytest.approx((share**2 / 2, share * share.se), 1e-4)


def test_correlations_may_be_tied_and_the_variance_labelled(women):
    fit = twindsl.fit(WIDE + "y ~~ c(r, r)*y; variance: v; sd := sqrt(v)", women, intervals="wald")
    assert fit["correlation", "MZ"] == pytest.approx(fit["correlation", "DZ"])
    assert fit["sd"] == pytest.approx(women[["y1", "y2"]].to_numpy().std(), rel=1e-5)
