"""Simultaneous confidence bands (sup-t) for a curve, and a test that it is constant."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

_DRAWS = 20_000


@lru_cache(maxsize=1)
def _normals(rows: int, seed: int) -> np.ndarray:
    """They are shared between curves, so nobody may write to them."""
    return np.random.default_rng(seed).standard_normal((rows, _DRAWS), dtype=np.float32)


def _correlations(covariance: np.ndarray) -> np.ndarray:
    errors = np.sqrt(covariance.diagonal())
    return covariance / errors / errors[:, None]


class Maxima:
    """The largest absolute z-score of correlated normals, by a seeded simulation."""

    def __init__(self, most: int, seed: int) -> None:
        self._normals = _normals(most, seed)
        self._critical: dict[tuple[bytes, float], float] = {}

    def _draws(self, covariance: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(_correlations(covariance))
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        scores = root.astype(np.float32) @ self._normals[: len(root)]
        return np.abs(scores, out=scores).max(axis=0)

    def critical_value(self, covariance: np.ndarray, level: float) -> float:
        """The multiple of the standard errors that covers all points at once."""
        # A and H2, or E and the MZ correlation, are correlated alike across the ages.
        alike = _correlations(covariance).round(9).tobytes(), level
        if alike not in self._critical:
            self._critical[alike] = self._simulated(covariance, level)
        return self._critical[alike]

    def _simulated(self, covariance: np.ndarray, level: float) -> float:
        pointwise, bonferroni = ndtri(1 - (1 - level) / 2 / np.array([1, len(covariance)])).tolist()
        if (1 - level) * _DRAWS < 20:
            return bonferroni
        rank = int(level * _DRAWS)
        simulated = float(np.partition(self._draws(covariance), rank)[rank])
        return min(max(simulated, pointwise), bonferroni)

    def constancy(self, values: np.ndarray, covariance: np.ndarray) -> tuple[float, float] | None:
        """The largest standardised distance of a point from the precision-weighted mean, and its p.

        Unlike a Wald test of all differences, this needs no inverse of a matrix that neighbouring
        ages make nearly singular.
        """
        weights = 1 / np.diag(covariance)
        centring = np.eye(len(values)) - weights / weights.sum()
        spread = centring @ covariance @ centring.T
        kept = np.diag(spread) > 1e-10 * np.diag(covariance)
        if not kept.any():
            return None
        spread = spread[np.ix_(kept, kept)]
        largest = float(np.max(np.abs(centring @ values)[kept] / np.sqrt(np.diag(spread))))
        single = 2 * ndtr(-largest)
        simulated = (1 + np.count_nonzero(self._draws(spread) >= largest)) / (1 + _DRAWS)
        return largest, float(np.clip(simulated, single, single * kept.sum()))
