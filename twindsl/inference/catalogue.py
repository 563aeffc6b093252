"""Everything that a fit reports, in the order of the output."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.coarse import round_range
from twindsl.common.keys import HERITABILITY, Key, Kind, share
from twindsl.common.notices import Notice, warning
from twindsl.errors import TwinDSLError, suggest
from twindsl.families.dyads import Dyads
from twindsl.families.relations import Relation
from twindsl.inference import scales
from twindsl.inference.definitions import defined_blocks
from twindsl.inference.levels import proportion_blocks
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock, Quantity
from twindsl.inference.risk import risk_blocks
from twindsl.language.syntax import Name
from twindsl.model.covariance import Covariance, Moderated, Tensor
from twindsl.model.frame import LinearPredictors, ModelFrame
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.objective import Objective
from twindsl.model.parameters import GENETIC, RESEMBLANCE


def catalogue(
    objective: Objective, at: Mapping[str, object], estimate: np.ndarray | None = None
) -> list[Block]:
    """Risks are averaged over the dyads of each age, with the covariates in `at` set. A moderated
    path keeps to the sign that it has at the parameters `estimate`.
    """
    dyads = objective.sources[0].observed.dyads
    frame, has_cases = objective.frame, objective.frame.margin.has_cases
    if at and not has_cases:
        raise TwinDSLError(
            "`at` gives risks at chosen values, and this outcome has none", "Remove it."
        )
    blocks = [*_of_parameters(objective, estimate), *scales.paths_at_zero(objective, estimate)]
    if frame.has_units:
        blocks += [scales.variance_block(objective, None, level) for level in frame.levels]
    blocks += correlations_across(objective)
    cohorts = {each.observed.age: each.observed.dyads for each in objective.sources}
    risks: list[Block] = []
    for cohort in cohorts.values() if has_cases else ():
        cohort = cohort.with_covariates(chosen_values(frame, dyads, at))
        risks += risk_blocks(frame, objective.table, cohort)
    blocks += [
        *defined_blocks(objective, risks, estimate),
        *risks,
        *_along_moderators(objective, dyads, _Shares),
    ]
    blocks += scales.component_variances(objective)
    if frame.has_units:
        blocks += _along_moderators(objective, dyads, _Variances)
    return [*blocks, *proportion_blocks(objective, risks)]


def _of_parameters(objective: Objective, estimate: np.ndarray | None) -> list[Block]:
    """In one block if all are linear in the parameters."""
    blocks = [scales.of_form(objective, *each, estimate) for each in _linear(objective)]
    linear = [block for block in blocks if isinstance(block, LinearBlock)]
    if len(linear) < len(blocks):
        return blocks
    quantities = [block.quantities[0] for block in linear]
    return [LinearBlock(quantities, np.concatenate([block.forms for block in linear]))]


def _linear(objective: Objective) -> Iterator[tuple[Quantity, np.ndarray]]:
    table, frame = objective.table, objective.frame
    for row in table.rows:
        key, label = row.key, row.given.label.text if row.given.label else None
        if key.kind in (Kind.CORRELATION, Kind.LOG_VARIANCE):
            continue
        if key.kind is Kind.INTERCEPT and not frame.spec.has_means:
            continue
        of_pairs, bounded = key.kind in RESEMBLANCE, row.lower > -np.inf or row.upper < np.inf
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


@dataclass(frozen=True)
class _Correlation:
    covariance: Covariance

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        return [self.covariance.expression(predictors, data)[0]]


def correlations_across(objective: Objective) -> Iterator[Block]:
    """Those that the components give the pairs who span two groups."""
    table, frame, dyads = objective.table, objective.frame, objective.sources[0].observed.dyads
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

    def quantities(self) -> list[Quantity]:
        return [Quantity(share(c), profiled=True) for c in self.covariance.components]

    def inputs(self, predictors: LinearPredictors) -> list[np.ndarray]:
        return self.covariance.inputs(predictors)[0]


@dataclass(frozen=True)
class _Variances(_Shares):
    """The components in the trait's own units, and their sum."""

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        parts = list(self.covariance.variances(predictors[:-1], 0, 0).values())
        return [part * pt.exp(predictors[-1]) for part in (*parts, sum(parts))]

    def quantities(self) -> list[Quantity]:
        keys = [Key(Kind.COMPONENT_VARIANCE, c) for c in self.covariance.components]
        return [Quantity(key, True, False) for key in (*keys, Key(Kind.VARIANCE))]

    def inputs(self, predictors: LinearPredictors) -> list[np.ndarray]:
        return [*super().inputs(predictors), predictors.parameter(LOG_VARIANCE, 0)]


def _along_moderators(objective: Objective, dyads: Dyads, kind: type[_Shares]) -> Iterator[Block]:
    """The components along each moderator, with the others at their middle point."""
    frame, covariance = objective.frame, objective.frame.covariance
    if not isinstance(covariance, Moderated):
        return
    groups, grid, wanted = frame.groups(dyads)[0], frame.moderator_points, kind(covariance)
    middle = {name: points[(len(points) - 1) // 2] for name, points in grid.items()}
    for name, (i, level) in itertools.product(grid, enumerate(frame.levels)):
        example = dyads.take(np.argmax(groups == i, keepdims=True))
        for point in grid[name]:
            values = {name: point} | {other: middle[other] for other in grid if other != name}
            placed = example.with_covariates({key: value for key, (_, value) in values.items()})
            predictors = wanted.inputs(frame.predictors(objective.table, placed))
            along = tuple((key.text, text) for key, (text, _) in values.items())
            quantities = [
                replace(each, key=replace(each.key, level=level, along=along))
                for each in wanted.quantities()
            ]
            yield GraphBlock(quantities, wanted, np.array(predictors)[..., 0])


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
                low, high = round_range(variable.values)
                yield warning(
                    "outside_the_data", column=name.text, value=str(value), low=low, high=high
                )
