"""Estimates as names in an expression, such as `casewise(MZ)` and `VA`."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from twindsl.common.keys import CONCORDANCES, Kind
from twindsl.language import arguments
from twindsl.language.syntax import Call, Chain, Name, Negation, Node, Text
from twindsl.language.variances import VARIANCES, Variance

KINDS = {kind.value: kind for kind in (Kind.RISK, *CONCORDANCES)}


@dataclass(frozen=True)
class Measure(Name):
    """Its name is the text as written. `of` has the kind of pair and the group, if it names any."""

    kind: Kind
    of: tuple[str, ...]

    def __str__(self) -> str:
        return self.text


def with_measures(node: Node, own: Collection[str] = tuple(VARIANCES)) -> Node:
    """Arithmetic with a `Measure` or a `Variance` in place of each mention of one. The model's
    `own` labels and defined names keep their meaning, even if they are spelt like a variance.
    """
    name = node.function if isinstance(node, Call) else node
    if type(name) is Name and name.text in VARIANCES and name.text not in own:
        return _variance(node, name)
    if type(node) is Name and node.text in KINDS:
        return _measure(node, node, ())
    if isinstance(node, Call) and node.function.text in KINDS:
        if node.keywords:
            raise node.error("a measure takes no named value", "Write `casewise(MZ)`.")
        return _measure(node, node.function, tuple(map(_word, node.arguments)))
    if isinstance(node, Call):
        return replace(node, arguments=tuple(with_measures(each, own) for each in node.arguments))
    if isinstance(node, Chain):
        return replace(node, operands=tuple(with_measures(each, own) for each in node.operands))
    if isinstance(node, Negation):
        return replace(node, operand=with_measures(node.operand, own))
    return node


def parameters_in(node: Node, own: Collection[str] = tuple(VARIANCES)) -> list[Name]:
    """The names in arithmetic that are no measures."""
    return [name for name in with_measures(node, own).names() if not isinstance(name, Measure)]


def _measure(node: Node, name: Name, of: tuple[str, ...]) -> Measure:
    if not of and KINDS[name.text] is not Kind.RISK:
        raise node.error(f"`{name}` is of one kind of pair", f"Write `{name}(MZ)` or `{name}(DZ)`.")
    return Measure(str(node), KINDS[name.text], of, span=node.span)


def _variance(node: Node, name: Name) -> Variance:
    group = None
    if isinstance(node, Call):
        group = _word(arguments.bind(node, f'{name}("female")', ["group"])["group"])
    return Variance(str(node), VARIANCES[name.text], group, span=node.span)


def _word(node: Node) -> str:
    if isinstance(node, Name | Text):
        return node.text if isinstance(node, Name) else node.value
    if arguments.as_number(node) is None:
        raise node.error("a kind of pair or a group belongs here", 'Write `casewise(MZ, "men")`.')
    return str(node)
