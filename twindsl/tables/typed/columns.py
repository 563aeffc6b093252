"""Bringing a typed column to one of the few types that a `Table` holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twindsl.errors import DataError, listing
from twindsl.tables.cells import EXACT_INTEGERS
from twindsl.tables.messages import no_rows
from twindsl.tables.short_floats import DOUBLE_BITS, from_rounded, precision

_REFUSED = ("timedelta", "timedelta64", "complex", "period", "interval")


def plain_columns(
    columns: Mapping[str, pd.Series], rows: int, table: str
) -> tuple[dict[str, pd.Series], pd.Index]:
    """The columns and the index of a `Table`, with rows numbered from 1."""
    if not rows:
        raise no_rows(table)
    index = pd.RangeIndex(1, rows + 1)
    plain = {name: plain_values(column, name, table) for name, column in columns.items()}
    return {name: as_series(values, index) for name, values in plain.items()}, index


def as_series(values: Any, index: pd.Index | None = None) -> pd.Series:
    """With no copy. Left to itself, pandas would guess another type for an array of text."""
    return pd.Series(values, index, dtype=object if values.dtype == object else None, copy=False)


def short_precisions(columns: Mapping[str, pd.Series]) -> dict[str, int]:
    """The binary digits of each column that holds floats of fewer than eight bytes."""
    types = {name: _float_type(column) for name, column in columns.items()}
    bits = {name: precision(dtype) for name, dtype in types.items() if dtype is not None}
    return {name: count for name, count in bits.items() if count < DOUBLE_BITS}


def plain_values(column: pd.Series, name: str, table: str) -> Any:
    """The values as int64, float64, bool, datetime64, a Categorical or text, in a new array."""
    dtype = column.dtype
    if (stored := _float_type(column)) is not None:
        if isinstance(dtype, pd.CategoricalDtype):
            categories = dtype.categories.to_numpy(dtype=stored)
            return column.array.rename_categories(from_rounded(categories))
        return from_rounded(column.to_numpy(dtype=stored, na_value=np.nan))
    if isinstance(dtype, pd.CategoricalDtype | pd.StringDtype):
        return column.array.copy()
    if not isinstance(dtype, np.dtype):
        return _from_extension(column, name, table)
    values = column.to_numpy()
    if dtype.kind in "bM":
        return values.copy()
    if dtype.kind == "i" or (dtype.kind == "u" and values.max() < 2**63):
        return values.astype(np.int64)
    objects = values if dtype.kind == "O" else column.astype(object).to_numpy()
    return _from_objects(objects, name, table)


def _float_type(column: pd.Series) -> np.dtype | None:
    """NumPy's type for the floats in a column, however pandas wraps them."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    if isinstance(dtype, pd.SparseDtype):
        dtype = dtype.subtype
    return getattr(dtype, "numpy_dtype", dtype) if dtype.kind == "f" else None


def _from_extension(column: pd.Series, name: str, table: str) -> Any:
    """Nullable, Arrow-backed and time-zoned columns."""
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_localize(None).to_numpy(copy=True)
    if kind == "U":
        return column.astype("string").array
    if kind in "biu":
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        if not (np.abs(numbers) >= EXACT_INTEGERS).any():
            whole = not np.isnan(numbers).any()
            return numbers.astype(bool if kind == "b" else np.int64) if whole else numbers
    return _from_objects(np.fromiter(column, dtype=object, count=len(column)), name, table)


def _from_objects(values: np.ndarray, name: str, table: str) -> np.ndarray:
    if pd.api.types.infer_dtype(values, skipna=True) == "string":
        return values.copy()
    missing = pd.isna(values)
    present = values[~missing]
    kind = pd.api.types.infer_dtype(present)
    if kind in _REFUSED or any(isinstance(x, list | dict | np.ndarray) for x in present[:100]):
        raise DataError(
            f"column {listing([name])} of {table} holds values of the type "
            f"`{type(present[0]).__name__}`, such as {listing(present[:1])}",
            "Convert it to numbers, text or dates; a duration to a number of years, say.",
        )
    if kind == "boolean" and not missing.any():
        return present.astype(bool)
    if kind == "integer" and not missing.any() and max(map(abs, present)) < 2**63:
        return present.astype(np.int64)
    if kind in ("boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty"):
        numbers = present.astype(np.float64)
        short = np.array([isinstance(x, np.float32) for x in present], dtype=bool)
        numbers[short] = from_rounded(numbers[short].astype(np.float32))
        if kind == "floating" or (np.abs(numbers) < EXACT_INTEGERS).all():
            return _spread(numbers, missing, np.nan)
    if kind in ("date", "datetime", "datetime64"):
        local = [x.replace(tzinfo=None) if getattr(x, "tzinfo", None) else x for x in present]
        return _spread(np.array(local, dtype="datetime64[us]"), missing, np.datetime64("NaT", "us"))
    return _spread(np.array([_written(x) for x in present], dtype=object), missing, None)


def _written(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float):
        return str(value).removesuffix(".0")  # So that 1 and 1.0 stay one value.
    return str(value)


def _spread(present: np.ndarray, missing: np.ndarray, gap: Any) -> np.ndarray:
    """The `present` values back in their rows, with `gap` in the `missing` ones."""
    values = np.full(len(missing), gap, dtype=present.dtype)
    values[~missing] = present
    return values
