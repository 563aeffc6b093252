"""The declarations of a register's own tables: `follow:` and `diagnoses:`."""

from collections.abc import Mapping
from dataclasses import dataclass

from twindsl.language import arguments, keywords
from twindsl.language.censoring import NONE
from twindsl.language.codes import bare, form_of_system
from twindsl.language.conditions import Condition, is_condition, read_condition
from twindsl.language.declarations import read_day
from twindsl.language.syntax import Call, Name, Node, Number, Text, split

# Correct right sides, for messages.
FOLLOW, DIAGNOSES = keywords.FOLLOW.example, keywords.DIAGNOSES.example


@dataclass(frozen=True)
class FollowLine:
    """`opens` and `closes` are columns, or for a quoted date a number of days. `dead` is a
    condition, a column of yes and no, or one of dates. With `no_deaths`, the text says that no exit
    is a death.
    """

    born: Name
    exit: Name
    dead: Condition | Name | None
    opens: Node | None
    closes: Node | None
    no_deaths: bool = False

    @property
    def dates(self) -> tuple[Node, ...]:
        return tuple(filter(None, (self.born, self.opens, self.closes, self.exit)))

    @property
    def dead_columns(self) -> tuple[Name, ...]:
        if isinstance(self.dead, Condition):
            return self.dead.columns
        return (self.dead,) if self.dead else ()


@dataclass(frozen=True)
class DiagnosesLine:
    """The columns of the table of diagnoses. `id` has those of the table of people that `person`
    is matched with, and `reading` the options for its file.

    system: a column, or the `bare` name of the system that all codes are of.
    repeats: whether a person may have several rows among the people, as in a list of kin pairs.
    """

    person: tuple[Name, ...]
    id: tuple[Name, ...]
    codes: tuple[Name, ...]
    date: Name
    system: Name | str | None
    reading: tuple[tuple[str, str | int], ...]
    repeats: bool


@dataclass(frozen=True)
class Register:
    follow: FollowLine | None = None
    diagnoses: DiagnosesLine | None = None


def read_register(values: Mapping[str, Node], repeats: bool) -> Register:
    """`values` has the right side of each declaration."""
    return Register(
        _read_follow(values["follow"]) if "follow" in values else None,
        _read_diagnoses(values["diagnoses"], repeats) if "diagnoses" in values else None,
    )


def _call(node: Node, word: str, function: str, usage: str) -> Call:
    if not (isinstance(node, Call) and node.function.text == function):
        raise node.error(f"`{word}:` takes `{function}(…)`", f"Write `{word}: {usage}`.")
    return node


def _read_follow(node: Node) -> FollowLine:
    call = _call(node, "follow", "dates", FOLLOW)
    bound = keywords.FOLLOW.bind(call)
    born, exit_date = arguments.column(bound["born"]), arguments.column(bound["exit"])
    if born == exit_date:
        raise node.error("birth and exit need a column each", f"Write `follow: {FOLLOW}`.")
    dead: Condition | Name | None = None
    if (given := bound.get("dead")) and given != NONE:
        dead = read_condition(given) if is_condition(given) else arguments.column(given)
    opens, closes = (read_day(bound[key]) if key in bound else None for key in ("opens", "closes"))
    first, last = (arguments.as_number(date) if date else None for date in (opens, closes))
    if first is not None and last is not None and first >= last:
        raise bound["closes"].error("the register closes before it opens", "Check the two dates.")
    return FollowLine(born, exit_date, dead, opens, closes, given == NONE)


def _read_diagnoses(node: Node, repeats: bool) -> DiagnosesLine:
    call = _call(node, "diagnoses", "table", DIAGNOSES)
    bound = keywords.DIAGNOSES.bind(call)
    person, own = (
        tuple(map(arguments.column, split(each, "+")))
        for each in (bound["person"], bound.get("id", bound["person"]))
    )
    if len(person) != len(own):
        raise bound["id"].error(
            "`id` and `person` have different numbers of columns", "Match them."
        )
    codes = tuple(dict.fromkeys(map(arguments.column, arguments.elements(bound["code"]))))
    date = arguments.column(bound["date"])
    if not codes or date in codes or {*codes, date} & set(person):
        problem = "the person, the code and the date need a column each"
        raise node.error(problem, f"Write `diagnoses: {DIAGNOSES}`.")
    system = _system(bound["system"]) if "system" in bound else None
    reading = tuple(
        (key, _option(key, bound[key])) for key in keywords.FILE_OPTIONS if key in bound
    )
    return DiagnosesLine(person, own, codes, date, system, reading, repeats)


def _system(node: Node) -> Name | str:
    if not isinstance(node, Text | Number):
        return arguments.column(node)
    if form_of_system(label := bare(node.value if isinstance(node, Text) else str(node))) is None:
        remedy = 'Write a column without quotes, or one system as in `system = "ICD-10"`.'
        raise node.error(f"{node} is no known system of codes", remedy)
    return label


def _option(key: str, node: Node) -> str | int:
    if key == "header_row" and (row := arguments.number(node)) == int(row):
        return int(row)
    parts = arguments.elements(node) if key == "columns" else (node,)
    return ",".join(each.value if isinstance(each, Text) else str(each) for each in parts)
