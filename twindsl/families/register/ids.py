"""People's ids in a form that two tables agree on, whatever types their files gave them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from twindsl.families import pairing
from twindsl.families.twins import Twins
from twindsl.language.syntax import Name, number_text
from twindsl.numerics.grouping import number_rows


def person_ids(names: Sequence[Name], twins: Twins) -> tuple[np.ndarray, pd.Index]:
    """Each row's index among the distinct ids, or -1 without one, and those ids: whole numbers if
    they were stored so, and otherwise text.
    """
    numbers = []
    for name in names:
        pairing.refuse_inexact(name, twins)
        numbers.append(pairing.id_numbers(twins.column(name)))
    known = np.flatnonzero(np.min(numbers, axis=0) >= 0)
    place = np.full(len(numbers[0]), -1, dtype=np.int32)
    place[known], example = number_rows([each[known] for each in numbers], len(known))
    first, *others = (_plain(twins.column(name).values.iloc[known[example]]) for name in names)
    for other in others:
        first = as_text(first) + " " + as_text(other)
    merged, distinct = pd.factorize(first)
    return np.append(merged, -1).astype(np.int32)[place], distinct


def places_among(ids: pd.Index, others: pd.Index) -> np.ndarray:
    """The index of each of `ids` among `others`, or -1."""
    if ids.dtype != others.dtype:
        ids, others = as_text(ids), as_text(others)
    return others.get_indexer(ids)


def as_text(ids: pd.Index) -> pd.Index:
    return ids if ids.dtype == object else pd.Index(list(map(str, ids.tolist())), dtype=object)


def loosely(ids: pd.Index) -> pd.Index:
    """Without what an export may lose or add: letter case, signs and leading zeros."""
    texts = as_text(ids).str.casefold().str.replace(r"\.0+$", "", regex=True)
    return texts.str.replace(r"\b0+(?=\d)", "", regex=True).str.replace(r"[^\w ]", "", regex=True)


def _plain(values: pd.Series) -> pd.Index:
    cells = np.asarray(values)
    if cells.dtype.kind in "iu" or (cells.dtype.kind == "f" and (cells % 1 == 0).all()):
        return pd.Index(cells.astype(np.int64))
    texts = (number_text(x) if isinstance(x, float) else str(x).strip() for x in cells.tolist())
    return pd.Index(list(texts), dtype=object)
