"""Coordinates in which a design is orthonormal, so that steps and tolerances have one scale."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

_DEPENDENT = 1e-9


class Dependence(Exception):
    """`combination` of the design's rows is 0; `columns` are those that take part in it."""

    def __init__(self, combination: np.ndarray, sizes: np.ndarray) -> None:
        super().__init__(combination, sizes)
        self.combination = combination
        parts = np.abs(combination) * sizes
        self.columns = np.flatnonzero(parts >= 1e-6 * parts.max())


def whitening(design: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    """T such that the rows of T'design are orthonormal. `design` has a row for each parameter.

    A row counts as dependent on the others if what they leave of it is negligible beside its
    entry in `sizes`, by default its own length.
    """
    count = len(design)
    if not count:
        return np.empty((0, 0))
    factor = np.zeros((count, count))
    for i, row in enumerate(dgeqrf(design.T)[0][:count]):
        factor[i, i:] = row[i:]
    sizes = np.sqrt(np.vecdot(factor.T, factor.T)) if sizes is None else sizes
    dependent = (np.abs(factor.diagonal()) <= _DEPENDENT * sizes).nonzero()[0]
    if len(dependent):
        i = dependent[0]
        combination = np.zeros(count)
        combination[i] = -1.0
        combination[:i] = np.linalg.solve(factor[:i, :i], factor[:i, i])
        raise Dependence(combination, np.where(sizes > 0, sizes, 1.0))
    # Rows that share no column stay apart, with exact zeros between them.
    factor[np.abs(factor) < 1e-14 * sizes] = 0.0
    return dtrtri(factor * np.sign(factor.diagonal())[:, None])[0]
