"""What the tests of several traits share."""

from functools import cache

import pytest

import twindsl
from twindsl.commands.fit import prepared
from twindsl.inference.paths import scattered

HEAD = "pair: id\nzygosity: zyg\n"


@cache
def simulated(*types, pairs=1500, seed=1, **changes):
    """`pairs` of each zygosity. The traits' shares differ, so that a mix-up of them shows."""
    shares = {"A": [0.5, 0.3, 0.4][: len(types)], "C": [0.2, 0.3, 0.25][: len(types)]}
    scenario = shares | {"risk": 0.3, "rA": 0.5, "rC": 0.3, "rE": 0.2} | changes
    return twindsl.simulate(traits=types, mz=pairs, dz=pairs, seed=seed, **scenario)


def model_of(*types, structure=None):
    """For the columns of `simulated`, by default with A, C and E."""
    lines = [
        f"outcome: y{i} = "
        + (f"event(time{i}, status{i}, cause = 2, by = 95)" if t == "event" else f"{t}(y{i})")
        for i, t in enumerate(types, 1)
    ]
    names = " + ".join(f"y{i + 1}" for i in range(len(types)))
    return HEAD + "\n".join([*lines, structure or f"{names} =~ A + C + E"])


def estimates(result, column="est"):
    """By name, traits and group, as in `casewise y1 y2 MZ` and `y~x`."""
    record, found = result if isinstance(result, dict) else result.to_dict(), {}
    for row in record["estimates"]:
        traits = [] if set("~|") & set(row["name"]) else [row.get("trait"), row.get("other")]
        found[" ".join(filter(None, [row["name"], *traits, row["group"]]))] = row[column]
    return found


def notice_codes(result):
    return {notice["code"] for notice in result.to_dict()["notices"]}


def objective_of(text, data):
    study, spec, _ = twindsl.Model(text)._load(data, {})
    return prepared(study, spec)[0]


def assert_derivatives_match_differences(objective, rng):
    """At a random point, which it returns."""
    at = scattered(objective, rng) / 5
    step = 1e-6 * rng.normal(size=len(at))
    point, ahead, behind = (objective(at + k * step) for k in (0, 1, -1))
    # The step leaves an error of the order 1e-12, and rounding one of 1e-7.
    assert ahead.value - behind.value == pytest.approx(2 * point.gradient @ step, rel=1e-5)
    change = -2 * point.information @ step
    assert ahead.gradient - behind.gradient == pytest.approx(change, abs=1e-5 * abs(change).max())
    return point
