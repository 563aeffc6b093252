"""`times`, `from` and `unless`, against a computation in pandas."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import notice, study_of
from two_tables import ACE, CLOSES, FOLLOW, LATE, LAYOUT, OPENS, QUICK, TABLE, assert_same, event
from two_tables import tables as cancer_tables

import twindsl
from twindsl.commands.batch import run
from twindsl.errors import DataError

BIPOLAR = '"F31", times = 2, from = 30, unless = "F20"'


def model(arguments=BIPOLAR, follow=FOLLOW):
    return f"{LAYOUT}{follow}{TABLE}outcome: y = diagnosed({arguments}, by = 80)\n{ACE}"


@cache
def tables():
    """Visits at any age, some on one day and some after the exit."""
    people, rng = cancer_tables()[0], np.random.default_rng(1)
    liability = rng.normal(size=people["pair"].max() + 1)[people["pair"]]
    is_ill = liability + rng.normal(size=len(people)) > 0
    visits = people.loc[people.index.repeat(is_ill * rng.integers(1, 7, len(people)))]
    days = pd.to_timedelta(rng.integers(0, 75 * 365, len(visits)), "D")
    codes = rng.choice(["F31.1", "F319", "F20.0", "F32"], len(visits), p=[0.45, 0.4, 0.05, 0.1])
    visits = visits.assign(icd=codes, date=visits["born"] + days)
    visits = visits[~((visits["vital"] == "dead") & (visits["date"] > visits["exit"]))]
    visits = pd.concat([visits, visits[::3]])[["pid", "icd", "date"]]
    return people, visits.sample(frac=1, random_state=1).reset_index(drop=True)


def in_pandas(times=2, youngest=30, unless="F20", opens=None):
    """The columns of an `event`, and the people whom the definition affects."""
    (people, visits), closes = tables(), pd.Timestamp(CLOSES)
    people = people.set_index("pid")
    end = people["exit"].fillna(closes).clip(upper=closes)

    def age(date):
        return (date - people["born"]).dt.days / 365.25

    own = visits[visits["icd"].str.startswith("F31")].drop_duplicates(["pid", "date"])
    own = own[own["date"] <= own["pid"].map(end)].sort_values("date")
    counted = own[(own["date"] - own["pid"].map(people["born"])).dt.days >= youngest * 365.25]
    met = counted.groupby("pid").nth(times - 1).set_index("pid")["date"]
    onset = met[~met.index.isin(visits["pid"][visits["icd"].str[:3] == unless])]
    is_dead = (people["vital"] == "dead") & (people["exit"] <= closes)
    columns = people.assign(
        time=age(onset.reindex(people.index).fillna(end)),
        status=np.where(people.index.isin(onset.index), 2, is_dead),
        until=age(closes),
        entry=age(pd.Timestamp(opens)).clip(lower=0) if opens else 0,
    )
    no_case = {
        "too young": own["pid"].nunique() - counted["pid"].nunique(),
        "too few days": counted["pid"].nunique() - len(met),
        "ruled out": len(met) - len(onset),
    }
    later = (onset > own.groupby("pid")["date"].min()[onset.index]).sum()
    return columns[columns["time"] >= columns["entry"]].reset_index(), no_case, later


@pytest.mark.parametrize(
    ("arguments", "meaning"),
    [
        (BIPOLAR, (2, 30, "F20")),
        ('"F31", times = 3', (3, 0, None)),
        ('"F31", from = 40.5', (1, 40.5, None)),
        ('"F31", unless = c("F20", "F21")', (1, 0, "F20")),
    ],
)
def test_each_onset_and_every_count_is_that_of_pandas(arguments, meaning):
    (people, visits), (columns, no_case, later) = tables(), in_pandas(*meaning)
    found = twindsl.Model(model(arguments)).check(people, diagnoses=visits)
    ours = found.to_dict()["data"]["diagnoses"]
    assert ours["definition"]["no_case"] == {why: n for why, n in no_case.items() if n} != {}
    assert (ours["first"], ours["definition"]["later"]) == ((columns["status"] == 2).sum(), later)
    assert ours["matching"] == visits["icd"].str.startswith("F31").sum()
    one, other = (
        study_of(model(arguments), people, diagnoses=visits),
        study_of(LAYOUT + event(), columns),
    )
    assert np.array_equal(one.follow_up.time, other.follow_up.time)
    assert np.array_equal(one.follow_up.ending, other.follow_up.ending)


def test_with_late_entry_only_those_who_met_it_before_are_prevalent():
    (people, visits), columns = tables(), in_pandas(opens=OPENS)[0]
    ours = twindsl.fit(model(follow=LATE), people, diagnoses=visits, **QUICK)
    assert_same(ours, twindsl.fit(LAYOUT + event(more=", entry = entry") + ACE, columns, **QUICK))
    data = ours.to_dict()["data"]
    assert data["diagnoses"]["first"] == (columns["status"] == 2).sum()
    assert data["left_out"]["diagnosed before entry"] > 0


def test_each_row_of_a_scan_has_its_own_definition_and_a_blank_is_none():
    people, visits = tables()
    rows = pd.DataFrame(
        [
            ("strict", "F31", 2, 30, "F20"),
            ("any", "F31", None, None, None),
            ("bad", "F31", 0, 0, ""),
        ],
        columns=["name", "codes", "times", "age", "not"],
    )
    text = model("{codes}, times = {times}, from = {age}, unless = {not}")
    scan = twindsl.batch(text, people, each_row=rows, diagnoses=visits, **QUICK)
    summary, account = (scan.tables[name].set_index("trait") for name in ("summary", "diagnoses"))
    for name, meaning in (("strict", (2, 30, "F20")), ("any", (1, 0, None))):
        columns, no_case, _ = in_pandas(*meaning)
        assert summary["cases"][name] == ((columns["status"] == 2) & (columns["time"] <= 80)).sum()
        assert account["people: ruled out"][name] == no_case["ruled out"]
    assert "`times` is a number of days" in scan.to_dict()["traits"][2]["error"]


def test_the_methods_state_the_definition():
    people, visits = tables()
    text = str(twindsl.report(model(), people, diagnoses=visits, **QUICK))
    assert (
        "A person was a case of y from the second day with a diagnosis of F31, counting none "
        "before age 30. Anyone with a diagnosis of F20 at any time was no case"
    ) in " ".join(text.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        *((f'"F31", times = {x}', "from 1 up") for x in ("0", "1.5", "-2", "Inf", '"two"')),
        *((f'"F31", from = {x}', "is the age in years") for x in ("-1", "1995", '"1995-01-01"')),
        ('"F31", from = 80', "must be below `by`"),
        ('"F31", unless = F20', "a code belongs here"),
        ('"F31", unless = "10:F20"', "names a system"),
        ('"F31", unless = "F3"', "must not hold the disease's codes"),
        ('"F31", times = 99', "too few days"),
        ("exit, times = 2", "one diagnosis a person"),
    ],
)
def test_a_bad_definition_is_refused(arguments, words):
    people, visits = tables()
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.fit(model(arguments), people, diagnoses=visits)


def test_a_code_that_rules_nobody_out_is_warned_of():
    people, visits = tables()
    found = twindsl.Model(model('"F31", unless = "F25"')).check(people, diagnoses=visits)
    assert "`F25`" in notice(found, "codes_match_nothing")


def test_a_scan_keeps_the_counts_and_tells_why_it_has_no_gaps(monkeypatch):
    def failing(*_):
        raise DataError("no weights", "Mend them.")

    monkeypatch.setattr(run, "weighted_gaps", failing)
    (people, visits), rows = tables(), pd.DataFrame({"codes": ["F31"]})
    scan = twindsl.batch(model("{codes}"), people, each_row=rows, diagnoses=visits, **QUICK)
    assert scan.tables["summary"]["cases"][0] > 0
    assert scan.tables["summary"]["A"].notna().all()
    assert "no weights. Mend them." in str(scan)
