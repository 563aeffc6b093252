"""Data that would give a false number are refused, each remedy works, and sound data pass."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from support import (
    ACE,
    BINARY,
    CONTINUOUS,
    EVENT,
    assert_same_estimates,
    codes,
    est,
    row,
    study_of,
)

import twindsl
from twindsl.families.findings import BEYOND_CHANCE
from twindsl.families.probands import _log_chance
from twindsl.families.sentinels import stray_sentinels

QUICK = {"intervals": "wald"}
REGISTER = twindsl.simulate(mz=400, dz=400, risk=0.3).data
TRAIT = twindsl.simulate(mz=2000, dz=2000, outcome="binary", risk=0.1, A=0.7, C=0).data
HAS_CASE = TRAIT.groupby("id")["y"].transform("max") == 1


def offered(text, data, problem):
    """What the remedy of the refusal has in backticks."""
    with pytest.raises(twindsl.TwinDSLError, match=problem) as caught:
        twindsl.fit(text, data)
    return re.findall("`(.*?)`", caught.value.remedy)


def assert_same(text, data, other_text, other_data):
    fits = twindsl.fit(text, data, **QUICK), twindsl.fit(other_text, other_data, **QUICK)
    assert_same_estimates(*fits, 1e-7)


def test_a_status_with_no_code_for_censored():
    """R's `Surv` takes 1 for censored, and 2 for the event."""
    data = REGISTER.assign(status=REGISTER["status"].replace({0: 1, 1: 3}))
    assert "censored = none" in offered(EVENT + ACE, data, "no twin counts as censored")
    assert_same(EVENT + ACE, REGISTER, EVENT.replace("by", "censored = 1, by") + ACE, data)


def test_a_cohort_that_has_died_out():
    data = twindsl.simulate(mz=400, dz=400, risk=0.3, censoring="none").data
    data["y"] = (data["status"] == 2) & (data["time"] <= 95)
    assert_same(BINARY + ACE, data, EVENT.replace("by", "censored = none, by") + ACE, data)
    for word in ("none", "NA"):
        assert offered(EVENT.replace("by", f"censored = {word}, by") + ACE, REGISTER, "holds 0")
    assert offered(EVENT.replace("by", "censored = NA, by") + ACE, data, "no twin counts")
    # The code is in use outside the subset, so it is the right one.
    both = pd.concat([data, REGISTER.assign(id=-REGISTER["id"])])
    assert_same(BINARY + ACE, data, f"{EVENT}{ACE}subset: id > 0", both)


@pytest.mark.parametrize("code", [-9, 999, "unknown"])
def test_a_status_that_means_unknown(code):
    is_unknown = REGISTER.index % 40 == 0
    data = REGISTER.assign(status=REGISTER["status"].astype(object).mask(is_unknown, code))
    missing, valid = offered(EVENT + ACE, data, "would be a competing event")
    for line, meaning in ((missing, np.nan), (valid, 1)):
        mended = REGISTER.assign(status=REGISTER["status"].mask(is_unknown, meaning))
        assert_same(EVENT + ACE, mended, EVENT + ACE + line, data)


def test_a_third_value_of_a_binary_trait():
    third = TRAIT.index % 10 == 0
    data, text = TRAIT.assign(y=(TRAIT["y"] + 1).mask(third, 3)), BINARY + ACE
    coded = text.replace("(y)", "(y, case = 2)")
    unknown, condition = offered(coded, data, "`1`, `3` would all count as unaffected")
    assert_same(text, TRAIT[~third], coded + unknown, data)
    unaffected = TRAIT.assign(y=TRAIT["y"].mask(third, 0))
    assert_same(text, unaffected, text.replace("binary(y)", condition), data)


def test_a_word_that_may_be_an_answer_and_a_code_that_is_named_are_not_refused():
    data = TRAIT.assign(x=np.where(TRAIT["y"], "drug", "none"), z=99 * TRAIT["y"] + TRAIT["id"] % 2)
    checked = twindsl.Model(BINARY.replace("(y)", '(x == "drug")') + ACE).check(data)
    assert codes(checked) == ["missing_code_in_condition"]
    data["z"] = data["z"].clip(upper=99)
    assert_same(BINARY + ACE, TRAIT, BINARY.replace("(y)", "(z == 99)") + ACE, data)


def test_skewed_counts_are_not_refused_when_their_largest_happens_to_be_99():
    rng, strays = np.random.default_rng(1), []
    for size, sigma in itertools.product((20, 200), (0.7, 1.5)):
        samples = rng.lognormal(0, sigma, (500, size))
        # Scaled so that it happens in every sample, which chance does in under 1 of 100.
        for counts in np.round(99 * samples / samples.max(axis=1, keepdims=True)):
            strays += stray_sentinels(counts).values()
    assert len(strays) > 300
    assert np.mean(np.less(strays, BEYOND_CHANCE)) < 0.01


def test_one_99_is_refused_on_a_short_scale_and_doubted_in_a_long_tail():
    rng, data = np.random.default_rng(2), TRAIT[TRAIT["id"] % 20 == 0]
    short, long = rng.integers(0, 21, 400), rng.geometric(0.1, 400).clip(max=60)
    short[0] = long[0] = 99
    assert offered(CONTINUOUS + ACE, data.assign(y=short), "likely code") == [
        "missing: c(99)", "valid: c(99)",
    ]  # fmt: skip
    short[1:3] = 97, 98
    assert "missing: c(97, 98, 99)" in offered(CONTINUOUS + ACE, data.assign(y=short), "likely")
    model = twindsl.Model(CONTINUOUS + ACE)
    assert "missing_code_in_numbers" in codes(model.check(data.assign(y=long)))


