"""The columns of an Arrow table as pandas columns."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from twindsl.common.notices import Notice
from twindsl.tables.typed.categories import from_dictionary


def from_arrow(
    column: Any, field: Any, declared: bool, kept: bool = True
) -> tuple[pd.Series, list[Notice]]:
    """A chunked column, and notes. `declared` and `kept` are those of `from_dictionary`."""
    import pyarrow

    if pyarrow.types.is_dictionary(column.type):
        return from_dictionary(column, field, declared, kept)
    if pyarrow.types.is_integer(column.type) and column.null_count:
        values = column.to_pandas(types_mapper=pd.ArrowDtype)  # Floats might not be exact.
    else:
        values = column.to_pandas(date_as_object=False)
    return values, []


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
