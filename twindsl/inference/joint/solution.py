"""A maximum, and the sandwich around it.

Errors are worked out in the covariances of the components, not in their roots. These are regular on
the bound too, so an estimate beside one that lies on it keeps the error of the unbounded model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from twindsl.common.keys import Key
from twindsl.families.influence import Influence
from twindsl.inference.joint.identification import unit_rows
from twindsl.inference.joint.surface import Summit, Surface
from twindsl.inference.model_based import of_several_traits
from twindsl.model.joint.table import JointTable
from twindsl.numerics.newton import Point
from twindsl.numerics.quadratic import is_positive_definite
from twindsl.numerics.small_samples import Adjusted, ModelBased

# A share below this is 0, and a correlation this near to its limit is on it.
ZERO = 1e-6
# The information of one family below which the data say nothing of a direction.
_FLAT = 1e-9


@dataclass(frozen=True)
class JointSolution:
    """`others` are where the other starts led.

    least_scales: for the traits with few double cases. The sandwich knows only the cells that
        occur, so that the scale of a likelihood ratio can come out near 0.
    """

    surface: Surface
    summit: Summit
    errors: str
    others: Sequence[Summit] = ()
    least_scales: Mapping[str, float] = field(default_factory=dict)

    @property
    def table(self) -> JointTable:
        return self.surface.table

    @property
    def parameters(self) -> np.ndarray:
        return self.summit.parameters

    @property
    def log_likelihood(self) -> float:
        return self.summit.log_likelihood

    @cached_property
    def values(self) -> dict[Key, float]:
        return self.table.values(self.parameters)

    @property
    def free_parameters(self) -> int:
        return self.tangent.shape[1]

    def lacks_share(self, key: Key) -> bool:
        """Whether it is a correlation or a path of a component that ends at 0 in one trait."""
        return any(self.values[share] < ZERO for share in self.table.shares_under(key))

    def least_scale(self, key: Key | None = None) -> float:
        """For one quantity, or for any. A factor rests on all the traits."""
        names = set(self.table.spec.names)
        own = {key.trait, key.other} - {None} if key else set()
        touched = own if own and own <= names else names
        return max((x for name, x in self.least_scales.items() if name in touched), default=0.0)

    def scale_towards(self, moments: np.ndarray) -> float:
        """The scale of the likelihood ratio to other `moments`: K over J along the way there.

        Away from bounds it is a quantity's sandwich variance over its naive one. Where the way runs
        along a bound, that would be the scale of another direction. 0 if there is no way.
        """
        way = (moments - self.in_moments.theta)[self.surface.seen]
        naive = float(way @ self.moment_information @ way)
        return float(way @ self.score_covariance @ way) / naive if naive > 1e-8 else 0.0

    def range(self, key: Key) -> tuple[float, float]:
        """The values that a quantity can take within the bounds that the text gives it."""
        low, high = self.table.limits(key)
        for each in self.surface.restrictions:
            if each.key and each.factors[0][0] == self.table.quantities.get(key):
                low, high = max(low, each.low), min(high, each.high)
        return low, high

    @cached_property
    def in_moments(self) -> Point:
        """The log likelihood as a function of all the moments."""
        values = self.surface.ratios.values(self.table.entries(self.parameters))
        return self.surface.likelihood(self.surface.moments(values))

    @cached_property
    def moment_information(self) -> np.ndarray:
        """J, in the moments that the data show."""
        return self.in_moments.information[np.ix_(self.surface.seen, self.surface.seen)]

    @cached_property
    def scores(self) -> Influence:
        found = self.surface.likelihood.influence(self.in_moments.theta, self.errors == "two-stage")
        return Influence(found.values[self.surface.seen], found.families)

    @cached_property
    def score_covariance(self) -> np.ndarray:
        """K, in the same moments. If the model is trusted, that is J."""
        return self.moment_information if self.errors == "model" else self.scores.covariance()

    @cached_property
    def of_moments(self) -> np.ndarray:
        return self.surface.jacobians(self.parameters)[0]

    @cached_property
    def tangent(self) -> np.ndarray:
        """Orthonormal columns that span the changes of parameters which keep the equalities."""
        each = zip(
            self.surface.jacobians(self.parameters)[1], self.surface.restrictions, strict=True
        )
        rows = [row for row, restriction in each if restriction.is_equality]
        if not rows:
            return np.eye(self.table.size)
        return null_space(unit_rows(np.array(rows)), rcond=1e-7)

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The directions that the data inform, and those of which they say nothing."""
        moved = self.of_moments @ self.tangent
        curvatures, axes = np.linalg.eigh(moved.T @ self.moment_information @ moved)
        is_flat = np.abs(curvatures) < _FLAT * self.in_moments.magnitude
        return self.tangent @ axes[:, ~is_flat], self.tangent @ axes[:, is_flat]

    @property
    def informed(self) -> np.ndarray:
        return self._axes[0]

    @property
    def flat(self) -> np.ndarray:
        return self._axes[1]

    @cached_property
    def inverse_information(self) -> np.ndarray:
        """J⁻¹ in the parameters, or NaN if the likelihood does not curve down in all directions.

        Paths curve the map to the moments, which counts where the model does not fit.
        """
        axes, moved = self.informed, self.of_moments @ self.informed
        information = moved.T @ self.moment_information @ moved
        if not self.table.layout.algebra.is_linear and not self.table.restrictions:
            plain = Surface(self.table, self.surface.likelihood, []).point(self.parameters)
            exact = axes.T @ plain.information @ axes
            if not self.flat.size and is_positive_definite(exact - information / 4):
                information = exact
        if not is_positive_definite(information):
            return np.full((self.table.size,) * 2, np.nan)
        return axes @ np.linalg.solve(information, axes.T)

    @cached_property
    def response(self) -> np.ndarray:
        """How the parameters move with the gradient in the moments."""
        return self.inverse_information @ self.of_moments.T

    @cached_property
    def covariance(self) -> np.ndarray:
        if self.errors == "model":
            return self.inverse_information
        return self.response @ self.score_covariance @ self.response.T

    def adjusted(self, gradients: np.ndarray) -> Adjusted:
        """What the rule for small samples does to the quantities with these gradients."""
        return self.adjusted_along(gradients @ self.response)

    def adjusted_along(self, loadings: np.ndarray) -> Adjusted:
        """The same for these sums of the scores in the moments."""
        if self.errors == "model":
            return Adjusted(*np.zeros((2, len(loadings))))
        return self.scores.adjusted(loadings, self._model_based)

    @cached_property
    def _model_based(self) -> ModelBased:
        seen = self.surface.seen
        return of_several_traits(self.table.moments, seen, self.moment_information, self.scores)

    def effective_parameters(self) -> float:
        """tr(J⁻¹K). Without J it is the count of parameters, in the units of the likelihood."""
        if self.errors == "model":
            return float(self.free_parameters)
        found = float(np.trace(self.response @ self.score_covariance @ self.of_moments))
        if np.isfinite(found):
            return found
        unit = np.trace(self.score_covariance) / abs(np.trace(self.moment_information))
        return float(unit * self.informed.shape[1])
