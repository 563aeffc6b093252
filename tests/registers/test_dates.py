"""A register's dates as its exports hold them: without a day, in local time, or without an end."""

import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest
from support import said
from two_tables import MODEL, QUICK, assert_same, tables

import twindsl


def follow(born, exit_date, vital, diagnosed):
    """The first person's ending and age in days, and the notes."""
    people = pd.DataFrame(
        {"pid": range(8), "born": "19400101", "exit": "20000101", "vital": "dead"}
    )
    people = people.assign(pair=people["pid"] // 2, zyg=["MZ", "MZ", "DZ", "DZ"] * 2)
    people.loc[0, ["born", "exit", "vital"]] = born, exit_date, vital
    found = pd.DataFrame({"pid": [0, 2, 4], "icd": "C18", "date": [diagnosed, *["19900000"] * 2]})
    study = (
        twindsl.Model(MODEL.replace(", by = 80", ""))._load(people, {"diagnoses": found})[0].only
    )
    is_first = study.dyads.rows == 1
    (time,), (is_case,) = (
        study.dyads.values["time"][is_first],
        study.follow_up.case_by(99)[is_first],
    )
    return is_case, round(time * 365.25), said(study.account.notices)


@pytest.mark.parametrize(
    ("born", "exit_date", "vital", "diagnosed", "is_case", "end"),
    [
        ("19400101", "20000101", "dead", "19900000", True, "1990-07-02"),
        ("19400101", "20000101", "dead", "199006", True, "1990-06-15"),
        ("19400101", "19900301", "emigrated", "19900000", True, "1990-03-01"),
        ("19400101", "19891231", "emigrated", "19900000", False, "1989-12-31"),
        ("19401101", "20000101", "dead", "19400000", True, "1940-11-01"),
        ("19401101", "20000101", "dead", "19401000", False, "2000-01-01"),
        ("19400101", "19900000", "emigrated", "19901120", True, "1990-07-02"),
        ("19401101", "19400000", "dead", "20050101", False, "1940-11-01"),
    ],
)
def test_a_period_is_its_middle_within_the_persons_life(
    born, exit_date, vital, diagnosed, is_case, end
):
    found = follow(born, exit_date, vital, diagnosed)
    assert found[:2] == (is_case, (pd.Timestamp(end) - pd.Timestamp(born)).days)
    count = 2 + (diagnosed.endswith("00") or len(diagnosed) == 6)
    assert any(f"`date` lacks the day or the month in {count} rows" in each for each in found[2])


def test_a_diagnosis_in_the_month_of_birth_is_not_before_it():
    is_case, days, notes = follow("194006", "20000101", "dead", "19400603")
    assert (is_case, days) == (True, 0)
    assert any("`born` lacks the day or the month in 1 row" in each for each in notes)


def test_an_event_in_the_year_of_birth_has_no_negative_age():
    data = pd.DataFrame(
        {"id": [1, 1, 2, 2], "zyg": ["MZ"] * 2 + ["DZ"] * 2, "status": [2, 0, 1, 0]}
    )
    data = data.assign(born="19401101", exit=["20000000", "20000101", "19400000", "20000101"])
    text = "pair: id; zygosity: zyg; outcome: y = event(age(born, exit), status, cause = 2)"
    assert twindsl.Model(text)._load(data, {})[0].only.dyads.values["time"].min() == 0


@pytest.mark.parametrize("never", ["9999-12-31", "31DEC9999", "31.12.9999 23:59:59"])
def test_the_last_day_of_9999_is_a_blank(never):
    people, found, _ = tables()
    people.loc[5, "born"] = None
    written = people.assign(
        **{x: people[x].dt.strftime("%Y-%m-%d").fillna(never) for x in ("born", "exit")}
    )
    ours, clean = (twindsl.fit(MODEL, x, diagnoses=found, **QUICK) for x in (written, people))
    assert_same(ours, clean)
    assert ours.to_dict()["data"]["left_out"]["missing born"] == 1


def as_int96(people, path):
    table = pyarrow.Table.from_pandas(
        people.astype({"exit": "datetime64[us]"}).fillna({"exit": pd.Timestamp("9999-12-31")})
    )
    pyarrow.parquet.write_table(
        table, path, use_deprecated_int96_timestamps=True, store_schema=False
    )


def in_utc(people, path):
    zone = {"ambiguous": False, "nonexistent": "shift_forward"}
    dates = {
        x: people[x].dt.tz_localize("Europe/Oslo", **zone).dt.tz_convert("UTC")
        for x in ("born", "exit")
    }
    people.assign(**dates).to_parquet(path)


def with_index(people, path):
    assert people["pid"].tolist() == list(range(1, len(people) + 1))
    people.drop(columns="pid").set_axis(pd.RangeIndex(1, len(people) + 1, name="pid")).to_parquet(
        path
    )


@pytest.mark.parametrize("write", [as_int96, in_utc, with_index])
def test_parquet_gives_the_result_of_the_table_in_memory(write, tmp_path):
    people, found, _ = tables()
    write(people, tmp_path / "people.parquet")
    clean = twindsl.fit(MODEL, people, diagnoses=found, **QUICK)
    assert_same(twindsl.fit(MODEL, tmp_path / "people.parquet", diagnoses=found, **QUICK), clean)
    if write is with_index:
        table = pyarrow.parquet.read_table(tmp_path / "people.parquet")
        assert_same(twindsl.fit(MODEL, table, diagnoses=found, **QUICK), clean)
