"""A model laid over its dyads, like R's model frame: its groups and designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from twindsl.common import limits
from twindsl.common.keys import Key, Kind
from twindsl.common.notices import where
from twindsl.errors import DataError
from twindsl.families.design import Design, learn_design
from twindsl.families.dyads import Dyads
from twindsl.families.relations import MZ, Relation, across_groups
from twindsl.families.variable import Variable
from twindsl.language.moderation import moderated_key
from twindsl.language.syntax import Name, number_text
from twindsl.language.terms import columns_of
from twindsl.language.trait import TraitSpec
from twindsl.model.cells import CELL, Cell
from twindsl.model.covariance import OwnCovariance, Plain, SexLimited, Unstandardised
from twindsl.model.margins.margin import Margin
from twindsl.model.situations import (
    are_second,
    coded,
    twinships,
)
from twindsl.model.thresholds import ThresholdCovariates
from twindsl.numerics.grouping import count_distinct, number_rows, quantiles

_MODERATOR_POINTS = 9


@dataclass(frozen=True)
class ModelFrame:
    """What is learnt from all the dyads, whatever their outcomes.

    across: the relations in which some dyads span two groups.
    absent: the groups and kinds of relative with no pair of known outcomes.
    idle: those whose pairs are too alike for a free correlation, which is then held at 0. Nothing
        is reported of either.
    moderation: the design of each thing that is moderated, by the key of its slopes with no term.
    centres: the weighted mean of each column of each moderation design.
    spreads: a root of the covariance matrix of those columns.
    moderator_points: the values of each moderator at which to report the shares.
    stored_levels: what stands for each group among the values of `grouping`.
    relation_is_covariate: whether a twin's margin depends on the relation, as it does under
        contrast, or if a covariate is a copy of zygosity.
    apart: the twins who differ from the rest of their group in variance or thresholds, and with
        `means_apart` in the intercept too.
    partition: all the cells of a saturated model, as the covariate `CELL` numbers them.
    categories: the levels of an ordinal trait.
    is_joint: whether it is one of several traits. Its covariances across the groups are then rows.
    ages: those of a model over several ages, each with its own intercept; else none.
    """

    spec: TraitSpec
    margin: Margin
    relations: tuple[Relation, ...]
    mean: Design
    moderation: Mapping[Key, Design]
    centres: Mapping[Key, np.ndarray]
    moderator_points: Mapping[Name, list[tuple[str, float]]]
    relation_is_covariate: bool
    spreads: Mapping[Key, np.ndarray] = field(default_factory=dict)
    grouping: Variable | None = None
    stored_levels: tuple[float, ...] = ()
    across: tuple[Relation, ...] = ()
    apart: tuple[Cell, ...] = ()
    means_apart: bool = False
    partition: tuple[Cell, ...] = ()
    categories: tuple[str, ...] = ()
    ages: tuple[float, ...] = ()
    are_twins: bool = True
    is_joint: bool = False
    absent: frozenset[tuple[str | None, str]] = frozenset()
    idle: frozenset[tuple[str | None, str]] = frozenset()
    thresholds: ThresholdCovariates = field(default_factory=ThresholdCovariates)

    @property
    def crossed(self) -> bool:
        return bool(self.across)

    def reports(self, relation: Relation, level: str | None = None) -> bool:
        return (level, relation.name) not in self.absent | self.idle

    @property
    def opposite(self) -> list[tuple[Relation, Relation]]:
        """Each reported kind that spans the groups, and the relation of its dyads."""
        each = ((across_groups(relation), relation) for relation in self.across)
        return [both for both in each if self.reports(both[0])]

    def age_of(self, dyads: Dyads) -> float | None:
        """The age in the keys of what is estimated on these dyads."""
        return dyads.age if self.ages else None

    @property
    def levels(self) -> tuple[str | None, ...]:
        """The groups, or `(None,)` if there are none."""
        return (None,) if self.grouping is None else self.grouping.levels or ()

    @cached_property
    def covariance(self) -> OwnCovariance:
        """At the mean of any moderators."""
        return Unstandardised(self.resemblance) if self.spec.in_units else self.resemblance

    @cached_property
    def resemblance(self) -> OwnCovariance:
        """The covariance, apart from whether the shares sum to 1."""
        familial = tuple(c for c in self.spec.shares if c != "E")
        return (
            SexLimited(familial, self.spec.across)
            if self.crossed and familial and not self.is_joint
            else Plain()
        )

    def groups(self, dyads: Dyads) -> np.ndarray:
        """Each twin's place among the levels."""
        if self.grouping is None:
            return np.zeros((2, len(dyads)), dtype=np.intp)
        return np.searchsorted(self.stored_levels, dyads.covariates[self.grouping.name].values)

    def moderators(self, moderated: Key, dyads: Dyads, twin: int) -> np.ndarray:
        """The centred columns of a moderation design, in the dyads of any trait that it reaches."""
        return self.moderation[moderated].matrix(dyads, twin) - self.centres[moderated][:, None]

    @property
    def moderated_components(self) -> list[Key]:
        """Their slopes are in the trait's own table. Those of a path stand with the path."""
        return [key for key in self.moderation if key.kind is Kind.MODERATION]

    def slope_keys(self, moderated: Key) -> list[Key]:
        return [replace(moderated, term=column) for column in self.moderation[moderated].columns]

    def twin_values(self, dyads: Dyads) -> list[np.ndarray]:
        """All that the model reads of a twin but its outcome: the group and the covariates. Under
        contrast or assortment, the co-twin's covariates and the person's situation too.
        """
        names = [*self.spec.predictors(), *self.spec.of_cotwin.values()]
        found = [dyads.covariates[name].values for name in names + [CELL] * bool(self.partition)]
        return [*found, self.situations(dyads)] if self.has_situations else found

    @property
    def has_situations(self) -> bool:
        return self.spec.is_acted_on or (self.spec.relatives.assorted and self._has_roles)

    @property
    def _has_roles(self) -> bool:
        """Whether it matters which of two relatives is the parent, and which the child."""
        return self.is_joint or self.crossed

    def situations(self, dyads: Dyads) -> np.ndarray:
        """The code of each person's `Situation`."""
        is_second = are_second(self.spec, dyads) * self._has_roles
        return coded(self.groups(dyads), twinships(self.spec, dyads, self.crossed), is_second)

    def twin_patterns(self, dyads: Dyads) -> np.ndarray:
        """A number for each twin, equal where all those values are."""
        values = self.twin_values(dyads)
        if all(np.array_equal(*each) for each in values):
            return np.array([number_rows([each[0] for each in values], len(dyads))[0]] * 2)
        return number_rows([each.ravel() for each in values], 2 * len(dyads))[0].reshape(2, -1)

    def cells(self, twins: Sequence[int | None] = (None,)) -> list[list[Cell]]:
        """Each group's kinds of twin. Those of a pair within one group are parted by `twins`."""
        return [
            [Cell(relation.name, level, twin) for relation in self.relations for twin in twins]
            + [Cell(kind.name, level) for kind, _ in self.opposite]
            for level in self.levels
        ]

    @property
    def designs(self) -> list[Design]:
        return [self.mean, *self.moderation.values(), *self.thresholds.designs.values()]

    @property
    def factors(self) -> set[Name]:
        """The covariates that are taken as levels."""
        return {name for design in self.designs for name in design.categories}

    @property
    def has_units(self) -> bool:
        """Whether the data show the trait's variance."""
        return not (self.margin.has_cases or self.spec.is_standardised)

    def members(self, cell: Cell, dyads: Dyads) -> np.ndarray:
        """Which twins are in it. A cell with no order has the twins of both."""
        if self.partition:
            is_inside = [cell in (each, replace(each, twin=None)) for each in self.partition]
            return np.array(is_inside)[dyads.covariates[CELL].values]
        groups = self.groups(dyads)
        within, across = (
            np.array([named(each).name == cell.relation for each in dyads.relations])[
                dyads.relation
            ]
            for named in (lambda relation: relation, across_groups)
        )
        found = np.where(groups[0] != groups[1], across, within)
        return found & (groups == self.levels.index(cell.level))


