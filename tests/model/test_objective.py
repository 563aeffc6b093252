import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.stats import multivariate_normal
from support import ACE, BINARY, CONTINUOUS, est, row

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.numerics.graph.kernel import Kernel
from twindsl.numerics.graph.linker import numpy_mode
from twindsl.numerics.graph.ops import log_bivariate_normal_cdf

SMALL = {"mz": 300, "dz": 300, "risk": 0.3}
SCENARIOS = {
    "event": {"covariate": True},
    "binary with singles": {"outcome": "binary", "singles": 0.2},
    "continuous": {"outcome": "continuous", "singles": 0.2},
    "ordinal": {"outcome": "ordinal", "singles": 0.2},
    "sex limitation": {"outcome": "continuous", "os": 300},
    "moderated liability": {"outcome": "ordinal", "moderation": {"A": 0.3}},
}


def solved(text, data):
    return fit_study(*twindsl.Model(text)._load(data, {})).solution


def differences(function, point, step):
    shifts = step * np.eye(len(point))
    return np.array([(function(point + d) - function(point - d)) / (2 * step) for d in shifts])


@pytest.mark.parametrize("name", SCENARIOS)
def test_gradient_and_hessian_match_central_differences(name):
    made = twindsl.simulate(**SMALL, **SCENARIOS[name])
    made.data["z"] = np.random.default_rng(0).normal(size=len(made.data))
    solution = solved(made.model + "y ~ z", made.data)
    objective, theta = solution.objective, solution.point.theta / 2
    point = objective(theta)
    # Central differences at this step are good to about eight digits of the largest entry.
    gradient = differences(lambda t: objective(t).value, theta, 1e-5)
    hessian = differences(lambda t: objective(t).gradient, theta, 1e-5)
    assert point.gradient == pytest.approx(gradient, abs=1e-6 * np.abs(gradient).max())
    assert -point.information == pytest.approx(hessian, abs=1e-6 * np.abs(hessian).max())
    (scores,) = objective.scores(theta, two_stage=False)
    assert scores.total == pytest.approx(point.gradient)


@pytest.mark.parametrize(
    "point", [(-8, -8, -0.999), (-8, 8, 0.999), (-7, -8, 0.999), (3, -6, -0.9), (0, 0, 0)]
)
def test_derivatives_hold_in_the_tails(point):
    kernel = Kernel(lambda v, _: [log_bivariate_normal_cdf(*v)], 3, 0, 2)
    point = np.array(point, dtype=float)
    rows, slopes = (
        kernel(*point[:, None])[:, 0],
        differences(lambda p: kernel(*p[:, None])[:4, 0], point, 1e-6),
    )
    # At |rho| = 0.999 the derivatives change on a scale of 1e-3, so the differences err by 1e-6.
    assert rows[1:4] == pytest.approx(slopes[:, 0], rel=1e-4, abs=1e-6)
    # Where log P is -64,000, rounding in it leaves four digits of the Hessian, on both sides.
    assert rows[4:] == pytest.approx(slopes[:, 1:][np.triu_indices(3)], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("name", SCENARIOS)
def test_real_likelihoods_are_linked_as_pytensor_links_them(name):
    made = twindsl.simulate(**SMALL, **SCENARIOS[name])
    solution = solved(made.model, made.data)
    objective, theta = solution.objective, pt.dvector()
    parameters = objective.space.origin + objective.space.basis @ theta
    (terms,) = (part.terms for part in objective.parts)
    parameters = parameters[terms.places]
    predictors = [terms.design[:, k].T @ parameters for k in range(terms.design.shape[1])]
    total = (terms.likelihood(predictors, list(terms.data))[0] * terms.cells.weight).sum()
    at = solution.point.theta / 2
    for mode in (pytensor.compile.mode.Mode("py", None), numpy_mode()):
        with pytensor.config.change_flags(cxx=""):
            value, gradient = pytensor.function([theta], [total, pt.grad(total, theta)], mode=mode)(
                at
            )
        assert value == pytest.approx(objective(at).value, rel=1e-12)
        assert gradient == pytest.approx(objective(at).gradient, rel=1e-8)


def test_continuous_likelihood_is_the_bivariate_normal():
    data = twindsl.simulate(**SMALL, outcome="continuous").data
    fit = twindsl.fit(CONTINUOUS + ACE, data)
    total = 0.0
    for zygosity, twins in data.groupby("zyg"):
        r = est(fit, "correlation", zygosity)
        normal = multivariate_normal(
            [est(fit, "y~1")] * 2, est(fit, "variance") * np.array([[1, r], [r, 1]])
        )
        total += normal.logpdf(twins["y"].to_numpy().reshape(-1, 2)).sum()
    assert fit.to_dict()["log_likelihood"] == pytest.approx(total, rel=1e-12)


def test_without_covariates_there_are_six_cells():
    made = twindsl.simulate(mz=2000, dz=2000)
    assert len(solved(made.model, made.data).objective.parts[0].terms.cells.weight) == 6


@pytest.mark.parametrize("times", [1, 1000, 10**9])
@pytest.mark.parametrize(
    "starts",
    [
        "A + C + E",
        "start(0.99)*A + start(0)*C + E; y ~ start(6)*1",
        "start(0)*A + start(0.9)*C + E",
    ],
)
def test_the_estimate_depends_neither_on_n_nor_on_the_start(times, starts):
    data = twindsl.simulate(**SMALL, A=0.3, C=0, D=0.4, outcome="binary").data
    plain = twindsl.fit(BINARY + ACE, data)
    fit = twindsl.fit(f"{BINARY}count: n; y =~ {starts}", data.assign(n=times))
    assert est(fit, "C") == 0
    assert est(fit, "A") == pytest.approx(est(plain, "A"), abs=1e-10)
    assert row(fit, "A")["se"] * times**0.5 == pytest.approx(row(plain, "A")["se"], rel=1e-8)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_units_of_the_trait_and_covariates_do_not_matter(unit):
    data = twindsl.simulate(**SMALL, outcome="continuous", covariate=True).data
    text = CONTINUOUS + ACE + "y ~ x + I(x^2) + I(x^3)"
    plain = twindsl.fit(text, data)
    moved = twindsl.fit(text, data.assign(y=unit * (data["y"] + 50), x=1950 + 40 * data["x"]))
    assert row(moved, "A") == pytest.approx(row(plain, "A"), abs=1e-6)
    assert est(moved, "y~I(x^3)") * 40**3 / unit == pytest.approx(est(plain, "y~I(x^3)"), rel=1e-5)
