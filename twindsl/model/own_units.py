"""What the model text says of variances, as linear restrictions of the parameter table.

A variance is fixed or tied through its logarithm, and a ratio of one group's components through
their shares. Any other constraint on a component is linear only in the trait's own units. The
shares are then freed from summing to 1, and all that is said of them is said of their sum too.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twindsl.common.keys import Kind, share
from twindsl.errors import ModelError, suggest
from twindsl.language.meaning import Constraint
from twindsl.language.syntax import Name, Statement
from twindsl.language.trait import TraitSpec
from twindsl.language.variances import Variance
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.parameters import ParameterTable
from twindsl.model.space import Restriction

_Levels = Sequence[str | None]


def level_of(name: Variance, levels: _Levels) -> str | None:
    if not isinstance(name.group, str):
        return levels[name.group or 0]
    for level in levels:
        if str(level).casefold() == name.group.casefold():
            return level
    remedy = suggest(name.group, [str(level) for level in levels], "groups")
    raise name.error(f"there is no group `{name.group}`", remedy)


def part_of(table: ParameterTable, component: str | None, level: str | None) -> np.ndarray:
    """The form of a component's share, or of the sum of all."""
    return table.unit(share(component).within(level)) if component else table.total(level)


def variance_line(spec: TraitSpec, levels: _Levels, meaning: str) -> Iterator[Constraint]:
    """The fixed values and ties of `variance:`. `meaning` describes a value for each group."""
    if (term := spec.variance) is None:
        return
    statement = Statement(Name("variance"), ":", term.node, span=term.node.span)
    given = term.spread(len(levels), meaning)
    names = [Variance("variance", None, place) for place in range(len(levels))]
    for place, each in enumerate(given):
        first = [other.label for other in given].index(each.label)
        if each.fixed is not None:
            yield Constraint(((names[place], 1.0),), each.fixed, True, statement)
        if each.label and first < place:
            yield Constraint(((names[place], 1.0), (names[first], -1.0)), 0.0, True, statement)


def of_variances(
    constraint: Constraint, table: ParameterTable, levels: _Levels, in_units: bool
) -> Restriction:
    """The restriction of a constraint whose names are all variances."""
    statement, value = constraint.statement, constraint.value
    parts = [
        (name.component, level_of(name, levels), factor)
        for name, (_, factor) in zip(constraint.variances, constraint.factors, strict=True)
    ]
    if not any(component for component, _, _ in parts):
        form, value = _of_logarithms(constraint, table, levels, parts)
        if not in_units:
            return Restriction(form, value, _text(statement), statement.span)
        value = constraint.value
    units = {
        row.key.level: math.exp(row.start)
        for row in table.rows
        if row.key.within(None) == LOG_VARIANCE
    }
    form = np.sum([f * units[level] * part_of(table, c, level) for c, level, f in parts], axis=0)
    size = np.abs(form).max() or 1.0
    if not np.isfinite([size, value]).all():
        raise statement.error("the numbers of this constraint are too large", "Scale them down.")
    return Restriction(form / size, value / size, _text(statement), statement.span)


def _text(statement: Statement) -> str:
    return f"`{statement}`"


def _of_logarithms(
    constraint: Constraint,
    table: ParameterTable,
    levels: _Levels,
    parts: Sequence[tuple[str | None, str | None, float]],
) -> tuple[np.ndarray, float]:
    """If a V₁ is, or is at least, b V₂ or b, then log V₁ - log V₂ is so to log(b/a)."""
    sides = [(level, sum(f for _, own, f in parts if own == level)) for level in levels]
    terms = [(table.unit(LOG_VARIANCE.within(level)), factor) for level, factor in sides if factor]
    terms += [(np.zeros(len(table)), -constraint.value)] if constraint.value else []
    terms.sort(key=lambda term: -term[1])
    if len(terms) != 2 or not math.inf > terms[0][1] > 0 > terms[1][1] > -math.inf:
        raise constraint.statement.error(
            "a variance can be set against a number above 0, or a multiple of another",
            'Write it as in `variance == 1` or `variance("male") == 2*variance("female")`.',
        )
    (first, a), (second, b) = terms
    return first - second, math.log(-b) - math.log(a)


def fixed_units(table: ParameterTable) -> Iterator[Restriction]:
    """In place of a sum of 1, each group's shares are measured in its sample variance."""
    for row in (table.rows[i] for i in table.select(Kind.LOG_VARIANCE)):
        if not row.key.relation:
            yield Restriction(table.unit(row.key), row.start, "the unit of the components")


def of_any_sum(restriction: Restriction, table: ParameterTable) -> Restriction:
    """A restriction of shares that sum to 1, as one of shares with any sum."""
    keys = [table.rows[i].key for i in np.flatnonzero(restriction.form)]
    levels = {key.level for key in keys if key.kind is Kind.SHARE}
    if not levels:
        return restriction
    if len(levels) > 1 or any(key.kind is not Kind.SHARE for key in keys):
        raise ModelError(
            f"{restriction.text} ties a share to something outside its group, which cannot be "
            "joined with a constraint on components in their own units",
            "Tie either the shares or the components.",
            restriction.span,
        )
    form = restriction.form - restriction.value * table.total(levels.pop())
    return replace(restriction, form=form, value=0.0)


def standardised(table: ParameterTable, levels: _Levels, parameters: np.ndarray) -> np.ndarray:
    """The same model, with shares that sum to 1."""
    found = parameters.copy()
    for level in levels:
        form = table.total(level)
        found[form > 0] /= form @ parameters
        found += table.unit(LOG_VARIANCE.within(level)) * math.log(form @ parameters)
    return found


def unstandardised(table: ParameterTable, levels: _Levels, parameters: np.ndarray) -> np.ndarray:
    """The reverse, for a table in the trait's own units."""
    found = parameters.copy()
    for level in levels:
        place = int(table.unit(LOG_VARIANCE.within(level)).argmax())
        found[table.total(level) > 0] *= math.exp(parameters[place] - table.rows[place].start)
        found[place] = table.rows[place].start
    return found
