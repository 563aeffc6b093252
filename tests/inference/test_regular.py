"""The quick ways for a likelihood with one hill give what the general ones give."""

import numpy as np
import pytest
from random_models import random_model
from support import ACE, BINARY, CONTINUOUS, EVENT

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.common.keys import share
from twindsl.inference import profile, regular_profile
from twindsl.inference.nesting import ratio_test, zero_test
from twindsl.model.parameters import hypothesis

REGULAR = [seed for seed in range(45) if np.random.default_rng(seed).integers(6) < 2]


def fitted(text, data):
    return fit_study(*twindsl.Model(text)._load(data, {}))


def intervals(fit, blocks=None):
    return np.array([[each.lower, each.upper] for each in fit.estimate(fit.blocks[:blocks])])


@pytest.mark.parametrize("seed", REGULAR)
def test_ends_found_together_are_those_found_one_by_one(seed, monkeypatch):
    fit = fitted(*random_model(seed))
    assert fit.solution.surface.regular
    together = intervals(fit)
    monkeypatch.setattr(profile, "regular_ends", lambda *_: [None])
    apart = intervals(fit)
    # Each search stops within a few times 1e-5 of the width.
    widths = np.nan_to_num(np.diff(apart), nan=1.0, posinf=1.0)
    assert np.isclose(together, apart, rtol=0, atol=1e-4 * widths, equal_nan=True).all()


@pytest.mark.parametrize(("seed", "search"), [(41, "general"), (169, "together")])
def test_beside_a_correlation_of_1_each_search_finds_an_end_that_the_other_misses(
    seed, search, monkeypatch
):
    data = twindsl.simulate(mz=60, dz=100, A=0.9, C=0.0, outcome="binary", risk=0.1, seed=seed).data
    data["g"] = np.random.default_rng(seed).integers(4, size=len(data))
    fit = fitted(BINARY + ACE + "y ~ factor(g)", data)
    both = intervals(fit, 1)
    if search == "general":
        monkeypatch.setattr(profile, "regular_ends", lambda *_: [None])
    else:
        monkeypatch.setattr(regular_profile, "_are_near_limit", lambda *_: np.False_)
    further = (both - intervals(fit, 1)) * [-1, 1]
    assert further.min() > -1e-4
    assert further.max() > 0.005


@pytest.mark.parametrize("scenario", [{"C": 0.0, "D": 0.3}, {"risk": 0.03}, {"A": 0.0}])
def test_an_ordinary_fit_needs_no_search_of_its_own_for_any_end(scenario, monkeypatch):
    monkeypatch.setattr(profile.Profile, "_search", None)
    fit = fitted(EVENT + ACE, twindsl.simulate(**scenario).data)
    assert np.isfinite(intervals(fit)).all()


@pytest.mark.parametrize(
    ("text", "outcome", "components"),
    [
        (BINARY + ACE, "binary", "A"),
        (BINARY + ACE, "binary", "C"),
        (CONTINUOUS + "y =~ A + D + E", "continuous", "AD"),
        (CONTINUOUS + "y =~ a*A + a*C + E", "continuous", "A"),
        (CONTINUOUS + "y =~ lower(-Inf)*A + C + E; y ~ x", "continuous", "A"),
        (EVENT + "y =~ A + 0.1*C + E", "event", "A"),
    ],
)
def test_a_test_against_0_is_that_of_the_reduced_models_own_fit(text, outcome, components):
    scenario = {"mz": 300, "dz": 300, "A": 0.2, "C": 0.15, "risk": 0.3, "covariate": True}
    fit = fitted(text, twindsl.simulate(**scenario, outcome=outcome).data)
    table, keys = fit.solution.objective.table, [share(each) for each in components]
    reduced = fit.refit(fit.frame, lambda _: [hypothesis(table.unit(key)) for key in keys])
    expected = ratio_test(fit.solution, reduced.solution)
    found = zero_test(fit.solution, [table.place(key) for key in keys])
    assert vars(found) == pytest.approx(vars(expected), rel=1e-7)


def test_a_share_that_a_constraint_keeps_from_0_has_no_test():
    data = twindsl.simulate(mz=300, dz=300, outcome="continuous").data
    solution = fitted(CONTINUOUS + ACE + "A > 0.1", data).solution
    assert zero_test(solution, [solution.objective.table.place(share("A"))]) is None
