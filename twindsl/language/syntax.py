"""The syntax tree. Printing a node gives text that parses back to an equal node."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from twindsl.errors import ModelError, Span

_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")
_PRECEDENCE = {
    "~": 0, "|": 1, "&": 2, "==": 3, "!=": 3, "<": 3, "<=": 3, ">": 3, ">=": 3, "%in%": 3,
    "+": 4, "-": 4, "*": 5, "/": 5, ":": 6, "^": 8,
}  # fmt: skip
_NEGATION = 7


@dataclass(frozen=True)
class Node:
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)

    def children(self) -> tuple[Node, ...]:
        return ()

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children():
            yield from child.walk()

    def names(self) -> tuple[Name, ...]:
        """Every name below this node, apart from those of functions and keywords."""
        return tuple(node for node in self.walk() if isinstance(node, Name))

    def error(self, problem: str, remedy: str = "") -> ModelError:
        return ModelError(problem, remedy, self.span)


@dataclass(frozen=True)
class Name(Node):
    text: str

    def __str__(self) -> str:
        return self.text if _PLAIN_NAME.fullmatch(self.text) else f"`{self.text}`"


@dataclass(frozen=True)
class Placeholder(Name):
    """A name with braces and no backticks, such as `age_{trait}`, in the template of a batch."""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Number(Node):
    """`written` keeps the digits as typed, for codes too long for a float."""

    value: float
    written: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.written or number_text(self.value)


@dataclass(frozen=True)
class Text(Node):
    value: str

    def __str__(self) -> str:
        for opening, closing in ('""', "''", "“”", "‘’"):
            if opening not in self.value and closing not in self.value:
                break
        return f"{opening}{self.value}{closing}"


@dataclass(frozen=True)
class Negation(Node):
    operand: Node

    def children(self) -> tuple[Node, ...]:
        return (self.operand,)

    def __str__(self) -> str:
        return "-" + _inside(self.operand, _NEGATION)


@dataclass(frozen=True)
class Chain(Node):
    """Operands joined by operators that bind equally, such as `a + b - c`."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]

    def children(self) -> tuple[Node, ...]:
        return self.operands

    def __str__(self) -> str:
        precedence = _PRECEDENCE[self.operators[0]]
        gap = " " if precedence < _PRECEDENCE["*"] else ""
        first, *others = (_inside(operand, precedence) for operand in self.operands)
        rest = zip(self.operators, others, strict=True)
        return first + "".join(f"{gap}{operator}{gap}{part}" for operator, part in rest)


@dataclass(frozen=True)
class Call(Node):
    function: Name
    arguments: tuple[Node, ...] = ()
    keywords: tuple[tuple[Name, Node], ...] = ()

    def children(self) -> tuple[Node, ...]:
        return (*self.arguments, *(value for _, value in self.keywords))

    def __str__(self) -> str:
        parts = [*map(str, self.arguments), *(f"{key} = {value}" for key, value in self.keywords)]
        return f"{self.function}({', '.join(parts)})"


@dataclass(frozen=True)
class Statement(Node):
    """`left operator right`. A declaration's operator is `:`. In `outcome:` and `prior:`, the
    `target` is what stands before `=`. In `y | t2 ~ age`, all after `|` is the right side.
    """

    left: Node
    operator: str
    right: Node
    target: Name | Call | None = None

    def declares(self, word: str) -> bool:
        return self.operator == ":" and self.left == Name(word)

    def __str__(self) -> str:
        if self.operator == ":":
            named = f"{self.target} = " if self.target else ""
            return f"{f'{self.left}:':<9} {named}{self.right}"
        if self.operator == "|":
            return f"{self.left} | {self.right}"
        loosest = _PRECEDENCE["=="]
        return f"{_inside(self.left, loosest)} {self.operator} {_inside(self.right, loosest)}"


def joined(operands: list[Node], operator: str) -> Node:
    """The operands with one operator between them."""
    if len(operands) == 1:
        return operands[0]
    return Chain(tuple(operands), (operator,) * (len(operands) - 1))


def split(node: Node, operator: str) -> tuple[Node, ...]:
    """The operands that `operator` joins in `node`, or else the node alone."""
    if isinstance(node, Chain) and set(node.operators) == {operator}:
        return node.operands
    return (node,)


def is_call(node: Node, function: str) -> bool:
    return isinstance(node, Call) and node.function.text == function


def number_text(value: float) -> str:
    """A number with no needless `.0`, and with all its digits."""
    if math.isfinite(value) and value == int(value) and abs(value) < 1e16:
        return str(int(value))
    return repr(float(value))


def _inside(node: Node, precedence: int) -> str:
    """The node as an operand: in brackets, unless it binds more tightly than the operator."""
    if isinstance(node, Chain | Negation):
        own = _PRECEDENCE[node.operators[0]] if isinstance(node, Chain) else _NEGATION
        if own <= precedence:
            return f"({node})"
    return str(node)