@pytest.mark.parametrize("more", ["", "y ~ -1.28*1"])
def test_pairs_that_were_found_through_a_case(more):
    assert offered(BINARY + ACE + more, TRAIT[HAS_CASE], "every pair has a case") == [
        "proband: found == 1", "proband: cases", "risk == 0.01", "count:", "weight:",
    ]  # fmt: skip


def test_the_pairs_without_a_case_may_be_counted_or_sampled():
    free = TRAIT[~HAS_CASE]
    counted = free.groupby("zyg").head(2).assign(n=free.groupby("zyg")["y"].transform("size") / 2)
    table = pd.concat([TRAIT[HAS_CASE].assign(n=1), counted])
    assert_same(BINARY + ACE, TRAIT, BINARY + ACE + "count: n", table)
    sample = TRAIT.assign(w=np.where(HAS_CASE, 1, 400))[HAS_CASE | (TRAIT["id"] % 400 == 1)]
    offered(BINARY + ACE, sample, "nearly every pair has a case")
    found = row(twindsl.fit(BINARY + "y =~ A + E; weight: w", sample, **QUICK), "A")
    assert abs(found["est"] - 0.7) < 3 * found["se"]


def test_censored_pairs_and_families_that_were_found_through_a_case():
    def found(data):
        return data[(data["status"] == 2).groupby(data["id"]).transform("any")]

    offered(EVENT + ACE, found(REGISTER), "every pair has a case")
    made = twindsl.simulate(mz=300, dz=300, siblings=3, risk=0.15)
    offered(made.model, found(made.data), "every family has a case")


def test_a_common_trait_in_a_few_pairs_is_not_taken_for_that():
    rng, lacking = np.random.default_rng(3), 0
    for pairs, risk in itertools.product((6, 12, 30), (0.6, 0.8)):
        for y in rng.random((25, 2 * pairs)) < risk:
            data = TRAIT[: 2 * pairs].assign(y=y, zyg="MZ")
            lacking += (y[::2] | y[1::2]).all()
            assert "possible_probands" not in [
                n.code for n in study_of(BINARY, data).account.notices
            ]
    assert lacking > 30


@pytest.mark.parametrize(("cases", "free"), [(5, 0), (6, 0), (5, 1), (8, 0)])
def test_the_bound_on_the_chance_holds_against_enumeration(cases, free):
    family = np.repeat(np.arange(5), [2, 2, 2, 3, 3])
    dealt = [len(set(each)) >= 5 - free for each in itertools.combinations(family, cases)]
    bound = np.exp(_log_chance(np.array([2, 3]), np.array([3, 2]), cases, free))
    assert np.mean(dealt) <= bound < 10 * np.mean(dealt)


def test_kin_pairs_need_their_families():
    data = TRAIT.assign(R=np.where(TRAIT["zyg"] == "MZ", 1, 0.5), famid=TRAIT["id"])
    # Each pair stands three times in its family, which adds nothing.
    thrice = pd.concat([data.assign(id=3 * data["id"] + i) for i in range(3)])
    text = f"pair: id; kinship: R; outcome: y = binary(y); {ACE}"
    clustered, unrelated = offered(text, thrice, "needs `family:`")
    assert (clustered, unrelated) == ("family: famid", "family: none")
    ours, once = twindsl.fit(text + clustered, thrice, **QUICK), twindsl.fit(text + unrelated, data)
    assert row(ours, "risk")["se"] == pytest.approx(row(once, "risk")["se"], rel=0.01)


def two_columns(rng):
    size = 8000
    data = pd.DataFrame({"id": np.arange(size) // 2, "a": 1.0 * (rng.random(size) < 0.3)})
    return data.assign(zyg=np.where(data["id"] % 2, "MZ", "DZ"), b=rng.random(size))


@pytest.mark.parametrize(("sign", "risk"), [("|", 1 - 0.7 * 0.8), ("&", 0.3 * 0.2)])
def test_values_missing_by_chance_do_not_bias_a_condition(sign, risk):
    """To keep those whom `a` decides would give 0.57 for `|`, and 0.035 for `&`."""
    data = two_columns(rng := np.random.default_rng(4))
    data["b"] = data["b"].mask(rng.random(len(data)) < 0.5)
    data["a"] = data["a"].mask(rng.random(len(data)) < 0.3)
    text = BINARY.replace("(y)", f"(a == 1 {sign} b > 0.8)") + "y ~~ y"
    fit = twindsl.fit(text, data, **QUICK)
    assert abs(est(fit, "risk") - risk) < 3 * row(fit, "risk")["se"] < 0.04
    assert "decided_left_out" in [each["code"] for each in fit.to_dict()["notices"]]


def test_a_blank_that_follows_from_the_rest_of_a_condition_is_decided():
    data = two_columns(rng := np.random.default_rng(5))
    data["b"] = data["b"].where(data["a"] == 1)
    text = BINARY.replace("(y)", "(a == 1 & b > 0.8)") + "y ~~ y\n"
    # Most twins have neither value, which must not hide the pattern.
    absent = data.assign(id=-1 - data["id"], a=np.nan, b=np.nan)
    slips = data.assign(b=data["b"].mask(data.index < 20))
    fit = twindsl.fit(
        text, pd.concat([slips, absent, absent.assign(id=absent["id"] - 10**4)]), **QUICK
    )
    assert abs(est(fit, "risk") - 0.06) < 3 * row(fit, "risk")["se"] < 0.01
    data["b"] = data["b"].mask(rng.random(len(data)) < 0.4)
    (line,) = offered(text, data, "less often decided without `b`")
    assert line == "subset: known(a == 1 & b > 0.8)"
    left_out = study_of(text + line, data).account.left_out
    assert left_out == {"outside the subset": ((data["a"] == 1) & data["b"].isna()).sum()}
