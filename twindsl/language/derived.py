"""Quoted dates, and the columns that `year`, `cut`, `sex` and `cotwin` make from others."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from twindsl.common import limits
from twindsl.language import arguments
from twindsl.language.expressions import DATA_FUNCTIONS, check_arithmetic
from twindsl.language.syntax import Call, Chain, Name, Negation, Node, Number, Text, is_call

OF_PAIRS = ("within", "between", "cotwin")
DERIVING_FUNCTIONS = ("year", "cut", "sex", *OF_PAIRS)
# The sexes of the first and the second twin.
SEXES = ("FF", "MM", "FM", "MF")
_CUT = "cut(year(born), c(1900, 1930, 1960))"


@dataclass(frozen=True)
class Derived(Name):
    """A column that is worked out from `source`. It stands wherever a column of the data does, and
    its name is the call as written.

    form: the `year` of a column of dates, its `days` since 1970, or the class of a number in `cut`;
        or the value of the `cotwin`, the pair's mean (`between`), or the distance from that
        (`within`); or the `sex` that a code of zygosity holds; or a `constant`.
    breaks: where each class but the first begins.
    codes: for some of `SEXES`, the codes that mean them.
    """

    form: str
    source: Node
    breaks: tuple[Number, ...] = ()
    codes: tuple[tuple[str, tuple[arguments.Code, ...]], ...] = ()

    def __str__(self) -> str:
        return self.text

    @property
    def classes(self) -> list[str]:
        between = (f"{low} to <{high}" for low, high in itertools.pairwise(self.breaks))
        return [f"<{self.breaks[0]}", *between, f">={self.breaks[-1]}"]


@dataclass(frozen=True)
class CotwinCovariate(Derived):
    """The co-twin's value of a covariate, which reaches a twin who is under the co-twin's
    influence. Where co-twins never differ in it, a twin's own value stands in for a missing one.
    """

    @staticmethod
    def of(name: Name) -> CotwinCovariate:
        return CotwinCovariate(f"cotwin({name.text})", "cotwin", name, span=name.span)


# No column of the data: 0 for somebody who is no twin, 1 for an MZ and 2 for a DZ twin.
TWINSHIP = Derived("`twinship`", "constant", Number(0.0))


def stored_columns(names: Iterable[Name]) -> list[Name]:
    """The columns of the data that these are, or are worked out from."""
    found: list[Name] = []
    for name in names:
        found += stored_columns(name.source.names()) if isinstance(name, Derived) else [name]
    return list(dict.fromkeys(found))


def derive(node: Node) -> Node:
    """The expression with a `Derived` name in place of each call of `DERIVING_FUNCTIONS`."""
    if isinstance(node, Call):
        if is_call(node, "year"):
            column = arguments.column(arguments.bind(node, "year(born)", ["date"])["date"])
            return Derived(str(node), "year", column, span=node.span)
        if is_call(node, "cut"):
            return _cut(node)
        if is_call(node, "sex"):
            return _sex(node)
        if (function := node.function.text) in OF_PAIRS:
            source = derive(arguments.bind(node, f"{function}(smoking)", ["x"])["x"])
            check_arithmetic(source, DATA_FUNCTIONS)
            if not source.names():
                raise source.error("a column belongs here", f"Write `{function}(smoking)`.")
            return Derived(str(node), function, source, span=node.span)
        return replace(node, arguments=tuple(map(derive, node.arguments)))
    if isinstance(node, Chain):
        return replace(node, operands=tuple(map(derive, node.operands)))
    return replace(node, operand=derive(node.operand)) if isinstance(node, Negation) else node


def constant(node: Text | Number) -> Derived:
    """A column that has this value in every row."""
    return Derived(str(node), "constant", node, span=node.span)


def is_constant(name: Name) -> bool:
    return isinstance(name, Derived) and name.form == "constant"


def as_days(node: Node) -> Derived:
    """A column of dates, to be compared with `read_date`."""
    column = arguments.column(node)
    if isinstance(column, Derived):
        problem = f"`{column}` is no column of dates, so it cannot be compared with a quoted date"
        raise node.error(problem, 'Write `year(born) >= 1900` or `born >= "1900-01-01"`.')
    return Derived(column.text, "days", column, span=node.span)


def looks_like_date(node: Node) -> bool:
    return isinstance(node, Text) and bool(re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", node.value.strip()))


def read_date(node: Text) -> Number:
    """Its days since 1970, which print as the date."""
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", node.value, re.ASCII):
            raise ValueError(node.value)
        days = (datetime.date.fromisoformat(node.value) - datetime.date(1970, 1, 1)).days
    except ValueError:
        remedy = 'Write the year, the month and the day, as in "2015-12-31".'
        raise node.error(f"{node} is not a date", remedy) from None
    return Number(float(days), node.value, span=node.span)


def _sex(call: Call) -> Derived:
    """Its name leaves out the codes."""
    bound = arguments.bind(call, 'sex(zygosity, FM = "DZOS")', ["zygosity"], SEXES)
    column = arguments.column(bound.pop("zygosity"))
    codes = {sexes: arguments.read_codes(node) for sexes, node in bound.items()}
    if repeat := arguments.first_repeat([code for own in codes.values() for code in own]):
        raise repeat.node.error("this code stands twice", "Give each code one meaning.")
    return Derived(f"sex({column})", "sex", column, codes=tuple(codes.items()), span=call.span)


def _cut(call: Call) -> Derived:
    bound = arguments.bind(call, _CUT, ["x", "breaks"])
    source, given = derive(bound["x"]), arguments.elements(bound["breaks"])
    if all(isinstance(each, Text) for each in given):
        source, breaks = as_days(source), [read_date(e) for e in given if isinstance(e, Text)]
    else:
        breaks = [Number(arguments.number(each, infinite=True)) for each in given]
        check_arithmetic(source, DATA_FUNCTIONS)
    if not source.names():
        raise source.error("a column belongs here", f"Write it as in `{_CUT}`.")
    if any(low.value >= high.value for low, high in itertools.pairwise(breaks)):
        raise bound["breaks"].error("the breaks must rise", f"Write it as in `{_CUT}`.")
    breaks = [each for each in breaks if abs(each.value) < float("inf")]
    if not 1 <= len(breaks) < limits.LEVELS or (len(given) == 1 and given[0] is bound["breaks"]):
        problem = f"`cut` takes from 1 to {limits.LEVELS - 1} breaks in `c(…)`"
        raise bound["breaks"].error(problem, f"Write it as in `{_CUT}`.")
    return Derived(str(call), "cut", source, tuple(breaks), span=call.span)
