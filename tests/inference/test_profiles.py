"""Intervals of curved quantities, and of models whose likelihood is flat or has several maxima."""

import numpy as np
import pandas as pd
import pytest
from brute_force import check_intervals
from hypothesis import example, given, settings
from hypothesis import strategies as st
from random_models import random_model
from scipy.special import ndtri
from scipy.stats import chi2
from support import ACE, CONTINUOUS, est, row, warned

import twindsl
from twindsl.inference import profile

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PAIRS = {"mz": 400, "dz": 400, "outcome": "continuous"}
SEXES = CONTINUOUS + "group: sex\n"


def ends(fit, name, group=None):
    found = row(fit, name, group)
    return np.array([found["lower"], found["upper"]], dtype=float)


def log_likelihood(text, data):
    return twindsl.fit(text, data, intervals="wald").to_dict()["log_likelihood"]


@pytest.mark.slow
@settings(max_examples=1)
@given(st.integers(0, 999))
@example(9)  # Sex limitation under delayed entry.
@example(13)  # A moderated share of 0.
@example(121)  # Ordinal groups, with a definition that is infinite at a bound.
@example(357)  # A product that has two extremes.
@example(919)  # An end beside a share of 0, where rg is idle.
@example(950)  # The same, where a slope is idle.
@example(1002)  # A component is constrained in its own units.
@example(1022)  # A path is moderated.
@example(1041)  # An end takes a larger scale, and lies in another basin under it.
@example(1141)  # A path along two values, whose sign the data cannot tell.
def test_intervals_of_random_models_match_brute_force(seed):
    verdict = check_intervals(*random_model(seed), seed)
    assert verdict.faults == []
    assert verdict.ends >= 10 * (verdict.unverified + 1) - 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2004, 2035, 2046, 2072])
def test_intervals_of_several_traits_match_brute_force(seed):
    verdict = check_intervals(*random_model(seed), seed)
    assert (verdict.faults, verdict.unverified) == ([], 0)
    assert verdict.ends >= 20


@pytest.mark.parametrize(("factor", "fault"), [(0.9, "stops short"), (1.1, "nothing gives")])
def test_brute_force_finds_intervals_that_are_a_tenth_off(monkeypatch, factor, fault):
    monkeypatch.setattr("twindsl.inference.ends.ndtri", lambda p: factor * ndtri(p))
    assert any(fault in text for text in check_intervals(*random_model(11), 11).faults)


def test_an_end_may_lie_where_a_moderated_path_changes_sign():
    # SLSQP reaches 1.6116 just inside the limit. While the path keeps its sign, the end is 1.6044.
    found = ends(twindsl.fit(*random_model(1151)), "relative_recurrence", "DZ")
    assert 1.6115 < found[1] < 1.62


def test_the_root_of_a_share_at_its_bound_has_a_lower_end_of_0():
    assert ends(twindsl.fit(*random_model(1054)), "gap")[0] == 0


def test_a_square_near_its_vertex_ends_on_its_higher_side():
    data = random_model(114)[1]
    model = "pair: id; zygosity: zyg; outcome: y = ordinal(y); y =~ g*A + E"
    g = twindsl.fit(model, data)["A"]
    for vertex in np.round(g + np.linspace(-0.03, 0.03, 13), 3):
        found = twindsl.fit(f"{model}; d := (g - {vertex})^2", data)["d"]
        # Each of the two searches may stop half a percent of a width from its end.
        farthest = max(vertex - g.lower, g.upper - vertex)
        assert found.upper == pytest.approx(farthest**2, rel=0.02)


def test_the_opposite_sex_correlation_has_the_interval_that_it_has_as_a_free_parameter():
    data = twindsl.simulate(**PAIRS, A=[0.5, 0.5], C=[0.2, 0], os=400, rg=0.3, seed=0).data
    fit, free = twindsl.fit(SEXES + ACE, data), twindsl.fit(SEXES + "y ~~ y", data)
    assert est(fit, "C", "male") == 0
    # rg takes up whatever the opposite-sex pairs ask for. The variances differ a little, since
    # C is held at its bound.
    assert ends(fit, "correlation", "OS") == pytest.approx(
        ends(free, "correlation", "OS"), abs=0.002
    )
    assert row(fit, "rg")["se"] is None
    assert row(fit, "A", "male")["se"] == pytest.approx(0.11, abs=0.02)
    assert "lower(-Inf)" not in warned(fit, "C at the bound")[0]


