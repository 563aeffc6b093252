"""Which definitions, constraints and priors still have a meaning in a variant of a model."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from twindsl.common.keys import Kind
from twindsl.language.conditions import COMPARISONS
from twindsl.language.expressions import substituted
from twindsl.language.interplay import interplay_lines
from twindsl.language.measures import (
    PRINTED,
    Printed,
    built_in_names,
    coefficient_of,
    component_of,
    read_printed,
    with_printed,
)
from twindsl.language.prior_lines import prior_names, variable_of
from twindsl.language.priors import JOINT_FAMILIES, read_prior
from twindsl.language.spec import Spec, resolve, resolve_terms
from twindsl.language.syntax import Call, Name, Node, Number, Statement, split
from twindsl.language.terms import labels_of
from twindsl.language.variances import Variance

_CORRELATIONS = (Kind.COMPONENT_CORRELATION, Kind.SPECIFIC_CORRELATION, Kind.GENETIC_CORRELATION)

_IN_UNITS = (Kind.VARIANCE, Kind.COMPONENT_VARIANCE)


def resolve_surviving(
    statements: Iterable[Statement], old: Spec, keep_components: bool = True
) -> Spec:
    """The model of these statements, less those that use a name of the `old` model which it lacks.
    Unless it is to `keep_components`, the names of components count as lacking.
    """
    statements = tuple(statements)
    new = resolve_terms(statements)
    if not keep_components:
        new = replace(new, diagram=replace(new.diagram, own={}))
    change, grouped = _Change(old, new), new.group is not None
    known = new.own_names | set(built_in_names(new.diagram, grouped))
    lost = []
    for definition in (s for s in statements if s.operator == ":="):
        if change.keeps(definition.right, known):
            known |= {name.text for name in definition.left.names()}
        else:
            lost.append(definition)
    kept: list[Statement | None] = []
    for each in (s for s in statements if s not in lost):
        if each.declares("prior"):
            kept.append(change.prior(each, {*known, *prior_names(new.diagram, grouped)}))
        elif each.operator not in COMPARISONS or (
            change.keeps(each.left, known) and change.keeps(each.right, known)
        ):
            kept.append(each)
    return resolve(filter(None, kept))


def zeroed(node: Node, spec: Spec, absent: Collection[str]) -> Node:
    """An expression of the model with 0 for the size of each absent component, and for the slopes
    of its moderators. Its correlations have no value.
    """
    terms = [term for (c, _), term in spec.diagram.own.items() if c in absent]
    terms += [
        t for one in spec.traits for c, own in one.moderation if c.text in absent for t in own
    ]
    others = labels_of(term for term in spec.terms if term not in terms)
    zeros = [name for name in (*map(Name, absent), *labels_of(terms)) if name not in others]
    node = with_printed(node, spec.diagram, spec.own_names)
    for name in node.names():
        if isinstance(name, Printed | Variance) and component_of(name, spec.diagram) in absent:
            key = PRINTED.get(name.name) if isinstance(name, Printed) else None
            zeros += [] if key and key.kind in _CORRELATIONS else [name]
    return substituted(node, dict.fromkeys(zeros, Number(0.0)))


@dataclass(frozen=True)
class _Change:
    old: Spec
    new: Spec

    def keeps(self, node: Node, known: Collection[str]) -> bool:
        """Whether each name in it is `known`, or an estimate of both models."""
        return all(
            self._keeps_estimate(name)
            if isinstance(name, Printed | Variance)
            else name.text in known
            for name in with_printed(node, self.old.diagram, self.old.own_names).names()
        )

    def prior(self, line: Statement, known: Collection[str]) -> Statement | None:
        """The line for the new model. A Dirichlet prior loses the values of the components that
        are left out, which gives the prior of the others given that those are 0.
        """
        assert line.target is not None
        prior, old, new = read_prior(line.right, on_line=True), self.old.diagram, self.new.diagram
        if prior.family not in JOINT_FAMILIES:
            return line if self.keeps(line.target, known) else None
        name = read_printed(line.target)
        if prior.family == "lkj":
            return line if new.correlated(component_of(name, old) or "") else None
        variable = variable_of(name, old) or ""
        given = dict(zip(old.own_components(variable), prior.arguments, strict=True))
        letters = new.own_components(variable)
        if len(letters) < 2 or not set(letters) <= set(given):
            return None
        fewer = Call(Name(prior.family), tuple(Number(given[c]) for c in letters))
        return line if len(letters) == len(given) else replace(line, right=fewer)

    def _keeps_estimate(self, name: Printed | Variance) -> bool:
        old, new = self.old.diagram, self.new.diagram
        component = component_of(name, old)
        if component and component not in new.components:
            return False
        if isinstance(name, Variance):
            return True
        before, after = (
            [f"{s.left}{s.operator}{split(s.right, '*')[-1]}" for s in interplay_lines(each.traits)]
            for each in (self.old, self.new)
        )
        if name.name in before:
            return name.name in after
        if name.name in old.path_names or name.name.startswith("std("):
            return old.is_raw == new.is_raw and (old.is_raw or name.name in new.path_names)
        if trait := coefficient_of(name.name, old):  # A direct effect is not the total one.
            return trait in new.variables and old.upstream(trait) == new.upstream(trait)
        if (key := PRINTED.get(name.name)) is None:
            if path := next((x for x in old.path_names if name.name.startswith(f"{x}:")), None):
                return old.path_names[path] in new.moderation
            if len(new.traits) > 1 and component:
                return any(name.name.startswith(f"{c}({v})~") for c, v, _ in new.moderation)
            moderated = [c.text for each in self.new.traits for c, _ in each.moderation]
            return component is None or component in moderated
        variables = [word for word in name.of if word in old.variables]
        if not set(variables) <= set(new.variables):
            return False
        if key.kind is Kind.HERITABILITY:
            return "A" in new.components or "D" in new.components
        is_of_factor = not set(variables) <= set(old.traits)
        if key.kind is Kind.SPECIFIC_VARIANCE or (key.kind in _IN_UNITS and is_of_factor):
            return new.is_raw
        if key.kind is Kind.SPECIFIC:
            return all(new.sources(component or "", each) for each in variables)
        if key.kind is Kind.SPECIFIC_CORRELATION:
            return bool(new.paths) and new.shape == old.shape
        return True
