"""Who in a pedigree is whose twin.

A column of twins is written in one of three ways: co-twins share an id, as in SOLAR; each has the
other's id, as in BGmisc; or siblings have a zygosity, as in MERLIN.
"""

import numpy as np

from twindsl.common import limits
from twindsl.errors import DataError, listing
from twindsl.families.column import Column
from twindsl.families.kin.ids import numbered, rows_of
from twindsl.families.kin.links import connected, spanning_pairs
from twindsl.families.nobody import names_nobody
from twindsl.families.twins import Twins
from twindsl.families.zygosity import FRATERNAL, IDENTICAL, MISSING, OTHER, zygosity_of
from twindsl.language.declarations import Zygosity
from twindsl.language.relatives import Pedigree
from twindsl.numerics.grouping import number_rows

_MOST_CODES, _TRIPLETS = 30, 3
# Beside the words, MERLIN has odd numbers for further MZ sets and even ones for DZ.
_BY_PARITY = {0.0: FRATERNAL, 1.0: IDENTICAL}
# Where ids of sets count from 1 in each family, few families have a set 2 and no set 1.
_MOST_GAPS = 0.05


def read_births(
    declared: Pedigree, twins: Twins, parents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, a number that identical twins share and one that all co-twins share, or -1.
    `parents` has the indices of each row's father and mother.
    """
    size = len(twins.rows)
    identical, birth = np.full(size, -1), np.full(size, -1)
    for given in filter(None, (declared.twin, declared.mz)):
        column = twins.column(given.column)
        if (kind := _zygosities(given, column)) is None:
            sets = _by_ids(given, declared, twins, parents)
            same = sets if given is declared.mz else np.full(size, -1)
        else:
            sets = _by_sibship(column, kind, birth, declared, twins, parents)
            same = np.where(kind == IDENTICAL, sets, -1)
        twins.findings.raise_errors()
        if (_shared(same if given is declared.mz else sets) < 0).all():
            raise DataError(
                f"`{column.name.text}` joins no two people as "
                f"{'identical ' * (given is declared.mz)}twins",
                "Give co-twins the same value, each other's ids, or the words MZ and DZ. If there "
                "are no such twins, take it out of `parents(…)`.",
                column.name.span,
            )
        identical = _shared(connected(size, spanning_pairs(identical), spanning_pairs(same)))
        birth = _shared(connected(size, spanning_pairs(birth), spanning_pairs(sets)))
    return identical, birth


def _shared(number: np.ndarray) -> np.ndarray:
    """With -1 for any that only one person has."""
    return np.where(np.bincount(number + 1)[number + 1] > 1, number, -1)


def _zygosities(given: Zygosity, column: Column) -> np.ndarray | None:
    """Each person's, which is MISSING for one who is no twin. None if the column holds ids."""
    if not given.codes and column.spellings > _MOST_CODES:
        return None
    place, levels = column.labels
    kinds = [zygosity_of(given, level) for level in levels]
    if not given.codes:
        if set(kinds) <= {OTHER}:
            return None
        by_parity = (_BY_PARITY.get(each.number % 2, OTHER) for each in levels)
        kinds = [own if own != OTHER else x for own, x in zip(kinds, by_parity, strict=True)]
    kind = np.array([*kinds, MISSING])[place]
    is_coded = column.matches([code.value for _, codes in given.codes for code in codes])
    kind[names_nobody(column) & ~is_coded] = MISSING
    remedy = (
        f"Give each code its meaning, as in `{column.name}(MZ = 1, DZ = c(2, 3))`. Name any that "
        "means no twin in `missing:`."
    )
    column.refuse(kind == OTHER, "is no known zygosity", remedy)
    return kind


def _by_sibship(
    column: Column,
    kind: np.ndarray,
    birth: np.ndarray,
    declared: Pedigree,
    twins: Twins,
    parents: np.ndarray,
) -> np.ndarray:
    """Siblings with the same code are a set, unless they are known to be of different births."""
    scopes = [numbered([name], (), twins)[0] for name in declared.within]
    keys = [each + 1 for each in (*scopes, *parents, birth, column.labels[0])]
    sets = _shared(np.where(kind == MISSING, -1, number_rows(keys, len(kind))[0]))
    is_open = np.bincount(sets + 1)[sets + 1] > _TRIPLETS
    if not declared.within:
        is_open |= (parents < 0).all(axis=0)
    remedy = (
        "Name a column that tells the sets apart, as in `twin = twinid`. If ids restart in each "
        f"family, write `parents(famid + {declared.id}, …)`."
    )
    column.refuse(is_open & (sets >= 0) & (birth < 0), "leaves open who is whose twin", remedy)
    return sets


def _by_ids(given: Zygosity, declared: Pedigree, twins: Twins, parents: np.ndarray) -> np.ndarray:
    """They are the co-twins' own ids if more people name each other than share a value."""
    column, people = twins.column(given.column), np.arange(len(twins.rows))
    own, sets = numbered([declared.id, given.column], declared.within, twins)
    is_none, named = names_nobody(column), rows_of(own, sets)
    is_mutual = (named >= 0) & (named != people) & (named[named] == people)
    sets = np.where(is_none, -1, sets)
    if is_mutual.sum() > (_shared(sets) >= 0).sum():
        if declared.twin is None:
            raise DataError(
                f"`{column.name.text}` holds co-twins' ids, which do not say who is identical",
                f"Write `twin = {column.name}, mz = zygosity`, with a column of MZ and DZ. If all "
                f"are identical, write `twin = {column.name}, mz = {column.name}`.",
                column.name.span,
            )
        names_one = (named >= 0) & (is_mutual | ~is_none)
        sets = _shared(connected(len(people), np.array([people, named])[:, names_one]))
    elif given is declared.mz and declared.within:
        _refuse_codes(column, sets, declared, twins)
    one, other = spanning_pairs(sets)
    differ = np.isin(sets, sets[one[(parents[:, one] != parents[:, other]).any(axis=0)]])
    is_crowded = (np.bincount(sets + 1)[sets + 1] > limits.BIRTH) & (sets >= 0)
    remedy = (
        "Each set of twins needs a value of its own, and others a blank or 0. If these are codes "
        f"of zygosity, give them, as in `{column.name}(MZ = 1, DZ = 2)`."
    )
    column.refuse(differ, "joins twins who have different parents", remedy)
    column.refuse(is_crowded & ~differ, f"joins more than {limits.BIRTH} twins", remedy)
    return sets


def _refuse_codes(column: Column, sets: np.ndarray, declared: Pedigree, twins: Twins) -> None:
    """Where ids restart in each family, 1 and 2 may be two sets of identical twins, or MZ and DZ.
    So may any two words.
    """
    if column.spellings > _MOST_CODES:
        return
    place, levels = column.labels
    family = number_rows([numbered([x], (), twins)[0] + 1 for x in declared.within], len(sets))[0]
    holders = {
        level: set(family[(place == i) & (_shared(sets) >= 0)].tolist())
        for i, level in enumerate(levels)
        if np.isnan(level.number) or level.number in (1, 2)
    }
    if len(held := [level for level, own in holders.items() if own]) < 2:
        return
    first, *others = held
    gaps = set().union(*(holders[level] for level in others)) - holders[first]
    if len(gaps) > max(1, _MOST_GAPS * len(holders[first])):
        one, other = first.written(), others[0].written()
        raise DataError(
            f"{listing([first.text, others[0].text])} in `{column.name.text}` may be sets of "
            "identical twins, or codes of zygosity",
            f"Say which: `mz = {column.name}(MZ = c({one}, {other}))` if all are identical, or as "
            f"in `mz = {column.name}(MZ = {one}, DZ = {other})`.",
            column.name.span,
        )
