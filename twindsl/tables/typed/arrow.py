"""The columns of an Arrow table as pandas columns.

Categories get an order only where somebody chose it. Arrow and Parquet keep a column's different
values in a dictionary. Its order may be that of a factor, or merely that in which the values first
appear, and a column can be marked as ordered in either case.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice, note
from twindsl.tables.cells import to_numbers

# Polars keeps the order of categories in field metadata, under keys that it does not document.
_POLARS_ENUM = (b"_PL_ENUM_VALUES2", b"_PL_ENUM_VALUES")
# Polars 1.10 and older mark an Enum without listing its values.
_POLARS_UNLISTED_ENUM = (b"POLARS.CATEGORICAL_TYPE", b"ENUM")
_POLARS_UNORDERED = b"_PL_CATEGORICAL"


def from_arrow(
    column: Any, field: Any, declared: bool, kept: bool = True
) -> tuple[pd.Series, list[Notice]]:
    """A chunked column, and notes. `declared` and `kept` are those of `_from_dictionary`."""
    import pyarrow

    if pyarrow.types.is_dictionary(column.type):
        return _from_dictionary(column, field, declared, kept)
    if pyarrow.types.is_integer(column.type) and column.null_count:
        return column.to_pandas(types_mapper=pd.ArrowDtype), []  # Floats might not be exact.
    return column.to_pandas(date_as_object=False), []


def declared_categories(schema: Any) -> Collection[str]:
    """The columns that were categorical in the pandas or R table that this one was made from."""
    import pyarrow

    if b"r" in (schema.metadata or {}):
        return {field.name for field in schema if pyarrow.types.is_dictionary(field.type)}
    columns = (schema.pandas_metadata or {}).get("columns", [])
    return {
        column.get("field_name", column["name"])
        for column in columns
        if column["pandas_type"] == "categorical"
    }


def range_indexes(schema: Any) -> dict[str, range]:
    """pandas stores a named index of evenly spaced numbers by its ends, and not as a column."""
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    return {
        str(each["name"]): range(each["start"], each["stop"], each["step"])
        for each in indexes
        if isinstance(each, dict) and each["name"] not in (None, *schema.names)
    }


def _from_dictionary(
    column: Any, field: Any, declared: bool, kept: bool
) -> tuple[pd.Series, list[Notice]]:
    """A chunked column of dictionaries as a categorical one, and notes.

    declared: whether the table says that it comes from a factor or its like.
    kept: whether the dictionaries are known to be those that the writer was given.
    """
    chunks = [chunk for chunk in column.chunks if len(chunk)]
    values = pd.Series(np.concatenate([_decoded(chunk) for chunk in chunks]), dtype=object)
    marks = field.metadata or {}
    listed = _enum_order(marks)
    if listed and values.dropna().isin(listed).all():
        return _categorical(values, listed, ordered=True), []
    if any(key.startswith(_POLARS_UNORDERED) for key in marks):
        return in_plain_order(values), []

    ordered = column.type.ordered or _POLARS_UNLISTED_ENUM in marks.items()
    declared = declared or ordered
    first, *others = [chunk.dictionary for chunk in chunks]
    order = pd.Index(first.to_pandas(date_as_object=False)).dropna().unique()
    if all(first.equals(other) for other in others):
        by_appearance = order.tolist() == values.dropna().unique().tolist()
        if (declared and kept) or not by_appearance:
            return _categorical(values, order, ordered), []
    result = in_plain_order(values)
    changed = result.cat.categories.tolist() != order.tolist()
    return result, [note("categories_sorted", column=field.name)] if declared or changed else []


def in_plain_order(values: pd.Series) -> pd.Series:
    """Unordered categories: numbers by size, and words by the alphabet."""
    if isinstance(values.dtype, pd.ArrowDtype):
        values = values.astype(object)
    distinct = pd.Series(values.dropna().unique()).infer_objects()
    numbers = to_numbers(distinct, ".")
    keys = distinct.astype(str).str.casefold() if np.isnan(numbers).any() else numbers
    return _categorical(values, distinct.iloc[np.argsort(np.asarray(keys), kind="stable")], False)


def _decoded(chunk: Any) -> np.ndarray:
    entries = chunk.dictionary.to_pandas(date_as_object=False).to_numpy(dtype=object)
    codes = chunk.indices.cast("int64").fill_null(-1).to_numpy()
    return np.append(entries, np.array([None]))[codes]


def _categorical(values: pd.Series, order: Any, ordered: bool) -> pd.Series:
    categories = pd.Index(order)
    return pd.Series(pd.Categorical.from_codes(categories.get_indexer(values), categories, ordered))


def _enum_order(marks: Mapping[bytes, bytes]) -> list[str]:
    """Polars lists an Enum's values, each after its length in bytes: `4;none4;mild`."""
    listed = next((marks[key] for key in _POLARS_ENUM if key in marks), b"")
    order = []
    while listed:
        length, _, rest = listed.partition(b";")
        order.append(rest[: int(length)].decode())
        listed = rest[int(length) :]
    return order
