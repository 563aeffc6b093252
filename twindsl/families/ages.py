"""Ages, from a column or from two columns of dates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from twindsl.errors import DataError, listing
from twindsl.families.findings import where
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.syntax import Call, Name, Node
from twindsl.tables.dates.counts import PERIODS, period_middles
from twindsl.tables.dates.days import to_dates

_DAYS_IN_YEAR = 365.25
_OLDEST = 125


def age_columns(node: Node) -> tuple[Name, ...]:
    """The column, or the two columns of `age(born, exit)`."""
    if not isinstance(node, Call):
        return (arguments.column(node),)
    arguments.choice(node.function, ["age"], "functions that give an age")
    bound = arguments.bind(node, "age(born, exit)", ["born", "exit"])
    return arguments.column(bound["born"]), arguments.column(bound["exit"])


def read_ages(nodes: Mapping[str, Node], twins: Twins) -> dict[str, np.ndarray]:
    """`time`, and `entry` if it is asked for. All dates are read together, in one order."""
    dated = {
        name for node in nodes.values() if isinstance(node, Call) for name in age_columns(node)
    }
    days: dict[str, np.ndarray] = {}
    if dated:
        cells = {name.text: _date_cells(name, twins) for name in sorted(dated, key=str)}
        days, notes = to_dates(cells, twins.table.options.dates, twins.table.from_1904)
        for note in notes:
            twins.findings.note(note)
    ages = {}
    for key, node in nodes.items():
        names = age_columns(node)
        last = twins.column(names[-1])
        if isinstance(node, Call):
            age = (days[names[1].text] - days[names[0].text]) / _DAYS_IN_YEAR
            remedy = f"Mend the dates. `age` takes the birth first: `age({names[0]}, {names[1]})`."
            last.refuse(age < 0, f"is before `{names[0].text}`", remedy)
            if (old := age > _OLDEST).any():
                twins.findings.warn(
                    f"Possible code for missing: `{node}` is above {_OLDEST} years in "
                    f"{where(twins.rows[old])}. Check those dates."
                )
        else:
            age = last.measurements()
            advice = last.advice_for_missing([np.fmin.reduce(age, initial=0)])
            remedy = f"An age is 0 or more. If this means missing, {advice}."
            last.refuse(age < 0, "is negative", remedy)
        ages[key] = age
    return ages


def _date_cells(name: Name, twins: Twins) -> pd.Series:
    """The column with its missing values masked, and with dates in place of counts of periods."""
    column = twins.column(name)
    unit, *others = {twins.table.units.get(header) for header in twins.headers(name)}
    if others:
        raise DataError(
            f"the columns {listing(twins.headers(name))} count time in different units",
            "Store both as dates of the same kind.",
            name.span,
        )
    if unit is None:
        return column.values.mask(column.missing)
    if unit not in PERIODS:
        raise DataError(
            f"by its format, `{name.text}` counts {unit}, and gives no dates",
            "Store it as ordinary dates, or work out the age beforehand and use that column.",
            name.span,
        )
    twins.findings.note(f"`{name.text}` counts {unit}. The middle of each is taken as its date.")
    return pd.Series(period_middles(column.numbers(), unit), index=column.values.index)


def check_entry(entry: np.ndarray, time: np.ndarray, rows: np.ndarray, node: Node) -> None:
    """A pair enters when the later of its twins does, and both must be at risk then."""
    entry = np.broadcast_to(entry.max(axis=0), time.shape)
    late = entry > time
    if late.any():
        shown = [
            f"entry {a:g}, exit {b:g}" for a, b in zip(entry[late][:4], time[late], strict=False)
        ]
        raise DataError(
            f"entry is after exit in {where(rows[late], shown)}",
            "A pair is in the register only if both twins are alive and unaffected when it enters. "
            "Mend these rows, or leave them out with `subset:`.",
            node.span,
        )