def coefficient_keys(design: Design, trait: str | None = None) -> list[Key]:
    """For each column of the design of a variable's mean."""
    return [
        Key(Kind.SLOPE, None, trait, column) if column else Key(Kind.INTERCEPT, trait=trait)
        for column in design.columns
    ]


def model_frame(
    spec: TraitSpec, margin: Margin, dyads: Dyads, ages: Sequence[float | None] = ()
) -> ModelFrame:
    spec.require_resemblance()
    moderation = {
        moderated_key(name): learn_design(terms, dyads) for name, terms in spec.moderation
    }
    centres, spreads = {}, {}
    for key, design in moderation.items():
        columns = np.hstack([design.matrix(dyads, twin) for twin in (0, 1)])
        weight = (dyads.counted * dyads.weight).ravel()
        centres[key] = np.average(columns, axis=1, weights=weight)
        scaled = (columns.T - centres[key]) * np.sqrt(weight / weight.sum())[:, None]
        spreads[key] = np.asarray(np.linalg.qr(scaled, mode="r")).T
    mean = learn_design(spec.regression, dyads)
    categories = {name for design in moderation.values() for name in design.categories}
    moderators = columns_of(spec.moderators)
    points = {n: _points(dyads.covariates[n], dyads, n in categories) for n in moderators}
    revealed = any(_gives_relation(dyads.covariates[name], dyads) for name in spec.covariates())
    revealed = revealed or spec.is_acted_on
    frame = ModelFrame(spec, margin, dyads.relations, mean, moderation, centres, points, revealed)
    frame = replace(frame, are_twins=dyads.are_twins, spreads=spreads)
    is_meant = spec.relatives.beyond_twins or spec.is_one_kind
    if spec.components and len(dyads.relations) == 1 and not is_meant:
        problem = f"components need MZ and DZ pairs, and these are all {dyads.relations[0].name}"
        raise DataError(
            problem, f"One kind alone gives a correlation: `{spec.name} ~~ {spec.name}`."
        )
    if len(ages) > 1:
        frame = replace(frame, ages=tuple(filter(None, ages)))
    frame = _with_groups(frame, spec.group, dyads) if spec.group else frame
    if spec.thresholds:
        frame = replace(frame, thresholds=ThresholdCovariates.of(spec, dyads, frame.groups(dyads)))
    if not spec.is_standardised:
        return frame
    # That all variances are 1 is no information, so each kind of pair gets one of its own.
    cells = [[cell for cell in own if frame.members(cell, dyads).any()] for own in frame.cells()]
    return replace(frame, apart=tuple(cell for own in cells for cell in own[1:]))


