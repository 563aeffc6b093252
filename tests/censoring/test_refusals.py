"""Weights that would give wrong numbers are refused, and each remedy that is named mends them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from support import EVENT, codes, notice, row
from worlds import World

import twindsl

STEADY = World(longer_life=0)
LATE = STEADY.register(12_000, 1)
DATA = replace(STEADY, late=False).register(12_000, 2)
AE = "y =~ A + E\n"
PLAIN = EVENT.replace("95", "85") + AE
UNTIL = PLAIN.replace("85", "85, until = until")
ENTRY = PLAIN.replace("85", "85, entry = entry, until = until")


def cut_at(data, ends):
    return data.assign(
        status=data["status"] * (data["time"] <= ends), time=np.minimum(data["time"], ends)
    )


def entering(data, entry):
    data = data.assign(entry=entry)
    return data[data.groupby("id")["time"].transform("min") > data["entry"]]


def mended(text, remedy):
    """The model text after one remedy, as a reader would change it."""
    (said, *_), lines = re.findall("`([^`]*)`", remedy), text.splitlines()
    if said.startswith("by = "):
        return re.sub(r"by = (c\(.*?\)|\d+)", said, text)
    if said.startswith("until = "):
        return text.replace("cause = 2", "cause = 2, until = until")
    if said.startswith("subset: "):
        return f"{text}\n{said}"
    if said.startswith(("censoring ~ ", "liability: ")):
        return "\n".join([*(line for line in lines if not line.startswith("censoring")), said])
    assert remedy.lower().endswith("out of the model")
    return "\n".join(line for line in lines if said not in line)


YOUNG_NORWAY = cut_at(DATA, np.where(DATA["country"] == "Norway", 72, 200))
FEW_FOLLOWED = cut_at(DATA, np.where(DATA["id"] % 300, 72, 200))
LATE_NORWAY = entering(DATA, np.where(DATA["country"] == "Norway", 60, 0))
OPENED_1930 = entering(DATA, np.maximum(1950 - DATA["born"], 0))
ALONE = cut_at(DATA, np.random.default_rng(0).uniform(40, 160, len(DATA)))
CASES = {
    "young register": (PLAIN, cut_at(DATA, 72), "followed to age 85", ["by = 70"]),
    "several ages": (PLAIN.replace("85", "c(60, 85)"), cut_at(DATA, 72), "85", ["by = c(60, 70)"]),
    "a few heavy pairs": (PLAIN, FEW_FOLLOWED, "followed to age 85", ["by = 70"]),
    "young group": (
        f"{PLAIN}group: country",
        YOUNG_NORWAY,
        "country = Norway` are followed",
        ["by = 70", 'subset: country != "Norway"'],
    ),
    "late group": (
        f"{ENTRY}group: country",
        LATE_NORWAY,
        "country = Norway` are not seen until about age 60",
        ['subset: country != "Norway"'],
    ),
    "written without the group": (
        f"{ENTRY}group: country\ncensoring ~ km(zyg)",
        LATE,
        "follow-up differs by `country`",
        ["censoring ~ km(zyg + country)", "country"],
    ),
    "year of birth, no closing": (
        f"{PLAIN}y ~ born",
        DATA,
        "`born` fixes the age of censoring",
        ["liability: onset", "born", 'until = age(born, "2015-12-31")'],
    ),
    "year of birth, state weights": (
        f'{UNTIL}y ~ born\ncensoring ~ km(zyg, weights = "state")',
        DATA,
        "`born` fixes the age of censoring",
        ['censoring ~ km(zyg, weights = "calendar")', "liability: onset", "born"],
    ),
    "year of birth, late opening": (
        f"{ENTRY}y ~ born",
        LATE.query("country == 'Finland'"),
        "fixes the age of entry",
        ["liability: onset", "born"],
    ),
    "year of birth, early opening": (
        ENTRY.replace("85", "70") + "y ~ born",
        OPENED_1930,
        "fixes the age of entry",
        ["liability: onset", "subset: entry <= 35", "born"],
    ),
    "the paper's weights, censored alone": (
        f'{PLAIN}censoring ~ km(zyg, weights = "classic")',
        ALONE,
        "add up to",
        ["censoring ~ km(zyg)"],
    ),
    "nobody old enough": (
        UNTIL + 'censoring ~ km(zyg, weights = "calendar")',
        DATA.query("until < 78"),
        "no pair is old enough",
        ["by = 75"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_remedy_ends_in_a_sound_fit(case):
    text, data, problem, named = CASES[case]
    with pytest.raises(twindsl.TwinDSLError, match=re.escape(problem)) as caught:
        twindsl.fit(text, data)
    remedies = caught.value.remedy.removesuffix(".").split(". Or ")
    assert [re.findall("`([^`]*)`", each)[0] for each in remedies] == named
    for remedy in remedies:
        fit = twindsl.fit(mended(text, remedy), data, intervals="wald")
        assert set(codes(fit)) <= {"few_concordant_pairs"}
        table = fit.estimates
        for own in table[table["name"] == "risk"].to_dict("records"):
            age = own.get("age") or fit.to_dict()["outcome"]["age"]
            net_of_death = STEADY.lifetime * expit((age - STEADY.middle) / STEADY.spread)
            truth = net_of_death if "onset`" in remedy else RISKS[age]
            assert abs(own["est"] - truth) < 3.5 * own["se"]
        slopes = table[table["name"] == "y~born"]
        assert (abs(slopes["est"]) < 3 * slopes["se"]).all()


LIVES = STEADY.pairs(500_000, np.random.default_rng(0))
RISKS = {age: (LIVES["is_case"] & (LIVES["event"] <= age)).mean() for age in range(40, 90, 5)}


def test_an_age_of_a_curve_that_is_out_of_reach_names_the_one_that_is_not():
    with pytest.raises(twindsl.TwinDSLError, match="Keep to ages up to 70"):
        twindsl.curve(PLAIN.replace("85", "60"), cut_at(DATA, 72), [80, 90])


def test_sound_small_registers_are_not_refused():
    for seed in range(30):
        data = STEADY.register(1500, seed).assign(x=np.random.default_rng(seed).normal(size=3000))
        assert twindsl.Model(f"{ENTRY}y ~ sex + x").check(data).to_dict()["outcome"]["age"] == 85


def test_a_level_that_starts_late_has_no_risk_in_a_description():
    found = twindsl.describe(ENTRY, LATE_NORWAY, [85], by="country")
    assert "`Norway` of `country`" in notice(found, "late_levels")
    risks = found.estimates.query("name == 'risk'")["group"].dropna()
    assert list(risks) == ["Denmark", "Finland", "Sweden"]


def test_a_trend_names_the_year_of_birth_only_where_that_can_adjust_for_it():
    rising = replace(STEADY, trend=0.15)
    late = twindsl.fit(ENTRY, rising.register(20_000, 0), intervals="wald")
    assert "add `" not in notice(late, "risk_differs_by_birth")
    data = replace(rising, late=False).register(20_000, 0)
    found = twindsl.fit(UNTIL, data, intervals="wald")
    assert len(twindsl.describe(UNTIL, data).to_dict()["birth_cohorts"]) > 3
    (line,) = re.findall("add `(.*)`", notice(found, "risk_differs_by_birth"))
    adjusted = twindsl.fit(UNTIL + line, data, intervals="wald")
    assert row(adjusted, "y~until")["upper"] < 0
    assert not adjusted.warnings
