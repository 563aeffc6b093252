"""Sums of terms with their derivatives in theta, at one point or at many."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.model.parameters import Space
from twindsl.model.terms import Terms
from twindsl.numerics.graph.kernel import Kernel, hessian_places
from twindsl.numerics.interpolation import Interpolation
from twindsl.numerics.newton import Point, Points


@dataclass(frozen=True)
class Chunk:
    """A few cells, as `Terms.chunks` gives them, in the coordinates of `Terms.span`. With a `rule`,
    they are its nodes.
    """

    kernel: Kernel
    span: np.ndarray | None
    slopes: np.ndarray
    offset: np.ndarray
    data: np.ndarray
    weight: np.ndarray
    rule: Interpolation | None


def chunks_of(terms: Terms, space: Space, rule: Interpolation | None = None) -> Iterator[Chunk]:
    span = terms.span(space)
    space = space if span is None else replace(space, basis=space.basis @ span)
    for slopes, offset, data, weight in terms.chunks(space):
        yield Chunk(terms.kernel, span, slopes, offset, data, weight, rule)


def sum_at(chunks: Sequence[Chunk], theta: np.ndarray) -> Point | None:
    """None if some chunk's nodes cannot stand for its cells there."""
    size = len(theta)
    value, magnitude, gradient, information = 0.0, 0.0, np.zeros(size), np.zeros((size, size))
    for chunk in chunks:
        span, slopes, offset, weight = chunk.span, chunk.slopes, chunk.offset, chunk.weight
        own = theta if span is None else theta.dot(span)
        flat = slopes.reshape(len(own), offset.size)
        rows = chunk.kernel(*(offset + own.dot(flat).reshape(offset.shape)), *chunk.data)
        if chunk.rule and not chunk.rule.is_accurate(rows):
            return None
        with np.errstate(all="ignore"):
            value += rows[0].dot(weight)
            magnitude += np.abs(rows[0]).dot(weight)
            rows *= weight
            rise = flat.dot(rows[1 : 1 + len(offset)].ravel())
            bent = np.einsum("klm,plm->pkm", rows.take(hessian_places(len(offset)), 0), slopes)
            bend = flat.dot(bent.reshape(flat.shape).T)
            gradient += rise if span is None else span @ rise
            information -= bend if span is None else span @ bend @ span.T
    return Point(theta, float(value), gradient, information, float(magnitude))


def sums_at(
    chunks: Sequence[Chunk], thetas: np.ndarray, weights: Sequence[np.ndarray]
) -> Points | None:
    """`sum_at` each row of `thetas`, with one run of each kernel. For each chunk, `weights` has a
    row for each theta, which takes the place of the chunk's own.
    """
    count, size = thetas.shape
    found = Points(thetas, np.zeros(count), np.zeros_like(thetas), np.zeros((count, size, size)))
    for chunk, weight in zip(chunks, weights, strict=True):
        slopes = chunk.slopes if chunk.span is None else np.tensordot(chunk.span, chunk.slopes, 1)
        flat, (width, cells) = slopes.reshape(size, -1), chunk.offset.shape
        inputs = np.empty((width + len(chunk.data), count, cells))
        inputs[:width] = ((thetas @ flat).reshape(count, width, cells) + chunk.offset).swapaxes(
            0, 1
        )
        inputs[width:] = chunk.data[:, None]
        rows = chunk.kernel(*inputs.reshape(len(inputs), -1)).reshape(-1, count, cells)
        if chunk.rule and not chunk.rule.is_accurate(rows):
            return None
        with np.errstate(all="ignore"):
            rows *= weight
            found.values[:] += rows[0].sum(axis=1)
            found.gradients[:] += rows[1 : 1 + width].swapaxes(0, 1).reshape(count, -1) @ flat.T
            bent = np.einsum("klem,plm->epkm", rows[hessian_places(width)], slopes)
            found.informations[:] -= (bent.reshape(count * size, -1) @ flat.T).reshape(
                count, size, -1
            )
    return found
