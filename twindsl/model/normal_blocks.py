"""The full normal likelihood of each family's observed values.

With Λ the inverse of their covariance Σ and r their residuals, a family has

    log L = -(log|2πΣ| + r'Λr) / 2.

Families that share a shape and a pattern of missing values enter through their sums of squares and
products alone, with covariates too. The arguments are `moments`: coefficients and covariances.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point

# Larger families take the pairwise likelihood: the work grows with the fourth power of their size.
MOST_PEOPLE, MOST_OBSERVATIONS = 12, 48
# A conditional standard deviation this far below another is rounding error.
_SINGULAR = 1e-5
# Which information a point comes with. A sampler needs none.
Information = Literal["observed", "expected"] | None


@dataclass(frozen=True)
class Observed:
    """One trait of one member, in each of some families.

    y, unit: the values, and what they have been divided by.
    x, slopes: rows of covariates, and the places of their coefficients among the moments.
    """

    present: np.ndarray
    y: np.ndarray
    unit: float
    x: np.ndarray
    slopes: np.ndarray


def total(
    blocks: Sequence["NormalBlock"], moments: np.ndarray, kind: Information = "observed"
) -> Point:
    """The log likelihood of all blocks."""
    size = len(moments)
    value, gradient, information = 0.0, np.zeros(size), np.zeros((size, size) if kind else (0, 0))
    try:
        for block in blocks:
            own = block(moments, kind)
            value += own.value
            gradient[block.places] += own.gradient
            if kind:
                information[np.ix_(block.places, block.places)] += own.information
    except np.linalg.LinAlgError:
        value = -math.inf
    families = sum(block.weight.sum() for block in blocks)
    return Point(moments, value, gradient, information, float(families))


def all_scores(blocks: Sequence["NormalBlock"], moments: np.ndarray, size: int) -> np.ndarray:
    """The gradients of the blocks' `members`, in a column for each of `size`."""
    scores = np.zeros((len(moments), size))
    for block in blocks:
        for members, own in block.scores(moments):
            scores[np.ix_(block.places, members)] = own
    return scores


class NormalBlock:
    """The families of one shape, which are numbered `members`. `index` has the place among the
    moments of every two observations' covariance, or -1 where it is 0. A missing observation has a
    value and covariates of 0, and no part in Λ.
    """

    def __init__(
        self, each: Sequence[Observed], index: np.ndarray, members: np.ndarray, weight: np.ndarray
    ) -> None:
        self.index, present = index, np.array([one.present for one in each])
        # For each row of covariates: the observation that it predicts, and its coefficient.
        self.owner = np.repeat(np.arange(len(each)), [len(one.x) for one in each])
        self.slopes = np.concatenate([one.slopes for one in each])
        y, x = [one.y for one in each], np.vstack([one.x for one in each])
        self.values = np.vstack([y * present, x * present[self.owner]])
        pattern, example = number_rows(present, len(members))
        order = np.argsort(pattern, kind="stable")
        self.members, self.parts = members, np.split(order, np.cumsum(np.bincount(pattern))[:-1])
        self.weight = np.bincount(pattern, weight)
        self.sums = np.array(
            [(self.values[:, part] * weight[part]) @ self.values[:, part].T for part in self.parts]
        )
        masks = present[:, example].T
        self.together = masks[:, :, None] & masks[:, None, :]
        log_units = np.log([one.unit * math.sqrt(2 * math.pi) for one in each])
        self.constants = -(masks @ log_units)
        self.places = np.unique(np.concatenate([self.slopes, index[index >= 0]]))
        self.of_slopes = (self.slopes[:, None] == self.places).astype(float)
        self.of_entries = (self.index.reshape(-1, 1) == self.places).astype(float)

    def __call__(self, moments: np.ndarray, kind: Information) -> Point:
        size, owner, n = len(self.index), self.owner, self.weight[:, None, None]
        precision, log_determinant = self._precision(moments)
        residual = self._residual(moments)
        products = self.sums @ residual.T
        squares = residual @ products
        value = self.weight @ (self.constants - log_determinant / 2)
        value -= np.vdot(precision, squares) / 2

        spread = precision @ squares @ precision
        standardised = products[:, size:] @ precision
        gradient = (spread - n * precision).sum(axis=0).ravel() / 2 @ self.of_entries
        gradient += standardised[:, np.arange(len(owner)), owner].sum(axis=0) @ self.of_slopes

        if kind is None:
            return Point(moments[self.places], float(value), gradient, np.empty((0, 0)))
        if kind == "expected":
            spread, standardised = n * precision, 0 * standardised
        flat = (len(n), size * size)
        entries = precision.reshape(flat).T @ (spread - n * precision / 2).reshape(flat)
        entries = entries.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(flat[1], flat[1])
        slopes = (precision[:, owner][:, :, owner] * self.sums[:, size:, size:]).sum(axis=0)
        mixed = precision[:, owner].transpose(1, 2, 0) @ standardised.transpose(1, 0, 2)
        mixed = self.of_slopes.T @ mixed.reshape(len(owner), -1) @ self.of_entries
        information = self.of_entries.T @ entries @ self.of_entries + mixed + mixed.T
        information += self.of_slopes.T @ slopes @ self.of_slopes
        return Point(moments[self.places], float(value), gradient, information)

    def scores(self, moments: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some families at a time, with their gradients."""
        residual, size = self._residual(moments), len(self.index)
        for precision, whole in zip(self._precision(moments)[0], self.parts, strict=True):
            for part in np.array_split(whole, 1 + len(whole) * size * size // 1_000_000):
                values = self.values[:, part]
                standardised = precision @ residual @ values
                entries = (standardised[:, None] * standardised - precision[..., None]).reshape(
                    size * size, -1
                ) / 2
                slopes = values[size:] * standardised[self.owner]
                yield self.members[part], self.of_entries.T @ entries + self.of_slopes.T @ slopes

    def values_by_family(self, moments: np.ndarray) -> np.ndarray:
        """The log likelihood of each of the `members`."""
        residuals, found = self._residual(moments) @ self.values, np.empty(len(self.members))
        precisions, log_determinants = self._precision(moments)
        for i, part in enumerate(self.parts):
            squares = np.sum(residuals[:, part] * (precisions[i] @ residuals[:, part]), axis=0)
            found[part] = self.constants[i] - (log_determinants[i] + squares) / 2
        return found

    def _precision(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Λ and log|Σ| of each pattern."""
        padded = np.where(self.together, np.append(moments, 0)[self.index], np.eye(len(self.index)))
        roots = np.diagonal(np.linalg.cholesky(padded), axis1=1, axis2=2)
        if not roots.min() > _SINGULAR * roots.max():
            raise np.linalg.LinAlgError
        return np.linalg.inv(padded) * self.together, 2 * np.log(roots).sum(axis=1)

    def _residual(self, moments: np.ndarray) -> np.ndarray:
        """The matrix that turns a family's values and covariates into its residuals."""
        size = len(self.index)
        matrix = np.eye(size, len(self.values))
        matrix[self.owner, size + np.arange(len(self.owner))] = -moments[self.slopes]
        return matrix
