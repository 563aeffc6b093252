import numpy as np
import pytest
from support import ACE, BINARY, row

import twindsl
from twindsl.bayes.model import pymc_model
from twindsl.bayes.ranges import nested_ranges
from twindsl.commands.sample.candidates import one_candidate
from twindsl.numerics.graph.linker import numpy_mode
from twindsl.numerics.newton import Region

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT = {"draws": 400, "tune": 200, "chains": 2, "jobs": 1}
SMALL = twindsl.simulate(mz=300, dz=300, outcome="binary", risk=0.3).data


def test_the_calibrated_posterior_has_the_sandwichs_spread_and_the_raw_one_less():
    made = twindsl.simulate(risk=0.2)
    text = made.model + "familial := A + C"
    fit, drawn = twindsl.fit(text, made.data), twindsl.sample(text, made.data, **SHORT).posterior
    # About 500 effective draws give a standard deviation to 3%, and a median to 0.06 of it.
    for name, group in [("A", None), ("risk", None), ("familial", None), ("concordance", "DZ")]:
        draws = drawn[name].sel(zygosity=group) if group else drawn[name]
        assert float(draws.std()) == pytest.approx(row(fit, name, group)["se"], rel=0.15)
        assert float(draws.median()) == pytest.approx(
            row(fit, name, group)["est"], abs=0.3 * float(draws.std())
        )
    assert drawn.attrs["converged"] == 1
    with pytest.warns(UserWarning, match="Raw weighted posterior"):
        raw = twindsl.sample(text, made.data, calibration="none", **SHORT | {"chains": 1}).posterior
    assert float(raw["A"].std()) < 0.8 * row(fit, "A")["se"]


def test_a_definition_may_have_the_name_of_a_dimension():
    text = BINARY + "y =~ A + E; draw := 2 * A; zygosity := 3 * A"
    drawn = twindsl.sample(text, SMALL, draws=20, tune=20, chains=1).posterior
    assert drawn["draw (defined)"].values == pytest.approx(2 * drawn["A"].values)
    assert drawn["zygosity (defined)"].values == pytest.approx(3 * drawn["A"].values)
    assert list(drawn["zygosity"].values) == ["MZ", "DZ"]


def test_a_group_called_all_is_not_taken_for_the_whole_cohort():
    data = SMALL.assign(ward=np.where(SMALL["id"] % 2, "all", "other"))
    text = BINARY + "group: ward; y =~ A + E"
    risk = twindsl.sample(text, data, draws=20, tune=20, chains=1).posterior["risk"]
    assert sorted(risk["risk_group"].values) == ["all", "all groups", "other"]


def test_draws_from_the_prior_alone_are_what_the_text_says():
    options = {"prior_only": True, "draws": 1000, "tune": 300, "chains": 1}
    text = BINARY + 'y =~ prior("beta(6, 2)")*A + C + E; y ~ prior("normal(-1, 0.1)")*1'
    given = twindsl.sample(text, SMALL, **options).posterior
    found = [float(x) for x in (given["A"].mean(), given["y~1"].mean(), given["y~1"].std())]
    assert found == pytest.approx([0.75, -1, 0.1], abs=0.025)


@pytest.mark.parametrize(
    ("scenario", "change", "extra"),
    [
        (
            {"outcome": "continuous", "moderation": {"A": 0.4}},
            ("", ""),
            'y ~ prior("student_t(4, 0, 1)")*m',
        ),
        ({"outcome": "ordinal", "A": [0.3, 0.4]}, ("A +", "c(a, a)*A +"), ""),
        ({"outcome": "continuous", "os": 300, "rg": 0.5, "C": 0, "A": 0.6}, ("C + ", ""), ""),
        ({"entry": 0.5, "sampled": 0.8}, ("=~ A + C + E", "~~ y"), "rMZ > rDZ - 0.5"),
        ({"singles": 0.2}, ("C +", "lower(-Inf)*C + 0.1*D +"), ""),
    ],
)
def test_every_kind_of_model_is_sampled_around_its_estimate(scenario, change, extra):
    made = twindsl.simulate(mz=300, dz=300, risk=0.4, **scenario)
    text = made.model.replace(*change) + extra
    drawn = twindsl.sample(text, made.data, draws=100, tune=100, chains=1).posterior
    found = twindsl.fit(text, made.data).estimates
    correlations = found[found["name"] == "correlation"]
    medians = drawn["correlation"].median(("chain", "draw")).values
    assert (np.abs(medians - correlations["est"]) < 1.5 * correlations["se"]).all()


