"""What co-twin control does about co-twins of two sexes, and about few people."""

import numpy as np
import pandas as pd
import pytest
from support import CONTINUOUS, codes, notice, row

import twindsl


def confounded():
    """Men have more of both, and the exposure has no effect."""
    rng, pair = np.random.default_rng(0), np.arange(900).repeat(2)
    zyg = np.array(["MZ", "DZ", "OS"])[pair % 3]
    is_male = np.where(zyg == "OS", np.arange(1800) % 2, pair % 2)
    x, y = 2 * is_male + rng.normal(size=(2, 1800))
    return pd.DataFrame(
        {"id": pair, "zyg": zyg, "sex": np.where(is_male, "m", "f"), "x": x, "y": y}
    )


DATA = confounded()


@pytest.mark.parametrize("code", ["OS", "DZ"])
def test_sex_is_adjusted_for_whether_or_not_the_zygosity_tells_of_it(code):
    data = DATA.replace({"zyg": {"OS": code}})
    result, written = (twindsl.cotwin(CONTINUOUS + more, data, "x") for more in ("", "y ~ sex"))
    assert list(result.estimates["se"]) == pytest.approx(list(written.estimates["se"]))
    found = row(result, "difference", "DZ")
    assert found["lower"] < 0 < found["upper"] < 0.15
    assert "`sex`" in notice(result, "adjusted_for_sex")
    assert codes(result) == []


def test_without_a_column_of_sex_the_dz_estimate_is_of_same_sex_pairs():
    data = DATA.rename(columns={"sex": "gender"})
    result, alike = (twindsl.cotwin(CONTINUOUS, d, "x") for d in (data, data[data["zyg"] != "OS"]))
    assert row(result, "difference", "DZ") == pytest.approx(row(alike, "difference", "DZ"))
    assert "300 opposite-sex pairs" in notice(result, "opposite_sex_left_out")
    named, default = (
        twindsl.cotwin(CONTINUOUS + "y ~ gender", data, "x"),
        twindsl.cotwin(CONTINUOUS, DATA, "x"),
    )
    assert list(named.estimates["est"]) == pytest.approx(list(default.estimates["est"]))


def test_in_the_cohort_one_exposed_person_has_the_error_of_one_observation():
    data = DATA.assign(x=np.select([DATA.index == 0, DATA["x"] > 1], ["one", "high"], "a_low"))
    data = data.drop(columns="sex").query("zyg != 'OS'")
    table = twindsl.cotwin(CONTINUOUS, data, "x").estimates.query("group == 'cohort'")
    residuals = data["y"] - data.groupby("x")["y"].transform("mean")
    assert table["se"].iloc[1] == pytest.approx(residuals.std(), rel=0.01)


def test_few_informative_pairs_get_a_note():
    data = DATA[:60].assign(x=lambda d: 1 * (d["x"] > 1))
    notices = twindsl.cotwin(CONTINUOUS, data, "x").to_dict()["notices"]
    assert {n["level"] for n in notices if n["code"] == "few_informative_pairs"} == {"note"}
