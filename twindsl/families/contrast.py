"""Whether something is more common in one group of twins than in another."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, xlogy

# In place of a co-twin's place: the twin has none, or has no pair id by which to find it.
NO_COTWIN, UNLINKED = -1, -2


@dataclass(frozen=True)
class Contrast:
    """The share of a feature among the twins who are `lost`, against that among those `kept`.

    Each array has an entry for every twin. `feature` is 1 or 0 for the twins of the two groups,
    and `cotwin` is the index of the co-twin.
    """

    feature: np.ndarray
    lost: np.ndarray
    kept: np.ndarray
    count: np.ndarray
    cotwin: np.ndarray

    @cached_property
    def _table(self) -> np.ndarray:
        """A row for the lost and one for the kept: twins with the feature, and twins without."""
        has = self.feature == 1
        groups = (self.lost, self.kept)
        return np.array([[self.count @ (g & has), self.count @ (g & ~has)] for g in groups])

    @property
    def is_possible(self) -> bool:
        return bool(self._table.sum(axis=0).all() and self._table.sum(axis=1).all())

    @property
    def shares(self) -> tuple[float, float]:
        """Among the lost, and among the kept."""
        lost, kept = self._table[:, 0] / self._table.sum(axis=1)
        return lost, kept

    @property
    def overall_share(self) -> float:
        return self._table[:, 0].sum() / self._table.sum()

    @property
    def statistic(self) -> float:
        """The G-test of equal shares, G = 2 Σ O log(O/E), as if all twins were independent."""
        table = self._table
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        return 2 * xlogy(table, table / expected).sum()

    def differs(self, critical: float, tolerance: float) -> bool:
        """Whether the kept are off by over `tolerance` in their odds, and not by chance.

        `critical` is a quantile of χ² with one degree of freedom.
        """
        if not self._is_off(self.shares[1], tolerance):
            return False
        return self.statistic > critical and self.statistic > critical * self.design_effect

    def differs_when_weighted(self, weight: np.ndarray, critical: float, tolerance: float) -> bool:
        """The same for the kept under their sampling weights, which may stand for the lost."""
        sampled = self.kept & (weight > 0)
        if not sampled.any():
            return True
        count, total = self.count[sampled], self._table.sum()
        scaled = weight[sampled] * (total / (count @ weight[sampled]))
        deviation = self.feature[sampled] - self.overall_share
        bias = count @ (scaled * deviation) / total
        variance = count @ (scaled * np.maximum(scaled - 1, 0) * deviation**2) / total**2
        is_off = self._is_off(self.overall_share + bias, tolerance)
        return is_off and bias**2 > critical * self.design_effect * variance

    @cached_property
    def design_effect(self) -> float:
        """How many times larger co-twins' resemblance makes the variance of the difference.

        It is 1 plus their correlation in the feature times their correlation in being lost. A twin
        with no pair id is taken to have a co-twin who is lost or kept with it.
        """
        compared = self.lost | self.kept
        count = self.count * compared
        linked = compared & (self.cotwin >= 0) & compared[np.maximum(self.cotwin, 0)]
        cotwin, linked_count = self.cotwin[linked], count[linked]

        feature = self.feature - self.overall_share
        spread = linked_count @ feature[linked] ** 2
        in_feature = linked_count @ (feature[linked] * feature[cotwin]) / spread if spread else 1.0

        loss = self.lost - count @ self.lost / count.sum()
        together = linked_count @ (loss[linked] * loss[cotwin])
        together += count @ (loss**2 * (self.cotwin == UNLINKED))
        in_loss = together / (count @ loss**2)
        return max(1.0, 1 + in_feature * in_loss)

    def _is_off(self, share: float, tolerance: float) -> bool:
        step = math.log1p(tolerance)
        low, high = expit(logit(self.overall_share) + np.array([-step, step]))
        return not low <= share <= high
