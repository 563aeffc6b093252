"""Turning the date columns of a model into day numbers, without guessing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError
from twindsl.tables.dates.forms import FIRST_YEAR, LAST_YEAR, Form, day_number, read_date
from twindsl.tables.messages import examples
from twindsl.tables.options import ReadOptions

_FIRST_DAY, _END_DAY = day_number(FIRST_YEAR, 1, 1), day_number(LAST_YEAR + 1, 1, 1)
_SPREADSHEET_ORIGIN = day_number(1899, 12, 30)
_ORIGIN_1904 = day_number(1904, 1, 1)
_LARGEST_DAY_NUMBER = _END_DAY - _SPREADSHEET_ORIGIN
_OLDEST_AGE = 150
# A time zone and its summer times: how many offsets, how far apart, and how far east, in hours.
_OFFSETS, _SPREAD, _NEAREST, _FARTHEST = 6, 3, 0.25, 11
_ISO = "Write dates in full, as in `1950-01-31`"
_ORDER = "Say `--dates dmy` if the day comes first, or `--dates mdy` if the month does."
_FIRST = {"dmy": "day", "mdy": "month"}


@dataclass(frozen=True)
class Dates:
    """Each `day`, NaN where missing, is the middle of a period of `length` days: 1 for a whole
    date, and more where only the month or the year is known.
    """

    day: np.ndarray
    length: np.ndarray

    @classmethod
    def exactly(cls, day: np.ndarray) -> Dates:
        return cls(day, np.ones(len(day), dtype=np.int16))

    @property
    def first(self) -> np.ndarray:
        return self.day - (self.length - 1) // 2

    @property
    def last(self) -> np.ndarray:
        return self.day + self.length // 2

    def take(self, places: np.ndarray) -> Dates:
        return Dates(self.day[places], self.length[places])

    def not_before(self, other: Dates) -> Dates:
        """Moved up to the `other`, where the two periods allow that this is not the earlier."""
        is_moved = (self.day < other.day) & (self.last >= other.first)
        return Dates(np.where(is_moved, other.day, self.day), self.length)

    def not_after(self, other: Dates) -> Dates:
        is_moved = (self.day > other.day) & (self.first <= other.last)
        return Dates(np.where(is_moved, other.day, self.day), self.length)


@dataclass(frozen=True)
class _Column:
    """For each cell its `Form`, its days since 1970 if read as `dmy` and as `mdy`, and its length
    as in `Dates`.
    """

    name: str
    cells: pd.Series
    forms: np.ndarray
    days: dict[str, np.ndarray]
    length: np.ndarray

    def show(self, rows: np.ndarray) -> str:
        return examples(self.name, self.cells[rows])

    def refuse(self, rows: np.ndarray, problem: str, remedy: str) -> None:
        if rows.any():
            raise DataError(f"{problem}: {self.show(rows)}", remedy)


def to_dates(
    columns: Mapping[str, pd.Series], order: str | None, from_1904: bool = False
) -> tuple[dict[str, Dates], tuple[Notice, ...]]:
    """Days since 1970 for each column, and notes on what was detected.

    `order` is `dmy`, `mdy`, `excel` or None. If every column holds day numbers and `order` is
    not `excel`, they are returned as they are, and only their differences have a meaning.
    With `excel` they count from 30 December 1899, or with `from_1904` from 1 January 1904.
    """
    ReadOptions(dates=order).check()
    read = [_read(name, cells, order) for name, cells in columns.items()]
    for column in read:
        _check_cells(column, order)
        _check_numbers(column, order)
    has_numbers = any((column.forms == Form.NUMBER).any() for column in read)
    if has_numbers and order != "excel":
        return _without_origin(read)
    chosen, notes = (order, ()) if order in _FIRST else _detect_order(read, has_numbers)
    origin = _ORIGIN_1904 if from_1904 else _SPREADSHEET_ORIGIN
    if has_numbers and from_1904:
        notes += (note("days_from_1904"),)
    result = {}
    for column in read:
        days = column.days[chosen] + np.where(column.forms == Form.NUMBER, origin, 0)
        column.refuse(
            np.isnan(days) & (column.forms != Form.MISSING),
            f"some dates do not exist if the {_FIRST[chosen]} comes first",
            f"Correct them, or change the order. {_ORDER}",
        )
        if _are_local_midnights(days):
            days = np.ceil(days)
            notes += (note("local_midnights", column=column.name),)
        column.refuse(
            (days < _FIRST_DAY) | (days >= _END_DAY),
            f"some dates lie outside the years {FIRST_YEAR} to {LAST_YEAR}",
            "Correct them. Where one stands for no date, give the real date or an empty cell.",
        )
        result[column.name] = Dates(days, column.length)
    return result, notes


def _are_local_midnights(days: np.ndarray) -> bool:
    """Whether these are dates from east of Greenwich that were saved in UTC, as R saves its local
    times. They then all fall at a few times of the evening before.
    """
    early = np.ceil(days) - days
    if not (early > 0).any() or len(pd.unique(days[early > 0])) < 3:
        return False
    hours = pd.unique(np.round(24 * early[~np.isnan(early)], 3))
    is_one_zone = len(hours) <= _OFFSETS and np.ptp(hours) <= _SPREAD
    return bool(is_one_zone and _NEAREST <= hours.max() <= _FARTHEST)


def _read(name: str, cells: pd.Series, order: str | None) -> _Column:
    if cells.dtype.kind == "M":
        local = cells.dt.tz_localize(None) if getattr(cells.dtype, "tz", None) else cells
        times = local.to_numpy(dtype="datetime64[ms]")
        days = (times - np.datetime64(0, "ms")) / np.timedelta64(1, "D")
        forms = np.where(np.isnan(days), Form.MISSING, Form.DATE)
        return _Column(name, cells, forms, {"dmy": days, "mdy": days}, Dates.exactly(days).length)
    codes, found = pd.factorize(cells)
    distinct = [*found.tolist(), ""]  # The code -1, for NA, picks the last.
    readings = np.array([read_date(value) for value in distinct])
    if order in _FIRST:
        digits = np.array([len(str(x).strip().removesuffix(".0")) == 8 for x in distinct])
        as_ymd = readings[digits & (readings[:, 0] == Form.DATE), 1]
        if not ((as_ymd >= _FIRST_DAY) & (as_ymd < _END_DAY)).any():
            readings = np.array([read_date(value, packed=True) for value in distinct])
    forms, dmy, mdy, length = readings[codes].T
    return _Column(name, cells, forms, {"dmy": dmy, "mdy": mdy}, length.astype(np.int16))


def _check_cells(column: _Column, order: str | None) -> None:
    forms, dmy, mdy = column.forms, column.days["dmy"], column.days["mdy"]
    unreadable, short = forms == Form.UNREADABLE, forms == Form.SHORT_YEAR
    remedy = f"{_ISO}, and leave the cell empty where there is none."
    column.refuse(unreadable, "some values are not dates", remedy)
    column.refuse(short, "some years have two digits, so the century is unknown", f"{_ISO}.")
    absent = (forms != Form.MISSING) & np.isnan(dmy) & np.isnan(mdy)
    remedy = "Correct them." + _if_packed(column, absent, order)
    column.refuse(absent, "some dates do not exist", remedy)
    # A spreadsheet that expects the other order swaps the dates it can, and leaves the rest text.
    either, fixed = forms == Form.EITHER, forms == Form.DATE
    if either.any() and fixed.any() and np.isnan(dmy[either] + mdy[either]).all():
        dates = np.floor(dmy[fixed]).astype(np.int64).astype("datetime64[D]")
        if ((dates - dates.astype("datetime64[M]")).astype(np.int64) < 12).all():
            column.refuse(
                fixed,
                "only dates with a day up to 12 have another form than the rest, so a "
                "spreadsheet may have swapped their day and month",
                f"Go back to the original file. {_ISO}.",
            )


def _check_numbers(column: _Column, order: str | None) -> None:
    """Refuse numbers that are something else than day numbers."""
    rows, values = column.forms == Form.NUMBER, column.days["dmy"]
    if not rows.any():
        return
    years = (values >= FIRST_YEAR) & (values < LAST_YEAR + 1)
    small = np.abs(values) <= _OLDEST_AGE
    codes = np.isin(values, (-9999, -999, 999, 9999, 99999))
    if (years | small | codes)[rows].all():
        remedy = f"{_ISO}, or work out the age beforehand and use that column."
        column.refuse(rows, "some values look like years, ages or codes, not dates", remedy)
    large = rows & (np.abs(values) > _LARGEST_DAY_NUMBER)
    problem = "some numbers are too large to count days, and are not dates like `19500131`"
    column.refuse(large, problem, f"{_ISO}.{_if_packed(column, large, order)}")


def _if_packed(column: _Column, rows: np.ndarray, order: str | None) -> str:
    """A further remedy, if the first of `rows` is a date once its digits end in the year."""
    if order is not None or not rows.any():
        return ""
    reading = read_date(column.cells[rows].iloc[0], packed=True)
    if not any(_FIRST_DAY <= day < _END_DAY for day in (reading.dmy, reading.mdy)):
        return ""
    return f" Or they are digits that end in the year, as in `31011950`. {_ORDER}"


def _without_origin(read: list[_Column]) -> tuple[dict[str, Dates], tuple[Notice, ...]]:
    if len(read) < 2 or any(np.isin(c.forms, (Form.DATE, Form.EITHER)).any() for c in read):
        for column in read:
            column.refuse(
                column.forms == Form.NUMBER,
                "some dates are bare numbers, which Excel, SAS, Stata and R count from "
                "different days",
                f"Say `--dates excel` if they come from a spreadsheet. Otherwise: {_ISO.lower()}.",
            )
    told = note("bare_day_numbers", columns=[column.name for column in read])
    return {column.name: Dates.exactly(column.days["dmy"]) for column in read}, (told,)


def _detect_order(read: list[_Column], has_numbers: bool) -> tuple[str, tuple[Notice, ...]]:
    proof: dict[str, str] = {}
    for column in read:
        for order, other in (("dmy", "mdy"), ("mdy", "dmy")):
            only = ~np.isnan(column.days[order]) & np.isnan(column.days[other])
            if only.any() and order not in proof:
                proof[order] = column.show(only)
    if len(proof) == 2:
        raise DataError(
            f"some dates have the day first ({proof['dmy']}) and some the month ({proof['mdy']})",
            f"{_ISO}, or in one order throughout.",
        )
    if proof:
        (order,) = proof
        return order, (note("date_order", first=_FIRST[order]),)
    # `--dates` cannot be both `excel`, which day numbers need, and an order.
    remedy = f"{_ISO}." if has_numbers else _ORDER
    for column in read:
        differs = (column.forms == Form.EITHER) & (column.days["dmy"] != column.days["mdy"])
        column.refuse(differs, "day and month cannot be told apart", remedy)
    return "dmy", ()
