"""The prior of several traits, as independent numbers on the whole line.

Each variable's own variances are exponential, so its shares are uniform. Each component's
correlations are uniform over all correlation matrices, which makes their partial correlations
independent betas (Lewandowski, Kurowicka and Joe, 2009).
"""

import numpy as np

from twindsl.common.notices import Phrase, phrase
from twindsl.errors import ModelError
from twindsl.model.joint.table import JointTable
from twindsl.numerics.graph.smooth import Slopes

PATH_SD = 2.0
# A probit with a standard deviation of 1 makes the risk uniform.
_LIABILITY_SD, _MEASURED_SD = 1.0, 2.5
_STEP = 1e-30


class JointPrior:
    """It has a coordinate for each of the table's parameters: a location itself, the log of a step
    between thresholds, the log of a variance, the atanh of a partial correlation, or a path.
    """

    def __init__(self, table: JointTable) -> None:
        _require_plain(table)
        self.table, layout, n = table, table.layout, table.locations
        groups, _, rows, columns = layout.algebra.places.T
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

    def describe(self) -> list[Phrase]:
        paths = (
            [] if self.table.layout.algebra.is_linear else [phrase("prior_of_paths", sd=PATH_SD)]
        )
        locations = phrase("prior_of_locations", liability=_LIABILITY_SD, measured=_MEASURED_SD)
        return [phrase("prior_of_components"), *paths, locations]

    def log_density(self, u: np.ndarray) -> Slopes:
        """Up to a constant, with its gradient as a row."""
        normal, variance = self._is_normal / self._sd**2, self._is_variance
        exponential = np.exp(u * variance)
        each = variance * (u - exponential) - normal * u * u / 2
        each -= 2 * self._beta * np.logaddexp(u, -u)
        gradient = variance * (1 - exponential) - normal * u - 2 * self._beta * np.tanh(u)
        return np.array([each.sum()]), gradient[None]

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        shape, beta = (*size, self.table.size), np.where(self._beta > 0, self._beta, 1)
        partial = np.arctanh(2 * rng.beta(beta, beta, shape) - 1)
        others = np.where(self._is_variance, np.log(rng.exponential(size=shape)), partial)
        return np.where(self._is_normal, rng.normal(0, self._sd, shape), others)

    def parameters(self, u: np.ndarray) -> np.ndarray:
        """`u` may be a stack of vectors, and complex."""
        found = u.copy()
        for places in self._thresholds:
            found[..., places] = np.cumsum(np.exp(u[..., places]), axis=-1)
        variances = np.exp(u[..., self._is_variance])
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
        return u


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
