"""The rule for estimates that few families carry, and what is said of them."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ACE, BINARY, CONTINUOUS, codes, est, notice, row

import twindsl
from twindsl.families.dyads import Families
from twindsl.families.influence import Influence

AE = "y =~ A + E\n"
TWO = "outcome: x = continuous(x)\nx + y =~ A + E\n"


def twins(pairs, seed=0):
    """Two independent standard normal traits with A = 0.6."""
    rng, is_mz = np.random.default_rng(seed), np.arange(pairs).repeat(2) % 2 == 0
    r, columns = np.where(is_mz, 0.6, 0.3), {"id": np.arange(pairs).repeat(2)}
    for name in "xy":
        shared, own = rng.normal(size=pairs).repeat(2), rng.normal(size=2 * pairs)
        columns[name] = np.sqrt(r) * shared + np.sqrt(1 - r) * own
    return pd.DataFrame(columns | {"zyg": np.where(is_mz, "MZ", "DZ")})


def with_typo(data):
    return data.assign(kind=np.where(data.index == 0, "typo", "plain"), w=3.0)


def influence_of(values, count=None):
    count = np.ones(values.shape[1]) if count is None else count
    return Influence(values, Families(count, np.ones(len(count))))


def test_equal_influences_have_twice_their_number_as_degrees_of_freedom():
    values = np.zeros((1, 5000))
    values[0, :6] = 1, -1, 1, -1, 1, -1
    expected = np.sqrt(6 / (1 - 1 / 12)) * stats.t.ppf(0.975, 12) / stats.norm.ppf(0.975)
    assert influence_of(values).error() == pytest.approx(expected)
    counted = influence_of(np.array([[1.0, -1.0, 0.0]]), np.array([3.0, 3.0, 4994.0]))
    assert counted.error() == pytest.approx(expected)


def test_many_families_keep_the_plain_sandwich_and_a_contrast_that_few_carry_does_not():
    values = np.tile(np.random.default_rng(0).normal(size=20_000), (2, 1))
    values[1, :3] += 0.01
    added, fewness = influence_of(values).adjusted(np.array([[1.0, 0], [0, 1], [1, -1]]))
    assert (list(added[:2]), list(fewness)) == ([0, 0], [0, 0, 1])


@pytest.mark.parametrize("lines", [AE, AE + "weight: w\n", TWO, TWO + "weight: w\n"])
def test_one_persons_level_has_the_error_of_one_observation(lines):
    """Given the MZ co-twin, that person's variance is σ² (1 - r²)."""
    fit = twindsl.fit(CONTINUOUS + lines + "y ~ kind", with_typo(twins(1000)), intervals="wald")
    own = (r for r in fit.to_dict()["estimates"] if "x" not in (r.get("trait"), r.get("other")))
    rows = {(r["name"], r["group"]): r for r in own}
    variance, r = rows["variance", None]["est"], rows["correlation", "MZ"]["est"]
    found = rows["y~kind[typo]", None]
    assert found["se"] == pytest.approx(np.sqrt(variance * (1 - r * r)), rel=0.02)
    assert "`typo`" in notice(fit, "rare_levels")
    assert "`y~kind[typo]`" in notice(fit, "few_families_carry")
    matrix = fit.to_dict()["vcov"]
    place = next(i for i, name in enumerate(matrix["names"]) if "typo" in name)
    assert matrix["values"][place][place] == pytest.approx(found["se"] ** 2)


def test_profile_intervals_and_tests_of_a_rare_level_are_those_of_the_model():
    data, text = with_typo(twins(300)), CONTINUOUS + AE + "y ~ b*kind\ntwice := 2 * b"
    ours, plain = (row(twindsl.fit(text, data, errors=e), "twice") for e in ("known", "model"))
    assert ours["interval"] == "profile"
    assert [ours["lower"], ours["upper"]] == pytest.approx([plain["lower"], plain["upper"]], 0.02)
    models = {"with": CONTINUOUS + AE + "y ~ kind", "without": CONTINUOUS + AE}
    (test,) = twindsl.compare(models, data).tests.query("full == 'with'")["scale"]
    assert test == pytest.approx(1, abs=0.02)


def test_large_samples_keep_the_sandwich_exactly():
    """With no resemblance in the model, the mean's error is that of the pairs' means."""
    data = twins(3000)
    fit = twindsl.fit(CONTINUOUS + "y =~ E", data)
    assert row(fit, "y~1")["se"] == pytest.approx(stats.sem(data.groupby("id")["y"].mean(), ddof=0))
    assert not {"few_families_carry", "rare_levels"} & {n["code"] for n in fit.to_dict()["notices"]}


@pytest.mark.parametrize("seed", range(4))
def test_twenty_pairs_are_never_surer_than_the_model(seed):
    data = twins(20, seed)
    ours, plain = (
        twindsl.fit(CONTINUOUS + TWO, data, errors=errors, intervals="wald").estimates["se"]
        for errors in ("known", "model")
    )
    assert (ours.dropna() >= plain.dropna()).all()
    (described,) = twindsl.describe(CONTINUOUS, data).to_dict()["ages"]
    found = row(described, "correlation", "MZ")
    assert found["se"] >= (1 - found["est"] ** 2) / np.sqrt(10)


