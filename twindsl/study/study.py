"""Several traits of one table: each one's own study, and the panel that lines them up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.common.notices import Notice
from twindsl.errors import DataError
from twindsl.families.assemble import assemble
from twindsl.families.dyads import Families
from twindsl.families.roster import columns_needed, read_columns
from twindsl.inference.tallies import Tally, decisive, tallies
from twindsl.language.rewriting import with_structure
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame
from twindsl.model.joint.full import FullLikelihood
from twindsl.model.joint.moments import Likelihood, Moments
from twindsl.model.joint.pairwise import PairwiseLikelihood
from twindsl.model.joint.panel import Measured, Panel
from twindsl.model.terms import Observations
from twindsl.model.whole_families import suits_full_likelihood
from twindsl.study.circular import require_outcomes_apart
from twindsl.study.cross_trait import Column, CoupleSet, couple_sets
from twindsl.study.joint_plan import Plan
from twindsl.study.overlap import exclusive_traits, require_distinct
from twindsl.study.relatives import require_families
from twindsl.study.selection import Selection, about, pair_numbers, select
from twindsl.study.sparsity import SparseCell, sparse_cells
from twindsl.study.trait import TraitStudy, as_study, load_roster
from twindsl.tables.options import ReadOptions


@dataclass(frozen=True)
class Study:
    """It holds no model of resemblance, so any number can be fitted to it.

    age: that at which every disease is taken, in place of its own `by`.
    """

    plan: Plan
    loaded: tuple[TraitStudy, ...]
    age: float | None = None

    @property
    def names(self) -> list[str]:
        return self.plan.spec.names

    @property
    def is_continuous(self) -> bool:
        return not any(study.trait.margin.has_cases for study in self.loaded)

    @cached_property
    def is_full(self) -> bool:
        """Whether the likelihood is the full normal one."""
        if not self.is_continuous or self.loaded[0].dyads.share is None:
            return self.is_continuous
        person = np.hstack([study.dyads.person for study in self.loaded])
        return suits_full_likelihood(self.plan.traits[0].spec, person, len(self.loaded))

    def naive(self) -> Study:
        """The same pairs, with censored twins counted as unaffected."""
        return replace(self, loaded=tuple(replace(s, censoring_line=None) for s in self.studies))

    @cached_property
    def ages(self) -> list[float | None]:
        return [(self.age or s.ages[0]) if s.trait.follow_up else None for s in self.loaded]

    @property
    def studies(self) -> tuple[TraitStudy, ...]:
        """Each trait in the pairs that the likelihood uses."""
        return self._selection.studies

    @property
    def notices(self) -> list[Notice]:
        """Of the pairs that it does not use."""
        return self._selection.notices

    @property
    def unused(self) -> dict[str, int]:
        """The rows of those pairs, by reason."""
        return self._selection.unused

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
            constant = [name for name, x in study.dyads.covariates.items() if not np.ptp(x.values)]
            spec = self.plan.spec.without_carried(with_structure(plan.spec, "free"), constant)
            with about(study.trait.name):
                found.append(study.frame(spec, [age]))
            if plan.spec.group and found[-1].crossed:
                raise plan.spec.group.error(
                    "relatives are in different groups, which a model of several traits cannot fit",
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
        origins = [np.vstack([pair_numbers(s.dyads), s.dyads.person]) for s in self.studies]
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
        first = self.studies[0].dyads
        of_pair, relation, level = np.zeros((3, size), dtype=np.intp)
        person, share, traits = np.full((2, size), -1), np.ones(size), []
        for column, frame in zip(self.columns, self.frames, strict=True):
            dyads, family = column.study.dyads, np.flatnonzero(column.present.any(axis=0))
            own = column.place.max(axis=0)[family] % len(dyads)
            of_pair[family] = (dyads.family if self._shares_families else pair_numbers(dyads))[own]
            share[family] = 1 if dyads.share is None else dyads.share[own]
            person = np.where(column.present, column.lined(dyads.person), person)
            relation[family], level[family] = dyads.relation[own], frame.groups(dyads)[0, own]
            traits.append(_measured(column, frame))
        return Panel(
            families=first.families if self._shares_families else self._pairs,
            family=of_pair,
            person=np.where(person < 0, person[::-1], person),
            share=None if first.share is None else share,
            is_full=self.is_full,
            relations=first.relations,
            relation=relation,
            levels=self.frames[0].levels,
            level=level,
            traits=traits,
            exclusive=exclusive_traits(self.columns),
        )

    @property
    def _pairs(self) -> Families:
        """Every pair of the table, so that they are the same families at every age."""
        numbers = [pair_numbers(study.dyads) for study in self.loaded]
        count, sampling = np.zeros((2, 1 + max(own.max() for own in numbers)))
        for study, own in zip(self.loaded, numbers, strict=True):
            count[own], sampling[own] = study.dyads.count, study.dyads.sampling
        return Families(count, sampling)

    @property
    def _shares_families(self) -> bool:
        """Whether all traits number the families alike. Plain pairs are numbered by each anew."""
        relatives = self.plan.traits[0].spec.relatives
        return relatives.beyond_twins or relatives.family is not None

    @cached_property
    def couples(self) -> list[CoupleSet]:
        """Every two observations of a family, by their traits."""
        return list(couple_sets(self.columns, self.lined_up))

    @cached_property
    def tallies(self) -> list[list[Tally]]:
        """For each trait, the kinds of pair on which its estimates rest; none without cases."""
        letters = self.plan.spec.structure.components
        return [
            decisive(frame, tallies(frame, seen), letters) if frame.margin.has_cases else []
            for frame, seen in zip(self.frames, self.observed, strict=True)
        ]

    @cached_property
    def sparse_cells(self) -> list[SparseCell]:
        about_all = self.lined_up, self.frames[0], self.plan.spec.structure.components
        return [cell for each in self.couples for cell in sparse_cells(each, *about_all)]

    @cached_property
    def panel(self) -> Panel:
        require_distinct(self.lined_up.traits, self.lined_up.exclusive)
        require_families(self.studies[0].dyads)
        if self.is_full:
            return self.lined_up
        return replace(self.lined_up, couples=[each.couples for each in self.couples])

    @cached_property
    def likelihood(self) -> Likelihood:
        return (FullLikelihood if self.is_full else PairwiseLikelihood)(Moments(self.panel))

    @cached_property
    def _selection(self) -> Selection:
        return select(self.loaded, self.ages, self.is_full)


def load_joint_study(
    plan: Plan, source: object, options: ReadOptions, also: Sequence[Name] = ()
) -> Study:
    """The table is read once. `also` names covariates to read beyond the plan's own."""
    names = [
        n for p in plan.traits for n in columns_needed(p.spec, p.trait, [*p.covariates, *also])
    ]
    measured = [name for each in plan.traits for name in each.trait.columns]
    table, rosters = read_columns(plan.traits[0].spec, names, measured, source, options), []
    for each in plan.traits:
        with about(each.spec.name):
            rosters.append(load_roster(each, table, options, also))
    require_outcomes_apart([each.trait for each in plan.traits], rosters)
    found = assemble(rosters, not plan.spec.structure.own, lambda roster: about(roster.spec.name))
    if len({dyads.relations for dyads, _ in found}) > 1:
        problem = "some traits are of MZ or DZ pairs alone, and others are not"
        raise DataError(problem, "Keep to one zygosity with `subset:`, or leave a trait out.")
    studies = (as_study(each, *own) for each, own in zip(plan.traits, found, strict=True))
    return Study(plan, tuple(studies))


def _measured(column: Column, frame: ModelFrame) -> Measured:
    study, seen, design = column.study, column.observed, frame.mean
    known = column.present
    if study.censoring_line and seen.age:
        known = known & column.lined(study.follow_up.twin_known_at(seen.age))
    covariates = np.stack([design.matrix(study.dyads, twin) for twin in (0, 1)], axis=1)
    y = column.lined(seen.y).astype(float) * known
    name = study.trait.name.text
    return Measured(name, frame.margin, column.present, known, y, design, column.lined(covariates))
