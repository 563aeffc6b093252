"""A pedigree's columns of ids, as numbers that the columns agree on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from twindsl.families import pairing
from twindsl.families.column import Column
from twindsl.families.twins import Twins
from twindsl.language.syntax import Name, number_text
from twindsl.numerics.grouping import number_rows


def numbered(names: Sequence[Name], within: Sequence[Name], twins: Twins) -> np.ndarray:
    """A row for each of these columns, with a number for each id or -1 for a blank. The ids restart
    in each value of the columns `within`.
    """
    for name in names:
        pairing.refuse_inexact(name, twins)
    columns = [replace(twins.column(name), missing_codes=()) for name in names]
    if all(column.values.dtype.kind in "fiu" for column in columns):
        cells = [column.values.convert_dtypes().mask(column.missing) for column in columns]
    else:
        cells = [_texts(column) for column in columns]
    numbers = pd.factorize(pd.concat(cells, ignore_index=True))[0]
    if within:
        scopes = [np.tile(numbered([name], (), twins)[0], len(names)) for name in within]
        inside = number_rows([each + 1 for each in (*scopes, numbers)], len(numbers))[0]
        numbers = np.where(np.min([*scopes, numbers], axis=0) < 0, -1, inside)
    return numbers.reshape(len(names), -1)


def rows_of(own: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The index among the people's `own` numbers of each that is `given`, or -1."""
    place = np.full(max(own.max(), given.max()) + 2, -1)
    place[own] = np.arange(len(own))
    place[-1] = -1
    return place[given]


def _texts(column: Column) -> pd.Series:
    place, distinct = pd.factorize(column.values)
    texts = [number_text(v) if isinstance(v, float) else str(v).strip() for v in distinct]
    cells = np.array([*texts, None], dtype=object)[np.where(column.missing, -1, place)]
    return pd.Series(cells, dtype=object)