@pytest.mark.parametrize(
    ("design", "extra"),
    [
        ({"covariate": True}, 'y ~ prior("cauchy(0, 1)")*x; prior: risk = beta(3, 5)'),
        ({"outcome": "continuous", "os": 300}, "prior: H2 = beta(3, 5)"),
        ({"outcome": "continuous", "siblings": 1}, "A > C; prior: variance = gamma(3, 3)"),
    ],
)
def test_the_graph_the_sampler_and_the_integrals_have_one_density(design, extra):
    made = twindsl.simulate(mz=300, dz=300, risk=0.4, **design)
    own = one_candidate(*twindsl.Model(made.model + extra)._load(made.data, {}), "sandwich")
    prior = own.prior()
    for target in (prior, prior.given(own.likelihood)):
        model = pymc_model(target, prior, [], None)
        graph = model.compile_fn([model.logp(), model.dlogp()], mode=numpy_mode())
        points = np.random.default_rng(1).normal(0, 0.7, (3, len(target.coordinates)))
        for point, value in zip(points, target.log_density(points), strict=True):
            found, gradient = graph({"_coordinates": point})
            assert (found, target.slope(point)[0]) == pytest.approx((value, value), rel=1e-10)
            assert target.slope(point)[1] == pytest.approx(gradient, rel=1e-7, abs=1e-8)
            steps = 1e-5 * np.eye(len(point))
            change = target.log_density(point + steps) - target.log_density(point - steps)
            assert change / 2e-5 == pytest.approx(gradient, rel=1e-4, abs=1e-4)


def test_without_calibration_it_is_the_optimisers_likelihood():
    made = twindsl.simulate(mz=300, dz=300, risk=0.4, covariate=True)
    own = one_candidate(*twindsl.Model(made.model + "y ~ x")._load(made.data, {}), "none")
    parameters = np.array([0.5, 0.2, 0.3, -0.2, 0.1])
    assert own.likelihood.slope(parameters)[0] == pytest.approx(own.objective.value(parameters))


def test_ranges_in_turn_cover_a_region_exactly():
    simplex = Region(np.array([[1.0, 0], [0, 1], [-1, -1], [1, -1]]), np.array([0, 0, -1, -0.2]))
    first, second = nested_ranges(simplex)
    assert first.ends([]) == (0, 1)
    assert second.ends([0.1]) == pytest.approx((0, 0.3))
    assert second.ends([0.8]) == pytest.approx((0, 0.2))


@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_bad_diagnostics_exit_with_3_and_the_seed_fixes_the_draws(cli, tmp_path, sampler):
    (tmp_path / "m.twin").write_text(BINARY + ACE)
    SMALL.to_csv(tmp_path / "d.csv", index=False)
    command = [
        "sample",
        tmp_path / "m.twin",
        tmp_path / "d.csv",
        "--draws",
        10,
        "--tune",
        20,
        "--chains",
        2,
        "--json",
        f"--nuts-sampler={sampler}",
    ]
    first, second = cli(*command, "--jobs", 1), cli(*command, "--jobs", 2)
    assert (first.status, first.json["converged"]) == (3, False)
    assert first.err.startswith("The sampler did not converge")
    assert first.json == second.json
