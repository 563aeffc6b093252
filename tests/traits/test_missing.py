"""What is said and withheld where the pairwise likelihood or its one maximum will not do."""

import numpy as np
import pandas as pd
import pytest
from several import estimates, model_of, notice_codes, objective_of, simulated

import twindsl
from twindsl.inference.solve import solve

MIXED = "binary", "binary"
TEXT = model_of(*MIXED, structure="y1 + y2 =~ A + E\n")


def by_own(data, u):
    return data.assign(y2=data.y2.where(u > 0.1 + 0.6 * data.y1))


def by_cotwin(data, u):
    return data.assign(y2=data.y2.where(u > 0.1 + 0.6 * data.y1.to_numpy()[data.index ^ 1]))


def with_gaps_in_both(data, u):
    return by_own(data, u).assign(y1=data.y1.where(u[::-1] > 0.2))


def together_with_a_third(data, u):
    return by_own(data, u).assign(y3=data.y3.where(u > 0.1 + 0.6 * data.y1))


def in_waves(data, u):
    found = by_own(data, u)
    return found.assign(y3=data.y3.where(u[::-1] > 0.1 + 0.5 * found.y2))


@pytest.mark.parametrize(
    "lose", [by_own, by_cotwin, with_gaps_in_both, together_with_a_third, in_waves]
)
def test_weights_make_up_for_a_liability_that_is_missing_by_another(lose):
    kinds = ["binary"] * (3 if lose in (together_with_a_third, in_waves) else 2)
    data = simulated(*kinds, C=0, rA=0.8, rE=0.5, pairs=4000).data
    names = " + ".join(f"y{i + 1}" for i in range(len(kinds)))
    text = model_of(*kinds, structure=f"{names} =~ A + E")
    whole = twindsl.fit(text, data, intervals="wald")
    data = lose(data, np.random.default_rng(0).random(len(data)))
    fit = twindsl.fit(text, data, intervals="wald")
    assert "weighted_for_missing" in notice_codes(fit)
    assert not fit.warnings
    found, errors = estimates(fit), estimates(fit, "se")
    for name, value in estimates(whole).items():
        assert found[name] == pytest.approx(value, abs=3 * errors[name] + 1e-9), name
    assert data.y2.mean() < found["risk y2"] - 2 * errors["risk y2"]


def test_the_influence_is_the_derivative_of_the_estimator():
    """One more pair of a kind moves the estimates, through the weights too."""
    data = simulated(*MIXED, C=0, rA=0.8, rE=0.5, pairs=4000).data
    data = by_own(data, np.random.default_rng(0).random(len(data))).fillna(9)
    wide = data.assign(twin=data.index % 2 + 1).pivot(index=["id", "zyg"], columns="twin")
    wide = wide[["y1", "y2"]].set_axis(["x1", "x2", "y1", "y2"], axis=1).reset_index("zyg")
    table = wide.value_counts().rename("n").reset_index().replace({"y1": 9, "y2": 9}, np.nan)
    text = 'pair: wide("1", "2"); zygosity: zyg; count: n; outcome: binary(x, y); x + y =~ A + E'

    def solved(change):
        return solve(objective_of(text, table.assign(n=1000 * table.n + change)))

    at = solved(0)
    moves = at.objective.space.basis @ at.bread @ at.influence.values
    for row in (0, 7, 30, len(table) - 1):
        slope = solved(1 * (table.index == row)).parameters - at.parameters
        assert slope == pytest.approx(moves[:, row], abs=2e-3 * np.abs(slope).max())


def test_a_trait_that_only_the_cases_of_another_have_is_refused():
    data = simulated(*MIXED, C=0, rA=0.8, rE=0.5).data
    data = data.assign(y2=data.y2.where(data.y1 == 1))
    with pytest.raises(twindsl.TwinDSLError, match="too few pairs have it for weights"):
        twindsl.fit(TEXT, data)


def test_traits_that_are_missing_by_each_other_are_refused_until_all_were_asked():
    data = simulated(*MIXED, C=0, rA=0.8, rE=0.5).data
    wave = data.id % 3
    y1, y2 = data.y1.mask((wave == 1) & (data.y2 > 0)), data.y2.mask((wave == 2) & (data.y1 > 0))
    data = data.assign(wave=wave, y1=y1, y2=y2)
    with pytest.raises(twindsl.TwinDSLError, match="only in one direction"):
        twindsl.fit(TEXT, data)
    assert not twindsl.fit(TEXT + "subset: wave == 0", data, intervals="wald").warnings


def test_missing_by_a_censored_disease_is_refused_and_missing_by_follow_up_is_not():
    data = simulated("event", "binary", C=0).data
    text = model_of("event", "binary", structure="y1 + y2 =~ A + E")
    is_lost = (data.status1 == 2) & (data.id % 2 == 0)
    with pytest.raises(twindsl.TwinDSLError, match="differ from the rest in their rate of `y1`"):
        twindsl.fit(text, data.assign(y2=data.y2.mask(is_lost)))
    # The young pairs have fewer cases so far, and were not asked.
    end = np.where(data.id % 3 == 0, 65, np.inf)
    data = data.assign(status1=data.status1 * (data.time1 <= end), time1=data.time1.clip(0, end))
    found = twindsl.Model(text).check(data.assign(y2=data.y2.mask(end == 65)))
    assert "pairwise_missing" in notice_codes(found)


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
    assert "weighted_for_missing" not in found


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
