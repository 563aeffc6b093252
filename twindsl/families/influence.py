"""Influence functions, summed by family. Every standard error and covariance is made here."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.families.dyads import Dyads, Families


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
        rows, families = np.atleast_2d(by_dyad), dyads.families
        rows = rows * dyads.sampling if dyads.are_weighted else rows.astype(float, copy=False)
        return Influence(
            rows if dyads.are_families else _sums(rows, dyads.family, families), families
        )

    @staticmethod
    def by_family(scores: np.ndarray, family: np.ndarray, families: Families) -> Influence:
        """From the unweighted scores of some parts, each of which belongs to a `family`."""
        return Influence(_sums(scores, family, families) * families.sampling, families)

    @staticmethod
    def stacked(parts: Sequence[Influence]) -> Influence:
        if len(parts) == 1:
            return parts[0]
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
        counted = self._counted()
        # For so few rows, one dot product after another is quicker than a matrix product.
        few = len(counted) <= 5
        return np.vecdot(counted[:, None], other.values) if few else counted @ other.values.T

    def variances(self) -> np.ndarray:
        return np.vecdot(self._counted(), self.values)

    def _counted(self) -> np.ndarray:
        return self.values * self.families.count if self.families.repeat else self.values

    def error(self) -> float:
        """The standard error of the first estimate."""
        return math.sqrt(self.variances()[0])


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
