"""The one way in for a table, whatever holds it."""

import os
from collections.abc import Callable
from typing import Any

from twindsl.errors import DataError
from twindsl.tables.delimited.reader import read_text
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.source import Source, open_source
from twindsl.tables.table import Table
from twindsl.tables.typed.folder import is_folder, open_folder
from twindsl.tables.typed.memory import read_memory
from twindsl.tables.typed.parquet import read_parquet, read_parquet_folder
from twindsl.tables.typed.r_data import read_r
from twindsl.tables.typed.statistical import read_statistical
from twindsl.tables.typed.workbook import read_workbook

_DETECT_ALL = ReadOptions()
_READERS: dict[str, Callable[[Source, ReadOptions, Wanted], Table]] = {
    "text": read_text,
    "xlsx": read_workbook,
    "parquet": read_parquet,
    "sav": read_statistical,
    "dta": read_statistical,
    "sas7bdat": read_statistical,
    "xport": read_statistical,
    "r": read_r,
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
    if isinstance(source, Table):
        return source
    options.check()
    if not isinstance(source, str | os.PathLike):
        return read_memory(source, options, wanted)
    if is_folder(source):
        folder = open_folder(source)
        _refuse_sheet(folder.name, options)
        return read_parquet_folder(folder, options, wanted)
    opened = open_source(source)
    if opened.format in _NOT_READ:
        kind, remedy = _NOT_READ[opened.format]
        raise DataError(f"{opened.name} is {kind}", remedy)
    if opened.format not in ("xlsx", "r"):
        _refuse_sheet(opened.name, options)
    return _READERS[opened.format](opened, options, wanted)


def _refuse_sheet(name: str, options: ReadOptions) -> None:
    if options.sheet is not None:
        raise DataError(f"{name} has no sheets to choose from", "Leave out `--sheet`.")
