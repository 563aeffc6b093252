"""What published moments and moderation rule out in the rest of a model."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from twindsl.language.declarations import Summary
from twindsl.language.syntax import Statement
from twindsl.language.terms import INTERCEPT, Modifiers, Term

if TYPE_CHECKING:
    from twindsl.language.spec import TraitSpec

_OF_RAW_DATA = ("count", "weight", "siblings", "multiples", "family")


def with_summary(spec: TraitSpec, summary: Summary, declared: dict[str, Statement]) -> TraitSpec:
    """Its numbers of pairs are counts, and with no means the intercept is 0."""
    lines = [declared[word].left for word in _OF_RAW_DATA if word in declared]
    terms = [t for t in (*spec.regression, *spec.moderators) if t.factors or not summary.mean]
    for node in (*lines, *(term.node for term in terms if term.node.span)):
        problem = f"`{node}` needs the twins' own values, and these data are published moments"
        raise node.error(problem, "Remove it.")
    at_zero = (Term(INTERCEPT, (Modifiers(fixed=0.0),)),)
    return replace(spec, count=summary.n, regression=spec.regression if summary.mean else at_zero)


def check_moderation(spec: TraitSpec) -> None:
    """What is not linear in the parameters of a moderated model."""
    for held in (each for each in spec.constraints if each.needs_units and spec.moderation):
        problem = "with moderation, a component cannot be constrained in its own units"
        raise held.statement.error(problem, "Constrain its share, or `variance`.")
    if not spec.paths:
        return
    labels = [each.label for term in spec.terms for each in term.modifiers]
    labels += [name for each in spec.constraints for name, _ in each.factors]
    for term in spec.moderators:
        for each in term.modifiers:
            uses = labels.count(each.label) + (bool(spec.group) and len(term.modifiers) == 1)
            if each not in (Modifiers(0.0), Modifiers(label=each.label)) or (
                each.label and uses > 1
            ):
                raise term.node.error(
                    "the slope of a path cannot be tied, bounded or given a value other than 0",
                    "Give it at most a label of its own, for use after `:=`.",
                )
