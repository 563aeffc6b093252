"""Covariances that follow from a correlation and two shares, ahead of the paths."""

from collections.abc import Mapping

import numpy as np

from twindsl.model.algebra import Algebra

# The root of a share x has no slope at 0. It is taken as x / √(|x| + this), which has one.
_SMOOTHING = 1e-8


class RootedAlgebra(Algebra):
    """Each of the rows in `products` is r √x √y of three other rows, with the signs of
    `rooted_product` where x or y is negative. The algebra of the `paths`, if
    there is one, may read them. `rooted` are the rows whose roots are taken.
    """

    def __init__(self, products: Mapping[int, tuple[int, ...]], paths: Algebra | None) -> None:
        self._made, self._factors = np.array(list(products)), np.array(list(products.values())).T
        self._paths, self.rooted = paths, np.unique(self._factors[1:]).tolist()
        read, derived = (paths.inputs, paths.derived) if paths else np.empty((2, 0), dtype=int)
        self.inputs = np.setdiff1d(np.append(self._factors, read), self._made)
        self.derived = np.append(self._made, derived)
        # Which input each factor is, and which input or product each input of the paths is.
        self._is_factor = (self._factors[..., None] == self.inputs).astype(float)
        self._is_input = (read[:, None] == self.inputs).astype(float)
        self._is_product = (read[:, None] == self._made).astype(float)

    def values(self, parameters: np.ndarray) -> np.ndarray:
        filled = self._filled(parameters)
        along_paths = [self._paths.values(filled)] if self._paths else []
        return np.concatenate([filled[..., self._made], *along_paths], axis=-1)

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        own = self._own_slopes(parameters)
        if not self._paths:
            return own
        inward = self._is_input + self._is_product @ own
        return np.vstack([own, self._paths.slopes(self._filled(parameters)) @ inward])

    def curvature(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        own, later = np.split(weights, [len(self._made)])
        found = np.zeros((len(self.inputs),) * 2)
        if self._paths:
            filled = self._filled(parameters)
            inward = self._is_input + self._is_product @ self._own_slopes(parameters)
            found += inward.T @ self._paths.curvature(filled, later) @ inward
            own = own + later @ self._paths.slopes(filled) @ self._is_product
        for i, j in np.ndindex(3, 3):
            bends = own * self._derivative(parameters, i, j)
            found += self._is_factor[i].T * bends @ self._is_factor[j]
        return found

    def feedback(self, parameters: np.ndarray) -> np.ndarray:
        return self._paths.feedback(parameters) if self._paths else np.zeros(parameters.shape[:-1])

    def _filled(self, parameters: np.ndarray) -> np.ndarray:
        """The parameters may be complex, and a stack of vectors."""
        found, (r, x, y) = parameters.copy(), (parameters[..., rows] for rows in self._factors)
        found[..., self._made] = _sign(x, y) * r * _root(x) * _root(y)
        return found

    def _own_slopes(self, parameters: np.ndarray) -> np.ndarray:
        each = [self._derivative(parameters, i) for i in range(3)]
        return np.einsum("fp,fpi->pi", each, self._is_factor)

    def _derivative(self, parameters: np.ndarray, *factors: int) -> np.ndarray:
        """Of each product, in the factors at these places."""
        r, x, y = parameters[self._factors]
        linear = _sign(x, y) * (r, 1.0, 0.0)[factors.count(0)]
        return linear * _root(x, factors.count(1)) * _root(y, factors.count(2))


def _sign(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 1.0 - (x.real < -_SMOOTHING) - (y.real < -_SMOOTHING)


def _root(x: np.ndarray, order: int = 0) -> np.ndarray:
    """Or its derivative of that order."""
    sign = np.where(x.real < 0, -1, 1)
    size = sign * x + _SMOOTHING
    if order == 2:
        return -sign * (size + 3 * _SMOOTHING) / (4 * size**2.5)
    return (size + _SMOOTHING) / (2 * size**1.5) if order else x / np.sqrt(size)
