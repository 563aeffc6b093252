"""A model laid over its pairs: the groups, the designs, and each pair's linear indices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common import limits
from twindsl.errors import DataError
from twindsl.families.design import Design, learn_design, twin_values
from twindsl.families.findings import where
from twindsl.families.pairs import Pairs, Variable
from twindsl.language.spec import Spec, columns_of
from twindsl.language.syntax import Name, number_text
from twindsl.language.terms import covariate_columns
from twindsl.model.parameters import KINSHIP, ParameterTable
from twindsl.model.resemblance import Kin, Moderated, Plain, Resemblance, SexLimited
from twindsl.numerics.grouping import number_rows, quantiles

_MODERATOR_POINTS = 9


def mz_shift(name: str) -> str:
    """The parameter by which MZ twins' value of another exceeds DZ twins'."""
    return f"{name}, MZ less DZ"


@dataclass(frozen=True)
class Structure:
    """What is learnt from all the pairs, whatever their outcomes.

    `levels` is `(None,)` without groups, and `crossed` says that some pairs span two of them.
    `centres` holds the cohort's mean of each column of each moderation design, and
    `moderator_points` the values of each moderator at which to report the shares. With
    `own_by_zygosity`, MZ and DZ twins differ in the outcome's variance or thresholds.
    """

    spec: Spec
    grouping: Variable | None
    crossed: bool
    mean: Design
    moderation: Mapping[str, Design]
    centres: Mapping[str, np.ndarray]
    moderator_points: Mapping[Name, list[tuple[str, float]]]
    stored_levels: np.ndarray
    own_by_zygosity: bool = False

    @property
    def levels(self) -> tuple[str | None, ...]:
        return (None,) if self.grouping is None else self.grouping.levels or ()

    @property
    def resemblance(self) -> Resemblance:
        components = self.spec.structure
        if self.moderation:
            return Moderated(components, "".join(self.moderation))
        if self.crossed and components not in ("free", "E"):
            return SexLimited(components.replace("E", ""))
        return Plain()

    def groups(self, pairs: Pairs) -> np.ndarray:
        """Each twin's place among the levels."""
        if self.grouping is None:
            return np.zeros((2, len(pairs)), dtype=np.intp)
        return np.searchsorted(self.stored_levels, pairs.covariates[self.grouping.name].values)

    def twin_patterns(self, pairs: Pairs) -> np.ndarray:
        """A number for each twin, equal where the group and all covariates are."""
        names = dict.fromkeys([*self.spec.covariates(), *([self.spec.group] * bool(self.grouping))])
        columns = [pairs.covariates[name].values.ravel() for name in names if name]
        return number_rows(columns, 2 * len(pairs))[0].reshape(2, -1)

    def indices(self, table: ParameterTable, pairs: Pairs) -> Indices:
        return Indices(self, table, pairs, self.groups(pairs))


@dataclass(frozen=True)
class Indices:
    """Matrices with a row for each parameter and a column for each of some pairs."""

    structure: Structure
    table: ParameterTable
    pairs: Pairs
    groups: np.ndarray

    def parameter(self, name: str, twin: int) -> np.ndarray:
        forms = [self.table.form({name: 1.0}, level) for level in self.structure.levels]
        return np.transpose(forms).take(self.groups[twin], axis=1)

    def own(self, name: str, twin: int) -> np.ndarray:
        """One of the outcome type's own parameters."""
        index = self.parameter(name, twin)
        if self.structure.own_by_zygosity:
            return index + self.parameter(mz_shift(name), twin) * ~self.pairs.dizygotic
        return index

    def mean(self, twin: int) -> np.ndarray:
        design = self.structure.mean
        return self._linear(
            self.structure.spec.name.text, design, self._columns(design, twin), twin
        )

    def moderator(self, component: str, twin: int) -> np.ndarray:
        design = self.structure.moderation[component]
        columns = self._columns(design, twin) - self.structure.centres[component][:, None]
        return self._linear(component, design, columns, twin)

    def kin(self) -> Kin:
        levels, dizygotic = self.structure.levels, self.pairs.dizygotic
        forms = [
            self.table.correlation(zygosity, level) for level in levels for zygosity in KINSHIP
        ]
        correlation = np.transpose(forms).take(2 * self.groups[0] + dizygotic, axis=1)
        crossed = self.groups[0] != self.groups[1]
        return Kin(dizygotic, crossed, correlation, self.parameter, self.moderator)

    def _columns(self, design: Design, twin: int) -> np.ndarray:
        return design.matrix(twin_values(self.pairs, twin), len(self.pairs))

    def _linear(self, left: str, design: Design, columns: np.ndarray, twin: int) -> np.ndarray:
        matrix = np.zeros((len(self.table), len(self.pairs)))
        for name, column in zip(design.names, columns, strict=True):
            if (shared := self.table.place(f"{left}~{name}")) is not None:
                matrix[shared] = column
                continue
            for i, level in enumerate(self.structure.levels):
                matrix[self.table.place(f"{left}~{name}", level)] = column * (
                    self.groups[twin] == i
                )
        return matrix