def test_a_group_with_no_concordant_pair_leaves_the_other_its_errors():
    cells = {"zyg": ["MZ"] * 3 + ["DZ"] * 3, "y1": [1, 1, 0] * 2, "y2": [1, 0, 0] * 2}
    full = pd.DataFrame(cells | {"g": "full", "n": [60, 150, 1800, 35, 200, 1800]})
    empty = full.assign(g="empty", n=[3, 10, 200, 0, 14, 200])
    text = 'pair: wide("1", "2"); zygosity: zyg; count: n; outcome: y = binary(y);'
    alone = twindsl.fit(text + AE, full)
    text += "group: g; y =~ c(a1, a2)*A + E; own := 2 * a2; gap := a1 - a2"
    fit = twindsl.fit(text, pd.concat([full, empty]))
    assert row(fit, "A", "full")["se"] == pytest.approx(row(alone, "A")["se"], rel=1e-4)
    assert row(fit, "own")["se"] == pytest.approx(2 * row(alone, "A")["se"], rel=1e-4)
    assert row(fit, "A", "empty")["se"] is row(fit, "gap")["se"] is None
    assert codes(fit) == ["few_concordant_pairs"]


def test_of_several_traits_too_an_empty_group_leaves_the_other_its_errors():
    data = twins(1500).assign(g=lambda d: np.where(d["id"] < 100, "empty", "full"))
    data[["x", "y"]] = 1 * (data[["x", "y"]] > 0.8)
    data.loc[(data["g"] == "empty") & (data["zyg"] == "DZ") & (data.index % 2 == 0), "y"] = 0
    text = BINARY + TWO.replace("continuous", "binary") + "group: g"
    table = twindsl.fit(text, data, intervals="wald").estimates.query("name == 'A' & trait == 'y'")
    assert dict(zip(table["group"], table["se"] > 0, strict=True)) == {"empty": False, "full": True}


def test_a_bootstrap_that_often_loses_a_level_is_refused_and_the_default_intervals_do():
    data, text = with_typo(twins(100)), CONTINUOUS + AE + "y ~ kind"
    with pytest.raises(twindsl.EstimationError, match="Use the default intervals"):
        twindsl.fit(text, data, intervals="bootstrap", replicates=30, jobs=1)
    assert row(twindsl.fit(text, data), "y~kind[typo]")["se"] > 0.6


def test_beside_a_bound_the_bootstrap_leaves_the_shares_their_profile_intervals():
    data = twins(600, 1)
    drawn = twindsl.fit(CONTINUOUS + ACE, data, intervals="bootstrap", replicates=30, jobs=1)
    assert row(drawn, "C")["status"] == "at bound"
    assert row(drawn, "A") == row(twindsl.fit(CONTINUOUS + ACE, data), "A")
    assert row(drawn, "y~1")["interval"] == "bootstrap"
    assert "`C`" in notice(drawn, "not_bootstrapped")


FLOORED = twins(6000).assign(y=lambda d: np.maximum(d["y"], 0), x=lambda d: np.maximum(d["x"], -1))


@pytest.mark.parametrize(
    ("formula", "y", "kind"),
    [
        ("y", FLOORED["y"], "continuous(y, floor = 0)"),
        ("ranknorm(y)", FLOORED["y"], "continuous(ranknorm(y), floor = 0)"),
        ("log(y + 0.5)", FLOORED["y"], "continuous(ranknorm(log(y + 0.5)), floor = -0.693"),
        ("y", 30 - FLOORED["y"], "continuous(y, ceiling = 30)"),
        ("y", np.expm1(FLOORED["y"]), "continuous(ranknorm(y), floor = 0)"),
        ("y", np.minimum(np.ceil(2 * FLOORED["y"]), 4), "ordinal"),
    ],
)
def test_a_heavy_floor_is_refused_and_both_remedies_do_what_they_say(formula, y, kind):
    data, text = FLOORED.assign(y=y), CONTINUOUS.replace("continuous(y)", "{}") + AE
    with pytest.raises(twindsl.TwinDSLError, match="too little resemblance") as caught:
        twindsl.fit(text.format(f"continuous({formula})"), data)
    liability, measured = re.findall(r"`(.*?)`", caught.value.remedy)
    assert liability.startswith(kind)
    # Two and a half standard errors of the binary fit.
    assert est(twindsl.fit(text.format(liability), data), "A") == pytest.approx(0.6, abs=0.05)
    kept = twindsl.fit(text.format(measured), data)
    assert est(kept, "A") < 0.56
    assert "as measured" in notice(kept, "as_measured")
    if formula == "y" and kind != "ordinal":
        assert f"`{liability}`" in notice(kept, "skewed_trait")


def test_a_slight_floor_gets_a_note_and_ties_by_chance_in_few_pairs_nothing():
    text = CONTINUOUS.replace("(y)", "(x)") + AE
    assert "lowest value" in notice(twindsl.fit(text, FLOORED), "as_measured")
    few = twins(14).assign(x=lambda d: np.maximum(d["x"], d["x"].quantile(0.3)))
    assert "as_measured" not in str(twindsl.fit(text, few).to_dict()["notices"])


def test_several_traits_refuse_a_floor_too():
    with pytest.raises(twindsl.TwinDSLError, match=r"continuous\(y, floor = 0\)"):
        twindsl.fit(CONTINUOUS + TWO, FLOORED)


def test_a_threshold_that_the_data_cannot_bear_is_not_advised():
    data = twins(200).assign(y=lambda d: np.maximum(d["y"], 0) * (d.index % 2))
    with pytest.raises(twindsl.TwinDSLError, match="as_measured") as caught:
        twindsl.fit(CONTINUOUS + AE, data)
    assert "liability" not in caught.value.remedy
