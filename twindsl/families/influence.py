"""Influence functions, summed by family. Every standard error and covariance is made here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.families.dyads import Dyads, Families
from twindsl.numerics.small_samples import Adjusted, ModelBased, Weighted, adjustment

# A family is light if it holds less than this of every estimate's variance. All the light ones
# together cannot take an estimate below 1,000 degrees of freedom.
_LIGHT = 5e-4
_CHUNK = 8192


@dataclass(frozen=True)
class Influence:
    """How much one family moves each of some estimates: a row for each estimate and a column for
    each family. Families are independent, so the covariance is the sum of their outer products.
    That is the cluster-robust (sandwich) variance, with the family as the cluster:

        V = Σ_f count_f ψ_f ψ_f',   ψ_f = sampling_f × Σ of the influences of the family's dyads.
    """

    values: np.ndarray
    families: Families

    @staticmethod
    def of(dyads: Dyads, by_dyad: np.ndarray) -> Influence:
        """From one or more rows with the influence of each dyad at a sampling weight of 1."""
        rows = np.atleast_2d(by_dyad) * dyads.sampling
        return Influence(_sums(rows, dyads.family, dyads.families), dyads.families)

    @staticmethod
    def by_family(scores: np.ndarray, family: np.ndarray, families: Families) -> Influence:
        """From the unweighted scores of some parts, each of which belongs to a `family`."""
        return Influence(_sums(scores, family, families) * families.sampling, families)

    @staticmethod
    def stacked(parts: Sequence[Influence]) -> Influence:
        return Influence(np.vstack([part.values for part in parts]), parts[0].families)

    def __add__(self, other: Influence) -> Influence:
        return Influence(self.values + other.values, self.families)

    def through(self, jacobian: np.ndarray) -> Influence:
        """The delta method: the influence on functions of the estimates, given their slopes."""
        return Influence(jacobian @ self.values, self.families)

    def covariance(self) -> np.ndarray:
        return self._covariance.copy()

    @cached_property
    def _covariance(self) -> np.ndarray:
        return self.covariance_with(self)

    def covariance_with(self, other: Influence) -> np.ndarray:
        return self._counted() @ other.values.T

    def variances(self) -> np.ndarray:
        return np.vecdot(self._counted(), self.values)

    def _counted(self) -> np.ndarray:
        return self.values * self.families.count

    def error(self) -> float:
        """The standard error of the first estimate, under the rule for small samples."""
        return float(self.errors(np.eye(1, len(self.values)))[0])

    def errors(self, loadings: np.ndarray, model: ModelBased | None = None) -> np.ndarray:
        """Of the estimates `through(loadings)`, under the rule for small samples."""
        added = self.adjusted(loadings, model).added
        return np.sqrt(np.abs(_quadratic(loadings, self._covariance)) + added)

    def adjusted(self, loadings: np.ndarray, model: ModelBased | None = None) -> Adjusted:
        """What the rule for small samples does to the estimates `through(loadings)`. Without a
        `model`, there is no model-based variance to keep above.
        """
        sandwich, (heavy, count) = np.abs(_quadratic(loadings, self._covariance)), self._heavy
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = np.square(loadings @ heavy) / sandwich[:, None]
            concentration = np.where(sandwich > 0, np.square(shares) @ count, 0.0)
            model = model or ModelBased(np.zeros_like(self._covariance))
            expected = _quadratic(loadings, model.covariance)
            shown, weight = sandwich, np.ones(len(loadings))
            if model.weighted:
                # The weight of those who carry the estimate, or the mean weight if nobody does.
                shown = np.abs(_quadratic(loadings, model.weighted.covariance))
                little = 1e-9 * expected
                weight = (sandwich + little * model.weighted.mean) / (shown + little)
            seen = np.where(expected > 0, shown / expected, 1.0)
        sizes = model.coefficients, self._size
        return adjustment(sandwich, concentration, weight * expected, seen, *sizes)

    def weighted_by(self, weight: np.ndarray) -> Weighted | None:
        """`weight` is each family's, and 0 for one with no known outcome. None if all are 1."""
        known = weight > 0
        if ((weight == 1) | ~known).all():
            return None
        inverse = np.divide(self.families.count, weight, out=np.zeros(len(weight)), where=known)
        mean = self.families.count @ weight / (self.families.count @ known)
        return Weighted((self.values * inverse) @ self.values.T, float(mean))

    @cached_property
    def _size(self) -> float:
        return float(self.families.count.sum())

    @cached_property
    def _heavy(self) -> tuple[np.ndarray, np.ndarray]:
        """The influences and counts of the families that are not light. The most that a family
        can hold of any estimate's variance is ψ' V⁻¹ ψ.
        """
        values, count = self.values, self.families.count
        if len(count) * _LIGHT < 1 or not np.isfinite(self._covariance).all():
            return values, count
        sizes = np.sqrt(np.diag(self._covariance))
        sizes[sizes == 0] = 1
        spreads, axes = np.linalg.eigh(self._covariance / np.outer(sizes, sizes))
        kept = spreads > 1e-13
        whitening = (axes[:, kept] / np.sqrt(spreads[kept])).T / sizes
        parts = (whitening @ values[:, i : i + _CHUNK] for i in range(0, len(count), _CHUNK))
        most = np.concatenate([np.einsum("ij,ij->j", part, part) for part in parts])
        places = (most > _LIGHT).nonzero()[0]
        return values.take(places, axis=1), count.take(places)


def _quadratic(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.vecdot(rows @ matrix, rows)


def _sums(rows: np.ndarray, family: np.ndarray, families: Families) -> np.ndarray:
    return np.reshape(
        [np.bincount(family, row, len(families)) for row in rows], (-1, len(families))
    )


@dataclass(frozen=True)
class Combination:
    """The influence on one estimate, as a sum over `parts` that it shares with others. Each is made
    on demand, and has a loading for each of its rows.
    """

    parts: Sequence[tuple[np.ndarray, Callable[[], Influence]]]
