"""The chance of two liabilities' outcomes, given their family's measurements.

With Λ and r as in `normal_blocks.py`, C the covariances of the measurements with the two
liabilities and S those of the two with each other, the liabilities are normal with their means
moved by B'r, for B = ΛC, and with the covariance V = S - C'B. The term is then the usual one.

With Σ the covariance of all and A = (-B', I)', V is A'ΣA. In a parameter, V has the slope A'ΣₚA,
and B has ΛEₚ, where Eₚ is the measurements' part of ΣₚA.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.entries import Covariances
from twindsl.model.normal_blocks import Information, Rows, Sums, observed_together, precisions
from twindsl.model.terms import CHUNK, PairLikelihood, Terms, kernel_of
from twindsl.numerics.graph.kernel import hessian_places

# The entries of V that the kernel takes after the ends of the intervals.
_ROWS, _COLUMNS = [0, 1, 0], [0, 1, 1]


@dataclass(frozen=True)
class _Given:
    """A `Covariance` whose linear predictors are two variances and the covariance."""

    def expression(self, predictors: Tensors, data: Tensors) -> tuple[Tensor, Tensors]:
        import pytensor.tensor as pt

        sds = [pt.sqrt(each) for each in predictors[:2]]
        return predictors[2] / (sds[0] * sds[1]), sds


@dataclass(frozen=True)
class Outcomes:
    """The intervals in which two liabilities lie. `ends` has the shape (rows, ends, coefficients),
    and `side` says whose each end is.
    """

    likelihood: PairLikelihood
    side: np.ndarray
    offset: np.ndarray
    ends: np.ndarray
    data: np.ndarray

    @staticmethod
    def of(terms: Terms, places: np.ndarray, start: np.ndarray) -> Outcomes:
        """The coefficients are the parameters at `places`, less their `start`."""
        (i, j), (k, m) = terms.likelihood.sizes
        design = np.zeros((len(start), i + k, terms.design.shape[2]))
        design[terms.places] = terms.design[:, list(terms.likelihood.places[: i + k])]
        own = replace(terms.likelihood, covariance=_Given(), places=tuple(range(i + k + 3)))
        side, ends = np.repeat([0, 1], [i, k]), design[places].T.copy()
        return Outcomes(own, side, ends @ start[places], ends, terms.data[: j + m])

    @staticmethod
    def moved_by(terms: Terms) -> np.ndarray:
        """The places of the parameters that move an end."""
        (i, _), (k, _) = terms.likelihood.sizes
        return terms.places[
            terms.design[:, list(terms.likelihood.places[: i + k])].any(axis=(1, 2))
        ]

    def take(self, rows: np.ndarray | slice) -> Outcomes:
        return replace(
            self, offset=self.offset[rows], ends=self.ends[rows], data=self.data[:, rows]
        )

    def __call__(
        self, coefficients: np.ndarray, shift: np.ndarray, variance: np.ndarray, order: int
    ) -> np.ndarray:
        """The kernel's rows. `shift` and `variance` have a row for each term, or one for all."""
        flat = self.ends.reshape(self.offset.size, -1)
        ends = self.offset + (flat @ coefficients).reshape(self.offset.shape) - shift[:, self.side]
        kernel = kernel_of(self.likelihood, len(self.side) + 3, len(self.data), order)
        variance = np.broadcast_to(variance, (len(ends), 3))
        return kernel(*np.vstack([ends.T, variance.T]), *self.data)


class _Regression(NamedTuple):
    """For each pattern: Λ, A and the entries of V; then Σₚ, Eₚ and the slopes of B and V."""

    precision: np.ndarray
    weights: np.ndarray
    variance: np.ndarray
    slopes: np.ndarray
    unexplained: np.ndarray
    of_regression: np.ndarray
    of_variance: np.ndarray

    @property
    def regression(self) -> np.ndarray:
        return -self.weights[:, :-2]


