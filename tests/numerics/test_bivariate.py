import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_ndtr

from twindsl.numerics.bivariate import log_bivariate_cdf


def ours(h, k, rho):
    return log_bivariate_cdf(*np.array([[h], [k], [rho]], dtype=float))[0]


def reference(h, k, rho):
    """∫ φ(x) Φ((k - ρx)/s) dx up to h: another integral than ours, split where its mass lies."""
    s = np.sqrt(1 - rho * rho)
    grid = h - np.concatenate([[0], np.geomspace(1e-7, 40, 4000)])
    logs = log_ndtr((k - rho * grid) / s) - grid**2 / 2
    peak, mass = logs.max(), np.flatnonzero(logs > logs.max() - 30)
    low, high = grid[min(mass[-1] + 1, 4000)], grid[max(mass[0] - 1, 0)]
    knee = k / rho + s * np.array([-6, -2, 0, 2, 6]) if rho else []
    cuts = sorted({*np.linspace(low, high, 5), *(x for x in knee if low < x < high)})
    with mp.workdps(20):
        total = mp.quad(
            lambda x: mp.exp(-x * x / 2 - peak) * mp.ncdf((k - rho * x) / s),
            cuts,
            method="gauss-legendre",
            maxdegree=3,
        )
        return float(mp.log(total) + peak - mp.log(2 * mp.pi) / 2)


@pytest.mark.parametrize("rho", [-0.999, -0.97, -0.8, -0.3, 0.0, 0.45, 0.96, 0.999])
def test_within_a_millionth_of_mpmath_to_the_corners(rho):
    for h, k in itertools.combinations_with_replacement([-8, -2.5, 0.3, 8], 2):
        assert ours(h, k, rho) == pytest.approx(reference(h, k, rho), abs=1e-6)


def test_within_a_millionth_of_mpmath_at_random_points():
    rng = np.random.default_rng(1)
    points = np.column_stack([rng.uniform(-8, 8, (60, 2)), np.tanh(rng.uniform(-3.8, 3.8, 60))])
    expected = [reference(*point) for point in points]
    assert log_bivariate_cdf(*points.T) == pytest.approx(expected, abs=1e-6)


limits = st.floats(-8, 8)


@given(limits, limits, st.floats(-0.9999, 0.9999))
def test_two_quadrants_add_up_to_the_margin(h, k, rho):
    halves = ours(h, k, rho), ours(h, -k, -rho)
    assert np.isfinite(halves).all()
    assert np.logaddexp(*halves) == pytest.approx(log_ndtr(h), abs=1e-8)
    assert ours(k, h, rho) == pytest.approx(halves[0], rel=1e-10, abs=1e-10)


@given(st.floats(-0.9999, 0.9999))
def test_sheppards_closed_form(rho):
    assert np.exp(ours(0, 0, rho)) == pytest.approx(0.25 + np.arcsin(rho) / (2 * np.pi), rel=1e-9)
