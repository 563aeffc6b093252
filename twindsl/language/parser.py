"""Model text to statements, with errors of syntax that point at the token."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken
from lark.visitors import Transformer_NonRecursive

from twindsl.common import limits, shipped
from twindsl.errors import ModelError, Span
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
)

_STATEMENT_OPERATORS = ("=~", "~~", "~", ":=")
_CONTINUES = {"+", ",", *_STATEMENT_OPERATORS}
_STATEMENT_FORMS = (
    "A statement is a declaration such as `pair: id`, or has one of `=~`, `~~`, `~`, `:=` and `==`."
)


def parse(text: str, source: str = "model", is_template: bool = False) -> tuple[Statement, ...]:
    """The statements of `text`, which messages call `source`. Only a template has placeholders."""
    if len(text) > limits.MODEL_CHARACTERS:
        raise ModelError(
            f"{source}: the model has more than {limits.MODEL_CHARACTERS:,} characters",
            "A model is a few lines long. Were the model and the data given the wrong way round?",
        )
    # Whatever an editor may show as a line end is one, or a comment would hide the next statement.
    lines = text.removeprefix("\ufeff").splitlines()
    builder = _Builder(source, lines)
    parser = _lark().parse_interactive("\n".join(lines) + "\n")
    fed: list[Token] = []
    try:
        for token in _join_lines(parser.lexer_thread.lex(parser.parser_state), builder):
            if token.type == "PLACEHOLDER" and not is_template:
                at = builder.span(token)
                raise _stray_character("{", at.line, at.start + token.index("{"), builder)
            fed.append(token)
            parser.feed_token(token)
        fed.append(Token("$END", ""))
        tree = parser.feed_eof()
    except UnexpectedCharacters as error:
        raise _stray_character(error.char, error.line, error.column - 1, builder) from None
    except UnexpectedToken as error:
        raise _misplaced_token(fed, error.expected, builder) from None
    try:
        return tuple(builder.transform(tree).children)
    except Exception as error:
        raise getattr(error, "orig_exc", error) from None


@cache
def _lark() -> Lark:
    grammar = (shipped.folder("grammar") / "twin.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", maybe_placeholders=False)


def _join_lines(tokens: Iterable[Token], builder: _Builder) -> Iterator[Token]:
    """Drop the line ends that do not end a statement, and mark each declaration's colon."""
    brackets: list[Token] = []
    statement: list[Token] = []
    line_end = None
    for token in tokens:
        if token == "\n":
            if statement and not brackets and statement[-1] not in _CONTINUES:
                line_end = line_end or token
            continue
        if line_end is not None and token != "+":
            yield line_end
            statement = []
        line_end = None
        if token == "(":
            brackets.append(token)
            if len(brackets) > limits.NESTING:
                problem = f"brackets are nested more than {limits.NESTING} deep"
                raise ModelError(problem, "Define a part with `:=`.", builder.span(token))
        elif token == ")" and brackets:
            brackets.pop()
        elif brackets and token in (*_STATEMENT_OPERATORS, ";"):
            break
        elif token == ":" and len(statement) == 1:
            token = token.update(type="_DECLARES")
        yield token
        statement = [] if token == ";" else [*statement[-1:], token]
    if brackets:
        raise ModelError("this bracket is never closed", "Add a `)`.", builder.span(brackets[-1]))
    if line_end is not None:
        yield line_end


def _stray_character(char: str, line: int, at: int, builder: _Builder) -> ModelError:
    span = Span(builder.source, line, at, at + 1, builder.lines[line - 1])
    if char in "\"'`“”„‘’‚":
        return ModelError("this quote is never closed", "Close it on the same line.", span)
    shown = f"`{char}`" if char.isprintable() else f"U+{ord(char):04X}"
    remedy = "If it is part of a column's name, put the name in backticks."
    if char == "{":
        remedy = "Only `twindsl batch --each` fills in a name in braces."
    return ModelError(f"the character {shown} has no meaning here", remedy, span)


