"""The plain regressions behind `cotwin`."""

import numpy as np
import pytest

from twindsl.families.dyads import Families
from twindsl.inference.regression import Sample, logistic


@pytest.mark.parametrize("count", [1, 100, 10_000])
def test_a_level_without_cases_has_no_estimate_however_large_the_sample(count):
    rng, pair = np.random.default_rng(0), np.arange(2000)
    is_rare, ones = pair < 3, np.ones(len(pair))
    families = Families(np.where(is_rare, 1.0, count), ones)
    x = np.array([ones, rng.normal(size=len(pair)), is_rare / is_rare.std()])
    y = (rng.random(len(pair)) < 0.3) & ~is_rare
    assert logistic(Sample(families, pair), x, y).finite.tolist() == [True, True, False]
