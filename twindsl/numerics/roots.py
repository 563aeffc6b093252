"""Positive semidefinite matrices as the squares of symmetric ones.

Unlike a Cholesky factor, a symmetric root treats all rows alike, and keeps the curvature of a
function at a maximum of any rank. So Newton's method converges on the bound as it does inside.
"""

from collections.abc import Sequence

import numpy as np


class Roots:
    """A map from `theta` to parameters of the same length. Each of `blocks` is a symmetric matrix
    of places; there the parameters are the square of theta, and elsewhere theta itself.
    """

    def __init__(self, size: int, blocks: Sequence[np.ndarray]) -> None:
        self.size, self.blocks = size, blocks
        products = [
            (block[i, j], block[i, k], block[k, j])
            for block in blocks
            for i, j, k in np.ndindex((len(block),) * 3)
            if i <= j
        ]
        self._target, self._left, self._right = np.array(products, dtype=np.intp).reshape(-1, 3).T
        self._plain = np.ones(size)
        self._plain[self._target] = 0

    def square(self, theta: np.ndarray) -> np.ndarray:
        products = theta[self._left] * theta[self._right]
        return theta * self._plain + np.bincount(self._target, products, self.size)

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        by_left = self._matrix(self._target, self._left, theta[self._right])
        by_right = self._matrix(self._target, self._right, theta[self._left])
        return np.diag(self._plain) + by_left + by_right

    def curvature(self, weights: np.ndarray) -> np.ndarray:
        """The Hessian of `weights @ square(theta)`."""
        half = self._matrix(self._left, self._right, weights[self._target])
        return half + half.T

    def root(self, parameters: np.ndarray, least: float = 0.0) -> np.ndarray:
        """Theta, with each block's eigenvalues raised to `least`."""
        theta = parameters.copy()
        for block in self.blocks:
            values, vectors = np.linalg.eigh(parameters[block])
            theta[block] = (vectors * np.sqrt(np.maximum(values, least))) @ vectors.T
        return theta

    def _matrix(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(rows * self.size + columns, values, self.size**2).reshape(self.size, -1)
