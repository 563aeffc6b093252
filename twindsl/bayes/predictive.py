"""Predictive checks: summaries of the data, beside those of data that the model would give.

Weighted pairs are no counts, so a summary is not replicated by drawing pairs. A replicate is its
expectation under one draw of the parameters, plus normal noise with its sandwich covariance.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from twindsl.bayes.summaries import BetweenTraits, summary_of
from twindsl.families.influence import Influence
from twindsl.inference.solution import Solution
from twindsl.inference.tallies import kinds_of_pair
from twindsl.model.collapsed import Cells, people_at
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Objective
from twindsl.model.observations import CrossTrait
from twindsl.model.terms import CHUNK
from twindsl.numerics.grouping import number_rows, representatives

WITHIN = "within a person"
FEWEST_PAIRS = 30
# The sandwich cannot tell the variance of a cell with fewer pairs than this.
_SMALL_CELL = 5
# Past this many draws times patterns of covariates, neighbouring draws share one expectation.
_MOST_WORK, _FEWEST_DRAWS = 2_000_000, 200
_STEP = 1e-7
# The margins of couples all but follow from those of the other kinds. A sum of standardised
# summaries with less variance than this is then not tested, since its curvature would dominate.
_NEARLY_IMPLIED = 0.01


@dataclass(frozen=True)
class Discrepancy:
    """A chi-square test of all the summaries together."""

    statistic: float
    df: int
    p: float


class Checked(NamedTuple):
    """A statistic of one kind of pair. `traits` is None in a model of one trait."""

    name: str
    cell: str | None
    relation: str
    level: str | None
    traits: str | None

    @property
    def place(self) -> str:
        return ", ".join(filter(None, (self.traits, self.relation, self.level)))


class Predictive:
    """The summaries of each trait, and of every two, at the oldest age. Arrays have a row for each
    draw, and a column for each summary.
    """

    @staticmethod
    def of(
        solution: Solution,
        frames: Sequence[ModelFrame],
        cross: Sequence[CrossTrait] = (),
        selected: Collection[int] = (),
    ) -> Predictive | None:
        """`frames` say what the kinds of pair are, and `solution` what the covariates explain.
        `cross` has the observations of two traits. None if no kind has enough known outcomes, or if
        the terms are conditional, as with ages at onset or probands: no table then stands for them.
        Nor does one for the traits at the places `selected`, which are missing by others.
        """
        is_conditional = any(part.source.observed.factors for part in solution.objective.parts)
        if is_conditional or frames[0].spec.proband:
            return None
        sources: list[int | CrossTrait] = [i for i in range(len(frames)) if i not in selected]
        sources += [each for each in cross if set(each.traits).isdisjoint(selected)]
        parts = [_Part(solution, frames, each) for each in sources]
        parts = [part for part in parts if part.kinds]
        return Predictive(parts) if parts else None

    def __init__(self, parts: Sequence[_Part]) -> None:
        self._parts = parts
        self.statistics = [
            Checked(*statistic, *kind, part.traits)
            for part in parts
            for kind in part.kinds
            for statistic in part.summary.statistics
        ]

    @property
    def observed(self) -> np.ndarray:
        """The `statistics` of the data."""
        return self._shown(self._seen)[0]

    def expected(
        self, objective: Objective, parameters: np.ndarray, most: int | None = None
    ) -> np.ndarray:
        """For each row of `parameters`, on the steadied scale, given the pairs' own covariates or
        the `most` patterns of them in each kind.
        """
        return np.hstack([part.expected(objective, parameters, most) for part in self._parts])

    def replicate(self, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The statistics of new data, one set for each draw."""
        values, vectors = np.linalg.eigh(self._covariance)
        noise = rng.standard_normal((len(expected), len(values))) * np.sqrt(np.abs(values))
        return self._shown(expected + noise @ vectors.T)

    def discrepancy(self, expected: np.ndarray) -> Discrepancy | None:
        """Of the data from the posterior's mean expectation; None if the model can fit anything.

        A plain predictive p-value is far too seldom small, because the posterior has been drawn
        towards the data. With V the covariance of the summaries and S that of their expectations,
        what is left has the covariance V - S. The directions in which that is over V/2 are tested.
        """
        tested = np.concatenate([part.tested for part in self._parts])
        covariance, gaps = (
            self._covariance[np.ix_(tested, tested)],
            (self._seen - expected)[:, tested],
        )
        least = 1e-9 * np.linalg.eigvalsh(covariance).max()
        if any(part.has_couples for part in self._parts):
            sds = np.sqrt(np.maximum(covariance.diagonal(), least))
            covariance, gaps, least = covariance / np.outer(sds, sds), gaps / sds, _NEARLY_IMPLIED
        values, vectors = np.linalg.eigh(covariance)
        gaps = gaps @ (vectors[:, values > least] / np.sqrt(values[values > least]))
        if not np.isfinite(gaps).all():
            return None
        fitted, axes = np.linalg.eigh(np.atleast_2d(np.cov(gaps.T)))
        if not (left := fitted < 0.5).any():
            return None
        statistic = float(np.square(gaps.mean(axis=0) @ axes[:, left]) @ (1 / (1 - fitted[left])))
        return Discrepancy(statistic, int(left.sum()), float(chdtrc(left.sum(), statistic)))

    @cached_property
    def _seen(self) -> np.ndarray:
        return np.hstack([part.seen.reshape(1, -1) for part in self._parts])

    @cached_property
    def _covariance(self) -> np.ndarray:
        """The sandwich of the steadied summaries."""
        found = Influence.stacked([part.influence() for part in self._parts]).covariance()
        least = np.concatenate([part.least_variances for part in self._parts])
        for i in np.flatnonzero(least):
            variance = max(found[i, i], least[i])
            found[i], found[:, i] = 0.0, 0.0
            found[i, i] = variance
        return found

    def _shown(self, steadied: np.ndarray) -> np.ndarray:
        each = np.split(steadied, np.cumsum([part.seen.size for part in self._parts])[:-1], axis=1)
        return np.hstack([part.shown(own) for part, own in zip(self._parts, each, strict=True)])


