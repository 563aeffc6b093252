"""Every statement of the model as rows and restrictions of the parameter table."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from twindsl.common import limits
from twindsl.common.keys import RG, Key, Kind, share
from twindsl.errors import DataError, ModelError
from twindsl.families.design import Design
from twindsl.families.relations import MZ, TWINS, Relation
from twindsl.language.meaning import COMPONENTS, OF_TWINS, Constraint
from twindsl.language.measures import parameters_in
from twindsl.language.spec import TraitSpec
from twindsl.language.terms import Modifiers, Term
from twindsl.language.variances import Variance
from twindsl.model import own_units
from twindsl.model.frame import ModelFrame, coefficient_keys
from twindsl.model.margins.margin import Scale
from twindsl.model.parameters import GENETIC, Parameter, ParameterTable, Restriction

LARGEST_CORRELATION = 0.9999
_Level = str | None
_Age = float | None


def tabulate(frame: ModelFrame, by_age: Mapping[_Age, Mapping[_Level, Scale]]) -> ParameterTable:
    """`by_age` has the scales of each age and group, or of None where there are not several."""
    spec, levels, (*_, scales) = frame.spec, frame.levels, by_age.values()
    rows = [*_components(spec, levels), *_correlations(frame)]
    keys = coefficient_keys(frame.mean, trait=spec.name.text)
    coefficients = list(_coefficients(keys, frame.mean, levels))
    for intercept in (row for row in coefficients if row.key.kind is Kind.INTERCEPT):
        rows += _intercepts(intercept, frame, by_age)
    rows += [row for row in coefficients if row.key.kind is not Kind.INTERCEPT]
    for component, design in frame.moderation.items():
        keys = coefficient_keys(design, component=component)
        rows += _coefficients(keys, design, levels, each_group=spec.paths)
    for level, scale in scales.items():
        rows += [Parameter(key.within(level), start) for key, start in scale.starts.items()]
    of_margin = [row.key for row in rows if row.key.kind is Kind.INTERCEPT and frame.means_apart]
    of_margin = [*dict.fromkeys(key.within(None) for key in of_margin), *scales[levels[0]].starts]
    rows += [Parameter(cell.offset(key), 0.0) for cell in frame.apart for key in of_margin]
    if len(rows) > limits.PARAMETERS:
        raise DataError(
            f"the model has {len(rows):,} parameters, and at most {limits.PARAMETERS} are allowed",
            "Merge levels or groups.",
        )
    named: dict[str, Parameter] = {}
    for row in rows:
        if named.setdefault(str(row), row) is not row:
            problem = f"two coefficients would both be called `{row.name}`"
            raise DataError(problem, "Rename a column, so that they differ.", row.span)
    table = ParameterTable(tuple(rows))
    names = _names(table, frame)
    equalities = list(_ties(table, names))
    inequalities = [*_bounds(table), *_limits(table, frame, scales)]
    if spec.in_units:
        equalities = [
            *(own_units.of_any_sum(r, table) for r in equalities),
            *own_units.fixed_units(table),
        ]
        inequalities = [own_units.of_any_sum(each, table) for each in inequalities]
    elif spec.components:
        span = spec.components[-1].node.span
        equalities += [Restriction(table.total(g), 1.0, "a sum of 1", span) for g in levels]
    for constraint in (
        *spec.constraints,
        *own_units.variance_line(spec, levels, _each_group(levels)),
    ):
        if constraint.variances:
            restriction = own_units.of_variances(constraint, table, levels, spec.in_units)
        else:
            restriction = _restriction(constraint, names, len(table))
            restriction = own_units.of_any_sum(restriction, table) if spec.in_units else restriction
        (equalities if constraint.is_equality else inequalities).append(restriction)
    return table.with_restrictions(equalities, inequalities, names)


def _row(key: Key, term: Term, given: Modifiers, start: float) -> Parameter:
    lowest = 0.0 if key.kind is Kind.SHARE and key.component != "E" else -np.inf
    return Parameter(
        key,
        next(value for value in (given.fixed, given.start, start) if value is not None),
        lowest if given.lower is None else given.lower,
        np.inf if given.upper is None else given.upper,
        given,
        term.node.span,
    )


def _each_group(levels: Sequence[_Level]) -> str:
    if levels == (None,):
        return "add a `group:` line"
    return f"one for each group, in the order {', '.join(map(str, levels))}"


def _components(spec: TraitSpec, levels: Sequence[_Level]) -> Iterator[Parameter]:
    terms = sorted(spec.components, key=lambda term: COMPONENTS.index(str(term.effect)))
    for i, level in enumerate(levels):
        for term in terms:
            given = term.spread(len(levels), _each_group(levels))[i]
            start = 0.5 if str(term.effect) == "E" else 0.5 / (len(terms) - 1)
            yield _row(share(str(term.effect)).within(level), term, given, start)


def _correlations(frame: ModelFrame) -> Iterator[Parameter]:
    term, levels = frame.spec.correlations, frame.levels
    if term is None:
        if frame.crossed and "A" in frame.spec.shares:
            yield Parameter(RG, 0.9, -1.0, 1.0)
        return
    meaning = "two, for MZ and DZ" + (", or those two for each group" if len(levels) > 1 else "")
    if not frame.are_twins or len(frame.relations) < 2:
        meaning = f"one for each of {', '.join(each.name for each in frame.relations)}"
    size = len(frame.relations)
    given = term.spread(size if len(term.modifiers) == size else size * len(levels), meaning)
    for i, (level, relation) in enumerate(itertools.product(levels, frame.relations)):
        key = Key(Kind.CORRELATION, relation=relation.name, level=level)
        if frame.reports(relation, level):
            yield _row(key, term, given[i % len(given)], _usual_correlation(relation))
    for kind, _ in frame.opposite:
        yield Parameter(Key(Kind.CORRELATION, relation=kind.name), _usual_correlation(kind))


def _usual_correlation(relation: Relation) -> float:
    """0.5 for MZ and 0.3 for DZ twins, and possible in any family."""
    return round(0.4 * relation.additive + 0.1 * relation.shared, 9)


def _intercepts(
    row: Parameter, frame: ModelFrame, by_age: Mapping[_Age, Mapping[_Level, Scale]]
) -> Iterator[Parameter]:
    """One group's intercept at each age, starting at its overall level unless the text says."""
    given = row.given
    if frame.ages and (given.fixed is not None or given.label):
        problem = "each age has its own intercept, and one label or fixed value would tie them"
        raise ModelError(problem, "Remove it, or give `by` one age.", row.span)
    for age, scales in by_age.items():
        is_chosen = given.fixed is not None or given.start is not None
        start = row.start if is_chosen else scales[row.key.level].intercept
        yield replace(row, key=row.key.by(age), start=start)


