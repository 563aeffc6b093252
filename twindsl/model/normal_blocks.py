"""The normal log likelihood of each family's measurements.

With Λ the inverse of their covariance Σ, r their residuals and z = Λr, a family has

    log L = -(log|2πΣ| + r'z) / 2.

With X the design of its means and Σₚ the slope of Σ in a parameter, Dₚ = Xₚ + Σₚz, and the
information is Dₚ'ΛDᵩ - tr(ΛΣₚΛΣᵩ)/2, less what the bend of Σ itself adds.

Families with one `pattern` of covariances and missing values share Λ. Their sum is quadratic in
their values and covariates, so a few made-up families with the same sums of products stand for all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from twindsl.model.entries import ZERO, Covariances
from twindsl.numerics.grouping import number_rows

# Which information a point comes with. A sampler needs none.
Information = Literal["observed", "expected"] | None
# A block is cut where an array of it would have more numbers than this.
MOST_NUMBERS = 1 << 19
# A conditional standard deviation this far below another is rounding error.
_SINGULAR = 1e-5
# Patterns that lack different values of one matrix share its slopes, if they are so many and it is
# so small. Only the fullest and commonest matrices are tried.
_SHARING, _SMALL, _TRIED = 6, 32, 16


@dataclass(frozen=True)
class Sums:
    """What the blocks add to. `gradient` and `information` are in the coefficients of the means and
    then the parameters of the entries. But the gradient holds only what does not go through the
    entries, whose own is `by_entry`, and the information takes the entries to be linear.
    """

    gradient: np.ndarray
    by_entry: np.ndarray
    information: np.ndarray

    def add_entries(self, index: np.ndarray, slopes: np.ndarray) -> None:
        np.add.at(self.by_entry, index.ravel(), slopes.ravel())


class Rows(NamedTuple):
    """Some families, in the order of their `pattern`. Their residuals are y - x @ coefficients,
    and are 0 where a value is missing.
    """

    pattern: np.ndarray
    y: np.ndarray
    x: np.ndarray

    def take(self, places: np.ndarray | slice) -> Rows:
        return Rows(*(each[places] for each in self))

    def residuals(self, coefficients: np.ndarray) -> np.ndarray:
        flat = self.x.reshape(self.y.size, len(coefficients))
        return self.y - (flat @ coefficients).reshape(self.y.shape)

    def of(self, by_pattern: np.ndarray) -> np.ndarray:
        """An array with a first axis that broadcasts against the families'."""
        return by_pattern if len(by_pattern) == 1 else by_pattern.take(self.pattern, axis=0)

    def totals(self, by_family: np.ndarray) -> np.ndarray:
        """The sums within each pattern."""
        return np.add.reduceat(by_family, np.flatnonzero(np.diff(self.pattern, prepend=-1)))


