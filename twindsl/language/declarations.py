"""The declarations that say how the data are laid out."""

from dataclasses import dataclass

from twindsl.language import arguments
from twindsl.language.arguments import Code
from twindsl.language.syntax import Call, Name, Node, Text, split


@dataclass(frozen=True)
class Long:
    """One row a twin; the columns together name the pair."""

    columns: tuple[Name, ...]


@dataclass(frozen=True)
class Wide:
    """One row a pair. With no suffixes given, they are looked for in the header.

    `double` says whether each pair is entered twice, if the text says so.
    """

    suffixes: tuple[str, ...]
    node: Node
    double: bool | None = None


@dataclass(frozen=True)
class Zygosity:
    """The column, and the codes of MZ, DZ and OS where the text gives them."""

    column: Name
    codes: tuple[tuple[str, tuple[Code, ...]], ...] = ()


@dataclass(frozen=True)
class Age:
    """A `column` of ages; or, with the dates of birth in `born`, a column of dates."""

    column: Name
    born: Name | None
    node: Node

    @property
    def columns(self) -> tuple[Name, ...]:
        return (self.born, self.column) if self.born else (self.column,)


def read_age(node: Node) -> Age:
    if not isinstance(node, Call):
        return Age(arguments.column(node), None, node)
    arguments.choice(node.function, ["age"], "functions that give an age")
    bound = arguments.bind(node, "age(born, exit)", ["born", "exit"])
    born = arguments.column(bound["born"])
    return Age(arguments.column(bound["exit"]), born, node)


def read_pair(node: Node) -> Long | Wide:
    if not isinstance(node, Call):
        return Long(tuple(arguments.column(part) for part in split(node, "+")))
    arguments.choice(node.function, ["wide"], "layouts")
    suffixes = ["first", "second"] if node.arguments else []
    bound = arguments.bind(node, 'wide("_T1", "_T2")', suffixes, ["double"])
    double = arguments.flag(bound["double"]) if "double" in bound else None
    if not suffixes:
        return Wide((), node, double)
    given = (bound["first"], bound["second"])
    first, second = (value.value if isinstance(value, Text) else str(value) for value in given)
    if first.casefold() == second.casefold():
        raise node.error("the two suffixes are the same", 'Write `wide("_T1", "_T2")`.')
    return Wide((first, second), node, double)


def read_zygosity(node: Node) -> Zygosity:
    if not isinstance(node, Call):
        return Zygosity(arguments.column(node))
    usage = f"{node.function}(MZ = 1, DZ = c(2, 3))"
    bound = arguments.bind(node, usage, [], ["MZ", "DZ", "OS"])
    if "MZ" not in bound or len(bound) < 2:
        raise node.error("the codes of both MZ and DZ are needed", f"Write `{usage}`.")
    codes = {name: arguments.read_codes(value) for name, value in bound.items()}
    every = [code for given in codes.values() for code in given]
    if repeat := arguments.first_repeat(every):
        raise repeat.node.error("this code stands twice", "Give each code one zygosity.")
    return Zygosity(node.function, tuple(codes.items()))
