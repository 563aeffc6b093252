"""Reading a Parquet file, or a folder of them as one table.

pyarrow's own reader of folders takes the columns of the first file for those of all, and reads
`id=007` as 7. So each file is read alone, and the files are joined here.
"""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from twindsl.common.extras import require
from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, listing
from twindsl.tables.cells import tidy, typed
from twindsl.tables.header import choose_columns, clean_names, named
from twindsl.tables.messages import damage_reported, no_rows
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.short_floats import from_rounded
from twindsl.tables.source import Source
from twindsl.tables.table import Table
from twindsl.tables.typed.arrow import (
    declared_categories,
    from_arrow,
    in_plain_order,
    range_indexes,
)
from twindsl.tables.typed.columns import plain_columns
from twindsl.tables.typed.folder import Folder, partition_keys

_KIND = "a Parquet file"
# Spark's INT96 times would be read in nanoseconds, in which 9999-12-31 wraps round to 1816.
_TIMES = {"coerce_int96_timestamp_unit": "ms"}
_SHORT_PRECISIONS = {"halffloat": 11, "float": 24}  # The binary digits of Arrow's short floats.


@dataclass(frozen=True)
class _Piece:
    """What was read of one file.

    header: the names of all its columns, with those that its path gives.
    fields, columns, keys: the wanted ones that it stores, and those that its path gives.
    categories: the columns that were categorical before they were written.
    kept: the columns whose dictionaries are those that the writer was given.
    """

    name: str
    rows: int
    header: tuple[str, ...]
    fields: Mapping[str, Any]
    columns: Mapping[str, Any]
    keys: Mapping[str, str]
    categories: Collection[str]
    kept: Collection[str]


class Parquet:
    """A file, or a folder whose files are stacked. What they say of their columns is read once, and
    the columns themselves as often as they are asked for.
    """

    def __init__(self, source: Source | Folder, options: ReadOptions) -> None:
        require("pyarrow", "files", "reading Parquet")
        self._name, self._options = source.name, options
        if isinstance(source, Folder):
            self._files = [_File(part, partition_keys(path)) for path, part in source.parts.items()]
            self._kind, self._notes = "a folder of Parquet files", list(source.notes)
        else:
            self._files, self._kind, self._notes = [_File(source, {}, stays_open=True)], _KIND, []

    def read(self, wanted: Wanted) -> Table:
        """The wanted columns, and no others."""
        pieces = [file.read(wanted) for file in self._files]
        with damage_reported(self._name, self._kind):
            return _table(pieces, self._name, list(self._notes), self._options)


class _File:
    """`keys` are the values that its path gives. Opening a file of thousands of columns is slow, so
    it `stays_open` unless it is one of many.
    """

    def __init__(self, source: Source, keys: Mapping[str, str], stays_open: bool = False) -> None:
        self._library = require("pyarrow.parquet", "files", "reading Parquet")
        self._source, self._stamp, self._stays_open = source, source.stamp(), stays_open
        self._file: Any = None
        with damage_reported(source.name, _KIND), source.open() as stream:
            file = self._library.ParquetFile(stream, **_TIMES)
            metadata, self._schema = file.metadata, file.schema_arrow
            ranges = range_indexes(self._schema).items()
            self._ranges = {name: own for name, own in ranges if len(own) == metadata.num_rows}
            self._metadata, self._stored = metadata, [*self._schema.names, *self._ranges]
            self._categories = set(clean_names(declared_categories(self._schema)))
            # pandas stores an index that has no name under this one.
            stored = ("" if each.startswith("__index_level_") else each for each in self._stored)
            paths = clean_names(metadata.schema.column(i).path for i in range(metadata.num_columns))
        self._names, self._leaves = clean_names(stored), {path: i for i, path in enumerate(paths)}
        self._in_path = dict(zip(clean_names(keys), keys.values(), strict=True))
        self._added = [key for key in self._in_path if key not in self._names]
        self._header = named([*self._names, *self._added])

    def read(self, wanted: Wanted) -> _Piece:
        source, name = self._source, self._source.name
        chosen = {k: self._stored[i] for k, i in choose_columns(self._names, wanted, name).items()}
        if source.stamp() != self._stamp:
            problem = f"{name} has changed while it was being read"
            raise DataError(problem, "Run the command again, and leave the data as they are.")
        with damage_reported(name, _KIND):
            file = self._file or self._opened()
            self._file = file if self._stays_open else None
            stored = [column for column in chosen.values() if column not in self._ranges]
            data = file.read(columns=stored, use_threads=False)
            for column, numbers in self._ranges.items():
                data = data.append_column(column, [numbers])
            return _Piece(
                name,
                self._metadata.num_rows,
                self._header,
                fields={key: data.schema.field(column) for key, column in chosen.items()},
                columns={key: data.column(column) for key, column in chosen.items()},
                keys={k: self._in_path[k] for k in choose_columns(self._added, wanted, name)},
                categories=self._categories,
                kept=self._kept_dictionaries(chosen),
            )

    def _opened(self) -> Any:
        """It closes when nothing refers to it."""
        import pyarrow

        source = self._source
        content = (
            pyarrow.OSFile(os.fsencode(source.path or ""))
            if source.data is None
            else pyarrow.BufferReader(source.data)
        )
        return self._library.ParquetFile(content, metadata=self._metadata, **_TIMES)

    def _kept_dictionaries(self, chosen: Collection[str]) -> set[str]:
        """Arrow's own writer stores a dictionary as it is, if at all. Others build their own."""
        metadata = self._metadata
        if not (metadata.created_by or "").startswith("parquet-cpp"):
            return set()
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        return {
            name
            for name in chosen
            if (i := self._leaves.get(name)) is not None
            and all(group.column(i).has_dictionary_page for group in groups if group.num_rows)
        }


