"""Changes of the sampler's variables: onto the surface of curved equalities, and a rotation."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from twindsl.errors import ModelError
from twindsl.numerics.graph.smooth import Density

_STEP, _WIDE_STEP = 1e-5, 1e-4
_MOST_STEPS, _MET = 40, 1e-7
# No direction is taken to be much wider than the prior.
_LEAST_CURVATURE = 0.3
_FAR = 6
_NOWHERE = 1e30
_Gaps = Callable[[np.ndarray], np.ndarray]


class Variables(Protocol):
    """A map from unbounded variables to a point x. `Coordinates` describes each method."""

    @property
    def centre(self) -> np.ndarray: ...

    def __len__(self) -> int: ...

    def point(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def slopes(self, variables: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]: ...

    def variables(self, x: np.ndarray) -> np.ndarray: ...

    def near(self, x: np.ndarray) -> np.ndarray: ...


class OnSurface:
    """The points of `inner` at which the `equalities` are 0 and the `inequalities` above 0. Each
    gives a column for each restriction, from rows of x.

    An inequality becomes an equality with a slack, whose log is a further variable. For each
    equality, one inner variable is solved for by Newton's method. The density is divided by
    |det ∂equalities/∂those|, which makes it the conditional density, whichever are chosen. Where
    there is no solution, it is 0.
    """

    def __init__(self, inner: Variables, equalities: _Gaps, inequalities: _Gaps | None) -> None:
        self._inner, self._equalities, self.centre = inner, equalities, inner.centre
        self._size, start = len(inner), inner.near(inner.centre)
        points = start + np.random.default_rng(1).normal(0, 1, (40, self._size))
        self._inequalities = inequalities or (lambda x: x[:, :0])
        self._kept: slice | np.ndarray = slice(None)
        with np.errstate(all="ignore"):
            # An inequality that lies far from all these points is left to stand as a wall.
            slacks = self._inequalities(inner.point(points)[0])
            units = np.nanstd(slacks, axis=0)
            self._near = np.flatnonzero(np.nanmean(slacks, axis=0) < _FAR * units)
            self._units = units[self._near]
            self._start = np.append(start, np.zeros(len(self._near)))
            points = np.pad(points, ((0, 0), (0, len(self._near))))
            slopes = self._differences(points, np.arange(self._size))[1]
        if not slopes.shape[1]:
            raise _unsolved()
        slopes = slopes[np.isfinite(slopes).all(axis=(1, 2))]
        if not len(slopes):
            raise _unsolved()
        slopes /= np.maximum(np.abs(slopes).mean(axis=0).max(axis=1, keepdims=True), 1e-300)
        # An equality that follows from earlier ones is left out.
        ranks = [np.linalg.matrix_rank(slopes[0, : i + 1], 1e-6) for i in range(len(slopes[0]))]
        self._kept = np.flatnonzero(np.diff(ranks, prepend=0))
        # A gap that rises with a variable wherever it was tried has at most one root along it.
        slopes = slopes[:, self._kept]
        is_steady = np.abs(np.sign(slopes).sum(axis=0)) == len(slopes)
        steady = np.where(is_steady, np.abs(slopes).min(axis=0) * np.sign(slopes[0]), 0.0)
        _, factor, order = qr(steady, pivoting=True)
        if not len(steady) or np.abs(factor.diagonal()).min() < 1e-7:
            raise _unsolved()
        self._solved = order[: len(steady)]
        self._free = np.delete(np.arange(len(self._start)), self._solved)
        if not len(self._free):
            raise ModelError("every parameter is fixed, so there is nothing to sample", "Free one.")

    def __len__(self) -> int:
        return len(self._free)

    def point(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inner, log_determinant = self._solve(variables)
        x, log_jacobian = self._inner.point(inner[:, : self._size])
        return x, log_jacobian + inner[:, self._size :].sum(axis=1) - log_determinant

    def slopes(self, variables: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        (inner,), (log_determinant,) = self._solve(variables[None])
        x, log_jacobian, moves, rise = self._inner.slopes(inner[: self._size])
        log_jacobian += inner[self._size :].sum()
        moves = np.pad(moves, ((0, len(self._near)), (0, 0)))
        rise = np.append(rise, np.ones(len(self._near)))
        tangent = np.eye(len(inner))[self._free]
        if not np.isfinite(log_determinant):
            return x, -np.inf, tangent @ moves, tangent @ rise
        (slopes,) = self._differences(inner[None], np.arange(len(inner)))[1]
        tangent[:, self._solved] = -np.linalg.solve(
            slopes[:, self._solved], slopes[:, self._free]
        ).T
        beside = inner + _WIDE_STEP * np.vstack([0 * inner, tangent])
        logs = np.linalg.slogdet(self._differences(beside, self._solved)[1])[1]
        rise = tangent @ rise - (logs[1:] - logs[0]) / _WIDE_STEP
        return x, log_jacobian - log_determinant, tangent @ moves, rise

    def variables(self, x: np.ndarray) -> np.ndarray:
        return self._with_slacks(self._inner.variables(x), x, 1e-300)

    def near(self, x: np.ndarray) -> np.ndarray:
        return self._with_slacks(self._inner.near(x), x, 0.5)

    def _with_slacks(self, inner: np.ndarray, x: np.ndarray, least: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.append(inner, np.log(np.fmax(self._slacks(x[None]), least)))[self._free]

    def _slacks(self, x: np.ndarray) -> np.ndarray:
        return self._inequalities(x)[:, self._near] / self._units

    def _differences(self, points: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gaps at each point, and their slopes with the shape (points, gaps, along)."""
        steps = _STEP * np.eye(points.shape[1])[along]
        around = points[:, None] + np.vstack([0 * steps[:1], steps, -steps])
        flat = around.reshape(-1, points.shape[1])
        x, _ = self._inner.point(flat[:, : self._size])
        found = np.hstack([self._equalities(x), self._slacks(x) - np.exp(flat[:, self._size :])])
        found = found[:, self._kept].reshape(*around.shape[:2], found[:, self._kept].shape[1])
        up, down = np.split(found[:, 1:], 2, axis=1)
        return found[:, 0], (up - down).swapaxes(1, 2) / (2 * _STEP)

    def _solve(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the inner variables and the log determinant, which is ∞ with no root."""
        points = np.tile(self._start, (len(variables), 1))
        points[:, self._free] = variables
        found, left = np.full(len(points), np.inf), np.arange(len(points))
        limit, last = np.ones(len(points)), np.zeros((len(points), len(self._solved)))
        for _ in range(_MOST_STEPS):
            gaps, slopes = self._differences(points[left], self._solved)
            logs = np.linalg.slogdet(slopes)[1]
            is_sound = np.isfinite(logs + gaps.sum(axis=1))
            left, logs = left[is_sound], logs[is_sound]
            step = np.linalg.solve(slopes[is_sound], -gaps[is_sound, :, None])[..., 0]
            # The longest step allowed grows while steps keep their direction, and else shrinks.
            limit[left] *= np.where(np.vecdot(step, last[left]) < 0, 0.4, 2.0)
            size, last[left] = np.abs(step).max(axis=1), step
            points[left[:, None], self._solved] += step / np.maximum(size / limit[left], 1)[:, None]
            found[left[size < _MET]] = logs[size < _MET]
            if not len(left := left[size >= _MET]):
                break
        return points, found


def _unsolved() -> ModelError:
    return ModelError(
        "the sampler cannot keep to this model's equalities, which may have several solutions",
        "Write them in shares, correlations or coefficients, state a tight prior in place of one, "
        "or use `fit`.",
    )


class Rotated:
    """The variables of `inner`, turned so that `density` of them is nearly round about its mode."""

    def __init__(self, inner: Variables, density: Density, start: np.ndarray) -> None:
        def loss(variables: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = density(variables)
            return (
                (-value, -gradient)
                if np.isfinite(value + gradient.sum())
                else (_NOWHERE, 0 * start)
            )

        self._inner, self.centre = inner, inner.centre
        with np.errstate(all="ignore"):
            self._mode = minimize(loss, start, jac=True, options={"maxiter": 200, "gtol": 0.01}).x
            steps = 0.01 * np.eye(len(start))
            around = [(loss(self._mode + s), loss(self._mode - s)) for s in steps]
        change = np.array([up[1] - down[1] for up, down in around])
        if any(_NOWHERE in (up[0], down[0]) for up, down in around):
            # The mode lies at a wall, where the curvature says nothing of the spread.
            self._mode, change = start, 2 * steps
        values, vectors = np.linalg.eigh((change + change.T) / 0.04)
        self._axes = (vectors / np.sqrt(np.maximum(values, _LEAST_CURVATURE))) @ vectors.T
        self._log_scale = np.linalg.slogdet(self._axes)[1]

    def __len__(self) -> int:
        return len(self._mode)

    def point(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, log_jacobian = self._inner.point(self._mode + variables @ self._axes)
        return x, log_jacobian + self._log_scale

    def slopes(self, variables: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        x, log_jacobian, moves, rise = self._inner.slopes(self._mode + variables @ self._axes)
        return x, log_jacobian + self._log_scale, self._axes @ moves, self._axes @ rise

    def variables(self, x: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self._axes, self._inner.variables(x) - self._mode)

    def near(self, x: np.ndarray) -> np.ndarray:
        """The mode stands for the `centre`."""
        if x is self.centre:
            return np.zeros(len(self))
        return np.linalg.solve(self._axes, self._inner.near(x) - self._mode)
