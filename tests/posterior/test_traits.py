"""The posterior of several traits, and of models whose restrictions are not linear."""

import importlib
from functools import cache
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from several import HEAD, estimates, notice_codes, simulated

import twindsl
from twindsl.bayes.coordinates import Coordinates
from twindsl.bayes.reshaping import OnSurface
from twindsl.commands import report
from twindsl.commands.sample.candidates import common_keys, one_candidate, several_candidates
from twindsl.commands.sample.estimates import rows_of
from twindsl.commands.sample.sampling import Sampling
from twindsl.language.rewriting import with_absent_at_zero
from twindsl.numerics.graph.linker import numpy_mode
from twindsl.numerics.newton import Region

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WALD = {"intervals": "wald"}
DATA = simulated(*["continuous"] * 3, pairs=400, rA=0.7).data
DATA = DATA.rename(columns={"y1": "x", "y2": "y", "y3": "z"})
DATA = DATA.assign(g=DATA["id"] % 2, m=DATA["id"] % 3 - 1.0)
ONE = HEAD + "outcome: x = continuous(x)\n"
TWO = ONE + "outcome: y = continuous(y)\n"
THREE = TWO + "outcome: z = continuous(z)\n"
AE, COMMON = TWO + "x + y =~ A + E\n", "f =~ x + y + z; f =~ A + E; x + y + z =~ A + E\n"


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


@cache
def candidate(text):
    return one_candidate(*twindsl.Model(text)._load(DATA, WALD), "sandwich")


def by_title(own, parameters):
    return dict(zip((key.title for key in own.keys), own.values(parameters, False), strict=True))


@cache
def prior_of(text):
    return by_title(candidate(text), candidate(text).prior().draws.parameters)


def assert_drawn_from(draws, other):
    """By chance, 2,000 effective draws lie about 0.02 from their distribution."""
    assert stats.kstest(draws, other).statistic < 0.05


@pytest.mark.parametrize(
    "text",
    [
        THREE + "x + y + z =~ A + C + E; prior: rA = lkj(2); prior: shares(x) = dirichlet(2, 1, 2)",
        THREE + "x + y + z =~ A + E; A(y) ~~ 0.6*A(z); E(x) ~~ r*E(y); E(x) ~~ r*E(z)",
        THREE + "x + y + z =~ A + E; A(x) ~~ 1*A(y)",
        TWO + "x ~~ x; y ~~ y",
        TWO + "x + y =~ A + lower(-Inf)*C + E",
        THREE + COMMON.replace("x + y + z; f", "l*x + l*y + lower(0.2)*z; f"),
        THREE + "x + y + z =~ A + E; x ~ m; y ~ x; z ~ y + x",
        AE + "A(y) ~ A(x)",
        AE + "x ~ 0.2*y; y ~ x",
        AE + "rP(x, y) == 0.4",
        AE + "rP(x, y) > 0.5",
        TWO + "group: g; x + y =~ c(a, a)*A + E; A(x) ~~ c(r, r)*A(y)",
        ONE + 'group: g; x =~ A + C + E; VA("0") == VA("1")',
        ONE + "x =~ A + E; VA > 0.8",
        ONE + "moderation: paths; x =~ A + E; A ~ m",
    ],
    ids=lambda text: text.rpartition(")\n")[2].strip(),
)
def test_every_draw_meets_the_restrictions_and_the_gradient_is_right(text):
    own = candidate(text)
    target, table = own.prior().given(own.likelihood), own.objective.table
    points = np.random.default_rng(1).normal(0, 0.5, (20, len(target.coordinates)))
    values, parameters = target.log_density(points), target.parameters(points)
    assert np.isfinite(values).all()
    for each in table.equalities:
        assert each.gaps(parameters) == pytest.approx(0, abs=1e-6), each.text
    for each in table.inequalities:
        assert (each.gaps(parameters) > -1e-9).all(), each.text
    for rows in table.semidefinite:
        assert np.linalg.eigvalsh(parameters[:, rows]).min() > -1e-9
    assert own.objective.space.completed(parameters.copy()) == pytest.approx(parameters)
    value, gradient = target.slope(points[0])
    steps = 1e-4 * np.eye(len(gradient))
    change = target.log_density(points[0] + steps) - target.log_density(points[0] - steps)
    assert (value, *gradient) == pytest.approx((values[0], *change / 2e-4), abs=1e-3)
    # PyMC's draws from the prior go the other way.
    x = target.priors.place(target.primitives(points[0]))
    assert target.coordinates.variables(x) == pytest.approx(points[0], abs=1e-5)
    fixed = [each.status == "fixed" for each in own.fitted.estimates]
    rows = rows_of(own.keys, own.values(parameters, False), [own], 0.95)
    assert [row.status == "fixed" for row in rows] == fixed


def test_a_trait_has_the_same_prior_alone_and_among_others():
    alone = prior_of(ONE + "x =~ A + C + E; x ~ m")
    among = prior_of(THREE + "x + y + z =~ A + C + E; x ~ m")
    for name in ("A", "C", "E", "variance", "x~1", "x~m"):
        assert_drawn_from(among[name if "~" in name else f"{name}(x)"], alone[name])
    for pair in ("x, y", "x, z", "y, z"):
        assert_drawn_from(among[f"rC({pair})"], stats.beta(1.5, 1.5, -1, 2).cdf)


