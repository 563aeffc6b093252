"""Reading a Parquet file, or a folder of them as one table.

pyarrow's own reader of folders takes the columns of the first file for those of all, and reads
`id=007` as 7. So each file is read alone, and the files are joined here.
"""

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
from twindsl.tables.typed.arrow import declared_categories, from_arrow, in_plain_order
from twindsl.tables.typed.columns import build_frame
from twindsl.tables.typed.folder import Folder, partition_keys

_KIND = "a Parquet file"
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


def read_parquet(source: Source | Folder, options: ReadOptions, wanted: Wanted) -> Table:
    """Read the wanted columns, and no others, from disk. A folder's files are stacked."""
    if isinstance(source, Folder):
        pieces = [_read(part, partition_keys(path), wanted) for path, part in source.parts.items()]
        kind, notes = "a folder of Parquet files", list(source.notes)
    else:
        pieces, kind, notes = [_read(source, {}, wanted)], _KIND, []
    with damage_reported(source.name, kind):
        return _table(pieces, source.name, notes, options)


def _read(source: Source, keys: Mapping[str, str], wanted: Wanted) -> _Piece:
    require("pyarrow", "files", "reading Parquet")
    parquet = require("pyarrow.parquet", "files", "reading Parquet")
    name = source.name
    with damage_reported(name, _KIND), source.open() as stream:
        file = parquet.ParquetFile(stream)
        schema = file.schema_arrow
        stored = schema.names
        # pandas stores an index that has no name under this one.
        names = clean_names("" if each.startswith("__index_level_") else each for each in stored)
        chosen = {key: stored[i] for key, i in choose_columns(names, wanted, name).items()}
        data = file.read(columns=list(chosen.values()), use_threads=False)
        in_path = dict(zip(clean_names(keys), keys.values(), strict=True))
        added = [key for key in in_path if key not in names]
        return _Piece(
            name,
            file.metadata.num_rows,
            named([*names, *added]),
            fields={key: schema.field(column) for key, column in chosen.items()},
            columns={key: data.column(column) for key, column in chosen.items()},
            keys={key: in_path[key] for key in choose_columns(added, wanted, name)},
            categories=set(clean_names(declared_categories(schema))),
            kept=_kept_dictionaries(file.metadata, chosen),
        )


def _kept_dictionaries(metadata: Any, chosen: Collection[str]) -> set[str]:
    """Arrow's own writer stores a dictionary as it is, if it stores one. Others build their own."""
    if not (metadata.created_by or "").startswith("parquet-cpp"):
        return set()
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    names = clean_names(metadata.schema.column(i).path for i in range(metadata.num_columns))
    return {
        name
        for i, name in enumerate(names)
        if name in chosen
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
    frame = build_frame(columns, sum(rows), name)
    return Table(frame, first.header, name, tuple(notes), options=options, precisions=precisions)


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
