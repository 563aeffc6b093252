"""Ages, from a column or from two dates."""

from collections.abc import Mapping

import numpy as np

from twindsl.common.notices import RowNumbers, note, where
from twindsl.errors import DataError
from twindsl.families.derived import calendar_year, read_days
from twindsl.families.findings import are_isolated_errors
from twindsl.families.twins import Twins
from twindsl.language.declarations import Age
from twindsl.language.syntax import Name, Node, Number
from twindsl.tables.dates.days import Dates

DAYS_IN_YEAR = 365.25
OLDEST = 125


def read_ages(wanted: Mapping[str, Age], twins: Twins) -> dict[str, np.ndarray]:
    """The same keys with each twin's age. Where a date of birth is known, `born` has its year."""
    dated = [age for age in wanted.values() if age.born]
    days, since_1970 = read_days((name for age in dated for name in age.columns), twins)
    for age in (age for age in dated if len(age.columns) == 1):
        require_known_origin(since_1970, age.columns[0], "a quoted date", age.node)

    def on(date: Node) -> Dates:
        if isinstance(date, Number):
            return Dates.exactly(np.full(len(twins.places), date.value))
        return days[date.names()[0].text]

    ages = {}
    for key, age in wanted.items():
        if age.born:
            years = (on(age.end).not_before(on(age.born)).day - on(age.born).day) / DAYS_IN_YEAR
            ages[key] = _from_dates(key, age, years, twins)
        else:
            column = twins.column(age.columns[0])
            years = ages[key] = column.measurements()
            if (negative := years < 0).any():
                advice = column.advice_for_missing([years[negative].min()])
                remedy = f"An age is 0 or more. If this means missing, {advice}."
                if key == "entry":
                    remedy += " A twin born after the register opened enters at 0."
                column.refuse(negative, "is negative", remedy)
    births = [age.born for age in dated if isinstance(age.born, Name)]
    if births and since_1970:
        ages["born"] = calendar_year(days[births[0].text].day)
    return ages


def require_known_origin(since_1970: bool, column: Name | None, other: str, node: Node) -> None:
    if not since_1970:
        held = f"`{column.text}` holds" if column else "the people's dates are"
        raise DataError(
            f"{held} bare numbers, which Excel, SAS, Stata and R count from different days, so "
            f"{other} cannot be set beside them",
            "Say `--dates excel` if they come from a spreadsheet, or store them as dates.",
            node.span,
        )


def _from_dates(key: str, age: Age, years: np.ndarray, twins: Twins) -> np.ndarray:
    """Entry is 0 for those born after its date. If two columns give that for every twin, they
    are more likely in the wrong order.
    """
    is_column = isinstance(age.end, Name)
    if key == "entry" and (later := years < 0).any() and ((years >= 0).any() or not is_column):
        twins.findings.tell(note("born_after_opening", rows=len(np.unique(twins.rows[later]))))
        years = np.maximum(years, 0)
    order = f"`age` takes the birth first: `{age.node}`."
    if is_column:
        born = age.born.text if isinstance(age.born, Name) else age.born
        complaint, remedy = f"is before `{born}`", f"Mend the dates. {order}"
    else:
        complaint, remedy = f"is after {age.end}", f"Leave them out with `subset:`. {order}"
    twins.column(age.columns[-1]).refuse(years < 0, complaint, remedy)
    if key == "time":
        check_oldest(years, age.node, twins)
    return years


def check_oldest(years: np.ndarray, age: Node, twins: Twins) -> None:
    """Of ages at exit that come from dates. The trait leaves out the few that are impossible."""
    if not (old := years > OLDEST).any():
        return
    rows = where(np.unique(twins.rows[old]))
    if are_isolated_errors(int(old.sum()), len(old)):
        twins.findings.tell(note("age_too_high", age=str(age), oldest=OLDEST, rows=rows))
    else:
        remedy = (
            "Mend the dates. Empty those that stand for unknown or for no exit yet, and give "
            "anyone who was lost to follow-up the date of that."
        )
        twins.findings.fail(
            DataError(f"`{age}` is above {OLDEST} years in {rows}", remedy, age.span)
        )


def check_until(until: np.ndarray, time: np.ndarray, rows: np.ndarray, age: Age) -> None:
    """Nobody is followed after the register closes. Ages in a column may have been rounded."""
    late = time > until + (1 / DAYS_IN_YEAR if age.born else 1)
    if late.any():
        raise DataError(
            f"exit is after the register closes in {_rows(late, rows, exit=time, until=until)}",
            "`until` is the age that a twin, dead or alive, has reached when the register closes. "
            "Check it, or censor these twins at that age.",
            age.node.span,
        )


def check_entry(entry: np.ndarray, time: np.ndarray, rows: np.ndarray, node: Node) -> None:
    """Of the censored. Whoever fell ill or died before entry is left out and counted, but a
    follow-up that is cut short before it starts is more likely on another scale of time.
    """
    late = entry > time
    if late.any():
        raise DataError(
            f"entry is after exit in {_rows(late, rows, entry=entry, exit=time)}",
            "Both must be ages, and not years of follow-up. Mend these rows, or if they are of "
            "people who were lost before the register opened, leave them out with `subset:`.",
            node.span,
        )


def _rows(wrong: np.ndarray, rows: np.ndarray, **ages: np.ndarray) -> RowNumbers:
    """The rows that are wrong, the first few with their ages."""
    named = ([f"{name} {age:g}" for age in values[wrong][:4]] for name, values in ages.items())
    return where(rows[wrong], [", ".join(each) for each in zip(*named, strict=True)])
