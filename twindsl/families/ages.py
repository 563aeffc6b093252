"""Ages, from a column or from two columns of dates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from twindsl.common.notices import note, warning, where
from twindsl.errors import DataError, listing
from twindsl.families.twins import Twins
from twindsl.language.declarations import Age
from twindsl.language.syntax import Name, Node
from twindsl.tables.dates.counts import PERIODS, period_middles
from twindsl.tables.dates.days import to_dates

_DAYS_IN_YEAR = 365.25
_OLDEST = 125


def read_ages(wanted: Mapping[str, Age], twins: Twins) -> dict[str, np.ndarray]:
    """The same keys with each twin's age. All dates are read together, in one order."""
    dated = {name for age in wanted.values() if age.born for name in age.columns}
    days: dict[str, np.ndarray] = {}
    if dated:
        cells = {name.text: _date_cells(name, twins) for name in sorted(dated, key=str)}
        days, notes = to_dates(cells, twins.table.options.dates, twins.table.from_1904)
        twins.findings.tell(*notes)
    ages = {}
    for key, age in wanted.items():
        last = twins.column(age.column)
        if age.born:
            years = (days[age.column.text] - days[age.born.text]) / _DAYS_IN_YEAR
            call = f"age({age.born}, {age.column})"
            remedy = f"Mend the dates. `age` takes the birth first: `{call}`."
            last.refuse(years < 0, f"is before `{age.born.text}`", remedy)
            if (old := years > _OLDEST).any():
                rows, written = where(twins.rows[old]), str(age.node)
                twins.findings.tell(warning("age_too_high", age=written, oldest=_OLDEST, rows=rows))
        else:
            years = last.measurements()
            advice = last.advice_for_missing([np.fmin.reduce(years, initial=0)])
            remedy = f"An age is 0 or more. If this means missing, {advice}."
            last.refuse(years < 0, "is negative", remedy)
        ages[key] = years
    return ages


def _date_cells(name: Name, twins: Twins) -> pd.Series:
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


def check_entry(entry: np.ndarray, time: np.ndarray, rows: np.ndarray, node: Node) -> None:
    """A pair enters when the later of its twins does, and both must be at risk then."""
    entry = np.broadcast_to(entry.max(axis=0), time.shape)
    late = entry > time
    if late.any():
        first = zip(entry[late][:4], time[late][:4], strict=True)
        shown = [f"entry {a:g}, exit {b:g}" for a, b in first]
        raise DataError(
            f"entry is after exit in {where(rows[late], shown)}",
            "A pair is in the register only if both twins are alive and unaffected when it enters. "
            "Mend these rows, or leave them out with `subset:`.",
            node.span,
        )
