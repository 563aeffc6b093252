"""Conditions on the twins, as in `subset:`, in a logic with a third value for unknown."""

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from twindsl.errors import DataError, suggest
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.declarations import is_code_test
from twindsl.language.expressions import DATA_FUNCTIONS, evaluate
from twindsl.language.syntax import Chain, Name, Node

NUMPY_FUNCTIONS = {name: getattr(np, name) for name in DATA_FUNCTIONS}
_COMPARE = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt,
    "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
FAILS, UNKNOWN, HOLDS = 0, 1, 2


def truth(condition: Node, twins: Twins, without: Name | None = None) -> np.ndarray:
    """For each twin, whether the condition FAILS or HOLDS, or is UNKNOWN for a missing value.

    The column `without` is taken as missing for every twin.
    """

    def judge(comparison: Chain) -> np.ndarray:
        if without in comparison.names():
            return np.full(len(twins.places), UNKNOWN)
        return compare(comparison, twins)

    return combine(condition, judge)


def combine(condition: Node, judge: Callable[[Chain], np.ndarray]) -> np.ndarray:
    """The truth of a condition, given that of each comparison in it."""
    assert isinstance(condition, Chain)
    sign = condition.operators[0]
    if sign not in ("&", "|"):
        return judge(condition)
    parts = (combine(part, judge) for part in condition.operands)
    return reduce(np.minimum if sign == "&" else np.maximum, parts)


def compare(comparison: Chain, twins: Twins) -> np.ndarray:
    sign = comparison.operators[0]
    if is_code_test(comparison):
        holds, unknown = _has_code(comparison, twins)
        holds = ~holds if sign == "!=" else holds
    else:
        left, right = (arithmetic(side, twins) for side in comparison.operands)
        holds, unknown = _COMPARE[sign](left, right), np.isnan(left) | np.isnan(right)
    return np.where(unknown, UNKNOWN, holds * HOLDS)


def arithmetic(expression: Node, twins: Twins) -> np.ndarray:
    with np.errstate(all="ignore"):
        return evaluate(
            expression, lambda name: twins.column(name).numbers(), np.float64, NUMPY_FUNCTIONS
        )


def _has_code(condition: Chain, twins: Twins) -> tuple[np.ndarray, np.ndarray]:
    left, right = condition.operands
    column = twins.column(arguments.column(left))
    for element in arguments.elements(right):
        code = arguments.code(element)
        is_label = isinstance(code, str) or not column.is_quantity()
        if is_label and not column.matches([code]).any():
            remedy = suggest(str(code), column.level_texts(), "values")
            raise DataError(f"`{left}` is never {element}", remedy, element.span)
    return column.matches(arguments.codes(right)), column.missing
