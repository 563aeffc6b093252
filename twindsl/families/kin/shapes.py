"""Small families by their shape: the relation of every two members."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twindsl.families.kin.links import connected
from twindsl.numerics.grouping import number_rows

# In a shape's matrix, beside each relation's place counted from 1.
SELF, UNRELATED = 0, -1


@dataclass(frozen=True)
class Shape:
    """Families of one group whose members are related alike.

    people: a row for each member, with that person's number in each family.
    pair: one pair of each family, to look up what its members share.
    """

    level: int
    relation: np.ndarray
    people: np.ndarray
    pair: np.ndarray


def largest_family(person: np.ndarray) -> int:
    """How many people the pairs in these two rows link at most."""
    return int(np.bincount(connected(int(person.max()) + 1, person)).max())


def shapes(person: np.ndarray, relation: np.ndarray, level: np.ndarray) -> Iterator[Shape]:
    """From every related pair, and each person alone as a pair of one."""
    size = int(person.max()) + 1
    family, is_whole = connected(size, person), person[0] != person[1]
    # Members with the same relations take the same places, so that there are few shapes.
    profile = np.bincount(person.ravel(), np.tile(is_whole * np.sqrt(relation + np.pi), 2), size)
    members = np.unique(person)
    members = members[np.lexsort([profile[members].round(9), family[members]])]
    sizes = np.bincount(family[members], minlength=size)
    slot, pair = np.zeros((2, size), dtype=np.intp)
    slot[members] = np.arange(len(members)) - (np.cumsum(sizes) - sizes)[family[members]]
    pair[family[person[0]]] = np.arange(len(relation))
    for n in np.unique(sizes[sizes > 0]):
        people = members[sizes[family[members]] == n].reshape(-1, n)
        own = np.flatnonzero((sizes[family[person[0]]] == n) & is_whole)
        numbers = family[people[:, 0]]
        matrices = np.full((len(people), n, n), UNRELATED, dtype=np.int8)
        matrices[:, range(n), range(n)] = SELF
        row, (i, j) = np.searchsorted(numbers, family[person[0, own]]), slot[person[:, own]]
        matrices[row, i, j] = matrices[row, j, i] = relation[own] + 1
        keys = [level[pair[numbers]], *(matrices[:, *np.triu_indices(n, 1)].T + 1)]
        shape, example = number_rows(keys, len(people))
        parts = np.split(np.argsort(shape, kind="stable"), np.cumsum(np.bincount(shape))[:-1])
        for first, part in zip(example, parts, strict=True):
            pairs = pair[numbers[part]]
            yield Shape(
                int(level[pairs[0]]), matrices[first].astype(np.intp), people[part].T, pairs
            )
