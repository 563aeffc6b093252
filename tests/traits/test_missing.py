"""What is said and withheld where the pairwise likelihood or its one maximum will not do."""

import numpy as np
import pandas as pd
from several import estimates, model_of, notice_codes, simulated

import twindsl

MIXED = "binary", "binary"
TEXT = model_of(*MIXED, structure="y1 + y2 =~ A + E\n")


def test_a_trait_that_is_missing_by_another_draws_a_warning_until_all_were_asked():
    data = simulated(*MIXED, C=0, rA=0.8, rE=0.5).data
    data = data.assign(wave=data.id % 2, y2=data.y2.where((data.id % 2 == 0) | (data.y1 == 0)))
    fit = twindsl.fit(TEXT, data, intervals="wald")
    assert any("lack `y2` are higher in `y1`" in warning for warning in fit.warnings)
    assert estimates(fit)["risk y2"] < 0.3 - 2 * estimates(fit, "se")["risk y2"]
    mended = twindsl.fit(TEXT + "subset: wave == 0", data, intervals="wald")
    assert not mended.warnings
    assert abs(estimates(mended)["risk y2"] - 0.3) < 2 * estimates(mended, "se")["risk y2"]


def test_missing_by_a_covariate_of_the_model_draws_none():
    data = simulated(*MIXED, C=0).data
    old = data.id % 2
    data = data.assign(
        old=old,
        y1=data.y1 * (old + data.id % 5 > 1),
        y2=data.y2.where((old == 0) | (data.id % 3 == 0)),
    )
    found = notice_codes(twindsl.Model(TEXT + "y1 + y2 ~ old").check(data))
    assert "pairwise_missing" in found
    assert "missing_depends_on_trait" not in found


def test_a_factor_that_fits_two_ways_gives_no_interval_that_leaves_out_the_other():
    """Two unrelated couples of traits, also in reverse order: either may be the factor."""
    rng, names = np.random.default_rng(0), ["y1", "y2", "y3", "y4"]
    y = rng.normal(size=(200, 2)).repeat(2, axis=1) + rng.normal(size=(200, 4))
    data = pd.DataFrame(np.vstack([y, y[2:, ::-1]]), columns=names)
    data = data.assign(id=data.index // 2, zyg=np.where(data.index // 2 % 2, "MZ", "DZ"))
    head = "f =~ y1 + y2 + y3 + y4; f + y1 + y2 + y3 + y4 =~ E"
    fit = twindsl.fit(model_of(*["continuous"] * 4, structure=head), data, intervals="wald")
    assert "several_maxima" in notice_codes(fit)
    assert estimates(fit, "se")["f=~y1"] is estimates(fit, "lower")["rP y1 y2"] is None
    assert estimates(fit, "se")["y1~1"] > 0
