"""Lines that would run, but mean something else in lavaan."""

from collections.abc import Collection, Iterable, Iterator

from twindsl.language.meaning import Definition
from twindsl.language.measures import Printed
from twindsl.language.scales import require_one_scale
from twindsl.language.spec import Spec
from twindsl.language.syntax import Chain, Name, Node, Number, is_call
from twindsl.language.terms import Term
from twindsl.language.trait import TraitSpec


def refuse_traps(spec: Spec, measured: Collection[str]) -> None:
    """`measured` names the continuous traits."""
    _refuse_squares(spec.diagram.own.values(), spec.definitions)
    for trait in spec.traits:
        _refuse_one_label(trait, trait.correlations)
    require_one_scale(spec, measured)


def _refuse_one_label(spec: TraitSpec, term: Term | None) -> None:
    """In lavaan, `y ~~ v*y` labels the variance."""
    if (
        term
        and len(term.modifiers) == 1
        and (label := term.modifiers[0].label)
        and not spec.is_one_kind
    ):
        raise label.error(
            f"`{label}` would make all co-twin correlations equal, and is no label of the variance "
            "as in lavaan",
            f"To tie them, write it for each kind of pair: `{spec.name} ~~ c({label}, {label})*"
            f"{spec.name}`. The variance of a single trait is labelled by `variance: {label}`.",
        )


def _refuse_squares(components: Iterable[Term], definitions: Iterable[Definition]) -> None:
    """In lavaan and OpenMx, a component's label is a path, and its square the variance."""
    shares = {
        name for term in components for name in (term.effect, *(m.label for m in term.modifiers))
    }

    def is_share(name: Name) -> bool:
        return (Name(name.name) if isinstance(name, Printed) else name) in shares

    for definition in definitions:
        for name in filter(is_share, _squares(definition.expression)):
            raise name.error(
                f"`{definition.name}` squares `{name}`, which is a share of the variance already, "
                "and no path as in lavaan or OpenMx",
                "Leave out the squares; the heritability is given as H2. If the square of a share "
                f"is meant, write `I({name}^2)`.",
            )


def _squares(node: Node) -> Iterator[Name]:
    """The names that are squared anywhere outside `I(…)`."""
    if not is_call(node, "I"):
        yield from _squared(node)
        for child in node.children():
            yield from _squares(child)


def _squared(node: Node) -> list[Name]:
    if not isinstance(node, Chain):
        return []
    if node.operators == ("^",):
        factors = [node.operands[0]] * 2 if node.operands[1] == Number(2.0) else []
    else:
        signs = ("*", *node.operators) if "*" in node.operators else ()
        factors = [each for sign, each in zip(signs, node.operands, strict=False) if sign == "*"]
    return [each for each in factors if isinstance(each, Name) and factors.count(each) > 1]
