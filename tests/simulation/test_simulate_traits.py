"""Registers with several traits, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from typer.testing import CliRunner

import twindsl
from twindsl.cli.app import app

UNEQUAL = {"A": [0.5, 0.3], "C": [0.2, 0.4], "rA": 0.6, "rC": -0.3, "rE": 0.2}


def by_pair(data, column):
    return data[column].to_numpy().reshape(-1, 2)


@pytest.mark.parametrize(("second", "kinship"), [("C", 1), ("D", 0.25)])
def test_liabilities_have_the_covariances_of_their_components(second, kinship):
    a, s = np.array([0.5, 0.3, 0.1]), np.array([0.2, 0.4, 0.3])
    design = {"A": list(a), "C": 0, second: list(s), "rA": 1, f"r{second}": -0.5, "rE": 0.2}
    made = twindsl.simulate(mz=50_000, dz=50_000, outcome="continuous", traits=3, **design)
    A, S, E = (
        np.sqrt(np.outer(v, v)) * (r + (1 - r) * np.eye(3))
        for v, r in ((a, 1), (s, -0.5), (1 - a - s, 0.2))
    )
    for group, across in (("MZ", A + S), ("DZ", A / 2 + kinship * S)):
        values = made.data.loc[made.data["zyg"] == group, ["y1", "y2", "y3"]].to_numpy()
        expected = np.block([[A + S + E, across], [across, A + S + E]])
        # Four errors of a variance in 50,000 pairs.
        assert np.cov(values.reshape(-1, 6).T) == pytest.approx(expected, abs=0.025)
        assert made.truth["correlation", group, "y1", "y3"] == pytest.approx(across[0, 2])
        assert made.truth["correlation", group, "y2"] == pytest.approx(across[1, 1])
    assert made.truth["rP", None, "y2", "y3"] == pytest.approx((A + S + E)[1, 2])
    assert made.truth["rP_A", None, "y2", "y3"] == pytest.approx(A[1, 2])
    assert ("rD" if second == "C" else "rC", None, "y1", "y2") not in made.truth


def test_risks_across_traits_are_those_of_a_register_without_censoring():
    made = twindsl.simulate(
        mz=100_000, dz=1, traits=["event", "binary"], risk=[0.3, 0.1], censoring="none", **UNEQUAL
    )
    h, k = norm.ppf(0.3) - math.exp(10 - 0.15 * 95), norm.ppf(0.1)
    r = 0.6 * math.sqrt(0.15) - 0.3 * math.sqrt(0.08)
    both = multivariate_normal(cov=[[1, r], [r, 1]]).cdf([h, k])
    first = ((by_pair(made.data, "status1") == 2) & (by_pair(made.data, "time1") <= 95))[:, 0]
    second = by_pair(made.data, "y2")[:, 1] == 1
    for key, exact, sample in [
        (("risk", None, "y1"), norm.cdf(h), first),
        (("risk", None, "y2"), 0.1, second),
        (("casewise", "MZ", "y1", "y2"), both / 0.1, first[second]),
        (("casewise", "MZ", "y2", "y1"), both / norm.cdf(h), second[first]),
    ]:
        # SciPy's integral is good to 1e-5, and a share to four of its errors.
        assert made.truth[key] == pytest.approx(exact, abs=2e-4)
        assert sample.mean() == pytest.approx(exact, abs=4 * sample.std() / math.sqrt(len(sample)))
    ratio = made.truth["relative_recurrence", "MZ", "y1", "y2"]
    assert ratio == pytest.approx(both / (0.1 * norm.cdf(h)), rel=1e-3)


def test_a_twin_dies_once_and_after_every_disease():
    data = twindsl.simulate(traits=2, risk=0.3, censoring="none").data
    assert set(data["status1"]) == set(data["status2"]) == {1, 2}
    neither = data.query("status1 == 1 and status2 == 1")
    assert (neither["time1"] == neither["time2"]).all()
    assert (data.query("status1 == 2 and status2 == 1").eval("time1 < time2")).all()
    assert (data.query("status1 == 1 and status2 == 2").eval("time2 < time1")).all()


@pytest.mark.parametrize(("censoring", "power"), [("shared", 1), ("separate", 4), ("mixed", 2.5)])
def test_censoring_is_shared_by_a_pair_or_separate_for_each_twin_and_trait(censoring, power):
    data = twindsl.simulate(traits=2, censoring=censoring).data
    # Next to nobody dies or falls ill by 40.
    followed = np.hstack([by_pair(data, "time1"), by_pair(data, "time2")]) > 40
    chance = math.exp(-((40 * math.exp(-4.5)) ** math.exp(0.5)))
    assert followed.mean(axis=0) == pytest.approx([chance] * 4, abs=0.014)
    assert followed.all(axis=1).mean() == pytest.approx(chance**power, abs=0.014)


def test_a_sample_keeps_every_pair_with_any_disease():
    design = {"traits": ["event", "event", "continuous"], "mz": 2000, "dz": 2000}
    whole, part = twindsl.simulate(**design), twindsl.simulate(**design, sampled=0.2)
    cases = set(whole.data.query("status1 == 2 or status2 == 2")["id"])
    assert set(part.data.query("w == 1")["id"]) == cases
    assert set(part.data["w"]) == {1, 5}
    assert "weight: w" in part.model


def test_one_trait_is_the_plain_register():
    assert twindsl.simulate(mz=9, dz=9, traits=1).data.equals(twindsl.simulate(mz=9, dz=9).data)


@pytest.mark.parametrize(
    ("design", "problem"),
    [
        ({"rA": 0.5}, "between traits"),
        ({"risk": [0.1, 0.2]}, "`risk` is"),
        ({"traits": 0}, "traits"),
        ({"traits": 2.5}, "traits"),
        ({"traits": "event"}, "traits"),
        ({"traits": ["event", "count"]}, "count"),
        ({"traits": ["event", "binary"], "outcome": "binary"}, "different types"),
        ({"traits": 2, "rE": 1.1}, "`rE` is 1.1"),
        ({"traits": 3, "rA": -0.6}, "positive semidefinite"),
        ({"traits": 3, "A": [0.1, 0.2]}, "`A` has 2 values"),
        ({"traits": 2, "A": [0.1, 0.9]}, r"A \+ C \+ D"),
        ({"traits": 2, "D": 0.1}, "both C and D"),
        ({"traits": 2, "entry": 0.5}, "with `entry`"),
        ({"traits": ["event", "binary"], "born": [1900, 1950]}, "the outcome `binary`"),
        ({"traits": 2, "os": 10}, "with `os`"),
    ],
)
def test_what_cannot_be_simulated_is_refused(design, problem):
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        twindsl.simulate(**design)


@pytest.mark.parametrize("traits", ["2", "event,ordinal"])
def test_the_command_gives_the_truth_by_trait(traits, tmp_path):
    flags = f"simulate --mz 9 --dz 9 --traits {traits} --rA 0.4 --risk 0.1,0.2 --json --out"
    printed = CliRunner().invoke(app, [*flags.split(), str(tmp_path / "register.csv")]).stdout
    row = {"name": "rA", "group": None, "trait": "y1", "other": "y2", "value": 0.4}
    assert row in json.loads(printed)["truth"]