class _Part:
    """The summaries of the trait at one place, or of two traits, in each of the `kinds` of pair
    that has enough with known outcomes.
    """

    def __init__(
        self, solution: Solution, frames: Sequence[ModelFrame], source: int | CrossTrait
    ) -> None:
        structure, self._solution, other = solution.objective.structure, solution, None
        sample = structure.samples[-1]
        if isinstance(source, int):
            self._observed, self._pair = sample.traits[source], (source, source, False)
            first, self.summary = self._observed.dyads, summary_of(structure.traits[source])
        else:
            self._observed, self._pair = source.observed, (*source.traits, source.within)
            sides = zip(source.traits, source.places, strict=True)
            first, other = (people_at(sample.traits[i].dyads, own) for i, own in sides)
            self.summary = BetweenTraits([structure.traits[i] for i in source.traits])
        tags = dict.fromkeys(structure.traits[i].tag for i in self._pair[:2])
        self.traits, frame = ", ".join(filter(None, tags)) or None, frames[self._pair[0]]
        names, kind = kinds_of_pair(frame, first)
        if self._pair[2]:
            names, kind = [(WITHIN, level) for level in frame.levels], frame.groups(first)[0]
        dyads, y = self._observed.dyads, self._observed.y
        weights = self._observed.weights.values * dyads.whole * dyads.sampling
        counts = np.bincount(kind, dyads.count * (weights > 0), len(names))
        kept = np.flatnonzero(counts >= FEWEST_PAIRS)
        self.kinds = [names[i] for i in kept]
        self.has_couples = any(each.of_spouses for each in frame.relations)
        self._used = used = np.flatnonzero((weights > 0) & np.isin(kind, kept))
        self._kind, self._count = np.searchsorted(kept, kind[used]), dyads.count[used]
        self._cells = Cells(first, y, weights, other).take(used, y[:, used], weights[used])
        self._totals = np.bincount(self._kind, weights[used] * self._count)
        # Each pair's part in the means of its kind, and the part of a typical one.
        self._parts = weights[used] * self._count / self._totals[self._kind]
        self._units = np.bincount(self._kind, self._parts * weights[used]) / self._totals
        self._features = self.summary.features(y[:, used].astype(float))
        self._means = self._by_kind(self._features)[None]

    @cached_property
    def seen(self) -> np.ndarray:
        """The steadied summaries of the data, with a row for each kind."""
        return self._steadied(self._means)[0]

    @property
    def tested(self) -> np.ndarray:
        """All but the largest share of each kind, which follows from the others."""
        found = np.ones(self.seen.shape, dtype=bool)
        if shares := self.summary.shares:
            found[np.arange(len(found)), self._means[0, :, :shares].argmax(axis=1)] = False
        return found.ravel()

    @property
    def least_variances(self) -> np.ndarray:
        """For a cell with few pairs, that which the usual weight would give it. Else 0."""
        found = np.zeros(self.seen.shape)
        for j in range(self.summary.shares):
            counts = np.bincount(self._kind, self._count * (self._features[j] > 0))
            found[:, j] = np.where(counts < _SMALL_CELL, self._units / 4, 0.0)
        return found.ravel()

    def expected(
        self, objective: Objective, parameters: np.ndarray, most: int | None
    ) -> np.ndarray:
        pattern, example = self._patterns(objective)
        parts = np.zeros((len(example), len(self.kinds)))
        parts[np.arange(len(example)), self._kind[example]] = np.bincount(pattern, self._parts)
        for column in parts.T if most else ():
            own = np.flatnonzero(column)
            places, shares = representatives(column[own], most or 0)
            column[own] = np.bincount(places, shares, len(own))
        example, parts = example[parts.any(axis=1)], parts[parts.any(axis=1)]
        thin = -(-len(parameters) // max(_MOST_WORK // len(example), _FEWEST_DRAWS))
        drawn, step = parameters[::thin], max(1, 16 * CHUNK // len(example))
        means = [
            self._by_pattern(objective, drawn[start : start + step], example) @ parts
            for start in range(0, len(drawn), step)
        ]
        steadied = self._steadied(np.concatenate(means, axis=1).transpose(1, 2, 0))
        return steadied.reshape(len(drawn), -1).repeat(thin, axis=0)[: len(parameters)]

    def influence(self) -> Influence:
        """Each family's on the steadied summaries, from each pair's residuals."""
        solution, observed = self._solution, self._observed
        pattern, example = self._patterns(solution.objective)
        fitted = self._by_pattern(solution.objective, solution.parameters[None], example)[:, 0]
        residuals = self._features - fitted[:, pattern]
        residuals = (residuals - self._by_kind(residuals)[self._kind].T) / self._totals[self._kind]
        steps = _STEP * np.eye(len(self._features))[:, None]
        slopes = (self._steadied(self._means + steps) - self.seen) / _STEP
        by_dyad = np.zeros((*self.seen.shape, len(observed.dyads)))
        by_dyad[self._kind, :, self._used] = np.einsum(
            "fm,fms->ms", residuals, slopes[:, self._kind]
        )
        rows = by_dyad.reshape(-1, len(observed.dyads))
        return observed.weights.influence(observed.dyads, rows, solution.two_stage)

    def shown(self, steadied: np.ndarray) -> np.ndarray:
        by_kind = steadied.reshape(-1, *self.seen.shape)
        with np.errstate(all="ignore"):
            each = [self.summary.shown(by_kind[:, k].T, u) for k, u in enumerate(self._units)]
        return np.vstack(each).T

    def _patterns(self, objective: Objective) -> tuple[np.ndarray, np.ndarray]:
        model = objective.structure.pair(*self._pair)
        if self._cells.other is not None:
            return model.patterns(self._cells, self._kind)
        twins = model.traits[0].frame.twin_patterns(self._cells.dyads)
        return number_rows([self._kind, twins.min(axis=0), twins.max(axis=0)], len(self._kind))

    def _by_pattern(
        self, objective: Objective, parameters: np.ndarray, example: np.ndarray
    ) -> np.ndarray:
        """The expected features, with the shape (features, draws, patterns)."""
        model, cuts = objective.structure.pair(*self._pair), []
        cells = self._cells.take(example, self._cells.y[:, example], self._parts[example])
        with np.errstate(all="ignore"):
            moments = model.moments(parameters, cells)
            for i, predictors in enumerate(model.predictors(cells)):
                trait = model.traits[i]
                forms = [predictors.of_margin(key, i) for key in trait.scale.starts if key.number]
                above = (parameters[:, trait.places] @ form for form in forms)
                cuts.append(np.array([np.zeros_like(moments.means[i]), *above]))
            return self.summary.expected(moments, cuts)

    def _by_kind(self, values: np.ndarray) -> np.ndarray:
        return np.transpose([np.bincount(self._kind, row * self._parts) for row in values])

    def _steadied(self, means: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            each = [self.summary.steadied(means[:, k].T, u) for k, u in enumerate(self._units)]
        return np.transpose(each, (2, 0, 1))