def _table(pieces: Sequence[_Piece], name: str, notes: list[Notice], options: ReadOptions) -> Table:
    pieces = [piece for piece in pieces if piece.rows]
    if not pieces:
        raise no_rows(name)
    _check_columns(pieces)
    first, rows = pieces[0], [piece.rows for piece in pieces]
    columns, precisions = {}, {}
    for key in (*first.columns, *first.keys):
        declared = key in first.categories
        if key in first.keys:
            # A path holds text, which is read as a cell of a text file is.
            cells = tidy(pd.Series([piece.keys[key] for piece in pieces], dtype=object))
            column = typed(cells, ".").repeat(rows).reset_index(drop=True)
        else:
            field, kept = first.fields[key], all(key in piece.kept for piece in pieces)
            if any(piece.fields[key].metadata != field.metadata for piece in pieces):
                field = field.remove_metadata()
            column, found = from_arrow(_joined(key, pieces), field, declared, kept)
            notes += found
            types = {str(piece.columns[key].type) for piece in pieces}
            if short := types.intersection(_SHORT_PRECISIONS):
                precisions[key] = min(_SHORT_PRECISIONS[kind] for kind in short)
        # Parquet keeps no dictionary for categories that are numbers, nor for those in a path.
        if declared and not isinstance(column.dtype, pd.CategoricalDtype):
            column = in_plain_order(column)
            notes.append(note("categories_sorted", column=key))
        columns[key] = column
    plain = plain_columns(columns, sum(rows), name)
    return Table(*plain, first.header, name, tuple(notes), options=options, precisions=precisions)


def _check_columns(pieces: Sequence[_Piece]) -> None:
    first = pieces[0]
    for piece in pieces[1:]:
        differing = (set(first.header) ^ set(piece.header)) or (set(first.keys) ^ set(piece.keys))
        if differing:
            raise DataError(
                f"{first.name} and {piece.name} are not parts of one table: only one of them "
                f"stores {listing(sorted(differing), 4)}",
                "Keep only the parts of one table in the folder, or name one data file.",
            )


def _joined(key: str, pieces: Sequence[_Piece]) -> Any:
    """One chunked column. A part in which it is all missing has no say in its type."""
    import pyarrow

    columns = [piece.columns[key] for piece in pieces]
    if len({column.type for column in columns}) == 1:
        chunks = [chunk for column in columns for chunk in column.chunks]
        return pyarrow.chunked_array(chunks, columns[0].type)
    tables = [pyarrow.table({key: _widened(column)}) for column in columns]
    try:
        return pyarrow.concat_tables(tables, promote_options="permissive").column(0)
    except pyarrow.ArrowException as error:
        places = {
            str(column.type): piece.name
            for piece, column in zip(pieces, columns, strict=True)
            if column.null_count < len(column)
        }
        types = " and ".join(f"`{kind}` in {name}" for kind, name in places.items())
        raise DataError(
            f"column {listing([key])} has types that cannot be joined: {types}",
            "Write all parts with one type for it.",
        ) from error


def _widened(column: Any) -> Any:
    """A column in a form that Arrow can join to one of another type without changing a value."""
    import pyarrow

    if column.null_count == len(column):
        return pyarrow.nulls(len(column))
    if pyarrow.types.is_dictionary(column.type):
        return column.cast(column.type.value_type)
    if pyarrow.types.is_floating(column.type):
        return pyarrow.array(from_rounded(column.to_numpy()))
    return column
