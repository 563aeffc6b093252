"""Marginal likelihoods against quadrature, with a likelihood and a prior that are written here."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import eigh
from scipy.special import expit, logsumexp, ndtr, ndtri, owens_t
from support import study_of

import twindsl
from twindsl.bayes.evidence import bridge_sample, importance_sample
from twindsl.commands.fit import fit_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODELS = ("ACE", "ADE", "AE", "CE")
SHORT = {"draws": 700, "tune": 100, "chains": 1, "components": MODELS}
# The target is 0.05. The errors that are reported are about 0.015 at this size.
TOLERANCE = 0.05
LEAST_E = 1e-4


def nodes(low, high, size):
    x, weights = np.polynomial.legendre.leggauss(size)
    return low + (high - low) * (x + 1) / 2, weights * (high - low) / 2


def peak(share, width=0.05):
    return (share + width) / (share + 0.0001)


def halves(size):
    """Nodes from 0 to 1 that crowd towards both ends, where the prior has its peaks."""
    logit, weights = nodes(-14, 14, size)
    return expit(logit), weights * expit(logit) * expit(-logit)


def correlations(model, size=48):
    """rMZ and rDZ at nodes, with the prior's weights, of sum 1."""
    root, weights = nodes(0, (1 - LEAST_E) ** (1 / 3), 2 * size)
    mz, weights = root**3, weights * root**2
    if len(model) == 2:
        weights = weights * peak(mz)
        return mz, mz * (0.5 if model == "AE" else 1), weights / weights.sum()
    part, second = halves(96)
    mz, part = (x.ravel() for x in np.meshgrid(mz, part, indexing="ij"))
    other, width = (1, 0.05) if model == "ACE" else (0.25, 0.15)
    weights = np.outer(weights, second).ravel() * mz * peak(mz * part)
    weights *= peak(mz * (1 - part), width)
    return mz, mz * (part / 2 + other * (1 - part)), weights / weights.sum()


def table_likelihood(table, mean, rho):
    """`table` has the weight of the pairs with 0, 1 and 2 cases."""
    half = 2 * owens_t(mean, np.sqrt((1 - rho) / (1 + rho)))
    chances = ndtr(-mean) - half, half, ndtr(mean) - half
    return sum(n * np.log(p) for n, p in zip(table, chances, strict=True))


def liability_evidence(text, data, model, calibration):
    observed = study_of(text, data).observe()
    cases, is_mz = observed.y.sum(axis=0).astype(int), observed.dyads.relation == 0
    tables = [np.bincount(cases[own], observed.weights.values[own], 3) for own in (is_mz, ~is_mz)]
    usual = ndtri(sum(tables) @ [0, 0.5, 1] / np.sum(tables))
    mz, dz, weights = (x[:, None] for x in correlations(model))
    mean, widths = nodes(usual - 0.4, usual + 0.4, 48)
    log = table_likelihood(tables[0], mean, mz) + table_likelihood(tables[1], mean, dz)
    if calibration == "sandwich":
        free = twindsl.Model(text.replace("=~ A + C + E", "~~ y"))._load(data, {})
        solution = fit_study(*free).solution
        basis = solution.objective.space.basis
        naive, robust = (basis @ x @ basis.T for x in (solution.bread, solution.covariance))
        # The rule for small samples adds to the variance along each axis of J⁻¹K.
        _, axes = eigh(solution.meat, solution.information)
        added = solution.adjusted(axes.T @ solution.information).added
        robust += (basis @ axes * added) @ (basis @ axes).T
        scale = np.linalg.eigvals(np.linalg.solve(naive, robust)).real.max()
        precision = np.linalg.inv(robust) - np.linalg.inv(naive) / scale
        gaps = np.stack(np.broadcast_arrays(mz, dz, mean), axis=-1) - solution.parameters
        log = log / scale - np.einsum("...i,ij,...j", gaps, precision, gaps) / 2
    return logsumexp(log + stats.norm.logpdf(mean, usual, 3), b=weights * widths)


