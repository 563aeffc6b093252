"""Reading the arguments of a call as columns, numbers and codes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from twindsl.errors import suggest
from twindsl.language.syntax import Call, Name, Negation, Node, Number, Text, is_call


def bind(
    call: Call, usage: str, positional: Sequence[str], keywords: Sequence[str] = ()
) -> dict[str, Node]:
    """The arguments by name. Every positional one is required; `usage` is a correct example."""
    function = call.function.text
    if len(call.arguments) > len(positional):
        extra = call.arguments[len(positional)]
        raise extra.error(f"`{function}` does not take this value", f"Write it as in `{usage}`.")
    bound = dict(zip(positional, call.arguments, strict=False))
    known = [*positional, *keywords]
    for key, value in call.keywords:
        if key.text not in known:
            problem = f"`{function}` has no argument `{key.text}`"
            raise key.error(problem, suggest(key.text, known, "arguments"))
        if key.text in bound:
            raise key.error(f"`{key.text}` is given twice", "Keep one.")
        bound[key.text] = value
    for name in positional:
        if name not in bound:
            raise call.error(f"`{function}` needs `{name}`", f"Write it as in `{usage}`.")
    return bound


def column(node: Node) -> Name:
    if isinstance(node, Name):
        return node
    remedy = "Write it without quotes, or in backticks if it holds spaces or signs."
    if not isinstance(node, Text | Number):
        remedy = (
            "Nothing is worked out here, so add the result to the data as a column. A name that "
            "holds spaces or signs goes in backticks."
        )
    raise node.error("the name of a column belongs here", remedy)


def as_number(node: Node) -> float | None:
    """The value of a written number, `Inf` included; None for anything else."""
    if isinstance(node, Negation):
        value = as_number(node.operand)
        return None if value is None else -value
    if isinstance(node, Name) and node.text == "Inf":
        return math.inf
    return node.value if isinstance(node, Number) else None


def number(node: Node, infinite: bool = False) -> float:
    value = as_number(node)
    if value is None or (math.isinf(value) and not infinite):
        raise node.error("a number belongs here", "Write one such as 95 or 0.25.")
    return value


def elements(node: Node) -> tuple[Node, ...]:
    """The members of `c(…)`, or else the node alone."""
    if not (isinstance(node, Call) and is_call(node, "c")):
        return (node,)
    if node.keywords or not node.arguments:
        raise node.error("`c` takes one or more values with no names", "Write `c(1, 2)`.")
    return node.arguments


@dataclass(frozen=True)
class Code:
    """A value as it stands in the data, and where the model text names it."""

    value: float | str
    node: Node


def read_codes(node: Node) -> tuple[Code, ...]:
    return tuple(map(read_code, elements(node)))


def values(given: Sequence[Code]) -> tuple[float | str, ...]:
    return tuple(each.value for each in given)


def first_repeat(codes: Sequence[Code]) -> Code | None:
    seen = set()
    for code in codes:
        if code.value in seen:
            return code
        seen.add(code.value)
    return None


def read_code(node: Node) -> Code:
    if isinstance(node, Text):
        return Code(node.value, node)
    if isinstance(node, Name) and node.text.casefold() in ("true", "false"):
        return Code(node.text.casefold(), node)
    value = as_number(node)
    if value is None:
        example = node.text if isinstance(node, Name) else "word"
        problem = "a code of the data belongs here"
        raise node.error(problem, f'Write a number, or text in quotes: "{example}".')
    return Code(str(node) if abs(value) >= 2**53 else value, node)


def choice(node: Node, choices: Sequence[str], plural: str) -> str:
    word = node.value if isinstance(node, Text) else str(node)
    if word not in choices:
        raise node.error(f"`{word}` is not one of the {plural}", suggest(word, choices, plural))
    return word


def flag(node: Node) -> bool:
    word = str(node).casefold()
    if word not in ("true", "false"):
        raise node.error("`true` or `false` belongs here", "Write one of them, without quotes.")
    return word == "true"
