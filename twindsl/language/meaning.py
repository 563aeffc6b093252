"""Definitions with `:=`, and constraints."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from twindsl.common import limits
from twindsl.errors import closest, suggest
from twindsl.language import expressions
from twindsl.language.components import OF_TWINS
from twindsl.language.conditions import COMPARISONS
from twindsl.language.diagram import PathDiagram
from twindsl.language.measures import (
    PRINTED,
    Printed,
    built_in_names,
    example_of,
    require_in_model,
    with_printed,
)
from twindsl.language.syntax import Name, Node, Statement
from twindsl.language.terms import Term
from twindsl.language.variances import Variance, labelled_variances, require_group, variances_among

# No label or definition may take these names.
_RESERVED = (
    *OF_TWINS, "H2", "rMZ", "rDZ", "rg", "risk", "correlation", "concordance", "casewise",
    "relative_recurrence", "log_odds_ratio", "variance", "NA", "Inf",
)  # fmt: skip


@dataclass(frozen=True)
class Definition:
    """`name := expression`, with earlier definitions written out, so that its `inputs` are only
    labels, built-in names such as `H2`, variances and `Printed` names.
    """

    name: str
    expression: Node

    @property
    def inputs(self) -> tuple[Name, ...]:
        return tuple(sorted(set(self.expression.names()), key=lambda name: name.text))


@dataclass(frozen=True)
class Constraint:
    """A linear constraint: `sum(factor * name)` equals `value`, or else is at least that."""

    factors: tuple[tuple[Name, float], ...]
    value: float
    is_equality: bool
    statement: Statement

    @property
    def variances(self) -> list[Variance]:
        """Its names of the class `Variance`. A constraint that has one has no other kind."""
        return variances_among([name for name, _ in self.factors])

    @property
    def is_of_shares(self) -> bool:
        """Whether its variances are of one group, and it would hold in any units."""
        return self.value == 0 and len({each.group for each in self.variances}) == 1

    @property
    def needs_units(self) -> bool:
        """Whether it is linear only in the components in the trait's own units."""
        return any(each.component for each in self.variances) and not self.is_of_shares


def read_expressions(
    statements: Sequence[Statement],
    diagram: PathDiagram,
    terms: Sequence[Term],
    grouped: bool,
    variance: Term | None,
) -> tuple[tuple[Definition, ...], tuple[Constraint, ...]]:
    """The definitions and the constraints among the statements. It also checks the labels of the
    model's `terms`, of which `variance` is that of the `variance:` line.
    """
    known = built_in_names(diagram, grouped)
    is_single = len(diagram.traits) == 1
    reserved = (
        *_RESERVED,
        *(["rc"] if "rc" in known else ()),
        *(diagram.components if is_single else ()),
    )
    for term in terms:
        for i, label in enumerate(each.label for each in term.modifiers):
            own = ("rMZ", "rDZ")[i % 2] if diagram.free else str(term.effect)
            if label and label.text in reserved and (label.text != own or grouped or not is_single):
                raise label.error(f"`{label}` already has a meaning", "Choose another label.")
            if label and label.text not in known:
                known.append(label.text)
    definitions = [s for s in statements if s.operator == ":="]
    constraints = [s for s in statements if s.operator in COMPARISONS]
    if len(both := [*definitions, *constraints]) > limits.TERMS:
        problem = f"there are more than {limits.TERMS} definitions and constraints"
        raise both[limits.TERMS].error(problem, "Use fewer.")
    defined = labelled_variances(variance)
    own_names = [*known, *(str(s.left) for s in definitions)]

    def checked(node: Node) -> Node:
        node = with_printed(node, diagram, own_names)
        expressions.check_arithmetic(node, expressions.DEFINITION_FUNCTIONS, also=PRINTED)
        for name in node.names():
            if isinstance(name, Printed | Variance):
                require_in_model(name, diagram)
            elif name.text not in known:
                problem = f"`{name}` is not a component, label or defined name"
                raise name.error(problem, _remedy(name, known, diagram, grouped))
        for name in variances_among(node.names()):
            require_group(name, grouped)
        return node

    found = []
    for statement in definitions:
        left = statement.left
        if not isinstance(left, Name):
            raise left.error("a new name belongs before `:=`", "Write `familial := A + C`.")
        if left.text in (*known, *reserved):
            raise left.error(f"`{left}` already has a meaning", "Choose another name.")
        right = checked(statement.right)
        defined[left] = expressions.substituted(right, defined)
        known.append(left.text)
        found.append(Definition(left.text, defined[left]))
        if len(list(defined[left].walk())) > limits.TERMS:
            problem = f"written out, this expression has more than {limits.TERMS} parts"
            raise statement.right.error(problem, "Simplify it.")
    return tuple(found), tuple(_constraint(each, defined, checked) for each in constraints)


def _constraint(
    statement: Statement, defined: Mapping[Name, Node], checked: Callable[[Node], Node]
) -> Constraint:
    if statement.operator == "!=":
        raise statement.error("`!=` is no constraint", "Use `==`, `<` or `>`.")
    total: dict[Name | None, float] = defaultdict(float)
    direction = -1 if statement.operator in ("<", "<=") else 1
    for sign, side in ((direction, statement.left), (-direction, statement.right)):
        written_out = expressions.substituted(checked(side), defined)
        if (form := expressions.linear_form(written_out)) is None:
            raise side.error("a constraint must be linear", "Write it as in `A == 2*C`.")
        for name, factor in form.items():
            total[name] += sign * factor
    factors = tuple((name, factor) for name, factor in total.items() if name is not None)
    found = Constraint(factors, -total[None], statement.operator == "==", statement)
    if 0 < len(found.variances) < len(factors):
        problem = "a constraint cannot mix variances with shares or coefficients"
        raise statement.error(problem, "Write it in `VA`, `VC`, `VE` and `variance` alone.")
    return found


def _remedy(name: Name, known: Sequence[str], diagram: PathDiagram, grouped: bool) -> str:
    """For a name that means nothing as it stands."""
    if example := example_of(name.text, diagram, grouped):
        return (
            "Each group or trait has its own. Label them, as in `c(a1, a2)*A` or `a*A`, or say "
            f"whose it is: `{example}`."
        )
    measure = closest(name.text, [each for each in PRINTED if len(each) > 3])
    if measure and not closest(name.text, known):
        return f"Did you mean `{example_of(measure, diagram, grouped) or measure}`?"
    return suggest(name.text, [*known, *diagram.path_names], "names defined so far")
