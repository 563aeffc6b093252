"""Arithmetic and conditions on the twins' columns. A condition has a third value, for unknown."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from twindsl.errors import DataError, suggest
from twindsl.families.derived import NUMPY_FUNCTIONS
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.conditions import CodeTest, Condition, Known, Test
from twindsl.language.expressions import evaluate
from twindsl.language.syntax import Name, Node

_COMPARE = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt,
    "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
FAILS, UNKNOWN, HOLDS = 0, 1, 2
# The truth of one test for each twin, given the test and the columns that it reads.
_Judge = Callable[[Test, tuple[Name, ...]], np.ndarray]


def truth(condition: Condition, twins: Twins, without: Name | None = None) -> np.ndarray:
    """For each twin, whether the condition FAILS or HOLDS, or is UNKNOWN for a missing value.

    The column `without` is taken as missing for every twin.
    """

    def judge(test: Test, columns: tuple[Name, ...]) -> np.ndarray:
        if without not in columns:
            return compare(test, twins)
        if isinstance(test, Known) and isinstance(test.of, Condition):
            return np.where(truth(test.of, twins, without) == UNKNOWN, FAILS, HOLDS)
        return np.full(len(twins.places), FAILS if isinstance(test, Known) else UNKNOWN)

    return combine(condition, judge)


def combine(condition: Condition, judge: _Judge) -> np.ndarray:
    """Kleene's logic: `&` takes the least of FAILS < UNKNOWN < HOLDS, and `|` the greatest."""
    parts = (
        combine(part, judge) if isinstance(part, Condition) else judge(part, condition.columns)
        for part in condition.parts
    )
    return reduce(np.maximum if condition.either else np.minimum, parts)


def compare(test: Test, twins: Twins, any_code: bool = False) -> np.ndarray:
    """A label that never occurs is an error, unless `any_code` will do."""
    if isinstance(test, Known):
        of = test.of
        lacks = twins.column(of).missing if isinstance(of, Name) else truth(of, twins) == UNKNOWN
        return np.where(lacks, FAILS, HOLDS)
    if isinstance(test, CodeTest):
        column = twins.column(test.column)
        found = column.matches(arguments.values(test.codes)) if any_code else _has_code(test, twins)
        holds, unknown = found != test.negated, column.missing
    else:
        left, right = arithmetic(test.left, twins), arithmetic(test.right, twins)
        holds, unknown = _COMPARE[test.operator](left, right), np.isnan(left) | np.isnan(right)
    return np.where(unknown, UNKNOWN, np.where(holds, HOLDS, FAILS))


def arithmetic(expression: Node, twins: Twins) -> np.ndarray:
    return compute(expression, {name: twins.column(name).numbers() for name in expression.names()})


def compute(expression: Node, columns: Mapping[Name, np.ndarray], **functions: Any) -> np.ndarray:
    """NaN or infinite where it has no value. `functions` are allowed beside the usual ones."""
    with np.errstate(all="ignore"):
        return evaluate(expression, columns.__getitem__, np.float64, NUMPY_FUNCTIONS | functions)


def _has_code(test: CodeTest, twins: Twins) -> np.ndarray:
    column = twins.column(test.column)
    for code in test.codes:
        is_label = isinstance(code.value, str) or not column.is_quantity()
        if is_label and not column.matches([code.value]).any():
            remedy = suggest(str(code.value), column.level_texts(), "values")
            raise DataError(f"`{test.column}` is never {code.node}", remedy, code.node.span)
    return column.matches(arguments.values(test.codes))