def _coefficients(
    keys: list[Key], design: Design, levels: Sequence[_Level], each_group: bool = False
) -> Iterator[Parameter]:
    for term in dict.fromkeys(design.terms):
        own = [key for key, owner in zip(keys, design.terms, strict=True) if owner == term]
        by_group = not term.factors or (
            levels != (None,) and (each_group or len(term.modifiers) > 1)
        )
        labels = [each.label for each in term.modifiers if each.label]
        if labels and len(own) > 1 and (by_group or len(term.modifiers) == 1):
            problem = f"`{term.effect}` has {len(own)} coefficients, and one label would tie them"
            raise labels[0].error(problem, "Give each its own, as in `c(b1, b2)*country`.")
        if by_group:
            each = term.spread(len(levels), _each_group(levels))
            for level, given in zip(levels, each, strict=True):
                yield from (_row(key.within(level), term, given, 0.0) for key in own)
        else:
            each = term.spread(len(own), f"one for each of {', '.join(key.name for key in own)}")
            yield from (_row(key, term, given, 0.0) for key, given in zip(own, each, strict=True))


def _names(table: ParameterTable, frame: ModelFrame) -> dict[str, np.ndarray]:
    names = {r.given.label.text: table.unit(r.key) for r in table.rows[::-1] if r.given.label}
    if table.place(RG) is not None:
        names["rg"] = table.unit(RG)
    if frame.grouping is None:
        names |= {c: table.unit(share(c)) for c in (*OF_TWINS, *frame.spec.shares)}
        twins = (r for r in frame.relations if r in TWINS and frame.reports(r))
        names |= {f"r{relation.name}": table.correlation(relation) for relation in twins}
        names["H2"] = table.form(GENETIC)
    used = [name for each in frame.spec.definitions for name in parameters_in(each.expression)]
    used += [name for each in frame.spec.constraints for name, _ in each.factors]
    if unknown := [
        name for name in used if name.text not in names and not isinstance(name, Variance)
    ]:
        remedy = "`rg` needs pairs whose twins are in different groups, as with `group: sex`."
        remedy = remedy if unknown[0].text == "rg" else "The data hold no such pairs."
        raise unknown[0].error(f"`{unknown[0]}` is not in this model", remedy)
    return names


