"""What one trait has, several have too."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal, norm
from support import assert_same_estimates, codes

import twindsl

HEAD = "pair: id; zygosity: zyg\n"
WALD = {"intervals": "wald"}
OUTCOMES = {
    "continuous": "continuous(y{})",
    "binary": "binary(y{})",
    "ordinal": "ordinal(y{})",
    "event": "event(time{0}, status{0}, cause = 2, by = 90)",
}
RELATED = {"A": (0.5, 0.4), "C": (0.0, 0.0), "rA": 0.5, "rE": 0.2}


@cache
def register(*types, pairs=600, **changes):
    """With a covariate `x` of each twin and a `half` of the pairs, which bear on nothing."""
    scenario = {"mz": pairs, "dz": pairs, "risk": 0.3} | RELATED | changes
    data = twindsl.simulate(traits=types, **scenario).data
    x = np.random.default_rng(0).normal(size=len(data))
    return data.assign(x=x, half=np.where(data["id"] % 2, "a", "b"))


def model(*types, components="A + E"):
    lines = [f"outcome: y{i} = {OUTCOMES[kind].format(i)}\n" for i, kind in enumerate(types, 1)]
    names = " + ".join(f"y{i + 1}" for i in range(len(types)))
    return f"{HEAD}{''.join(lines)}{names} =~ {components}\n"


def numbers(value):
    return [value.est, value.se, value.lower, value.upper]


def rows_by_name(result, trait=None):
    """Those of one trait that is alone, or of `trait` among several."""
    rows = result.to_dict()["estimates"]
    return {
        (row["name"], row["group"]): row
        for row in rows
        if row.get("trait") in (None, trait or row.get("trait")) and not row.get("other")
    }


@pytest.mark.parametrize("kind", ["continuous", "binary", "event"])
@pytest.mark.parametrize("at_zero", [False, True])
def test_a_trait_beside_an_unrelated_one_has_its_own_errors_and_intervals(kind, at_zero):
    shares = {"A": 0.3, "C": 0.0, "D": (0.4, 0.0)} if at_zero else {"A": 0.35, "C": 0.35}
    data = register(kind, "continuous", pairs=1000, rA=0, rE=0, **shares)
    text = model(kind, "continuous", components="A + C + E")
    apart = "".join(f"{c}(y1) ~~ 0*{c}(y2)\n" for c in "ACE")
    alone, beside = (
        twindsl.fit(m, data) for m in (model(kind, components="A + C + E"), text + apart)
    )
    own, other = rows_by_name(alone), rows_by_name(beside, "y1")
    assert (own["C", None]["status"] == "at bound") == at_zero
    assert ["share_at_zero" in codes(each) for each in (alone, beside)] == [at_zero] * 2
    # The normal likelihood factorises. A pairwise one also reads each margin in the terms between
    # the traits, which is another estimator, and nearly as good.
    within = 0.02 if kind == "continuous" else 0.35
    for key, row in own.items():
        assert [other[key][k] for k in ("interval", "status")] == [row["interval"], row["status"]]
        for column in ("est", "se", "lower", "upper"):
            assert other[key][column] == pytest.approx(row[column], abs=within * row["se"]), key


@pytest.mark.parametrize("kind", ["continuous", "binary", "event"])
def test_a_trait_beside_an_unrelated_one_has_its_own_test_of_a_share(kind):
    data = register(kind, "continuous", pairs=1000, rA=0, rE=0, A=0.35, C=0.35)
    beside = model(kind, "continuous") + "A(y1) ~~ 0*A(y2); E(y1) ~~ 0*E(y2)\n"
    found = []
    for text in (model(kind), beside):
        tests = twindsl.compare({"with": text + "y1 =~ C", "without": text}, data, **WALD).tests
        (test,) = tests.query("full == 'with' and reduced == 'without'").to_dict("records")
        found.append(test)
    assert [(t["df"], t["bounds"], t["code"]) for t in found] == [(1, 1, "shares_at_zero")] * 2
    assert found[1]["statistic"] == pytest.approx(found[0]["statistic"], rel=0.1)


@pytest.mark.parametrize(
    ("types", "more"),
    [(("event", "continuous"), {}), (("continuous", "continuous"), {"siblings": 2})],
)
def test_the_bootstrap_agrees_with_the_sandwich(types, more):
    data, text = register(*types, pairs=300, **more), model(*types)
    text += 'siblings: role == "sib"' if more else ""
    drawn = twindsl.fit(text, data, intervals="bootstrap", replicates=60, jobs=1)
    plain = twindsl.fit(text, data, **WALD)
    for name in ("A(y1)", "A(y2)", "rA(y1, y2)", "rP(y1, y2)"):
        assert drawn[name].est == plain[name].est
        # The standard deviation of 60 draws errs by 9%.
        assert drawn[name].se == pytest.approx(plain[name].se, rel=0.3)
    assert f"bootstrap of the {'families' if more else 'pairs'}" in " ".join(str(drawn).split())


def both_cases(first, second, correlation):
    return multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([first, second])


def test_risks_at_chosen_values_have_their_closed_form():
    data, text = register("binary", "binary"), model("binary", "binary") + "y1 ~ x"
    fit = twindsl.fit(text, data, at={"x": 2}, **WALD)
    first, second = fit["y1~1"] + 2 * fit["y1~x"], fit["y2~1"]
    assert [fit["risk(y1)"], fit["risk(y2)"]] == pytest.approx(ndtr([first, second]))
    both = both_cases(first, second, fit["correlation(y1, y2, MZ)"])
    assert fit["casewise(y1, y2, MZ)"] == pytest.approx(both / ndtr(second), abs=1e-4)


@cache
def over_ages(*types):
    text = model(*types).replace("by = 90", "by = c(75, 90)")
    return twindsl.fit(text, register(*types), **WALD)


def test_every_age_is_estimated_printed_and_saved(tmp_path):
    fit, data = over_ages("event", "event"), register("event", "event")
    free = twindsl.describe(model("event", "event"), data, [75, 90]).estimates
    free = free[(free["name"] == "risk") & free["group"].isna()]
    assert len(free) == 4
    for row in free.itertuples():
        own = fit["risk", row.age, row.trait]
        assert own == pytest.approx(row.est, abs=own.se / 2)
        assert repr(own) in str(fit)
    assert "Test that resemblance is the same by ages 75 and 90" in str(fit)
    assert not re.search(r"y1 by ages 75 and 90 +MZ", str(fit))
    fit.save(tmp_path / "fit.json")
    assert str(twindsl.load(tmp_path / "fit.json")) == str(fit)


def test_a_description_by_a_column_is_that_of_each_trait_alone():
    data = register("event", "event")
    both, alone = (
        twindsl.describe(text, data, [80], by="half").estimates.query("name == 'risk'")
        for text in (model("event", "event"), model("event"))
    )
    own = both[both["trait"] == "y1"]
    assert list(own["group"].dropna()) == ["a", "b"]
    assert own[["est", "se"]].to_numpy() == pytest.approx(alone[["est", "se"]].to_numpy())


def test_the_saturated_model_of_two_measurements_has_its_closed_form():
    data, text = register("continuous", "continuous"), model("continuous", "continuous")
    wide = as_wide(data)
    found = twindsl.assumptions(text.replace("pair: id", 'pair: wide("_1", "_2")'), wide)
    rows = found.estimates.query("name == 'mean' and trait == 'y2'")
    means = wide.groupby("zyg")[["y2_1", "y2_2"]].mean().loc[["MZ", "DZ"]]
    assert list(rows["est"]) == pytest.approx(means.to_numpy().ravel(), abs=1e-6)
    assert list(found.tests["df"]) == [4, 4, 2, 2, 12]
    assert not codes(found)


def test_a_shifted_trait_fails_its_own_assumption_and_the_comparison():
    data, text = register("continuous", "binary"), model("continuous", "binary")
    data = data.assign(y1=data["y1"] + 0.4 * (data["zyg"] == "MZ"))
    found = twindsl.assumptions(text, data, "AE")
    p = found.tests.set_index("hypothesis")["p"]
    assert p["equal means across zygosity"] < 1e-6 < 0.01 < p["equal variances across zygosity"]
    compared = twindsl.compare(text, data, "AE", **WALD)
    test = compared.tests.set_index("code").loc["saturated"]
    assert test["p"] == pytest.approx(found.models.set_index("name")["p"]["AE"], rel=1e-3)
    # A threshold has no score test.
    assert "score test" not in f"{found}{compared}"


def test_groups_get_their_tests_and_their_ladder():
    data = register("continuous", "continuous")
    data = data.assign(y2=data["y2"] * np.where(data["half"] == "a", 1.5, 1))
    text = model("continuous", "continuous") + "group: half"
    found = twindsl.compare(text, data, "AE", **WALD)
    ladder = found.tables["ladder"].set_index("name")
    assert ladder["p"]["no difference"] < 1e-6 < 0.01 < ladder["p"]["different scale only"]
    pooled = twindsl.fit(model("continuous", "continuous") + "y1 + y2 ~ half", data, **WALD)
    assert ladder["log_likelihood"]["no difference"] == pytest.approx(
        pooled.to_dict()["log_likelihood"]
    )
    assert list(found.tests.query("hypothesis == 'equal components'")["df"]) == [4]


def test_predictions_given_each_trait_have_their_closed_form():
    fit = twindsl.fit(model("binary", "continuous"), register("binary", "continuous"), **WALD)
    found = fit.predict({"zyg": "DZ", "cotwin_y1": True, "cotwin_y2": 1.5})
    found = found.set_index(["trait", "given"])["est"]
    r, mean, sd = fit["correlation(y1, y2, DZ)"], fit["y2~1"], fit["variance(y2)"] ** 0.5
    z, h = (1.5 - mean) / sd, fit["y1~1"].est
    expected = {
        ("y1", "y1"): fit["casewise(y1, DZ)"],
        ("y1", "y2"): ndtr((h + r * z) / np.sqrt(1 - r * r)),
        ("y2", "y1"): mean + sd * r * norm.pdf(h) / ndtr(h),
        ("y2", "y2"): mean + sd * fit["correlation(y2, DZ)"] * z,
    }
    assert found.to_dict() == pytest.approx(expected)
    with pytest.raises(twindsl.TwinDSLError, match="`cotwin_y1` or `cotwin_y2`"):
        fit.predict({"zyg": "DZ", "cotwin_y3": 1})


def test_a_measurement_is_predicted_from_the_cotwins_disease_at_each_age():
    fit = over_ages("event", "continuous")
    found = fit.predict({"zyg": "MZ", "cotwin_y1": True}).query("trait == 'y2'")
    h = np.array([fit["y1~1", age] for age in (75, 90)])
    shift = fit["correlation(y1, y2, MZ)"] * fit["variance(y2)"] ** 0.5 * norm.pdf(h) / ndtr(h)
    assert list(found["by"]) == [75, 90]
    assert list(found["est"]) == pytest.approx(fit["y2~1"] + shift)


@pytest.mark.parametrize("size", [1, 2])
def test_a_difference_within_the_pair_is_predicted_from_both_twins_values(size):
    text = model(*["continuous"] * size) + "y1 ~ within(x) + between(x)"
    fit = twindsl.fit(text, register("continuous", "continuous"), **WALD)
    expected = fit["y1~1"] + fit["y1~within(x)"] + 2 * fit["y1~between(x)"]
    assert fit.predict({"x": 3, "cotwin_x": 1})["est"].iloc[0] == pytest.approx(expected)


def as_wide(data):
    values = data.drop(columns=["half", "x"]).assign(twin=data.groupby("id").cumcount() + 1)
    wide = values.pivot(index=["id", "zyg"], columns="twin")
    return wide.set_axis([f"{name}_{twin}" for name, twin in wide], axis=1).reset_index("zyg")


@pytest.mark.parametrize("types", [("continuous", "continuous"), ("event", "binary")])
def test_a_double_entered_file_gives_the_single_entered_fit(types):
    wide = as_wide(register(*types))
    swapped = wide.rename(columns=lambda c: c if c == "zyg" else c[:-1] + "21"[int(c[-1]) - 1])
    double = pd.concat([wide, swapped], ignore_index=True).sample(frac=1, random_state=0)
    text = model(*types).replace("pair: id", 'pair: wide("_1", "_2", double = true)')
    single = twindsl.fit(model(*types), register(*types), **WALD)
    assert_same_estimates(single, twindsl.fit(text, double, **WALD), 1e-5)


def test_printed_names_stand_in_definitions_and_constraints():
    data, text = register("binary", "continuous"), model("binary", "continuous")
    fit = twindsl.fit(f"{text}r := rA(y1, y2); gap := casewise(y1, MZ) - casewise(y1, DZ)", data)
    assert numbers(fit["r"]) == pytest.approx(numbers(fit["rA(y1, y2)"]), abs=1e-3)
    assert fit["gap"] == pytest.approx(fit["casewise(y1, MZ)"] - fit["casewise(y1, DZ)"])
    for constraint, modifier in (
        ("rA(y1, y2) == 0.3", "A(y1) ~~ 0.3*A(y2)"),
        ("risk(y1) == 0.5", "y1 ~ 0*1"),
    ):
        first, second = (twindsl.fit(text + x, data, **WALD) for x in (constraint, modifier))
        assert first.aic == pytest.approx(second.aic)
        assert numbers(first["A(y2)"]) == pytest.approx(numbers(second["A(y2)"]), abs=1e-5)


def test_the_levels_of_an_ordinal_trait_are_printed():
    data = register("ordinal", "continuous")
    fit = twindsl.fit(model("ordinal", "continuous"), data, **WALD)
    rows = fit.estimates.query("name == 'proportion'")
    seen = data["y1"].value_counts(normalize=True).sort_index()
    assert list(rows["est"]) == pytest.approx(list(seen), abs=0.005)
    printed = re.findall(r"y1, .*? (0\.\d+)", str(fit).partition("Proportions at each level")[2])
    assert list(map(float, printed)) == pytest.approx(list(rows["est"]), abs=5e-4)


def test_a_report_names_each_risk_by_its_age():
    text = model("event", "continuous").replace("by = 90", "by = c(75, 90)")
    found = twindsl.report(text, register("event", "continuous"), components="AE", **WALD)
    page = " ".join(str(found).split())
    assert "for y1 by age 75 and" in page
    assert "equal means across zygosity" in page
    assert_same_estimates(over_ages("event", "continuous"), found, 1e-9, ["A", "rA"])


def test_each_trait_has_the_tables_of_its_own_description(tmp_path):
    data = register("event", "binary")
    twindsl.describe(model("event", "binary"), data).save(tmp_path / "both.json")
    both, alone = twindsl.load(tmp_path / "both.json"), twindsl.describe(model("event"), data)
    first = both.to_dict()["outcomes"][0]
    for key in ("status", "cohort", "gaps", "gap_test"):
        assert first[key] == alone.to_dict()[key]
    assert "The cohort: y2" in str(both)


def test_a_batch_counts_the_cases_of_each_outcome():
    data = register("binary", "binary")
    text = model("binary", "binary").replace("binary(y2)", "binary({y})")
    (trait,) = twindsl.batch(text, data, each={"y": ["y2"]}, **WALD).to_dict()["traits"]
    cases = {own["label"]: own["counts"][0]["cases"] for own in trait["outcomes"]}
    assert cases == {"y1": data["y1"].sum(), "y2": data["y2"].sum()}
