"""Dates that a file stores as numbers, in the unit and from the origin that it states."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from twindsl.commands.batch.columns import fingerprint
from twindsl.errors import DataError
from twindsl.families.ages import read_ages
from twindsl.families.findings import Findings
from twindsl.families.twins import Twins
from twindsl.language.declarations import read_age
from twindsl.language.parser import parse
from twindsl.results.wording import worded
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table

DAY = pd.Timestamp("1950-03-01")
DAYS = (DAY - pd.Timestamp("1960-01-01")).days
SPSS_SECONDS = (DAY.date() - datetime.date(1582, 10, 14)).days * 86_400


@pytest.fixture
def write(tmp_path):
    def write(kind, style=None, **columns):
        """Each column is a format and its numbers."""
        frame = pd.DataFrame({name: cells for name, (_, cells) in columns.items()}, dtype=float)
        formats = {name: display for name, (display, _) in columns.items()}
        writer = getattr(pyreadstat, f"write_{kind}")
        writer(frame, str(tmp_path / "twins"), variable_format=formats, **(style or {}))
        return tmp_path / "twins"

    return write


def ages(path, suffixes=(), missing=(), **options):
    twins = Twins(read_table(path, ReadOptions(**options)), suffixes, missing, Findings())
    found = read_ages({"time": read_age(parse("z := age(born, exit)")[0].right)}, twins)["time"]
    twins.findings.raise_errors()
    return found, " ".join(map(worded, twins.findings.notices))


def cases(kind, number, formats):
    return [(kind, number, display) for display in formats.split()]


@pytest.mark.parametrize(
    ("kind", "number", "display"),
    [
        *cases("dta", DAYS, "%td %d %-td %tdDD/NN/CCYY %tdDDmonCCYY %dD_m_Y %tdCCYY"),
        *cases("dta", DAYS * 86_400_000, "%tc %tC %tcDDmonCCYY_HH:MM %-tcCCYY"),
        *cases("sav", SPSS_SECONDS, "DATE11 EDATE10 JDATE7 MOYR8 QYR8 WKYR10 DATETIME23.2"),
        *cases("xport", DAYS, "DATE9. DDMMYYP10. MONYY7. EURDFDD10. DANDFDE9. NLDATE20."),
        *cases("xport", DAYS, "WORDDATE18. YYQ6. YYMMN6. JULIAN7. YEAR4. E8601DA10. B8601DA."),
        *cases("xport", DAYS * 86_400, "DATETIME20. DTDATE9. DTMONYY7. E8601DN10. NLDATM30."),
        *cases("xport", DAYS * 86_400, "EURDFDT20. E8601DT23.3 DATEAMPM19."),
    ],
)
def test_format_tells_a_date(write, kind, number, display):
    found = read_table(write(kind, born=(display, [number, None]))).frame["born"]
    assert found.tolist() == [DAY, pd.NaT]


@pytest.mark.parametrize(
    ("kind", "number", "display"),
    [
        *cases("dta", 1950, "%9.0g %ty %tm"),
        *cases("sav", 7, "F8.2 DOLLAR8 MONTH3 WKDAY3"),
        *cases("xport", 1950, "BEST12. DOLLAR8. DATEGRP. YEAR4. MMSS5."),
    ],
)
def test_other_numbers_stay_numbers(write, kind, number, display):
    assert read_table(write(kind, x=(display, [number]))).frame["x"].tolist() == [number]


@pytest.mark.parametrize(
    ("kind", "number", "display"),
    [("dta", 52_200_000, "%tcHH:MM"), ("sav", 52_200, "TIME8"), ("xport", 52_200, "TIME8.")],
)
def test_time_of_day_is_no_date(write, kind, number, display):
    with pytest.raises(DataError, match="not dates: `14:30:00`"):
        ages(write(kind, born=(display, [number, None]), exit=(display, [number, None])))


@pytest.mark.parametrize(
    ("display", "count", "middle"),
    [
        ("%tw", -10 * 52 + 8, "1950-03-01 12:00"),
        ("%tmCCYY-NN", -10 * 12 + 2, "1950-03-16 12:00"),
        ("%tq", -10 * 4, "1950-02-15"),
        ("%th", -10 * 2 + 1, "1950-10-01"),
        ("%ty", 1950, "1950-07-02 12:00"),
    ],
)
def test_period_stands_for_its_middle(write, display, count, middle):
    path = write("dta", born=(display, [count, None, 9999]), exit=("%td", [14_610] * 3))
    found, notes = ages(path, missing=(9999.0,))
    expected = (pd.Timestamp("2000-01-01") - pd.Timestamp(middle)) / pd.Timedelta(days=365.25)
    np.testing.assert_allclose(found, [expected, np.nan, np.nan], rtol=1e-12)  # Rounding only.
    assert "The middle of each" in notes


def test_months_are_not_taken_as_days(write):
    found, _ = ages(write("dta", born=("%tm", [-240, -300]), exit=("%tm", [360, 540])))
    np.testing.assert_allclose(found, [50, 70], atol=1 / 365)  # Leap days.


@pytest.mark.parametrize(
    ("kind", "born", "end", "message"),
    [
        ("dta", "%tbclinic", "%tbclinic", "calendar of its own"),
        ("dta", "%tg", "%td", "calendar of its own"),
        ("dta", "%9.0g", "%tm", "bare numbers"),
        ("xport", "MMSS5.", "MMSS5.", "counts seconds"),
    ],
)
def test_counts_that_give_no_date_are_refused(write, kind, born, end, message):
    with pytest.raises(DataError, match=message):
        ages(write(kind, born=(born, [200]), exit=(end, [800])))


@pytest.mark.parametrize("display", ["%td", "%tm"])
def test_count_beyond_any_calendar_is_refused(write, display):
    with pytest.raises(DataError, match="outside the years"):
        ages(write("dta", born=(display, [0]), exit=(display, [1e30])))


def test_twins_columns_in_different_units_are_refused(write):
    path = write("dta", born=("%td", [0]), exit1=("%tm", [600]), exit2=("%tq", [200]))
    with pytest.raises(DataError, match="`exit1`, `exit2` count time in different units"):
        ages(path, suffixes=("1", "2"))


def test_declared_missing_value_is_no_date(write):
    path = write("sav", {"missing_ranges": {"born": [9.0]}}, born=("MOYR8", [SPSS_SECONDS, 9]))
    assert read_table(path).frame["born"].tolist() == [DAY, pd.NaT]


def sheet(folder, epoch, serial):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["born", "exit"])
    book.active.append([datetime.date(1950, 1, 1), serial])
    book.save(folder / "twins.xlsx")
    return folder / "twins.xlsx"


@pytest.mark.parametrize(
    ("epoch", "serial"), [(CALENDAR_WINDOWS_1900, 36_526), (CALENDAR_MAC_1904, 35_064)]
)
def test_day_numbers_count_from_the_epoch_of_the_workbook(epoch, serial, tmp_path):
    found, notes = ages(sheet(tmp_path, epoch, serial), dates="excel")
    assert found.tolist() == [18_262 / 365.25]  # To 1 January 2000.
    assert ("1904" in notes) == (epoch == CALENDAR_MAC_1904)


def test_batch_tells_the_same_numbers_in_another_count_apart(write, tmp_path):
    tables = [read_table(write("dta", born=(display, [200]))) for display in ("%tm", "%tq")]
    for epoch in (CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904):
        tables.append(read_table(sheet(tmp_path, epoch, 36_526)))
    assert len({fingerprint(table) for table in tables}) == 4