def _ties(table: ParameterTable, names: Mapping[str, np.ndarray]) -> Iterator[Restriction]:
    for row in table.rows:
        fixed, label = row.given.fixed, row.given.label
        if fixed is not None:
            yield Restriction(table.unit(row.key), fixed, f"{row} = {fixed:g}", row.span)
        if label is not None:
            form = table.unit(row.key) - names[label.text]
            yield Restriction(form, 0.0, f"the label `{label}`", label.span)


def _bounds(table: ParameterTable) -> Iterator[Restriction]:
    for row in table.rows:
        if math.isfinite(row.lower):
            yield Restriction(table.unit(row.key), row.lower, f"{row} >= {row.lower:g}", row.span)
        if math.isfinite(row.upper):
            yield Restriction(-table.unit(row.key), -row.upper, f"{row} <= {row.upper:g}", row.span)


def _limits(
    table: ParameterTable, frame: ModelFrame, scales: Mapping[_Level, Scale]
) -> Iterator[Restriction]:
    """Correlations stay inside ±1, and each threshold above the one before it."""
    keys = (Key(Kind.CORRELATION, relation=kind.name) for kind, _ in frame.opposite)
    correlations = {f"the {key.relation} correlation": table.unit(key) for key in keys}
    for level, scale in scales.items():
        inside = "" if level is None else f" of {level}"
        for relation in frame.relations:
            name = f"the {relation.name} correlation{inside}"
            correlations[name] = table.correlation(relation, level)
        for key in scale.starts:
            if not key.number:
                continue
            text = f"{key.name}{inside} at the one below it"
            gap = {key: 1.0, replace(key, number=key.number - 1): -1.0}
            yield Restriction(table.form(gap, level), 1e-6, text, limit=True)
            for cell in (cell for cell in frame.apart if cell.level in (None, level)):
                own = gap | {cell.offset(each): sign for each, sign in gap.items()}
                yield Restriction(table.form(own, level), 1e-6, f"{text} in {cell}", limit=True)
    if frame.spec.components and MZ not in frame.relations:
        # Without identical twins, no correlation reaches 1 as E reaches 0.
        for level in scales:
            form, text = table.unit(share("E").within(level)), "E >= 0"
            yield Restriction(form, 0.0, text if level is None else f"{text} in {level}")
    for name, form in correlations.items():
        for sign in (1, -1):
            text, beyond = f"{name} at {sign}", 1 - LARGEST_CORRELATION
            yield Restriction(-sign * form, -LARGEST_CORRELATION, text, limit=True, beyond=beyond)


def _restriction(constraint: Constraint, names: Mapping[str, np.ndarray], size: int) -> Restriction:
    statement, form = constraint.statement, np.zeros(size)
    with np.errstate(all="ignore"):
        for name, factor in constraint.factors:
            form += factor * names[name.text]
    if not np.isfinite([*form, constraint.value]).all():
        raise statement.error("the numbers of this constraint are too large", "Scale them down.")
    return Restriction(form, constraint.value, f"`{statement}`", statement.span)
