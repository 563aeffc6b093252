"""The objective of a model, with what its text says of quantities that are no parameters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from twindsl.common.keys import COMPONENT_CORRELATIONS, Key, Kind
from twindsl.errors import Span
from twindsl.inference.between import ratio_block
from twindsl.inference.catalogue import Catalogue
from twindsl.inference.identification import require_identified
from twindsl.inference.outside_risk import require_no_covariates, require_stated_risk
from twindsl.inference.quantities import Composed, LinearBlock, Place, Quantity
from twindsl.inference.raw_scale import path_gaps
from twindsl.language.meaning import Constraint
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Objective, objective_of
from twindsl.model.observations import Sample
from twindsl.model.space import Restriction
from twindsl.model.structure import Structure
from twindsl.model.tabulate import each_rg, is_linear


def build_objective(
    spec: Spec, frames: Sequence[ModelFrame], samples: Sequence[Sample]
) -> Objective:
    """All the samples must be of the same `Families`."""
    require_no_covariates(spec)
    structure = Structure.of(spec, frames, samples)
    equalities: list[Restriction] = []
    inequalities: list[Restriction] = []
    for restriction, is_equality in _restrictions(Catalogue(structure)):
        (equalities if is_equality else inequalities).append(restriction)
    if equalities or inequalities:
        structure = replace(structure, table=structure.table.restricted(equalities, inequalities))
    require_stated_risk(structure)
    objective = objective_of(structure)
    require_identified(objective)
    return objective


def correlation_at(structure: Structure, key: Key, value: float) -> list[Restriction]:
    """That a correlation of components, or a path between them, has this value.

    One of 0 is a covariance of 0, which is linear. Components with a correlation of ±1 correlate
    alike with all others, which takes the place of the bound on their matrix.
    """
    block, said = ratio_block(structure, key), structure.between.said.get(key)
    text, span = f"{key.title} = {value:g}", said.span if said else None
    if value == 0 or isinstance(block, LinearBlock):
        return [Restriction(block.forms[0], value, text, span)]
    found, quantity = [_restriction([(1.0, (block, 0))], value, text, span)], block.quantities[0]
    if said is None or key.kind is Kind.PATH or abs(value) < 1 or math.isinf(quantity.range[1]):
        return found
    matrix = next(each for each in structure.table.semidefinite if quantity.rests_on[0] in each)
    for third in set(matrix.diagonal()) - set(quantity.rests_on):
        both = [
            replace(block, forms=np.eye(len(structure.table))[_entries(matrix, row, third)])
            for row in quantity.rests_on
        ]
        found.append(_restriction([(1.0, (both[0], 0)), (-value, (both[1], 0))], 0.0, text, span))
    return [replace(each, redundant=quantity.rests_on[1]) for each in found]


def _entries(matrix: np.ndarray, first: int, second: int) -> list[int]:
    """The row of the covariance that goes with two rows of variances, and then those."""
    i, j = (matrix.diagonal().tolist().index(row) for row in (first, second))
    return [matrix[i, j], first, second]


def _restrictions(catalogue: Catalogue) -> Iterator[tuple[Restriction, bool]]:
    """Each, and whether it is an equality."""
    structure, first = catalogue.structure, dict[Name, Place]()
    for row, place in catalogue.said:
        given, one = row.given, [(1.0, place)]
        if given.fixed is not None and row.key in structure.between.said:
            yield from ((each, True) for each in correlation_at(structure, row.key, given.fixed))
        elif given.fixed is not None:
            yield _restriction(one, given.fixed, f"{row} = {given.fixed:g}", row.span), True
        least = -1 if row.key.kind in COMPONENT_CORRELATIONS else -math.inf
        if row.lower > least:
            yield _restriction(one, row.lower, f"{row} >= {row.lower:g}", row.span), False
        if row.upper < -least:
            text = f"{row} <= {row.upper:g}"
            yield _restriction([(-1.0, place)], -row.upper, text, row.span), False
        if label := given.label:
            named = first.setdefault(label, catalogue.named(label)[None])
            if named != place:
                tie = [(1.0, place), (-1.0, named)]
                yield _restriction(tie, 0.0, f"the label `{label}`", label.span), True
    for each in (each for each in catalogue.direct if each.is_carried):
        text = f"no direct effect in {each.said}"
        yield _restriction([(1.0, (each.block, 0))], 0.0, text, each.said.span), True
    for gap in path_gaps(structure):
        yield _restriction([(1.0, (gap, 0))], 0.0, gap.quantities[0].key.title, None), True
    for constraint in structure.spec.constraints:
        if not is_linear(constraint, structure.table.names):
            yield from _constrained(catalogue, constraint)


def _constrained(
    catalogue: Catalogue, constraint: Constraint
) -> Iterator[tuple[Restriction, bool]]:
    statement, sides, table = constraint.statement, [], catalogue.structure.table
    if rows := each_rg(constraint, table):
        for form in constraint.factors[0][1] * np.eye(len(table))[rows]:
            own = Restriction(form, constraint.value, f"`{statement}`", statement.span)
            yield own, constraint.is_equality
        return
    for name, factor in constraint.factors:
        if None not in (found := catalogue.named(name)):
            problem = f"`{name}` has a value at each age, and one constraint cannot suit them all"
            raise name.error(problem, "Give `by` one age.")
        sides += [(factor, found[None])] if factor else []
    keys = [block.quantities[i].key for _, (block, i) in sides]
    if constraint.is_equality and len(keys) == 1 and keys[0] in catalogue.structure.between.said:
        value = constraint.value / sides[0][0]
        yield from ((each, True) for each in correlation_at(catalogue.structure, keys[0], value))
    elif len(keys) == 1 and (risk := _on_intercept(catalogue, keys[0], sides[0][0], constraint)):
        yield risk, constraint.is_equality
    elif sides:
        found_one = _restriction(sides, constraint.value, f"`{statement}`", statement.span)
        yield found_one, constraint.is_equality


def _on_intercept(
    catalogue: Catalogue, key: Key, factor: float, constraint: Constraint
) -> Restriction | None:
    """Without covariates a risk is Φ of an intercept, so a constraint on it alone is linear."""
    risk, statement = constraint.value / factor, constraint.statement
    trait = next((t for t in catalogue.structure.traits if t.tag == key.trait), None)
    if key.kind is not Kind.RISK or trait is None or not 0 < risk < 1:
        return None
    own = trait.frame.spec
    if own.covariates() or own.is_acted_on or key.level not in trait.frame.levels:
        return None
    intercept = Key(Kind.INTERCEPT, trait=trait.name, level=key.level)
    form, sign = trait.form(trait.table.unit(intercept)), math.copysign(1, factor)
    return Restriction(sign * form, sign * float(ndtri(risk)), f"`{statement}`", statement.span)


def _restriction(
    sides: Sequence[tuple[float, Place]], value: float, text: str, span: Span | None
) -> Restriction:
    """Of the sum of some quantities, each times a factor."""
    form, curved = np.zeros(len(sides[0][1][0].reads(sides[0][1][1]))), []
    for factor, (block, i) in sides:
        if isinstance(block, LinearBlock):
            form += factor * block.forms[i]
        else:
            curved.append((factor, (block, i)))
    if not curved:
        return Restriction(form, value, text, span)
    factors, places = zip(*curved, strict=True)
    total = Composed(LinearBlock([Quantity(Key(Kind.DEFINED))], np.array([factors])), places)
    rooted = tuple(row for block, i in places for row in block.quantities[i].rests_on)
    expand = partial(total.expand, i=0)
    return Restriction(form, value, text, span, function=expand, rooted=rooted, values=total.values)
