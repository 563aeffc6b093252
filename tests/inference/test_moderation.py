"""Under moderation an interval keeps to one mirror image, and no error is far too small."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import WIDE, codes, notice

import twindsl

KINSHIP, M = np.repeat([1, 0.5], 300), np.tile([-1, 0, 1], 200)
PATHS = WIDE + "y =~ A + E; A ~ b*m; moderation: paths; twice := 2*b"


def pairs(path):
    genes, *own = np.random.default_rng(1).normal(size=(5, len(M)))
    additive = [np.sqrt(KINSHIP) * genes + np.sqrt(1 - KINSHIP) * each for each in own[:2]]
    y1, y2 = (path * a + e for a, e in zip(additive, own[2:], strict=True))
    return pd.DataFrame({"zyg": np.where(KINSHIP == 1, "MZ", "DZ"), "m": M, "y1": y1, "y2": y2})


def deviance(data, slope, sign):
    """At its least with this slope, from a start with that sign of the path at m = 0."""

    def at(p):
        genetic = (p[0] + slope * M) ** 2
        variances = genetic + p[1] ** 2 + np.outer([1, -1], KINSHIP * genetic)
        turned = np.array([data.y1 + data.y2 - 2 * p[2], data.y1 - data.y2])
        return np.sum(np.log(variances) + turned**2 / 2 / variances)

    return minimize(at, [0.2 * sign, 1, 0]).fun


def test_a_path_near_zero_at_the_mean_keeps_the_sign_of_its_slope():
    data = pairs(0.03 - 1.2 * M)
    fit = twindsl.fit(PATHS, data, errors="model")
    slope, at_zero = fit["A~m"], fit["A~1"]
    assert at_zero.lower < 0 < at_zero.upper
    assert slope.lower * slope.upper > 0
    assert abs(slope.lower) + abs(slope.upper) == pytest.approx(2 * 1.2, abs=0.2)
    least, *ends = (
        min(deviance(data, value, sign) for sign in (-1, 1))
        for value in (slope, slope.lower, slope.upper)
    )
    assert np.array(ends) - least == pytest.approx(3.841, abs=0.03)
    assert [fit["twice"].lower, fit["twice"].upper] == pytest.approx(
        [2 * slope.lower, 2 * slope.upper], abs=0.005
    )


@pytest.mark.slow
def test_bootstrap_replicates_keep_to_that_sign():
    fit = twindsl.fit(PATHS, pairs(0.03 - 1.2 * M), intervals="bootstrap", replicates=20, jobs=1)
    assert fit["A~m"].se < 0.15


@pytest.mark.parametrize("intervals", ["wald", pytest.param("profile", marks=pytest.mark.slow)])
def test_errors_beside_a_share_that_may_be_absent_are_withheld_until_it_has_no_moderator(intervals):
    data = pairs(np.exp(0.2 * M))
    text = WIDE + "y =~ A + C + E; y ~ m; A ~ m\n"
    fit = twindsl.fit(text + "C ~ m", data, intervals=intervals)
    assert "moderated_share_doubtful" in codes(fit)
    rows = fit.estimates
    assert set(rows.dropna(subset="se")["name"]) == {"y~1", "y~m"}
    assert np.isnan(fit.vcov.loc["A", "A"])
    if intervals == "profile":
        assert fit["A"].lower < 0.5 < fit["A"].upper
        return
    assert set(rows.dropna(subset="lower")["name"]) == {"y~1", "y~m"}
    mended = twindsl.fit(text, data, intervals=intervals)
    assert not any(code.startswith("moderated") for code in codes(mended))
    assert abs(mended["A~m"] - 0.4) < 2 * mended["A~m"].se < 0.4


def test_the_moderator_of_a_share_that_may_be_absent_is_not_tested():
    text = WIDE + "y =~ A + C + E; E ~ m; C ~ m"
    found = twindsl.compare(text, pairs(1.0), "ACE", intervals="wald")
    claims = set(found.tests["hypothesis"])
    assert {claim for claim in claims if "moderation" in claim} == {"no moderation of E"}
    assert "no moderation of C: C may be absent" in notice(found, "no_test")
