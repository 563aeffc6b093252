"""The distinct entries of the families' covariance matrices, as functions of the parameters.

Each comes from the `PairModel` of its two observations, so any model of pairs is one of families.
A measurement is in units of its trait's `Scale`, and a liability on its own scale.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from twindsl.censoring.protocol import Weights
from twindsl.model.collapsed import Cells, Collapsed
from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.observations import CrossTrait, Observations
from twindsl.model.pair_model import PairModel
from twindsl.model.structure import Structure
from twindsl.model.terms import PairLikelihood, kernel_of
from twindsl.numerics.graph.kernel import hessian_places
from twindsl.numerics.grouping import number_rows

# The numbers of the two entries that are constant.
ZERO, ONE = 0, 1
# Sets of entries with one kernel are evaluated together while they have no more rows than this.
_FEW = 512


class Placed(NamedTuple):
    """Where some entries stand: two rows with the `people` who have the two `traits`."""

    traits: tuple[int, int]
    people: np.ndarray
    number: np.ndarray


class Covariances(NamedTuple):
    """The entries at one point. `jacobian` has a row for each, and a column for each of the
    `Entries.places`. `rows` are what the kernels returned.
    """

    values: np.ndarray
    jacobian: np.ndarray
    rows: Sequence[np.ndarray]


@dataclass(frozen=True)
class _Set:
    """Entries with one expression, each times its `factor`. `design` is as in `Terms`."""

    expression: PairLikelihood
    places: np.ndarray
    design: np.ndarray
    data: np.ndarray
    factor: np.ndarray

    def __len__(self) -> int:
        return len(self.factor)

    def __call__(self, parameters: np.ndarray, order: int) -> np.ndarray:
        size, width, _ = self.design.shape
        kernel = kernel_of(self.expression, width, len(self.data), order)
        predictors = parameters[self.places] @ self.design.reshape(size, width * len(self))
        return kernel(*predictors.reshape(width, -1), *self.data) * self.factor

    def take(self, rows: np.ndarray) -> _Set:
        design, data = self.design.take(rows, axis=2), self.data.take(rows, axis=1)
        return replace(self, design=design, data=data, factor=self.factor[rows])

    def joined(self, other: _Set) -> _Set:
        places = np.union1d(self.places, other.places)
        design = np.zeros((len(places), self.design.shape[1], len(self) + len(other)))
        design[np.searchsorted(places, self.places), :, : len(self)] = self.design
        design[np.searchsorted(places, other.places), :, len(self) :] = other.design
        data, factor = np.hstack([self.data, other.data]), np.append(self.factor, other.factor)
        return _Set(self.expression, places, design, data, factor)


class Entries:
    """`placed` says where each stands, and `places` are the parameters that move any."""

    def __init__(self, structure: Structure) -> None:
        sets, placed = zip(*_of_all_pairs(structure), strict=True)
        ends = np.cumsum([len(each) for each in sets])
        number, example = _equal_functions(sets, len(structure.table))
        kernels = [each.expression for each in sets]
        order = sorted(range(len(sets)), key=lambda i: kernels.index(kernels[i]))
        self._sets: list[_Set] = []
        renumbered, first = np.zeros(len(example), dtype=np.int32), ONE + 1
        for i in order:
            own = np.flatnonzero((example >= ends[i] - len(sets[i])) & (example < ends[i]))
            renumbered[own], first = first + np.arange(len(own)), first + len(own)
            self._add(sets[i].take(example[own] - ends[i] + len(sets[i])))
        numbers = np.split(renumbered[number], ends[:-1])
        self.placed = [
            each._replace(number=own[each.number])
            for each, own in zip(placed, numbers, strict=True)
        ]
        self.places = np.unique(np.concatenate([each.places for each in self._sets]))
        self._columns = [np.searchsorted(self.places, each.places) for each in self._sets]
        starts = ONE + 1 + np.cumsum([0, *map(len, self._sets)])
        self._cuts, self._size = [*map(slice, starts, starts[1:])], starts[-1]

    def _add(self, new: _Set) -> None:
        last = self._sets[-1] if self._sets else None
        if last and last.expression == new.expression and len(last) + len(new) <= _FEW:
            self._sets[-1] = last.joined(new)
        elif len(new):
            self._sets.append(new)

    def __call__(self, parameters: np.ndarray, order: int) -> Covariances:
        """Below an `order` of 2, the Jacobian has no columns."""
        rows = [each(parameters, order) for each in self._sets]
        values = np.concatenate([[0.0, 1.0], *(each[0] for each in rows)])
        jacobian = np.zeros((self._size, len(self.places) if order == 2 else 0))
        for own, found, cut, columns in self._each(rows) if order == 2 else ():
            slopes = found[1 : 1 + own.design.shape[1]]
            jacobian[cut, columns] = np.einsum("km,pkm->mp", slopes, own.design)
        return Covariances(values, jacobian, rows)

    def gradient(self, at: Covariances, weights: np.ndarray) -> np.ndarray:
        """Of `weights @ values`."""
        total = np.zeros(len(self.places))
        for own, found, cut, columns in self._each(at.rows):
            slopes = found[1 : 1 + own.design.shape[1]] * weights[cut]
            total[columns] += own.design.reshape(len(columns), slopes.size) @ slopes.ravel()
        return total

    def hessian(self, at: Covariances, weights: np.ndarray) -> np.ndarray:
        """Of the same."""
        total = np.zeros((len(self.places),) * 2)
        for own, found, cut, columns in self._each(at.rows):
            bends = found[hessian_places(own.design.shape[1])] * weights[cut]
            bent = np.einsum("klm,plm->pkm", bends, own.design)
            shape = len(columns), len(bends) * len(own)
            total[columns[:, None], columns] += own.design.reshape(shape) @ bent.reshape(shape).T
        return total

    def _each(
        self, rows: Sequence[np.ndarray]
    ) -> Iterator[tuple[_Set, np.ndarray, slice, np.ndarray]]:
        return zip(self._sets, rows, self._cuts, self._columns, strict=True)


def _equal_functions(sets: Sequence[_Set], size: int) -> tuple[np.ndarray, np.ndarray]:
    """A number for each entry, and an entry with each number. Smooth functions that agree to 13
    digits at two random points are the same, whichever pairs and kernels they come from.
    """
    largest = np.zeros(size)
    for each in sets:
        largest[each.places] = np.maximum(largest[each.places], abs(each.design).max(axis=(1, 2)))
    points = np.random.default_rng(0).uniform(0.05, 0.15, (2, size)) / np.fmax(largest, 1e-300)
    factor = np.concatenate([each.factor for each in sets])
    values = np.hstack([[each(point, 0)[0] for point in points] for each in sets]) / factor
    undefined = np.arange(1, 1 + len(factor)) * ~np.isfinite(values).all(axis=0)
    return number_rows([*values.round(13), factor, undefined], len(factor))


def _of_all_pairs(structure: Structure) -> Iterator[tuple[_Set, Placed]]:
    """Each set with the places of its rows, which it numbers from 0."""
    sample = structure.samples[0]
    for t, seen in enumerate(sample.traits):
        dyads, model = seen.dyads, structure.pair(t, t)
        cells = Cells(dyads, np.zeros((2, len(dyads))), np.ones(len(dyads)))
        cell, example = model.patterns(cells)
        cells = cells.take(example, cells.y[:, example], cells.weight[example])
        across, *variances = _sets(model, cells, _covariance, _first_variance, _second_variance)
        whole = np.flatnonzero(cells.dyads.whole)
        number = np.searchsorted(whole, cell[dyads.whole])
        yield across.take(whole), Placed((t, t), dyads.person[:, dyads.whole], number)
        for own, person, once in zip(variances, dyads.person, dyads.counted, strict=True):
            yield own, Placed((t, t), np.tile(person[once], (2, 1)), cell[once])
    for cross, people in _crossed(structure):
        source = Collapsed.across(structure.frames, sample, cross)
        (own,) = _sets(structure.pair(*cross.traits, cross.within), source.cells, _covariance)
        yield own, Placed(cross.traits, people, source.cell)


def _crossed(structure: Structure) -> Iterator[tuple[CrossTrait, np.ndarray]]:
    """Every two observations of different traits, with no outcomes, and the two rows of their
    people.
    """
    sample = structure.samples[0]
    if not sample.traits[1:]:
        return
    pairs, each_dyads = sample.pairs, [seen.dyads for seen in sample.traits]
    numbers = np.unique(np.concatenate([dyads.number for dyads in each_dyads]))
    place = np.full((len(each_dyads), 2, len(pairs)), -1)
    for own, dyads in zip(place, each_dyads, strict=True):
        side, dyad = np.nonzero(dyads.present)
        pair = np.searchsorted(numbers, dyads.number)[dyad]
        is_second = dyads.person[side, dyad] != pairs.person[0, pair]
        own[is_second.astype(np.intp), pair] = side * len(dyads) + dyad
    for (s, t), within in product(combinations(range(len(place)), 2), (True, False)):
        there = (place[s] >= 0) & (place[t, :: 1 if within else -1] >= 0)
        first, pair = np.nonzero(there & pairs.counted if within else there)
        if len(pair):
            second = first if within else 1 - first
            places = np.array([place[s, first, pair], place[t, second, pair]])
            blank = Observations(pairs.take(pair), 0 * places, Weights(np.ones(len(pair))))
            yield CrossTrait((s, t), within, places, blank), pairs.person[[first, second], pair]


def _sets(model: PairModel, cells: Cells, *combines: Callable[..., Tensor]) -> list[_Set]:
    """The model's terms, stripped of all but the standard deviations and the correlation."""
    terms = model.terms(cells)
    whole, is_point = terms.likelihood, [t.frame.margin.is_normal for t in model.traits]
    (i, j), (k, m) = whole.sizes
    # The second linear predictor of a measurement is its log variance.
    kept = [whole.places[at] for at, point in zip((1, i + 1), is_point, strict=True) if point]
    inputs, places = np.unique([*kept, *whole.places[i + k :]], return_inverse=True)
    sizes = tuple((int(point), 0) for point in is_point)
    stripped = replace(whole, margins=(_sd, _sd), sizes=sizes, places=tuple(places.tolist()))
    design = terms.design[:, inputs]
    used = design.any(axis=(1, 2))
    factor = np.full(len(cells.weight), 1 / model.traits[0].scale.unit / model.traits[1].scale.unit)
    shared = terms.places[used], design[used], terms.data[j + m :], factor
    return [_Set(replace(stripped, combine=combine), *shared) for combine in combines]


def _sd(log_variance: Tensors, data: Tensors, sd: Tensor) -> tuple[Tensor]:
    import pytensor.tensor as pt

    return (sd * pt.exp(log_variance[0] / 2 if log_variance else np.float64(0)),)


def _covariance(first: Tensors, second: Tensors, rho: Tensor) -> Tensor:
    return first[0] * second[0] * rho


def _first_variance(first: Tensors, second: Tensors, rho: Tensor) -> Tensor:
    return first[0] * first[0]


def _second_variance(first: Tensors, second: Tensors, rho: Tensor) -> Tensor:
    return second[0] * second[0]
