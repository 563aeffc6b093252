"""`continuous(y, floor = …, ceiling = …)`. tests/peers compares its likelihood with OpenMx's."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm
from support import CONTINUOUS, codes, est

import twindsl
from twindsl.bayes.summaries import _clipped, _covariance, _levels
from twindsl.commands.fit import prepared
from twindsl.model.margins.pair import Interval, Measurement, Score, log_likelihood
from twindsl.numerics.graph.kernel import Kernel

NORMAL = twindsl.simulate(outcome="continuous", mz=2000, dz=2000, A=0.6, C=0, singles=0.1).data
HELD = NORMAL.assign(y=NORMAL["y"].clip(0, 1.5))
BOTH = "y, floor = 0, ceiling = 1.5"


def model(arguments):
    return CONTINUOUS.replace("(y)", f"({arguments})") + "y =~ A + E\n"


def fitted(arguments, data):
    return twindsl.fit(model(arguments), data, intervals="wald")


@pytest.mark.parametrize("sign", [1, 0, -1])
def test_a_score_beside_a_measurement_or_a_level_has_the_integral_of_the_density(sign):
    z, other, (low, high), rho = 0.3, -0.8, (-0.2, 0.9), 0.6

    def both(_, data):
        z, sign, other, low, high, rho, one = data
        own = Score(Measurement(z, 0 * z, 1 - sign * sign), Interval(sign, [(1.0, sign * z)]))
        others = Measurement(other, 0 * z, one), Interval(one, [(1.0, high), (-one, low)])
        return [log_likelihood(each, own, rho) for each in others]

    def beside(x):
        chance = norm(rho * x, np.sqrt(1 - rho**2))
        return norm.pdf(x) * {1: chance.cdf, 0: chance.pdf, -1: chance.sf}[sign](z)

    found = Kernel(both, 0, 7, 0)(*np.array([[z, sign, other, low, high, rho, 1]]).T)
    assert np.exp(found[:, 0]) == pytest.approx([beside(other), quad(beside, low, high)[0]])


def test_the_fewer_rows_of_the_search_give_the_likelihood_of_all():
    data = twindsl.simulate(outcome="continuous", mz=8000, dz=8000, singles=0.1).data
    study, spec, _ = twindsl.Model(model(BOTH))._load(data.assign(y=data["y"].clip(0, 1.5)), {})
    objective, theta = prepared(study, spec)[0], np.array([0.1, -0.2, 0.15])
    (part,) = objective.parts
    assert len(part.sufficient.cells.weight) < len(part.terms.cells.weight) / 2
    # Values beside one at a limit are binned, with an error of the third order.
    exact = objective.value(objective.space.parameters(theta))
    assert objective(theta).value == pytest.approx(exact, abs=1e-2)


def test_ranks_with_a_limit_undo_any_rising_transform_and_without_them_there_is_a_warning():
    plain = fitted(BOTH, HELD)
    assert not codes(plain)
    # One standard error of the fit with limits, from that of the values before they were held.
    assert est(plain, "A") == pytest.approx(est(fitted("y", NORMAL), "A"), abs=0.02)
    # A gap above the floor, as where only those who drink at all are asked how much.
    apart = NORMAL.assign(y=(NORMAL["y"] > -0.5) * (NORMAL["y"] + 1.5))
    warned = fitted("y, floor = 0", apart)
    assert codes(warned) == ["limit_misfits"]
    assert "`continuous(ranknorm(y), floor = 0)`" in warned.warnings[0]
    ranked = fitted("ranknorm(y), floor = 0, ceiling = exp(1.5) - 1", HELD.eval("y = exp(y) - 1"))
    assert not codes(ranked)
    assert est(ranked, "A") == pytest.approx(est(plain, "A"), abs=0.003)


def test_a_cotwin_at_the_floor_predicts_by_the_mean_of_a_truncated_normal():
    fit = fitted(BOTH, HELD)
    mean, sd, rho = est(fit, "y~1"), np.sqrt(est(fit, "variance")), est(fit, "A")
    expected = [-sd * norm.pdf(-mean / sd) / norm.cdf(-mean / sd), 1 - mean]
    found = fit.predict({"zyg": ["MZ", "MZ"], "cotwin": [0, 1]})["est"]
    assert list(found) == pytest.approx(mean + rho * np.array(expected))


def test_the_predictive_check_expects_the_moments_of_the_scores():
    rho, one = np.array([0.85]), np.ones(1)
    axis = np.linspace(-6, 6, 600)
    x, y = np.meshgrid(axis, axis)
    weight = multivariate_normal(cov=[[1, rho[0]], [rho[0], 1]]).pdf(np.dstack([x, y])).ravel()
    values = np.clip(0.2 + 2 * x, 0, 3), np.clip(y, -np.inf, 0.5), 1.0 * (y > 0) + (y > 1.2)
    expected = np.cov([each.ravel() for each in values], aweights=weight, ddof=0)[0]
    score = _clipped(0.2 * one, 2 * one, 0, 3)
    found = [score.square - score.mean**2]
    for other in _clipped(0 * one, one, -np.inf, 0.5), _levels(np.array([[0], [-1.2]])):
        found.append(_covariance(_clipped(0.2 * one, 2 * one, 0, 3), other, rho))
    # The grid has steps of 0.02.
    assert np.ravel(found) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("y, floor = 0.5", "below its floor in"),
        ("y, floor = 1, ceiling = 0", "must be above the floor"),
        ("y, floor = x", "is one number"),
        ("2*ranknorm(y), floor = 0", "must be the last step"),
        ("y, floor = -3", r"Write `continuous\(y, floor = 0, ceiling = 1.5\)`"),
    ],
)
def test_limits_that_do_not_suit_the_data_are_refused(arguments, problem):
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        fitted(arguments, HELD)
