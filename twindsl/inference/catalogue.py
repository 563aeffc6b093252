"""Everything that a fit reports, in the order of the output."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import HERITABILITY, Key, Kind, share
from twindsl.common.notices import Notice, warning
from twindsl.errors import TwinDSLError, suggest
from twindsl.families.dyads import Dyads
from twindsl.families.relations import Relation
from twindsl.inference.definitions import defined_blocks
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock, Quantity
from twindsl.inference.risk import risk_blocks
from twindsl.language.syntax import Name
from twindsl.model.covariance import Covariance, Moderated, Tensor
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Objective
from twindsl.model.parameters import GENETIC, RESEMBLANCE


def catalogue(objective: Objective, at: Mapping[str, object]) -> list[Block]:
    """Risks are averaged over the dyads of each age, with the covariates in `at` set."""
    dyads = objective.sources[0].observed.dyads
    frame, has_cases = objective.frame, objective.frame.margin.has_cases
    if at and not has_cases:
        raise TwinDSLError(
            "`at` gives risks at chosen values, and this outcome has none", "Remove it."
        )
    quantities, forms = zip(*_linear(objective), strict=True)
    blocks: list[Block] = [LinearBlock(quantities, np.array(forms)), *_curved(objective, dyads)]
    cohorts = {each.observed.age: each.observed.dyads for each in objective.sources}
    risks: list[Block] = []
    for cohort in cohorts.values() if has_cases else ():
        cohort = cohort.with_covariates(chosen_values(frame, dyads, at))
        risks += risk_blocks(frame, objective.table, cohort)
    defined = defined_blocks(frame.spec.definitions, objective.table, risks)
    return [*blocks, *defined, *risks, *_along_moderators(objective, dyads)]


def _linear(objective: Objective) -> Iterator[tuple[Quantity, np.ndarray]]:
    table, frame = objective.table, objective.frame
    for row in table.rows:
        key, label = row.key, row.given.label.text if row.given.label else None
        if key.kind in (Kind.CORRELATION, Kind.LOG_VARIANCE):
            continue
        of_pairs, bounded = key.kind in RESEMBLANCE, bool(np.isfinite([row.lower, row.upper]).any())
        profiled = of_pairs or bounded or key.kind is Kind.MODERATION
        yield Quantity(key, profiled, of_pairs, label), table.unit(key)
        if key.within(None) == share("E"):
            yield Quantity(HERITABILITY.within(key.level), True), table.form(GENETIC, key.level)
    for level, relation in itertools.product(frame.levels, frame.relations):
        if frame.reports(relation, level):
            yield _correlation(relation, level), table.correlation(relation, level)
    for kind, _ in () if frame.spec.components else frame.opposite:
        yield _correlation(kind), table.correlation(kind)


def _correlation(relation: Relation, level: str | None = None) -> Quantity:
    return Quantity(Key(Kind.CORRELATION, relation=relation.name, level=level), profiled=True)


def _exponential(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [pt.exp(predictors[0])]


@dataclass(frozen=True)
class _Correlation:
    covariance: Covariance

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        return [self.covariance.expression(predictors, data)[0]]


def _curved(objective: Objective, dyads: Dyads) -> Iterator[Block]:
    table, frame = objective.table, objective.frame
    for key in (table.rows[i].key for i in table.select(Kind.LOG_VARIANCE)):
        quantity = Quantity(replace(key, kind=Kind.VARIANCE), of_pairs=False)
        yield GraphBlock([quantity], _exponential, table.unit(key)[None])
    for kind, relation in frame.opposite if frame.spec.components else ():
        first, second = frame.groups(dyads)
        example = dyads.take(np.argmax((first != second) & dyads.related(relation), keepdims=True))
        forms, data = frame.covariance.inputs(frame.predictors(table, example))
        expression, kinship = _Correlation(frame.covariance), [each[0] for each in data]
        yield GraphBlock([_correlation(kind)], expression, np.array(forms)[..., 0], kinship)


@dataclass(frozen=True)
class _Shares:
    covariance: Moderated

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        variances = list(self.covariance.variances(predictors, 0, 0).values())
        return [variance / sum(variances) for variance in variances]


def _along_moderators(objective: Objective, dyads: Dyads) -> Iterator[Block]:
    """The shares along each moderator, with the others at their middle point."""
    frame, covariance = objective.frame, objective.frame.covariance
    if not isinstance(covariance, Moderated):
        return
    groups, grid = frame.groups(dyads)[0], frame.moderator_points
    middle = {name: points[(len(points) - 1) // 2] for name, points in grid.items()}
    for name, (i, level) in itertools.product(grid, enumerate(frame.levels)):
        example = dyads.take(np.argmax(groups == i, keepdims=True))
        for point in grid[name]:
            values = {name: point} | {other: middle[other] for other in grid if other != name}
            placed = example.with_covariates({key: value for key, (_, value) in values.items()})
            predictors, _ = covariance.inputs(frame.predictors(objective.table, placed))
            along = tuple((key.text, text) for key, (text, _) in values.items())
            keys = (Key(Kind.SHARE, c, level=level, along=along) for c in covariance.components)
            quantities = [Quantity(key, profiled=True) for key in keys]
            yield GraphBlock(quantities, _Shares(covariance), np.array(predictors)[..., 0])


def chosen_values(frame: ModelFrame, dyads: Dyads, at: Mapping[str, object]) -> dict[Name, float]:
    """The covariates that the user names, each with the value that stands for the one given."""
    names = {name.text: name for name in frame.spec.covariates()}
    as_levels = frame.mean.categories.union(*(d.categories for d in frame.moderation.values()))
    values = {}
    for key, given in at.items():
        if key not in names:
            remedy = suggest(str(key), list(names), "covariates")
            raise TwinDSLError(f"`at` names `{key}`, which is no covariate of the model", remedy)
        values[names[key]] = dyads.covariates[names[key]].stored(given, names[key] in as_levels)
    return values


def extrapolation_warnings(
    frame: ModelFrame, dyads: Dyads, at: Mapping[str, object]
) -> Iterator[Notice]:
    for name in frame.spec.covariates():
        variable, value = dyads.covariates[name], at.get(name.text)
        if value is not None and variable.levels is None:
            low, high = variable.values.min(), variable.values.max()
            if not low <= variable.stored(value, as_level=False) <= high:
                yield warning(
                    "outside_the_data", column=name.text, value=str(value), low=low, high=high
                )
