"""Delayed entry for any relatives, several traits and a regression of censoring."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from late_registers import FIRST, Dropouts, Siblings, TwoDiseases
from support import notice

import twindsl

SIBLINGS, TWINS = Siblings(), TwoDiseases()


def loaded(text, data):
    return twindsl.Model(text)._load(data, {})[0]


def estimates(text, data):
    rows = twindsl.fit(text, data, intervals="wald").to_dict()["estimates"]
    return {
        (row["name"], row["group"], *filter(None, (row.get("trait"), row.get("other")))): row
        for row in rows
    }


def misses(register, size):
    """What an interval would miss if it were half as wide again, which is by about 3 errors."""
    found = estimates(register.model(), register.data(size, 0))
    return [
        key
        for key, true in register.truth().items()
        if not found[key]["lower"] - found[key]["se"]
        < true
        < found[key]["upper"] + found[key]["se"]
    ]


@pytest.mark.parametrize(
    ("register", "size"), [(SIBLINGS, 20_000), (TWINS, 20_000), (Dropouts(), 20_000)]
)
def test_the_truth_is_recovered(register, size):
    assert misses(register, size) == []


def test_the_risk_is_missed_if_the_censoring_model_lacks_the_cause_of_dropout():
    assert ("risk", None) in misses(Dropouts(censoring="km(zyg)"), 5000)


def test_a_pair_enters_if_both_are_at_risk_at_the_later_age_whatever_a_third_is():
    rows = [
        (1, 40, 70, 0), (1, 45, 80, 1), (1, 48, 30, 2),  # The third is a prevalent case.
        (2, 40, 42, 2), (2, 45, 80, 0),  # One falls ill before the age of the other's entry.
        (3, 50, 20, 1), (3, 52, 80, 0),
    ]  # fmt: skip
    data = pd.DataFrame(rows, columns=["mother", "entry", "x_time", "x_status"])
    data = data.assign(id=np.arange(7) + 100, father=data["mother"] + 10)
    study = loaded(SIBLINGS.model() + "censoring ~ none", data).only
    assert study.dyads.values["entry"].tolist() == [[40], [45]]
    assert study.dyads.term_weight == pytest.approx([2**-0.5])
    assert study.account.left_out == {
        "diagnosed before entry": 1,
        "exit before entry": 1,
        "no relative at risk at the same age": 3,
    }
    (told,) = (each for each in study.account.notices if each.code == "pairs_not_entered")
    assert told.facts["pairs"] == 4


def test_a_prevalent_case_leaves_only_the_terms_of_its_disease():
    data = TWINS.data(3000, 1)
    (sample,) = loaded(TWINS.model(), data).samples
    x, y = ((data[f"{name}_time"] >= data["entry"]).to_numpy().reshape(-1, 2) for name in "xy")
    across, within = (len(each.observed.dyads) for each in sample.cross)
    assert (across, within) == ((x & y[:, ::-1]).sum(), (x & y).sum())
    for seen, enters in zip(sample.traits, (x, y), strict=True):
        assert seen.weights.values.sum() == pytest.approx(enters.all(axis=1).sum())
    for seen in (*sample.traits, *(each.observed for each in sample.cross)):
        assert seen.term_weight == pytest.approx(1 / 3)


def test_a_bootstrap_sample_draws_the_pairs_that_enter_for_neither_disease_too():
    study = loaded(TWINS.model(), TWINS.data(2000, 1))
    drawn = study.resampled(np.random.default_rng(0)).samples[0].pairs
    assert drawn.count.sum() == len(study.samples[0].pairs)


def test_intervals_between_diseases_reach_over_a_short_window():
    register = replace(TWINS, opens=1995)
    row = estimates(register.model(), register.data(20_000, 0))["rP", None, "x", "y"]
    assert row["upper"] - row["est"] > 1.3 * (row["est"] - row["lower"])


def test_diseases_that_are_never_seen_at_each_others_ages_are_refused():
    data = replace(TWINS, born=(1890, 2005)).data(8000, 0)
    young = (np.random.default_rng(0).random(len(data)) < 0.1) & (data["born"] < 1990)
    data.loc[data["y_status"] == 2, "y_status"] = 0
    data.loc[young, ["y_time", "y_status"]] = 10, 2
    data["y_status"] = data["y_status"].mask(~young & (data["y_time"] < data["entry"]), 1)
    with pytest.raises(twindsl.TwinDSLError, match="`y` are not followed to the ages at which `x`"):
        twindsl.fit(TWINS.model(), data)


def test_a_disease_whose_onsets_come_before_the_other_is_seen_is_refused():
    data = TWINS.data(8000, 0).assign(later=lambda d: np.maximum(d["entry"], 55))
    data = data[(data["x_status"] > 0) | (data["x_time"] > data["later"])]
    with pytest.raises(twindsl.TwinDSLError, match="not seen together until about age 55"):
        twindsl.fit(TWINS.model().replace("= entry", "= later", 1), data)


def test_a_kind_of_relative_that_starts_after_the_onsets_is_left_out():
    data = SIBLINGS.data(6000, 0)
    fathers = data.groupby("mother")["father"].transform("nunique")
    data = data[(fathers == 1) | (data["entry"] > 55)]
    fit = twindsl.fit(SIBLINGS.model().replace(" + C", ""), data, intervals="wald")
    assert "pairs of `maternal half sibling` are" in notice(fit, "kinds_out_of_reach")


def test_relatives_who_are_seen_together_too_briefly_are_left_out_or_refused():
    data = TWINS.data(4000, 0)
    kin = np.where(data["zyg"] == "MZ", 1, 0.25)
    elder = (kin < 1) & (data.index % 2 == 0)
    data = data.assign(R=kin, entry=data["entry"] + 25 * elder)
    data = data[(data["x_status"] > 0) | (data["x_time"] >= data["entry"])]
    text = f"pair: id; kinship: R; family: none\n{TWINS.outcome(FIRST)}x =~ A + E\n"
    assert "0.25" in notice(twindsl.fit(text, data, intervals="wald"), "kinds_out_of_reach")
    with pytest.raises(twindsl.TwinDSLError, match="enter at ages so far apart"):
        twindsl.fit(text + "subset: R < 1", data)
