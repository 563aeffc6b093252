"""The weights that bring a pairwise likelihood's precision near the full one's.

`tests/peers` compares its errors with OpenMx's.
"""

import numpy as np
import pytest
from several import model_of, objective_of, simulated

import twindsl

BINARY = "binary", "binary"
TEXT = model_of(*BINARY)


def sample_of(text, data):
    return objective_of(text, data).structure.samples[0]


def test_mz_and_dz_twins_get_the_same_table_of_their_own_traits():
    (within,) = (c.observed for c in sample_of(TEXT, simulated(*BINARY).data).cross if c.within)
    cell = (4 * within.dyads.relation + 2 * within.y[0] + within.y[1]).astype(int)
    before, after = (np.bincount(cell, w).reshape(2, 4) for w in (None, within.term_weight))
    assert np.abs(np.subtract(*before)).max() > 20
    # The two kinds' total weights are free, and that leaves a difference of the second order.
    assert np.subtract(*after / after.sum(axis=1, keepdims=True)) == pytest.approx(0, abs=1e-4)


def test_a_covariate_that_goes_with_zygosity_is_not_taken_for_chance():
    data = simulated(*BINARY, pairs=4000, C=0).data
    rng = np.random.default_rng(0)
    age = (rng.normal(size=8000).repeat(2) + (data.zyg == "MZ")).round(1)
    liabilities = simulated("continuous", "continuous", pairs=4000, C=0).data
    data = data.assign(age=age, **{y: 1 * (liabilities[y] + 0.6 * age > 1) for y in ("y1", "y2")})
    weight = sample_of(TEXT + "\ny1 + y2 ~ age", data).traits[0].term_weight
    # With three differences of a standard error each, the weights would vary by √(3/n) = 0.02.
    assert 0 < np.log(weight).std() < 0.05
    assert sample_of(TEXT, data).uncalibrated is None


@pytest.mark.parametrize(
    ("kinds", "changes"),
    [
        (BINARY, {"pairs": 30}),
        (BINARY, {"pairs": 600, "risk": (0.2, 0.01)}),
        (("binary",) * 3, {"pairs": 300, "risk": 0.08}),
    ],
)
def test_few_families_or_few_cases_are_left_as_they_are(kinds, changes):
    assert sample_of(model_of(*kinds), simulated(*kinds, **changes).data).uncalibrated is None


def test_models_stay_nested_and_margins_are_still_tested():
    data = simulated(*BINARY).data
    rng = np.random.default_rng(1)
    data = data.assign(y1=data.y1 | ((data.zyg == "MZ") & (rng.random(len(data)) < 0.06)))
    assert sample_of(TEXT, data).uncalibrated
    found = twindsl.compare(TEXT, data, "ACE,AE", intervals="wald").to_dict()
    assert {("ACE", "AE"), ("saturated", "AE")} <= {
        (t["full"], t["reduced"]) for t in found["tests"]
    }
    assert found["saturated"]["log_likelihood"] > max(m["log_likelihood"] for m in found["models"])
    tests = twindsl.assumptions(TEXT, data).to_dict()["tests"]
    assert next(t["p"] for t in tests if "zygosity" in t["hypothesis"]) < 0.05
