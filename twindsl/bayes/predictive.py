"""Predictive checks: summaries of the data, beside those of data that the model would give.

Weighted pairs are no counts, so a summary is not replicated by drawing pairs. A replicate is its
expectation under one draw of the parameters, plus normal noise with its sandwich covariance.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from twindsl.bayes.summaries import summary_of
from twindsl.inference.solution import Solution
from twindsl.inference.tallies import kinds_of_pair
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Objective
from twindsl.model.terms import CHUNK
from twindsl.numerics.grouping import number_rows, representatives

FEWEST_PAIRS = 30
# The sandwich cannot tell the variance of a cell with fewer pairs than this.
_SMALL_CELL = 5
# Past this many draws times patterns of covariates, neighbouring draws share one expectation.
_MOST_WORK, _FEWEST_DRAWS = 2_000_000, 200
_STEP = 1e-7


@dataclass(frozen=True)
class Discrepancy:
    """A chi-square test of all the summaries together."""

    statistic: float
    df: int
    p: float


class Predictive:
    """The summaries of each of the `kinds` of pair that has enough with known outcomes, at the
    oldest age. `frame` says what the kinds are, and `solution` what the covariates explain.

    Arrays have the shape (draws, kinds, summaries).
    """

    @staticmethod
    def of(solution: Solution, frame: ModelFrame) -> Predictive | None:
        """None if no kind has enough."""
        observed = solution.objective.sources[-1].observed
        names, kind = kinds_of_pair(frame, observed.dyads)
        known = observed.dyads.count * observed.dyads.whole * (observed.weights.values > 0)
        kept = np.flatnonzero(np.bincount(kind, known, len(names)) >= FEWEST_PAIRS)
        return Predictive(solution, frame, kept) if len(kept) else None

    def __init__(self, solution: Solution, frame: ModelFrame, kept: np.ndarray) -> None:
        self._solution, self._observed = solution, solution.objective.sources[-1].observed
        self.summary, dyads = summary_of(solution.objective), self._observed.dyads
        names, kind = kinds_of_pair(frame, dyads)
        self.kinds = [names[i] for i in kept]
        weights = self._observed.weights.values * dyads.whole * dyads.sampling
        self._used = np.flatnonzero((weights > 0) & np.isin(kind, kept))
        self._kind, self._dyads = np.searchsorted(kept, kind[self._used]), dyads.take(self._used)
        weights = weights[self._used]
        self._totals = np.bincount(self._kind, weights * self._dyads.count)
        # Each pair's part in the means of its kind, and the part of a typical one.
        self._parts = weights * self._dyads.count / self._totals[self._kind]
        self._units = np.bincount(self._kind, self._parts * weights) / self._totals
        self._features = self.summary.features(self._observed.y[:, self._used].astype(float))
        self._means = self._by_kind(self._features)[None]

    @property
    def observed(self) -> np.ndarray:
        """The statistics of the data, with the shape (kinds, statistics)."""
        return self._shown(self._steadied(self._means))[0]

    def expected(
        self, objective: Objective, parameters: np.ndarray, most: int | None = None
    ) -> np.ndarray:
        """For each row of `parameters`, on the steadied scale, given the pairs' own covariates or
        the `most` patterns of them in each kind.
        """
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
        return steadied.repeat(thin, axis=0)[: len(parameters)]

    def replicate(self, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The statistics of new data, one set for each draw."""
        values, vectors = np.linalg.eigh(self._covariance)
        noise = rng.standard_normal((len(expected), len(values))) * np.sqrt(np.abs(values))
        return self._shown(expected + (noise @ vectors.T).reshape(expected.shape))

    def discrepancy(self, expected: np.ndarray) -> Discrepancy | None:
        """Of the data from the posterior's mean expectation; None if the model can fit anything.

        A plain predictive p-value is far too seldom small, because the posterior has been drawn
        towards the data. With V the covariance of the summaries and S that of their expectations,
        what is left has the covariance V - S. The directions in which that is over V/2 are tested.
        """
        tested = np.ones(expected.shape[1:], dtype=bool)
        if shares := self.summary.shares:
            # The largest share follows from the others.
            tested[np.arange(len(tested)), self._means[0, :, :shares].argmax(axis=1)] = False
        covariance = self._covariance[np.ix_(tested.ravel(), tested.ravel())]
        values, vectors = np.linalg.eigh(covariance)
        varying = values > 1e-9 * values.max()
        gaps = (self._steadied(self._means) - expected)[:, tested]
        gaps = gaps @ (vectors[:, varying] / np.sqrt(values[varying]))
        if not np.isfinite(gaps).all():
            return None
        fitted, axes = np.linalg.eigh(np.atleast_2d(np.cov(gaps.T)))
        if not (left := fitted < 0.5).any():
            return None
        statistic = float(np.square(gaps.mean(axis=0) @ axes[:, left]) @ (1 / (1 - fitted[left])))
        return Discrepancy(statistic, int(left.sum()), float(chdtrc(left.sum(), statistic)))

    @cached_property
    def _covariance(self) -> np.ndarray:
        """The sandwich of the steadied summaries, from each pair's residuals."""
        solution, observed, size = self._solution, self._observed, len(self._features)
        pattern, example = self._patterns(solution.objective)
        fitted = self._by_pattern(solution.objective, solution.parameters[None], example)[:, 0]
        residuals = self._features - fitted[:, pattern]
        residuals = (residuals - self._by_kind(residuals)[self._kind].T) / self._totals[self._kind]
        steps = _STEP * np.eye(size)[:, None]
        slopes = (self._steadied(self._means + steps) - self._steadied(self._means)) / _STEP
        by_dyad = np.zeros((len(self.kinds), size, len(observed.dyads)))
        by_dyad[self._kind, :, self._used] = np.einsum(
            "fm,fms->ms", residuals, slopes[:, self._kind]
        )
        rows = by_dyad.reshape(-1, len(observed.dyads))
        found = observed.weights.influence(observed.dyads, rows, solution.two_stage).covariance()
        for j in range(self.summary.shares):
            counts = np.bincount(self._kind, self._dyads.count * (self._features[j] > 0))
            for kind in np.flatnonzero(counts < _SMALL_CELL):
                i = kind * size + j
                variance = max(found[i, i], self._units[kind] / 4)
                found[i], found[:, i] = 0.0, 0.0
                found[i, i] = variance
        return found

    def _patterns(self, objective: Objective) -> tuple[np.ndarray, np.ndarray]:
        twins = objective.frame.twin_patterns(self._dyads)
        return number_rows([self._kind, twins.min(axis=0), twins.max(axis=0)], len(self._kind))

    def _by_pattern(
        self, objective: Objective, parameters: np.ndarray, example: np.ndarray
    ) -> np.ndarray:
        """The expected features, with the shape (features, draws, patterns)."""
        dyads = self._dyads.take(example)
        with np.errstate(all="ignore"):
            moments = objective.moments(parameters, dyads)
            cuts = [np.zeros_like(moments.means)]
            if keys := [key for key in objective.scale.starts if key.number]:
                margin = objective.frame.predictors(objective.table, dyads).of_margin
                cuts += [np.array([parameters @ margin(key, t) for t in (0, 1)]) for key in keys]
            return self.summary.expected(moments, np.array(cuts))

    def _by_kind(self, values: np.ndarray) -> np.ndarray:
        return np.transpose([np.bincount(self._kind, row * self._parts) for row in values])

    def _steadied(self, means: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            each = [self.summary.steadied(means[:, k].T, u) for k, u in enumerate(self._units)]
        return np.transpose(each, (2, 0, 1))

    def _shown(self, steadied: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            each = [self.summary.shown(steadied[:, k].T, u) for k, u in enumerate(self._units)]
        return np.transpose(each, (2, 0, 1))
