"""Model text with names in braces.

The text is parsed once, and values go into the leaves of its tree. No value is ever parsed, so none
can add a term or a statement, whatever it holds.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from twindsl.errors import ModelError, Span, listing
from twindsl.language import arguments, syntax
from twindsl.language.conditions import COMPARISONS
from twindsl.language.parser import parse
from twindsl.language.spec import Spec, resolve
from twindsl.language.syntax import (
    Call,
    Chain,
    Name,
    Negation,
    Node,
    Number,
    Placeholder,
    Statement,
    Text,
    is_call,
)
from twindsl.language.trait import with_lists_written_out

_SLOT = re.compile(r"\{([^\W\d]\w*)\}")
_NUMBER = re.compile(r"([-+]?)((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)")
_DECIMAL_COMMA = re.compile(r"[-+]?(?![1-9][0-9]{0,2},[0-9]{3}$)[0-9]+,[0-9]+")
_COLUMN_KEYWORDS = (
    "time", "status", "entry", "column", "born", "exit", "mz", "twin", "sex",
    "dead", "opens", "closes", "person", "id", "code", "date", "system", "subset",
)  # fmt: skip
_OF_VALUES = ("missing", "valid", "prior")
_VALUE_FUNCTIONS = ("c", "start", "lower", "upper")


@dataclass(frozen=True)
class Template:
    """The statements of a batch, to be filled in once for each trait."""

    statements: tuple[Statement, ...]
    source: str

    def __str__(self) -> str:
        return "\n".join(map(str, self.statements))

    @property
    def slots(self) -> list[str]:
        """The names in braces, apart from those in comments."""
        return list(dict.fromkeys(_SLOT.findall(str(self))))

    @property
    def fixed_names(self) -> set[Name]:
        """The names that the text writes out in full."""
        return {name for s in self.statements for name in s.right.names() if not _has_slot(name)}

    def written(self, span: Span | None) -> str | None:
        """The text at a place of the model, if it holds braces and so differs between fits."""
        text = span.text[span.start : span.stop] if span else ""
        return text if _SLOT.search(text) else None

    def fill(self, values: Mapping[str, str]) -> Spec:
        """The model with a value for each of the `slots`."""
        blank = {"{" + slot + "}" for slot, value in values.items() if not value}
        kept = [(s, _without(s.right, blank)) for s in self.statements]
        statements = [replace(s, right=right) for s, right in kept if right is not None]
        filled = [_filled_statement(statement, values) for statement in statements]
        lefts = {s.left for s in statements if s.operator == "~" and not _has_slot(s.left)}
        for before, after in zip(statements, filled, strict=True):
            if after.target and before.target != after.target and after.target in lefts:
                problem = f"`{after.target}` already means something else in this model"
                remedy = "Give the outcome a name with no braces, such as `y`."
                raise after.target.error(problem, remedy)
        return resolve(filled, self.source)


def read_template(text: str, source: str) -> Template:
    statements = parse(text, source, is_template=True)
    outcomes = [
        s.target.text
        for s in with_lists_written_out(statements)
        if s.declares("outcome") and isinstance(s.target, Name)
    ]
    if slots := [node for s in statements for node in _structural(s, outcomes) if _has_slot(node)]:
        raise ModelError(
            "a name in braces here would change the kind of model",
            "Braces stand for a column, a code, a number or the outcome's name. To try other "
            "components, use `twindsl compare`.",
            slots[0].span,
        )
    if any(statement.left == Name("diagnoses") for statement in statements):
        statements = tuple(replace(s, right=_with_quoted_codes(s.right)) for s in statements)
    return Template(statements, source)


def _with_quoted_codes(node: Node) -> Node:
    """Beside a table of diagnoses, the bare braces of `diagnosed({codes})` are no column."""
    if not (isinstance(node, Call) and is_call(node, "diagnosed") and node.arguments):
        return node
    first, *others = node.arguments
    if isinstance(first, Name) and _is_bare_slot(first):
        first = Text(first.text, span=first.span)
    return replace(node, arguments=(first, *others))


def _is_bare_slot(name: Name) -> bool:
    """Whether it is nothing but one pair of braces, and so may stand for a number or a code."""
    return isinstance(name, Placeholder) and _SLOT.fullmatch(name.text) is not None


def _without(node: Node, blank: Collection[str]) -> Node | None:
    """A `blank` value takes with it the comparison, the term, the named argument or the member of
    `c(…)` in which it stands. None if nothing is left.
    """
    if isinstance(node, Name | Text):
        return None if (node.text if isinstance(node, Name) else node.value) in blank else node
    parts = [_without(child, blank) for child in node.children()]
    if parts == list(node.children()):
        return node
    kept = [part for part in parts if part is not None]
    if isinstance(node, Chain) and set(node.operators) in ({"&"}, {"|"}, {"+"}):
        return syntax.joined(kept, node.operators[0]) if kept else None
    if isinstance(node, Chain):
        return replace(node, operands=tuple(kept)) if len(kept) == len(parts) else None
    if not isinstance(node, Call) or (is_call(node, "c") and not kept):
        return None
    size = len(node.arguments)
    if None in parts[:size] and not is_call(node, "c"):
        problem = f"a value that `{node.function}` needs is blank"
        raise ModelError(problem, "Fill it in.", node.span)
    named = zip(node.keywords, parts[size:], strict=True)
    keywords = tuple((key, part) for (key, _), part in named if part is not None)
    return replace(node, arguments=tuple(filter(None, parts[:size])), keywords=keywords)


def _structural(statement: Statement, outcomes: Collection[str]) -> Iterator[Node]:
    """The nodes that say what kind of model it is."""
    left, right = statement.left, statement.right
    for part in syntax.split(left, "+"):
        if not (isinstance(part, Name) and part.text in outcomes):
            yield part
    if statement.operator == "=~":
        yield from (syntax.split(term, "*")[-1] for term in syntax.split(right, "+"))
    if left == Name("censoring") and isinstance(right, Name):
        yield right
    for call in (node for node in right.walk() if isinstance(node, Call)):
        yield from (key for key, _ in call.keywords)
        if left != Name("zygosity") or call is not right:  # There, the function is the column.
            yield call.function


def _has_slot(node: Node) -> bool:
    return _SLOT.search(str(node)) is not None


def _filled_statement(statement: Statement, values: Mapping[str, str]) -> Statement:
    operator, right = statement.operator, statement.right

    def term(node: Node) -> Node:
        """All that stands before the last `*` of a term is a modifier."""
        if not (isinstance(node, Chain) and set(node.operators) in ({"~"}, {"+"}, {"*"})):
            return _filled(node, values)
        *first, last = node.operands
        head = [_modifier(n, values) if "*" in node.operators else term(n) for n in first]
        return Chain((*head, term(last)), node.operators, span=node.span)

    numeric = operator in (":=", *COMPARISONS) or any(map(statement.declares, _OF_VALUES))
    target = _filled(statement.target, values) if statement.target else None
    assert target is None or isinstance(target, Name | Call)
    left = _filled(statement.left, values)
    right = term(right) if operator in ("=~", "~~", "~", "|") else _filled(right, values, numeric)
    return Statement(left, operator, right, target, span=statement.span)


def _modifier(node: Node, values: Mapping[str, str]) -> Node:
    """A word here would be a label, and so set free what the model means to fix."""
    filled = _filled(node, values, as_value=True)
    for before, after in zip(arguments.elements(node), arguments.elements(filled), strict=True):
        if isinstance(before, Name) and isinstance(after, Text):
            problem = f"{listing([after.value])} is not a number"
            raise after.error(problem, "Before `*`, braces stand for one.")
    return filled


def _filled(node: Node, values: Mapping[str, str], as_value: bool = False) -> Node:
    """The place of bare braces, not their value, decides between a column and a number or code."""
    span = node.span
    if isinstance(node, Name):
        name = _name(node, values)
        return _value(name.text, span) if as_value and _is_bare_slot(node) else name
    if isinstance(node, Text):
        return Text(_SLOT.sub(lambda found: values[found[1]], node.value), span=span)
    if isinstance(node, Negation):
        return Negation(_filled(node.operand, values, as_value), span=span)
    if isinstance(node, Chain):
        operands = (
            _filled(operand, values, as_value or before in (*COMPARISONS, "^"))
            for before, operand in zip(("", *node.operators), node.operands, strict=True)
        )
        return Chain(tuple(operands), node.operators, span=span)
    if isinstance(node, Call):
        inside = as_value or node.function.text in _VALUE_FUNCTIONS
        given = tuple(_filled(each, values, inside) for each in node.arguments)
        keywords = tuple(
            (_name(key, values), _filled(value, values, key.text not in _COLUMN_KEYWORDS))
            for key, value in node.keywords
        )
        return Call(_name(node.function, values), given, keywords, span=span)
    return node


def _name(name: Name, values: Mapping[str, str]) -> Name:
    return Name(_SLOT.sub(lambda found: values[found[1]], name.text), span=name.span)


def _value(text: str, span: Span | None) -> Node:
    """A comma marks decimals, unless it could mark thousands."""
    found = _NUMBER.fullmatch(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
    if found is None or not math.isfinite(float(found[0])):
        return Text(text, span=span)
    number = Number(float(found[2]), found[2], span=span)
    return Negation(number, span=span) if found[1] == "-" else number
