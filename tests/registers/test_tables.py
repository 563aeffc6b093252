"""Outcomes from a table of people and a table of diagnoses."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import codes, est, notice, run_command
from two_tables import (
    ACE,
    COLON,
    FOLLOW,
    LATE,
    LAYOUT,
    MODEL,
    OPENS,
    QUICK,
    TABLE,
    assert_same,
    by_hand,
    event,
    tables,
)

import twindsl
from twindsl.families.register import diagnoses as reader


@pytest.mark.parametrize(
    "rest",
    [
        ACE,
        f'{ACE}y ~ year(born)\ncensoring ~ km(zyg, weights = "calendar", check = false)',
        "y ~~ y\ngroup: sex",
    ],
)
@pytest.mark.parametrize("late", [False, True])
def test_two_tables_give_the_fit_of_columns_built_by_hand(late, rest):
    people, found, _ = tables()
    model = LAYOUT + (LATE if late else FOLLOW) + TABLE + COLON + rest
    columns = by_hand(people, found, opens=OPENS if late else None)
    theirs = twindsl.fit(LAYOUT + event(more=", entry = entry" * late) + rest, columns)
    assert_same(twindsl.fit(model, people, diagnoses=found), theirs)


def test_every_analysis_takes_the_diagnoses_and_reads_them_once(monkeypatch):
    people, found, _ = tables()
    columns, plain, reads = by_hand(people, found), LAYOUT + event() + ACE, []
    read = reader.read_table
    monkeypatch.setattr(reader, "read_table", lambda *given: reads.append(1) or read(*given))
    for analysis, more in [
        (twindsl.describe, [[60, 80]]),
        (twindsl.curve, [[70, 80]]),
        (twindsl.cotwin, ["smoking"]),
    ]:
        ours = analysis(MODEL, people, *more, diagnoses=found, **QUICK)
        assert_same(ours, analysis(plain, columns, *more, **QUICK))
    both = ([text, text.replace("C + ", "")] for text in (MODEL, plain))
    ours = twindsl.compare(next(both), people, diagnoses=found, **QUICK)
    assert_same(ours, twindsl.compare(next(both), columns, **QUICK))
    assert len(reads) == 4


def test_two_diseases_of_one_table():
    people, found, _ = tables()
    lung = by_hand(people, found, ("C33", "C34", "162"))
    columns = by_hand(people, found).assign(t=lung["time"], s=lung["status"])
    second, rest = 'outcome: z = diagnosed("C33-C34 162", by = 80)\n', "y + z =~ A + E"
    ours = twindsl.fit(
        LAYOUT + FOLLOW + TABLE + COLON + second + rest, people, diagnoses=found, **QUICK
    )
    other = event("z").replace("time, status", "t, s")
    assert_same(ours, twindsl.fit(LAYOUT + event() + other + rest, columns, **QUICK))
    assert "Diagnoses of z:" in str(ours)


def test_a_column_of_dates_and_a_wide_file_give_the_same():
    people, found, _ = tables()
    expected = twindsl.fit(MODEL, people, diagnoses=found, **QUICK)
    first = found[found["icd"].str.match("C18|C19|C20|15[34]")].groupby("pid")["date"].min()
    dated = people.assign(colon=people["pid"].map(first))
    model = f"{LAYOUT}{FOLLOW}outcome: y = diagnosed(colon, by = 80)\n{ACE}"
    assert_same(twindsl.fit(model, dated, **QUICK), expected)
    own = ["pid", "exit", "vital"]
    halves = [people[i::2][own].reset_index(drop=True).add_suffix(f"_{i + 1}") for i in (0, 1)]
    wide = pd.concat([people[::2].drop(columns=own).reset_index(drop=True), *halves], axis=1)
    model = MODEL.replace("pair: pair", "pair: wide()")
    assert_same(twindsl.fit(model, wide, diagnoses=found, **QUICK), expected)


WRITERS = {
    "semicolons.csv": lambda x, path: x.to_csv(path, sep=";", index=False, date_format="%d.%m.%Y"),
    "packed.csv.gz": lambda x, path: x.to_csv(path, index=False, date_format="%Y%m%d"),
    "book.xlsx": lambda x, path: x.to_excel(path, index=False),
    "table.parquet": lambda x, path: x.to_parquet(path),
    "stata.dta": lambda x, path: x.to_stata(path, write_index=False),
    "spss.sav": lambda x, path: pyreadstat.write_sav(
        x.astype(dict.fromkeys(x.select_dtypes("datetime"), "datetime64[ns]")), str(path)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_both_tables_in_each_format(name, tmp_path):
    people, found, _ = tables(150)
    for table, prefix in ((people, "p"), (found, "d")):
        WRITERS[name](table, tmp_path / f"{prefix}_{name}")
    ours = twindsl.describe(MODEL, tmp_path / f"p_{name}", [80], diagnoses=tmp_path / f"d_{name}")
    assert_same(ours, twindsl.describe(MODEL, people, [80], diagnoses=found))


@pytest.mark.slow
def test_the_simulated_tables_have_their_truth():
    """The mean of eight fits is within 3.5 of its standard errors; one in 2,000 is not."""
    made = [twindsl.simulate(diagnoses=True, risk=0.3, opens=1950, by=80, seed=i) for i in range(8)]
    fits = [twindsl.fit(x.model, x.data, diagnoses=x.diagnoses, **QUICK).estimates for x in made]
    found = pd.concat(fits).fillna({"group": ""}).groupby(["name", "group"])[["est", "se"]].mean()
    for name, group in [("risk", None), ("A", None), ("C", None), ("casewise", "MZ")]:
        mean, error = found.loc[name, group or ""]
        assert abs(mean - made[0].truth[name, group]) < 3.5 * error / 8**0.5


def few(*diagnoses, **changes):
    """Four pairs born in 1940. Person 1 dies in 2000, 3 leaves in 1990, and 5 dies in 2012."""
    people = pd.DataFrame(
        {
            "pid": range(1, 9),
            "pair": np.repeat([1, 2, 3, 4], 2),
            "zyg": ["MZ"] * 4 + ["DZ"] * 4,
            "born": "1940-01-01",
            "exit": ["2000-06-15", None, "1990-01-01", None, "2012-01-01", None, None, None],
            "vital": ["dead", None, "left", "alive", "dead", "alive", "alive", "alive"],
        }
    )
    return people.assign(**changes), pd.DataFrame(diagnoses, columns=["pid", "icd", "date"])


def endings(people, found, model=MODEL):
    """The status and the days of follow-up of each person who is used, and the account."""
    study = twindsl.Model(model)._load(people, {"diagnoses": found})[0].only
    rows, values = study.dyads.rows.ravel(), study.dyads.values
    status, days = values["ending"].ravel(), (values["time"] * 365.25).round().ravel()
    names = ("censored", "case", "dead")
    return {r: (names[s], d) for r, s, d in zip(rows, status, days, strict=True)}, study.account


def days(date):
    return (pd.Timestamp(date) - pd.Timestamp("1940-01-01")).days


def test_every_diagnosis_is_used_or_counted():
    people, found = few(
        (1, "C18", "2000-06-15 14:30"),  # On the day of death.
        (2, "C19", "1999-01-01"),
        (2, "c18.2", "1980-01-01"),
        (3, "C18", "1990-01-02"),
        (4, "C18", "1939-12-31"),
        (5, "C18", "2011-01-01"),
        (6, "C18", None),
        (7, "C20", "1955-01-01"),
        (7, "C20", "1970-01-01"),
        (9, "C18", "1980-01-01"),
        (None, "C18", "1980-01-01"),
        (9, "I21", "1980-01-01"),
        (4, None, "1980-01-01"),
    )
    model = MODEL.replace(FOLLOW, LATE)
    used, account = endings(people, found, model)
    closed = "censored", days("2010-12-31")
    assert used == {
        1: ("case", days("2000-06-15")),
        2: ("case", days("1980-01-01")),
        3: ("censored", days("1990-01-01")),
        **dict.fromkeys((4, 5, 6), closed),
    }
    assert account.left_out == {"diagnosed before entry": 1, "co-twin left out": 1}
    result = twindsl.describe(model, people, [60], diagnoses=found)
    assert result.to_dict()["data"]["diagnoses"] == {
        "matching": 11,
        "first": 2,
        "not_used": {
            "no person": 2, "no date": 1, "before birth": 1, "after exit": 2, "before entry": 1,
            "not the person's first": 2,
        },
        "table": {"source": "the data frame", "rows": 13, "no_person": 3},
    }  # fmt: skip
    assert {
        "codes_match_nothing", "diagnoses_without_code", "diagnoses_without_person",
        "diagnoses_misdated",
    } <= set(codes(result))  # fmt: skip
    assert "`153-154`" in notice(result, "codes_match_nothing")
    assert "1 twin" in notice(result, "exit_after_closing")


ONE = (2, "C18", "1980-01-01")


@pytest.mark.parametrize(("first", "is_warned"), [(2, True), (1, False)])
def test_a_case_that_is_lost_to_a_date_after_death_is_warned_of(first, is_warned):
    _, account = endings(*few((first, *ONE[1:]), (1, "C18", "2001-06-16")))
    assert ("diagnoses_after_death" in [each.code for each in account.notices]) == is_warned


def test_a_diagnosis_in_the_year_after_death_counts_on_that_day():
    used, account = endings(*few((1, "C18", "2001-06-15"), (3, "C18", "1990-01-02")))
    assert (used[1], used[3][0]) == (("case", days("2000-06-15")), "censored")
    assert "diagnoses_at_death" in [each.code for each in account.notices]


@pytest.mark.parametrize("date", [pd.NaT, pd.Timestamp("1850-01-01")])
def test_cases_lost_for_their_dates_are_refused_if_they_would_move_the_risk(date):
    people, found, _ = tables()
    cases = found["pid"][found["icd"].str.match("C18|153")].unique()

    def misdated(some):
        return found.assign(date=found["date"].mask(found["pid"].isin(cases[:some]), date))

    assert "diagnoses_misdated" in codes(twindsl.Model(MODEL).check(people, diagnoses=misdated(2)))
    with pytest.raises(twindsl.TwinDSLError, match="no date or one before birth"):
        endings(people, misdated(15))
    assert endings(people, misdated(15)[lambda x: x["date"] > "1860"])[0]


def test_a_pair_enters_when_its_later_twin_does():
    start = ["1960-01-01", "2001-01-01", *["1960-01-01"] * 6]
    people, found = few((4, "C18", "1980-01-01"), start=start)
    _, account = endings(people, found, MODEL.replace("closes", "opens = start, closes"))
    assert account.left_out == {"no co-twin at risk at the same age": 2}


def test_an_exit_whose_kind_is_unknown_is_left_out():
    people, found = few(ONE, vital=[None, None, "dead", *["alive"] * 5])
    assert endings(people, found)[1].left_out == {"missing vital": 1, "co-twin left out": 1}
    people, found = few(ONE, gone=[1, 0, 0, 0, 1, 0, 0, 0])
    assert endings(people, found, MODEL.replace('vital == "dead"', "gone"))[0][1][0] == "dead"


def test_exits_of_which_none_is_a_death_are_refused_unless_the_model_says_so():
    people, found, _ = tables(150)
    people["gone"] = 0
    for dead in ("", ", dead = gone"):
        with pytest.raises(twindsl.TwinDSLError, match=r"nobody dies(.|\n)*`dead = none`"):
            endings(people, found, MODEL.replace(', dead = vital == "dead"', dead))
    used, account = endings(people, found, MODEL.replace('vital == "dead"', "none"))
    assert {ending for ending, _ in used.values()} == {"case", "censored"}
    assert "nobody_dies" not in [each.code for each in account.notices]
    # Among a few young people it can be so, and with no exit there is none to mistake.
    _, account = endings(*few(ONE, gone=0), MODEL.replace('vital == "dead"', "gone"))
    assert "nobody_dies" in [each.code for each in account.notices]
    assert endings(*few(ONE, exit="2011-01-01"), MODEL.replace(', dead = vital == "dead"', ""))[0]


def test_a_few_impossible_ages_are_left_out_and_many_are_refused():
    people, found, _ = tables(150)

    def born_in_1800(pairs):
        early = people["pair"].isin(people["pair"].unique()[:pairs])
        return people.assign(born=people["born"].mask(early, pd.Timestamp("1800-01-01")))

    assert endings(born_in_1800(2), found)[1].left_out["age above 125"] >= 2
    with pytest.raises(twindsl.TwinDSLError, match="is above 125 years"):
        endings(born_in_1800(20), found)
    emptied = born_in_1800(20).replace({"born": {pd.Timestamp("1800-01-01"): pd.NaT}})
    assert endings(emptied, found)[1].left_out["missing born"] == 40


def test_deaths_may_have_a_column_of_dates_and_the_living_need_no_status():
    people, found, _ = tables(150)
    expected, is_dead = endings(people, found)[0], people["vital"] == "dead"
    apart = people.assign(died=people["exit"].where(is_dead), exit=people["exit"].mask(is_dead))
    apart.loc[people["vital"] == "emigrated", "died"] = pd.Timestamp("2020-01-01")
    assert endings(apart, found, MODEL.replace('vital == "dead"', "died"))[0] == expected
    filled = people.fillna({"exit": pd.Timestamp("2010-12-31")}).replace({"vital": {"alive": None}})
    assert endings(filled, found)[0] == expected


def test_siblings_are_linked_as_twins_are():
    people, found, _ = tables()
    people["role"] = np.where(people["pair"] % 4 == 0, "sib", "twin")
    people["pair"] -= people["role"] == "sib"
    rest = f'siblings: role == "sib"\n{ACE}'
    ours = twindsl.fit(LAYOUT + FOLLOW + TABLE + COLON + rest, people, diagnoses=found, **QUICK)
    assert_same(ours, twindsl.fit(LAYOUT + event() + rest, by_hand(people, found), **QUICK))


def test_ids_link_across_types_and_within_countries():
    people, found = few(ONE)
    assert endings(people.astype({"pid": str}), found.astype({"pid": float}))[0][2][0] == "case"
    people = people.assign(pid=[1, 2, 3, 4] * 2, land=["DK"] * 4 + ["SE"] * 4)
    found = found.rename(columns={"pid": "nr"}).assign(country="SE")
    model = MODEL.replace("person = pid", "person = country + nr, id = land + pid")
    assert [row for row, (x, _) in endings(people, found, model)[0].items() if x == "case"] == [6]


@pytest.mark.parametrize(
    ("old", "new", "changes", "diagnoses", "words"),
    [
        (', closes = "2010-12-31"', "", {}, [ONE], "`exit` is blank in 5 rows"),
        ("", "", {"vital": "dead"}, [ONE], "is blank for one who is dead"),
        ("", "", {"born": "1995-01-01"}, [ONE], "`exit` is before `born`"),
        ("", "", {"pid": [1, 1, 2, 2, 3, 3, 4, 4]}, [ONE], "is another person's too"),
        ("", "", {}, [(20, *ONE[1:])], "belongs to any of the people"),
        ("", "", {"pid": [f"0{i}" for i in range(1, 9)]}, [ONE], "write ids differently"),
        ("", "", {"pid": list("aBcdefgh")}, [("a", *ONE[1:]), ("b", *ONE[1:])], "`b` in"),
        ("", "", {}, [(2, "DC50", ONE[2])], "commonest there are `C50`"),
        ("", "", {}, [(2, "C18", "01/02/1980")], "in the diagnoses, day and month"),
        ("", "", {}, [(2, "C18", 29000)], "in the diagnoses, some dates are bare numbers"),
        ("", "", {}, [(2, "C18", None)], "in the diagnoses, `date` is empty"),
        ("code = icd", "code = icd10", {}, [ONE], "in the diagnoses, the data have no column"),
        ('vital == "dead"', "vital", {}, [ONE], "not yes and no"),
        ("", "", {}, None, "none is given"),
        (TABLE, "", {}, None, "codes need a table"),
        (FOLLOW, "", {}, None, "needs each person's dates"),
        (COLON, "outcome: y = binary(x)\n", {}, None, "no outcome reads `follow:`"),
        ("closes", 'opens = "2011-01-01", closes', {}, None, "closes before it opens"),
        ("dates(", "days(", {}, None, "takes `dates"),
        (ACE, f"{ACE}y ~ vital", {}, None, "part of the outcome"),
    ],
)
def test_faults_are_refused(old, new, changes, diagnoses, words):
    people, found = few(*diagnoses or (), **changes)
    with pytest.raises(twindsl.TwinDSLError, match=words):
        endings(people, found if diagnoses else None, MODEL.replace(old, new))


def test_diagnoses_that_no_model_reads_are_refused():
    people, found, _ = tables()
    with pytest.raises(twindsl.TwinDSLError, match="the model reads none"):
        twindsl.fit(LAYOUT + event() + ACE, by_hand(people, found), diagnoses=found)


def test_no_output_replaces_the_diagnoses(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    made = run_command(
        capsys, "simulate", "--mz", 300, "--dz", 300, "--risk", 0.4, "--out", "p.csv",
        "--diagnoses", "d.csv", "--json",
    )  # fmt: skip
    (tmp_path / "m.twin").write_text(made.json["model"])
    refused = run_command(
        capsys, "fit", "m.twin", "p.csv", "--diagnoses", "d.csv", "--out", "d.csv"
    )
    assert (refused.status, "would overwrite" in refused.err) == (2, True)
    result = twindsl.fit("m.twin", "p.csv", diagnoses=tmp_path / "d.csv", **QUICK)
    with pytest.raises(twindsl.TwinDSLError, match="would overwrite"):
        result.export("d.csv")
    result.save("fit.json")
    assert str(tmp_path) not in (tmp_path / "fit.json").read_text()
    assert est(twindsl.load("fit.json"), "A") == est(result, "A")


@pytest.mark.parametrize("dtype", ["object", "category", "string", "string[pyarrow]"])
def test_blank_codes_and_dates_shift_no_other_whatever_the_type(dtype):
    people, found, _ = tables(150)
    found = found.assign(date=found["date"].dt.strftime("%Y-%m-%d")).sample(frac=1, random_state=1)
    blank = found[:4].assign(icd=[None, "I21", None, "I21"], date=[None, None, "1990-01-01", None])
    mixed = pd.concat([found[:3], blank, found[3:]]).astype({"icd": dtype, "date": dtype})
    assert endings(people, mixed)[0] == endings(people, found)[0]
