"""Arithmetic on a syntax tree. The caller supplies the numbers and the functions."""

import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from twindsl.errors import closest, suggest
from twindsl.language.syntax import Call, Chain, Name, Negation, Node, Number, Text

DEFINITION_FUNCTIONS = ("exp", "log", "sqrt", "pnorm", "qnorm", "I")
DATA_FUNCTIONS = ("exp", "log", "sqrt", "abs")

# The factor of each name, with the constant under None.
LinearForm = dict[Name | None, float]

_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def check_arithmetic(node: Node, functions: Collection[str], also: Collection[str] = ()) -> None:
    """Refuse anything but numbers, names, `+ - * / ^` and the given functions. An unknown function
    may `also` be a misspelling of these.
    """
    for part in node.walk():
        is_other_operator = isinstance(part, Chain) and part.operators[0] not in _OPERATORS
        if isinstance(part, Call):
            name = part.function.text
            if name not in functions:
                remedy = suggest(
                    name, [*functions, *(also if closest(name, [*also]) else ())], "functions"
                )
                raise part.function.error(f"there is no function `{name}` here", remedy)
            if len(part.arguments) != 1 or part.keywords:
                raise part.error(f"`{name}` takes one value", f"Write `{name}(x)`.")
        elif isinstance(part, Text) or is_other_operator:
            raise part.error("this is not arithmetic", "Use numbers, names and `+ - * / ^`.")


def evaluate(
    node: Node,
    variable: Callable[[Name], Any],
    constant: Callable[[float], Any],
    functions: Mapping[str, Callable[[Any], Any]],
) -> Any:
    """The value of an expression that has passed `check_arithmetic`."""
    value = partial(evaluate, variable=variable, constant=constant, functions=functions)
    if isinstance(node, Name):
        return variable(node)
    if isinstance(node, Number):
        return constant(node.value)
    if isinstance(node, Negation):
        return -value(node.operand)
    if isinstance(node, Call):
        return functions[node.function.text](value(node.arguments[0]))
    assert isinstance(node, Chain)
    result = value(node.operands[0])
    for sign, operand in zip(node.operators, node.operands[1:], strict=True):
        result = _OPERATORS[sign](result, value(operand))
    return result


def substituted(node: Node, values: Mapping[Name, Node]) -> Node:
    """Arithmetic with some of its names replaced."""
    if isinstance(node, Negation):
        return replace(node, operand=substituted(node.operand, values))
    if isinstance(node, Call):
        return replace(node, arguments=(substituted(node.arguments[0], values),))
    if isinstance(node, Chain):
        return replace(node, operands=tuple(substituted(part, values) for part in node.operands))
    return values.get(node, node) if isinstance(node, Name) else node


def linear_form(node: Node) -> LinearForm | None:
    """The expression as a constant plus multiples of its names, or None if it is not linear."""
    if isinstance(node, Name):
        return {node: 1.0}
    if isinstance(node, Number):
        return {None: node.value}
    if isinstance(node, Negation):
        inner = linear_form(node.operand)
        return None if inner is None else _scaled(inner, -1.0)
    if not isinstance(node, Chain):
        return None
    result = linear_form(node.operands[0])
    for sign, operand in zip(node.operators, node.operands[1:], strict=True):
        other = linear_form(operand)
        if result is None or other is None:
            return None
        result = _combined(result, sign, other)
    return result


def _combined(left: LinearForm, sign: str, right: LinearForm) -> LinearForm | None:
    if sign in ("+", "-"):
        right = _scaled(right, 1.0 if sign == "+" else -1.0)
        return {key: left.get(key, 0.0) + right.get(key, 0.0) for key in {**left, **right}}
    if sign == "*" and set(left) == {None}:
        return _scaled(right, left[None])
    if sign == "*" and set(right) == {None}:
        return _scaled(left, right[None])
    if sign == "/" and set(right) == {None} and right[None] != 0:
        return _scaled(left, 1 / right[None])
    return None


def _scaled(form: LinearForm, factor: float) -> LinearForm:
    return {key: factor * value for key, value in form.items()}
