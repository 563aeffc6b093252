"""Warnings of lines that run, but mean something else in lavaan."""

from collections.abc import Iterable, Iterator

from twindsl.common.notices import Notice, warning
from twindsl.language.meaning import Definition
from twindsl.language.spec import Spec
from twindsl.language.syntax import Chain, Name, Node, Number
from twindsl.language.terms import Term


def trap_warnings(spec: Spec) -> Iterator[Notice]:
    yield from squared_shares(spec.components, spec.definitions)
    term, zygosity = spec.correlations, spec.zygosity
    is_one_kind = zygosity is not None and len(zygosity.codes) == 1
    if term and len(term.modifiers) == 1 and term.modifiers[0].label and not is_one_kind:
        label = str(term.modifiers[0].label)
        yield warning("correlations_tied", trait=str(spec.name), label=label)


def squared_shares(
    components: Iterable[Term], definitions: Iterable[Definition]
) -> Iterator[Notice]:
    """Only the first definition that squares a share, as later ones may be built on it."""
    shares = {
        name for term in components for name in (term.effect, *(m.label for m in term.modifiers))
    }
    for definition in definitions:
        squared = (name for part in definition.expression.walk() for name in _squared(part))
        if names := [name.text for name in dict.fromkeys(squared) if name in shares]:
            yield warning("share_squared", definition=definition.name, names=names)
            return


def _squared(node: Node) -> list[Name]:
    if not isinstance(node, Chain):
        return []
    if node.operators == ("^",):
        factors = [node.operands[0]] * 2 if node.operands[1] == Number(2.0) else []
    else:
        signs = ("*", *node.operators) if "*" in node.operators else ()
        factors = [each for sign, each in zip(signs, node.operands, strict=False) if sign == "*"]
    return [each for each in factors if isinstance(each, Name) and factors.count(each) > 1]
