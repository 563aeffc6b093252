"""Quoted dates, `year` and `cut`."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ACE, EVENT, notice

import twindsl
from twindsl.families.derived import calendar_year

OPENS, CLOSES = pd.Timestamp("1943-01-01"), pd.Timestamp("2015-12-31")
FIT = {"intervals": "wald"}


def register():
    """Dates, and the ages and years that pandas makes of them."""
    data = twindsl.simulate(born=(1890, 1970), opens=1944, risk=0.4, mz=800, dz=800, by=80).data
    born = CLOSES - pd.to_timedelta(np.round(data["until"] * 365.25), unit="D")
    end = (born + pd.to_timedelta(np.ceil(data["time"] * 365.25), unit="D")).clip(upper=CLOSES)
    dates = {"time": end, "entry": OPENS, "until": CLOSES}
    ages = {name: ((date - born).dt.days / 365.25).clip(lower=0) for name, date in dates.items()}
    return data.assign(**ages, birth=born, end=end, opens=OPENS, born=born.dt.year)


DATA = register()
AGES = EVENT.replace("95", "80, entry = entry, until = until") + ACE
DATES = (
    AGES.replace("(time", "(age(birth, end)")
    .replace("= entry", '= age(birth, "1943-01-01")')
    .replace("= until", '= age(birth, "2015-12-31")')
)
CALENDAR = 'censoring ~ km(zyg, weights = "calendar", check = false)\n'


def estimates(text, data=DATA, **options):
    return twindsl.fit(text, data, **FIT, **options).estimates[["est", "se"]].to_numpy()


def as_text(data, form="%d.%m.%Y"):
    return data.assign(**{name: data[name].dt.strftime(form) for name in ("birth", "end", "opens")})


def as_wide(data):
    twins = data.assign(twin=data.groupby("id").cumcount() + 1).pivot(index="id", columns="twin")
    return twins.set_axis([f"{name}_T{twin}" for name, twin in twins.columns], axis=1)


@pytest.mark.parametrize("form", ["dates", "text", "wide", "column"])
def test_quoted_dates_give_the_ages_and_years_that_pandas_does(form):
    text = f"{DATES}y ~ year(birth); subset: birth >= '1900-01-01'\n{CALENDAR}"
    text = text.replace("pair: id", "pair: wide()") if form == "wide" else text
    text = text.replace('"1943-01-01"', "opens") if form == "column" else text
    data = {"text": as_text, "wide": as_wide}.get(form, pd.DataFrame)(DATA)
    expected = estimates(f"{AGES}y ~ born; subset: born >= 1900\n{CALENDAR}")
    assert estimates(text, data) == pytest.approx(expected, rel=1e-6)
    checked = twindsl.Model(text).check(data)
    assert "those born 1900 to 1935, by age 80" in notice(checked, "birth_cohorts")
    assert "Entry is at age 0 in" in notice(checked, "born_after_opening")


@given(st.dates(datetime.date(1700, 1, 1), datetime.date(2200, 12, 31)), st.floats(0, 0.99))
def test_the_year_of_any_moment_is_the_calendars(date, time):
    days = (date - datetime.date(1970, 1, 1)).days + time
    assert calendar_year(np.array([days, np.nan])) == pytest.approx(
        [date.year, np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    "lines",
    [
        "y ~ {}",
        "y ~ factor({}, ref = '>=1925')",
        "group: {}",
        "censoring ~ km(zyg + {})",
        "subset: {} != '1910 to <1925'",
        "subset: {} %in% c('<1910', '>=1925')",
    ],
)
def test_cut_stands_wherever_a_column_of_classes_does(lines):
    labels = ["<1910", "1910 to <1925", ">=1925"]
    data = DATA.assign(made=pd.cut(DATA["born"], [0, 1910, 1925, 3000], right=False, labels=labels))
    expected = estimates(AGES + lines.format("made"), data)
    for call in ("cut(year(birth), c(1910, 1925))", "cut(born + 0, c(-Inf, 1910, 1925, Inf))"):
        assert estimates(AGES + lines.format(call)) == pytest.approx(expected, rel=1e-9)


def test_dates_can_be_breaks_and_a_year_can_be_set_with_at():
    by_date = estimates(AGES + 'y ~ cut(birth, c("1920-01-01"))')
    assert by_date == pytest.approx(estimates(AGES + "y ~ cut(born, c(1920))"))
    at_year = estimates(f"{AGES}{CALENDAR}y ~ year(birth)", at={"year(birth)": 1920})
    assert at_year == pytest.approx(estimates(f"{AGES}{CALENDAR}y ~ born", at={"born": 1920}))


def test_a_missing_date_is_counted():
    data = DATA.assign(birth=DATA["birth"].mask(DATA["id"] == DATA["id"].iloc[0]))
    for lines, reason in (
        ("y ~ cut(year(birth), c(1920))", "missing cut(year(birth), c(1920))"),
        ("subset: '1800-01-01' < birth", "missing value in the subset's condition"),
    ):
        assert twindsl.Model(AGES + lines).check(data).to_dict()["data"]["left_out"] == {reason: 2}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (DATES.replace("2015-12-31", "2015-02-30"), '"2015-02-30" is not a date'),
        (DATES.replace("2015-12-31", "31.12.2015"), "Write the year, the month and the day"),
        (DATES.replace('"2015-12-31"', "2015-12-31"), "a date in quotes"),
        (DATES.replace("2015-12-31", "2010-12-31"), "exit is after the register closes"),
        (DATES.replace("2015-12-31", "1950-12-31"), "`birth` is after 1950-12-31"),
        (DATES.replace('birth, "1943-01-01"', "end, birth"), "takes the birth first"),
        (DATES.replace('age(birth, "2015-12-31")', '"2015-12-31"'), "an age belongs here"),
        (DATES.replace("age(birth, end)", 'age("1900-01-01", "1950-01-01")'), "names no column"),
        (DATES + "y ~ birth", r"year\(birth\)"),
        (DATES + "subset: birth > 1900", r"year\(birth\)"),
        (AGES + "y ~ year(born)", "look like years"),
        (AGES + "y ~ year(birht)", "no column `birht`"),
        (AGES + "subset: year(birth) > '1900-01-01'", "is no column of dates"),
        (AGES + "y ~ cut(born, c(1930, 1900))", "the breaks must rise"),
        (AGES + "y ~ cut(born, 4)", "breaks in `c"),
        (AGES + "y ~ cut(zyg, c(1))", "is not a number"),
        (AGES + "y ~ cut(log(1930 - born), c(1))", "no value"),
        (AGES + "y ~ I(cut(born, c(1920)) + 1)", "holds labels"),
        (AGES + "y ~ cut(time, c(60))", "part of the outcome"),
    ],
)
def test_what_has_no_meaning_is_refused(text, complaint):
    with pytest.raises(twindsl.TwinDSLError, match=complaint):
        twindsl.fit(text, as_text(DATA))


def test_a_quoted_date_is_not_set_beside_day_numbers_of_unknown_origin():
    origin = pd.Timestamp("1899-12-30")
    data = DATA.assign(**{name: (DATA[name] - origin).dt.days for name in ("birth", "end")})
    with pytest.raises(twindsl.TwinDSLError, match="--dates excel"):
        twindsl.fit(DATES, data)
    assert estimates(DATES, data, dates="excel") == pytest.approx(estimates(AGES))
