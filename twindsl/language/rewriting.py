"""Variants of a model: other components, other margins, another censoring model."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from twindsl.errors import ModelError
from twindsl.language.conditions import COMPARISONS
from twindsl.language.expressions import substituted
from twindsl.language.meaning import COMPONENTS, built_in_names
from twindsl.language.measures import parameters_in, with_measures
from twindsl.language.priors import is_prior
from twindsl.language.spec import TraitSpec, resolve
from twindsl.language.syntax import Call, Name, Negation, Node, Number, Statement, joined
from twindsl.language.terms import Term, columns_of
from twindsl.language.variances import Variance, variances_among


def with_censoring(spec: TraitSpec, censoring: Node) -> TraitSpec:
    statement = Statement(Name("censoring"), "~", censoring)
    statements = [statement if _is(s, "~", statement.left) else s for s in spec.statements]
    return resolve(statements if spec.censoring else [*statements, statement])


def structure_name(text: str) -> str:
    """`ace` as `ACE`; `free` stays."""
    letters = str(text).strip().upper()
    if letters == "FREE":
        return "free"
    if "E" not in letters or sorted(letters) != sorted(set(letters) & set(COMPONENTS)):
        problem = f"`{text}` is not a component model"
        raise ModelError(problem, "Choose from ACE, ADE, AE, CE, DE, E and free.")
    return "".join(c for c in COMPONENTS if c in letters)


def with_structure(spec: TraitSpec, structure: str) -> TraitSpec:
    """The model with these components, or `free` correlations.

    A component keeps its labels, bounds and ties, but not a fixed value. Whatever speaks of a
    name that the new model lacks is left out.
    """
    if structure == "free":
        terms: list[Term] = []
        statement = Statement(spec.name, "~~", spec.name)
    else:
        free = [t for t in spec.components if all(each.fixed is None for each in t.modifiers)]
        written = {str(term.effect): term for term in free}
        terms = [written.get(c, Term(Name(c), node=Name(c))) for c in structure]
        statement = Statement(spec.name, "=~", joined([term.node for term in terms], "+"))
    return _with_resemblance(spec, statement, structure, terms, structure)


def with_absent_at_zero(spec: TraitSpec, structure: str) -> TraitSpec:
    """As `with_structure`, but a definition stays, with 0 for each component that is left out."""
    absent = [c for c in spec.shares if c not in structure and structure != "free"]
    terms = [term for term in spec.components if str(term.effect) in absent]
    terms += [term for name, own in spec.moderation if name.text in absent for term in own]
    labels = [each.label for term in terms for each in term.modifiers if each.label]
    kept = [each.label for term in spec.terms if term not in terms for each in term.modifiers]
    zeros = {name: Number(0.0) for name in (*map(Name, absent), *labels) if name not in kept}

    def zeroed(node: Node) -> Node:
        node = with_measures(node, spec.own_names)
        gone = (name for name in variances_among(node.names()) if name.component in absent)
        return substituted(node, zeros | dict.fromkeys(gone, Number(0.0)))

    statements = tuple(
        replace(s, right=zeroed(s.right)) if s.operator == ":=" else s for s in spec.statements
    )
    return with_structure(replace(spec, statements=statements), structure)


def holding_all(specs: Sequence[TraitSpec]) -> Iterator[TraitSpec]:
    """Models in which all of these may be nested: each has all their covariates, and their group.
    The first has free correlations, and the second all their components and moderators.
    """
    grouped = max(specs, key=lambda spec: spec.group is not None)
    name, kept = grouped.name, _about_the_data(grouped)
    kept.append(Statement(name, "~", _all_of([spec.regression for spec in specs])))
    moderated = dict.fromkeys(c for spec in specs for c, _ in spec.moderation)
    if not moderated:
        yield resolve([*kept, Statement(name, "~~", name)])
    letters: list[Node] = [Name(c) for c in COMPONENTS if any(c in spec.shares for spec in specs)]
    for c in moderated:
        terms = [dict(spec.moderation).get(c, ()) for spec in specs]
        kept.append(Statement(c, "~", _all_of(terms)))
    with suppress(ModelError):
        if letters:
            yield resolve([*kept, Statement(name, "=~", joined(letters, "+"))])


def saturated(specs: Sequence[TraitSpec]) -> TraitSpec:
    """Free correlations, with the groups and the covariates of all these models, and with nothing
    assumed of the intercept or the variance. Zygosity is no covariate, as each kind of twin will
    have an intercept of its own.
    """
    first = max(specs, key=lambda spec: spec.group is not None)
    name, kept = first.name, _about_the_data(first)
    sides = [[term for term in _apart_from_zygosity(spec) if term.factors] for spec in specs]
    if any(sides):
        kept.append(Statement(name, "~", _all_of(sides)))
    return resolve([*kept, Statement(name, "~~", name)])


def _about_the_data(spec: TraitSpec) -> list[Statement]:
    """The censoring model, and the declarations that restrict no parameter."""
    kept = [s for s in spec.statements if s.operator == ":" or _is(s, "~", Name("censoring"))]
    return [s for s in kept if not is_prior(s) and not _is(s, ":", Name("variance"))]


def _apart_from_zygosity(spec: TraitSpec) -> list[Term]:
    """The terms of the mean that do not use it."""
    headers = {name.text.casefold() for name in spec.zygosity_columns}
    aliases = {name for name in spec.covariates() if name.text.casefold() in headers}
    return [term for term in spec.regression if aliases.isdisjoint(columns_of([term]))]


def _all_of(sides: Sequence[Sequence[Term]]) -> Node:
    """Each term once. It keeps its modifiers if every side has them."""
    terms = {frozenset(term.factors): term for side in sides for term in side}
    nodes = [t.node if all(t in side for side in sides) else t.effect for t in terms.values()]
    return joined(nodes, "+")


def yardstick(spec: TraitSpec) -> TraitSpec:
    """The reference model for tests of fit, with nothing assumed of the two correlations.

    Moderators belong to components, so a moderated model keeps three of those. The shares without
    a moderator may then be negative, which frees the correlations.
    """
    moderated = {name.text for name, _ in spec.moderation}
    if not moderated:
        return with_structure(spec, "free")
    if {"C", "D"} <= moderated:
        return spec
    has_d = "D" in moderated or ("C" not in spec.shares and "D" in spec.shares)
    structure = "ADE" if has_d else "ACE"
    unbounded = Call(Name("lower"), (Negation(Name("Inf")),))
    bounded = {*moderated, "E"}
    nodes = [Name(c) if c in bounded else joined([unbounded, Name(c)], "*") for c in structure]
    statement = Statement(spec.name, "=~", joined(nodes, "+"))
    return _with_resemblance(spec, statement, structure, [], "free")


def without_moderation(spec: TraitSpec, components: str) -> TraitSpec:
    """A model of components, with no moderator of these."""
    dropped = [name for name, _ in spec.moderation if name.text in components]
    kept, moderators = _without_moderators(spec, dropped)
    return _resolved(kept, spec, spec.structure, [*spec.components, *spec.regression, *moderators])


def _without_moderators(spec: TraitSpec, dropped: list[Name]) -> tuple[list[Statement], list[Term]]:
    """The statements and the moderators that are left once these components have none."""
    kept = [s for s in spec.statements if not (s.operator == "~" and s.left in dropped)]
    return kept, [term for name, terms in spec.moderation if name not in dropped for term in terms]


def _with_resemblance(
    spec: TraitSpec, statement: Statement, structure: str, terms: Iterable[Term], names_of: str
) -> TraitSpec:
    """Definitions and constraints stay if they use only the names of the structure `names_of`."""
    absent = [name for name, _ in spec.moderation if name.text not in structure]
    others, moderators = _without_moderators(spec, absent)
    head = [s for s in others if s.operator == ":"]
    kept = [*head, statement, *(s for s in others if s.operator not in (":", "=~", "~~"))]
    return _resolved(kept, spec, names_of, [*terms, *spec.regression, *moderators])


def with_margins(spec: TraitSpec, by_zygosity: bool) -> TraitSpec:
    """The model with every coefficient shared by MZ and DZ twins, or with none shared."""
    (zygosity,), shared = spec.zygosity_columns, _apart_from_zygosity(spec)
    nodes = [term.node for term in shared]
    if by_zygosity:
        nodes += [joined([zygosity, *term.factors], ":") for term in shared]
    kept = [s for s in spec.statements if not _is(s, "~", spec.name)]
    kept.append(Statement(spec.name, "~", joined(nodes, "+")))
    terms = [term for term in spec.terms if term not in spec.regression or term in shared]
    return _resolved(kept, spec, spec.structure, terms)


def _is(statement: Statement, operator: str, left: Node) -> bool:
    return statement.operator == operator and statement.left == left


def _resolved(
    statements: Iterable[Statement], spec: TraitSpec, structure: str, terms: Iterable[Term]
) -> TraitSpec:
    """The model of these statements, less the definitions, constraints and priors that use a name
    which neither the structure nor the labels of the terms give.
    """
    known = set(built_in_names(structure, bool(spec.group)))
    terms = [*terms, *([spec.variance] if spec.variance else [])]
    known |= {each.label.text for term in terms for each in term.modifiers if each.label}

    def is_known(node: Node) -> bool:
        return all(
            (name.component or "") in structure
            if isinstance(name, Variance)
            else name.text in known
            for name in parameters_in(node, spec.own_names)
        )

    kept = []
    for statement in statements:
        if statement.operator == ":=":
            if not is_known(statement.right):
                continue
            known |= {name.text for name in statement.left.names()}
        elif statement.operator in COMPARISONS and not (
            is_known(statement.left) and is_known(statement.right)
        ):
            continue
        kept.append(statement)
    plain = resolve(s for s in kept if not is_prior(s))
    if not spec.priors:
        return plain
    allowed = [Name(text) for text in plain.prior_names]
    return resolve(s for s in kept if not is_prior(s) or s.target in allowed)