def learn_structure(spec: Spec, pairs: Pairs) -> Structure:
    spec.require_resemblance()
    moderation = {name.text: learn_design(terms, pairs) for name, terms in spec.moderation}
    centres = {}
    for component, design in moderation.items():
        mass = pairs.present * pairs.mass
        sums = (design.matrix(twin_values(pairs, t), len(pairs)) @ mass[t] for t in (0, 1))
        centres[component] = sum(sums) / mass.sum()
    mean = learn_design(spec.regression, pairs)
    factors = [node for design in moderation.values() for node in design.factors.items()]
    as_levels = {name for node, f in factors if f.categorical for name in covariate_columns(node)}
    points = {
        name: _points(pairs.covariates[name], pairs, name in as_levels)
        for name in columns_of(spec.moderators)
    }
    structure = Structure(spec, None, False, mean, moderation, centres, points, np.empty(0))
    if spec.group is None:
        return structure
    variable = pairs.covariates[spec.group]
    grouping = variable.categorical(limits.GROUPS)
    crossed = _check_groups(spec, spec.group, grouping, pairs)
    stored = np.unique(variable.values)
    grouping = replace(grouping, values=np.empty((2, 0)))
    return replace(structure, grouping=grouping, crossed=crossed, stored_levels=stored)


def _points(variable: Variable, pairs: Pairs, as_levels: bool) -> list[tuple[str, float]]:
    """Every level, or evenly spaced values over the middle 95% of the twins'."""
    stored = np.unique(variable.values)
    if as_levels or len(stored) <= _MODERATOR_POINTS:
        return list(zip(variable.categorical().levels or (), stored, strict=True))
    counts = (pairs.present * pairs.count).ravel()
    low, high = quantiles(variable.values.ravel(), counts, np.array([0.025, 0.975]))
    low, high = (low, high) if low < high else (stored[0], stored[-1])
    digits = 2 - int(np.floor(np.log10(high - low)))
    values = np.linspace(low, high, _MODERATOR_POINTS).round(digits)
    return [(number_text(value), value) for value in values]


def _check_groups(spec: Spec, name: Name, grouping: Variable, pairs: Pairs) -> bool:
    """Whether some pairs span two groups. Only DZ pairs may, and only if there are just two."""
    levels, (first, second) = grouping.levels or (), grouping.values
    across = first != second
    if (wrong := across & ~(pairs.dizygotic & (len(levels) == 2))).any():
        raise DataError(
            f"co-twins are in different groups of `{name.text}` in {where(pairs.rows[0][wrong])}",
            "Only DZ pairs can be, and only where there are two groups, as with `group: sex`.",
            name.span,
        )
    for i, level in enumerate(levels):
        for zygosity, kind in (("MZ", ~pairs.dizygotic), ("DZ", pairs.dizygotic)):
            if not (kind & pairs.whole & ~across & (first == i)).any():
                raise DataError(
                    f"the group `{level}` has no {zygosity} pairs",
                    "Each group needs MZ and DZ pairs. Merge it, or leave it out with `subset:`.",
                    name.span,
                )
    if across.any() and spec.moderation:
        raise spec.moderation[0][0].error(
            "moderation cannot be joined with pairs that span two groups",
            "Leave out the opposite-sex pairs, or make sex a moderator too.",
        )
    for term in spec.components if across.any() else ():
        if str(term.effect) != "E" and any((each.lower or 0) < 0 for each in term.modifiers):
            raise term.node.error(
                "a share cannot go below 0 where pairs span two groups: they need its square root",
                "Remove `lower()`, or leave out the opposite-sex pairs.",
            )
    return bool(across.any())
