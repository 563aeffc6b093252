"""A block of terms of the pseudo-likelihood: one kernel, its rows, and their weights.

A dyad's log likelihood is a function of a few linear predictors. The optimiser gets its derivatives
in those from the graph, and carries them through the linear map to the parameters. PyMC gets the
same expression on vectors.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from twindsl.censoring.protocol import Weights
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.model.covariance import Covariance, Tensor, Tensors
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.margin import Scale
from twindsl.model.parameters import ParameterTable, Space
from twindsl.numerics.graph.kernel import Kernel
from twindsl.numerics.grouping import number_rows

# Rows are evaluated this many at a time, so that the graph's temporaries stay in the cache.
CHUNK = 4096


@dataclass(frozen=True)
class Observations:
    """Some dyads with each person's outcome `y` and each dyad's censoring weight, which is 0 if an
    outcome is unknown.
    """

    dyads: Dyads
    y: np.ndarray
    weights: Weights

    @property
    def age(self) -> float | None:
        return self.dyads.age

    @cached_property
    def known_weight(self) -> np.ndarray:
        """The whole weight of each dyad among `weights.known`."""
        return self.weights.standing_for(self.dyads)

    @cached_property
    def known_single(self) -> np.ndarray:
        """The same for one of the identical dyads that a count stands for."""
        return self.dyads.sampling.take(self.weights.known) * self.weights.of_known

    @cached_property
    def known_cases(self) -> np.ndarray:
        """How many of the two in each of those are cases."""
        cases = (self.y > 0).view(np.int8)
        return (cases[0] + cases[1]).take(self.weights.known)


@dataclass(frozen=True)
class DyadLikelihood:
    """log L of one dyad. The margin's linear predictors and data come before the covariance's.

    Linear predictors that are equal in every dyad, such as the means of co-twins who share all
    covariates, are passed once: `places` says which input each is.
    """

    margin: Callable[..., Tensor]
    covariance: Covariance
    margin_predictors: int
    margin_data: int
    places: tuple[int, ...]

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        i, j = self.margin_predictors, self.margin_data
        predictors = [predictors[place] for place in self.places]
        rho, sds = self.covariance.expression(predictors[i:], data[j:])
        return [self.margin(predictors[:i], data[:j], rho, sds)]


@dataclass(frozen=True)
class Cells:
    """Dyads that differ in something, with their outcomes and total weights."""

    dyads: Dyads
    y: np.ndarray
    weight: np.ndarray

    def patterns(self, frame: ModelFrame) -> tuple[np.ndarray, np.ndarray]:
        """A number for each cell, equal where cells differ only in `y`, and a cell of each."""
        return _patterns(frame, self.dyads)


@dataclass(frozen=True)
class Terms:
    """Σ weight × log L over `cells`. `design` has the shape (parameters, predictors, cells)."""

    likelihood: DyadLikelihood
    design: np.ndarray
    data: np.ndarray
    cells: Cells

    @staticmethod
    def of(frame: ModelFrame, table: ParameterTable, scale: Scale, cells: Cells) -> Terms:
        predictors = frame.predictors(table, cells.dyads)
        own, own_data = frame.margin.inputs(predictors, cells.y, scale)
        shared, shared_data = frame.covariance.inputs(predictors)
        design, places = distinct_predictors([*own, *shared])
        margin = frame.margin.log_likelihood
        likelihood = DyadLikelihood(margin, frame.covariance, len(own), len(own_data), places)
        return Terms(likelihood, design, np.array([*own_data, *shared_data]), cells)

    @cached_property
    def kernel(self) -> Kernel:
        return compiled(self.likelihood, self.design.shape[1], len(self.data), 2)

    def span(self, space: Space) -> np.ndarray | None:
        """Orthonormal columns that span the changes of theta which move these terms, or None if all
        do. The intercepts of other ages do not, and the work grows with the directions left.
        """
        used = space.basis[self.design.any(axis=(1, 2))]
        if len(used) >= used.shape[1]:
            return None
        return np.linalg.qr(used.T)[0]

    def chunks(self, space: Space) -> Iterator[tuple[np.ndarray, ...]]:
        """For a few cells at a time: their linear predictors' slopes in theta and their values at
        a theta of 0, their data, and their weights.
        """
        for start in range(0, self.design.shape[2], CHUNK):
            cut = slice(start, start + CHUNK)
            size, *shape = self.design[..., cut].shape
            flat = self.design[..., cut].reshape(size, -1)
            slopes = (space.basis.T @ flat).reshape(space.basis.shape[1], *shape)
            offset = (space.origin @ flat).reshape(shape)
            yield slopes, offset, self.data[:, cut], self.cells.weight[cut]

    def by_cell(self, space: Space, theta: np.ndarray) -> np.ndarray:
        """A row with each cell's log likelihood, and below it the scores: its gradient in theta."""
        parts = []
        for slopes, offset, data, _ in self.chunks(space):
            predictors = offset + np.einsum("p,pkm->km", theta, slopes)
            rows = self.kernel.without_hessian(*predictors, *data)
            scores = np.einsum("km,pkm->pm", rows[1:], slopes)
            parts.append(np.concatenate([rows[:1], scores]))
        return np.concatenate(parts, axis=1)


