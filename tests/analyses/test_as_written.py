"""`compare` tests the model as it is written, and rA against the bound that it is near."""

from functools import cache

import pytest
from several import model_of, simulated
from support import CONTINUOUS

import twindsl


@cache
def sexes():
    shares = {"A": 0.3, "C": 0, "D": 0.4, "rg": 0.5}
    return twindsl.simulate(outcome="continuous", mz=200, dz=200, os=200, seed=1, **shares).data


@pytest.mark.parametrize(
    ("line", "components", "name"),
    [
        ("A + D + E", None, "ADE"),
        ("A + E", "CE,AE", "AE"),
        ("A + 0.2*D + E", None, "ADE as written"),
    ],
)
def test_sex_differences_are_tested_in_the_model_as_written(line, components, name):
    text, options = (
        f"{CONTINUOUS}group: sex; y =~ {line}\n",
        {"errors": "model", "intervals": "wald"},
    )
    found = twindsl.compare(text, sexes(), components, **options).to_dict()
    full, reduced = (
        twindsl.fit(text + more, sexes(), **options).to_dict()["log_likelihood"]
        for more in ("", "rg == 1")
    )
    (test,) = (each for each in found["tests"] if each["hypothesis"] == "rg = 1")
    assert (test["full"], test["statistic"]) == (
        name,
        pytest.approx(2 * (full - reduced), abs=1e-3),
    )
    assert found["ladder"][0]["log_likelihood"] == pytest.approx(full)


def test_turning_a_trait_over_turns_the_tests_of_ra():
    data = simulated("continuous", "continuous", pairs=200, rA=0.7, C=0).data
    text = model_of("continuous", "continuous", structure="y1 + y2 =~ A + E")
    plain, turned = (
        twindsl.compare(text, each, "AE", intervals="wald").tests.set_index("hypothesis")["p"]
        for each in (data, data.assign(y2=-data.y2))
    )
    assert 1e-4 < plain["rA(y1, y2) = 1"] < 0.5
    assert turned["rA(y1, y2) = -1"] == pytest.approx(plain["rA(y1, y2) = 1"], rel=1e-3)
    assert "rA(y1, y2) = 1" not in turned
