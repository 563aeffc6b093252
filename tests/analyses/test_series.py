"""Ages that are fitted in step give what each gives alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import ACE, EVENT

import twindsl
from twindsl.commands import series
from twindsl.errors import EstimationError

# Few pairs and early ages: cells fill one by one, shares lie at 0, and the first ages fail.
AGES = [30, *range(55, 96, 4), 200]
MODELS = {
    "plain": ACE,
    "correlations": "y ~~ y",
    "levels": ACE + "y ~ factor(g)\ncensoring ~ km(zyg + g)",
    "groups": "y =~ A + D + E\ngroup: g",
    "defined": "y =~ a*A + C + E\nodds := a / (1 - a)\nweight: w",
    "fixed": "y =~ 0.3*A + 0.2*C + E\ny ~ start(0.5)*1",
}


def register(seed):
    data = twindsl.simulate(mz=500, dz=700, A=0.5, C=0.0, risk=0.25, seed=seed).data
    return data.assign(g=data["id"] % 2, w=1 + data["id"] % 3)


def one_by_one(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(series, "_MOST_AGES", 1)
        return twindsl.curve(*arguments, **options)


def assert_same_curve(together, alone):
    ours, theirs = together.estimates, alone.estimates
    ends = ["lower", "upper", "band_lower", "band_upper"]
    # Each climb ends with a step below 1e-7, and errors come from the point before it.
    pd.testing.assert_frame_equal(
        ours.drop(columns=ends), theirs.drop(columns=ends), rtol=1e-6, atol=1e-9
    )
    # Each search for an end stops within a few times 1e-5 of the width.
    widths = (theirs["upper"] - theirs["lower"]).fillna(1).to_numpy()[:, None]
    assert np.isclose(ours[ends], theirs[ends], 1e-6, 2e-4 * widths, equal_nan=True).all()
    assert together.to_dict()["notices"] == alone.to_dict()["notices"]


@pytest.mark.parametrize("name", MODELS)
def test_a_curve_is_that_of_ages_fitted_one_by_one(name, monkeypatch):
    arguments, sizes = (EVENT + MODELS[name], register(1), AGES), []
    together = series._together
    monkeypatch.setattr(
        series, "_together", lambda first, more: sizes.append(len(more)) or together(first, more)
    )
    assert_same_curve(twindsl.curve(*arguments), one_by_one(monkeypatch, *arguments))
    assert max(sizes) > 2


def test_ages_with_no_concordant_pair_are_fitted_alone(monkeypatch):
    monkeypatch.setattr(series, "_together", None)
    data = twindsl.simulate(mz=80, dz=120, A=0.3, risk=0.03, seed=3).data
    found = twindsl.curve(EVENT + "y =~ A + E", data, [88, 88.01], intervals="wald")
    assert set(found.estimates["age"]) == {88, 88.01}
    assert "With no concordant pair" in " ".join(found.warnings)


def test_a_model_with_nothing_free_has_a_curve():
    found = twindsl.curve(EVENT + "y =~ 0.3*A + E; y ~ -1*1", register(1), [85, 90, 95]).estimates
    assert found["est"][found["name"] == "risk"].tolist() == pytest.approx([norm.cdf(-1)] * 3)


def test_several_models_in_several_turns_keep_their_order(monkeypatch):
    monkeypatch.setattr(series, "_MOST_AGES", 3)
    arguments, options = (EVENT + ACE, register(2), AGES), {"components": ["ACE", "AE", "CE"]}
    alone = one_by_one(monkeypatch, *arguments, **options)
    assert_same_curve(twindsl.curve(*arguments, **options), alone)


def test_an_age_that_fails_in_step_is_fitted_alone(monkeypatch):
    arguments, solved = (EVENT + ACE, register(3), [80, 85, 90, 95]), series.solved

    def failing(study, observed, *more):
        if observed[0].age == 90:
            raise EstimationError("it failed", "")
        return solved(study, observed, *more)

    monkeypatch.setattr(series, "solved", failing)
    assert_same_curve(twindsl.curve(*arguments), one_by_one(monkeypatch, *arguments))


def test_no_unbounded_correlations_are_given_where_the_likelihood_only_levels_off():
    """With no concordant MZ pair, it rises all the way to an MZ correlation of -1."""
    data = twindsl.simulate(mz=80, dz=2000, A=0.0, risk=0.3, seed=191, C=0.0).data
    text = EVENT + ACE + "group: g"
    told = " ".join(twindsl.curve(text, data.assign(g=data["id"] % 2), [90, 95]).warnings)
    assert "0 MZ" in told
    assert "at the bound of 0" in told
    assert "Unbounded" not in told


def test_the_unbounded_correlations_of_ages_in_step_are_those_of_the_free_model():
    data, ages = twindsl.simulate(mz=3000, dz=3000, A=0.1, C=0, D=0.5, seed=2).data, [85, 90, 95]
    free = twindsl.curve(EVENT + "y ~~ y", data, ages).estimates
    for entry in twindsl.curve(EVENT + ACE, data, ages).to_dict()["ages"]:
        own = free[(free["age"] == entry["age"]) & (free["name"] == "correlation")]
        said = "Unbounded, rMZ is {:.2f} and rDZ {:.2f}.".format(*own["est"])
        assert said in " ".join(entry["warnings"])
