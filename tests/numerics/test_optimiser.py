import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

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




def test_a_climb_is_not_deceived_by_the_short_steps_of_a_steep_levelling_off():
    def rising(theta):
        tail = np.exp(-1e5 * theta)
        return Point(theta, -tail[0], 1e5 * tail, 1e10 * tail[None])

    assert not maximise(rising, np.zeros(1), Region.everywhere(1)).converged
