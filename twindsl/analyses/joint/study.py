"""Several traits of one table: each one's own study, and the panel that lines them up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.analyses.joint.couples import Column, CoupleSet, couple_sets
from twindsl.analyses.joint.overlap import exclusive_traits, require_distinct
from twindsl.analyses.joint.plan import JointPlan
from twindsl.analyses.study import Study, load_study
from twindsl.common.notices import Notice, note, where
from twindsl.errors import DataError, TwinDSLError
from twindsl.families.assemble import columns_needed
from twindsl.families.dyads import Dyads, Families
from twindsl.families.twins import wanted_headers
from twindsl.language.rewriting import with_structure
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame
from twindsl.model.joint.full import FullLikelihood
from twindsl.model.joint.moments import Likelihood, Moments
from twindsl.model.joint.pairwise import PairwiseLikelihood
from twindsl.model.joint.panel import Measured, Panel
from twindsl.model.terms import Observations
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table


@dataclass(frozen=True)
class JointStudy:
    """It holds no model of resemblance, so any number can be fitted to it.

    age: that at which every disease is taken, in place of its own `by`.
    """

    plan: JointPlan
    loaded: tuple[Study, ...]
    age: float | None = None

    @property
    def names(self) -> list[str]:
        return self.plan.spec.names

    @property
    def is_continuous(self) -> bool:
        return not any(study.trait.margin.has_cases for study in self.loaded)

    def naive(self) -> JointStudy:
        """The same pairs, with censored twins counted as unaffected."""
        return replace(self, loaded=tuple(replace(s, censoring_line=None) for s in self.studies))

    @cached_property
    def ages(self) -> list[float | None]:
        return [(self.age or s.ages[0]) if s.trait.follow_up else None for s in self.loaded]

    @property
    def studies(self) -> tuple[Study, ...]:
        """Each trait in the families that the likelihood uses."""
        return self._kept[0]

    @property
    def notices(self) -> list[Notice]:
        """Of the families that it does not use."""
        return self._kept[1]

    @property
    def unused(self) -> dict[str, int]:
        """The rows of those families, by reason."""
        return self._kept[2]

    @cached_property
    def observed(self) -> list[Observations]:
        found = []
        for study, age in zip(self.studies, self.ages, strict=True):
            with about(study.trait.name):
                found.append(study.observe(age))
        return found

    @cached_property
    def frames(self) -> list[ModelFrame]:
        found = []
        for plan, study, age in zip(self.plan.traits, self.studies, self.ages, strict=True):
            with about(study.trait.name):
                found.append(study.frame(with_structure(plan.spec, "free"), [age]))
            if plan.spec.group and found[-1].crossed:
                raise plan.spec.group.error(
                    "co-twins are in different groups, which a model of several traits cannot fit",
                    "Leave out the opposite-sex pairs with `subset:`, or make this a covariate.",
                )
            if plan.spec.group and found[-1].levels != found[0].levels:
                problem = (
                    f"`{self.names[0]}` and `{plan.spec.name}` do not occur in the same groups"
                )
                raise plan.spec.group.error(problem, "Keep to those with both, with `subset:`.")
        return found

    @cached_property
    def columns(self) -> list[Column]:
        """Each trait, with the place of each of its twins in the panel."""
        origins = [_origin(study.dyads) for study in self.studies]
        numbers = np.flatnonzero(np.bincount(np.concatenate([origin[0] for origin in origins])))
        places = [np.searchsorted(numbers, origin[0]) for origin in origins]
        elder = np.full(len(numbers), np.iinfo(np.intp).max)
        for family, origin in zip(places, origins, strict=True):
            elder[family] = np.minimum(elder[family], origin[1:].min(axis=0))
        found = []
        for i, (family, origin) in enumerate(zip(places, origins, strict=True)):
            place, twin = np.full((2, len(numbers)), -1), (origin[1:] != elder[family]).astype(int)
            for side in (1, 0):
                place[twin[side], family] = side * len(family) + np.arange(len(family))
            found.append(Column(self.studies[i], self.observed[i], place))
        return found

    @cached_property
    def lined_up(self) -> Panel:
        """The panel without its couples, and before any check."""
        size = self.columns[0].place.shape[1]
        count, sampling, relation, level = np.zeros((4, size))
        traits = []
        for column, frame in zip(self.columns, self.frames, strict=True):
            dyads, family = column.study.dyads, np.flatnonzero(column.present.any(axis=0))
            own = column.place.max(axis=0)[family] % len(dyads)
            count[family], sampling[family] = dyads.count[own], dyads.sampling[own]
            relation[family], level[family] = dyads.relation[own], frame.groups(dyads)[0, own]
            traits.append(_measured(column, frame))
        relations, levels = self.studies[0].dyads.relations, self.frames[0].levels
        families, exclusive = Families(count, sampling), exclusive_traits(self.columns)
        relation, level = relation.astype(np.intp), level.astype(np.intp)
        return Panel(families, relations, relation, levels, level, traits, exclusive)

    @cached_property
    def couples(self) -> list[CoupleSet]:
        """Every two observations of a family, by their traits."""
        return list(couple_sets(self.columns, self.lined_up))

    @cached_property
    def panel(self) -> Panel:
        require_distinct(self.lined_up.traits, self.lined_up.exclusive)
        if self.is_continuous:
            return self.lined_up
        return replace(self.lined_up, couples=[each.couples for each in self.couples])

    @cached_property
    def likelihood(self) -> Likelihood:
        return (FullLikelihood if self.is_continuous else PairwiseLikelihood)(Moments(self.panel))

    @cached_property
    def _kept(self) -> tuple[tuple[Study, ...], list[Notice], dict[str, int]]:
        families = [_origin(study.dyads)[0] for study in self.loaded]
        size = 1 + max(int(family.max()) for family in families)
        count, row, observations = np.zeros((3, size), dtype=np.intp)
        is_old, is_young = np.zeros((2, size), dtype=bool)
        for study, family, age in zip(self.loaded, families, self.ages, strict=True):
            count[family], row[family] = study.dyads.count, study.dyads.rows[0]
            observations[family] += 1 + study.dyads.whole
            if study.by_calendar:
                with about(study.trait.name):
                    reached = np.isin(family, _origin(study.cohort(age).dyads)[0])
                is_old[family[reached]], is_young[family[~reached]] = True, True

        def rows_of(chosen: np.ndarray) -> int:
            each = zip(self.loaded, families, strict=True)
            return np.unique(np.hstack([s.dyads.rows[:, chosen[f]] for s, f in each])).size

        kept, notices, unused = observations > 0, [], {}
        if is_old.any():
            young = kept & (is_young | ~is_old)
            notices.append(note("old_enough_for_all", pairs=count @ young))
            kept, unused["not old enough"] = kept & ~young, rows_of(young)
        if not self.is_continuous and (alone := kept & (observations == 1)).any():
            notices.append(note("one_observation", rows=where(np.sort(row[alone]))))
            kept, unused["one trait and no co-twin"] = kept & ~alone, rows_of(alone)
        studies = []
        for study, family in zip(self.loaded, families, strict=True):
            if not (kept[family] & study.dyads.whole).any():
                problem = f"no pair with `{study.trait.name}` is old enough for every disease"
                raise DataError(problem, "Choose lower ages.")
            dyads = study.dyads.take(np.flatnonzero(kept[family]))
            studies.append(study if kept[family].all() else replace(study, dyads=dyads))
        return tuple(studies), notices, {reason: n for reason, n in unused.items() if n}


def load_joint_study(
    plan: JointPlan, source: object, options: ReadOptions, also: Sequence[Name] = ()
) -> JointStudy:
    """The table is read once. `also` names covariates to read beyond the plan's own."""
    names = [
        n for p in plan.traits for n in columns_needed(p.spec, p.trait, [*p.covariates, *also])
    ]
    table = read_table(source, options, wanted_headers(plan.traits[0].spec.pair, names))
    studies = []
    for each in plan.traits:
        with about(each.spec.name):
            studies.append(load_study(each, table, options, also))
    return JointStudy(plan, tuple(studies))


@contextmanager
def about(trait: Name) -> Iterator[None]:
    """An error that points at no place in the text is made to name the trait."""
    try:
        yield
    except TwinDSLError as error:
        if error.span is None:
            error.problem = f"for `{trait}`, {error.problem}"
        raise


def _origin(dyads: Dyads) -> np.ndarray:
    if dyads.origin is None:
        raise ValueError("dyads that were read from a table have an origin")
    return dyads.origin


def _measured(column: Column, frame: ModelFrame) -> Measured:
    study, seen, design = column.study, column.observed, frame.mean
    known = column.present
    if study.censoring_line and seen.age:
        known = known & column.lined(study.follow_up.twin_known_at(seen.age))
    covariates = np.stack([design.matrix(study.dyads, twin) for twin in (0, 1)], axis=1)
    y = column.lined(seen.y).astype(float) * known
    name = study.trait.name.text
    return Measured(name, frame.margin, column.present, known, y, design, column.lined(covariates))
