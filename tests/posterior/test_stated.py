"""Priors on estimates, how far they move them, and conflict with the data."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ACE, BINARY, CONTINUOUS, EVENT, codes, notice, row

import twindsl
from twindsl.bayes import densities
from twindsl.bayes.conflict import conflict
from twindsl.commands.sample.candidates import one_candidate
from twindsl.language.priors import read_prior
from twindsl.language.syntax import Text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DATA = twindsl.simulate(mz=300, dz=300, outcome="binary", risk=0.3).data
DATA = DATA.assign(g=DATA["id"] % 2, x=50 + DATA["id"] % 7, z=np.sin(DATA.index))
TRAIT = twindsl.simulate(mz=400, dz=400, outcome="continuous", A=0.6, C=0).data
ADE = "y =~ A + D + E\n"
FAMILIES = [
    "normal(1, 2)", "student_t(3, 1, 2)", "cauchy(1, 2)", "beta(2, 0.7)", "gamma(3, 2)",
    "exponential(2)", "lognormal(-1, 0.5)", "uniform(-1, 2)", "halfnormal(2)", "inv_gamma(3, 2)",
]  # fmt: skip


def target_of(text, data):
    own = one_candidate(*twindsl.Model(text)._load(data, {"intervals": "wald"}), "sandwich")
    return own.prior(), own.likelihood


@pytest.mark.parametrize(
    "text",
    [
        BINARY + ACE + "prior: H2 = beta(6, 4)",
        BINARY + ADE + "prior: H2 = beta(6, 4)",
        BINARY + ACE + "prior: rMZ = normal(0.7, 0.05)",
        BINARY + ACE + "prior: rDZ = normal(0.3, 0.05)",
        BINARY + "y ~~ y; prior: rMZ = beta(7, 3); prior: rDZ = uniform(0, 0.5)",
        BINARY + ADE + "group: g; prior: H2 = beta(6, 4)",
        BINARY + ACE + "rest := 1 - 2*E; prior: rest = normal(0.2, 0.1)",
        BINARY + ACE + "part := A/(A + C); prior: part = beta(8, 2)",
        BINARY + ACE + "prior: risk = beta(1, 1)",
        BINARY + ACE + "prior: risk = beta(20, 980)",
        BINARY + ACE + "prior: risk = uniform(0.05, 0.1); prior: H2 = beta(6, 4)",
        BINARY + ACE + "y ~ x; prior: risk = beta(10, 90)",
        BINARY + ACE + "y ~ g + z; prior: risk = beta(600, 5400)",
        BINARY + ACE + "y ~ b*g; factor := exp(b); prior: factor = gamma(4, 2)",
        BINARY + ACE + "y ~ b*g; prior: b = normal(-1, 0.1)",
        BINARY + ACE + "own := casewise(MZ); prior: own = beta(8, 12)",
        CONTINUOUS + ACE + "prior: variance = gamma(10, 5)",
        CONTINUOUS + ACE + "prior: variance = uniform(0, 4)",
        BINARY + ACE + "prior: risk = uniform(0, 0.2)",
        BINARY + ACE + "prior: risk = uniform(0, 1)",
    ],
    ids=lambda text: text.partition("outcome")[2].partition("\n")[2].replace("\n", "; "),
)
def test_the_prior_of_an_estimate_is_the_one_that_is_stated(text):
    prior, _ = target_of(text, TRAIT if text.startswith(CONTINUOUS) else DATA)
    for each in prior.stated:
        draws = each.thinned().values(prior.draws.parameters)
        # By chance the distance is about 0.02. A kernel density adds as much.
        assert stats.ks_1samp(draws, densities.distribution(each.prior).cdf).statistic < 0.05


def test_a_wide_prior_on_a_lumpy_quantity_is_only_near_the_stated_one():
    """With steep slopes the risk sticks at sevenths, which a kernel density smooths over."""
    prior, _ = target_of(BINARY + ACE + "y ~ x; prior: risk = uniform(0.1, 0.5)", DATA)
    draws = prior.stated[0].values(prior.draws.parameters)
    # Past this distance a note tells of it.
    assert stats.ks_1samp(draws, stats.uniform(0.1, 0.4).cdf).statistic < 0.1


def test_a_wide_prior_on_rdz_is_a_product_with_the_default_of_the_shares():
    prior, _ = target_of(BINARY + ACE + "prior: rDZ = beta(4, 6)", DATA)
    a, c, _ = np.random.default_rng(1).dirichlet([1, 1, 1], 400_000).T
    peaks = (a + 0.05) / (a + 0.0001) * (c + 0.05) / (c + 0.0001)
    exact = np.average(a / 2 + c, weights=stats.beta(4, 6).pdf(a / 2 + c) * peaks)
    # It is 0.39 and not 0.40. The draws give a mean to 0.003.
    assert prior.stated[0].values(prior.draws.parameters).mean() == pytest.approx(exact, abs=0.008)


def test_a_uniform_prior_that_the_data_press_against_is_sampled():
    text = BINARY + "y =~ A + E; prior: risk = uniform(0.1, 0.25)"
    drawn = twindsl.sample(text, DATA, draws=200, tune=100, chains=1, prior_effects=False).posterior
    assert drawn.attrs["divergences"] == 0
    assert 0.24 < drawn["risk"].median() < drawn["risk"].max() < 0.25


def test_a_prior_that_the_model_cuts_is_told():
    text = BINARY + ADE + "prior: rDZ = uniform(0.3, 0.7)"
    result = twindsl.load(twindsl.sample(text, DATA, draws=20, tune=20, chains=1))
    assert "from 0.30" in (told := notice(result, "prior_reshaped"))
    assert "to 0.4" in told


def test_in_the_posterior_a_stated_risk_is_that_of_the_whole_cohort():
    prior, likelihood = target_of(BINARY + ACE + "y ~ z; prior: risk = beta(30, 70)", DATA)
    parameters = np.array([[0.4, 0.3, 0.3, -0.5, 2.0]])
    (exact,) = prior.given(likelihood).melded[0].stated.values(parameters)
    assert exact == pytest.approx(stats.norm.cdf(-0.5 + 2 * DATA["z"]).mean(), rel=1e-12)
    assert prior.melded[0].stated.values(parameters) == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("text", FAMILIES)
@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99))
def test_each_density_and_its_slope_are_scipys(text, first, second):
    prior = read_prior(Text(text))
    exact = densities.distribution(prior)
    x, y = exact.ppf([first, second])
    (value, slope), other = densities.slope(prior, x), densities.log_density(prior, y)
    assert value - other == pytest.approx(exact.logpdf(x) - exact.logpdf(y), abs=1e-9)
    step = 1e-6 * exact.interval(0.5)[1]
    change = (exact.logpdf(x + step) - exact.logpdf(x - step)) / (2 * step)
    assert slope == pytest.approx(change, rel=1e-4, abs=1e-6)


def test_a_prior_on_h2_in_ace_is_one_on_a():
    first, _ = target_of(BINARY + ACE + "prior: H2 = beta(6, 4)", DATA)
    second, _ = target_of(BINARY + 'y =~ prior("beta(6, 4)")*A + C + E', DATA)
    assert first.draws.parameters == pytest.approx(second.draws.parameters)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BINARY + ACE + "prior: beta(2, 2)", "needs the name"),
        (BINARY + ACE + "prior: h2 = beta(2, 2)", "Did you mean `H2`"),
        (BINARY + ACE + "prior: D = beta(2, 2)", "not in this model"),
        (BINARY + ACE + "prior: H2 = 0.5", "not a prior"),
        (BINARY + ACE + "prior: H2 = beta(2)", "does not take"),
        (BINARY + ACE + "prior: H2 = beta(2, 2); prior: H2 = beta(3, 3)", "two `prior:` lines"),
        (BINARY + ACE + "prior: variance = gamma(2, 2)", "not among"),
        (BINARY + ACE + "prior: risk = uniform(5, 10)", "outside the values"),
        (BINARY + ADE + "prior: rDZ = uniform(0.6, 1)", "allows no value"),
        (BINARY + "y =~ C + E; prior: H2 = beta(2, 2)", "fixed by the rest"),
        (BINARY + "y =~ A + E; ratio := rMZ/rDZ; prior: ratio = gamma(2, 1)", "fixed by the rest"),
        (
            BINARY + "outcome: x = continuous(x); y + x =~ A + E; prior: H2 = beta(2, 2)",
            "more than one",
        ),
    ],
)
def test_a_line_that_cannot_hold_is_pointed_at(text, words):
    with pytest.raises(twindsl.TwinDSLError, match=words) as caught:
        twindsl.sample(text, DATA)
    assert caught.value.span is not None


def test_a_risk_at_several_ages_takes_no_prior():
    text = EVENT.replace("95", "c(85, 95)") + ACE + "prior: risk = beta(2, 20)"
    with pytest.raises(twindsl.TwinDSLError, match="at each age"):
        twindsl.sample(text, twindsl.simulate(mz=500, dz=500, risk=0.3).data)


def test_other_analyses_pass_over_a_prior():
    text = BINARY + ACE + "prior: C = beta(1, 9); prior: risk = beta(3, 7)"
    assert twindsl.Model(str(twindsl.Model(text))) == twindsl.Model(text)
    assert twindsl.compare(text, DATA).estimates.equals(
        twindsl.compare(BINARY + ACE, DATA).estimates
    )


def test_a_prior_moves_an_estimate_as_normal_theory_says():
    text = CONTINUOUS + "y =~ A + E\n"
    own = row(twindsl.fit(text, TRAIT), "H2")
    stated = f"prior: H2 = normal({own['est'] - 4 * own['se']}, {own['se']})"
    result = twindsl.load(twindsl.sample(text + stated, TRAIT, draws=600, tune=100, chains=1))
    effect = result.to_dict()["prior_effects"][0]
    (shift,) = (each for each in effect["shifts"] if each["name"] == "H2")
    # Two equally precise sources meet halfway. The likelihood's skew adds a tenth.
    assert shift["shift"] == pytest.approx(-2 * own["se"], rel=0.25)
    assert shift["otherwise"] == pytest.approx(own["est"], abs=own["se"] / 4)
    assert effect["conflicts"][0]["p"] < 0.02
    assert "prior_conflict" in codes(result)
    assert "no prior on H2" in str(result)


@pytest.mark.parametrize("z", [0.5, 1.5, 2.5])
@pytest.mark.parametrize(("sd", "error"), [(1, 1), (0.01, 1), (1, 0.001)])
def test_the_p_value_of_conflict_is_the_normal_one(z, sd, error):
    draws = stats.norm.ppf(np.linspace(0.001, 0.999, 999), z * np.hypot(sd, error), error)
    p, is_conflict = conflict(read_prior(Text(f"normal(0, {sd})")), draws)
    # It is a share of 2,000 points.
    assert p == pytest.approx(2 * stats.norm.sf(z), abs=0.025)
    assert is_conflict == (z > 2)


@pytest.mark.parametrize("text", ["uniform(0, 1)", "beta(0.5, 0.5)", "beta(1, 9)"])
def test_a_share_near_0_is_no_conflict_with_a_prior_that_allows_it(text):
    draws = np.random.default_rng(1).exponential(0.005, 1000)
    assert not conflict(read_prior(Text(text)), draws)[1]
    assert conflict(read_prior(Text("beta(9, 9)")), draws)[1]


def test_a_summary_of_the_prior_says_so_and_has_no_absurd_number():
    trace = twindsl.sample(BINARY + ACE, DATA, prior_only=True, draws=400, tune=100, chains=1)
    result = twindsl.load(trace)
    assert "The prior alone: these are no estimates" in str(result)
    assert row(result, "relative_recurrence", "MZ")["se"] is None
    assert not re.search(r"\d{9}", str(result))
    assert trace["posterior"]["A"].equals(trace["prior"]["A"])
    assert "posterior_predictive" not in trace
