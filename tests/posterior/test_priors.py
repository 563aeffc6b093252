"""The prior against closed forms and rejection sampling.

Most tests need no sampler. They weigh random values of the PyMC model's own variable by its own
density, which is importance sampling, and so take in the Jacobian too.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats
from support import ACE, BINARY, CONTINUOUS

import twindsl
from twindsl.bayes import target
from twindsl.bayes.model import pymc_model
from twindsl.commands.sample.candidates import one_candidate
from twindsl.numerics.graph.linker import numpy_mode

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DATA = twindsl.simulate(mz=200, dz=200, outcome="binary", risk=0.3).data
DATA = DATA.assign(g=DATA["id"] % 2, five=DATA["id"] % 5, x=50 + DATA["id"] % 7, z=DATA["id"] % 3)
TRAIT = twindsl.simulate(mz=60, dz=60, outcome="continuous").data
TRAIT = TRAIT.assign(y=TRAIT["y"] + 10, x=50 + TRAIT["id"] % 7)
# The correlation of MZ twins stops at 0.9999.
LEAST_E = 1e-4
MANY = 400_000


def prior_of(text, data=DATA):
    own = one_candidate(*twindsl.Model(text)._load(data, {"intervals": "wald"}), None)
    return own.prior(), own.objective


def evaluator(model, outputs):
    (variables,) = model.value_vars
    return pytensor.function([variables], model.replace_rvs_by_values(outputs), mode=numpy_mode())


def weighed_prior(text, data=DATA):
    """A table of parameters, and weights that make it a sample from the prior."""
    prior, objective = prior_of(text, data)
    model = pymc_model(prior, prior, [], None)
    evaluate = evaluator(model, [model["_parameters"], model.logp()])
    proposal = stats.t(3, scale=1.5)
    points = proposal.ppf(stats.qmc.Sobol(len(objective.table.free[0]), seed=1).random(2048))
    parameters, densities = zip(*map(evaluate, points), strict=True)
    logs = np.array(densities) - proposal.logpdf(points).sum(axis=1)
    weights = np.exp(logs - logs.max())
    return pd.DataFrame(parameters, columns=map(str, objective.table.rows)), weights / weights.sum()


def assert_alike(found, expected):
    """Means and standard deviations, to a tenth of the latter. 2,048 Sobol points err by a few
    hundredths of it, and the rejection samples by less than one.
    """
    table, weights = found
    for name, draws in expected.items():
        mean = weights @ table[name]
        sd = np.sqrt(weights @ (table[name] - mean) ** 2)
        assert (mean, sd) == pytest.approx((draws.mean(), draws.std()), abs=draws.std() / 10), name


def peak(share):
    """The default density of a share that may be absent."""
    return (share + 0.05) / (share + 0.0001)


def drawn_by(weights, *draws):
    chosen = np.random.default_rng(2).choice(len(weights), MANY, p=weights / weights.sum())
    return [each[chosen] for each in draws]


def kept(inside, draws):
    return {name: values[inside] for name, values in draws.items()}


@pytest.mark.parametrize(
    "terms",
    [
        'prior("normal(0.6, 0.05)")*A + prior("uniform(0, 1)")*C + E',
        'E + c*prior("uniform(0, 1)")*C + prior("normal(0.6, 0.05)")*A',
        'prior("normal(0.6, 0.05)")*A + prior("beta(1, 1)")*C + prior("uniform(0, 1)")*E',
    ],
)
def test_a_flat_prior_leaves_a_tight_one_as_it_is(terms):
    rng = np.random.default_rng(1)
    a, c = rng.normal(0.6, 0.05, MANY), rng.uniform(0, 1, MANY)
    expected = kept(a + c < 1 - LEAST_E, {"A": a, "C": c})
    assert_alike(weighed_prior(f"{BINARY}y =~ {terms}"), expected)


def test_the_prior_of_a_share_that_the_others_determine_multiplies_theirs():
    terms = 'prior("beta(4, 1)")*A + prior("beta(2, 1)")*C + prior("beta(3, 1)")*E'
    a, c, e = np.random.default_rng(1).dirichlet([4, 2, 3], MANY).T
    assert_alike(weighed_prior(f"{BINARY}y =~ {terms}"), {"A": a, "C": c, "E": e})


def test_a_single_prior_is_its_shares_marginal_and_the_others_divide_the_rest():
    rng = np.random.default_rng(1)
    c = rng.beta(2, 5, MANY)
    (part,) = drawn_by(peak(part := rng.uniform(0, 1, MANY)), part)
    expected = {"C": c, "A": (1 - c) * part}
    assert_alike(weighed_prior(BINARY + 'y =~ A + prior("beta(2, 5)")*C + E'), expected)


def test_the_default_is_uniform_with_peaks_and_bounds_and_constraints_cut_it():
    a, c, e = np.random.default_rng(1).dirichlet([1] * 3, MANY).T
    a, c, e = drawn_by(peak(a) * peak(c), a, c, e)
    assert_alike(weighed_prior(BINARY + ACE), kept(e > LEAST_E, {"A": a, "C": c, "E": e}))
    expected = kept((c < 0.2) & (a > c) & (e > LEAST_E), {"A": a, "C": c, "E": e})
    assert_alike(weighed_prior(BINARY + "y =~ A + upper(0.2)*C + E; A > C"), expected)
    mz, dz = np.random.default_rng(1).uniform(-1, 1, (2, MANY))
    expected = kept(mz > dz, {"rMZ": mz, "rDZ": dz})
    assert_alike(weighed_prior(BINARY + "y ~~ y; rMZ > rDZ"), expected)


def test_coefficients_keep_their_own_priors_under_a_constraint():
    text = 'y ~ a*prior("normal(0, 1)")*g + b*prior("student_t(30, 1, 0.5)")*z; a > b'
    rng = np.random.default_rng(1)
    a, b = rng.normal(0, 1, MANY), 1 + 0.5 * rng.standard_t(30, MANY)
    found = weighed_prior(f"{BINARY}y =~ 0.5*A + E; {text}")
    assert_alike(found, kept(a > b, {"y~g": a, "y~z": b}))


def test_a_bound_cuts_the_default_of_a_coefficient_and_does_not_draw_it_near():
    level = np.random.default_rng(1).normal(TRAIT["y"].mean(), 3 * TRAIT["y"].std(), MANY)
    for bound in (-1000, 10):
        found = weighed_prior(f"{CONTINUOUS}y =~ 0.5*A + E; y ~ lower({bound})*1", TRAIT)
        assert_alike(found, kept(level > bound, {"y~1": level}))


def test_the_tails_of_a_cauchy_prior_are_reached():
    table, weights = weighed_prior(BINARY + 'y =~ 0.5*A + E; y ~ prior("cauchy(1, 2)")*x')
    ends = np.array([-100, -5, 1, 3, 100])
    found = [weights @ (table["y~x"] < end) for end in ends]
    assert found == pytest.approx(stats.cauchy(1, 2).cdf(ends), abs=0.004)


def test_a_bound_too_far_to_measure_from_still_holds():
    text = CONTINUOUS + 'y =~ 0.5*A + E; y ~ prior("normal(0.3, 0.1)")*lower(-1e20)*x'
    prior, _ = prior_of(text, TRAIT)
    model = pymc_model(prior, prior, [], None)
    evaluate = evaluator(model, [model["_parameters"][3], model.logp()])
    assert evaluate(np.zeros(3))[0] == pytest.approx(0.3)
    slopes, densities = np.transpose([evaluate(np.full(3, far)) for far in (-1e25, 1e25)])
    assert np.isfinite(densities).tolist() == (slopes > -1e20).tolist()
    assert slopes.min() < -1e20


def log_densities(text, points, data=DATA):
    """At rows of named parameters, less that at the first."""
    prior, objective = prior_of(text, data)
    table = points.reindex(columns=map(str, objective.table.rows), fill_value=0.0)
    values = prior.priors.log_density(table.to_numpy())
    return values - values[0]


@pytest.mark.parametrize(
    ("terms", "density_of_a"),
    [
        ("a*A + C + E", peak),
        ("c(a1, a2)*A + C + E; a2 == a1", peak),
        ('a*prior("beta(3, 1)")*A + C + E', lambda a: a**2),
        ('c(a1, a2)*prior("beta(3, 1)", "beta(3,1.0)")*A + C + E; a1 == a2', lambda a: a**2),
        ('a*prior("beta(3, 1)", "beta(1, 2)")*A + C + E', lambda a: a**2 * (1 - a)),
    ],
)
def test_tied_shares_are_one_parameter(terms, density_of_a):
    a, first, second = np.random.default_rng(1).uniform(0, 1, (3, 5))
    points = pd.DataFrame({"A (0)": a, "A (1)": a})
    expected = np.log(density_of_a(a))
    for group, part in enumerate((first, second)):
        c, e = (1 - a) * part, (1 - a) * (1 - part)
        points[f"C ({group})"], points[f"E ({group})"] = c, e
        expected += np.log(peak(part) / (1 - a))
    found = log_densities(f"{BINARY}group: g; y =~ {terms}", points)
    assert found == pytest.approx(expected - expected[0])


def test_shares_between_others_bring_no_peak():
    text = (
        "group: five; y =~ c(a, b, c, d, e)*A + E; b - a == c - b; c - b == d - c; d - c == e - d"
    )
    first, last = np.random.default_rng(1).uniform(0, 1, (2, 5))
    shares = dict(enumerate(np.linspace(first, last, 5)))
    points = {f"A ({i})": a for i, a in shares.items()}
    points |= {f"E ({i})": 1 - a for i, a in shares.items()}
    expected = np.log(peak(first) * peak(last))
    found = log_densities(BINARY + text, pd.DataFrame(points))
    assert found == pytest.approx(expected - expected[0])


def test_groups_that_share_c_keep_their_priors_on_a():
    text = CONTINUOUS + 'group: g; y =~ prior("normal(0.6, 0.05)")*A + c*C + E'
    data = twindsl.simulate(mz=300, dz=300, outcome="continuous").data
    prior, objective = prior_of(text, data.assign(g=data["id"] % 20))
    density = prior.priors.log_density
    kinds = np.array([row.name for row in objective.table.rows])

    def at(a, c):
        return density(np.select([kinds == share for share in "ACE"], [a, c, 1 - a - c]))

    # Where all twenty A are equal, C and E divide the rest as they would in one group.
    assert at(0.6, 0.01) - at(0.6, 0.2) == pytest.approx(np.log(peak(0.01 / 0.4) / peak(0.5)))
    assert at(0.5, 0.25) - at(0.6, 0.2) == pytest.approx(np.log(0.4 / 0.5) - 20 * 2**2 / 2)


def test_the_order_of_the_groups_does_not_matter():
    text = BINARY + "group: g; y =~ c({})*prior({})*A + c*C + E; first > second"
    labels, priors = ["first", "second"], ['"beta(5, 2)"', '"normal(0.2, 0.1)"']
    first, second, c, level = np.random.default_rng(1).uniform(0, 0.5, (4, 5))
    found = []
    for i, j in ((0, 1), (1, 0)):
        points = {f"A ({i})": first, f"A ({j})": second, f"y~1 ({i})": level, "C (0)": c}
        points |= {f"E ({i})": 1 - first - c, f"E ({j})": 1 - second - c, "C (1)": c}
        ordered = text.format(f"{labels[i]}, {labels[j]}", f"{priors[i]}, {priors[j]}")
        data = DATA.assign(g=np.where(DATA["g"] == 0, i, j))
        found.append(log_densities(ordered, pd.DataFrame(points), data))
    assert found[0] == pytest.approx(found[1])


def test_the_default_of_coefficients_does_not_depend_on_their_order():
    terms = ["a*1", "lower(-1)*x", "b*z", 'prior("normal(0, 1)")*g']
    a, x, g = np.random.default_rng(1).uniform(0, 0.1, (3, 5))
    points = pd.DataFrame({"y~1": a, "y~z": 2 * a, "y~x": x, "y~g": g, "A": 0.5, "E": 0.5})
    first, second = (
        log_densities(f"{BINARY}y =~ A + E; y ~ {' + '.join(order)}; b == 2*a", points)
        for order in (terms, terms[::-1])
    )
    assert first == pytest.approx(second)


@pytest.mark.parametrize(("unit", "x_unit"), [(1e-6, 1e9), (1e9, 1e-9)])
def test_the_sampler_sees_the_same_density_in_any_units(unit, x_unit):
    def evaluated(unit, x_unit):
        slope = unit / x_unit
        priors = f'prior("gamma(2, {0.2 / unit})")*1 + prior("uniform({-slope}, {slope})")*x'
        data = TRAIT.assign(y=TRAIT["y"] * unit, x=TRAIT["x"] * x_unit)
        model = twindsl.Model(f"{CONTINUOUS}{ACE}y ~ {priors}").pymc(data)
        outputs = [model.logp(), model["A"], model["y~1"] / unit, model["y~x"] / slope]
        points = np.random.default_rng(1).normal(0, 1, (5, 5))
        values = np.array(list(map(evaluator(model, outputs), points)))
        return values - [values[0, 0], 0, 0, 0]

    assert evaluated(unit, x_unit) == pytest.approx(evaluated(1.0, 1.0), abs=1e-5)


@pytest.mark.slow
def test_where_importance_sampling_fails_nuts_gives_the_same_prior(monkeypatch):
    text = BINARY + "y =~ A + C + E"
    monkeypatch.setattr(target, "importance_sample", lambda *arguments: None)
    found = prior_of(text)[0].draws
    grid = np.geomspace(1e-9, 1 - LEAST_E, 2000)
    rest = np.maximum(1 - LEAST_E - grid, 0)
    of_a = peak(grid) * (rest + 0.0499 * np.log1p(rest / 0.0001))
    area = np.trapezoid(of_a, grid)
    exact, mean = np.log(area * 3 * np.sqrt(2 * np.pi)), np.trapezoid(grid * of_a, grid) / area
    assert found.integral.log == pytest.approx(exact, abs=4 * found.integral.error)
    assert found.parameters[:, :2].mean(axis=0) == pytest.approx([mean] * 2, abs=0.03)


def test_pymcs_forward_draws_come_from_the_whole_prior():
    terms = 'prior("beta(4, 1)")*A + prior("beta(2, 1)")*C + prior("beta(3, 1)")*E'
    model = twindsl.Model(f"{BINARY}y =~ {terms}").pymc(DATA)
    drawn = pm.sample_prior_predictive(
        1000, model=model, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
    ).prior
    # This is Dirichlet(4, 2, 3). Some 800 effective draws give a mean to 0.006.
    found = [float(drawn[share].mean()) for share in "ACE"]
    assert found == pytest.approx([4 / 9, 2 / 9, 3 / 9], abs=0.02)


@pytest.mark.parametrize(
    ("text", "words", "mended"),
    [
        ('y =~ prior("uniform(2, 3)")*A + E', "allows no value", ("(2,", "(0,")),
        ('y =~ prior("uniform(-1, 0)")*A + E', "allows no value", ("0)", "1)")),
        (
            'y =~ prior("uniform(0.6, 1)")*A + prior("uniform(0.5, 1)")*C + E',
            "allows no value",
            ("0.6", "0.3"),
        ),
        ('y =~ prior("gamma(1, 1e-300)")*A + E', "too extreme", ("1e-300", "1e-50")),
        ('y =~ 0.3*A + prior("beta(2, 2)")*E', "fixed by the rest", ('prior("beta(2, 2)")*', "")),
    ],
)
def test_a_prior_that_cannot_hold_is_pointed_at_and_the_remedy_serves(text, words, mended):
    with pytest.raises(twindsl.TwinDSLError, match=words) as caught:
        twindsl.sample(BINARY + text, DATA)
    assert caught.value.span.text[caught.value.span.start] == '"'
    prior_of(BINARY + text.replace(*mended))


@pytest.mark.parametrize(
    ("text", "words", "mended"),
    [
        ("y =~ lower(0.3)*A + C + E; A < 0.3", "only one value", "y =~ 0.3*A + C + E"),
        ("y =~ 0.5*A + E; y ~ 0*1", "nothing to sample", "y =~ A + E; y ~ 0*1"),
    ],
)
def test_a_model_with_no_room_is_refused_and_the_remedy_serves(text, words, mended):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.Model(BINARY + text).pymc(DATA)
    prior_of(BINARY + mended)
