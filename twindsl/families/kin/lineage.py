"""A pedigree's columns, read and checked. Every row counts here, analysed or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from twindsl.common import limits
from twindsl.common.notices import note, where
from twindsl.families import pairing
from twindsl.families.column import Column, fold
from twindsl.families.kin.links import connected, stars
from twindsl.families.sexes import sex_column
from twindsl.families.twins import Twins
from twindsl.language.relatives import Pedigree
from twindsl.language.syntax import Name, number_text
from twindsl.numerics.grouping import number_rows

_MALE, _FEMALE = ("m", "male", "man"), ("f", "female", "woman", "w")
# More people than this with the household 0 have none.
_LARGEST_HOUSEHOLD = 30


@dataclass(frozen=True)
class Lineage:
    """Each array has an entry for each row of the table, and then for each parent who has none.

    parents: two rows, with the places of the father and the mother, or -1.
    genome: the place of the first of a person's identical twins, or else their own.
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
    identical, born = (_sets(x, declared, twins, parents) for x in (declared.mz, declared.twin))
    if declared.mz and sex:
        one, other = stars(np.where(sexes >= 0, identical, -1))
        differ = np.isin(identical, identical[one[sexes[one] != sexes[other]]])
        sex.refuse(differ, "differs between identical twins", f"Mend it, or `{declared.mz}`.")
    twins.findings.raise_errors()
    birth = connected(rows, stars(identical), stars(born))
    birth = np.where(np.bincount(birth)[birth] > 1, birth, -1)
    parents = _with_parents_of_twins(parents, birth)
    size = parents.shape[1]
    genome, (twin, first) = np.arange(size), stars(identical)
    genome[twin] = first
    home = parents[1, :rows] if household is None else _homes(twins, household, declared.within)
    birth, home = (np.pad(x, (0, size - rows), constant_values=-1) for x in (birth, home))
    return Lineage(parents, genome, birth, home)


def _numbered(
    names: Sequence[Name], within: Sequence[Name], twins: Twins
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each of these columns with a number for each id, or -1 for a blank; and whether
    each could be a code for nobody, as 0, a negative number and those of `missing:` could.
    """
    for name in names:
        pairing.refuse_inexact(name, twins)
    coded = np.concatenate([twins.column(name).missing for name in names])
    columns = [replace(twins.column(name), missing_codes=()) for name in names]
    if all(column.values.dtype.kind in "fiu" for column in columns):
        cells = [column.values.convert_dtypes().mask(column.missing) for column in columns]
        values = pd.concat(cells, ignore_index=True)
        is_code = (values <= 0).to_numpy(dtype=bool, na_value=False)
    else:
        values = pd.concat([_texts(column) for column in columns], ignore_index=True)
        is_code = values.isin(["0", "-1", "-9"]).to_numpy()
    numbers = pd.factorize(values)[0]
    if within:
        scopes = [np.tile(_numbered([name], (), twins)[0][0], len(names)) for name in within]
        inside = number_rows([each + 1 for each in (*scopes, numbers)], len(numbers))[0]
        numbers = np.where(np.min([*scopes, numbers], axis=0) < 0, -1, inside)
    return numbers.reshape(len(names), -1), (is_code | coded).reshape(len(names), -1)


def _texts(column: Column) -> pd.Series:
    place, distinct = pd.factorize(column.values)
    texts = [number_text(v) if isinstance(v, float) else str(v).strip() for v in distinct]
    cells = np.array([*texts, None], dtype=object)[np.where(column.missing, -1, place)]
    return pd.Series(cells, dtype=object)


def _parents(declared: Pedigree, twins: Twins) -> np.ndarray:
    """Parents without a row come after the rows."""
    names = declared.id, declared.father, declared.mother
    numbers, is_code = _numbered(names, declared.within, twins)
    own, given, column = numbers[0], numbers[1:], twins.column(declared.id)
    column.refuse(own < 0, "is missing", "Everybody in a pedigree needs an id.")
    remedy = (
        "Give each person one row. If ids restart in each family, name both, as in "
        f"`parents(famid + {declared.id}, …)`."
    )
    column.refuse((np.bincount(own + 1)[own + 1] > 1) & (own >= 0), "stands twice", remedy)
    place = np.full(int(numbers.max()) + 2, -1)
    place[own] = np.arange(len(own))
    place[-1] = -1
    absent = (given >= 0) & (place[given] < 0) & ~is_code[1:]
    if absent.any() and (place[given] >= 0).any() and not declared.founders:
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
    added = np.unique(given[absent])
    place[added] = len(own) + np.arange(len(added))
    parents = place[given]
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


def _check_sexes(
    parents: np.ndarray, declared: Pedigree, twins: Twins, sex: Column | None
) -> np.ndarray:
    """Each row's sex as 0 for male, 1 for female, or -1. Where the codes are no words, fathers and
    mothers show which is which.
    """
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
    place, levels = sex.labels
    words = [fold(level.text) for level in levels]
    meaning = np.array([*(0 if w in _MALE else 1 if w in _FEMALE else -1 for w in words), -1])
    if (meaning < 0).all():
        held = [np.bincount(place[role[:rows] > 0] + 1, minlength=len(words) + 1) for role in roles]
        male, female = (each[1:].argmax() if each[1:].any() else -1 for each in held)
        if male == female:
            return place if len(levels) == 2 else np.full(rows, -1)
        meaning[male], meaning[female], meaning[-1] = 0, 1, -1
    remedy = f"Mend it, or the ids. The father comes first: `{declared.node}`."
    for i, role in enumerate(("father", "mother")):
        wrong = (roles[i][:rows] > 0) & (meaning[place] == 1 - i)
        sex.refuse(wrong, f"is wrong for a {role}", remedy)
    return meaning[place]


def _sets(name: Name | None, declared: Pedigree, twins: Twins, parents: np.ndarray) -> np.ndarray:
    """A number for each set of twins in a column, or -1. A 0 that all others share is none."""
    if name is None:
        return np.full(len(twins.rows), -1)
    (number,), (is_code,) = _numbered([name], declared.within, twins)
    one, other = stars(number)
    differ = np.isin(number, number[one[(parents[:, one] != parents[:, other]).any(axis=0)]])
    is_crowded = (np.bincount(number + 1)[number + 1] > limits.BIRTH) & (number >= 0)
    if (is_code & (differ | is_crowded)).any():
        number = np.where(is_code, -1, number)
        differ, is_crowded = differ & ~is_code, is_crowded & ~is_code
    column, remedy = twins.column(name), "Each set of twins needs a value of its own; others none."
    column.refuse(differ, "joins twins who have different parents", remedy)
    column.refuse(is_crowded & ~differ, f"joins more than {limits.BIRTH} twins", remedy)
    return number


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
    (home,), (is_code,) = _numbered([name], within, twins)
    is_many = (is_code & (home >= 0)).sum() > _LARGEST_HOUSEHOLD
    home = np.where(twins.column(name).missing | (is_code & is_many), -1, home)
    if (home < 0).any():
        twins.findings.tell(
            note("no_household", column=name.text, rows=where(twins.rows[home < 0]))
        )
    return home
