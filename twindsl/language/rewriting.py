"""Variants of a model: other components, other margins, another censoring model."""

from __future__ import annotations

from collections.abc import Iterable

from twindsl.errors import ModelError
from twindsl.language.meaning import COMPONENTS, built_in_names
from twindsl.language.spec import Spec, columns_of, resolve
from twindsl.language.syntax import Name, Node, Statement, joined
from twindsl.language.terms import Term


def with_censoring(spec: Spec, censoring: Node) -> Spec:
    statement = Statement(Name("censoring"), "~", censoring)
    statements = [statement if _is(s, "~", statement.left) else s for s in spec.statements]
    return resolve(statements if spec.censoring else [*statements, statement])


def structure_name(text: str) -> str:
    """`ace` as `ACE`; `free` stays."""
    letters = str(text).strip().upper()
    if letters == "FREE":
        return "free"
    if "E" not in letters or sorted(letters) != sorted(set(letters) & set(COMPONENTS)):
        raise ModelError(
            f"`{text}` is not a component model", "Choose from ACE, ADE, AE, CE, DE, E and free."
        )
    return "".join(sorted(letters))


def with_structure(spec: Spec, structure: str) -> Spec:
    """The model with these components, or `free` correlations.

    A component keeps its labels, bounds and ties, but not a fixed value. Whatever speaks of a
    name that the new model lacks is left out.
    """
    if structure == "free":
        terms: list[Term] = []
        statement = Statement(spec.name, "~~", spec.name)
    else:
        written = {
            str(term.effect): term
            for term in spec.components
            if all(each.fixed is None for each in term.modifiers)
        }
        terms = [written.get(c, Term(Name(c), node=Name(c))) for c in structure]
        statement = Statement(spec.name, "=~", joined([term.node for term in terms], "+"))
    absent = [name for name, _ in spec.moderation if name.text not in structure]
    kept = [
        s
        for s in spec.statements
        if s.operator not in ("=~", "~~") and not (s.operator == "~" and s.left in absent)
    ]
    moderators = [t for name, found in spec.moderation if name not in absent for t in found]
    first = sum(s.operator == ":" for s in kept)
    kept.sort(key=lambda s: s.operator != ":")
    kept.insert(first, statement)
    return _resolved(kept, spec, structure, [*terms, *spec.regression, *moderators])


def with_margins(spec: Spec, by_zygosity: bool) -> Spec:
    """The model with every coefficient shared by MZ and DZ twins, or with none shared."""
    zygosity = spec.zygosity.column
    shared = [
        term
        for term in spec.regression
        if zygosity.text.casefold() not in (name.text.casefold() for name in columns_of([term]))
    ]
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
    statements: Iterable[Statement], spec: Spec, structure: str, terms: Iterable[Term]
) -> Spec:
    known = set(built_in_names(structure, bool(spec.group)))
    known |= {each.label.text for term in terms for each in term.modifiers if each.label}
    kept = []
    for statement in statements:
        if statement in spec.definitions:
            if any(name.text not in known for name in statement.right.names()):
                continue
            known |= {name.text for name in statement.left.names()}
        elif statement in spec.constraints:
            names = (*statement.left.names(), *statement.right.names())
            if any(name.text not in known for name in names):
                continue
        kept.append(statement)
    return resolve(kept)
