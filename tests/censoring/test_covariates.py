"""Covariates that are kept sparse act as the dense, centred and whitened matrix would."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from support import ACE, EVENT

import twindsl
from twindsl.censoring.covariates import Covariates


@given(st.integers(0, 1000), st.sampled_from([0.0, 1950.0, 1e8]))
def test_products_are_those_of_the_dense_matrix(seed, offset):
    rng = np.random.default_rng(seed)
    level, stratum, weight = rng.integers(4, size=200), np.arange(200) % 3, rng.uniform(1, 9, 200)
    measured = (offset + 10 * rng.standard_normal(200)) - offset
    near = np.array([level == 1, level == 2, level == 3, measured])
    x = Covariates(csr_array(near.T + np.array([0, 0, 0, offset])), stratum, weight)
    means = np.array([np.bincount(stratum, weight * row) for row in near])
    dense = x.basis.T @ (near - (means / np.bincount(stratum, weight))[:, stratum])
    beta, values = rng.standard_normal(4), rng.standard_normal(200)
    assert (dense * weight) @ dense.T / weight.sum() == pytest.approx(np.eye(4), abs=1e-12)
    assert beta @ x == pytest.approx(beta @ dense, abs=1e-12)
    assert x @ values == pytest.approx(dense @ values, abs=1e-11)


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_memory_does_not_grow_with_the_number_of_levels(model):
    data = twindsl.simulate(mz=15_000, dz=15_000, risk=0.2).data
    peaks = []
    for levels in (4, 4, 40):
        tracemalloc.start()
        text = f"{EVENT}{ACE}censoring ~ {model}(factor(region))"
        twindsl.fit(text, data.assign(region=data["id"] % levels))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # One dense copy of the 36 further levels would be 17 MB.
    assert peaks[2] - peaks[1] < 10e6
