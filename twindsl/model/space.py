"""The parameters that a model's restrictions allow, in coordinates that suit an optimiser."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.errors import Span
from twindsl.model.algebra import Algebra
from twindsl.numerics.curved import CurvedRegion, Semidefinite
from twindsl.numerics.newton import Point, Region
from twindsl.numerics.quadratic import null_space

# A function of the parameters with its gradient and its Hessian.
Expansion = tuple[float, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Restriction:
    """`form @ parameters`, plus any `function` of them, equals `value` or is at least that.

    A `limit` is no bound of the model, and only keeps the likelihood defined: an estimate that
    reaches one is not reported. The model itself goes on for at least `beyond` past it.
    `redundant` is a variance that need not stay in its semidefinite matrix, since this makes its
    covariances copies of another's. `rooted` are the shares whose square roots the function takes.
    """

    form: np.ndarray
    value: float
    text: str
    span: Span | None = None
    limit: bool = False
    beyond: float = 0.0
    function: Callable[[np.ndarray], Expansion] | None = None
    redundant: int | None = None
    rooted: tuple[int, ...] = ()
    values: Callable[[np.ndarray], np.ndarray] | None = None

    def gaps(self, draws: np.ndarray) -> np.ndarray:
        """By how much each row of parameters exceeds `value`. For this, a `function` comes with
        `values`, which gives it in one row for columns of parameters.
        """
        return draws @ self.form - self.value + (self.values(draws.T)[0] if self.values else 0.0)


def hypothesis(form: np.ndarray, value: float = 0.0) -> Restriction:
    """An equality that a test adds to those of the model text."""
    return Restriction(form, value, "the hypothesis")


@dataclass(frozen=True)
class Space:
    """The parameters `origin + basis @ theta`, and those that the `algebra` derives from them.

    linear: the linear bounds on theta. Each comes from the same place in `inequalities`.
    curved_equalities, curved_inequalities: the restrictions that are not linear in theta.
    semidefinite: the places of parameters that form a positive semidefinite matrix.
    """

    origin: np.ndarray
    basis: np.ndarray
    linear: Region
    inequalities: tuple[Restriction, ...]
    curved_equalities: tuple[Restriction, ...] = ()
    curved_inequalities: tuple[Restriction, ...] = ()
    semidefinite: tuple[np.ndarray, ...] = ()
    algebra: Algebra | None = None

    @cached_property
    def region(self) -> Region:
        """The theta that meet all restrictions."""
        curves = _Curves(self) if self.curved_equalities or self.curved_inequalities else None
        if not (curves or self.semidefinite):
            return self.linear
        matrices = [Semidefinite(self.origin[at], self.basis[at]) for at in self.semidefinite]
        variances = {i for at in self.semidefinite for i in at.diagonal()}
        implied = [
            r.value == 0 and r.form.min() == 0 and set(np.flatnonzero(r.form)) <= variances
            for r in self.inequalities
        ]
        bounds = self.linear.normals, self.linear.floors
        return CurvedRegion(*bounds, curves, matrices, np.array(implied, dtype=bool))

    @property
    def is_linear(self) -> bool:
        return self.region is self.linear and not self.algebra

    def parameters(self, theta: np.ndarray) -> np.ndarray:
        """`theta` may have rows."""
        return self.completed(self.origin + theta.dot(self.basis.T))

    def completed(self, parameters: np.ndarray) -> np.ndarray:
        """It writes the derived ones in their places."""
        if self.algebra:
            parameters[..., self.algebra.derived] = self.algebra.values(parameters)
        return parameters

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        """Of `parameters`."""
        if not self.algebra:
            return self.basis
        found, slopes = self.basis.copy(), self.algebra.slopes(self.origin + self.basis @ theta)
        found[self.algebra.derived] = slopes @ self.basis[self.algebra.inputs]
        return found

    def curvature(self, theta: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        """The Hessian of `weights @ parameters`."""
        if not (self.algebra and (own := weights[self.algebra.derived]).any()):
            return 0.0
        inputs = self.basis[self.algebra.inputs]
        return inputs.T @ self.algebra.curvature(self.origin + self.basis @ theta, own) @ inputs

    def from_parameters(self, theta: np.ndarray, point: Point, order: int = 2) -> Point:
        """A function of the parameters as one of theta, by the chain rule."""
        jacobian, information = self.jacobian(theta), np.zeros((len(theta),) * 2)
        if order == 2:
            information = jacobian.T @ point.information @ jacobian
            information -= self.curvature(theta, point.gradient)
        return Point(theta, point.value, point.gradient @ jacobian, information, point.magnitude)

    @cached_property
    def extension(self) -> tuple[np.ndarray, np.ndarray]:
        """The origin and the basis in which all parameters are linear in the `extended` theta."""
        if not self.algebra:
            return self.origin, self.basis
        derived = np.eye(len(self.origin))[:, self.algebra.derived]
        return self.origin, np.hstack([self.basis, derived])

    def extended(self, theta: np.ndarray) -> np.ndarray:
        """Theta, and then the derived parameters."""
        if not self.algebra:
            return theta
        return np.append(theta, self.parameters(theta)[self.algebra.derived])

    def extended_slopes(self, theta: np.ndarray) -> np.ndarray:
        derived = [self.jacobian(theta)[self.algebra.derived]] if self.algebra else []
        return np.vstack([np.eye(len(theta)), *derived])

    def from_extended(self, point: Point) -> Point:
        if not self.algebra:
            return point
        theta, weights = point.theta[: self.basis.shape[1]], np.zeros(len(self.origin))
        weights[self.algebra.derived] = point.gradient[len(theta) :]
        slopes = self.extended_slopes(theta)
        information = slopes.T @ point.information @ slopes - self.curvature(theta, weights)
        return Point(theta, point.value, point.gradient @ slopes, information, point.magnitude)

    def theta_of(self, parameters: np.ndarray) -> np.ndarray:
        """The inverse of `parameters`, for a vector or rows. What the space lacks is lost."""
        units = np.linalg.norm(self.basis, axis=1)
        moves = (parameters - self.origin)[..., units > 0] / units[units > 0]
        return np.linalg.lstsq(self.directions(range(len(units))), moves.T)[0].T

    def moved(self, theta: np.ndarray, change: np.ndarray) -> Space:
        """The same parameters, as `theta + change @ new`."""
        normals = self.linear.normals @ change
        lengths = np.sqrt(np.vecdot(normals, normals))
        linear = Region(normals / lengths[:, None], -self.linear.slack(theta) / lengths)
        origin, basis = self.origin + self.basis @ theta, self.basis @ change
        return replace(self, origin=origin, basis=basis, linear=linear)

    def restricted(self, more: Sequence[Restriction]) -> Space:
        """The same coordinates, under more linear inequalities."""
        forms = np.reshape([r.form for r in more], (len(more), len(self.origin)))
        floors = np.array([r.value for r in more]) - forms @ self.origin
        lengths = np.linalg.norm(forms @ self.basis, axis=1)
        linear = Region(
            np.vstack([self.linear.normals, forms @ self.basis / lengths[:, None]]),
            np.append(self.linear.floors, floors / lengths),
        )
        return replace(self, linear=linear, inequalities=(*self.inequalities, *more))

    def without(self, removed: Sequence[Restriction]) -> Space:
        """The same coordinates without some linear bounds, and the matrices that imply them."""
        kept = [i for i, each in enumerate(self.inequalities) if each not in removed]
        freed = {i for each in removed for i in np.flatnonzero(each.form)}
        return replace(
            self,
            linear=Region(self.linear.normals[kept], self.linear.floors[kept]),
            inequalities=tuple(self.inequalities[i] for i in kept),
            semidefinite=tuple(at for at in self.semidefinite if freed.isdisjoint(at.diagonal())),
        )

    def directions(self, rows: Iterable[int]) -> np.ndarray:
        """The gradient in theta of each of these parameters that can move, at length 1."""
        gradients = self.basis[list(rows)]
        lengths = np.linalg.norm(gradients, axis=1)
        return gradients[lengths > 0] / lengths[lengths > 0, None]

    def with_values(self, theta: np.ndarray, values: Mapping[int, float]) -> np.ndarray:
        """The theta nearest to `theta` at which some parameters have these values, as far as the
        restrictions let them.
        """
        movable = [row for row in values if self.basis[row].any()]
        if not movable:
            return theta
        change = np.array([values[row] for row in movable]) - self.parameters(theta)[movable]
        change /= np.linalg.norm(self.basis[movable], axis=1)
        moved = self.region.nearest(theta + np.linalg.lstsq(self.directions(movable), change)[0])
        return theta if moved is None else moved

    def dimension(self, theta: np.ndarray) -> int:
        """The number of free parameters about a point."""
        return null_space(self.region.equality_normals(theta)).shape[1]


class _Curves:
    """A space's curved restrictions as functions of theta, the equalities first."""

    def __init__(self, space: Space) -> None:
        every, self._space = (*space.curved_equalities, *space.curved_inequalities), space
        self.are_equalities = np.arange(len(every)) < len(space.curved_equalities)
        self._forms = np.array([each.form for each in every])
        self._values = np.array([each.value for each in every])
        self._functions = {i: each.function for i, each in enumerate(every) if each.function}

    def slopes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parameters = self._space.parameters(theta)
        values, gradients = self._forms @ parameters - self._values, self._forms.copy()
        with np.errstate(all="ignore"):
            for i, function in self._functions.items():
                value, gradient, _ = function(parameters)
                values[i], gradients[i] = values[i] + value, gradients[i] + gradient
            return values, gradients @ self._giving(gradients).jacobian(theta)

    def curvature(self, theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        parameters, gradient = self._space.parameters(theta), weights @ self._forms
        hessian = np.zeros((len(parameters),) * 2)
        for i, function in self._functions.items():
            _, slope, bend = function(parameters)
            gradient, hessian = gradient + weights[i] * slope, hessian + weights[i] * bend
        point = Point(parameters, 0.0, gradient, -hessian)
        return (
            -self._giving(np.vstack([gradient, hessian])).from_parameters(theta, point).information
        )

    def _giving(self, slopes: np.ndarray) -> Space:
        """Without derived rows in which there are no such slopes, since those take time."""
        algebra = self._space.algebra and self._space.algebra.giving(np.asarray(slopes.any(axis=0)))
        return (
            self._space if algebra is self._space.algebra else replace(self._space, algebra=algebra)
        )
