"""Expressions that join numbers of two scales.

The coefficients of a continuous trait are in its own units. Paths, loadings and correlations are
standardised. A product of one with the other, as in the indirect effect `a*b`, would mean nothing.
"""

from collections.abc import Collection, Iterable, Iterator

from twindsl.language.joint.spec import Spec
from twindsl.language.joint.structure import WHOLE
from twindsl.language.meaning import Definition
from twindsl.language.syntax import Name
from twindsl.language.terms import Term


def paths_in_own_units(spec: Spec, definition: Definition, measured: Collection[str]) -> list[Name]:
    """The labels of the paths that a definition takes in the units of the `measured` traits, as it
    joins them with coefficients. Between liabilities and factors the two scales are one.
    """
    if set(definition.inputs).isdisjoint(_coefficients(spec, spec.names)):
        return []
    paths = spec.structure.paths.items()
    own = _labels(t for (c, *ends), t in paths if c == WHOLE and set(ends) & set(measured))
    return [name for name in definition.inputs if name in own]


def require_one_scale(spec: Spec, measured: Collection[str]) -> None:
    """Refuse what no choice of units can mend."""
    structure, raw = spec.structure, _coefficients(spec, measured)
    whole = [term for (c, _, _), term in structure.paths.items() if c == WHOLE]
    standardised = _labels(structure.terms)
    unconvertible = set(standardised) - {*_labels(whole), *_labels(structure.own.values())}
    for label in (label for label in raw if label in standardised):
        problem = f"`{label}` would tie a coefficient in a trait's units to a standardised number"
        raise label.error(problem, "Give each a label of its own.")
    for each in spec.constraints:
        names = [name for name, _ in each.factors]
        for first, second in _mixtures(names, raw, standardised):
            problem = f"`{first}` is in a trait's own units, and `{second}` is standardised"
            raise each.statement.error(problem, "Constrain each by itself, against a number.")
    for definition in spec.definitions:
        for first, second in _mixtures(definition.inputs, raw, unconvertible):
            raise second.error(
                f"`{definition.name}` joins `{first}`, in a trait's own units, with `{second}`, "
                "which is standardised and carries no covariate",
                "For an indirect effect, label a path between the traits, as in `y ~ b*x`.",
            )
        for label in paths_in_own_units(spec, definition, measured):
            tied = [t for t in whole if label in _labels([t])]
            if standardised.count(label) > 1 or (spec.group and len(tied[0].modifiers) == 1):
                raise label.error(
                    f"`{definition.name}` needs `{label}` in the traits' own units, where the "
                    "standardised paths that it ties would differ",
                    "Give each path a label of its own; with groups, as in `y ~ c(b1, b2)*x`.",
                )


def _mixtures(
    names: Collection[Name], raw: Collection[Name], standardised: Collection[Name]
) -> Iterator[tuple[Name, Name]]:
    return ((a, b) for a in names if a in raw for b in names if b in standardised)


def _coefficients(spec: Spec, traits: Collection[str]) -> list[Name]:
    return _labels(t for each in spec.traits if each.name.text in traits for t in each.regression)


def _labels(terms: Iterable[Term]) -> list[Name]:
    return [each.label for term in terms for each in term.modifiers if each.label]
