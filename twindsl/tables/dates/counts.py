"""Stata, SPSS and SAS store dates as numbers. A column's display format says what they count."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twindsl.tables.dates.forms import FIRST_YEAR, LAST_YEAR

_MILLISECONDS = {"milliseconds": 1, "seconds": 1000, "days": 86_400_000}
_MONTHS = {"months": 1, "quarters": 3, "half-years": 6, "years": 12}
_WEEKS_IN_YEAR = 52  # Stata's last week takes the days that are left.
_CALENDAR = np.array(["0001-01-01", "10000-01-01"], dtype="datetime64[ms]").astype(np.int64)

# Each with its greatest length in days.
PERIODS = {"weeks": 9, "months": 31, "quarters": 92, "half-years": 184, "years": 366}


@dataclass(frozen=True)
class TimeUnit:
    """What the numbers of a column count, and from which day.

    `origin` is None for a time of day, a duration, and Stata's `PERIODS`.
    """

    name: str
    origin: str | None = None

    @property
    def is_date_or_time(self) -> bool:
        """The others stay numbers, so that a year of birth can be a covariate."""
        return self.name in _MILLISECONDS


_DAYS = TimeUnit("days", "1960-01-01")
_SECONDS = TimeUnit("seconds", "1960-01-01")
_DURATION = TimeUnit("seconds of a time")  # It stays a number, but gives no date.
_STATA = {
    r"%-?tc(HH|Hh|hH|hh):MM(:SS)?": TimeUnit("milliseconds"),
    r"%-?t[cC].*": TimeUnit("milliseconds", "1960-01-01"),
    r"%-?t?d.*": _DAYS,
    r"%-?tw.*": TimeUnit("weeks"),
    r"%-?tm.*": TimeUnit("months"),
    r"%-?tq.*": TimeUnit("quarters"),
    r"%-?th.*": TimeUnit("half-years"),
    r"%-?ty.*": TimeUnit("years"),
    r"%-?t.*": TimeUnit("steps of a calendar of its own"),
}
_SPSS = {
    r"[AEJS]?DATE|MOYR|QYR|WKYR|DATETIME|YMDHMS": TimeUnit("seconds", "1582-10-14"),
    r"D?TIME": TimeUnit("seconds"),
    r"MTIME": _DURATION,
}
# Three letters before `DF` name a language, as in `EURDFDD` and `DANDFDD`.
_SAS = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)": _SECONDS,
    r"(B|E|IS)8601(D[NTXZ]|LX)|[A-Z]{3}DFDT|NLDATM[A-Z]*": _SECONDS,
    r"TIME|TIMEAMPM|TOD|HHMM|(B|E|IS)8601TM": TimeUnit("seconds"),
    r"HOUR|MMSS|(B|E|IS)8601(T[XZ]|LZ)|NLTIM(E|AP)": _DURATION,
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|YYQZ|YYWEEK[UVW]": _DAYS,
    r"(WEEK|WORD)DAT[EX]|WEEK[UVW]|JULIAN|PDJUL[GI]|NENGO|MINGUO|H(EB)?DATE": _DAYS,
    r"(B|E|IS)8601DA|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|NLDATE[A-Z]*": _DAYS,
}
_SAS_DATE_PARTS = r"YEAR|QTRR?|MONTH|MONNAME|DAY|JULDAY|WEEKDAY|DOWNAME"


def time_unit(column: pd.Series, display: str, file_format: str) -> TimeUnit | None:
    """What a column of numbers counts, or None if its format is not one of dates or times."""
    if file_format == "dta":
        return _first_match(_STATA, display)
    name = display.upper().rstrip("0123456789.")
    if file_format == "sav":
        return _first_match(_SPSS, name)
    if re.fullmatch(_SAS_DATE_PARTS, name):
        # These formats belong on dates, but are also put on plain years and months by mistake.
        numbers = column.dropna()
        plain = numbers.between(FIRST_YEAR, LAST_YEAR) | numbers.between(0, 366)
        return None if plain.all() else _DAYS
    return _first_match(_SAS, name)


def as_dates_or_times(column: pd.Series, unit: TimeUnit) -> pd.Series:
    """Dates, or with no origin, times as text such as `14:30:00`."""
    elapsed = column.to_numpy(dtype=np.float64, na_value=np.nan) * _MILLISECONDS[unit.name]
    if unit.origin is None:
        return pd.Series(elapsed, index=column.index).map(_clock, na_action="ignore")
    origin = np.datetime64(unit.origin, "ms").astype(np.int64)
    return pd.Series(_dates(origin + elapsed), index=column.index)


def period_middles(counts: np.ndarray, unit: str) -> np.ndarray:
    """The middle of each of Stata's `PERIODS`. They count from 1960, but years are as they read."""
    counts = np.floor(counts) - (1960 if unit == "years" else 0)
    if unit == "weeks":
        years, weeks = np.divmod(counts, _WEEKS_IN_YEAR)
        return _dates(_month_start(12 * years) + (7 * weeks + 3.5) * _MILLISECONDS["days"])
    months = _MONTHS[unit]
    return _dates((_month_start(months * counts) + _month_start(months * (counts + 1))) / 2)


def _first_match(formats: dict[str, TimeUnit], name: str) -> TimeUnit | None:
    return next((unit for pattern, unit in formats.items() if re.fullmatch(pattern, name)), None)


def _month_start(months: np.ndarray) -> np.ndarray:
    """Milliseconds since 1970, for months since 1960."""
    steps = np.clip(np.nan_to_num(months), -1e6, 1e6).astype("timedelta64[M]")
    starts = (np.datetime64("1960-01") + steps).astype("datetime64[ms]").astype(np.float64)
    return np.where(np.isnan(months), np.nan, starts)


def _dates(milliseconds: np.ndarray) -> np.ndarray:
    """From 1970. What no calendar holds goes to the year 1, where an age refuses it."""
    is_outside = (milliseconds < _CALENDAR[0]) | (milliseconds >= _CALENDAR[1])
    return np.rint(np.where(is_outside, _CALENDAR[0], milliseconds)).astype("datetime64[ms]")


def _clock(milliseconds: float) -> str:
    minutes, seconds = divmod(abs(milliseconds) / 1000, 60)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if milliseconds < 0 else ""
    return f"{sign}{hours:02.0f}:{minutes:02.0f}:{seconds:09.6f}".removesuffix(".000000")
