"""What the text says of an ordinal trait's thresholds: `y | a*t2`, and `y | t2 ~ age`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from twindsl.errors import suggest
from twindsl.language.syntax import Chain, Name, Node, Statement, is_call, joined, split
from twindsl.language.terms import INTERCEPT, Modifiers, columns_of
from twindsl.language.trait import TraitSpec, read_regression


def with_thresholds(
    statements: Sequence[Statement], traits: Sequence[TraitSpec]
) -> list[TraitSpec]:
    """A threshold's own modifiers become those of the intercept of its regression."""
    sides: dict[Name, dict[Name, list[Node]]] = defaultdict(lambda: defaultdict(list))
    for line in (each for each in statements if each.operator == "|"):
        written, *covariates = split(line.right, "~")
        for name in split(line.left, "+"):
            for threshold, intercept in map(_threshold, split(written, "+")):
                sides[_ordinal(name, traits)][threshold] += [*intercept, *covariates]
    return [_with_sides(trait, sides[trait.name], traits) for trait in traits]


def threshold_line(trait: Name, threshold: Name, covariates: Node) -> Statement:
    return Statement(trait, "|", Chain((threshold, covariates), ("~",)))


def _ordinal(node: Node, traits: Sequence[TraitSpec]) -> Name:
    for trait in (each for each in traits if each.name == node):
        if not is_call(trait.outcome, "ordinal"):
            problem = f"`{node}` is not ordinal, so it has no thresholds that could move apart"
            raise node.error(problem, f"Give covariates to the trait, as in `{node} ~ age`.")
        return trait.name
    names = [trait.name.text for trait in traits]
    raise node.error(f"`{node}` is no outcome", suggest(str(node), names, "outcomes"))


def _threshold(node: Node) -> tuple[Name, list[Node]]:
    """Its name, and an intercept with its modifiers if it has any."""
    *modifiers, name = split(node, "*")
    if not (isinstance(name, Name) and re.fullmatch("t[1-9][0-9]?", name.text)):
        remedy = "They are `t1`, `t2` and so on. A covariate is written as in `y | t2 ~ age`."
        raise name.error("a threshold belongs after `|`", remedy)
    intercept = replace(
        joined([*modifiers, replace(INTERCEPT, span=name.span)], "*"), span=node.span
    )
    return name, [intercept] if modifiers else []


def _with_sides(
    trait: TraitSpec, sides: dict[Name, list[Node]], traits: Sequence[TraitSpec]
) -> TraitSpec:
    found = {name: read_regression(sides[name]) for name in sorted(sides, key=number_of)}
    for name, (intercept, *slopes) in found.items():
        if number_of(name) == 1 and set(intercept.modifiers) - {Modifiers(), Modifiers(0.0)}:
            raise intercept.node.error(
                "the first threshold is 0, and the others are counted from it",
                f"Speak of the intercept, as in `{trait.name} ~ a*1`. It is minus lavaan's `t1`.",
            )
        for outcome in _outcomes_among(columns_of(slopes), traits):
            problem = f"`{outcome}` is an outcome, and no path leads to a threshold"
            raise outcome.error(problem, f"Write `{trait.name} ~ {outcome}`.")
    return replace(trait, thresholds=tuple(found.items())) if found else trait


def _outcomes_among(names: Sequence[Name], traits: Sequence[TraitSpec]) -> Iterator[Name]:
    return (name for name in names if traits[1:] and any(name == each.name for each in traits))


def number_of(threshold: Name) -> int:
    return int(threshold.text[1:])
