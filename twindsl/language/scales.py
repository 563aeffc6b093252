"""Expressions that join numbers of two scales.

The coefficients of a continuous trait are in its own units. Paths, loadings and correlations are
standardised, unless `scale: raw` puts the first two in own units too. A product of one kind with
the other, as in the indirect effect `a*b`, would mean nothing.
"""

from collections.abc import Collection, Iterator

from twindsl.language.diagram import WHOLE
from twindsl.language.meaning import Definition
from twindsl.language.measures import Printed, coefficient_of
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.language.terms import labels_of


def paths_in_own_units(spec: Spec, definition: Definition, measured: Collection[str]) -> list[Name]:
    """The labels of the paths that a definition takes in the units of the `measured` traits, as it
    joins them with coefficients. Between liabilities and factors the two scales are one.
    """
    diagram = spec.diagram
    if diagram.is_raw or set(definition.inputs).isdisjoint(_coefficients(spec, diagram.variables)):
        return []
    paths = spec.diagram.paths.items()
    own = labels_of(t for (c, *ends), t in paths if c == WHOLE and set(ends) & set(measured))
    return [name for name in definition.inputs if name in own]


def require_one_scale(spec: Spec, measured: Collection[str]) -> None:
    """Refuse what no choice of units can mend. One trait has no path to carry a coefficient."""
    if len(spec.traits) == 1 or spec.diagram.is_raw:
        return
    diagram, raw = spec.diagram, _coefficients(spec, measured)
    whole = [term for (c, _, _), term in diagram.paths.items() if c == WHOLE]
    printed = [name for name in _printed(spec) if name.name in diagram.path_names]
    standardised = [*labels_of(diagram.terms), *printed]
    unconvertible = set(standardised) - {*labels_of(whole), *labels_of(diagram.own.values())}
    for label in (label for label in raw if label in standardised):
        problem = f"`{label}` would tie a coefficient in a trait's units to a standardised number"
        raise label.error(problem, "Give each a label of its own, or add `scale: raw`.")
    for each in spec.constraints:
        names = [name for name, _ in each.factors]
        for first, second in _mixtures(names, raw, standardised):
            problem = f"`{first}` is in a trait's own units, and `{second}` is standardised"
            raise each.statement.error(problem, "Constrain each by itself, or add `scale: raw`.")
    for definition in spec.definitions:
        of_measured = [n for n in printed if set(diagram.path_names[n.name][1:]) & set(measured)]
        for _, path in _mixtures(
            definition.inputs, _coefficients(spec, diagram.variables), of_measured
        ):
            problem = f"`{definition.name}` joins a coefficient with {path}, which is standardised"
            raise path.error(problem, "Label the path, as in `y ~ b*x`, and use the label.")
        for first, second in _mixtures(definition.inputs, raw, unconvertible):
            raise second.error(
                f"`{definition.name}` joins `{first}`, in a trait's own units, with `{second}`, "
                "which is standardised and carries no covariate",
                "For an indirect effect, label a path between the traits, as in `y ~ b*x`.",
            )
        for label in paths_in_own_units(spec, definition, measured):
            tied = [t for t in whole if label in labels_of([t])]
            if standardised.count(label) > 1 or (spec.group and len(tied[0].modifiers) == 1):
                raise label.error(
                    f"`{definition.name}` needs `{label}` in the traits' own units, where the "
                    "standardised paths that it ties would differ",
                    "Add `scale: raw`, or give each path a label of its own; with groups, as in "
                    "`y ~ c(b1, b2)*x`.",
                )


def _mixtures(
    names: Collection[Name], raw: Collection[Name], standardised: Collection[Name]
) -> Iterator[tuple[Name, Name]]:
    return ((a, b) for a in names if a in raw for b in names if b in standardised)


def _coefficients(spec: Spec, traits: Collection[str]) -> list[Name]:
    """Those of these traits, by their labels and by any printed names that the text uses."""
    terms = {each.name.text: each.regression for each in spec.traits} | spec.diagram.means
    labels = labels_of(t for name in traits for t in terms.get(name, ()))
    return [*labels, *(n for n in _printed(spec) if coefficient_of(n.name, spec.diagram) in traits)]


def _printed(spec: Spec) -> list[Printed]:
    names = [name for each in spec.definitions for name in each.inputs]
    names += [name for each in spec.constraints for name, _ in each.factors]
    return [name for name in names if isinstance(name, Printed)]