def normal_evidence(data, model):
    y = data["y"].to_numpy().reshape(-1, 2)
    is_mz, centre, sd = (data["zyg"].to_numpy()[::2] == "MZ"), y.mean(), y.std()
    *rhos, weights = (x[:, None, None] for x in correlations(model, 32))
    (mean, first), (level, second) = nodes(-0.35, 0.35, 24), nodes(-0.6, 0.6, 24)
    mean, first = mean[:, None], first[:, None]
    log = stats.norm.logpdf(mean, 0, 3) + stats.norm.logpdf(level, 0, 3) - y.size * np.log(sd)
    for own, rho in zip((is_mz, ~is_mz), rhos, strict=True):
        z = (y[own] - centre) / sd
        sums, gaps, n = z.sum(axis=1), z[:, 0] - z[:, 1], own.sum()
        together = sums @ sums - 4 * mean * sums.sum() + 4 * n * mean**2
        squares = together / (2 + 2 * rho) + gaps @ gaps / (2 - 2 * rho)
        log = log - n * (np.log(2 * np.pi) + level + np.log(1 - rho**2) / 2)
        log = log - squares * np.exp(-level) / 2
    return logsumexp(log, b=weights * first * second)


@pytest.mark.parametrize(
    ("design", "calibration"),
    [
        ({"outcome": "binary", "mz": 400, "dz": 400, "risk": 0.2, "A": 0.6, "C": 0}, "none"),
        ({"mz": 2500, "dz": 2500, "risk": 0.15}, "sandwich"),
        ({"outcome": "continuous", "mz": 200, "dz": 200, "A": 0.5, "C": 0.1}, "none"),
        pytest.param({"mz": 2500, "dz": 2500, "risk": 0.15}, "none", marks=pytest.mark.slow),
    ],
    ids=["binary", "censored", "continuous", "censored, raw"],
)
def test_marginal_likelihoods_are_the_integrals(design, calibration):
    made = twindsl.simulate(**design)
    found = twindsl.sample(made.model, made.data, calibration=calibration, **SHORT)["models"]
    if design.get("outcome") == "continuous":
        exact = np.array([normal_evidence(made.data, model) for model in MODELS])
    else:
        exact = np.array(
            [liability_evidence(made.model, made.data, m, calibration) for m in MODELS]
        )
    gaps = found["log_marginal_likelihood"].values - exact
    assert np.abs(gaps).max() < TOLERANCE
    assert (np.abs(gaps) < 4 * found["log_marginal_likelihood_se"].values).all()
    assert found["probability"].values == pytest.approx(np.exp(exact - logsumexp(exact)), abs=0.02)


def skewed(points):
    """Logs of gamma variables, whose integral is Γ(½) Γ(3) Γ(½) = 2π."""
    return (points * [0.5, 3, 0.5] - np.exp(points)).sum(axis=1)


def test_the_monte_carlo_errors_are_the_spread_of_the_estimates():
    rng, bridged, weighed = np.random.default_rng(1), [], []
    for _ in range(40):
        # Each draw stands three times, as in a chain that mixes slowly.
        chains = np.log(rng.gamma([0.5, 3, 0.5], size=(2, 200, 3))).repeat(3, axis=1)
        bridged.append(bridge_sample(skewed, chains, rng))
        weighed.append(importance_sample(skewed, np.zeros(3), 10, rng)[1])
    for found in (bridged, weighed):
        z = np.array([(each.log - np.log(2 * np.pi)) / each.error for each in found])
        # Forty values give a mean to 0.16, and a standard deviation to 0.11.
        assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.45)


def test_importance_sampling_gives_up_where_it_cannot_be_trusted():
    def ring(points):
        return -np.square((np.linalg.norm(points, axis=1) - 3) / 0.005)

    assert importance_sample(ring, np.zeros(3), 10, np.random.default_rng(1)) is None