def test_joint_priors_have_their_marginals():
    lines = "prior: rA = lkj(3); prior: shares(y) = dirichlet(4, 2, 1)"
    found = prior_of(f"{THREE}x + y + z =~ A + C + E; {lines}")
    for pair in ("x, y", "y, z"):
        assert_drawn_from(found[f"rA({pair})"], stats.beta(3.5, 3.5, -1, 2).cdf)
    assert_drawn_from(found["A(y)"], stats.beta(4, 3).cdf)
    assert_drawn_from(found["E(y)"], stats.beta(1, 6).cdf)


def test_beside_a_fixed_correlation_the_others_are_uniform_on_their_ellipse():
    found = prior_of(THREE + "x + y + z =~ A + E; A(y) ~~ 0.8*A(z)")
    a, b = np.random.default_rng(1).uniform(-1, 1, (2, 100_000))
    inside = a * a + b * b - 1.6 * a * b < 1 - 0.8**2
    assert_drawn_from(found["rA(x, y)"], a[inside])
    assert_drawn_from(found["rA(x, y)"] - found["rA(x, z)"], (a - b)[inside])


def test_given_a_curved_equality_the_prior_is_the_conditional_one():
    found, rng = prior_of(AE + "rP(x, y) == 0.4"), np.random.default_rng(1)
    grid = np.linspace(0, 0.9999, 100_000)
    peak = (grid + 0.05) / (grid + 0.0001)
    a, b = rng.choice(grid, (2, 1_000_000), p=peak / peak.sum())
    genetic, unique = rng.uniform(-1, 1, (2, len(a)))
    near = np.abs(genetic * np.sqrt(a * b) + unique * np.sqrt((1 - a) * (1 - b)) - 0.4) < 0.01
    for name, draws in {"A(x)": a, "rA(x, y)": genetic, "rE(x, y)": unique}.items():
        assert_drawn_from(found[name], draws[near])


@pytest.mark.parametrize(
    ("text", "name", "stated"),
    [
        (AE + "prior: rA(y, x) = normal(0.3, 0.1)", "rA(x, y)", stats.norm(0.3, 0.1)),
        (THREE + "x + y + z =~ A + E; prior: rA(y, z) = beta(6, 3)", "rA(y, z)", stats.beta(6, 3)),
        (AE + "prior: rP(x, y) = beta(5, 5)", "rP(x, y)", stats.beta(5, 5)),
        (AE + "prior: VA(y) = inv_gamma(3, 1)", "VA(y)", stats.invgamma(3)),
        (AE + 'y ~ prior("halfnormal(0.2)")*x', "y~x", stats.halfnorm(0, 0.2)),
        (AE + "group: g; prior: E(x) = beta(3, 5)", "E(x, 1)", stats.beta(3, 5)),
        (THREE + COMMON, "f=~z", None),
    ],
    ids=["rA", "one of three rA", "rP", "VA", "path", "groups", "the default of a loading"],
)
def test_a_printed_name_has_the_prior_that_is_stated(text, name, stated):
    draws = prior_of(text)[name]
    assert_drawn_from(draws if stated else np.abs(draws), (stated or stats.uniform()).cdf)


def test_a_matrix_that_groups_share_takes_its_prior_once():
    ties = "A(x) ~~ c(p, p)*A(y); A(x) ~~ c(q, q)*A(z); A(y) ~~ c(r, r)*A(z); prior: rA = lkj(2)"
    found = prior_of(f"{THREE}group: g; x + y + z =~ A + E; {ties}")
    assert found["rA(y, z, 0)"] == pytest.approx(found["rA(y, z, 1)"], abs=1e-3)
    assert_drawn_from(found["rA(y, z, 1)"], stats.beta(2.5, 2.5, -1, 2).cdf)


def test_an_equality_with_several_solutions_is_refused():
    plane = Coordinates(Region(np.zeros((0, 2)), np.zeros(0)), np.eye(2), np.zeros(2))
    with pytest.raises(twindsl.TwinDSLError, match="several solutions"):
        OnSurface(plane, lambda x: np.square(x).sum(axis=1, keepdims=True) - 1, None)


def test_structures_share_one_calibrated_likelihood_and_average_what_means_the_same():
    study, spec, settings = twindsl.Model(THREE + "x + y + z =~ A + E")._load(DATA, WALD)
    specs = {name: with_absent_at_zero(spec, name) for name in ("ACE", "AE common")}
    specs["path"] = twindsl.Model(THREE + "x + y + z =~ A + E; y ~ x")._plan.spec
    found, notices = several_candidates(study, specs, [1] * 3, settings, "sandwich")
    assert [each.code for each in notices] == ["calibrated_on"]
    full, common, _ = found
    point, table = common.fitted.solution.parameters, common.objective.table
    same = [table.unit(row.key) @ point for row in full.objective.table.rows]
    assert full.likelihood.slope(np.array(same))[0] == pytest.approx(
        common.likelihood.slope(point)[0], abs=1e-6
    )
    averaged = {key.title for key in common_keys(found)[0]}
    assert {"C(x)", "rA(x, y)", "rP_C(x, y)", "x~1"} <= averaged
    assert not {"rC(x, y)", "f=~x", "A(f)", "y~1"} & averaged