@pytest.mark.parametrize("seed", [2, 7, 46, 57])
def test_rg_on_its_bound_beside_a_small_share_does_not_shrink_the_errors(seed):
    data = twindsl.simulate(**PAIRS, A=[0.5, 0.35], C=0, os=400, rg=0.7, seed=seed).data
    fit = twindsl.fit(SEXES + "y =~ A + D + E", data, intervals="wald")
    assert row(fit, "rg")["status"] == "at bound"
    # With all shares counted as free, this is a plain correlation of n pairs. Over 60 seeds the
    # sandwich is within 15% of its error, where the observed information gave under half of it.
    found = row(fit, "correlation", "DZ, male")
    pairs = ((data["zyg"] == "DZ") & (data["sex"] == "male")).sum() / 2
    assert found["se"] == pytest.approx((1 - found["est"] ** 2) / pairs**0.5, rel=0.2)


@pytest.mark.slow
def test_a_share_and_its_complement_lose_an_end_together_or_not_at_all():
    # The lower end of E leans on the limit of A's slope by about as much as makes an end open.
    slopes = {"A": 0.3, "D": -0.3, "E": 0.15}
    scenario = PAIRS | {"mz": 500, "dz": 500, "A": 0.4, "C": 0, "D": 0.2, "moderation": slopes}
    data = twindsl.simulate(**scenario, seed=47).data
    fit = twindsl.fit(CONTINUOUS + "y =~ A + D + E; A ~ m; D ~ m; E ~ m", data)
    assert ends(fit, "E") == pytest.approx(1 - ends(fit, "H2")[::-1], abs=1e-4, nan_ok=True)


def test_rg_has_no_meaning_without_genes_and_spoils_no_other_error():
    data = twindsl.simulate(**PAIRS, A=[0.6, 0], C=0, os=400, seed=5).data
    assert warned(twindsl.fit(SEXES + "y =~ A + E", data), "Genetic correlation not determined")
    males = (data["sex"] == "male") & (data["zyg"] != "OS")
    data["y"] -= 0.15 * males * data.groupby("id")["y"].transform("sum")
    fit = twindsl.fit(SEXES + "y =~ A + E; twice := 2 * rg", data)
    assert est(fit, "A", "male") < 1e-3
    for name in ("rg", "twice"):
        assert [row(fit, name)[key] for key in ("est", "se", "status")] == [None, None, "undefined"]
    assert warned(fit, "Genetic correlation without meaning")
    alone = twindsl.fit(SEXES + "y =~ A + E", data[data["zyg"] != "OS"])
    # The opposite-sex pairs add only what they say of the variances. At A = 0 the information is
    # 1 for each MZ pair and 1/4 for each DZ pair; the sandwich's own error is about 5%.
    assert row(fit, "A", "female")["se"] == pytest.approx(row(alone, "A", "female")["se"], rel=0.1)
    assert row(fit, "A", "male")["se"] == pytest.approx((400 + 400 / 4) ** -0.5, rel=0.1)


@pytest.mark.parametrize(
    ("definition", "function"),
    [
        ("1 - E", lambda a: a),
        ("sqrt(A)", np.sqrt),
        ("qnorm(A)", ndtri),
        ("log(A / E)", lambda a: np.log(a / (1 - a))),
        ("1e-100 * I(A^2)", lambda a: 1e-100 * a**2),
    ],
)
def test_functions_of_each_other_have_matching_intervals(definition, function):
    data = twindsl.simulate(**PAIRS, A=0.4, C=0).data
    fit = twindsl.fit(f"{CONTINUOUS}y =~ A + E; d := {definition}", data)
    assert ends(fit, "d") == pytest.approx(function(ends(fit, "A")), rel=1e-4, abs=0)


