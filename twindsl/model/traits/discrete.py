"""What the outcome types with a few levels share."""

from __future__ import annotations

import itertools

import numpy as np

from twindsl.model.traits.protocol import Moments, Scale


class Discrete:
    """`y` numbers the levels from 0. Each level past the second has a threshold of its own."""

    def support(self, scale: Scale, moments: Moments) -> tuple[np.ndarray, np.ndarray | None]:
        both = np.array(list(itertools.product(range(2 + len(scale.own)), repeat=2)))
        return np.broadcast_to(both[..., None], (len(both), *moments.means.shape)), None

    def summary(
        self, pattern: np.ndarray, y: np.ndarray, mass: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        return None
