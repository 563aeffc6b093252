"""From the parameters to every mean and covariance: the traits' models, and what joins them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from twindsl.common.keys import Key, Kind, excess
from twindsl.families.relations import Relation
from twindsl.language.components import COMPONENTS
from twindsl.language.spec import Spec
from twindsl.model.across import BetweenGroups
from twindsl.model.between import Between
from twindsl.model.collapsed import Collapsed
from twindsl.model.factor_means import factor_means
from twindsl.model.frame import ModelFrame
from twindsl.model.interplay import Interplay, margin_excesses
from twindsl.model.observations import Sample
from twindsl.model.pair_model import PairModel
from twindsl.model.parameters import OF_MARGINS, ParameterTable
from twindsl.model.pathways import Pathways
from twindsl.model.situations import FurtherRows
from twindsl.model.tabulate import tabulate
from twindsl.model.trait_model import TraitModel, scales_of
from twindsl.model.trait_table import trait_table


@dataclass(frozen=True, eq=False)
class Structure:
    """A model laid over its `samples`, of which each age has one."""

    spec: Spec
    samples: tuple[Sample, ...]
    traits: tuple[TraitModel, ...]
    between: Between
    table: ParameterTable

    @staticmethod
    def of(spec: Spec, frames: Sequence[ModelFrame], samples: Sequence[Sample]) -> Structure:
        parts, first, is_joint = [], 0, len(frames) > 1
        frames = [replace(frame, is_joint=True) for frame in frames] if is_joint else frames
        interplay = Interplay(frames, [each.dyads for each in samples[0].traits])
        for i, frame in enumerate(frames):
            tag, name = spec.names[i] if is_joint else None, spec.names[i]
            sources = tuple(Collapsed.of(frame, sample.traits[i]) for sample in samples)
            scale, by_age = scales_of(frame, [source.cells for source in sources])
            table = trait_table(frame, by_age, is_total=bool(spec.diagram.upstream(name)))
            table = interplay.added_to(table, i)
            parts.append((frame, table, scale, sources, tag, first + np.arange(len(table))))
            first += len(table)
        means = list(factor_means(spec.diagram, frames, [each.dyads for each in samples[0].traits]))
        alike, scales = _rough_correlations(samples[-1]), [part[2] for part in parts]
        kind = BetweenGroups if is_joint and any(frame.crossed for frame in frames) else Between
        between = kind(spec.diagram, frames, alike, scales, means)
        between.rows += interplay.rows_between()
        traits = tuple(TraitModel(*each, first + len(between.rows)) for each in parts)
        table = tabulate(spec, traits, between, interplay)
        if spec.is_moderated:
            model = Pathways(between, table, frames)
            traits = tuple(
                replace(t, pathways=model if model.reaching(t.name) else None) for t in traits
            )
        return Structure(spec, tuple(samples), traits, between, table)

    @property
    def levels(self) -> tuple[str | None, ...]:
        return self.traits[0].frame.levels

    @property
    def relations(self) -> tuple[Relation, ...]:
        return self.traits[0].frame.relations

    @property
    def frames(self) -> list[ModelFrame]:
        return [trait.frame for trait in self.traits]

    @property
    def measured(self) -> list[str]:
        """The names of the continuous traits."""
        return [trait.name for trait in self.traits if not trait.frame.margin.has_cases]

    def correlation(
        self, s: int, t: int, relation: Relation | None, level: str | None = None
    ) -> np.ndarray:
        """The linear form of two traits' correlation in a relation, or at None within a person."""
        if s == t and relation:
            return self.traits[s].form(self.traits[s].table.correlation(relation, level))
        v, w = (self.traits[i].name for i in sorted((s, t)))
        return self.correlation_of(v, w, relation, level)

    def correlation_of(
        self, v: str, w: str, relation: Relation | None, level: str | None
    ) -> np.ndarray:
        """The same for two different traits or factors, in the order of declaration."""
        kinship = relation.kinship if relation else dict.fromkeys(COMPONENTS, 1.0)
        factors = {Key(Kind.PART, c, v, other=w): part for c, part in kinship.items()}
        kind = Kind.CORRELATION if relation else Kind.PHENOTYPIC_CORRELATION
        factors[Key(kind, trait=v, other=w, relation=relation.name if relation else None)] = 1.0
        if relation:
            factors[excess(Key(kind, trait=v, other=w), relation.name)] = 1.0
        return self.table.form(factors, level)

    def correlation_across(self, s: int, t: int, relation: Relation) -> np.ndarray:
        """The same among several traits, for `s` in the first group and `t` in the second."""
        return self.table.correlation_across(relation, self.traits[s].name, self.traits[t].name)

    @property
    def is_crossed(self) -> bool:
        """Whether some relatives are in different groups."""
        return any(frame.crossed for frame in self.frames)

    def pair(self, s: int, t: int, within: bool = False) -> PairModel:
        """Of two traits `within` a person or in two relatives, or of one trait in those."""
        if s == t:
            return PairModel((self.traits[s], self.traits[s]))
        forms = np.zeros((len(self.levels), len(self.levels), len(self.relations), len(self.table)))
        for (g, level), (r, each) in product(enumerate(self.levels), enumerate(self.relations)):
            forms[g, g, r] = self.correlation(s, t, None if within else each, level)
            if self.is_crossed:
                forms[g, 1 - g, r] = self.correlation_across(*((t, s) if g else (s, t)), each)
        keys = (row.key for row in self.table.rows)
        further = FurtherRows.among(keys, self.spec.names, s, t, within)
        return PairModel((self.traits[s], self.traits[t]), forms, further, within)

    @cached_property
    def moment_forms(self) -> tuple[np.ndarray, np.ndarray]:
        """Linear forms of all that the likelihood depends on, and then of the correlations that
        nobody can show, since one trait rules out the other.
        """
        table = self.table
        own = [i for t in self.traits for i in t.places if table.rows[i].key.kind in OF_MARGINS]
        own += [i for t in self.traits for i in t.places[margin_excesses(t.table)]]
        own += [i for i, row in enumerate(table.rows) if row.key.moderates]
        seen, hidden = [*np.eye(len(table))[own]], list[np.ndarray]()
        for (s, t, level), shown in self._shown.items():
            seen += [self.correlation(s, t, each, level) for each in shown]
            if (s, t) in self.samples[-1].exclusive:
                others = (each for each in (None, *self.relations) if each not in shown)
                hidden += [self.correlation(s, t, each, level) for each in others]
        seen += [self.correlation_across(*each) for each in self.shown_across]
        return np.array(seen), np.reshape(hidden, (-1, len(table)))

    def can_pair(self, s: int, t: int, relation: Relation, level: str | None) -> bool:
        """Whether such relatives can have one trait each. No identical twins can, if the two are
        diseases of different sexes.
        """
        return (s, t) not in self.samples[-1].exclusive or relation in self._shown[s, t, level]

    @cached_property
    def shown_across(self) -> list[tuple[int, int, Relation]]:
        """Each trait in the first group, trait in the second, and relation that the data show."""
        if not self.is_crossed:
            return []
        pairs, groups, found = self.samples[-1].pairs, self._groups, []
        for s, t in product(range(len(groups)), repeat=2):
            both = (groups[s][pairs.person] == 0) & (groups[t][pairs.person[::-1]] == 1)
            found += [
                (s, t, self.relations[r]) for r in np.unique(pairs.relation[both.any(axis=0)])
            ]
        return found

    @cached_property
    def _groups(self) -> list[np.ndarray]:
        """For each trait, the place of each person's group, or -1 for one who lacks the trait."""
        sample = self.samples[-1]
        return [
            sample.by_person(i, trait.frame.groups(sample.traits[i].dyads), -1)
            for i, trait in enumerate(self.traits)
        ]

    @cached_property
    def _shown(self) -> dict[tuple[int, int, str | None], list[Relation | None]]:
        """For two traits and a group, the relations in which the data show their correlation. None
        stands for within a person.
        """
        sample, size = self.samples[-1], len(self.traits)
        pairs, found = sample.pairs, dict[tuple[int, int, str | None], list[Relation | None]]()
        for (g, level), (s, t) in product(
            enumerate(self.levels), combinations_with_replacement(range(size), 2)
        ):
            first, second = self._groups[s] == g, self._groups[t] == g
            is_within = s < t and (s, t) not in sample.exclusive and (first & second).any()
            both = (first[pairs.person] & second[pairs.person[::-1]]).any(axis=0) & pairs.whole
            across = [self.relations[r] for r in np.unique(pairs.relation[both])]
            found[s, t, level] = [None, *across] if is_within else [*across]
        return found


def _rough_correlations(sample: Sample) -> np.ndarray:
    """Within a person, drawn towards 0 until they are well inside their bounds."""
    found = np.eye(len(sample.traits))

    @cache
    def known(i: int) -> np.ndarray:
        seen = sample.traits[i]
        return sample.by_person(i, np.where(seen.weights.values > 0, seen.y, np.nan))

    for s, t in combinations(range(len(found)), 2):
        both = np.isfinite(known(s) + known(t))
        x, y = known(s)[both], known(t)[both]
        if len(x) > 2 and x.std() > 0 and y.std() > 0 and (s, t) not in sample.exclusive:
            found[s, t] = found[t, s] = np.corrcoef(x, y)[0, 1]
    extra = max(0.0, 0.1 - np.linalg.eigvalsh(found)[0])
    return (found + extra * np.eye(len(found))) / (1 + extra)
