"""Kinship from parents, in sparse matrices.

The additive relationship, which is twice the coefficient of kinship, is Henderson's A = T D T'. Row
i of T has the part of i's genes that comes from each ancestor, and D the variance that meiosis adds
in each person. Only ancestors and related pairs are ever stored.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from twindsl.common import limits
from twindsl.errors import DataError
from twindsl.numerics.grouping import number_rows

_CHUNK = 2_000_000
_MOST_ANCESTORS = 5 * limits.RELATED_PAIRS


class Genealogy:
    """`parents` has a row of fathers and one of mothers, as indices or -1. Nobody may be their own
    ancestor. Identical twins are one person here.
    """

    def __init__(self, parents: np.ndarray) -> None:
        self.parents, size = parents, parents.shape[1]
        known = parents >= 0
        entries = np.full(known.sum(), 0.5), (np.nonzero(known)[1], parents[known])
        self._step = sparse.csr_array(entries, (size, size))

    def additive(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The relationship of each pair; 0 where one of the two is -1."""
        return _row_products(self._ancestry, self._ancestry, self._meiosis, first, second)

    def dominant(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The chance that two different people have both alleles from the same ancestors, as it is
        without inbreeding.
        """
        couple, example = number_rows(self.parents + 1, self.parents.shape[1])
        pattern, pairs = number_rows([couple[first], couple[second]], len(first))
        (f1, m1), (f2, m2) = (self.parents[:, example[couple[x[pairs]]]] for x in (first, second))
        related = self.additive
        return (related(f1, f2) * related(m1, m2) + related(f1, m2) * related(m1, f2))[pattern] / 4

    def seniority(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """1 where the first is nearer to their common ancestors, -1 where the second is, else 0."""
        ancestry, squares = self._ancestry, self._ancestry.power(2)
        one, other = (
            _row_products(squares, ancestry, self._meiosis, *both)
            for both in ((first, second), (second, first))
        )
        return np.sign(one - other) * ~np.isclose(one, other, rtol=1e-9, atol=0)

    def ancestors(self, people: np.ndarray, generations: int | None = None) -> sparse.csr_array:
        """A row for each of these people, true for themselves and their ancestors."""
        return self._ancestry[people] >= (0.5**generations if generations else 1e-300)

    @cached_property
    def _generations(self) -> tuple[sparse.csr_array, np.ndarray]:
        """T, and the length of each person's longest line of ancestors."""
        total = further = sparse.csr_array(sparse.identity(self.parents.shape[1]))
        depth = np.zeros(self.parents.shape[1], dtype=np.intp)
        while (further := self._step @ further).nnz:
            total, depth = total + further, depth + (np.diff(further.indptr) > 0)
            if total.nnz > _MOST_ANCESTORS or depth.max() > limits.GENERATIONS:
                problem = "the pedigree goes back too many generations to work out its kinship"
                raise DataError(problem, "Blank out the parents of its earliest people.")
        return total, depth

    @property
    def _ancestry(self) -> sparse.csr_array:
        return self._generations[0]

    @cached_property
    def _meiosis(self) -> np.ndarray:
        """D: each known parent with the inbreeding F takes (1 + F)/4 from 1."""
        ancestry, depth = self._generations
        variance, inbreeding = np.ones(len(depth)), np.zeros(len(depth))
        for generation in range(1, depth.max(initial=0) + 1):
            born = np.flatnonzero(depth == generation)
            parents = self.parents[:, born]
            variance[born] -= ((parents >= 0) * (1 + inbreeding[parents])).sum(axis=0) / 4
            inbreeding[born] = _row_products(ancestry, ancestry, variance, *parents) / 2
        return variance


def _row_products(
    left: sparse.csr_array,
    right: sparse.csr_array,
    weight: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> np.ndarray:
    """The weighted inner products of the rows `first` of one matrix and `second` of another."""
    found, known = np.zeros(len(first)), np.flatnonzero((first >= 0) & (second >= 0))
    entries = np.diff(left.indptr)[first[known]].sum()
    for part in np.array_split(known, 1 + entries // _CHUNK) if len(known) else ():
        found[part] = left[first[part]].multiply(right[second[part]]) @ weight
    return found
