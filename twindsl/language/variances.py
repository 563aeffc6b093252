"""A continuous trait's variance and its components in their own units, as names in the model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from twindsl.language.syntax import Name, Node, joined
from twindsl.language.terms import Modifiers, Term, read_terms

# Each name's component. The whole variance has none.
VARIANCES = {"variance": None, **{f"V{component}": component for component in "ACDTE"}}


@dataclass(frozen=True)
class Variance(Name):
    """`VA`, `variance("male")` and their like in a model of one trait. Its `text` is as written.

    component: None for the whole variance.
    group: a level, or its place among the levels.
    """

    component: str | None
    group: str | int | None = None

    def __str__(self) -> str:
        return self.text


def read_variance_line(node: Node, others: Sequence[Term]) -> Term:
    """`variance: v`, `variance: 1` or `variance: c(v1, v2)`. `others` are the model's terms."""
    term = replace(read_terms(joined([node, Name("variance")], "*"))[0], node=node)
    taken = {each.label for other in others for each in other.modifiers}
    for each in term.modifiers:
        if each != Modifiers(each.fixed, each.label) or (
            each.fixed is not None and each.fixed <= 0
        ):
            remedy = "Write `variance: v`, `variance: 1`, or `variance: c(v1, v2)` for two groups."
            raise node.error("`variance:` takes labels, and values above 0", remedy)
        if each.label and each.label in taken:
            problem = f"`{each.label}` would tie the variance to another kind of parameter"
            raise each.label.error(problem, "Choose another label.")
    return term


def labelled_variances(term: Term | None) -> dict[Name, Node]:
    """What each label of a `variance:` line stands for."""
    found: dict[Name, Node] = {}
    for place, label in enumerate(each.label for each in (term.modifiers if term else ())):
        if label and label not in found:
            found[label] = Variance(label.text, None, place, span=label.span)
    return found


def require_group(name: Variance, grouped: bool) -> None:
    if grouped and name.group is None:
        remedy = f'Name the group, as in `{name}("female")`.'
        raise name.error(f"each group has its own `{name}`", remedy)
    if isinstance(name.group, str) and not grouped:
        raise name.error("this model has no groups", "Remove the brackets, or add a `group:` line.")


def variances_among(names: Collection[Name]) -> list[Variance]:
    return [name for name in names if isinstance(name, Variance)]
