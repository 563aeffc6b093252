"""The ways in which one date is written, and what each leaves open."""

import calendar
import datetime
import math
import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from twindsl.tables.cells import MISSING, is_number

FIRST_YEAR, LAST_YEAR = 1800, 2200

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NAN = float("nan")
_MONTH_NAMES = (
    "january januar januari",
    "february februar februari",
    "march marts mars märz",
    "april",
    "may maj mai",
    "june juni",
    "july juli",
    "august augusti",
    "september sept",
    "october oktober",
    "november",
    "december desember dezember",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_TIME = (
    r"(?:(?:t|:|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?P<half>[ap]m)? *(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_YEAR, _DAY, _WORD = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)", r"(?P<word>[a-zä]{3,9})"
_PATTERNS = [
    re.compile(pattern + _TIME, re.ASCII)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.]{_DAY}",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>(?:1[89]|2[01])\d\d)(?:-|(?=\d\d$))(?P<month>0\d|1[0-2])",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        rf"(?P<first>\d\d?)(?:[-/. ]|\. )(?P<next>\d\d?)(?:[-/. ]|\. ){_YEAR}",
        rf"{_DAY}(?:st|nd|rd|th)?[-/. ]*{_WORD}[-/., ]*{_YEAR}",
        rf"{_WORD}[-/. ]*{_DAY}(?:st|nd|rd|th)?[-/., ]+{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_WORD}[-/ ]{_DAY}",
    )
]


class Form(IntEnum):
    """What a cell in a column of dates turned out to be."""

    MISSING = 0
    DATE = 1  # Read in one way only.
    EITHER = 2  # Day and month in an order that the cell does not state.
    NUMBER = 3
    SHORT_YEAR = 4
    UNREADABLE = 5


class Reading(NamedTuple):
    """Days since 1970 under each order, NaN where it gives no date. A number stands as it is.

    A date with a day or a month of 00, or with none, is the middle of a period of `length` days.
    """

    form: Form
    dmy: float = _NAN
    mdy: float = _NAN
    length: int = 1


def read_date(value: object, packed: bool = False) -> Reading:
    """Read one cell. With `packed`, seven or eight digits end in the year, as in `24121950`."""
    return _read_text(str(value).strip(), packed)


# Every trait of a batch reads the same dates, and three centuries have about this many days.
@lru_cache(maxsize=2**17)
def _read_text(text: str, packed: bool) -> Reading:
    if text in MISSING:
        return Reading(Form.MISSING)
    text = text.lower().removesuffix(".0")
    if packed and re.fullmatch(r"\d{7,8}", text):
        text = f"{text[:-6]}-{text[-6:-4]}-{text[-4:]}"
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if match is None:
        if not is_number(text):
            return Reading(Form.UNREADABLE)
        number = float(text.replace(",", ".").replace("−", "-"))
        return Reading(Form.NUMBER, number, number)
    parts = match.groupdict()
    if "word" in parts and parts["word"] not in _MONTHS:
        return Reading(Form.UNREADABLE)
    if len(parts["year"]) == 2:
        return Reading(Form.SHORT_YEAR)
    year, time = int(parts["year"]), _time(parts)
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["next"])
        if not first * second:  # The day is lost before the month is.
            middle, length = _period(year, first + second)
            return Reading(
                Form.EITHER, _NAN if first else middle, _NAN if second else middle, length
            )
        dmy, mdy = day_number(year, second, first), day_number(year, first, second)
        return Reading(Form.EITHER, dmy + time, mdy + time)
    month = _MONTHS[parts["word"]] if "word" in parts else int(parts["month"])
    if not month * (day := int(parts.get("day", 0))):
        middle, length = _period(year, month)
        return Reading(Form.DATE, middle, middle, length)
    days = day_number(year, month, day) + time
    return Reading(Form.DATE, days, days)


def _period(year: int, month: int) -> tuple[float, int]:
    """The middle day and the length of a month, or with the month 0 of the year."""
    if math.isnan(first := day_number(year, month or 1, 1)):
        return _NAN, 1
    length = calendar.monthrange(year, month)[1] if month else 365 + calendar.isleap(year)
    return first + (length - 1) // 2, length


def is_date(value: object) -> bool:
    return read_date(value).form in (Form.DATE, Form.EITHER)


def is_open_end(text: str) -> bool:
    """Whether it is the last day of 9999, with which databases end a period that has no end."""
    days = read_date(text)[1:3] if "9999" in text else ()
    return any(day >= day_number(9999, 12, 31) for day in days) and is_date(text)


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970, or NaN for a date that the calendar does not have."""
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return _NAN


def _time(parts: dict[str, str]) -> float:
    """The time of day, as a share of the day."""
    if not parts["hour"]:
        return 0.0
    hour, minute = int(parts["hour"]), int(parts["minute"])
    second = float((parts["second"] or "0").replace(",", "."))
    if hour > (12 if parts["half"] else 24) or minute > 59 or second >= 61:
        return _NAN
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    return (3600 * hour + 60 * minute + second) / 86_400
