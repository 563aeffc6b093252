"""An exposure that starts during life. A person is unexposed up to its start, and exposed after."""

from dataclasses import dataclass, replace

import numpy as np

from twindsl.censoring.protocol import CASE
from twindsl.errors import DataError, ModelError
from twindsl.families.ages import DAYS_IN_YEAR, OLDEST, read_ages
from twindsl.families.column import Column
from twindsl.families.derived import read_days
from twindsl.families.findings import Findings
from twindsl.families.reading import Linkage
from twindsl.families.twins import Twins, wanted_headers
from twindsl.language import arguments
from twindsl.language.declarations import Age, read_age
from twindsl.language.syntax import Call, Name, Node, is_call
from twindsl.language.trait import TraitSpec
from twindsl.model.traits.diagnosed import Diagnosed
from twindsl.model.traits.trait import FollowUpLine
from twindsl.study.plan import TraitPlan
from twindsl.tables.dates.forms import is_date
from twindsl.tables.table import Table

AFTER = Name("after")
_OF_OUTCOMES = ("unless", "by", "singles", "subset")


@dataclass(frozen=True)
class Start:
    """`after(column)` or `diagnosed(codes)`, understood for one outcome."""

    call: Call
    follow_up: FollowUpLine
    source: Age | Diagnosed

    @property
    def columns(self) -> tuple[Name, ...]:
        return tuple(self.source.columns)

    def read(self, twins: Twins) -> tuple[np.ndarray, Linkage | None]:
        """Each person's age at the start, which is infinite for one who is never exposed."""
        if isinstance(self.source, Age):
            ages = self._ages(self.source, twins)
            return np.where(np.isnan(ages), np.inf, ages), None
        reading = self.source.read(twins)
        ages = np.where(reading.values["ending"] == CASE, reading.values["time"], np.inf)
        return ages, reading.linkage

    def _ages(self, age: Age, twins: Twins) -> np.ndarray:
        name, born = age.columns[-1], age.born or self.follow_up.time.born
        column = twins.column(name)
        if age.born is None and not _holds_dates(column):
            numbers = column.measurements()
            if born is None or not (numbers > OLDEST).any():
                _require_never(column, numbers)
                return read_ages({"start": age}, twins)["start"]
        if not isinstance(born, Name):
            raise DataError(
                f"`{name.text}` holds dates, and the outcome has no column of dates of birth",
                f"Name one, as in `after(age(born, {name}))`, or give the exposure as an age.",
            )
        days = read_days([born, name], twins)[0]
        birth, start = days[born.text].day, days[name.text].not_before(days[born.text]).day
        if self.follow_up.is_declared:  # Its ages count whole days.
            birth, start = np.floor(birth), np.floor(start)
        remedy = "Mend these dates. One who is never exposed has a blank."
        column.refuse(start < birth, f"is before `{born.text}`", remedy)
        return (start - birth) / DAYS_IN_YEAR


def is_dated(exposure: Node) -> bool:
    return is_call(exposure, AFTER.text) or is_call(exposure, "diagnosed")


def read_start(call: Call, plan: TraitPlan) -> Start:
    if (follow_up := plan.trait.follow_up) is None:
        raise plan.trait.call.error(
            f"`{call}` starts at an age, and a `{plan.trait.call.function}` outcome has no ages",
            "Declare the outcome with `event` or `diagnosed`.",
        )
    if is_call(call, AFTER.text):
        age = read_age(arguments.bind(call, "after(injury_date)", ["start"])["start"])
        if not isinstance(age.end, Name):
            raise ModelError(f"`{call}` has no column of starts", "Write `after(injury_date)`.")
        return Start(call, follow_up, age)
    for word in (word for word, _ in call.keywords if word.text in _OF_OUTCOMES):
        problem = f"an exposure takes no `{word}`: it holds from its start, whatever comes later"
        raise word.error(problem, "Remove it.")
    register = plan.spec.register
    if register.follow:  # A diagnosis before entry makes a person exposed from then.
        register = replace(register, follow=replace(register.follow, opens=None))
    return Start(call, follow_up, Diagnosed(Name("exposure"), call, register))


def is_column_of_dates(name: Name, spec: TraitSpec, table: Table) -> bool:
    rows = Twins(table, (), spec.missing, Findings())
    headers = filter(wanted_headers(spec.pair, [name]), table.columns)
    return any(_holds_dates(rows.column(Name(header))) for header in headers)


def _holds_dates(column: Column) -> bool:
    """Going by most of its first values, since a large number may look like a date by chance."""
    first = column.values[~column.missing].iloc[:100]
    return 2 * sum(map(is_date, first)) > len(first)


def _require_never(column: Column, ages: np.ndarray) -> None:
    if (ages == 0).any() and (ages <= OLDEST).all():
        raise DataError(
            f"`{column.name.text}` has no blank, and its 0 would mean exposed from birth",
            "Give the age at which the exposure starts, and a blank for never.",
        )
