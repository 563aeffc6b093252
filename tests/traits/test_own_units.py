"""`scale: raw`, factors' means, and the spellings that came with them. tests/peers has OpenMx's."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import row

import twindsl

HEAD = "pair: wide(); zygosity: zyg\n"
GROWTH = f"""{HEAD}outcome: continuous(t0, t1, t2); scale: raw
i =~ 1*t0 + 1*t1 + 1*t2; s =~ 0*t0 + 1*t1 + 2*t2; i + s =~ A + E; i + s ~ 1
t0 + t1 + t2 =~ E; t0 + t1 + t2 ~ 0*1
"""


@cache
def pairs():
    return pd.read_csv(Path(__file__).parent.parent / "peers" / "simulated" / "paths.csv")


def fitted(text, data=None):
    return twindsl.fit(text, pairs() if data is None else data, intervals="wald").to_dict()


def est(record, name):
    return row(record, name)["est"]


def test_own_units_change_no_fit_and_a_label_ties_what_the_text_shows():
    text = f"{HEAD}outcome: continuous(x, y); x + y =~ A + E; A(y) ~ A(x); E(y) ~ E(x)\n"
    plain, raw = fitted(text), fitted(text + "scale: raw")
    assert raw["log_likelihood"] == pytest.approx(plain["log_likelihood"])
    assert est(raw, "std(A(y)~A(x))") == pytest.approx(est(plain, "A(y)~A(x)"), abs=1e-5)
    # One raw path for every component is a path between the traits.
    tied = fitted(text.replace("~ A(x)", "~ b*A(x)").replace("~ E(x)", "~ b*E(x)") + "scale: raw")
    whole = fitted(f"{HEAD}outcome: continuous(x, y); x + y =~ A + E; y ~ x; scale: raw")
    assert tied["log_likelihood"] == pytest.approx(whole["log_likelihood"])
    assert est(tied, "E(y)~E(x)") == pytest.approx(est(whole, "y~x"), rel=1e-5)


def test_a_growth_curve_follows_any_change_of_units():
    moved = pairs().assign(**{c: 1e4 + 100 * x for c, x in pairs().filter(regex="^t").items()})
    before, after = fitted(GROWTH), fitted(GROWTH, moved)
    assert est(after, "i~1") == pytest.approx(1e4 + 100 * est(before, "i~1"))
    assert est(after, "s~1") == pytest.approx(100 * est(before, "s~1"), rel=1e-5)


def test_a_slope_that_is_the_same_for_all_has_its_mean_and_no_variance():
    noise = np.random.default_rng(0).normal(size=(6, len(pairs())))
    flat = {
        f"t{t}_T{i}": pairs()[f"x_T{i}"] + 2 * t + noise[2 * t + i - 1]
        for t in range(3)
        for i in (1, 2)
    }
    record = fitted(GROWTH + "i ~~ 0*s", pairs().assign(**flat))
    assert abs(est(record, "s~1") - 2) < 3 * row(record, "s~1")["se"] < 0.1
    (variance,) = (r for r in record["estimates"] if (r["name"], r["trait"]) == ("variance", "s"))
    assert variance["est"] < 0.1


def test_a_factors_covariate_is_carried_by_its_standardised_loadings():
    text = f"{HEAD}outcome: continuous(t0, t1, t2); f =~ t0 + t1 + t2; f =~ A + E; f ~ male\n"
    text += "t0 + t1 + t2 =~ E"
    plain, raw = fitted(text), fitted(text.replace("f =~ t0", "scale: raw; f =~ 1*t0"))
    (variance,) = (r for r in raw["estimates"] if (r["name"], r["trait"]) == ("variance", "f"))
    assert raw["log_likelihood"] == pytest.approx(plain["log_likelihood"])
    assert est(raw, "f~male") == pytest.approx(est(plain, "f~male") * variance["est"] ** 0.5, 1e-4)


def test_effects_go_round_a_loop_of_factors():
    """With f = male + g/10 and g = f, a total effect on f is the direct one over 0.9."""
    text = f"""{HEAD}outcome: continuous(x, y); scale: raw; f =~ 1*x; g =~ 1*y; f + g =~ A + E
        f ~ 0.1*g + male; g ~ 1*f; y ~ male"""
    record = fitted(text)
    totals = fitted(f"{HEAD}outcome: continuous(x, y); x + y =~ A + E; x ~ 0.1*y + male\n"
                    "y ~ 1*x + male; scale: raw")  # fmt: skip
    assert record["log_likelihood"] == pytest.approx(totals["log_likelihood"])
    on_x = (est(totals, "x~male") + est(totals, "y~male") / 10) / 0.9
    assert est(record, "f~male") / 0.9 == pytest.approx(on_x, rel=1e-4)


def test_whole_variables_correlate_in_each_component_that_has_no_line():
    text = f"{HEAD}outcome: continuous(x, y); x + y =~ A + C + E; y ~ x; E(x) ~~ 0*E(y)\n"
    whole, parts = fitted(text + "x ~~ y"), fitted(text + "A(x) ~~ A(y); C(x) ~~ C(y)")
    assert whole["estimates"] == parts["estimates"]


@pytest.mark.slow
def test_compare_leaves_out_what_only_own_units_can_say():
    text = GROWTH + "VE_specific(t0) == VE_specific(t1); d := `s~1` / variance(s)"
    models = twindsl.compare(text, pairs(), "AE", intervals="wald").to_dict()["models"]
    assert sorted(each["parameters"] for each in models) == [10, 15, 21]


def test_a_score_counts_once_among_identical_twins_with_siblings():
    data = twindsl.simulate(
        traits=2, outcome="continuous", A=[1, 0.5], C=0, rA=0.5, mz=300, dz=300, siblings=1
    ).data
    text = 'pair: id; zygosity: zyg; siblings: role == "sib"; outcome: continuous(y1, y2)\n'
    record = fitted(text + "y1 =~ A; y2 =~ A + E", data)
    assert record["traits"][0]["data"]["left_out"] == {"same as the co-twin": 300}
    assert abs(est(record, "rA") - 0.5) < 3 * row(record, "rA")["se"] < 0.2


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (GROWTH.replace("scale: raw", ""), "scale: raw"),
        (GROWTH.replace("scale: raw", "scale: own"), "raw"),
        (GROWTH.replace("~ 0*1", "~ 1"), "not identified"),
        (f"{HEAD}outcome: continuous(x, y); x =~ A; y =~ E", "identical twins differ"),
        (f"{HEAD}outcome: binary(male); outcome: continuous(y); male + y =~ A", "a measurement"),
    ],
)
def test_refusals(text, problem):
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        fitted(text)
