"""One trait's rows of the parameter table."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from twindsl.common import limits
from twindsl.common.keys import ONSET_ORDER, Key, Kind, covariance_across, rg, share
from twindsl.errors import DataError, ModelError
from twindsl.families.design import Design
from twindsl.families.relations import MZ
from twindsl.language.components import COMPONENTS
from twindsl.language.terms import Modifiers
from twindsl.language.thresholds import number_of
from twindsl.language.trait import TraitSpec
from twindsl.model import own_units
from twindsl.model.frame import ModelFrame, coefficient_keys
from twindsl.model.margins.margin import Scale
from twindsl.model.margins.onset import Onset
from twindsl.model.parameters import (
    Parameter,
    ParameterTable,
    row_of,
    usual_correlation,
    usual_share,
)
from twindsl.model.space import Restriction

LARGEST_CORRELATION = 0.9999
_Level = str | None
_Age = float | None


def trait_table(
    frame: ModelFrame, by_age: Mapping[_Age, Mapping[_Level, Scale]], is_total: bool = False
) -> ParameterTable:
    """With the restrictions that hold whatever the text says. `by_age` has the scales of each age
    and group, or of None where there are not several. If paths lead to the trait, its mean
    `is_total`: the text then speaks of direct effects, which are no parameters.
    """
    spec, levels, (*_, scales) = frame.spec, frame.levels, by_age.values()
    rows = [*_components(spec, levels), *_correlations(frame)]
    keys = coefficient_keys(frame.mean, trait=spec.name.text)
    coefficients = list(coefficient_rows(keys, frame.mean, levels, each_group=is_total))
    if is_total:
        coefficients = [Parameter(row.key, 0.0, span=row.span) for row in coefficients]
    for intercept in (row for row in coefficients if row.key.kind is Kind.INTERCEPT):
        rows += _intercepts(intercept, frame, by_age)
    rows += [row for row in coefficients if row.key.kind is not Kind.INTERCEPT]
    for key in frame.moderated_components:
        rows += coefficient_rows(frame.slope_keys(key), frame.moderation[key], levels, spec.paths)
    rows += _of_scale(frame, scales)
    rows += _of_onset(frame, by_age)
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
    equalities = list(own_units.fixed_units(table)) if spec.in_units else []
    if spec.components and not spec.in_units:
        span = spec.components[-1].node.span
        equalities += [Restriction(table.total(g), 1.0, "a sum of 1", span) for g in levels]
    return table.restricted(equalities, [*_limits(table, frame, scales), *_in_order(table, by_age)])


def each_group_of(levels: Sequence[_Level]) -> str:
    if levels == (None,):
        return "add a `group:` line"
    return f"one for each group, in the order {', '.join(map(str, levels))}"


def _components(spec: TraitSpec, levels: Sequence[_Level]) -> Iterator[Parameter]:
    terms = sorted(spec.components, key=lambda term: COMPONENTS.index(str(term.effect)))
    for i, level in enumerate(levels):
        for term in terms:
            given = term.spread(len(levels), each_group_of(levels))[i]
            start = usual_share(str(term.effect), len(terms))
            yield row_of(share(str(term.effect)).within(level), term.node.span, given, start)


def _correlations(frame: ModelFrame) -> Iterator[Parameter]:
    term, levels = frame.spec.correlations, frame.levels
    if term is None:
        if frame.crossed and frame.is_joint:
            familial = (c for c in frame.spec.shares if c != "E")
            yield from (Parameter(covariance_across(c), 0.0) for c in familial)
        elif frame.crossed and (free := frame.spec.across) in frame.spec.shares:
            limit = math.inf if free in frame.spec.unconstrained else 1.0
            yield Parameter(rg(free), 0.9, -limit, limit)
        return
    meaning = "two, for MZ and DZ" + (", or those two for each group" if len(levels) > 1 else "")
    if not frame.are_twins or len(frame.relations) < 2:
        meaning = f"one for each of {', '.join(each.name for each in frame.relations)}"
    # A list may leave the spouses out, whose correlation is then free.
    listed, count = [each for each in frame.relations if not each.is_couple], len(term.modifiers)
    if count in (1, len(frame.relations)) or count not in (len(listed), len(listed) * len(levels)):
        listed = list(frame.relations)
    given = term.spread(len(listed) * (1 if count == len(listed) else len(levels)), meaning)
    said = dict(zip(itertools.product(levels, listed), itertools.cycle(given)))
    for level, relation in itertools.product(levels, frame.relations):
        key, own = Key(Kind.CORRELATION, relation=relation.name, level=level), (level, relation)
        if frame.reports(relation, level):
            start = usual_correlation(relation)
            usual = said.get(own, Modifiers())
            stated = usual if frame.spec.can_differ(relation.name) else Modifiers(fixed=1.0)
            yield row_of(key, term.node.span, stated, start)
    for kind, _ in frame.opposite:
        yield Parameter(Key(Kind.CORRELATION, relation=kind.name), usual_correlation(kind))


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


def _of_scale(frame: ModelFrame, scales: Mapping[_Level, Scale]) -> Iterator[Parameter]:
    """Each group's log variance or thresholds, and then the slopes of those."""
    levels, spec, count = frame.levels, frame.spec, 1 + len(scales[frame.levels[0]].starts)
    for name in (name for name, _ in spec.thresholds if number_of(name) > count):
        problem = (
            f"`{spec.name}` has {count + 1} levels in the data, so its last threshold is `t{count}`"
        )
        raise DataError(problem, "The threshold `t1` lies between the two lowest.", name.span)
    said = {number_of(name): terms[0] for name, terms in spec.thresholds}
    for i, (level, scale) in enumerate(scales.items()):
        for key, start in scale.starts.items():
            if term := said.get(key.number or 0):
                given = term.spread(len(levels), each_group_of(levels))[i]
                yield row_of(key.within(level), term.node.span, given, start)
            else:
                yield Parameter(key.within(level), start)
    for number, design in frame.thresholds.designs.items():
        yield from coefficient_rows(frame.thresholds.keys(number), design, levels)


