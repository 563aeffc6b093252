"""The layout of the data: the right sides of `pair:` and `zygosity:`, and ages."""

from dataclasses import dataclass, replace

from twindsl.language import arguments
from twindsl.language.arguments import Code
from twindsl.language.derived import constant, looks_like_date, read_date
from twindsl.language.keywords import CORRELATION, COVARIANCE, WIDE, ZYGOSITY_CODES
from twindsl.language.syntax import Call, Name, Node, Text, is_call, split


@dataclass(frozen=True)
class Long:
    """One row a twin; the columns together name the pair."""

    columns: tuple[Name, ...]


@dataclass(frozen=True)
class Summary:
    """The columns of a table of published moments. `n` has the numbers of pairs.

    Without `rows`, each row is a correlation. Otherwise it is a row of a covariance matrix, whose
    variable `rows` names; with `sd`, the matrix is of correlations.
    """

    n: Name
    rows: Name | None = None
    mean: Name | None = None
    sd: Name | None = None

    @property
    def columns(self) -> tuple[Name, ...]:
        return tuple(filter(None, (self.n, self.rows, self.mean, self.sd)))


@dataclass(frozen=True)
class Wide:
    """One row a pair. With no suffixes given, they are looked for in the header.

    `double` says whether each pair is entered twice, if the text says so. The last `siblings` of
    the suffixes are those of the twins' siblings. With a `summary`, the table holds the moments of
    such rows, and not the rows themselves.
    """

    suffixes: tuple[str, ...]
    node: Node
    double: bool | None = None
    siblings: int = 0
    summary: Summary | None = None


@dataclass(frozen=True)
class Zygosity:
    """The column, and the codes of MZ, DZ and OS where the text gives them."""

    column: Name
    codes: tuple[tuple[str, tuple[Code, ...]], ...] = ()


@dataclass(frozen=True)
class Age:
    """With no `born`, `end` is a column of ages. Otherwise both are dates: a column, or for a
    quoted date a number of days.
    """

    end: Node
    born: Node | None
    node: Node

    @property
    def columns(self) -> tuple[Name, ...]:
        return (*(self.born.names() if self.born else ()), *self.end.names())


def read_age(node: Node) -> Age:
    if not isinstance(node, Call):
        if looks_like_date(node):
            raise node.error("an age belongs here, not a date", f"Write `age(born, {node})`.")
        return Age(arguments.column(node), None, node)
    arguments.choice(node.function, ["age"], "functions that give an age")
    bound = arguments.bind(node, "age(born, exit)", ["born", "exit"])
    age = Age(read_day(bound["exit"]), read_day(bound["born"]), node)
    if not age.columns:
        raise node.error("this age names no column", 'Write it as in `age(born, "2015-12-31")`.')
    return age


def read_day(node: Node) -> Node:
    """A column of dates, or for a quoted date its number of days."""
    if isinstance(node, Text) and node.value[:1].isdigit():
        return read_date(node)
    if not node.names() and not isinstance(node, Text):
        problem = "a column of dates, or a date in quotes, belongs here"
        raise node.error(problem, 'Write a date as in `"2015-12-31"`.')
    return arguments.column(node)


def read_pair(node: Node) -> Long | Wide:
    if not isinstance(node, Call):
        return Long(tuple(arguments.column(part) for part in split(node, "+")))
    if arguments.choice(node.function, ["wide", "covariance", "correlation"], "layouts") != "wide":
        return _read_summary(node)
    twins = (*WIDE.required, *map(str, range(2, len(node.arguments)))) if node.arguments else ()
    bound = replace(WIDE, required=twins).bind(node)
    siblings = arguments.elements(bound["siblings"]) if "siblings" in bound else ()
    double = arguments.flag(bound["double"]) if "double" in bound else None
    if siblings and not twins:
        remedy = f'Write `wide("_T1", "_T2", siblings = {bound["siblings"]})`.'
        raise node.error("beside those of siblings, the twins' suffixes are needed", remedy)
    given = (*(bound[key] for key in twins), *siblings)
    suffixes = tuple(value.value if isinstance(value, Text) else str(value) for value in given)
    if len({suffix.casefold() for suffix in suffixes}) < len(suffixes):
        two = "the two" if len(suffixes) == 2 else "two"
        raise node.error(f"{two} suffixes are the same", f"Write `{WIDE.example}`.")
    return Wide(suffixes, node, double, len(siblings))


def _read_summary(node: Call) -> Wide:
    suffixes: tuple[str, ...] = ("_T1", "_T2")
    if is_call(node, "correlation"):
        bound = CORRELATION.bind(node)
    else:
        bound = COVARIANCE.bind(node)
        given = (bound.pop("first"), bound.pop("second"))
        suffixes = tuple(each.value if isinstance(each, Text) else str(each) for each in given)
        if suffixes[0].casefold() == suffixes[1].casefold():
            raise node.error("the two suffixes are the same", f"Write `{COVARIANCE.example}`.")
    summary = Summary(**{key: arguments.column(value) for key, value in bound.items()})
    return Wide(suffixes, node, double=False, summary=summary)


def read_zygosity(node: Node, one_kind: bool = False) -> Zygosity:
    """With `one_kind`, the codes of one zygosity are enough."""
    if isinstance(node, Text) and node.value.upper() in ZYGOSITY_CODES.optional:
        return Zygosity(constant(node))
    if not isinstance(node, Call):
        return Zygosity(arguments.column(node))
    usage = f"{node.function}(MZ = 1, DZ = c(2, 3))"
    bound = replace(ZYGOSITY_CODES, example=usage).bind(node)
    if ("MZ" not in bound or len(bound) < 2) and not (one_kind and bound):
        raise node.error("the codes of both MZ and DZ are needed", f"Write `{usage}`.")
    codes = {name: arguments.read_codes(value) for name, value in bound.items()}
    every = [code for given in codes.values() for code in given]
    if repeat := arguments.first_repeat(every):
        raise repeat.node.error("this code stands twice", "Give each code one zygosity.")
    return Zygosity(node.function, tuple(codes.items()))
