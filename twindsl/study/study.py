"""The traits of one table: each one's people and censoring, and what they give a likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.language.spec import Spec
from twindsl.language.terms import Term
from twindsl.language.trait import TraitSpec
from twindsl.model.frame import ModelFrame
from twindsl.model.observations import Observations, Sample
from twindsl.study.defaults import settled
from twindsl.study.overlap import require_distinct
from twindsl.study.panel import Panel
from twindsl.study.selection import Selection, about, select
from twindsl.study.sparsity import SparseCell, sparse_cells
from twindsl.study.trait import TraitStudy
from twindsl.study.unchecked import Ages


@dataclass(frozen=True)
class Study:
    """It holds no model of resemblance, so any number can be fitted to it.

    spec: the model that it was read for, whose covariates the checks of the data allow for.
    age: that at which every disease is taken, in place of its own `by`.
    is_checked: whether weights that would give wrong numbers are refused.
    """

    spec: Spec
    loaded: tuple[TraitStudy, ...]
    age: float | None = None
    is_checked: bool = True

    @property
    def names(self) -> list[str]:
        return self.spec.names

    @property
    def only(self) -> TraitStudy | None:
        """The trait, if it is alone. There is then nothing to line up."""
        return None if self.loaded[1:] else self.loaded[0]

    @property
    def tags(self) -> list[str | None]:
        """What each trait's results are labelled with. One that is alone needs no label."""
        return [None] if self.only else [*self.names]

    @property
    def is_censored(self) -> bool:
        return any(one.trait.follow_up for one in self.loaded)

    @property
    def is_weighted(self) -> bool:
        """Whether it has a censoring model."""
        return any(one.censoring_line for one in self.loaded)

    def at(self, age: float | None) -> Study:
        if age and (written := self.spec.traits[0].proband):
            problem = "a sample of probands does not show the population's risk by age"
            raise written.error(problem, "`fit` gives the results at the age of the stated risk.")
        return self if age == self.age else replace(self, age=age)

    def naive(self) -> Study:
        """With censored twins counted as unaffected."""
        return replace(self, loaded=tuple(replace(one, censoring_line=None) for one in self.traits))

    def weighted(self) -> Study:
        """Itself, or in place of a naive one that with the default censoring model."""
        if self.is_weighted or not self.is_censored:
            return self
        loaded = (
            settled(replace(one, request=one.request.unwritten())) if one.request else one
            for one in (each.for_weights() for each in self.loaded)
        )
        return replace(self, loaded=tuple(loaded))

    def pairwise(self) -> Study:
        """Without the likelihood of whole families."""
        families = replace(self.loaded[0].dyads.families, is_partial=True)
        change = partial(replace, families=families)
        loaded = (replace(one, dyads=one.dyads.changed(change)) for one in self.loaded)
        return replace(self, loaded=tuple(loaded))

    def bare(self) -> Study:
        """Without what has been worked out, which takes far more memory than time."""
        return replace(self, loaded=tuple(map(replace, self.loaded)))

    @cached_property
    def ages(self) -> list[Ages]:
        """Each trait's, with one for each sample."""
        own = [[self.age] if self.age and s.trait.follow_up else s.ages for s in self.loaded]
        return [each if each[1:] else [*each] * max(map(len, own)) for each in own]

    @cached_property
    def selection(self) -> Selection:
        if self.only:
            return Selection(self.loaded)
        return select(self.loaded, [ages[-1] for ages in self.ages])

    @property
    def traits(self) -> tuple[TraitStudy, ...]:
        """Each in the pairs that the likelihood uses."""
        return self.selection.studies

    def frames(self, spec: Spec) -> list[ModelFrame]:
        """Of a model with these traits."""
        spec.require_resemblance()
        return self._frames(spec, spec.traits)

    def _frames(self, spec: Spec, traits: Sequence[TraitSpec]) -> list[ModelFrame]:
        found = []
        for own, one, ages in zip(traits, self.traits, self.ages, strict=True):
            # A variant without the paths keeps the covariates that they brought.
            for each in (
                each for each in (spec, self.spec) if each.diagram.upstream(own.name.text)
            ):
                constant = [n for n, x in one.dyads.covariates.items() if not np.ptp(x.values)]
                own = each.without_carried(own, constant)
            with self.about(one):
                found.append(one.frame(own, list(dict.fromkeys(ages))))
        for frame in found[1:] if spec.group else ():
            _require_common_groups(found[0], frame)
        return found

    @cached_property
    def observed(self) -> list[list[Observations]]:
        """Each trait's, at each of its ages."""
        found = []
        for one, ages in zip(self.traits, self.ages, strict=True):
            with self.about(one):
                found.append([(one.observe if self.is_checked else one.weigh)(a) for a in ages])
        return found

    @cached_property
    def panels(self) -> list[Panel]:
        """The traits side by side at each age. One trait has none."""
        if self.only:
            return []
        free = [replace(t, components=(), correlations=Term(t.name)) for t in self.spec.traits]
        frames = self._frames(self.spec, free)
        return [
            Panel.of(self.traits, each, frames, self.is_checked)
            for each in zip(*self.observed, strict=True)
        ]

    @cached_property
    def samples(self) -> list[Sample]:
        if self.only:
            return [Sample((seen,), seen.dyads) for seen in self.observed[0]]
        # Diseases that are never seen together would look alike, so the weights are checked first.
        samples = [panel.sample() for panel in self.panels]
        require_distinct(self.panels[-1].traits, self.panels[-1].exclusive)
        return samples

    def sparse_cells(self, components: Iterable[str]) -> list[SparseCell]:
        """Where few have both of two diseases, among the relatives that tell components apart."""
        return [cell for own in self.panels[-1:] for cell in sparse_cells(own, "".join(components))]

    def past_window(self, samples: Sequence[Sample]) -> list[Sample]:
        """The same with the weights that make up for a short window, or none if it is not short."""
        own = [
            one.past_window([sample.traits[i] for sample in samples])
            for i, one in enumerate(self.traits)
        ]
        panels = self.panels if samples[0].cross else []
        if not (any(own) or any(any(panel.windows) for panel in panels)):
            return []
        return [
            replace(
                sample,
                traits=tuple(past[k] if past else sample.traits[i] for i, past in enumerate(own)),
                cross=tuple(panels[k].past_window(sample.cross)) if panels else (),
            )
            for k, sample in enumerate(samples)
        ]

    def about(self, one: TraitStudy) -> AbstractContextManager[None]:
        return nullcontext() if self.only else about(one.trait.name)

    def resampled(self, rng: np.random.Generator) -> Study:
        """A bootstrap sample of whole families."""
        families, order = self.loaded[0].dyads.families, self._families_by_content
        sizes, count = families.count[order], np.zeros(len(families))
        count[order] = rng.multinomial(int(sizes.sum()), sizes / sizes.sum())
        drawn = replace(families, count=count)

        def of_drawn(dyads: Dyads) -> Dyads:
            return replace(dyads, families=drawn).take(np.flatnonzero(count[dyads.family]))

        loaded = (replace(one, dyads=one.dyads.changed(of_drawn)) for one in self.loaded)
        return replace(self, loaded=tuple(loaded), is_checked=False)

    @cached_property
    def _families_by_content(self) -> np.ndarray:
        """In this order they give the same draws however the file was sorted."""
        size, ranks = len(self.loaded[0].dyads.families), []
        for dyads in (one.dyads.with_outside() for one in self.loaded):
            keys = np.array(dyads.content_keys(), dtype=float)
            order, first = np.lexsort(keys), np.full(size, np.inf)
            rank = np.cumsum((keys[:, order] != np.roll(keys[:, order], 1, axis=1)).any(axis=0))
            np.minimum.at(first, dyads.family[order], rank)
            ranks.append(first)
        order = np.lexsort(ranks[::-1])
        return order[np.isfinite(np.min(ranks, axis=0))[order]]


def _require_common_groups(first: ModelFrame, other: ModelFrame) -> None:
    group = first.spec.group
    assert group
    if first.levels != other.levels:
        problem = f"`{first.spec.name}` and `{other.spec.name}` do not occur in the same groups"
        raise group.error(problem, "Keep to those with both, with `subset:`.")
