import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from twindsl.numerics.grouping import number_rows, quantiles
from twindsl.numerics.newton import Point, Region, maximise
from twindsl.numerics.quadratic import constrained_step

seeds = st.integers(0, 10_000)


@given(seeds)
def test_constrained_step_agrees_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    root, normals = rng.normal(size=(6, 4)), rng.normal(size=(5, 4))
    curvature, gradient, needed = root.T @ root, 3 * rng.normal(size=4), -rng.random(5)

    def loss(d):
        return d @ curvature @ d / 2 - gradient @ d

    step = constrained_step(gradient, curvature, normals, needed)
    theirs = minimize(
        loss,
        np.zeros(4),
        constraints={"type": "ineq", "fun": lambda d: normals @ d - needed},
        tol=1e-12,
    )
    assert (normals @ step >= needed - 1e-12).all()
    assert loss(step) <= theirs.fun + 1e-6


@given(seeds)
def test_a_step_that_is_pulled_hard_against_a_bound_ends_on_it(seed):
    """The free step is 1e9 long, so that its rounding error alone is 1e-7."""
    rng = np.random.default_rng(seed)
    root, normal = rng.normal(size=(6, 4)), rng.normal(size=4)
    step = constrained_step(rng.normal(size=4) - 1e9 * normal, root.T @ root, normal[None], [0.0])
    assert abs(normal @ step) < 1e-12


def test_contradictory_constraints_give_no_step():
    assert constrained_step(np.zeros(1), np.eye(1), np.array([[1.0], [-1.0]]), np.ones(2)) is None


def test_a_supremum_that_is_never_reached_is_no_convergence():
    def rising(theta):
        tail = np.exp(-theta)
        return Point(theta, -tail[0], tail, tail[None])

    assert not maximise(rising, np.zeros(1), Region.everywhere(1)).converged


@given(seeds)
def test_quantiles_treat_counts_as_repeats(seed):
    rng = np.random.default_rng(seed)
    values, counts, shares = rng.normal(size=9), rng.integers(1, 5, 9), rng.random(4)
    assert quantiles(values, counts, shares) == pytest.approx(
        np.quantile(values.repeat(counts), shares)
    )


@given(seeds)
def test_rows_share_a_number_exactly_when_equal(seed):
    rng = np.random.default_rng(seed)
    columns = [rng.integers(0, 3, 40) * 2**30 for _ in range(3)] + [rng.integers(0, 2, 40) / 3]
    number, example = number_rows(columns, 40)
    rows = np.transpose(columns)
    assert (rows[example][number] == rows).all()
    assert len(example) == len(np.unique(rows, axis=0))
