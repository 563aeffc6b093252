"""Checks on components, correlations, labels and defined names."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from twindsl.common import limits
from twindsl.errors import closest, suggest
from twindsl.language import expressions
from twindsl.language.conditions import COMPARISONS
from twindsl.language.measures import KINDS, Measure, with_measures
from twindsl.language.relatives import Relatives
from twindsl.language.syntax import Name, Node, Statement
from twindsl.language.terms import Term, read_terms
from twindsl.language.variances import (
    VARIANCES,
    Variance,
    check_variance,
    labelled_variances,
    variances_among,
)

COMPONENTS = "ACDTE"
# In a model of twins alone, T is a name like any other.
OF_TWINS = "ACDE"
_REPORTED = (
    *OF_TWINS, "H2", "rMZ", "rDZ", "rg", "risk", "correlation", "concordance", "casewise",
    "relative_recurrence", "log_odds_ratio", "variance", "NA", "Inf",
)  # fmt: skip


@dataclass(frozen=True)
class Definition:
    """`name := expression`, with earlier definitions written out, so that its `inputs` are only
    components, labels, built-in names and measures.
    """

    name: str
    expression: Node

    @property
    def inputs(self) -> tuple[Name, ...]:
        return tuple(sorted(set(self.expression.names()), key=lambda name: name.text))


@dataclass(frozen=True)
class Constraint:
    """`sum(factor * name)` equals `value`, or is at least that."""

    factors: tuple[tuple[Name, float], ...]
    value: float
    is_equality: bool
    statement: Statement

    @property
    def variances(self) -> list[Variance]:
        """All of its names, or none."""
        return variances_among([name for name, _ in self.factors])

    @property
    def is_of_shares(self) -> bool:
        """Whether its variances are of one group, and it would hold in any units."""
        return self.value == 0 and len({each.group for each in self.variances}) == 1

    @property
    def needs_units(self) -> bool:
        """Whether it is linear only in the components in the trait's own units."""
        return any(each.component for each in self.variances) and not self.is_of_shares


def require_twins_among_others(node: Node, relatives: Relatives) -> None:
    """Of T, which `node` is."""
    if not relatives.beyond_twins:
        raise node.error(
            "T cannot be told from C in twins alone",
            "It needs their siblings: see `siblings:` in the manual's page on families.",
        )
    if not relatives.knows_twins:
        raise node.error(
            "T needs to know which siblings are DZ twins",
            "In `parents(…)`, name a column that co-twins share with `twin = …`. A list of pairs "
            "with `kinship:` cannot say it.",
        )


def check_components(
    terms: Sequence[Term], statements: Sequence[Statement], grouped: bool, relatives: Relatives
) -> None:
    if not terms:
        return
    for term in terms:
        if not (isinstance(term.effect, Name) and term.effect.text in tuple(COMPONENTS)):
            letters = str(term.effect).upper()
            remedy = (
                "The components are A, C, D and E, and T with siblings. Covariates go after `~`."
            )
            if set(letters) <= set(COMPONENTS):
                remedy = f"Did you mean `{' + '.join(letters)}`?"
            raise term.effect.error(f"`{term.effect}` is not a variance component", remedy)
        if term.effect == Name("T"):
            require_twins_among_others(term.effect, relatives)
        if not grouped:
            term.spread(1, "add a `group:` line")
        for each in term.modifiers:
            lowest = 0.0 if each.lower is None else each.lower
            for value in (each.fixed, each.start):
                if value is not None and not lowest <= value <= 1:
                    remedy = "Shares lie between 0 and 1, unless `lower()*` allows less."
                    raise term.node.error(f"{value:g} is not a share of the variance", remedy)
    by_name = {str(term.effect): term for term in terms}
    if "E" not in by_name:
        problem = "the components lack E"
        raise terms[-1].effect.error(problem, "Add `+ E`: no trait is shared in full by co-twins.")
    if any(each.fixed is not None and each.fixed <= 0 for each in by_name["E"].modifiers):
        raise by_name["E"].node.error("E must be above 0", "Leave it free, or fix it higher.")
    fixed = [term.modifiers[0].fixed for term in terms]
    total = sum(value for value in fixed if value is not None)
    unbounded = any((term.modifiers[0].lower or 0) < 0 for term in terms)
    if (total > 1 + 1e-9 and not unbounded) or (None not in fixed and abs(total - 1) > 1e-9):
        problem = f"the fixed shares sum to {total:g}"
        raise terms[-1].node.error(problem, "All shares together must sum to 1.")
    modifiers = [each for term in terms for each in term.modifiers]
    labels = [each.label for each in modifiers if each.label]
    constrained = any(statement.operator == "==" for statement in statements)
    tied = len(set(labels)) < len(labels)
    restricted = constrained or tied or any(each.fixed is not None for each in modifiers)
    if len(terms) == len(OF_TWINS) and not (restricted or relatives.beyond_twins):
        raise by_name["D"].effect.error(
            "A, C and D cannot all be estimated from twins alone: two correlations, MZ and DZ, "
            "cannot fix three shares",
            "Fit A + C + E or A + D + E, or fix one share, as in `0.1*C`.",
        )


