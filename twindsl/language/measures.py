"""The names that results print, such as `rA(x, y)` and `casewise(MZ)`, as parts of model text."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from twindsl.common.keys import CONCORDANCES, SPECIFIC, TWIN_CORRELATIONS, Key, Kind, rg
from twindsl.language import arguments
from twindsl.language.components import COMPONENTS
from twindsl.language.diagram import PathDiagram
from twindsl.language.syntax import Call, Chain, Name, Negation, Node, Text
from twindsl.language.variances import VARIANCES, Variance

_OF_TWO_TRAITS = (
    Kind.COMPONENT_CORRELATION, Kind.PART, Kind.SPECIFIC_CORRELATION, Kind.CHOLESKY,
    Kind.PHENOTYPIC_CORRELATION,
)  # fmt: skip
_OF_PAIRS = (Kind.CORRELATION, *CONCORDANCES)
_OF_A_COMPONENT = (
    Kind.SHARE,
    Kind.COMPONENT_VARIANCE,
    Kind.SPECIFIC,
    Kind.SPECIFIC_VARIANCE,
    *_OF_TWO_TRAITS[:-1],
)
_OF_NO_COMPONENT = (
    Kind.HERITABILITY, Kind.PHENOTYPIC_CORRELATION, Kind.VARIANCE,
    Kind.PROPORTION, Kind.RISK, Kind.ONSET_ORDER, *_OF_PAIRS,
)  # fmt: skip
_WITHOUT_BRACKETS = ("risk", "rOS", Kind.ONSET_ORDER)
# The kind and the component of each name that is the same in every model. The names of
# coefficients, thresholds, paths and loadings are made from the model's own.
PRINTED = {
    **{Key(kind, c).name: Key(kind, c) for kind in _OF_A_COMPONENT for c in COMPONENTS},
    **{Key(kind).name: Key(kind) for kind in _OF_NO_COMPONENT},
    **{name: Key(Kind.CORRELATION, relation=kind) for name, kind in TWIN_CORRELATIONS.items()},
    **{key.name: key for c in "AC" for key in (rg(c), replace(rg(c), defined=SPECIFIC))},
    "VP": Key(Kind.VARIANCE),
}


@dataclass(frozen=True)
class Printed(Name):
    """An estimate, by the name that a result gives it. Its `text` is as written.

    name: what `Key.name` prints, such as `rA` or `y~age`.
    of: the words in its brackets: the traits, the kind of pair and the group.
    """

    name: str
    of: tuple[str, ...]

    def __str__(self) -> str:
        return self.text


def built_in_names(diagram: PathDiagram, grouped: bool) -> list[str]:
    """The names that need neither a label nor brackets, as the model has only one of each."""
    if grouped:
        return [rg(diagram.across).name] if diagram.across in diagram.components else []
    if len(diagram.traits) > 1:
        return []
    return ["rMZ", "rDZ", *diagram.components, *(["H2"] if diagram.components else [])]


def with_printed(node: Node, diagram: PathDiagram, own: Collection[str]) -> Node:
    """Arithmetic with a `Printed` or a `Variance` in place of each mention of an estimate. The
    model's `own` labels and defined names keep their meaning, even if an estimate is spelt alike.
    """
    name = node.function if isinstance(node, Call) else node
    if type(name) is Name and (isinstance(node, Call) or name.text not in own):
        is_single, key = len(diagram.traits) == 1, PRINTED.get(name.text)
        if is_single and name.text in VARIANCES:
            return _variance(node, name, diagram.traits[0])
        if key and is_single and key.kind in CONCORDANCES and not node.children():
            remedy = f"Write `{name}(MZ)` or `{name}(DZ)`."
            raise node.error(f"`{name}` is of one kind of pair", remedy)
        is_whole = isinstance(node, Call) or (is_single and name.text in _WITHOUT_BRACKETS)
        if (key and is_whole) or _is_of_this_model(name.text, diagram):
            return read_printed(node)
    if isinstance(node, Call):
        given = tuple(with_printed(each, diagram, own) for each in node.arguments)
        return replace(node, arguments=given)
    if isinstance(node, Chain):
        operands = tuple(with_printed(each, diagram, own) for each in node.operands)
        return replace(node, operands=operands)
    if isinstance(node, Negation):
        return replace(node, operand=with_printed(node.operand, diagram, own))
    return node


def read_printed(node: Node) -> Printed:
    """Of a name or a call."""
    if isinstance(node, Call):
        if node.keywords:
            raise node.error("a measure takes no named value", "Write `casewise(MZ)`.")
        of = tuple(map(_word, node.arguments))
        return Printed(str(node), node.function.text, of, span=node.span)
    assert isinstance(node, Name)
    return Printed(str(node), node.text, (), span=node.span)


def coefficient_of(name: str, diagram: PathDiagram) -> str | None:
    """The trait in whose mean a printed name such as `y~age` is a coefficient."""
    if name in diagram.path_names:
        return None
    return next((trait for trait in diagram.variables if name.startswith(f"{trait}~")), None)


def component_of(name: Printed | Variance, diagram: PathDiagram) -> str | None:
    """The component without which a model has no such estimate."""
    if isinstance(name, Variance):
        return name.component
    if key := PRINTED.get(name.name):
        return key.component or ("A" if key.kind is Kind.GENETIC_CORRELATION else None)
    if coefficient_of(name.name, diagram):
        return None
    return next((c for c in COMPONENTS if name.name.startswith((f"{c}~", f"{c}("))), None)


def require_in_model(name: Printed | Variance, diagram: PathDiagram) -> None:
    """As far as the components tell. The rest is known once the data are read."""
    if (c := component_of(name, diagram)) and c not in diagram.components:
        problem = f"`{name.text.replace('`', '')}` is not in this model"
        raise name.error(problem, f"It needs {c} among the components after `=~`.")


def example_of(name: str, diagram: PathDiagram, grouped: bool) -> str | None:
    """How to write a printed name that needs brackets in this model. None for any other."""
    key = PRINTED.get(name)
    if key is None or (key.component and key.component not in diagram.components):
        return None
    traits = diagram.traits[: 2 if key.kind in _OF_TWO_TRAITS else 1]
    words = [str(Name(trait)) for trait in traits if len(diagram.traits) > 1]
    words += ["MZ"] if key.kind in _OF_PAIRS and not key.relation else []
    words += ['"female"'] if grouped and key.kind is not Kind.GENETIC_CORRELATION else []
    return f"{name}({', '.join(words)})" if words else None


def _is_of_this_model(name: str, diagram: PathDiagram) -> bool:
    """Whether it may be a path, a loading, a coefficient, a threshold or a moderator's slope."""
    starts = [f"{trait}{sign}" for trait in diagram.variables for sign in ("~", "|t")]
    starts += [f"{c}~" for c in COMPONENTS] + ["std("] * diagram.is_raw
    starts += [f"{c}({v})~" for c, v, _ in diagram.moderation]
    return name in diagram.path_names or name.startswith(tuple(starts))


def _variance(node: Node, name: Name, trait: str) -> Variance:
    group = None
    if isinstance(node, Call):
        names_trait = node.arguments[:1] == (Name(trait),)
        rest = replace(node, arguments=node.arguments[names_trait:])
        if rest.children() or not names_trait:
            group = _word(arguments.bind(rest, f'{name}("female")', ["group"])["group"])
    return Variance(str(node), VARIANCES[name.text], group, span=node.span)


def _word(node: Node) -> str:
    if isinstance(node, Name | Text):
        return node.text if isinstance(node, Name) else node.value
    if arguments.as_number(node) is None:
        problem = "a trait, a kind of pair or a group belongs here"
        raise node.error(problem, 'Write it as in `rA(x, y)` or `casewise(MZ, "men")`.')
    return str(node)
