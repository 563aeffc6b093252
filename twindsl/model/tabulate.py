"""Every statement of the model as rows and restrictions of the parameter table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from twindsl.common import limits
from twindsl.errors import DataError
from twindsl.families.design import Design
from twindsl.language.expressions import linear_form
from twindsl.language.meaning import COMPONENTS
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.language.terms import Modifiers, Term
from twindsl.model.parameters import KINSHIP, Parameter, ParameterTable, Restriction
from twindsl.model.structure import Structure, mz_shift
from twindsl.model.traits.protocol import Scale

LARGEST_CORRELATION = 0.9999
_Level = str | None


def tabulate(structure: Structure, scales: Mapping[_Level, Scale]) -> ParameterTable:
    """`scales` has an entry for each group, or for None where there are no groups."""
    spec, levels = structure.spec, structure.levels
    intercepts = {level: scale.intercept for level, scale in scales.items()}
    rows = [
        *_components(spec, levels),
        *_correlations(structure),
        *_coefficients(spec.name.text, "coefficient", structure.mean, levels, intercepts),
    ]
    for component, design in structure.moderation.items():
        rows += _coefficients(component, "moderation", design, levels, {})
    for level, scale in scales.items():
        rows += [Parameter(own.name, level, "own", own.start) for own in scale.own]
    if structure.own_by_zygosity:
        rows += [Parameter(mz_shift(own.name), None, "own", 0.0) for own in scales[levels[0]].own]
    if len(rows) > limits.PARAMETERS:
        raise DataError(
            f"the model has {len(rows):,} parameters, and at most {limits.PARAMETERS} are allowed",
            "Merge levels or groups.",
        )
    table = ParameterTable(tuple(rows))
    names = _names(table, levels)
    equalities = [*_ties(table, names), *_sums(table, spec, levels)]
    inequalities = [*_bounds(table), *_limits(table, scales)]
    for operator, restriction in _constraints(spec, names, len(table)):
        (equalities if operator == "==" else inequalities).append(restriction)
    return ParameterTable(table.rows, tuple(equalities), tuple(inequalities), names)


def _row(
    name: str, level: _Level, kind: str, term: Term, given: Modifiers, start: float
) -> Parameter:
    lowest = 0.0 if kind == "component" and name != "E" else -np.inf
    return Parameter(
        name,
        level,
        kind,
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


def _components(spec: Spec, levels: Sequence[_Level]) -> Iterator[Parameter]:
    terms = sorted(spec.components, key=lambda term: COMPONENTS.index(str(term.effect)))
    for i, level in enumerate(levels):
        for term in terms:
            given = term.spread(len(levels), _each_group(levels))[i]
            start = 0.5 if str(term.effect) == "E" else 0.5 / (len(terms) - 1)
            yield _row(str(term.effect), level, "component", term, given, start)


def _correlations(structure: Structure) -> Iterator[Parameter]:
    term, levels = structure.spec.correlations, structure.levels
    if term is None:
        if structure.crossed and "A" in structure.spec.structure:
            yield Parameter("rg", None, "correlation", 0.9, -1.0, 1.0)
        return
    meaning = "two, for MZ and DZ" + (", or those two for each group" if len(levels) > 1 else "")
    given = term.spread(2 if len(term.modifiers) == 2 else 2 * len(levels), meaning)
    for i, level in enumerate(levels):
        for j, (name, start) in enumerate((("rMZ", 0.5), ("rDZ", 0.3))):
            yield _row(name, level, "correlation", term, given[(2 * i + j) % len(given)], start)
    if structure.crossed:
        yield Parameter("rOS", None, "correlation", 0.3)


def _coefficients(
    left: str, kind: str, design: Design, levels: Sequence[_Level], intercepts: Mapping[Any, float]
) -> Iterator[Parameter]:
    for term in dict.fromkeys(design.terms):
        names = [
            f"{left}~{n}" for n, t in zip(design.names, design.terms, strict=True) if t == term
        ]
        by_group = not term.factors or (levels != (None,) and len(term.modifiers) > 1)
        if len(names) > 1 and (by_group or len(term.modifiers) == 1):
            for label in (each.label for each in term.modifiers if each.label):
                raise label.error(
                    f"`{term.effect}` has {len(names)} coefficients, and one label would tie them",
                    "Give each its own, as in `c(b1, b2)*country`.",
                )
        if by_group:
            for level, given in zip(
                levels, term.spread(len(levels), _each_group(levels)), strict=True
            ):
                start = 0.0 if term.factors else intercepts[level]
                yield from (_row(name, level, kind, term, given, start) for name in names)
        else:
            each = term.spread(len(names), f"one for each of {', '.join(names)}")
            for name, given in zip(names, each, strict=True):
                yield _row(name, None, kind, term, given, 0.0)


def _unit(table: ParameterTable, row: Parameter) -> np.ndarray:
    return table.form({row.name: 1.0}, row.level)


def _names(table: ParameterTable, levels: Sequence[_Level]) -> dict[str, np.ndarray]:
    names = {row.given.label.text: _unit(table, row) for row in table.rows[::-1] if row.given.label}
    if table.place("rg") is not None:
        names["rg"] = table.form({"rg": 1.0})
    if levels == (None,):
        names |= {component: table.form({component: 1.0}) for component in COMPONENTS}
        names |= {f"r{zygosity}": table.correlation(zygosity) for zygosity in KINSHIP}
        names["H2"] = table.form({"A": 1.0, "D": 1.0})
    return names


def _ties(table: ParameterTable, names: Mapping[str, np.ndarray]) -> Iterator[Restriction]:
    for row in table.rows:
        fixed, label = row.given.fixed, row.given.label
        if fixed is not None:
            yield Restriction(_unit(table, row), fixed, f"{row} = {fixed:g}", row.span)
        if label is not None:
            form = _unit(table, row) - names[label.text]
            yield Restriction(form, 0.0, f"the label `{label}`", label.span)


def _sums(table: ParameterTable, spec: Spec, levels: Sequence[_Level]) -> Iterator[Restriction]:
    for level in levels if spec.components else ():
        form = table.form(dict.fromkeys(COMPONENTS, 1.0), level)
        yield Restriction(form, 1.0, "a sum of 1", spec.components[-1].node.span)


def _bounds(table: ParameterTable) -> Iterator[Restriction]:
    for row in table.rows:
        if np.isfinite(row.lower):
            yield Restriction(_unit(table, row), row.lower, f"{row} >= {row.lower:g}", row.span)
        if np.isfinite(row.upper):
            yield Restriction(-_unit(table, row), -row.upper, f"{row} <= {row.upper:g}", row.span)


def _limits(table: ParameterTable, scales: Mapping[_Level, Scale]) -> Iterator[Restriction]:
    correlations = {"the OS correlation": table.form({"rOS": 1.0})}
    for level, scale in scales.items():
        inside = "" if level is None else f" of {level}"
        correlations |= {
            f"the {z} correlation{inside}": table.correlation(z, level) for z in KINSHIP
        }
        for own in (own for own in scale.own if own.above is not None):
            text, gap = f"{own.name}{inside} at the one below it", {own.name: 1.0}
            gap[own.above or ""] = -1.0
            yield Restriction(table.form(gap, level), 1e-6, text, limit=True)
            if (shift := table.form({mz_shift(name): x for name, x in gap.items()})).any():
                yield Restriction(table.form(gap, level) + shift, 1e-6, f"MZ {text}", limit=True)
    for name, form in correlations.items():
        for sign in (1, -1):
            yield Restriction(
                -sign * form,
                -LARGEST_CORRELATION,
                f"{name} at {sign}",
                limit=True,
                beyond=1 - LARGEST_CORRELATION,
            )


def _constraints(
    spec: Spec, names: Mapping[str, np.ndarray], size: int
) -> Iterator[tuple[str, Restriction]]:
    defined = {statement.left: statement.right for statement in spec.definitions}

    def variable(name: Name) -> dict[Any, float] | None:
        if name in defined:
            return linear_form(defined[name], variable)
        if name.text not in names:
            raise name.error(
                f"`{name}` is not in this model",
                "`rg` needs pairs whose twins are in different groups, as with `group: sex`.",
            )
        return dict(enumerate(names[name.text]))

    for statement in spec.definitions:
        for name in statement.right.names():
            variable(name)
    for statement in spec.constraints:
        total = np.zeros(size + 1)
        for sign, side in ((1, statement.left), (-1, statement.right)):
            for place, factor in (linear_form(side, variable) or {}).items():
                total[size if place is None else place] += sign * factor
        if not np.isfinite(total).all():
            raise statement.error(
                "the numbers of this constraint are too large", "Scale them down."
            )
        total *= -1 if statement.operator.startswith("<") else 1
        restriction = Restriction(total[:-1], -total[-1], f"`{statement}`")
        yield statement.operator, replace(restriction, span=statement.span)
