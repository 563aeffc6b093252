"""A block of terms of the pseudo-likelihood: one kernel, its rows, and their weights.

The log likelihood of two observations is a function of a few linear predictors. Its derivatives in
those come from the graph, and are carried through the linear map to the parameters.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from twindsl.model.collapsed import Cells
from twindsl.model.covariance import Covariance, Tensor, Tensors
from twindsl.model.margins.pair import log_likelihood
from twindsl.numerics.graph.kernel import Kernel

# Rows are evaluated this many at a time, so that the graph's temporaries stay in the cache.
CHUNK = 4096


@dataclass(frozen=True)
class PairLikelihood:
    """`combine` of two observations and their correlation: by default, their log likelihood.

    The linear predictors and the data are those of each of the two `margins`, whose numbers are in
    `sizes`, and then the covariance's. Linear predictors that are equal in every row, such as the
    means of co-twins who share all covariates, are passed once: `places` says which input each is.
    """

    margins: tuple[Callable[..., tuple[Tensor, ...]], ...]
    sizes: tuple[tuple[int, int], ...]
    covariance: Covariance
    places: tuple[int, ...]
    combine: Callable[..., Tensor] = log_likelihood

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        predictors = [predictors[place] for place in self.places]
        (i, j), (k, m) = self.sizes
        rho, sds = self.covariance.expression(predictors[i + k :], data[j + m :])
        first = self.margins[0](predictors[:i], data[:j], sds[0])
        second = self.margins[1](predictors[i : i + k], data[j : j + m], sds[1])
        return [self.combine(first, second, rho)]


@dataclass(frozen=True)
class Terms:
    """Σ weight × log L over `cells`. `design` has the shape (parameters, predictors, cells), for
    the parameters at `places` among the model's.
    """

    likelihood: PairLikelihood
    places: np.ndarray
    design: np.ndarray
    data: np.ndarray
    cells: Cells

    def kernel(self, order: int) -> Kernel:
        return kernel_of(self.likelihood, self.design.shape[1], len(self.data), order)

    def at(self, parameters: np.ndarray, order: int = 0) -> np.ndarray:
        """The kernel's rows at the model's parameters."""
        predictors = np.tensordot(parameters[self.places], self.design, 1)
        return self.kernel(order)(*predictors, *self.data)

    def design_root(self) -> np.ndarray:
        """A triangle R for which R'R is the design's sum of squares, weighted by size."""
        size, factor = np.sqrt(abs(self.cells.weight)), np.zeros((0, len(self.design)))
        for cut in (slice(start, start + CHUNK) for start in range(0, len(size), CHUNK)):
            rows = (self.design[..., cut] * size[cut]).reshape(len(self.design), -1).T
            factor = np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))
        return factor

    def values(self, draws: np.ndarray) -> Iterator[np.ndarray]:
        """For a few rows of `draws` at a time, the log likelihood of each cell."""
        _, width, cells = self.design.shape
        step = min(max(1, CHUNK // cells), 256)
        for start in range(0, len(draws), step):
            some = draws[start : start + step, self.places]
            predictors = np.tensordot(some, self.design, 1).transpose(1, 0, 2).reshape(width, -1)
            rows = self.kernel(0)(*predictors, *np.tile(self.data, len(some)))
            yield rows.reshape(len(some), cells)


@cache
def compiled(expression: Callable[..., Tensors], predictors: int, data: int, order: int) -> Kernel:
    """Data are inputs, so one kernel serves every age, replicate and trait of a shape."""
    return Kernel(expression, predictors, data, order)


def kernel_of(likelihood: PairLikelihood, predictors: int, data: int, order: int) -> Kernel:
    """With derivatives up to that order. A graph of the second order serves the first too."""
    found = compiled(likelihood, predictors, data, 2 if order else 0)
    return found.without_hessian if order == 1 else found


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