def check_correlations(node: Node | None, name: Name, components: Sequence[Term]) -> Term | None:
    if node is None:
        return None
    if components:
        problem = "`~~` and `=~` each say how co-twins resemble each other"
        remedy = "Keep one of the two. To label or fix the variance, write `variance: v`."
        raise node.error(problem, remedy)
    terms = read_terms(node)
    for term in terms:
        if term.effect != name:
            raise term.effect.error("only the outcome belongs here", f"Write `{name} ~~ {name}`.")
    for each in terms[0].modifiers:
        if any(value is not None and abs(value) >= 1 for value in (each.fixed, each.start)):
            raise terms[0].node.error("this is no correlation", "Give a value between -1 and 1.")
    return terms[0]


def built_in_names(structure: str, grouped: bool) -> list[str]:
    """The names that expressions may use without a label."""
    if grouped:
        return ["rg"] if "A" in structure else []
    return ["rMZ", "rDZ"] if structure in ("free", "") else ["rMZ", "rDZ", *structure, "H2"]


def read_expressions(
    terms: Sequence[Term],
    structure: str,
    statements: Sequence[Statement],
    grouped: bool,
    has_measures: bool = True,
    variance: Term | None = None,
) -> tuple[tuple[Definition, ...], tuple[Constraint, ...]]:
    """The definitions and the constraints among the statements. It also checks the labels."""
    known = built_in_names(structure, grouped)
    reported = (*_REPORTED, *(c for c in COMPONENTS if c in structure))
    for term in terms:
        for i, label in enumerate(each.label for each in term.modifiers):
            own = str(term.effect) if structure != "free" else ("rMZ", "rDZ")[i % 2]
            if label and label.text in reported and (label.text != own or grouped):
                raise label.error(f"`{label}` already has a meaning", "Choose another label.")
            if label and label.text not in known:
                known.append(label.text)
    definitions = [s for s in statements if s.operator == ":="]
    constraints = [s for s in statements if s.operator in COMPARISONS]
    if len(both := [*definitions, *constraints]) > limits.TERMS:
        problem = f"there are more than {limits.TERMS} definitions and constraints"
        raise both[limits.TERMS].error(problem, "Use fewer.")
    defined = labelled_variances(variance)
    own_names = [*known, *(str(s.left) for s in definitions), *(() if has_measures else VARIANCES)]

    def checked(node: Node) -> Node:
        node = with_measures(node, own_names)
        _check_expression(node, known, grouped)
        for name in variances_among(node.names()):
            check_variance(name, structure, grouped)
        return node

    found = []
    for statement in definitions:
        left = statement.left
        if not isinstance(left, Name):
            raise left.error("a new name belongs before `:=`", "Write `familial := A + C`.")
        if left.text in (*known, *reported):
            raise left.error(f"`{left}` already has a meaning", "Choose another name.")
        right = checked(statement.right)
        if not has_measures:
            _refuse_measures(right, "a definition in a model of several traits")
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
        _refuse_measures(written_out, "a constraint")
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


def _refuse_measures(node: Node, place: str) -> None:
    for name in (name for name in node.names() if isinstance(name, Measure)):
        remedy = "Risk and concordance may stand after `:=`, in a model of one trait."
        raise name.error(f"`{name}` cannot stand in {place}", remedy)


def _check_expression(node: Node, known: list[str], grouped: bool) -> None:
    expressions.check_arithmetic(node, expressions.DEFINITION_FUNCTIONS)
    for name in node.names():
        if name.text not in known and not isinstance(name, Measure | Variance):
            remedy = suggest(name.text, known, "names defined so far")
            if measure := closest(name.text, list(KINDS)):
                remedy = f"Did you mean `{measure}{'' if measure == 'risk' else '(MZ)'}`?"
            if grouped and name.text in (*COMPONENTS, "H2", "rMZ", "rDZ"):
                remedy = (
                    "Each group or trait has its own. Label them, as in `c(a1, a2)*A` or `a*A`."
                )
            raise name.error(f"`{name}` is not a component, label or defined name", remedy)