def precisions(covariance: np.ndarray, together: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Λ and log|Σ| of the values that are observed `together`. Λ is 0 for the others."""
    padded = np.where(together, covariance, np.eye(together.shape[1]))
    roots = np.diagonal(np.linalg.cholesky(padded), axis1=1, axis2=2)
    if not roots.min() > _SINGULAR * roots.max():
        raise np.linalg.LinAlgError
    return np.linalg.inv(padded) * together, 2 * np.log(roots).sum(axis=1)


def observed_together(index: np.ndarray) -> np.ndarray:
    """From matrices of entries' numbers, in which a missing value has the variance `ZERO`."""
    present = np.diagonal(index, axis1=1, axis2=2) != ZERO
    return present[:, :, None] & present[:, None, :]


def distinct(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`number_rows` of symmetric matrices."""
    if index.shape[1] ** 2 < len(index):
        return number_rows(index[:, *np.triu_indices(index.shape[1])].T, len(index))
    seen: dict[bytes, int] = {}
    number = np.array([seen.setdefault(each.tobytes(), len(seen)) for each in index])
    return number, np.unique(number, return_index=True)[1]


def in_parts(
    pattern: np.ndarray, chosen: np.ndarray, cost: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The `chosen` patterns in parts of a bearable `cost`. Each comes with its families in order,
    and the place of each family's pattern in the part.
    """
    members = np.flatnonzero(np.isin(pattern, chosen))
    members = members[np.argsort(pattern[members], kind="stable")]
    ordered, part = pattern[members], (np.cumsum(cost[chosen]) - 1) // MOST_NUMBERS
    for own in np.split(chosen, 1 + np.flatnonzero(np.diff(part))) if len(chosen) else ():
        cut = slice(*np.searchsorted(ordered, [own[0], own[-1] + 1]))
        yield own, members[cut], np.searchsorted(own, ordered[cut])


@dataclass(frozen=True)
class NormalBlock:
    """Families of one size, with the numbers `members`.

    index: the entries' numbers, in a matrix for each pattern or in one for all.
    together: for each pattern, which two values are both observed.
    """

    index: np.ndarray
    together: np.ndarray
    rows: Rows
    members: np.ndarray
    weight: np.ndarray

    @staticmethod
    def all_of(
        index: np.ndarray, y: np.ndarray, x: np.ndarray, weight: np.ndarray, parameters: int
    ) -> Iterator[NormalBlock]:
        """From each family's matrix of numbers, whose entries have so many `parameters`."""
        pattern, example = distinct(index)
        index, count, n = index[example], np.bincount(pattern), y.shape[1]
        together = observed_together(index)
        rows = np.minimum(count, n + np.count_nonzero(x.any(axis=0)))
        for chosen, shared in _sharing(index, together, count):
            cost = rows * n * (n + parameters if shared is not None else n * parameters)
            for own, members, place in in_parts(pattern, chosen, cost):
                matrices = index[own] if shared is None else shared[None]
                families = Rows(place, y[members], x[members])
                yield NormalBlock(matrices, together[own], families, members, weight[members])

    @cached_property
    def _total_weight(self) -> np.ndarray:
        return self.rows.totals(self.weight)

    @cached_property
    def _sufficient(self) -> Rows:
        """Fewer families of weight 1, with the same weighted sums of products in each pattern."""
        (pattern, y, x), root = self.rows, np.sqrt(self.weight)[:, None]
        values = np.hstack([y, x.reshape(len(y), -1)]) * root
        used, count = np.flatnonzero(values.any(axis=0)), np.bincount(pattern)
        first, is_kept = np.cumsum(count) - count, np.ones(len(y), dtype=bool)
        size = max(len(used), 1)
        for i in np.flatnonzero(count > 2 * size):
            own = values[first[i] : first[i] + count[i]]
            own[: len(used), used] = np.linalg.qr(own[:, used], mode="r")
            is_kept[first[i] + size : first[i] + count[i]] = False
        y, flat = np.split(values[is_kept], [y.shape[1]], axis=1)
        return Rows(pattern[is_kept], y.copy(), flat.reshape(*y.shape, x.shape[2]).copy())

    def add_to(
        self, sums: Sums, coefficients: np.ndarray, at: Covariances, kind: Information
    ) -> float:
        """It returns the log likelihood, without the constant of each measurement."""
        rows, weight = self._sufficient, self._total_weight[:, None, None]
        precision, log_determinant = precisions(at.values[self.index], self.together)
        own, residuals, q = rows.of(precision), rows.residuals(coefficients), len(coefficients)
        z = (own @ residuals[..., None])[..., 0]
        spread, expected = rows.totals(z[:, :, None] * z[:, None]), weight * precision
        rise = (spread - expected) / 2
        sums.add_entries(self.index, rise.sum(axis=0) if len(self.index) == 1 else rise)
        x = rows.x.reshape(z.size, q)
        sums.gradient[:q] += z.ravel() @ x
        if kind:
            slopes, information = at.jacobian[self.index], sums.information
            weighted = (own @ rows.x).reshape(x.shape)
            information[:q, :q] += weighted.T @ x
            if kind == "expected":
                information[q:, q:] += _traces(precision, weight / 2, slopes)
            else:
                bends = _times(z, rows.of(slopes))
                flat = bends.reshape(z.size, -1)
                information[:q, q:] += (mixed := weighted.T @ flat)
                information[q:, :q] += mixed.T
                if len(slopes) < len(precision):
                    information[q:, q:] += _shared_traces(precision, spread - expected / 2, slopes)
                else:
                    information[q:, q:] += flat.T @ (own @ bends).reshape(flat.shape)
                    information[q:, q:] -= _traces(precision, weight / 2, slopes)
        return -float(self._total_weight @ log_determinant + np.vdot(residuals, z)) / 2

    def by_family(self, coefficients: np.ndarray, at: Covariances) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood of each of the `members`, as in `add_to`, and a row of its scores."""
        precision, log_determinant = precisions(at.values[self.index], self.together)
        slopes, (size, n) = at.jacobian[self.index], self.rows.y.shape
        traces = _times(precision.reshape(-1, n * n), slopes.reshape(len(slopes), n * n, 1, -1))
        values, scores = [], []
        step = max(1, MOST_NUMBERS // (n * n * max(slopes.shape[3], 1)))
        for rows in (self.rows.take(slice(i, i + step)) for i in range(0, size, step)):
            residuals = rows.residuals(coefficients)
            z = (rows.of(precision) @ residuals[..., None])[..., 0]
            values.append(-(log_determinant[rows.pattern] + np.vecdot(residuals, z)) / 2)
            bends = z[:, None] @ _times(z, rows.of(slopes)) - traces[rows.pattern]
            scores.append(np.concatenate([z[:, None] @ rows.x, bends / 2], axis=2)[:, 0])
        return np.concatenate(values), np.vstack(scores)


def _sharing(
    index: np.ndarray, together: np.ndarray, count: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """Sets of patterns, each with the matrix that they are all parts of; and last the others."""
    is_left = np.ones(len(index), dtype=bool)
    if index.shape[1] <= _SMALL and not together.all():
        for i in np.lexsort([-count, -together.sum(axis=(1, 2))])[:_TRIED]:
            fits = is_left & ((index == index[i]) | ~together).all(axis=(1, 2))
            if fits.sum() >= _SHARING:
                is_left &= ~fits
                yield np.flatnonzero(fits), index[i]
    yield np.flatnonzero(is_left), None


def _times(z: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Σₚz for each row of z, with the parameters last."""
    size, n, m, parameters = slopes.shape
    flat = slopes.reshape(size, n, m * parameters)
    found = z @ flat[0] if size == 1 else z[:, None] @ flat
    return found.reshape(len(z), m, parameters)


def _traces(precision: np.ndarray, weight: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The sum over the patterns of weight × tr(ΛΣₚΛΣᵩ)."""
    if len(slopes) < len(precision):
        return _shared_traces(precision, weight * precision, slopes)
    size, n, _, parameters = slopes.shape
    products = ((np.sqrt(weight) * precision) @ slopes.reshape(size, n, -1)).reshape(slopes.shape)
    return products.reshape(-1, parameters).T @ products.swapaxes(1, 2).reshape(-1, parameters)


def _shared_traces(precision: np.ndarray, other: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The sum of tr(ΛΣₚBΣᵩ), where all patterns have the same slopes and each its `other` B."""
    n, flat = precision.shape[1], slopes.reshape(-1, slopes.shape[3])
    kronecker = precision.reshape(-1, n * n).T @ other.reshape(-1, n * n)
    return flat.T @ kronecker.reshape((n,) * 4).swapaxes(1, 2).reshape(n * n, n * n) @ flat
