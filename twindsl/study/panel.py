"""Several traits of the same pairs of relatives at one age, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np

from twindsl.censoring.window import Window
from twindsl.common.notices import Notice, note
from twindsl.families.dyads import Dyads
from twindsl.model.frame import ModelFrame
from twindsl.model.likelihoods import can_condition, is_full, takes_whole_families
from twindsl.model.observations import CrossTrait, Observations, Sample
from twindsl.study.calibration import calibrated
from twindsl.study.columns import Measured, TraitColumn, all_pairs, lined_up
from twindsl.study.conditioning import weights_allow_conditioning
from twindsl.study.cross_trait import cross_trait
from twindsl.study.missing import Missingness
from twindsl.study.overlap import exclusive_traits
from twindsl.study.response import Response
from twindsl.study.trait import TraitStudy


@dataclass(frozen=True)
class Panel:
    """`groups` has the place of both people of the `pairs` among the groups of the `frames`. With
    `is_checked`, weights that would give wrong numbers are refused.
    """

    columns: Sequence[TraitColumn]
    frames: Sequence[ModelFrame]
    traits: Sequence[Measured]
    pairs: Dyads
    groups: np.ndarray
    is_checked: bool

    @staticmethod
    def of(
        studies: Sequence[TraitStudy],
        observed: Sequence[Observations],
        frames: Sequence[ModelFrame],
        is_checked: bool,
    ) -> Panel:
        columns = lined_up(studies, observed)
        groups, traits = np.full(columns[0].place.shape, -1), []
        for column, frame in zip(columns, frames, strict=True):
            groups = np.where(
                column.present, column.lined(frame.groups(column.study.dyads)), groups
            )
            traits.append(column.measured(frame))
        groups, name = np.where(groups < 0, groups[::-1], groups), frames[0].spec.group
        if name and np.not_equal(*groups).any() and not any(frame.crossed for frame in frames):
            problem = "some relatives are in different groups, but no two of those share a trait"
            raise name.error(problem, "Leave them out with `subset:`.")
        return Panel(columns, frames, traits, all_pairs(columns), groups, is_checked)

    @property
    def level(self) -> np.ndarray:
        """The group of each pair's first person."""
        return self.groups[0]

    @property
    def levels(self) -> tuple[str | None, ...]:
        return self.frames[0].levels

    @cached_property
    def is_full(self) -> bool:
        """Whether the likelihood is the density of all that was observed."""
        if not self.is_conditional:
            return takes_whole_families(self.frames, self.pairs)
        return self._is_full_if_conditional

    @property
    def _is_full_if_conditional(self) -> bool:
        is_weighted = any(column.study.censoring_line for column in self.columns)
        return is_full(self.frames, self.pairs) and not is_weighted

    @cached_property
    def is_conditional(self) -> bool:
        """Whether there are liabilities whose terms are given the measurements. Unless that is
        the full likelihood, it does not allow for a trait that is missing by a liability.
        """
        about = self.columns, self.traits, self.pairs
        if not (can_condition(self.frames, self.pairs) and weights_allow_conditioning(*about)):
            return False
        return self._is_full_if_conditional or all(
            self.traits[t].margin.is_normal for own in self.missing.drivers.values() for t in own
        )

    @cached_property
    def missing(self) -> Missingness:
        return Missingness(self.columns, self.traits, self.pairs, self.groups, self.counted)

    @property
    def missing_by_others(self) -> list[int]:
        """The traits that are, if the likelihood or its weights allow for that."""
        return [] if self.missing.fault else [*self.missing.drivers]

    @cached_property
    def _response(self) -> Response | None:
        """None unless the likelihood needs weights for what is missing."""
        if self.is_full or self.is_conditional or not self.missing_by_others:
            return None
        return Response(self.missing, self.is_checked)

    @cached_property
    def _paired(self) -> list[int]:
        """The traits whose observations stand in terms of two."""
        each = enumerate(self.traits)
        return [i for i, trait in each if not (self.is_conditional and trait.margin.is_normal)]

    @cached_property
    def exclusive(self) -> list[tuple[int, int]]:
        return exclusive_traits(self.columns)

    @cached_property
    def counted(self) -> np.ndarray:
        """The weight of each twin of each pair, such that everybody counts once in all."""
        pairs = self.pairs
        if pairs.term_weight is None:
            return np.tile(pairs.weight, (2, 1))
        return (
            pairs.weight
            / pairs.term_weight
            / np.bincount(pairs.person[pairs.present])[pairs.person]
        )

    @cached_property
    def _others(self) -> np.ndarray:
        """With how many others each observation of a pair stands in a term, censored or not. One
        that weights make up for counts as present, or the terms' weights would depend on outcomes.
        """
        has = self._response.expected if self._response else lambda i: self.traits[i].present
        return np.sum([has(i).sum(axis=0) for i in self._paired], axis=0) - 1

    @property
    def cross(self) -> list[CrossTrait]:
        """Every two observations of different traits, within a person and across a pair."""
        return [terms for terms, _ in self._crossed]

    @property
    def windows(self) -> list[Window | None]:
        """What a short window of follow-up may do to each of those."""
        return [window for _, window in self._crossed]

    def window_notes(self) -> list[Notice]:
        """Of the two diseases on which it bears most."""
        short = [(window.shortfall, own.traits) for own, window in self._crossed if window]
        if not short:
            return []
        shortfall, traits = max(short, key=lambda each: abs(each[0]))
        told = note("window_allowed_for", bias=abs(shortfall), low=shortfall > 0)
        return [replace(told, model=" with ".join(self.traits[i].name for i in traits))]

    def past_window(self, cross: Sequence[CrossTrait]) -> list[CrossTrait]:
        """The sample's `cross`, with the weights that make up for it."""
        return [
            replace(own, observed=replace(own.observed, weights=window.weights)) if window else own
            for own, window in zip(cross, self.windows, strict=True)
        ]

    @cached_property
    def _crossed(self) -> list[tuple[CrossTrait, Window | None]]:
        found, weight = [], 1 / np.maximum(self._others, 1)
        for both, within in product(combinations(range(len(self.traits)), 2), (False, True)):
            if not (within and both in self.exclusive):
                about = self.columns, self.traits, self.pairs, weight, self.is_checked
                found.append(cross_trait(both, within, *about))
        return [each for each in found if each]

    def sample(self) -> Sample:
        """In a pairwise likelihood, an observation that has no other stands in a term alone."""
        observed, exclusive = [column.observed for column in self.columns], tuple(self.exclusive)
        if self.is_full and not self.is_conditional:
            return Sample(tuple(observed), self.pairs, exclusive=exclusive)
        if self.is_checked and not self.is_conditional and self.missing.fault:
            raise self.missing.fault
        for i, column in ((i, self.columns[i]) for i in self._paired):
            others = self._others[column.pair]
            weight = np.where(column.observed.dyads.whole, 1 / np.maximum(others, 1), others == 0)
            observed[i] = replace(column.observed, term_weight=weight)
        crossed = self.cross if self._paired[1:] else []
        cross = tuple(each for each in crossed if set(each.traits) <= set(self._paired))
        found = Sample(tuple(observed), self.pairs, cross, exclusive, self.is_conditional)
        if self._response:
            return self._response.weighted(found)
        return calibrated(found, self.frames) if cross and not self.missing.drivers else found
