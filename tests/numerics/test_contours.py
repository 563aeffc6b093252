"""Many searches at once, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twindsl.numerics.contours import Contours
from twindsl.numerics.newton import Point, Points, Region


def ellipsoid(information, count=1):
    def function(thetas, _):
        slopes = -thetas @ information
        bends = np.tile(information, (len(thetas), 1, 1))
        return Points(thetas, (slopes * thetas).sum(axis=1) / 2, slopes, bends)

    size = len(information)
    return function, Points.of([Point(np.zeros(size), 0.0, np.zeros(size), information)] * count)


def farthest(information, region, depths, directions):
    def linear(thetas, searches):
        own = directions[searches]
        return Points(thetas, (own * thetas).sum(axis=1), own, np.zeros((*own.shape, own.shape[1])))

    function, summit = ellipsoid(information, len(directions))
    first = linear(np.zeros_like(directions), np.arange(len(directions)))
    return Contours(function, region, summit, np.asarray(depths), 0.05).farthest(linear, first)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_a_line_ends_on_an_ellipsoid_where_walds_interval_does(seed, size):
    rng = np.random.default_rng(seed)
    root, directions = rng.standard_normal((size, 3 * size)), rng.standard_normal((5, size))
    information, depths = 100 * root @ root.T + 10 * np.eye(size), rng.uniform(1, 4, 5)
    found = farthest(information, Region.everywhere(size), depths, directions)
    variances = np.einsum("ei,ij,ej->e", directions, np.linalg.inv(information), directions)
    assert found.verified.all()
    assert (found.thetas * directions).sum(axis=1) == pytest.approx(np.sqrt(2 * depths * variances))


def test_ends_on_one_bound_in_a_corner_and_on_bounds_that_repeat():
    # The contour is the unit circle, with x at most 0.6, said twice, and y at least -0.5.
    region = Region(np.array([[-1.0, 0], [-1, 0], [0, 1]]), np.array([-0.6, -0.6, -0.5]))
    directions = np.array([[1.0, 1], [1, -1], [1, 0], [-1, 0]])
    found = farthest(2 * np.eye(2), region, np.ones(4), directions)
    assert found.verified.all()
    assert found.thetas == pytest.approx(np.array([[0.6, 0.8], [0.6, -0.5], [0.6, 0], [-1, 0]]))
    assert np.isinf(found.pulls).tolist() == [False, True, True, False]


def test_a_saddle_on_the_contour_is_not_verified():
    # On the unit circle, x + 2 y² is stationary at (1, 0), and higher to both sides of it.
    def quantity(thetas, _):
        x, y = thetas.T
        bends = np.tile(np.diag([0.0, -4.0]), (len(x), 1, 1))
        return Points(thetas, x + 2 * y * y, np.array([np.ones_like(x), 4 * y]).T, bends)

    function, summit = ellipsoid(2 * np.eye(2))
    contours = Contours(function, Region.everywhere(2), summit, np.ones(1), 0.05)
    found = contours.farthest(quantity, quantity(np.zeros((1, 2)), None))
    assert found.thetas[0] == pytest.approx([1, 0])
    assert not found.verified[0]


def test_searches_that_are_not_chosen_stay_at_their_summits():
    slopes = np.array([[1.0], [-1.0]])

    def function(thetas, searches):
        return Points(thetas, -(thetas[:, 0] ** 2) / 2, -thetas, np.ones((len(thetas), 1, 1)))

    def linear(thetas, searches):
        own = slopes[searches]
        return Points(thetas, (own * thetas)[:, 0], own, np.zeros((len(thetas), 1, 1)))

    summits, both = np.zeros((2, 1)), np.arange(2)
    contours = Contours(
        function, Region.everywhere(1), function(summits, both), np.ones(2) / 8, 0.05
    )
    found = contours.farthest(linear, linear(summits, both), np.array([1]))
    assert found.verified.tolist() == [False, True]
    assert found.thetas[:, 0] == pytest.approx([0, -0.5])
