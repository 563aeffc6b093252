"""Dates and numbers in cells."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twindsl.errors import DataError
from twindsl.results.wording import worded
from twindsl.tables.cells import to_numbers
from twindsl.tables.dates.days import to_dates

EPOCH = datetime.date(1970, 1, 1)
DAY = (datetime.date(1950, 1, 31) - EPOCH).days


def convert(order=None, **columns):
    series = {name: pd.Series(x, index=range(2, 2 + len(x))) for name, x in columns.items()}
    dates, notes = to_dates(series, order)
    return {name: each.day for name, each in dates.items()}, notes


@pytest.mark.parametrize(
    ("cell", "order"),
    [
        *[
            (cell, None)
            for cell in (
                *("1950-01-31", "1950/1/31", " 1950-01-31T00:00:00Z", "19500131", 19500131),
                *("31/01/1950", "31.1.1950", "1/31/1950 12:00 AM", "31jan1950", "31-Jan-1950"),
                *("31. januar 1950", "January 31, 1950", "31JAN1950:00:00:00"),
                datetime.date(1950, 1, 31),
                pd.Timestamp("1950-01-31"),
                pd.Timestamp("1950-01-31", tz="UTC"),
            )
        ],
        (18294, "excel"),
        ("18294", "excel"),
        (31011950, "dmy"),
        (1311950, "mdy"),
        (19500131, "dmy"),
    ],
)
def test_forms_of_one_date(cell, order):
    np.testing.assert_array_equal(convert(order, born=[cell, None])[0]["born"], [DAY, np.nan])


@pytest.mark.parametrize(
    ("cells", "middle"),
    [
        (["19900000", 19900000, "1990-00-00", "00.00.1990", 199000, "19900015"], "1990-07-02"),
        (
            ["19900600", "199006", 199006, "1990-06", "1990-06-00", "00/06/1990", "6/1990"],
            "1990-06-15",
        ),
        (["20000200", "02/00/2000"], "2000-02-15"),
    ],
)
def test_a_date_without_its_day_is_the_middle_of_its_period(cells, middle):
    for cell in cells:
        (dates,) = to_dates({"date": pd.Series([cell])}, None)[0].values()
        period = pd.Period(middle, "Y" if middle.endswith("07-02") else "M")
        found = [np.datetime64(int(x[0]), "D") for x in (dates.first, dates.day, dates.last)]
        assert list(map(str, found)) == [
            str(period.asfreq("D", "start")),
            middle,
            str(period.asfreq("D")),
        ]


@pytest.mark.parametrize(
    "zone", ["Europe/Copenhagen", "Europe/Helsinki", "Europe/London", "America/Chicago", "UTC"]
)
def test_local_midnights_that_were_saved_in_utc_keep_their_dates(zone):
    dates = pd.date_range("1902-01-20", periods=120, freq="353D")
    times = dates.tz_localize(zone, ambiguous=False, nonexistent="shift_forward").tz_convert("UTC")
    for cells in (times, times.strftime("%Y-%m-%dT%H:%M:%SZ")):
        days = np.floor(convert(born=list(cells))[0]["born"])
        assert days.tolist() == [(each.date() - EPOCH).days for each in dates]


@pytest.mark.parametrize("times", [["23:59:59"], ["12:00"], ["08:00", "22:00"]])
def test_other_times_of_day_move_no_date(times):
    cells = [f"1950-01-{31 - i} {times[i % len(times)]}" for i in range(9)]
    assert np.floor(convert(born=cells)[0]["born"]).tolist() == [DAY - i for i in range(9)]


def test_time_of_day_is_a_share_of_the_day():
    days, _ = convert(a=["1950-01-31 18:00"], b=[pd.Timestamp("1950-01-31 18:00")])
    assert [days["a"][0], days["b"][0]] == [DAY + 0.75] * 2


def test_one_column_settles_the_order_of_another():
    days, notes = convert(born=["01/02/1950"], exit=["13/02/2000"])
    assert days["born"][0] == DAY + 1
    assert "day first" in worded(notes[0])


def test_day_numbers_in_all_columns_give_differences():
    days, notes = convert(born=[-3000, 200], exit=[15000, 9000])
    assert (days["exit"] - days["born"]).tolist() == [18000, 8800]
    assert "bare numbers" in worded(notes[0])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"born": ["01/01/1950", "01/02/1950"]}, "told apart: `01/02/1950`.* row 3\n.*--dates dmy"),
        ({"born": ["13/01/1950"], "exit": ["01/13/2000"]}, "day first .*`born`.* month .*`exit`"),
        ({"born": ["01/13/1950"], "order": "dmy"}, "do not exist if the day comes first"),
        ({"born": ["1950-01-31", "1950-02-30"]}, "do not exist: `1950-02-30`.* row 3"),
        ({"born": ["31/01/50"]}, "two digits"),
        ({"born": ["31jan50"]}, "two digits"),
        ({"born": [1950, 1951], "exit": [2000.5, 2001]}, "look like years"),
        ({"born": ["1950-01-31", "1950"], "order": "excel"}, "look like years"),
        ({"born": [18294], "exit": [71.5]}, "look like years, ages"),
        ({"born": [18294], "exit": ["2000-01-01"]}, "bare numbers.*\n.*--dates excel"),
        ({"born": [500131], "exit": [991231]}, "too large"),
        ({"born": [31011950]}, "--dates dmy"),
        ({"exit": ["2999-12-31"]}, "outside the years"),
        ({"exit": ["00000000"]}, "do not exist"),
        ({"exit": ["19901300"]}, "do not exist"),
        ({"born": [190106, 450312]}, "too large"),
        ({"exit": ["alive"]}, "not dates: `alive`"),
        ({"born": ["1950-02-01", "01/25/1950"]}, "swapped"),
    ],
)
def test_ambiguous_or_impossible_dates_are_refused(columns, message):
    with pytest.raises(DataError, match=message):
        convert(**columns)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.dates(datetime.date(1800, 1, 1), datetime.date(2100, 1, 1)), min_size=1),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y"]),
)
def test_dates_are_read_right_or_asked_about(dates, form):
    cells = [date.strftime(form) for date in dates]
    order = {"%d/%m/%Y": "dmy", "%m/%d/%Y": "mdy"}.get(form)
    expected = [(date - EPOCH).days for date in dates]
    assert convert(order, born=cells)[0]["born"].tolist() == expected
    if order and all(x.day <= 12 for x in dates) and any(x.day != x.month for x in dates):
        with pytest.raises(DataError, match="told apart"):
            convert(born=cells)
    else:
        assert convert(born=cells)[0]["born"].tolist() == expected


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_numbers_in_text(dtype):
    cells = pd.Series(
        ["007", " −1,5", "1e+05", "1.234", "1 234", "1 23", "1_0", "inf", None], dtype=dtype
    )
    np.testing.assert_array_equal(
        to_numbers(cells, ","), [7, -1.5, 1e5, np.nan, 1234] + [np.nan] * 4
    )
    np.testing.assert_array_equal(
        to_numbers(cells, "."), [7, np.nan, 1e5, 1.234, 1234] + [np.nan] * 4
    )
