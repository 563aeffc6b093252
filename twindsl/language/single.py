"""What only a model of one trait can say: `A ~ m` and `variance:`. With one trait there are no
factors or paths either, so its lines are read more strictly, and errors can be more exact.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from twindsl.errors import suggest
from twindsl.language import arguments
from twindsl.language.components import COMPONENTS, OF_TWINS, check_components, check_correlations
from twindsl.language.diagram import PathDiagram
from twindsl.language.meaning import Constraint
from twindsl.language.moderation import moderated_key
from twindsl.language.syntax import Name, Node, Statement, joined, split
from twindsl.language.terms import Modifiers, Term, read_covariates, read_terms
from twindsl.language.trait import TraitSpec, read_regression
from twindsl.language.variances import read_variance_line

_Sides = dict[tuple[str, str], Node]


def read_single(
    trait: TraitSpec, statements: Sequence[Statement], declared: Mapping[str, Statement]
) -> tuple[PathDiagram, TraitSpec]:
    """The diagram of a model's only trait, and the trait with its terms."""
    name, sides = trait.name.text, _right_sides(statements, trait.name)
    regression = read_regression([sides["~", name]] if ("~", name) in sides else [])
    components = read_terms(sides["=~", name]) if ("=~", name) in sides else ()
    check_components(components, statements, trait.group is not None, trait.relatives)
    correlations = check_correlations(sides.get(("~~", name)), trait.name, components)
    moderation = _moderation(statements, sides, trait.name, components)
    trait = replace(
        trait,
        components=components,
        correlations=correlations,
        regression=regression,
        moderation=moderation,
    )
    if line := declared.get("variance"):
        trait = replace(trait, variance=read_variance_line(line.right, trait.terms))
    if line := declared.get("moderation"):
        trait = replace(trait, paths=is_of_paths(line.right) and bool(moderation))
    diagram = PathDiagram(
        (name,),
        own={(str(term.effect), name): term for term in components},
        free={name: correlations} if correlations else {},
        letters=COMPONENTS if trait.relatives.beyond_twins else OF_TWINS,
    )
    return diagram, trait


def is_of_paths(node: Node) -> bool:
    """Of the right side of `moderation:`."""
    return arguments.choice(node, ["paths", "log"], "kinds of moderation") == "paths"


def check_moderation(
    trait: TraitSpec, terms: Sequence[Term], constraints: Sequence[Constraint]
) -> None:
    """Refuse what is not linear in the parameters of a moderated model, which has these `terms`."""
    for held in (each for each in constraints if each.needs_units and trait.moderation):
        problem = "with moderation, a component cannot be constrained in its own units"
        raise held.statement.error(problem, "Constrain its share, or `variance`.")
    if not trait.paths:
        return
    labels = [each.label for term in terms for each in term.modifiers]
    labels += [name for each in constraints for name, _ in each.factors]
    for term in (x for name, own in trait.moderation if not moderated_key(name).other for x in own):
        for each in term.modifiers:
            uses = labels.count(each.label) + (bool(trait.group) and len(term.modifiers) == 1)
            if each not in (Modifiers(0.0), Modifiers(label=each.label)) or (
                each.label and uses > 1
            ):
                raise term.node.error(
                    "the slope of a path cannot be tied, bounded or given a value other than 0",
                    "Give it at most a label of its own, for use after `:=`.",
                )


def _right_sides(statements: Sequence[Statement], name: Name) -> _Sides:
    """The right side of each operator and left side. As in lavaan, terms may come on many lines."""
    sides: _Sides = {}
    for statement in (s for s in statements if s.operator in ("=~", "~~", "~")):
        left, operator = statement.left, statement.operator
        known = [name.text, "censoring", *COMPONENTS] if operator == "~" else [name.text]
        if not isinstance(left, Name) or left.text not in known:
            problem = f"`{left}` cannot stand before `{operator}`"
            raise left.error(problem, suggest(str(left), known, "names that can"))
        key, right = (operator, left.text), statement.right
        if key in sides:
            if operator == "~~":
                raise left.error(f"`{left} {operator}` stands twice", "Keep one.")
            both = joined([*split(sides[key], "+"), *split(right, "+")], "+")
            right = replace(both, span=right.span)
        sides[key] = right
    return sides


def _moderation(
    statements: Sequence[Statement], sides: _Sides, name: Name, components: tuple[Term, ...]
) -> tuple[tuple[Name, tuple[Term, ...]], ...]:
    """Each component that stands before `~`, with the terms that moderate it."""
    found: dict[Name, tuple[Term, ...]] = {}
    for left in (s.left for s in statements if s.operator == "~"):
        if isinstance(left, Name) and left.text in tuple(COMPONENTS) and left != name:
            if all(term.effect != left for term in components):
                remedy = f"Remove this line, or make `{left}` one of the components in `{name} =~`."
                raise left.error(f"`{left}` is not in the model", remedy)
            terms = read_covariates(sides["~", left.text])
            found[left] = tuple(term for term in terms if term.factors)
            if not found[left]:
                raise left.error(f"`{left} ~` names no moderator", "Add one, or remove the line.")
    return tuple(found.items())
