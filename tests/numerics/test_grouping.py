"""Numbering, sorting and adding up rows, against the plain ways to do the same."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twindsl.numerics.grouping import (
    count_distinct,
    number_rows,
    quantiles,
    running_total,
)

seeds = st.integers(0, 10_000)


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


@given(st.lists(st.sampled_from([0.0, 1e-9, 0.1, -0.3, 7e5]), max_size=40), st.integers(1, 2))
def test_running_totals_are_the_exact_sums_up_to_rounding(values, stride):
    values = np.array(values)[::stride]
    found = running_total(values)
    exact = [math.fsum(values[:i]) for i in range(len(values) + 1)]
    # Each addition rounds by at most half a unit of the sum of all sizes.
    assert found == pytest.approx(exact, rel=0, abs=len(values) * np.spacing(np.abs(values).sum()))
    # A weight may be shared by two spells only if their cumulative hazards are equal to the bit.
    assert not np.diff(found)[values == 0].any()


@pytest.mark.parametrize("values", [[True, False, True], [2**60, 1, -(2**60)]])
def test_running_totals_of_whole_numbers_are_whole(values):
    assert running_total(np.array(values)).tolist() == [sum(values[:i]) for i in range(4)]


@given(st.lists(st.sampled_from([0.0, -0.0, 1.0, np.nextafter(1, 2), np.inf]), max_size=9))
def test_distinct_values_are_counted(values):
    assert count_distinct(np.array(values)) == len(set(values))
