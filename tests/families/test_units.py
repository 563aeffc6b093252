"""The size of a trait or a covariate changes no share."""

import numpy as np
import pytest
from support import BINARY

import twindsl

DATA = twindsl.simulate(mz=150, dz=150, risk=0.4).data
DATA["x"] = np.random.default_rng(1).uniform(1, 3, len(DATA))
DATA["limit"] = 70.0


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize(
    ("outcome", "terms"),
    [
        ("continuous(time)", "x + I(x^2)"),
        ("continuous(ranknorm(time^5))", "spline(x)"),
        ("binary(time > limit)", "scale(x)"),
    ],
)
def test_units_change_no_share(outcome, terms, unit):
    text = BINARY.replace("binary(y)", outcome) + f"y ~ {terms}; y =~ A + E"
    scaled = DATA.assign(**{name: DATA[name] * unit for name in ("time", "x", "limit")})
    ours, theirs = (
        twindsl.fit(text, data).estimates.query("name == 'E'")[["est", "se", "lower", "upper"]]
        for data in (scaled, DATA)
    )
    # The ends of an interval are searched for to about this precision.
    np.testing.assert_allclose(ours, theirs, atol=1e-5)
