"""Columns of dates, and the columns that are worked out from others."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from twindsl.common.notices import note, where
from twindsl.errors import DataError, listing
from twindsl.families.column import Column
from twindsl.families.findings import Findings
from twindsl.language.derived import Derived
from twindsl.language.expressions import DATA_FUNCTIONS, evaluate
from twindsl.language.syntax import Name, Number, Text
from twindsl.tables.dates.counts import PERIODS, period_middles
from twindsl.tables.dates.days import Dates, to_dates
from twindsl.tables.table import Table

NUMPY_FUNCTIONS = {name: getattr(np, name) for name in DATA_FUNCTIONS}


class ColumnSource(Protocol):
    """What is needed here of `Twins`, which comes to this module for its derived columns."""

    @property
    def table(self) -> Table: ...

    @property
    def findings(self) -> Findings: ...

    @property
    def rows(self) -> np.ndarray: ...

    def column(self, name: Name) -> Column: ...

    def headers(self, name: Name) -> list[str]: ...


def derived_values(name: Derived, twins: ColumnSource) -> pd.Series:
    """Missing where a column behind it is."""
    if isinstance(name.source, Text | Number):
        return pd.Series(name.source.value, twins.rows)
    if name.form != "cut":
        (days,) = (each.day for each in read_days(name.source.names(), twins)[0].values())
        return pd.Series(calendar_year(days) if name.form == "year" else np.floor(days), twins.rows)
    columns = {each: twins.column(each) for each in name.source.names()}
    with np.errstate(all="ignore"):
        x = evaluate(name.source, lambda n: columns[n].measurements(), np.float64, NUMPY_FUNCTIONS)
    missing = np.any([column.missing for column in columns.values()], axis=0)
    if isinstance(name.source, Name):
        missing |= np.isnan(x)
    complaint = f"gives `{name.source}` no value"
    remedy = "Mend these rows, or leave them out with `subset:`."
    next(iter(columns.values())).refuse(np.isnan(x) & ~missing, complaint, remedy)
    place = np.searchsorted([each.value for each in name.breaks], x, side="right")
    classes = pd.Categorical.from_codes(np.where(np.isnan(x), -1, place), name.classes)
    return pd.Series(classes.remove_unused_categories(), twins.rows)


def read_days(names: Iterable[Name], twins: ColumnSource) -> tuple[dict[str, Dates], bool]:
    """`read_dates`, with a note that counts those which are not whole."""
    names = sorted(set(names), key=str)
    dates, since_1970 = read_dates(names, twins)
    for name in names:
        if not twins.table.units.get(twins.headers(name)[0]):
            note_periods(name, twins.rows[dates[name.text].length > 1], twins.findings)
    return dates, since_1970


def read_dates(names: Sequence[Name], twins: ColumnSource) -> tuple[dict[str, Dates], bool]:
    """Columns of dates, all read in one order, and whether their days count from 1970. Bare day
    numbers count from an unknown day.
    """
    cells = {name.text: _date_cells(name, twins) for name in names}
    dates, notes = to_dates(cells, twins.table.options.dates, twins.table.from_1904)
    twins.findings.tell(*notes)
    for name in names:
        if unit := twins.table.units.get(twins.headers(name)[0]):
            dates[name.text].length[:] = PERIODS[unit]
    return dates, all(each.code != "bare_day_numbers" for each in notes)


def note_periods(name: Name, rows: np.ndarray, findings: Findings) -> None:
    if len(rows):
        findings.tell(note("partial_dates", column=name.text, rows=where(rows)))


def calendar_year(days: np.ndarray) -> np.ndarray:
    dates = np.floor(np.nan_to_num(days)).astype(np.int64).astype("datetime64[D]")
    return np.where(np.isnan(days), np.nan, 1970.0 + dates.astype("datetime64[Y]").astype(np.int64))


def _date_cells(name: Name, twins: ColumnSource) -> pd.Series:
    """The column with its missing values masked, and with dates in place of counts of periods."""
    column = twins.column(name)
    unit, *others = {twins.table.units.get(header) for header in twins.headers(name)}
    if others:
        problem = f"the columns {listing(twins.headers(name))} count time in different units"
        raise DataError(problem, "Store both as dates of the same kind.", name.span)
    if unit is None:
        return column.values.mask(column.missing)
    if unit not in PERIODS:
        problem = f"by its format, `{name.text}` counts {unit}, and gives no dates"
        remedy = "Store it as ordinary dates, or work out the age beforehand and use that column."
        raise DataError(problem, remedy, name.span)
    twins.findings.tell(note("dates_from_periods", column=name.text, unit=unit))
    return pd.Series(period_middles(column.numbers(), unit), index=column.values.index)
