"""The prior of several traits, as numbers on the whole line.

Each variable's own variances are exponential, which would make its shares uniform, and all but E's
have the peak at 0 of one trait's shares. Each component's correlations are uniform over all
correlation matrices, which makes their partial correlations independent betas (Lewandowski,
Kurowicka and Joe, 2009).
"""

import numpy as np
from scipy.special import expit

from twindsl.bayes.shares import log_peak, peak_slope, peak_widths
from twindsl.common.notices import Phrase, phrase
from twindsl.errors import ModelError
from twindsl.numerics.graph.smooth import Slopes

PATH_SD = 2.0
# A probit with a standard deviation of 1 makes the risk uniform.
_LIABILITY_SD, _MEASURED_SD = 1.0, 2.5
_STEP = 1e-30
_KNEE = 0.1
# The logs of a variance at which its distribution function is tabulated, to draw from it.
_LOGS = np.linspace(-25, 3, 10_000)


class _Ratios:
    """The variances at `places` as ratios to the E at `bases`, in coordinates u that suit NUTS.

    The data fix sums of shares, which in logs lie along a thin, bent ridge that runs far out
    towards 0. With log(1 + ratio) = k softplus(u/k), a middling share is nearly linear in u, and
    only one well below k is on a log scale.
    """

    def __init__(self, places: np.ndarray, bases: np.ndarray) -> None:
        self.places, self.bases = places, bases

    def logs(self, u: np.ndarray) -> np.ndarray:
        """`u` with the logs of those variances. It may be a stack of vectors, and complex."""
        found, own = u.copy(), u[..., self.places] / _KNEE
        above = np.where(own.real > 0, own, 0)
        ratios = np.expm1(_KNEE * (above + np.log1p(np.exp(own - 2 * above))))
        found[..., self.places] = u[..., self.bases] + np.log(ratios)
        return found

    def coordinates(self, logs: np.ndarray) -> np.ndarray:
        """The inverse of `logs`."""
        u, soft = logs.copy(), np.logaddexp(0, logs[..., self.places] - logs[..., self.bases])
        u[..., self.places] = soft + _KNEE * np.log(-np.expm1(-soft / _KNEE))
        return u

    def density(self, u: np.ndarray, value: float, gradient: np.ndarray) -> Slopes:
        """The log density of `u` with its gradient, from those of its `logs`."""
        own = u[self.places] / _KNEE
        soft, rise = _KNEE * np.logaddexp(0, own), expit(own)
        slopes = rise / -np.expm1(-soft)
        found = gradient + np.bincount(self.bases, gradient[self.places], len(u))
        found[self.places] *= slopes
        found[self.places] += (1 - rise) / _KNEE - rise / np.expm1(soft)
        return np.array([value + np.log(slopes).sum()]), found[None]


