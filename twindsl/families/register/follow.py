"""Each person's follow-up, from the dates of `follow:`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.notices import note, warning
from twindsl.errors import DataError, listing
from twindsl.families import subset
from twindsl.families.ages import DAYS_IN_YEAR, check_oldest, require_known_origin
from twindsl.families.derived import read_days
from twindsl.families.twins import Twins
from twindsl.language.conditions import Condition
from twindsl.language.register import FollowLine
from twindsl.language.syntax import Call, Name, Node, Number
from twindsl.tables.dates.days import Dates
from twindsl.tables.dates.forms import is_date

# So many exits of people above this age must hold a death.
_MANY_EXITS, _OLD = 20, 60


@dataclass(frozen=True)
class Followed:
    """Whole days, NaN where one is missing. `end` is the exit or the closing, whichever is first,
    and `died` whether a death was at that end. A person who is not `known` lacks something.

    since_1970: whether the days count from that year. Bare day numbers count from an unknown one.
    lengths: those of the dates of birth and of the end, as in `Dates`.
    """

    born: np.ndarray
    opens: np.ndarray | None
    closes: np.ndarray | None
    end: np.ndarray
    died: np.ndarray
    known: np.ndarray
    since_1970: bool
    lengths: tuple[np.ndarray, np.ndarray]

    def within_life(self, dates: Dates, person: np.ndarray) -> np.ndarray:
        """The days of these people's diagnoses. Where only the month or the year of a date is
        known, that does not put a diagnosis before birth or after exit.
        """
        born, end = (
            Dates(*x).take(person) for x in zip((self.born, self.end), self.lengths, strict=True)
        )
        moved = dates.not_after(end).day
        if self.closes is not None:  # The closing is no end of life.
            moved = np.where(end.day == self.closes[person], dates.day, moved)
        return np.where(dates.day < born.day, dates.not_before(born).day, moved)

    def age(self, day: np.ndarray, person: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        return (day - self.born[person]) / DAYS_IN_YEAR


def read_follow_up(
    line: FollowLine, twins: Twins, also: Sequence[Name]
) -> tuple[Followed, list[Dates]]:
    """With the days of the columns `also`, which are read in one order with the others."""
    columns = [*(name for date in line.dates for name in date.names()), *also]
    death = line.dead if isinstance(line.dead, Name) and _holds_dates(line.dead, twins) else None
    days, since_1970 = read_days([*columns, death] if death else columns, twins)

    def on(date: Node) -> Dates:
        if isinstance(date, Number):
            require_known_origin(since_1970, line.born, "a quoted date", date)
            return Dates.exactly(np.full(len(twins.places), date.value))
        return replace(own := days[date.names()[0].text], day=np.floor(own.day))

    birth = on(line.born)
    opens, closes = (on(date).day if date else None for date in (line.opens, line.closes))
    exits = {name: on(name).not_before(birth) for name in (line.exit, death) if name}
    for name, dates in exits.items():
        twins.column(name).refuse(
            dates.day < birth.day, f"is before `{line.born.text}`", "Mend them."
        )
    left, length = exits[line.exit].day, exits[line.exit].length
    if death:
        # An exit and a death whose periods overlap are one event.
        last = exits[death].not_after(exits[line.exit])
        left = np.fmin(left, last.day)
        length = np.where(last.day == left, last.length, length)
    dead = np.where(last.day == left, subset.HOLDS, subset.FAILS) if death else _dead(line, twins)
    column, is_blank = twins.column(line.exit), np.isnan(left)
    remedy = "Fill in the dates of death, or leave these people out with `subset:`."
    column.refuse(is_blank & (dead == subset.HOLDS), "is blank for one who is dead", remedy)
    end = left
    if closes is None:
        remedy = 'If these people are alive, say when the register closes: `closes = "2010-12-31"`.'
        column.refuse(is_blank & (dead != subset.HOLDS), "is blank", remedy)
    else:
        end = np.where(left <= closes, left, closes)
        if late := np.count_nonzero(left > closes):
            twins.findings.tell(note("exit_after_closing", column=line.exit.text, twins=late))
    known = ~np.isnan(birth.day + end + (0 if opens is None else opens))
    known &= (dead != subset.UNKNOWN) | (end == (np.nan if closes is None else closes))
    died = (dead == subset.HOLDS) & (left == end)
    found = Followed(birth.day, opens, closes, end, died, known, since_1970, (birth.length, length))
    check_oldest(
        found.age(end), Call(Name("age"), (line.born, line.exit), span=line.exit.span), twins
    )
    if not (died.any() or line.no_deaths):
        is_exit = ~is_blank if closes is None else left < closes
        _doubt_deaths(line, found.age(end)[is_exit], twins)
    return found, [on(name) for name in also]


def _doubt_deaths(line: FollowLine, exits: np.ndarray, twins: Twins) -> None:
    """None of the `exits` before the closing, which are ages, counts as a death."""
    if not len(exits):
        return
    if line.dead and np.count_nonzero(exits > _OLD) < _MANY_EXITS:
        twins.findings.tell(warning("nobody_dies"))
        return
    why = "`dead` holds for no exit" if line.dead else "`follow:` does not say who is dead"
    problem = f"nobody dies: {why}, and deaths that count as censoring make the risk too high"
    remedy = (
        'Say which exits are deaths, as in `dead = vital == "dead"`, or name the dates of death '
        "with `dead =`. If none is, write `dead = none`."
    )
    twins.findings.fail(DataError(problem, remedy, line.exit.span))


def _holds_dates(name: Name, twins: Twins) -> bool:
    column = twins.column(name)
    return any(map(is_date, column.values[~column.missing].iloc[:1]))


def _dead(line: FollowLine, twins: Twins) -> np.ndarray:
    """For each person, whether being dead `HOLDS`, `FAILS` or is `UNKNOWN`."""
    if line.dead is None:
        return np.full(len(twins.places), subset.FAILS)
    if isinstance(line.dead, Condition):
        return subset.truth(line.dead, twins)
    column = twins.column(line.dead)
    if (yes := column.affirmed()) is None:
        raise DataError(
            f"`{column.name.text}` holds {listing(column.level_texts())}, not yes and no",
            f"Say which value means dead: `dead = {column.name} == {column.levels[-1].written()}`.",
            column.name.span,
        )
    return np.where(column.missing, subset.UNKNOWN, np.where(yes, subset.HOLDS, subset.FAILS))
