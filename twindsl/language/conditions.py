"""Conditions on the twins, as in `subset:` and `binary(bmi > 30)`."""

from __future__ import annotations

from dataclasses import dataclass

from twindsl.language import arguments
from twindsl.language.arguments import Code
from twindsl.language.derived import as_days, derive, looks_like_date, read_date
from twindsl.language.expressions import DATA_FUNCTIONS, check_arithmetic
from twindsl.language.syntax import Call, Chain, Name, Node, Text, is_call

_ORDERS = ("<", "<=", ">", ">=")
COMPARISONS = ("==", "!=", *_ORDERS, "%in%")


@dataclass(frozen=True)
class CodeTest:
    """Whether a column holds one of some codes; if `negated`, none of them."""

    column: Name
    codes: tuple[Code, ...]
    negated: bool


@dataclass(frozen=True)
class Comparison:
    """A comparison of two arithmetic expressions, such as `weight / height^2 > 30`."""

    left: Node
    operator: str
    right: Node


@dataclass(frozen=True)
class Known:
    """Whether a column has a value, or a condition is decided. It is itself always decided."""

    of: Name | Condition


Test = CodeTest | Comparison | Known


@dataclass(frozen=True)
class Condition:
    """Holds if all of `parts` do, or with `either`, if one does. It reads `columns`.

    The parts are conditions joined by `&` or `|`, or else a single test.
    """

    parts: tuple[Condition | Test, ...]
    either: bool
    columns: tuple[Name, ...]
    node: Node


def is_condition(node: Node) -> bool:
    joins = isinstance(node, Chain) and node.operators[0] in (*COMPARISONS, "&", "|")
    return joins or is_call(node, "known")


def read_condition(node: Node) -> Condition:
    if isinstance(node, Call) and is_call(node, "known"):
        given = arguments.bind(node, "known(bmi)", ["x"])["x"]
        of = read_condition(given) if is_condition(given) else arguments.column(derive(given))
        return Condition((Known(of),), False, (of,) if isinstance(of, Name) else of.columns, node)
    if not (isinstance(node, Chain) and is_condition(node)):
        raise node.error("a comparison belongs here", 'Write it as in `sex == "male" & age >= 20`.')
    operator = node.operators[0]
    if operator in ("&", "|"):
        parts = tuple(map(read_condition, node.operands))
        columns = dict.fromkeys(name for part in parts for name in part.columns)
        return Condition(parts, operator == "|", tuple(columns), node)
    left, right = map(derive, node.operands)
    if operator in _ORDERS and isinstance(right, Text) and looks_like_date(right):
        left, right = as_days(left), read_date(right)
    elif operator in _ORDERS and isinstance(left, Text) and looks_like_date(left):
        left, right = read_date(left), as_days(right)
    is_code = (
        isinstance(right, Text)
        or str(right).casefold() in ("true", "false")
        or (isinstance(left, Name) and arguments.as_number(right) is not None)
    )
    if operator == "%in%" or (operator in ("==", "!=") and is_code):
        test = CodeTest(arguments.column(left), arguments.read_codes(right), operator == "!=")
        return Condition((test,), False, (test.column,), node)
    for side in (left, right):
        if isinstance(side, Text):
            problem = (
                "text can only stand to the right of `==`, `!=` or `%in%`, unless it is a date"
            )
            raise side.error(problem, 'Write it as in `sex == "male"` or `born < "1950-01-01"`.')
        check_arithmetic(side, DATA_FUNCTIONS)
    if not node.names():
        raise node.error("this comparison names no column", "Write it as in `age >= 20`.")
    columns = dict.fromkeys((*left.names(), *right.names()))
    return Condition((Comparison(left, operator, right),), False, tuple(columns), node)
