"""Families by their size, each with its members in a fixed order."""

from collections.abc import Iterator

import numpy as np

from twindsl.families.kin.links import connected


def family_sizes(person: np.ndarray) -> np.ndarray:
    """How many people each chain of the pairs in these two rows links."""
    is_used = np.bincount(person.ravel()) > 0
    sizes = np.bincount(connected(len(is_used), person)[is_used])
    return sizes[sizes > 0]


def by_size(person: np.ndarray, relation: np.ndarray) -> Iterator[np.ndarray]:
    """For each size, a row for each family with its members' numbers. From every related pair, and
    each person alone as a pair of one.
    """
    size = int(person.max()) + 1
    family, is_whole = connected(size, person), person[0] != person[1]
    # Members with the same relations take the same places, so that many families look alike.
    profile = np.bincount(person.ravel(), np.tile(is_whole * np.sqrt(relation + np.pi), 2), size)
    members = np.flatnonzero(np.bincount(person.ravel()))
    members = members[np.lexsort([profile[members].round(9), family[members]])]
    sizes = np.bincount(family[members])[family[members]]
    for n in np.unique(sizes):
        yield members[sizes == n].reshape(-1, n)
