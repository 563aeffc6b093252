"""Sums of terms, with their derivatives in some linear coordinates of the parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from twindsl.model.terms import CHUNK, PairLikelihood, Terms
from twindsl.numerics.graph.kernel import hessian_places
from twindsl.numerics.newton import Point


@dataclass(frozen=True)
class Chunk:
    """A few cells of a block of terms. Their linear predictors are `offset` plus `slopes` times the
    coordinates at `columns`.
    """

    columns: np.ndarray
    slopes: np.ndarray
    offset: np.ndarray
    data: np.ndarray
    weight: np.ndarray

    def predictors(self, at: np.ndarray) -> np.ndarray:
        flat = self.slopes.reshape(len(self.columns), self.offset.size)
        return self.offset + at.take(self.columns).dot(flat).reshape(self.offset.shape)


def chunks_of(terms: Terms, origin: np.ndarray, basis: np.ndarray) -> Iterator[Chunk]:
    """Where the parameters are `origin + basis @ coordinates`."""
    columns = np.flatnonzero(basis[terms.places].any(axis=0))
    own = basis[terms.places][:, columns].T
    for start in range(0, terms.design.shape[2], CHUNK):
        cut = slice(start, start + CHUNK)
        size, *shape = terms.design[..., cut].shape
        flat = terms.design[..., cut].reshape(size, -1)
        slopes = (own @ flat).reshape(len(columns), *shape)
        offset = (origin[terms.places] @ flat).reshape(shape)
        yield Chunk(columns, slopes, offset, terms.data[:, cut], terms.cells.weight[cut])


def by_cell(
    terms: Terms, origin: np.ndarray, basis: np.ndarray, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's log likelihood, the coordinates that move it, and its scores in those."""
    values, scores = [], []
    for chunk in chunks_of(terms, origin, basis):
        rows = terms.kernel(1)(*chunk.predictors(at), *chunk.data)
        values.append(rows[0])
        scores.append(np.einsum("km,pkm->pm", rows[1:], chunk.slopes))
    return np.concatenate(values), chunk.columns, np.concatenate(scores, axis=1)


class Total:
    """The sum of some blocks of terms. A kernel's call costs as much as hundreds of rows, so small
    blocks with one kernel share a call.
    """

    def __init__(self, blocks: Sequence[Terms], origin: np.ndarray, basis: np.ndarray) -> None:
        batches: list[tuple[Terms, list[Chunk]]] = []
        last: dict[PairLikelihood, list[Chunk]] = {}
        for terms in blocks:
            for chunk in chunks_of(terms, origin, basis):
                batch = last.get(terms.likelihood)
                if batch is None or sum(len(each.weight) for each in batch) >= CHUNK:
                    batch = last[terms.likelihood] = []
                    batches.append((terms, batch))
                batch.append(chunk)
        self._batches = [
            (terms, chunks, np.hstack([each.data for each in chunks])) for terms, chunks in batches
        ]

    def __call__(self, at: np.ndarray, order: int = 2) -> Point:
        """With an `order` of 1, the information is left at 0."""
        value, magnitude = 0.0, 0.0
        gradient, information = np.zeros(len(at)), np.zeros((len(at), len(at)))
        with np.errstate(all="ignore"):
            for terms, chunks, data in self._batches:
                predictors = np.concatenate([chunk.predictors(at) for chunk in chunks], axis=1)
                found, width, start = terms.kernel(order)(*predictors, *data), len(predictors), 0
                for chunk in chunks:
                    columns, end = chunk.columns, start + len(chunk.weight)
                    rows, start = found[:, start:end] * chunk.weight, end
                    flat = chunk.slopes.reshape(len(columns), chunk.offset.size)
                    value += rows[0].sum()
                    magnitude += np.abs(rows[0]).sum()
                    gradient[columns] += flat.dot(rows[1 : 1 + width].ravel())
                    if order == 2:
                        bent = np.einsum("klm,plm->pkm", rows[hessian_places(width)], chunk.slopes)
                        information[columns[:, None], columns] -= flat @ bent.reshape(flat.shape).T
        return Point(at, float(value), gradient, information, float(magnitude))
