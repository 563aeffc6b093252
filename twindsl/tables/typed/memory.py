"""Taking columns from a pandas, Polars or Arrow table, without changing it."""

import sys
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from twindsl.common.notices import Notice
from twindsl.errors import DataError
from twindsl.tables.header import choose_columns, clean_names, named
from twindsl.tables.messages import no_rows
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.table import Table
from twindsl.tables.typed.arrow import declared_categories, from_arrow, range_indexes
from twindsl.tables.typed.columns import plain_columns, short_precisions

_NAME = "the data frame"
_Columns = tuple[Iterable[object], Callable[[int], pd.Series]]


def read_memory(data: Any, options: ReadOptions, wanted: Wanted) -> Table:
    """The wanted columns of a table in memory."""
    # A library that has not been imported cannot have made the table.
    polars, arrow = sys.modules.get("polars"), sys.modules.get("pyarrow")
    headings: Iterable[object]
    notes: list[Notice] = []
    if isinstance(data, pd.DataFrame):
        headings, column = _pandas_columns(data)
    elif polars and isinstance(data, polars.DataFrame):
        headings, column = data.columns, lambda i: _from_polars(data.to_series(i), polars)
    elif arrow and isinstance(data, arrow.Table | arrow.RecordBatch):
        headings, column = _arrow_columns(arrow.table(data), notes)
    else:
        problem = f"data cannot be read from a value of the type `{type(data).__name__}`"
        if polars and isinstance(data, polars.LazyFrame):
            raise DataError(problem, "Call `.collect()` on it first.")
        raise DataError(problem, "Give the path of a file, or a pandas, Polars or Arrow table.")
    names = clean_names(headings)
    columns = {name: column(i) for name, i in choose_columns(names, wanted, _NAME).items()}
    plain = plain_columns(columns, len(data), _NAME)
    precisions = short_precisions(columns)
    return Table(*plain, named(names), _NAME, tuple(notes), options=options, precisions=precisions)


def _arrow_columns(data: Any, notes: list[Notice]) -> _Columns:
    """`notes` gains those on each column that is taken."""
    if not len(data):
        raise no_rows(_NAME)
    categories = declared_categories(data.schema)
    for name, numbers in range_indexes(data.schema).items():
        # A slice of a table keeps the ends of the whole.
        data = data.append_column(name, [numbers]) if len(numbers) == len(data) else data

    def column(position: int) -> pd.Series:
        field = data.schema.field(position)
        values, found = from_arrow(data.column(position), field, field.name in categories)
        notes.extend(found)
        return values

    return data.schema.names, column


def _pandas_columns(data: pd.DataFrame) -> _Columns:
    if data.columns.nlevels > 1:
        raise DataError(
            "the data frame has more than one level of column names",
            "Give each column one name, such as `age_1` for `('age', 1)`.",
        )
    headings = data.columns.to_numpy(dtype=object).tolist()
    levels = [i for i, name in enumerate(data.index.names) if name not in (None, *headings)]

    def column(position: int) -> pd.Series:
        if position < len(levels):
            return pd.Series(data.index.get_level_values(levels[position]))
        heading = headings[position - len(levels)]
        return data[heading] if data.columns.is_unique else data.iloc[:, position - len(levels)]

    return [*(data.index.names[i] for i in levels), *headings], column


def _from_polars(column: Any, polars: Any) -> pd.Series:
    dtype = column.dtype
    if dtype == polars.Enum:
        codes = column.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, dtype.categories.to_list(), ordered=True))
    too_wide = dtype.is_integer() and str(dtype).endswith("128")
    if dtype.is_nested() or too_wide or (dtype.is_integer() and column.null_count()):
        return pd.Series(column.to_list(), dtype=object)
    if dtype == polars.Datetime:
        column = column.dt.replace_time_zone(None)
    elif dtype == polars.Date:
        column = column.cast(polars.Datetime("ms"))
    values = column.to_numpy()
    return pd.Series(values, dtype=values.dtype, copy=False)
