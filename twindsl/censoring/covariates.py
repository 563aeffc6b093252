"""A censoring model's covariates, centred within strata and whitened, but never stored so.

Centring would fill in the zeros of a category's indicators, and a hundred levels would then take a
hundred numbers for each spell.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from twindsl.numerics.whitening import whitening

_ROWS_AT_ONCE = 8192


class Covariates:
    """It multiplies as a matrix with a row for each covariate and a column for each spell does.

    `centres` has each covariate's mean in each stratum, and `spreads` its standard deviation about
    them. `basis` turns coefficients of this matrix into those of the covariates as they came. If
    some depend on each other, it raises `Dependence`.
    """

    __array_ufunc__ = None  # So that NumPy leaves `beta @ x` to this class.

    def __init__(self, values: csr_array | None, stratum: np.ndarray, weight: np.ndarray) -> None:
        values = csr_array((len(stratum), 0)) if values is None else values
        count, self._stratum = values.shape[1], stratum
        share = weight / weight.sum()
        sizes = np.sqrt(share @ values.power(2))
        # Moving a column that has no zeros costs nothing, and saves the digits of one far from 0.
        is_full = np.bincount(values.indices, minlength=count) == len(stratum)
        shift = (share @ values) * is_full
        parts = values.data - shift[values.indices], values.indices, values.indptr
        self._values = csr_array(parts, values.shape)
        members = csr_array((share, stratum, np.arange(len(stratum) + 1)))
        self._means = (members.T @ self._values).toarray() / np.bincount(stratum, share)[:, None]
        self.centres = (self._means + shift).T
        factor = np.empty((0, count))
        for start in range(0, len(stratum) if count else 0, _ROWS_AT_ONCE):
            cut = slice(start, start + _ROWS_AT_ONCE)
            centred = self._values[cut].toarray() - self._means[stratum[cut]]
            stacked = np.vstack([factor, centred * np.sqrt(share[cut, None])])
            factor = np.asarray(np.linalg.qr(stacked, mode="r"))
        self.spreads, self.basis = np.linalg.norm(factor, axis=0), whitening(factor.T, sizes)

    def __len__(self) -> int:
        return len(self.basis)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (unit @ self for unit in np.eye(len(self)))

    def __rmatmul__(self, beta: np.ndarray) -> np.ndarray:
        slopes = self.basis @ beta
        return self._values @ slopes - (self._means @ slopes).take(self._stratum)

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        totals = values @ self._values - np.bincount(self._stratum, values) @ self._means
        return totals @ self.basis
