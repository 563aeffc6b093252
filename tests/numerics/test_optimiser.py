import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from twindsl.numerics.grouping import number_rows, quantiles
from twindsl.numerics.newton import Point, Points, Region, maximise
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


@given(seeds, st.integers(0, 4))
def test_steps_taken_together_are_those_taken_alone(seed, bounds):
    """Some curvatures are indefinite, and some steps end on no bound, on one or on several."""
    rng = np.random.default_rng(seed)
    roots, region = (
        rng.normal(size=(8, 6, 3)),
        Region(rng.normal(size=(bounds, 3)), -rng.random(bounds)),
    )
    curvatures = roots.mT @ roots - rng.choice([-1.0, 3.0], (8, 1, 1)) * np.eye(3)
    points = Points(np.zeros((8, 3)), np.zeros(8), 3 * rng.normal(size=(8, 3)), curvatures)
    alone = [
        region.step(*each) for each in zip(points.thetas, points.gradients, curvatures, strict=True)
    ]
    # Both solve the same equations, whose condition number is under 1e6 where they are batched.
    assert region.steps(points) == pytest.approx(np.array(alone), rel=1e-8, abs=1e-8)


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


@pytest.mark.parametrize(
    ("place", "value", "distinct"), [(0, 0.5, 300), (299, 298.0, 299), (299, -0.0, 299)]
)
def test_one_late_tie_among_measurements_is_found(place, value, distinct):
    values = np.arange(300.0)
    values[place] = value
    number, example = number_rows([values], 300)
    assert len(example) == distinct
    assert (values[example][number] == values).all()


@pytest.mark.parametrize("count", [1, 3])
def test_quantiles_with_one_count_for_all_are_those_of_the_repeated_values(count):
    values, shares = np.random.default_rng(0).normal(size=7), np.linspace(0, 1, 9)
    expected = np.quantile(values.repeat(count), shares)
    assert quantiles(values, np.full(7, float(count)), shares) == pytest.approx(expected)