@pytest.mark.parametrize("first", ["continuous", pytest.param("binary", marks=pytest.mark.slow)])
def test_the_marginal_likelihood_is_an_independent_integral(first, benchmark_module):
    apart = benchmark_module("two_traits")
    truth = (np.array([[0.6, 0.4], [0.5, 0.5]]), np.array([0.5, 0.2])), (np.zeros(2), np.ones(2))
    data = apart.make_data(first, "AE", *truth, 60, np.random.default_rng(1))
    options = {"draws": 400, "tune": 60, "chains": 1, "calibration": "none", "components": "AE"}
    found = twindsl.sample(apart.model_text(first, "AE"), data, **options)["models"]
    # The Monte Carlo errors are about 0.04 and 0.01.
    exact, _ = apart.log_evidence(first, "AE", data, 20_000)
    assert float(found["log_marginal_likelihood"][0]) == pytest.approx(exact, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "runs"), [("continuous", 5), ("event", 3)])
def test_intervals_cover_truths_from_the_prior(first, runs, benchmark_module):
    """So few runs catch only a gross fault. The benchmark has 200."""
    covered = benchmark_module("calibration_bayes").one_of_two_traits
    assert np.mean([[*covered((first, "AE"), seed).values()] for seed in range(runs)]) > 0.8


def test_the_draws_have_checks_and_a_log_likelihood_and_are_saved_whole(tmp_path):
    options = {"draws": 800, "tune": 100, "chains": 1, "draws_out": tmp_path / "draws.nc"}
    text = AE + "A(x) ~~ 0*A(y)"
    trace = twindsl.sample(text, DATA, calibration="none", **options)
    result = twindsl.load(trace)
    assert "predictive_misfit" in notice_codes(result)
    assert "x, y, within a person" in str(result)
    seen = trace["observed_data"]["sample_correlation"]
    within = seen.sel({seen.dims[0]: "x, y, within a person"})
    assert float(within) == pytest.approx(DATA["x"].corr(DATA["y"]))
    assert trace["log_likelihood"]["x, y"].shape == (1, 800, 800)
    # The model is wrong, so LOO's penalty is tr(J⁻¹K), and not the number of parameters.
    loo = az.loo(trace)
    penalty = loo.p if az.__version__ >= "1" else loo.p_loo
    assert penalty == pytest.approx(
        candidate(text).fitted.solution.effective_parameters(), rel=0.15
    )
    assert str(twindsl.load(tmp_path / "draws.nc")) == str(result)
    for kind in ("predictive", "prior", "joint"):
        result.plot(kind)


def test_a_pymc_user_can_extend_a_model_with_paths():
    with twindsl.Model(AE + "y ~ x + m").pymc(DATA) as model:
        pm.Normal("earlier", mu=model["rA(x, y)"], sigma=0.1, observed=0.4)
    wanted = model.replace_rvs_by_values([model["y~1"], model["y~x"], model["A(y)"]])
    at = model.compile_fn([model.dlogp(), *wanted], inputs=model.value_vars, mode=numpy_mode())
    gradient, *values = at(model.initial_point())
    fit = estimates(twindsl.fit(AE + "y ~ x + m", DATA, **WALD))
    assert np.isfinite(gradient).all()
    assert values == pytest.approx([fit["y~1"], fit["y~x"], fit["A y"]], abs=0.01)


def test_guides_leave_the_posterior_as_it_is():
    own = candidate(THREE + "x + y + z =~ A + E; E(y) ~~ 0.2*E(z)")
    guided = own.prior().given(own.likelihood)
    drawn = guided.support.primitives.near(own.fitted.solution.parameters)
    measured = guided.mapping.from_plain(drawn)
    plain, moved = guided.support.primitives.parameters(drawn), guided.mapping.parameters(measured)
    assert moved[0] == pytest.approx(plain[0])
    rows = list(guided.mapping.guides)
    steps = 1e-6 * np.eye(len(drawn))[rows]
    back = [guided.mapping.from_plain(drawn + sign * steps)[:, rows] for sign in (1, -1)]
    assert moved[1] + np.linalg.slogdet((back[0] - back[1]) / 2e-6)[1] == pytest.approx(plain[1])


@pytest.mark.slow
def test_a_report_has_the_average_over_its_models(monkeypatch):
    monkeypatch.setattr(report, "Sampling", lambda: Sampling(draws=50, tune=30, chains=1))
    found = twindsl.report(AE, DATA, bayes=True, components="AE,CE", **WALD)
    assert [each["name"] for each in found.to_dict()["bayes"]["models"]] == ["AE", "CE"]
    assert "predictive check" in found._repr_html_()