def _misplaced_token(fed: list[Token], expected: set[str], builder: _Builder) -> ModelError:
    token = fed[-1]
    unclosed: list[Token] = []
    for each in fed[:-1]:
        if each == "(":
            unclosed.append(each)
        elif each == ")":
            unclosed.pop()
    if unclosed and token.line != unclosed[-1].line:
        return ModelError("this bracket is never closed", "Add a `)`.", builder.span(unclosed[-1]))
    wants_value = "NUMBER" in expected
    if token.type in ("_END", "$END"):
        remedy = f"A name or a number must follow `{fed[-2]}`." if wants_value else _STATEMENT_FORMS
        return ModelError("the statement is not finished", remedy, builder.span(fed[-2]))
    start = max((i + 1 for i, t in enumerate(fed) if t.type == "_END"), default=0)
    earlier = [t for t in fed[start:-1] if t.line != token.line and t in _CONTINUES]
    if earlier and not unclosed and not wants_value and token in (*_STATEMENT_OPERATORS, "="):
        remedy = f"A name or a number must follow `{earlier[-1]}`."
        return ModelError("the statement is not finished", remedy, builder.span(earlier[-1]))
    if wants_value:
        remedy = "A name or a number belongs here."
    elif token == "=":
        remedy = "Write `=~` for components, `:=` to define a quantity and `==` to compare."
    elif token.type in ("NAME", "QUOTED_NAME", "PLACEHOLDER", "NUMBER", "STRING"):
        remedy = "Is a `+`, `*`, `:` or `,` missing before it? A name with spaces needs backticks."
    else:
        remedy = _STATEMENT_FORMS
    return ModelError(f"`{token[:40]}` is not expected here", remedy, builder.span(token))


class _Builder(Transformer_NonRecursive):
    """Turns lark's tree into ours. Each method builds the rule of its name in the grammar."""

    def __init__(self, source: str, lines: list[str]) -> None:
        super().__init__()
        self.source, self.lines = source, lines

    def span(self, first: Any, last: Any = None) -> Span:
        """From the start of one token or node to the end of another, or of the line."""
        if isinstance(first, Token):
            line, start = first.line or 1, (first.column or 1) - 1
            span = Span(self.source, line, start, start + len(first), self.lines[line - 1])
        else:
            span = first.span
        if last is None:
            return span
        end = self.span(last)
        return replace(span, stop=end.stop if end.line == span.line else len(span.text))

    def declaration(self, items: list[Any]) -> Statement:
        """An outcome and a prior have a `target` before their `=`."""
        word, *target, value = items
        return Statement(self.name([word]), ":", value, *target, span=self.span(word, value))

    def relation(self, items: list[Any]) -> Statement:
        left, operator, right = items
        return Statement(left, str(operator), right, span=self.span(left, right))

    def thresholds(self, items: list[Any]) -> Statement:
        return self.relation([*items[:2], self.chain(items[2:])])

    def chain(self, items: list[Any]) -> Node:
        if len(items) == 1:
            return items[0]
        operators = tuple(str(token).replace("−", "-") for token in items[1::2])
        return Chain(tuple(items[::2]), operators, span=self.span(items[0], items[-1]))

    def negation(self, items: list[Any]) -> Node:
        return Negation(items[1], span=self.span(*items))

    def bracketed(self, items: list[Any]) -> Node:
        return items[0]

    def name(self, items: list[Token]) -> Name:
        kind = Placeholder if items[0].type == "PLACEHOLDER" else Name
        return kind(items[0].strip("`"), span=self.span(items[0]))

    def number(self, items: list[Token]) -> Number:
        number = Number(float(items[0]), str(items[0]), span=self.span(items[0]))
        if not math.isfinite(number.value):
            raise number.error("this number is too large", "Write `Inf` for no bound.")
        return number

    def text(self, items: list[Token]) -> Text:
        return Text(items[0][1:-1], span=self.span(items[0]))

    def keyword(self, items: list[Any]) -> tuple[Name, Node]:
        return items[0], items[1]

    def call(self, items: list[Any]) -> Call:
        function, *given, close = items
        keywords = tuple(item for item in given if isinstance(item, tuple))
        arguments = tuple(item for item in given if isinstance(item, Node))
        if late := [item for item in given[len(arguments) :] if isinstance(item, Node)]:
            remedy = "Name it too. Several values for one name go in `c(…)`."
            raise late[0].error("a value with no name follows a named one", remedy)
        return Call(function, arguments, keywords, span=self.span(function, close))