def test_an_end_that_is_infinite_is_left_out_and_named():
    data = twindsl.simulate(**PAIRS, A=0.5, C=0.05).data
    fit = twindsl.fit(f"{CONTINUOUS}{ACE}d := log(C); pole := 1 / (C - 0.05)", data)
    assert row(fit, "C")["lower"] == 0 < 0.05 < row(fit, "C")["upper"]
    assert row(fit, "d")["lower"] is None
    assert row(fit, "d")["upper"] == pytest.approx(np.log(row(fit, "C")["upper"]), rel=1e-4)
    assert np.isnan(ends(fit, "pole")).all()
    assert all(name in " ".join(warned(fit, "No interval")) for name in ("`d`", "`pole`"))


@pytest.mark.slow
# The 95% points of chi-square on 1 df, and of its equal mixture with that on 2 df.
@pytest.mark.parametrize(("others", "limit"), [("", 3.8415), ("A ~ m; C ~ m; ", 5.1384)])
def test_a_moderators_ends_are_where_fixing_it_costs_the_limit(others, limit):
    data = twindsl.simulate(**PAIRS, A=0.3, C=0.2).data
    data["m"] = (data["id"] % 3 == 0) * 1.0
    text = f"{CONTINUOUS}{ACE}{others}E ~ "
    fit = twindsl.fit(text + "m", data)
    assert bool(warned(fit, "Moderator of a share that may be absent")) == bool(others)
    for end in ends(fit, "E~m"):
        cost = fit.to_dict()["log_likelihood"] - log_likelihood(f"{text}{end}*m", data)
        # The scale is at least 1, and with 270 pairs at m = 1 it may be a quarter more.
        assert 0.99 < 2 * cost / limit < 1.25
    assert not others or row(fit, "C~m")["lower"] is None


@pytest.mark.slow
def test_the_fit_without_one_doubtful_share_sets_no_limit_to_the_slope_of_another(monkeypatch):
    """Only rounding can put that fit beyond the other's limit, so here it is made to."""
    value_at = profile.Profile._signed_value_at

    def a_hair_further(self, end, theta):
        return value_at(self, end, theta) + 1e-9 * any(theta is p.theta for _, p in self._absent)

    monkeypatch.setattr(profile.Profile, "_signed_value_at", a_hair_further)
    fit = twindsl.fit(*random_model(39))
    assert np.isnan([ends(fit, "A~m"), ends(fit, "C~m")]).all()


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("slopes", [0, 1, 4])
def test_the_limit_beside_an_absent_share_is_that_of_the_mixture(level, slopes):
    limit = profile.critical_root(level, slopes) ** 2
    assert (chi2.cdf(limit, 1) + chi2.cdf(limit, 1 + slopes)) / 2 == pytest.approx(level)


@pytest.mark.slow
def test_concordance_is_profiled_under_moderation():
    slopes = {"A": 0.3, "D": -0.3}
    scenario = {"mz": 1500, "dz": 1500, "A": 0.4, "C": 0, "D": 0.2, "moderation": slopes}
    made = twindsl.simulate(**scenario, outcome="binary", risk=0.3)
    data = made.data.assign(m=made.data["m"].clip(-1, 1).round())
    fit = twindsl.fit(made.model, data)
    assert row(fit, "concordance", "DZ")["interval"] == "profile"
    assert row(fit, "risk")["interval"] == "wald"
    assert "as here do those of measures of concordance;" in " ".join(str(fit).split())


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["continuous", "binary"])
@pytest.mark.parametrize("seed", [0, 2])
def test_moderating_a_share_of_0_gives_a_fit_and_advice_that_can_be_followed(outcome, seed):
    made = twindsl.simulate(**PAIRS | {"outcome": outcome}, A=0.5, C=0, risk=0.3, seed=seed)
    data = made.data.assign(m=made.data["id"] % 7)
    fit, plain = twindsl.fit(made.model + "C ~ m", data), twindsl.fit(made.model, data)
    assert any("Drop the moderator" in warning for warning in fit.warnings)
    shares = fit.estimates.query("name == 'C'")
    assert (shares["lower"] == 0).all()
    assert (shares["upper"] > 0.02).all()
    # A slope that costs one parameter changes the other errors by a few percent at most.
    assert row(fit, "y~1")["se"] == pytest.approx(row(plain, "y~1")["se"], rel=0.15)