@dataclass(frozen=True)
class Collapsed:
    """Observations as cells. Identical dyads share one, and those of weight 0 have none: `used`
    holds the places of the others, and `cell` their cells.
    """

    observed: Observations
    cells: Cells
    cell: np.ndarray

    @property
    def used(self) -> np.ndarray:
        return self.observed.weights.known

    @staticmethod
    def of(frame: ModelFrame, observed: Observations) -> Collapsed:
        dyads, used = observed.dyads, observed.weights.known
        values = [each.take(used, axis=1) for each in (*frame.twin_values(dyads), observed.y)]
        keys = [dyads.relation.take(used), dyads.whole.take(used), *_whoever_is_first(values)]
        cell, example = number_rows(keys, len(used))
        dyads, y = dyads.take(used[example]), observed.y.take(used[example], axis=1)
        cells = Cells(dyads, y, np.bincount(cell, observed.known_weight))
        return Collapsed(observed, cells, cell)

    def refilled(self, frame: ModelFrame, ages: Iterable[Observations]) -> Iterator[Collapsed]:
        """The same dyads at other ages in these cells, until an age leaves one empty or needs
        another. The outcome must be yes or no.
        """
        cells, (pattern, examples) = self.cells, _patterns(frame, self.observed.dyads)

        def states(observed: Observations) -> np.ndarray:
            first, second = observed.y.view(np.int8)
            known = observed.weights.known
            return 4 * pattern.take(known) + (2 * first + second).take(known)

        cell_of = np.full(4 * len(examples), -1)
        cell_of[states(self.observed)] = self.cell
        for observed in ages:
            cell = cell_of.take(states(observed))
            if cell.min(initial=0) < 0:
                return
            weight = np.bincount(cell, observed.known_weight)
            if np.count_nonzero(weight) < len(cells.weight):
                return
            own = Cells(cells.dyads.at_age(observed.age), cells.y, weight)
            yield Collapsed(observed, own, cell)

    def influence(self, scores: np.ndarray, two_stage: bool) -> Influence:
        """Each family's influence on the weighted total of the scores, given each cell's scores."""
        dyads, weights = self.observed.dyads, self.observed.weights
        cell = np.zeros(len(dyads), dtype=np.intp)
        cell[self.used] = self.cell
        by_dyad = scores.take(cell, axis=1)
        by_dyad *= weights.values
        return weights.influence_of_weighted(dyads, by_dyad, two_stage)


def _patterns(frame: ModelFrame, dyads: Dyads) -> tuple[np.ndarray, np.ndarray]:
    """`number_rows` of all that the model reads of the dyads but their outcomes."""
    return number_rows([dyads.relation, dyads.whole, *frame.twin_patterns(dyads)], len(dyads))


def _whoever_is_first(values: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Columns that are equal for dyads whose two people have the same values, in either order."""
    shared: list[np.ndarray] = []
    own: list[np.ndarray] = []
    for each in values:
        if np.array_equal(*each):
            shared.append(each[0])
        else:
            own.append(each.ravel())
    person = number_rows(own, values[0].size)[0].reshape(2, -1)
    return [*shared, np.minimum(*person), np.maximum(*person)]


@cache
def compiled(expression: Callable[..., Tensors], predictors: int, data: int, order: int) -> Kernel:
    """Data are inputs, so one kernel serves every age, replicate and trait of a shape."""
    return Kernel(expression, predictors, data, order)


def distinct_predictors(predictors: Sequence[np.ndarray]) -> tuple[np.ndarray, tuple[int, ...]]:
    """The different ones stacked along the second axis, and the place of each among those."""
    kept: list[np.ndarray] = []
    places = []
    for each in predictors:
        same = (i for i, other in enumerate(kept) if each is other or (each == other).all())
        place = next(same, len(kept))
        if place == len(kept):
            kept.append(each)
        places.append(place)
    return np.concatenate([each[:, None] for each in kept], axis=1), tuple(places)
