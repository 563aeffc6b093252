"""A region that also has curved constraints, and matrices that must stay positive semidefinite.

Every iterate of a search is feasible. A step is taken in the tangent space, with the Hessian of the
Lagrangian, and is then projected back by Gauss-Newton. A matrix is bounded through its eigenvalues,
as in Overton (1992, doi 10.1137/0802007), so that an estimate lands on the bound exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from twindsl.numerics.newton import Point, Region
from twindsl.numerics.quadratic import null_space

_MET = 1e-11
# An eigenvalue or a slack below this is 0.
_ACTIVE = 1e-9
_MOST_PROJECTIONS = 40
_DEPENDENT = 1e-7
_triangle = cache(np.triu_indices)


class Curves(Protocol):
    """Functions of theta that must be 0 where `are_equalities`, and else at least 0."""

    @property
    def are_equalities(self) -> np.ndarray: ...

    def slopes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their values, and their Jacobian."""

    def curvature(self, theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of their weighted sum."""


class Semidefinite(NamedTuple):
    """The symmetric matrix `constant + slopes @ theta`."""

    constant: np.ndarray
    slopes: np.ndarray

    def eigen(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.constant + self.slopes @ theta)
        return values, vectors

    def rotated(self, vectors: np.ndarray) -> np.ndarray:
        """The slopes of V' matrix V."""
        return (vectors.T @ self.slopes.T @ vectors).T


@dataclass(frozen=True)
class CurvedRegion(Region):
    """`implied` marks the linear bounds that the `matrices` hold anyway."""

    curves: Curves | None
    matrices: Sequence[Semidefinite]
    implied: np.ndarray

    longest_step: ClassVar[float] = 1.0

    def equality_normals(self, theta: np.ndarray) -> np.ndarray:
        return _unit(self._curved(theta)[1][self._are_equalities])

    def active_normals(self, theta: np.ndarray) -> np.ndarray:
        slack, normals = self._inequalities(theta)
        found = [normals[slack < _ACTIVE]]
        for matrix in self.matrices:
            values, vectors = matrix.eigen(theta)
            found.append(_upper(matrix.rotated(vectors[:, values < _ACTIVE])))
        return _unit(np.vstack(found))

    def equality_curvature(self, point: Point) -> np.ndarray:
        """What the equalities add to the information at a maximum."""
        theta, weights = point.theta, np.zeros(len(self._are_equalities))
        if not (self.curves and self._are_equalities.any()):
            return np.zeros_like(point.information)
        normals = self.curves.slopes(theta)[1][self._are_equalities]
        active = np.vstack([normals, self.active_normals(theta)])
        weights[self._are_equalities] = (_multipliers(active) @ point.gradient)[: len(normals)]
        return -self.curves.curvature(theta, weights)

    def nearest(self, theta: np.ndarray) -> np.ndarray | None:
        inside = Region(self.normals, self.floors).nearest(theta)
        return None if inside is None else self._restored(inside, [0] * len(self.matrices))

    def _restored(self, theta: np.ndarray, nullities: list[int]) -> np.ndarray | None:
        """A constraint that is once reached or crossed is held from then on. So are at least so
        many eigenvalues of each matrix.
        """
        held = np.zeros(np.count_nonzero(~self.implied) + len(self._are_equalities), dtype=bool)
        held[len(held) - len(self._are_equalities) :] = self._are_equalities
        move = np.zeros_like(theta)
        for _ in range(_MOST_PROJECTIONS):
            values, normals = self._scalars(theta)
            if not np.isfinite(values.sum() + normals.sum()):
                if not move.any():
                    return None
                move /= 2  # Back towards where the curves were defined.
                theta = theta - move
                continue
            held |= values < _ACTIVE
            gaps, rows = [values[held]], [normals[held]]
            for i, matrix in enumerate(self.matrices):
                sizes, vectors = matrix.eigen(theta)
                if n := max(nullities[i], int(np.count_nonzero(sizes < _ACTIVE))):
                    nullities[i] = n
                    gaps.append(_upper(np.diag(sizes[:n])))
                    rows.append(_upper(matrix.rotated(vectors[:, :n])))
            gap, normals = np.concatenate(gaps), np.vstack(rows)
            lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-6)
            if np.abs(gap / lengths).max(initial=0) < _MET:
                return theta
            move = np.linalg.lstsq(normals / lengths[:, None], -gap / lengths, _DEPENDENT)[0]
            move /= max(1.0, 2 * np.abs(move).max())
            theta = theta + move
        return None

    def at(self, theta: np.ndarray, gradient: np.ndarray) -> Region:
        values, normals = self._scalars(theta)
        linear = len(values) - len(self._are_equalities)
        is_equality = np.append(np.zeros(linear, dtype=bool), self._are_equalities)
        active = np.flatnonzero(is_equality | (values < _ACTIVE))
        spectra = self._spectra(theta, gradient, normals[active])
        equalities = np.vstack([normals[is_equality], *(each.couplings for each in spectra)])
        # After the scalar constraints comes one for each eigenvalue.
        slack = np.concatenate([values, *(each.values for each in spectra)])
        normals = np.vstack([normals, *(each.normals for each in spectra)])
        is_equality = np.append(is_equality, np.zeros(len(slack) - len(values), dtype=bool))
        holding = is_equality | (slack < _ACTIVE)
        couplings = equalities[is_equality.sum() :]
        while True:
            solver = np.zeros((len(slack), len(theta)))
            solver[holding] = _multipliers(np.vstack([normals[holding], couplings]))[
                : holding.sum()
            ]
            released = np.where(is_equality, 0.0, solver @ gradient)
            if released.min(initial=0) >= 0:
                break
            holding[released.argmin()] = False

        def curvature(slope: np.ndarray) -> np.ndarray:
            multipliers, found = solver @ slope, np.zeros((len(theta),) * 2)
            if self.curves and multipliers[linear : len(values)].any():
                found -= self.curves.curvature(theta, multipliers[linear : len(values)])
            first = len(values)
            for each in spectra:
                found += each.curvature(multipliers[first : first + len(each.values)])
                first += len(each.values)
            return found

        def project(moved: np.ndarray) -> np.ndarray | None:
            """An eigenvalue that the step took to 0 to first order stays there. Else the turn of
            its eigenvector would keep it just above, where all further steps are short.
            """
            linear = (each.values + each.normals @ (moved - theta) for each in spectra)
            return self._restored(moved, [int(np.count_nonzero(x < _ACTIVE)) for x in linear])

        along = null_space(_unit(equalities))
        projection = along @ along.T
        bounds, slack = normals[~is_equality], np.maximum(slack[~is_equality], 0)
        lengths = np.linalg.norm(bounds @ projection, axis=1)
        kept = lengths > 1e-6 * np.linalg.norm(bounds, axis=1)
        bounds = bounds[kept] @ projection / lengths[kept, None]
        floors = bounds @ theta - slack[kept] / lengths[kept]
        return _Tangent(bounds, floors, projection, curvature, project)

    def along(self, start: np.ndarray, directions: np.ndarray) -> Region:
        linear = Region(self.normals[~self.implied], self.floors[~self.implied])
        linear = linear.along(start, directions)
        curves = self.curves and _Along(self.curves, start, directions)
        matrices = [
            Semidefinite(each.constant + each.slopes @ start, each.slopes @ directions)
            for each in self.matrices
        ]
        implied = np.zeros(len(linear.floors), dtype=bool)
        return CurvedRegion(linear.normals, linear.floors, curves, matrices, implied)

    @cached_property
    def _are_equalities(self) -> np.ndarray:
        return self.curves.are_equalities if self.curves else np.zeros(0, dtype=bool)

    def _curved(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.curves is None:
            return np.zeros(0), np.zeros((0, len(theta)))
        return self.curves.slopes(theta)

    def _scalars(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients of the linear bounds, and then of the curves."""
        values, normals = self._curved(theta)
        kept = ~self.implied
        return np.append(self.slack(theta)[kept], values), np.vstack([self.normals[kept], normals])

    def _inequalities(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, normals = self._curved(theta)
        kept = ~self._are_equalities
        return np.append(self.slack(theta), values[kept]), np.vstack([self.normals, normals[kept]])

    def _spectra(
        self, theta: np.ndarray, gradient: np.ndarray, others: np.ndarray
    ) -> list[_Spectrum]:
        """Eigenvectors of 0 may be any basis of their space. Those are taken that make the matrix
        of Lagrange multipliers diagonal, so that each can be held or released by itself.
        """
        eigen = [matrix.eigen(theta) for matrix in self.matrices]
        nulls = [vectors[:, values < _ACTIVE] for values, vectors in eigen]
        if any(null.shape[1] > 1 for null in nulls):
            rows = [
                matrix.rotated(null).reshape(-1, len(theta))
                for matrix, null in zip(self.matrices, nulls, strict=True)
            ]
            multipliers = _multipliers(np.vstack([*rows, others])) @ gradient
            parts = np.split(multipliers, np.cumsum([len(each) for each in rows]))
            for (_, vectors), null, part in zip(eigen, nulls, parts, strict=False):
                n = null.shape[1]
                vectors[:, :n] = null @ np.linalg.eigh(part.reshape(n, n))[1]
        return [
            _Spectrum(values, matrix.rotated(vectors))
            for matrix, (values, vectors) in zip(self.matrices, eigen, strict=True)
        ]


class _Spectrum:
    """A matrix in the basis of its eigenvectors, where its entries have these `slopes`.

    normals: the gradients of the eigenvalues.
    couplings: those of the entries between two eigenvalues of 0, which a step must leave at 0.
    """

    def __init__(self, values: np.ndarray, slopes: np.ndarray) -> None:
        self.values, self.normals = values, slopes.diagonal().T
        n = self._nullity = int(np.count_nonzero(values < _ACTIVE))
        self.couplings = slopes[_triangle(n, 1)]
        self._turning = slopes[:n, n:] * np.sqrt(2 / values[n:, None])

    def curvature(self, multipliers: np.ndarray) -> np.ndarray:
        """Minus the Hessian of the eigenvalues of 0, each times its multiplier."""
        shape = -1, self._turning.shape[-1]
        weighted = self._turning * multipliers[: self._nullity, None, None]
        return weighted.reshape(shape).T @ self._turning.reshape(shape)


@dataclass(frozen=True)
class _Tangent(Region):
    """A curved region to first order. `curvature` gives what its bends add to the information of a
    function with some gradient.
    """

    projection: np.ndarray
    curvature: Callable[[np.ndarray], np.ndarray]
    project: Callable[[np.ndarray], np.ndarray | None]

    def restored(self, theta: np.ndarray) -> np.ndarray | None:
        return self.project(theta)

    def bent(self, point: Point) -> Point:
        onto = self.projection
        information = onto @ (point.information + self.curvature(point.gradient)) @ onto
        # No step goes off the tangent space. Any curvature there keeps the equations solvable.
        size = float(np.median(np.abs(point.information.diagonal())))
        information += size * (np.eye(len(onto)) - onto)
        return replace(point, gradient=onto @ point.gradient, information=information)


@dataclass(frozen=True)
class _Along:
    curves: Curves
    start: np.ndarray
    directions: np.ndarray

    @property
    def are_equalities(self) -> np.ndarray:
        return self.curves.are_equalities

    def slopes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = self.curves.slopes(self.start + self.directions @ theta)
        return values, jacobian @ self.directions

    def curvature(self, theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        found = self.curves.curvature(self.start + self.directions @ theta, weights)
        return self.directions.T @ found @ self.directions


def _upper(matrix: np.ndarray) -> np.ndarray:
    return matrix[_triangle(len(matrix), 0)]


def _unit(rows: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(rows, axis=1)
    return rows[lengths > 1e-12] / lengths[lengths > 1e-12, None]


def _multipliers(normals: np.ndarray) -> np.ndarray:
    """The map from a gradient g to the least-squares solution μ of g + normals' μ = 0."""
    lengths = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    return -np.linalg.pinv((normals / lengths).T, _DEPENDENT) / lengths