def _with_groups(frame: ModelFrame, name: Name, dyads: Dyads) -> ModelFrame:
    variable = dyads.covariates[name]
    grouping = variable.categorical(limits.GROUPS)
    across = _check_groups(frame.spec, name, grouping, dyads)
    grouping, codes = replace(grouping, values=np.empty((2, 0))), tuple(np.unique(variable.values))
    return replace(frame, grouping=grouping, stored_levels=codes, across=across)


def _gives_relation(variable: Variable, dyads: Dyads) -> bool:
    """Whether each value occurs in one relation only. Those of a measurement do so by chance."""
    # The first rows are enough to pass over most measurements.
    if count_distinct(variable.values[:, : 4 * limits.LEVELS]) > limits.LEVELS:
        return False
    value, distinct = number_rows([variable.values.ravel()], variable.values.size)
    if len(distinct) > min(limits.LEVELS, dyads.count.sum() / 4):
        return False
    relation = np.tile(dyads.relation, 2)
    return bool((relation == relation[distinct][value]).all())


def _points(variable: Variable, dyads: Dyads, as_levels: bool) -> list[tuple[str, float]]:
    """Every level, or evenly spaced values over the middle 95% of the twins'."""
    stored = np.unique(variable.values)
    if as_levels or len(stored) <= _MODERATOR_POINTS:
        return list(zip(variable.categorical().levels or (), stored, strict=True))
    counts = (dyads.counted * dyads.count).ravel()
    low, high = quantiles(variable.values.ravel(), counts, np.array([0.025, 0.975]))
    low, high = (low, high) if low < high else (stored[0], stored[-1])
    digits = 2 - int(np.floor(np.log10(high - low)))
    values = np.linspace(low, high, _MODERATOR_POINTS).round(digits)
    return [(number_text(value), value) for value in values]


def _check_groups(
    spec: TraitSpec, name: Name, grouping: Variable, dyads: Dyads
) -> tuple[Relation, ...]:
    """The relations that span two groups. MZ pairs may not, nor any if there are more groups."""
    levels, (first, second) = grouping.levels or (), grouping.values
    across = first != second
    if (wrong := across & (dyads.related(MZ) | (len(levels) != 2))).any():
        raise DataError(
            f"co-twins are in different groups of `{name.text}` in {where(dyads.rows[0][wrong])}",
            "MZ pairs cannot be, and others only where there are two groups, as with `group: sex`.",
            name.span,
        )
    for i, level in enumerate(levels):
        if not (dyads.whole & ~across & (first == i)).any() and not dyads.are_twins:
            problem = f"the group `{level}` has no two relatives"
            raise DataError(problem, "Merge it, or leave it out with `subset:`.", name.span)
        for relation in dyads.relations if dyads.are_twins else ():
            own = dyads.related(relation) & dyads.whole & ~across & (first == i)
            if spec.can_differ(relation.name) and not own.any():
                raise DataError(
                    f"the group `{level}` has no {relation.name} pairs",
                    "Each group needs MZ and DZ pairs. Merge it, or leave it out with `subset:`.",
                    name.span,
                )
    if not across.any():
        return ()
    return tuple(dyads.relations[i] for i in np.unique(dyads.relation[across]))