def _of_onset(frame: ModelFrame, by_age: Mapping[_Age, Mapping[_Level, Scale]]) -> list[Parameter]:
    """The thresholds of each age and group, and κ."""
    if not isinstance(frame.margin, Onset):
        return []
    rows = [
        Parameter(key.within(level).by(age), start)
        for age, scales in by_age.items()
        for level, scale in scales.items()
        for key, start in scale.by_age.items()
    ]
    if frame.margin.is_ordered:
        return [*rows, Parameter(ONSET_ORDER, 1.0, given=Modifiers(fixed=1.0))]
    return [*rows, Parameter(ONSET_ORDER, 0.5, 0.0, 1.0)]


def coefficient_rows(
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
            each = term.spread(len(levels), each_group_of(levels))
            for level, given in zip(levels, each, strict=True):
                yield from (row_of(key.within(level), term.node.span, given, 0.0) for key in own)
        else:
            each = term.spread(len(own), f"one for each of {', '.join(key.name for key in own)}")
            yield from (
                row_of(key, term.node.span, given, 0.0)
                for key, given in zip(own, each, strict=True)
            )


def _limits(
    table: ParameterTable, frame: ModelFrame, scales: Mapping[_Level, Scale]
) -> Iterator[Restriction]:
    """Correlations stay inside ±1, and each threshold above the one before it."""
    keys = (Key(Kind.CORRELATION, relation=kind.name) for kind, _ in frame.opposite)
    correlations = {f"the {key.relation} correlation": table.unit(key) for key in keys}
    for level, scale in scales.items():
        inside = "" if level is None else f" of {level}"
        for relation in (each for each in frame.relations if frame.spec.can_differ(each.name)):
            name = f"the {relation.name} correlation{inside}"
            correlations[name] = table.correlation(relation, level)
        for key in scale.starts:
            if not key.number:
                continue
            text = f"{key.name}{inside} at the one below it"
            gap = {key: 1.0, replace(key, number=key.number - 1): -1.0}
            # At the edge of a covariate a level may be empty, and that is an ordinary bound.
            edges = [*frame.thresholds.gaps(key.number, frame.levels.index(level))]
            text += ", at some values of the covariates" if edges else ""
            for edge in edges or [{}]:
                form = table.form(gap | edge, level)
                yield Restriction(form, 1e-6, text, limit=not edges)
                for cell in (cell for cell in frame.apart if cell.level in (None, level)):
                    offsets = {cell.offset(each): sign for each, sign in gap.items()}
                    own = form + table.form(offsets, level)
                    yield Restriction(own, 1e-6, f"{text} in {cell}", limit=not edges)
    if frame.spec.components and MZ not in frame.relations:
        # Without identical twins, no correlation reaches 1 as E reaches 0.
        for level in scales:
            form, text = table.unit(share("E").within(level)), "E >= 0"
            yield Restriction(form, 0.0, text if level is None else f"{text} in {level}")
    for name, form in correlations.items():
        yield from inside_one(form, name)


def _in_order(
    table: ParameterTable, by_age: Mapping[_Age, Mapping[_Level, Scale]]
) -> Iterator[Restriction]:
    for age, scales in by_age.items():
        for level, key in ((g, key.by(age)) for g, scale in scales.items() for key in scale.thin):
            gap = {key: 1.0, replace(key, number=(key.number or 0) + 1): -1.0}
            yield Restriction(table.form(gap, level), 1e-9, f"{key.name} at the next", limit=True)


def inside_one(form: np.ndarray, name: str) -> Iterator[Restriction]:
    for sign in (1, -1):
        text, beyond = f"{name} at {sign}", 1 - LARGEST_CORRELATION
        yield Restriction(-sign * form, -LARGEST_CORRELATION, text, limit=True, beyond=beyond)