class JointPrior:
    """It has a coordinate for each of the table's parameters: a location itself, the log of a step
    between thresholds, the log of a variance, the atanh of a partial correlation, or a path.
    A variance beside an E has its ratio to that, as `_Ratios` says.
    """

    def __init__(self, table: JointTable) -> None:
        _require_plain(table)
        self.table, layout, n = table, table.layout, table.locations
        groups, sources, rows, columns = layout.algebra.places.T
        self._sd, self._beta = np.full(table.size, PATH_SD), np.zeros(table.size)
        self._is_variance = np.zeros(table.size, dtype=bool)
        self._is_variance[n:] = layout.algebra.is_symmetric & (rows == columns)
        self._thresholds = [at.thresholds for own in table.direct for at in own]
        panel = table.moments.panel
        for own in table.direct:
            for trait, at in zip(panel.traits, own, strict=True):
                self._sd[at.places] = _MEASURED_SD if trait.is_continuous else _LIABILITY_SD
        for block in table.roots.blocks:
            i, j = np.tril_indices(len(block), -1)
            self._beta[block[i, j]] = (len(block) - j) / 2
        self._is_normal = ~self._is_variance & (self._beta == 0)
        # For each variance: those of the same variable, and whether their sum is held at 1.
        owner = (groups * len(layout.structure.variables) + rows)[self._is_variance[n:]]
        self._together = (owner[:, None] == owner).astype(float)
        measured = [i for i, trait in enumerate(panel.traits) if trait.is_continuous]
        self._has_scale = np.isin(rows[self._is_variance[n:]], measured)
        places, fellows = np.flatnonzero(self._is_variance), self._together.sum(axis=0)
        letters = np.array(list(layout.components))[sources[self._is_variance[n:]]]
        is_e = letters == "E"
        has_peak = ~is_e & (self._has_scale | (fellows > 1))
        # Each has the mean 1 but for its peak, so their number stands for their sum.
        self._peaked, self._usual_totals = places[has_peak], fellows[has_peak]
        self._widths = peak_widths(letters[has_peak])
        others, bases = np.nonzero(self._together * np.outer(~is_e, is_e))
        self._ratios = _Ratios(places[others], places[bases])

    def describe(self) -> list[Phrase]:
        paths = (
            [] if self.table.layout.algebra.is_linear else [phrase("prior_of_paths", sd=PATH_SD)]
        )
        locations = phrase("prior_of_locations", liability=_LIABILITY_SD, measured=_MEASURED_SD)
        return [phrase("prior_of_components"), *paths, locations]

    def log_density(self, u: np.ndarray) -> Slopes:
        """Up to a constant, with its gradient as a row."""
        normal, variance, x = self._is_normal / self._sd**2, self._is_variance, self._ratios.logs(u)
        exponential = np.exp(x * variance)
        each = variance * (x - exponential) - normal * x * x / 2
        each -= 2 * self._beta * np.logaddexp(x, -x)
        gradient = variance * (1 - exponential) - normal * x - 2 * self._beta * np.tanh(x)
        shares = exponential[self._peaked] / self._usual_totals
        gradient[self._peaked] += shares * peak_slope(shares, self._widths)
        return self._ratios.density(u, each.sum() + log_peak(shares, self._widths).sum(), gradient)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        shape, beta = (*size, self.table.size), np.where(self._beta > 0, self._beta, 1)
        partial = np.arctanh(2 * rng.beta(beta, beta, shape) - 1)
        others = np.where(self._is_variance, np.log(rng.exponential(size=shape)), partial)
        for i, total, width in zip(self._peaked, self._usual_totals, self._widths, strict=True):
            peak = log_peak(np.exp(_LOGS) / total, width)
            below = np.cumsum(np.exp(_LOGS - np.exp(_LOGS) + peak))
            others[..., i] = np.interp(rng.random(size), below / below[-1], _LOGS)
        logs = np.where(self._is_normal, rng.normal(0, self._sd, shape), others)
        return self._ratios.coordinates(logs)

    def parameters(self, u: np.ndarray) -> np.ndarray:
        """`u` may be a stack of vectors, and complex."""
        found = u.copy()
        for places in self._thresholds:
            found[..., places] = np.cumsum(np.exp(u[..., places]), axis=-1)
        variances = np.exp(self._ratios.logs(u)[..., self._is_variance])
        totals = np.where(self._has_scale, self._together.sum(axis=0), variances @ self._together)
        found[..., self._is_variance] = variances / totals
        for block in self.table.roots.blocks:
            below = np.tri(len(block), k=-1)
            partial = np.tanh(u[..., block]) * below
            left = np.sqrt(1 - partial * partial)
            root = (partial + np.eye(len(block))) * np.cumprod(left, axis=-1) / left
            root *= np.sqrt(found[..., np.diag(block), None])
            found[..., block] = root @ root.swapaxes(-1, -2)
        return found

    def slopes(self, u: np.ndarray) -> Slopes:
        found = self.parameters(u + 1j * _STEP * np.eye(len(u)))
        return found[0].real, found.imag.T / _STEP

    def near(self, parameters: np.ndarray) -> np.ndarray:
        """Coordinates from which to climb: these parameters, drawn well inside their bounds."""
        u = parameters.copy()
        for places in self._thresholds:
            u[places] = np.log(np.diff(parameters[places], prepend=0))
        for block in self.table.roots.blocks:
            matrix = parameters[block] + 0.02 * np.eye(len(block))
            root = np.linalg.cholesky(matrix)
            left = np.sqrt(np.cumsum(root[:, ::-1] ** 2, axis=1)[:, ::-1])
            i, j = np.tril_indices(len(block), -1)
            u[block[i, j]] = np.arctanh(root[i, j] / left[i, j])
            u[np.diag(block)] = np.log(np.diag(matrix))
        u[self._is_variance] += np.log(self._together.sum(axis=0))
        return self._ratios.coordinates(u)


def _require_plain(table: JointTable) -> None:
    name = table.spec.traits[0].name
    if table.spec.structure.free:
        problem = "the posterior of several traits needs components"
        raise ModelError(problem, f"Write `{name} + … =~ A + C + E`, or use `fit`.")
    if table.restrictions or table.layout.lifted:
        raise ModelError(
            "the posterior of several traits cannot keep to fixed values, ties or bounds",
            "It can leave out a component, a path, or all of one trait's correlations in a "
            "component. For anything else, use `fit`.",
        )
