"""A pedigree's columns, read and checked. Every row counts here, analysed or not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from twindsl.common import limits
from twindsl.common.notices import note, where
from twindsl.families.column import Column
from twindsl.families.kin.births import read_births
from twindsl.families.kin.ids import numbered, rows_of
from twindsl.families.kin.links import spanning_pairs
from twindsl.families.nobody import names_nobody
from twindsl.families.sex_column import sex_column, sexes_in
from twindsl.families.twins import Twins
from twindsl.language.relatives import Pedigree
from twindsl.language.syntax import Name


@dataclass(frozen=True)
class Lineage:
    """Each array has an entry for each row of the table, and then for each parent who has none.

    parents: two rows, with the indices of the father and the mother, or -1.
    genome: the index of the first of a person's identical twins, or else their own.
    birth, home: a number that co-twins share, and those who share C; or -1.
    """

    parents: np.ndarray
    genome: np.ndarray
    birth: np.ndarray
    home: np.ndarray


def read_lineage(declared: Pedigree, household: Name | None, twins: Twins) -> Lineage:
    parents = _parents(declared, twins)
    twins.findings.raise_errors()
    rows = len(twins.rows)
    _check_descent(parents, twins.column(declared.id))
    sex = sex_column(twins, declared.sex)
    sexes = _check_sexes(parents, declared, twins, sex)
    twins.findings.raise_errors()
    identical, birth = read_births(declared, twins, parents[:, :rows])
    if sex:
        one, other = spanning_pairs(np.where(sexes >= 0, identical, -1))
        differ = np.isin(identical, identical[one[sexes[one] != sexes[other]]])
        sex.refuse(differ, "differs between identical twins", "Mend it, or their zygosity.")
    _refuse_twins_as_mates(birth, parents, twins.column(declared.id))
    twins.findings.raise_errors()
    parents = _with_parents_of_twins(parents, birth)
    size = parents.shape[1]
    genome, (twin, first) = np.arange(size), spanning_pairs(identical)
    genome[twin] = first
    home = parents[1, :rows] if household is None else _homes(twins, household, declared.within)
    birth, home = (np.pad(x, (0, size - rows), constant_values=-1) for x in (birth, home))
    return Lineage(parents, genome, birth, home)


def _parents(declared: Pedigree, twins: Twins) -> np.ndarray:
    """Parents without a row come after the rows."""
    names = declared.id, declared.father, declared.mother
    numbers = numbered(names, declared.within, twins)
    own, given, column = numbers[0], numbers[1:], twins.column(declared.id)
    column.refuse(own < 0, "is missing", "Everybody in a pedigree needs an id.")
    remedy = (
        "Give each person one row. If ids restart in each family, name both, as in "
        f"`parents(famid + {declared.id}, …)`."
    )
    column.refuse((np.bincount(own + 1)[own + 1] > 1) & (own >= 0), "stands twice", remedy)
    parents = rows_of(own, given)
    absent = (
        (given >= 0) & (parents < 0) & ~np.array([names_nobody(twins.column(n)) for n in names[1:]])
    )
    if absent.any() and (parents >= 0).any() and not declared.founders:
        remedy = (
            "Add that row, or mend the id; a blank or 0 is an unknown parent. If such parents are "
            "real, add `founders = true` to `parents(…)`."
        )
        for name, lacking in zip(names[1:], absent, strict=True):
            twins.column(name).refuse(lacking, "names a parent who has no row", remedy)
    elif absent.any():
        twins.findings.tell(
            note("parents_without_rows", rows=where(twins.rows[absent.any(axis=0)]))
        )
    added, place = np.unique(given[absent], return_inverse=True)
    parents[absent] = len(own) + place
    if (one := (parents[0] < 0) != (parents[1] < 0)).any():
        twins.findings.tell(note("one_parent_unknown", rows=where(twins.rows[one])))
    return np.pad(parents, ((0, 0), (0, len(added))), constant_values=-1)


def _check_descent(parents: np.ndarray, ids: Column) -> None:
    known, size = parents >= 0, parents.shape[1]
    graph = coo_array((known[known], (np.nonzero(known)[1], parents[known])), (size, size))
    loop = connected_components(graph, connection="strong")[1]
    is_own = (np.bincount(loop)[loop] > 1) | (parents == np.arange(size)).any(axis=0)
    remedy = "Mend the father or the mother of one of them. If 0 means unknown, leave it blank."
    ids.refuse(is_own[: len(ids.values)], "is somebody who is their own ancestor", remedy)


def _refuse_twins_as_mates(birth: np.ndarray, parents: np.ndarray, ids: Column) -> None:
    father, mother = np.pad(birth, (0, parents.shape[1] + 1 - len(birth)), constant_values=-1)[
        parents
    ]
    remedy = "Those who are no twins need a blank or 0 in the columns of twins."
    ids.refuse(
        np.isin(birth, father[(father == mother) & (father >= 0)]),
        "is the mate of a co-twin",
        remedy,
    )


def _check_sexes(
    parents: np.ndarray, declared: Pedigree, twins: Twins, sex: Column | None
) -> np.ndarray:
    """Each row's sex, as `sexes_in` gives it."""
    rows = len(twins.rows)
    roles = [np.bincount(each + 1, minlength=parents.shape[1] + 1)[1:] for each in parents]
    is_both = np.append((roles[0] > 0) & (roles[1] > 0), False)
    rarer = np.append(roles[1] <= roles[0], False)
    for i, name in enumerate((declared.father, declared.mother)):
        own = parents[i, :rows]
        complaint = f"names somebody who is also a {('mother', 'father')[i]}"
        twins.column(name).refuse(is_both[own] & (rarer[own] == i), complaint, "Mend the ids.")
    if sex is None or sex.values.nunique() > limits.LEVELS:
        return np.full(rows, -1)
    is_parent = [each[:rows] > 0 for each in roles]
    sexes = sexes_in(sex, np.select(is_parent, [0, 1], -1))
    if sexes is None:  # Twins can still be seen to differ.
        return sex.labels[0] if len(sex.levels) == 2 else np.full(rows, -1)
    remedy = f"Mend it, or the ids. The father comes first: `{declared.node}`."
    for i, role in enumerate(("father", "mother")):
        sex.refuse(is_parent[i] & (sexes == 1 - i), f"is wrong for a {role}", remedy)
    return sexes


def _with_parents_of_twins(parents: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """Co-twins share the parents that the table does not know."""
    for side in (0, 1):
        lacking = np.flatnonzero((birth >= 0) & (parents[side, : len(birth)] < 0))
        added, place = np.unique(birth[lacking], return_inverse=True)
        size = parents.shape[1]
        parents = np.pad(parents, ((0, 0), (0, len(added))), constant_values=-1)
        parents[side, lacking] = size + place
    return parents


def _homes(twins: Twins, name: Name, within: Sequence[Name]) -> np.ndarray:
    home = np.where(names_nobody(twins.column(name)), -1, numbered([name], within, twins)[0])
    if (home < 0).any():
        twins.findings.tell(
            note("no_household", column=name.text, rows=where(twins.rows[home < 0]))
        )
    return home
