import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from twindsl.numerics.curved import CurvedRegion, Semidefinite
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


def nearest_in(region, target, start):
    def closeness(theta):
        gap = target - theta
        return Point(theta, -gap @ gap / 2, gap, np.eye(len(gap)))

    found = maximise(closeness, region.nearest(start), region)
    assert found.converged
    return found.point.theta


@given(seeds)
def test_the_nearest_semidefinite_matrix_has_its_negative_eigenvalues_at_0(seed):
    upper = np.triu_indices(4)
    slopes = np.zeros((4, 4, 10))
    slopes[(*upper, range(10))] = 1
    slopes += slopes.transpose(1, 0, 2)
    slopes /= np.linalg.norm(slopes, axis=(0, 1))  # So that distances are Frobenius norms.
    matrix, target = (
        Semidefinite(np.zeros((4, 4)), slopes),
        np.random.default_rng(seed).normal(size=10),
    )
    region = CurvedRegion(np.zeros((0, 10)), np.zeros(0), None, [matrix], np.zeros(0, dtype=bool))
    values, vectors = matrix.eigen(target)
    found = slopes @ nearest_in(region, target, np.trace(slopes))
    assert np.abs(found - vectors * np.maximum(values, 0) @ vectors.T).max() < 1e-6


class Hyperbola:
    """x y = 1, in a form that is undefined for x or y below 0."""

    are_equalities = np.array([True])

    def slopes(self, theta):
        with np.errstate(invalid="ignore"):
            return np.log(theta).sum(keepdims=True), 1 / theta[None]

    def curvature(self, theta, weights):
        return np.diag(-weights / theta**2)


def test_a_projection_that_overshoots_to_where_a_curve_is_undefined_comes_back():
    region = CurvedRegion(np.zeros((0, 2)), np.zeros(0), Hyperbola(), [], np.zeros(0, dtype=bool))
    assert abs(region.nearest(np.array([0.1, 1000.0])).prod() - 1) < 1e-7
    assert np.abs(nearest_in(region, np.array([0.5, 0.5]), np.array([0.5, 3.0])) - 1).max() < 1e-6
