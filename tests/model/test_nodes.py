"""Sums over a measured covariate by interpolation, against the sums over every pair."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_ndtr
from support import ACE, BINARY, EVENT

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.model import nodes
from twindsl.model.sums import sum_at
from twindsl.numerics import interpolation
from twindsl.numerics.interpolation import NODES, Interpolation


@given(st.integers(0, 1000), st.integers(1, 5), st.floats(-30, 30), st.booleans())
def test_a_sum_that_is_called_accurate_is(seed, groups, slope, in_parts):
    rng = np.random.default_rng(seed)
    group = np.append(np.arange(groups + 1), rng.integers(groups, size=300))
    x, weight = rng.lognormal(size=len(group)) / 10, rng.exponential(size=len(group))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(interpolation, "_ROWS_AT_ONCE", 70 if in_parts else 1000)
        rule = Interpolation(group, x, weight)
        at_nodes = log_ndtr(slope * rule.nodes - np.arange(groups + 1).repeat(NODES))
        at_rows = rule.at_rows(at_nodes[None])[0]
    exact = log_ndtr(slope * x - group)
    assert rule.is_accurate(at_nodes) or abs(slope) * np.ptp(x) > 4
    if rule.is_accurate(at_nodes):
        # The tolerance of the check, which is relative to the function's size at the nodes.
        within = 1e-10 * np.abs(at_nodes).max()
        assert at_nodes @ rule.weights == pytest.approx(exact @ weight, abs=within * weight.sum())
        assert np.abs(at_rows - exact) @ weight < within * weight.sum()


@pytest.mark.parametrize("function", [np.abs, np.sign, lambda x: np.log(x + 0.5)])
def test_a_kink_a_step_or_a_gap_is_not_accurate(function):
    rule = Interpolation(np.zeros(50, dtype=int), np.linspace(-1, 1.3, 50), np.ones(50))
    with np.errstate(invalid="ignore"):
        assert not rule.is_accurate(np.array([rule.nodes, function(rule.nodes)]))


def register(slope, draw="standard_normal", pairs=3000):
    """A binary and an ordinal trait with a covariate of the pair, and some twins alone."""
    rng = np.random.default_rng(1)
    x, is_mz = getattr(rng, draw)(size=pairs), np.arange(pairs) % 2 == 0
    r = np.where(is_mz, 0.7, 0.3)
    liability = slope * x + np.sqrt(r) * rng.standard_normal(pairs)
    liability = (liability + np.sqrt(1 - r) * rng.standard_normal((2, pairs))).ravel()
    columns = {"id": np.arange(pairs), "zyg": np.where(is_mz, "MZ", "DZ"), "x": x}
    data = pd.concat([pd.DataFrame(columns)] * 2, ignore_index=True)
    data = data.assign(y=1 * (liability > 1), level=np.digitize(liability, [0, 1]))
    data = data.assign(g=data["id"] // 2 % 2, own=rng.integers(2, size=2 * pairs))
    return data.assign(born=1930 + 12 * data["x"], w=1 + data["id"] % 3)[:-100]


def rules(text, data):
    objective = fit_study(*twindsl.Model(text)._load(data, {})).solution.objective
    return [chunk.rule for chunk in objective.chunks if chunk.rule]


CASES = {
    "moderate": (BINARY + ACE + "y ~ x", register(0.4)),
    "too strong for the nodes": (BINARY + ACE + "y ~ x", register(4.0)),
    "skewed": (BINARY + ACE + "y ~ x", register(0.3, "lognormal")),
    "years, weighted": (BINARY + ACE + "y ~ born\nweight: w", register(0.4)),
    "interaction": (BINARY + ACE + "y ~ scale(x) + own + scale(x):own", register(0.4)),
    "groups": (BINARY + "y ~~ y\ny ~ x\ngroup: g", register(0.4)),
    "ordinal": (BINARY.replace("binary(y)", "ordinal(level)") + ACE + "y ~ x", register(0.4)),
}


def assert_as_without_nodes(text, data, monkeypatch):
    assert rules(text, data)
    found = twindsl.fit(text, data)
    monkeypatch.setattr(nodes, "_MOST_NODES", 0)
    exact, ends = twindsl.fit(text, data), ["lower", "upper"]
    ours, theirs = found.estimates, exact.estimates
    # The sums agree to 1e-10, and a climb's last step may be taken in one fit and not the other.
    pd.testing.assert_frame_equal(ours.drop(columns=ends), theirs.drop(columns=ends), rtol=1e-7)
    np.testing.assert_allclose(ours[ends], theirs[ends], rtol=1e-6, atol=1e-9)
    assert str(found) == str(exact)


@pytest.mark.parametrize("name", CASES)
def test_a_fit_is_that_over_every_pair(name, monkeypatch):
    assert_as_without_nodes(*CASES[name], monkeypatch)


@pytest.mark.parametrize(("slope", "serve"), [(0.4, True), (4.0, False)])
def test_nodes_serve_a_moderate_effect_and_give_way_to_a_strong_one(slope, serve):
    fitted = fit_study(*twindsl.Model(BINARY + ACE + "y ~ x")._load(register(slope), {}))
    solution = fitted.solution
    assert (sum_at(solution.objective.chunks, solution.point.theta) is not None) == serve


@pytest.mark.parametrize("scenario", [{"os": 1500, "A": [0.5, 0.3], "rg": 0.6}, {"siblings": 1}])
def test_so_is_one_with_opposite_sex_pairs_or_siblings(scenario, monkeypatch):
    made = twindsl.simulate(mz=1500, dz=1500, outcome="binary", risk=0.3, **scenario)
    data = made.data.assign(x=np.sin(made.data["id"]))
    assert_as_without_nodes(f"{made.model}\ny ~ x", data, monkeypatch)


def test_so_is_a_censored_one_over_several_ages(monkeypatch):
    data = twindsl.simulate(mz=3000, dz=3000, risk=0.25).data
    data["x"] = np.random.default_rng(2).uniform(size=6001)[data["id"]]
    text = EVENT.replace("95", "c(80, 95)") + ACE + "y ~ x"
    assert_as_without_nodes(text, data, monkeypatch)


@pytest.mark.parametrize(
    "line", ["y ~ x + I(x^2)", "y ~ spline(x)", "y ~ x:scale(x)", "y ~ x + z", "y ~ mine", "A ~ x"]
)
def test_only_a_lone_linear_covariate_of_the_pair_gets_nodes(line):
    data = register(0.4, pairs=1500)
    data = data.assign(z=np.sin(data["id"]), mine=data["x"] + (data.index == 700))
    assert not rules(BINARY + "y =~ A + E\n" + line, data)
