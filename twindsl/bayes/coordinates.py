"""The variables that NUTS moves: unbounded, and all with a spread near 1.

They bear on how fast it mixes, and not on the distribution, since the Jacobian is allowed for.
"""

import cmath
from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from twindsl.bayes.ranges import nested_ranges
from twindsl.numerics.newton import Region

_SMALLEST = np.finfo(float).tiny
# A bound this many standard deviations away is left as a wall. Measuring from it would lose digits.
_FAR = 1e6
# A step this small along the imaginary axis gives a derivative with no rounding error.
COMPLEX_STEP = 1e-30
_FEW = 4
_NUMBERS = SimpleNamespace(
    exp=cmath.exp,
    log=cmath.log,
    maximum=lambda a, b: a if a.real > b.real else b,
    minimum=lambda a, b: a if a.real < b.real else b,
)
End = float | None


class Coordinates:
    """For a density on `region` that is roughly exp(-|rows @ x - targets|²/2).

    The bounded elements of x come first. Each is stretched, by a log or a logit, over the range
    that the earlier ones leave. The others are linear in their variables and the bounded elements,
    except that the variables of the elements in `heavy` pass through sinh, which reaches far tails.
    """

    def __init__(
        self, region: Region, rows: np.ndarray, targets: np.ndarray, heavy: Sequence[int] = ()
    ) -> None:
        root, target = _triangular(rows, targets)
        self.centre = solve_triangular(root, target)
        spreads = np.linalg.norm(solve_triangular(root, region.normals.T, trans="T"), axis=0)
        far = region.slack(self.centre) > _FAR * spreads
        self._walls = Region(region.normals[far], region.floors[far])
        normals, floors = region.normals[~far], region.floors[~far]
        involved = normals.any(axis=0)
        self._bounded, self._open = np.flatnonzero(involved), np.flatnonzero(~involved)[::-1]
        # The best known come first, which leaves the others least dependent on them.
        own = np.linalg.norm(solve_triangular(root, np.eye(len(root))), axis=1)[self._bounded]
        self._bounded = self._bounded[np.argsort(own.round(6), kind="stable")]
        self._heavy = np.isin(self._open, heavy)
        self._is_heavy = bool(self._heavy.any())
        self._ranges = nested_ranges(Region(normals[:, self._bounded], floors))

        order, linear = np.concatenate([self._open, self._bounded[::-1]]), len(self._open)
        root, target = _triangular(rows[:, order], targets)
        self._whitening, self._offset = root[:linear, np.argsort(order)], target[:linear]
        self._spreads = 1 / np.abs(np.diag(root))[linear:][::-1]
        self._middles, slopes = self._stretched(self._well_inside(self.centre))
        self._scales = np.where(np.isnan(slopes), self._spreads, np.fmin(self._spreads * slopes, 1))
        self._steps = 1j * COMPLEX_STEP * np.diag(self._scales)

        # x = shift + bounded elements @ slopes + open variables @ along.
        identity = np.eye(len(self))
        along = identity[:, self._open] @ np.linalg.inv(self._whitening[:, self._open])
        self._shift, self._along = along @ self._offset, along.T
        self._slopes = (identity - along @ self._whitening)[:, self._bounded].T
        self._log_scale = np.log(self._scales).sum() + np.linalg.slogdet(along[self._open])[1]

    def __len__(self) -> int:
        return len(self.centre)

    def point(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `variables`, x and the log of its Jacobian, which is -∞ beyond a wall."""
        count = len(self._bounded)
        whitened, x = variables[:, count:], self._shift
        log_jacobian = np.full(len(variables), self._log_scale)
        if count:
            stretched = self._middles + self._scales * variables[:, :count]
            *values, log_slopes = self._squeezed(stretched.T, np)
            x, log_jacobian = x + np.transpose(values) @ self._slopes, log_jacobian + log_slopes
        if self._is_heavy:
            heavy = whitened * self._heavy
            log_jacobian += np.log(np.cosh(heavy)).sum(axis=1)
            whitened = np.where(self._heavy, np.sinh(heavy), whitened)
        x = x + whitened @ self._along
        inside = np.all(x @ self._walls.normals.T > self._walls.floors, axis=1)
        return x, np.where(inside, log_jacobian, -np.inf)

    def slopes(self, variables: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        """`point` of one vector, and the derivatives of both with a row for each variable."""
        count, rise = len(self._bounded), np.zeros(len(variables))
        whitened, along = variables[count:], self._along
        x, log_jacobian, moves = self._shift, self._log_scale, self._slopes
        if count:
            found = self._by_complex_steps(self._middles + self._scales * variables[:count])
            moved = found[:, :-1] @ self._slopes
            x, moves = x + moved[0].real, moved.imag / COMPLEX_STEP
            log_jacobian += found[0, -1].real
            rise[:count] = found[:, -1].imag / COMPLEX_STEP
        if self._is_heavy:
            heavy = whitened * self._heavy
            log_jacobian += np.log(np.cosh(heavy)).sum()
            whitened = np.where(self._heavy, np.sinh(heavy), whitened)
            along, rise[count:] = along * np.cosh(heavy)[:, None], np.tanh(heavy)
        x = x + whitened @ self._along
        if len(self._walls.floors) and self._walls.slack(x).min() <= 0:
            log_jacobian = -np.inf
        return x, log_jacobian, np.concatenate([moves, along]), rise

    def _by_complex_steps(self, stretched: np.ndarray) -> np.ndarray:
        """A row of `_squeezed` for a step in each variable. A few go faster as plain numbers."""
        points = stretched + self._steps
        if len(points) <= _FEW:
            with suppress(ArithmeticError, ValueError):
                return np.array([self._squeezed(each, _NUMBERS) for each in points.tolist()])
        return np.transpose(self._squeezed(points.T, np))

    def _squeezed(self, stretched: Any, xp: Any) -> list[Any]:
        """The bounded elements, and last the log of their Jacobian."""
        values: list[Any] = []
        total = 0 * stretched[0]
        for i, allowed in enumerate(self._ranges):
            low, high = allowed.ends(values, xp.maximum, xp.minimum)
            value, log_slope = _squeeze(stretched[i], low, high, xp)
            values.append(value)
            total = total + log_slope
        return [*values, total]

    def variables(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `point`."""
        return self._variables(x[self._bounded], x)

    def near(self, x: np.ndarray) -> np.ndarray:
        """The variables of a point well inside the region, near an x that need not be."""
        return self._variables(self._well_inside(x), x)

    def _variables(self, bounded: np.ndarray, x: np.ndarray) -> np.ndarray:
        stretched, _ = self._stretched(bounded)
        scaled = (stretched - self._middles) / self._scales
        whitened = self._whitening @ x - self._offset
        whitened[self._heavy] = np.arcsinh(whitened[self._heavy])
        return np.concatenate([scaled, whitened])

    def _well_inside(self, x: np.ndarray) -> np.ndarray:
        values: list[float] = []
        for i, spread, allowed in zip(self._bounded, self._spreads, self._ranges, strict=True):
            low, high = allowed.ends(values)
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            margin = min(spread / 2, (high - low) / 4)
            values.append(np.clip(x[i], low + margin, high - margin))
        return np.array(values)

    def _stretched(self, bounded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = [allowed.ends(bounded[:i].tolist()) for i, allowed in enumerate(self._ranges)]
        found = [_stretch(value, *own) for value, own in zip(bounded, ends, strict=True)]
        stretched, slopes = np.reshape(found, (-1, 2)).T
        return stretched, slopes


def _triangular(rows: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same normal density, with one row for each element given those that stand after it."""
    heavy_first = np.argsort(-np.abs(rows).max(axis=1), kind="stable")
    system = np.column_stack([rows, targets])[heavy_first]
    factor = np.asarray(np.linalg.qr(system, mode="r"))[: rows.shape[1]]
    return factor[:, :-1], factor[:, -1]


def _stretch(value: float, low: End, high: End) -> tuple[float, float]:
    """A value between its ends as one on the whole line, and the slope of that map; NaN if the
    value has no ends and stays as it is.
    """
    if low is None and high is None:
        return value, np.nan
    stretched = slope = 0.0
    for sign, end in ((1, low), (-1, high)):
        if end is not None:
            distance = max(sign * (value - end), _SMALLEST)
            stretched += sign * np.log(distance)
            slope += 1 / distance
    return stretched, slope


def _squeeze(stretched: Any, low: Any, high: Any, xp: Any) -> tuple[Any, Any]:
    """The inverse of `_stretch`, and the log of its slope."""
    if low is None and high is None:
        return stretched, 0.0
    if high is None:
        return low + xp.exp(stretched), stretched
    if low is None:
        return high - xp.exp(-stretched), -stretched
    width, odds = high - low, 1 + xp.exp(-stretched)
    part = width / odds
    return low + part, xp.log(part / odds) - stretched
