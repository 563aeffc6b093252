"""The variables that NUTS moves: unbounded, and all with a spread near 1.

They bear on how fast it mixes, and not on the distribution, since the Jacobian is allowed for.
"""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from scipy.linalg import solve_triangular

from twindsl.inference.posterior.ranges import nested_ranges
from twindsl.model.covariance import Tensor
from twindsl.numerics.newton import Region

_SMALLEST = np.finfo(float).tiny
# A bound this many standard deviations away is left as a wall. Measuring from it would lose digits.
_FAR = 1e6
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
        self._heavy = np.flatnonzero(np.isin(self._open, heavy))
        self._ranges = nested_ranges(Region(normals[:, self._bounded], floors))

        order, linear = np.concatenate([self._open, self._bounded[::-1]]), len(self._open)
        root, target = _triangular(rows[:, order], targets)
        self._whitening, self._offset = root[:linear, np.argsort(order)], target[:linear]
        self._spreads = 1 / np.abs(np.diag(root))[linear:][::-1]
        self._middles, slopes = self._stretched(self._well_inside(self.centre))
        self._scales = np.where(np.isnan(slopes), self._spreads, np.fmin(self._spreads * slopes, 1))

    def __len__(self) -> int:
        return len(self.centre)

    def point(self, variables: Tensor) -> tuple[Tensor, Tensor]:
        """x, and up to a constant the log of its Jacobian, which is -∞ beyond a wall."""
        count = len(self._bounded)
        stretched = self._middles + self._scales * variables[:count]
        values: list[Tensor] = []
        log_jacobian = pt.as_tensor(np.float64(0))
        for i, allowed in enumerate(self._ranges):
            value, log_slope = _squeeze(stretched[i], *allowed.ends(values, pt.maximum, pt.minimum))
            values.append(value)
            log_jacobian += log_slope
        identity = np.eye(len(self))
        along = identity[:, self._open] @ np.linalg.inv(self._whitening[:, self._open])
        x = pt.as_tensor(along @ self._offset)
        whitened = variables[count:]
        if len(self._heavy):
            log_jacobian += pt.sum(pt.log(pt.cosh(whitened[self._heavy])))
            whitened = pt.set_subtensor(whitened[self._heavy], pt.sinh(whitened[self._heavy]))
        if len(self._open):
            x += pt.dot(along, whitened)
        if values:
            slopes = (identity - along @ self._whitening)[:, self._bounded]
            x += pt.dot(slopes, pt.stack(values))
        if len(self._walls.floors):
            inside = pt.all(pt.dot(self._walls.normals, x) > self._walls.floors)
            log_jacobian = pt.switch(inside, log_jacobian, -np.inf)
        return x, log_jacobian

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


def _squeeze(stretched: Tensor, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse of `_stretch`, and the log of its slope."""
    if low is None and high is None:
        return stretched, 0.0
    if high is None:
        return low + pt.exp(stretched), stretched
    if low is None:
        return high - pt.exp(-stretched), -stretched
    width = pt.as_tensor(high - low)
    log_slope = pt.log(width) + stretched - 2 * pt.softplus(stretched)
    return low + width * pt.sigmoid(stretched), log_slope
