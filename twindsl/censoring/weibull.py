"""Weibull proportional hazards, with a shape and a scale for each stratum."""

import numpy as np

from twindsl.censoring.protocol import Coefficient, Exposure, Spells
from twindsl.censoring.regression import ProportionalHazards
from twindsl.errors import DataError
from twindsl.numerics.newton import Point

_LogAge = tuple[np.ndarray, np.ndarray]


class Weibull(ProportionalHazards):
    """The hazard is exp(a + x'β) (t/m)^ν / t, with m the stratum's typical age at censoring.

    The parameters are β, then each stratum's a, then its ν; the log likelihood is concave in them.
    In a state that pairs enter late, ν may come out below 0, which is still a hazard there. A
    stratum with no censoring has a hazard of 0 and no parameters.
    """

    title = "Weibull"

    def __init__(self, spells: Spells) -> None:
        super().__init__(spells)
        at_birth = np.unique(self.stratum[spells.censored & (spells.stop == 0)])
        if len(at_birth):
            raise DataError(
                "a Weibull model gives no chance to the twins who are censored at age 0, in "
                + self.strata_named(at_birth),
                "Write `cox` in place of `weibull`: it takes the same terms.",
            )
        events = self._by_stratum(self.event_weight)
        self._active = events > 0
        self._events = events[self._active]
        ages = self._by_stratum(self.event_weight * spells.stop)
        self._typical = np.where(self._active, ages, 1) / np.where(self._active, events, 1)
        self._stop, self._start = self._log_age(spells.stop), self._log_age(spells.start)
        spent = self._by_stratum(self.risk_weight * (spells.stop - spells.start)) / self._typical
        level = np.log(self._events / np.maximum(spent[self._active], 1e-9))
        self._theta = self.fit(self._point, np.concatenate([self.beta, level, np.ones_like(level)]))
        self.beta = self._theta[: len(self.x)]
        total, slope, _ = self._cumulative(self._theta, self._stop)
        self._level_score = spells.events - spells.share * total
        self._shape_score = spells.events * self._stop[0] - spells.share * slope

    def exposure(self, age: float) -> Exposure:
        spells = self.spells
        stop = self._log_age(np.maximum(np.minimum(spells.stop, age), spells.start))
        total, slope, _ = self._cumulative(self._theta, stop)

        def influence(multipliers: np.ndarray) -> np.ndarray:
            return self.through_parameters(self._gradient(multipliers * total, multipliers * slope))

        return Exposure(total, influence, self.notes)

    def through_parameters(self, slope: np.ndarray) -> np.ndarray:
        beta, level, shape = self._unpack(self.covariance @ slope)
        along_level = beta @ self.x + level[self.stratum]
        return self._level_score * along_level + self._shape_score * shape[self.stratum]

    def by_baseline(self, sizes: np.ndarray) -> np.ndarray:
        _, level, shape = self._unpack(np.concatenate([np.zeros(len(self.x)), sizes]))
        return np.maximum(level, shape)

    def coefficients(self) -> list[Coefficient]:
        """Shape and scale are those of Λ(t) = (t/scale)^shape with every covariate at 0."""
        _, level, shape = self._unpack(self._theta)
        at_zero = level - self.log_hazard_ratios() @ self.centres
        with np.errstate(all="ignore"):
            scale = self._typical * np.exp((np.log(shape) - at_zero) / shape)
        return self.slopes() + [
            Coefficient(name, self.names[i], float(values[i]))
            for i in np.flatnonzero(self._active)
            for name, values in (("shape", shape), ("scale", scale))
        ]

    def _by_stratum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.stratum, values, len(self.names))

    def _log_age(self, age: np.ndarray) -> _LogAge:
        """log(age/m), and whether any hazard has built up by then."""
        begun = (age > 0) & self._active[self.stratum]
        return np.log(np.where(begun, age / self._typical[self.stratum], 1.0)), begun

    def _unpack(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        both = np.zeros((2, len(self.names)))
        both[:, self._active] = theta[len(self.x) :].reshape(2, -1)
        return theta[: len(self.x)], both[0], both[1]

    def _cumulative(self, theta: np.ndarray, stop: _LogAge) -> tuple[np.ndarray, ...]:
        """Each spell's cumulative hazard, and its first two derivatives in ν."""
        beta, level, shapes = self._unpack(theta)
        linear = beta @ self.x + level[self.stratum]
        shape = np.where(np.abs(shapes) < 1e-4, 1e-4, shapes)[self.stratum]
        (late, begun_at_stop), (early, begun_at_start) = stop, self._start
        upper = np.exp(linear + shape * late) * begun_at_stop
        lower = np.exp(linear + shape * early) * begun_at_start
        total = (upper - lower) / shape
        # From birth, a hazard with ν below 0 has no finite integral.
        total[(shape < 0) & begun_at_stop & ~begun_at_start] = np.inf
        slope = (upper * late - lower * early - total) / shape
        return total, slope, (upper * late**2 - lower * early**2 - 2 * slope) / shape

    def _gradient(self, of_level: np.ndarray, of_shape: np.ndarray) -> np.ndarray:
        """The gradient of a sum over spells, from each term's slopes in a and in ν."""
        by_stratum = (self._by_stratum(each)[self._active] for each in (of_level, of_shape))
        return np.concatenate([self.x @ of_level, *by_stratum])

    def _point(self, theta: np.ndarray) -> Point:
        total, slope, bend = (d * self.risk_weight for d in self._cumulative(theta, self._stop))
        observed = self._gradient(self.event_weight, self.event_weight * self._stop[0])
        q, k = len(self.x), len(self._events)
        information = np.zeros((len(theta), len(theta)))
        for i, x in enumerate(self.x):
            information[i] = information[:, i] = self._gradient(total * x, slope * x)
        a, nu = np.arange(q, q + k), np.arange(q + k, q + 2 * k)
        for rows, columns, values in ((a, a, total), (a, nu, slope), (nu, nu, bend)):
            summed = self._by_stratum(values)[self._active]
            information[rows, columns] = information[columns, rows] = summed
        gradient = observed - self._gradient(total, slope)
        return Point(theta, float(observed @ theta - total.sum()), gradient, information)
