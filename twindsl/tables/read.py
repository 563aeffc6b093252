"""The one way in for a table, whatever holds it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from twindsl.errors import DataError
from twindsl.tables.delimited.reader import read_text
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.source import open_source
from twindsl.tables.table import Table
from twindsl.tables.typed.folder import is_folder, open_folder
from twindsl.tables.typed.memory import read_memory
from twindsl.tables.typed.parquet import Parquet
from twindsl.tables.typed.r_data import read_r
from twindsl.tables.typed.statistical import read_statistical
from twindsl.tables.typed.workbook import read_workbook

_DETECT_ALL = ReadOptions()
_READERS: dict[str, Callable[[Any, ReadOptions, Wanted], Table]] = {
    "text": read_text,
    "xlsx": read_workbook,
    "r": read_r,
    **dict.fromkeys(("sav", "dta", "sas7bdat", "xport"), read_statistical),
}
_NOT_READ = {
    "xls": (
        "an old Excel workbook (.xls), or one locked with a password",
        "Save it from Excel as .xlsx without a password, or as CSV.",
    ),
    "por": (
        "an SPSS portable file (.por), which twindsl does not read",
        "Save it as .sav. In SPSS or PSPP: `IMPORT FILE='twins.por'.` and then "
        "`SAVE OUTFILE='twins.sav'.`",
    ),
    "cport": (
        "a SAS file made by PROC CPORT, which only SAS can read",
        "Unpack it in SAS with PROC CIMPORT, and name the .sas7bdat file.",
    ),
}


def read_table(source: Any, options: ReadOptions = _DETECT_ALL, wanted: Wanted = None) -> Table:
    """Read a file, a Parquet folder, `-` for standard input, or a pandas, Polars or Arrow table.

    Only the columns whose names `wanted` accepts are loaded; without it, all are.
    """
    return open_table(source, options).read(wanted)


@dataclass(frozen=True)
class OpenTable:
    """If it is stored `by_column`, reading some columns costs little beyond those, and so it can be
    read a part at a time.
    """

    read: Callable[[Wanted], Table]
    by_column: bool


def open_table(source: Any, options: ReadOptions) -> OpenTable:
    if isinstance(source, Table):
        return OpenTable(lambda _: source, by_column=False)
    options.check()
    if not isinstance(source, str | os.PathLike):
        _refuse_names(options, "the data frame")
        return OpenTable(partial(read_memory, source, options), by_column=True)
    opened = open_folder(source) if is_folder(source) else open_source(source)
    if opened.format in _NOT_READ:
        kind, remedy = _NOT_READ[opened.format]
        raise DataError(f"{opened.name} is {kind}", remedy)
    if options.sheet is not None and opened.format not in ("xlsx", "r"):
        raise DataError(f"{opened.name} has no sheets to choose from", "Leave out `--sheet`.")
    if opened.format not in ("text", "xlsx"):
        _refuse_names(options, opened.name)
    if opened.format in ("parquet", "folder"):
        return OpenTable(Parquet(opened, options).read, by_column=True)
    return OpenTable(partial(_READERS[opened.format], opened, options), by_column=False)


def _refuse_names(options: ReadOptions, name: str) -> None:
    if options.columns is not None:
        raise DataError(f"{name} has names for its columns", "Leave out `--columns`.")