@dataclass(frozen=True)
class ConditionalBlock:
    """Terms with equally many measurements, which stand at `members` among their source's.

    index: for each pattern, the entries' numbers of the measurements and then the two liabilities.
    """

    index: np.ndarray
    rows: Rows
    outcomes: Outcomes
    members: np.ndarray
    weight: np.ndarray

    @cached_property
    def _together(self) -> np.ndarray:
        return observed_together(self.index[:, :-2, :-2])

    @cached_property
    def _chunks(self) -> list[tuple[slice, Rows, Outcomes]]:
        cuts = (slice(i, i + CHUNK) for i in range(0, len(self.weight), CHUNK))
        return [(cut, self.rows.take(cut), self.outcomes.take(cut)) for cut in cuts]

    def _regressed(self, at: Covariances) -> _Regression:
        covariance, slopes = at.values[self.index], at.jacobian[self.index]
        size, whole, _, parameters = slopes.shape
        precision, n = precisions(covariance[:, :-2, :-2], self._together)[0], whole - 2
        weights = np.zeros((size, whole, 2))
        weights[:, :n], weights[:, n:] = -precision @ covariance[:, :n, n:], np.eye(2)
        turned = weights.swapaxes(1, 2)
        variance = (covariance[:, n:] @ weights)[:, _ROWS, _COLUMNS]
        moved = turned @ slopes.reshape(size, whole, whole * parameters)
        moved = moved.reshape(size, 2, whole, parameters)
        of_variance = (turned[:, None] @ moved)[:, _ROWS, _COLUMNS]
        unexplained = moved[:, :, :n]
        of_regression = precision[:, None] @ unexplained
        return _Regression(
            precision, weights, variance, slopes, unexplained, of_regression, of_variance
        )

    def add_to(
        self, sums: Sums, coefficients: np.ndarray, at: Covariances, kind: Information
    ) -> float:
        """It returns the log likelihood. The information must not be the expected one."""
        fit, q, (size, n, _) = self._regressed(at), len(coefficients), self._together.shape
        residuals, ends = self.rows.residuals(coefficients), len(self.outcomes.side)
        value, slopes = 0.0, np.empty((len(residuals), ends + 3))
        for cut, rows, outcomes in self._chunks:
            found = _evaluated(fit, rows, outcomes, coefficients, residuals[cut], 2 if kind else 1)
            found *= self.weight[cut]
            value, slopes[cut] = value + found[0].sum(), found[1 : ends + 4].T
            if kind:
                moves = _moves(fit, rows, outcomes, residuals[cut])
                bent = found[hessian_places(ends + 3)].transpose(2, 0, 1) @ moves
                flat = moves.reshape(-1, moves.shape[2])
                sums.information[:] -= flat.T @ bent.reshape(flat.shape)

        # The slopes of the total in each term's two shifts, and in each pattern's B and V.
        rows, of_shift = self.rows, -slopes[:, :ends] @ np.eye(2)[self.outcomes.side]
        of_regression = rows.totals(residuals[:, :, None] * of_shift[:, None])
        of_variance = np.zeros((size, 2, 2))
        of_variance[:, _ROWS, _COLUMNS] = rows.totals(slopes[:, ends:]) / 2
        of_variance = of_variance + of_variance.swapaxes(1, 2)
        pulled, z = fit.weights @ of_variance, fit.precision @ of_regression
        pulled[:, :n] += z
        sums.add_entries(self.index, pulled @ fit.weights.swapaxes(1, 2))
        of_residuals = np.einsum("fai,fi->fa", fit.regression[rows.pattern], of_shift)
        sums.gradient[:q] += slopes[:, :ends].ravel() @ self.outcomes.ends.reshape(-1, q)
        sums.gradient[:q] -= of_residuals.ravel() @ rows.x.reshape(-1, q)
        if kind:
            flat = fit.of_regression.reshape(size * 2 * n, -1)
            mixed = (
                rows.totals(of_shift[:, :, None, None] * rows.x[:, None]).reshape(-1, q).T @ flat
            )
            inner = z.swapaxes(1, 2) @ fit.slopes[:, :n, :n].reshape(size, n, -1)
            inner += of_variance @ fit.unexplained.reshape(size, 2, -1)
            half = inner.reshape(flat.shape).T @ flat
            sums.information[:q, q:] += mixed
            sums.information[q:, :q] += mixed.T
            sums.information[q:, q:] += half + half.T
        return float(value)

    def by_term(self, coefficients: np.ndarray, at: Covariances) -> tuple[np.ndarray, np.ndarray]:
        """Each term's log likelihood, and a row of its scores."""
        fit, values, scores = self._regressed(at), [], []
        for _, rows, outcomes in self._chunks:
            residuals = rows.residuals(coefficients)
            found = _evaluated(fit, rows, outcomes, coefficients, residuals, 1)
            values.append(found[0])
            scores.append(
                np.einsum("kf,fkp->fp", found[1:], _moves(fit, rows, outcomes, residuals))
            )
        return np.concatenate(values), np.vstack(scores)

    def values(self, coefficients: np.ndarray, at: Covariances) -> np.ndarray:
        residuals = self.rows.residuals(coefficients)
        return _evaluated(
            self._regressed(at), self.rows, self.outcomes, coefficients, residuals, 0
        )[0]


def _evaluated(
    fit: _Regression,
    rows: Rows,
    outcomes: Outcomes,
    coefficients: np.ndarray,
    residuals: np.ndarray,
    order: int,
) -> np.ndarray:
    shift = np.einsum("fa,fai->fi", residuals, fit.regression[rows.pattern])
    return outcomes(coefficients, shift, rows.of(fit.variance), order)


def _moves(fit: _Regression, rows: Rows, outcomes: Outcomes, residuals: np.ndarray) -> np.ndarray:
    """The Jacobian of the kernel's inputs, with the shape (terms, inputs, parameters)."""
    (size, ends, q), side = outcomes.ends.shape, outcomes.side
    moves = np.zeros((size, ends + 3, q + fit.slopes.shape[3]))
    moves[:, :ends, :q] = outcomes.ends + (rows.of(fit.regression).swapaxes(1, 2) @ rows.x)[:, side]
    moves[:, :ends, q:] = -(residuals[:, None, None] @ rows.of(fit.of_regression))[:, side, 0]
    moves[:, ends:, q:] = rows.of(fit.of_variance)
    return moves
