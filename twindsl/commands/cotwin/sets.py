"""The sets within which relatives are compared: a twin pair, a sibship, the children of one mother
or of one father, and the grandchildren of one couple.
"""

from dataclasses import dataclass

import numpy as np

from twindsl.families.kin.links import connected
from twindsl.numerics.grouping import number_rows

NO_TIE = -1


@dataclass(frozen=True)
class Sets:
    """An entry for each member, in the order of the sets: the set's `number` and the `person`."""

    number: np.ndarray
    person: np.ndarray


def sets_of(both: np.ndarray, tie: np.ndarray) -> Sets:
    """The two rows of `both` are pairs of one kind. A set is all whom pairs of one `tie` link, so a
    person with cousins on both sides is in two.
    """
    person = both.ravel()
    member, example = number_rows([person, np.tile(tie, 2)], len(person))
    number = connected(len(example), member.reshape(2, -1))
    order = np.argsort(number, kind="stable")
    return Sets(number[order], person[example][order])


def ties_by_descent(parents: np.ndarray, both: np.ndarray) -> np.ndarray:
    """For each pair: 0 if the two have a parent in common, a higher number for the grandparents
    who make them cousins, and else `NO_TIE`. `parents` has fathers and mothers, as indices or -1.
    """
    couple = number_rows(parents + 1, parents.shape[1])[0] + 1
    couple = np.append(np.where((parents >= 0).all(axis=0), couple, NO_TIE), NO_TIE)
    own, theirs = parents[:, both[0]], parents[:, both[1]]
    # Double cousins go by one of their two couples, so that they are not compared twice.
    common = [np.where(couple[a] == couple[b], couple[a], NO_TIE) for a in own for b in theirs]
    return np.where(((own == theirs) & (own >= 0)).any(axis=0), 0, np.max(common, axis=0))