def test_the_moderator_of_a_share_at_0_is_undefined_and_changes_no_estimate():
    data = twindsl.simulate(**PAIRS, A=0, C=0, D=0.7).data
    data["m"] = data["id"] % 2
    fit, plain = twindsl.fit(CONTINUOUS + ACE + "C ~ m", data), twindsl.fit(CONTINUOUS + ACE, data)
    assert (est(fit, "C"), est(fit, "C~m"), row(fit, "C~m")["status"]) == (0, None, "undefined")
    assert warned(fit, "Moderator of an absent share")
    for name in ("A", "C", "y~1", "variance"):
        assert est(fit, name) == pytest.approx(est(plain, name), rel=1e-4)
    assert row(fit, "y~1")["se"] == pytest.approx(row(plain, "y~1")["se"], rel=1e-4)
    assert row(fit, "A")["se"] is None
    fixed = twindsl.fit(CONTINUOUS + "y =~ A + 0*C + E; C ~ m", data)
    assert row(fixed, "C~m")["status"] == "undefined"


@pytest.mark.slow
def test_a_component_that_only_one_level_has_gives_that_levels_shares():
    parts = [
        twindsl.simulate(**PAIRS, A=0, C=c, seed=2 + m).data.assign(m=m)
        for m, c in enumerate((0.0, 0.5))
    ]
    parts[0]["y"] -= 0.2 * parts[0].groupby("id")["y"].transform("sum")
    data = pd.concat(parts, ignore_index=True).eval("id = 2 * id + m")
    fit = twindsl.fit(CONTINUOUS + "y =~ C + E; y ~ m; C ~ m; E ~ m", data)
    alone = twindsl.fit(CONTINUOUS + "y =~ C + E", parts[1])
    assert warned(fit, "No finite slope")
    assert (est(fit, "C~m"), row(fit, "C~m")["upper"]) == (None, None)
    assert est(fit, "C", "m = 1") == pytest.approx(est(alone, "C"), abs=1e-4)
    assert ends(fit, "C", "m = 1") == pytest.approx(ends(alone, "C"), abs=2e-3)


def test_a_steep_slope_that_the_data_fix_is_not_hemmed_in():
    data = twindsl.simulate(**PAIRS, A=0.5, C=0, moderation={"E": 3}).data
    fit = twindsl.fit(CONTINUOUS + "y =~ A + E; E ~ m", data, level=0.999)
    assert 3 * data["m"].max() > np.log(10_000) * 0.9
    assert row(fit, "E~m")["lower"] < 3 < row(fit, "E~m")["upper"]


@pytest.mark.parametrize("seed", range(4))
def test_a_ridge_of_a_model_that_is_not_identified_is_no_endless_slope(seed):
    made = twindsl.simulate(**PAIRS | {"outcome": "binary"}, A=0.5, C=0, risk=0.3, seed=seed)
    text = made.model.replace("A + C", "A") + "y ~ m; A ~ m; E ~ m"
    with pytest.raises(twindsl.EstimationError, match="not identified"):
        twindsl.fit(text, made.data.assign(m=made.data["id"] % 2))


@pytest.mark.parametrize(
    ("components", "counts"),
    [("D", [0, 55, 5, 1808, 13212, 4980]), ("C", [139, 108, 153, 0, 14, 1])],
)
def test_a_common_trait_with_no_concordant_pair_has_no_unbounded_correlations(components, counts):
    """Near a risk of a half, the likelihood is steep almost up to a correlation of -1."""
    cells = {"zyg": ["MZ"] * 3 + ["DZ"] * 3, "y1": [1, 1, 0] * 2, "y2": [1, 0, 0] * 2, "n": counts}
    text = 'pair: wide("1", "2")\nzygosity: zyg\ncount: n\noutcome: y = binary(y)\n'
    told = " ".join(twindsl.fit(f"{text}y =~ A + {components} + E", pd.DataFrame(cells)).warnings)
    assert "at the bound of 0" in told
    assert "Unbounded" not in told
