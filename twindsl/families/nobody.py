"""The cells that mean "none" in a column of ids."""

import numpy as np
import pandas as pd

from twindsl.families.column import Column

_NOBODY = r"0+(?:\.0*)?|[-−][\d.]*|x|no|none|false"


def names_nobody(column: Column) -> np.ndarray:
    """Whether each cell of a column of ids is blank, 0, negative, or a word such as MERLIN's x."""
    if column.values.dtype.kind in "fiu":
        return column.missing | (column.values.to_numpy(dtype=float) <= 0)
    place, distinct = pd.factorize(column.values)
    texts = pd.Series(np.asarray(distinct), dtype=object).astype(str).str.strip()
    return np.append(texts.str.fullmatch(_NOBODY, case=False), True)[place] | column.missing


def stands_for_none(column: Column, numbers: np.ndarray) -> np.ndarray:
    """Of the ids of pairs or families, which often count from 0. So a cell that `names_nobody` is
    still an id, unless it joins over twice as many people as any other does.
    """
    sizes = np.append(0, np.bincount(numbers + 1)[1:])[numbers + 1]
    if sizes.max(initial=0) <= 2 or (is_code := names_nobody(column)).all():
        return np.zeros(len(numbers), dtype=bool)
    return is_code & (sizes > 2 * sizes[~is_code].max())
