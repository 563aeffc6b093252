"""The distinct cells of a column."""

import numpy as np
import pandas as pd

from twindsl.numerics.grouping import occurring

_FEW_CODES = 100


def factorized(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's place among the distinct values, or -1; and those values."""
    if values.dtype == np.int64 and len(numbers := values.to_numpy()):
        # Codes are a few small integers, which need no hashing.
        low = int(numbers.min())
        if (span := int(numbers.max()) - low) < _FEW_CODES:
            return _of_those_present(numbers - low, np.arange(span + 1) + low)
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.array.codes.astype(np.intp)
        return _of_those_present(codes, np.asarray(values.dtype.categories))
    raw, found = values.array.factorize()
    return raw, np.asarray(found)


def _of_those_present(places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same without the `values` that no cell has. A place of -1 stays so."""
    if (occurs := occurring(places, len(values))).all():
        return places, values
    return np.append(np.cumsum(occurs) - 1, -1).take(places), values[occurs]
