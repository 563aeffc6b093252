"""Reading SPSS, Stata and SAS files, with their value labels and declared missing values."""

import codecs
import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twindsl.common.extras import require
from twindsl.common.notices import note
from twindsl.errors import DataError
from twindsl.tables.dates.counts import as_dates_or_times, time_unit
from twindsl.tables.header import choose_columns, clean_names, named
from twindsl.tables.messages import damage_reported, damaged
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.short_floats import from_truncated
from twindsl.tables.source import Source
from twindsl.tables.table import Table
from twindsl.tables.typed.columns import plain_columns, short_precisions

_KINDS = {
    "sav": "an SPSS file",
    "dta": "a Stata file",
    "sas7bdat": "a SAS file",
    "xport": "a SAS transport file",
}
_XPORT_RECORD = 80
_SAS = ("sas7bdat", "xport")
_SAS_PRECISIONS = {3: 13, 4: 21, 5: 29, 6: 37, 7: 45}  # The binary digits of each short length.


def read_statistical(source: Source, options: ReadOptions, wanted: Wanted) -> Table:
    """Read the codes of the wanted columns. Declared missing values become NA."""
    name, kind = source.name, _KINDS[source.format]
    library = require("pyreadstat", "files", f"reading {kind}")
    without_warnings = warnings.catch_warnings(action="ignore")
    with source.on_disk() as path, damage_reported(name, kind), without_warnings:
        if source.head.startswith(b"<stata_dta>") and b"</stata_dta>" not in _tail(path):
            raise damaged(name, kind)
        reader = getattr(library, f"read_{source.format}")
        read = partial(_read, reader, path, options.encoding, name)
        _, described = read(metadataonly=True)
        stored = described.column_names
        names = clean_names(stored)
        chosen = {key: stored[i] for key, i in choose_columns(names, wanted, name).items()}
        # With `user_missing`, SPSS's declared values are returned, so that they can be counted.
        more = {"user_missing": True} if source.format == "sav" else {}
        used = list(chosen.values()) or stored[:1]
        # The library knows only some formats of dates, so it is left to convert none.
        data, meta = read(usecols=used, disable_datetime_conversion=True, **more)
        if source.format == "xport":
            _check_transport(source, sum(described.variable_storage_width.values()))
    label_sets, notes = dict(meta.value_labels), []
    if catalog := _catalog(source):
        with damage_reported(catalog.name, "a SAS catalog"):
            _, listed = _read(library.read_sas7bcat, catalog, options.encoding, catalog.name)
        label_sets |= listed.value_labels
        notes.append(note("labels_from_catalog", catalog=catalog.name))

    columns, labels, precisions, units = {}, {}, {}, {}
    for key, variable in chosen.items():
        column, ranges = data[variable], meta.missing_ranges.get(variable, [])
        stored_as = meta.readstat_variable_types[variable]
        is_text = stored_as == "string"
        declared = _is_declared(column.dropna(), ranges).reindex(column.index, fill_value=False)
        gaps = declared | (column == "") if is_text else declared
        if gaps.any():
            column = column.mask(gaps)
        if count := int(declared.sum()):
            notes.append(note("declared_missing", column=key, count=count))

        width = described.variable_storage_width[variable]
        if stored_as == "float":
            column = column.astype(np.float32)
        elif not is_text and source.format in _SAS and width in _SAS_PRECISIONS:
            precisions[key] = _SAS_PRECISIONS[width]
            column = pd.Series(from_truncated(column.to_numpy(dtype=float), precisions[key]))
        display = meta.original_variable_types[variable] or ""
        if not is_text and (unit := time_unit(column, display, source.format)):
            if unit.is_date_or_time:
                column = as_dates_or_times(column, unit)
                precisions.pop(key, None)
            else:
                units[key] = unit.name
        columns[key] = column

        label_set = meta.variable_to_label.get(variable)
        found = label_sets.get(label_set, {})
        if label_set and not found and source.format == "dta":
            notes.append(note("labels_absent", column=key))
        if found := _labels(found, is_text, ranges):
            labels[key] = found
    plain = plain_columns(columns, len(data), name)
    precisions |= short_precisions(columns)
    return Table(*plain, named(names), name, tuple(notes), labels, options, precisions, units)


def _read(reader: Any, path: Path, encoding: str | None, name: str, **more: Any) -> Any:
    if encoding is not None:
        # The library recodes with iconv, which knows some encodings by other names than Python.
        encoding = codecs.lookup(encoding).name.replace("iso8859", "iso-8859")
        encoding = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(encoding, encoding)
    try:
        return reader(str(path), encoding=encoding, **more)
    except Exception as error:
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise DataError(
                f"the text in {name} is not in the encoding that was expected",
                "Name the encoding with `--encoding`, such as `cp1252` or `utf-8`.",
            ) from error
        raise


def _tail(path: Path) -> bytes:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 64))
        return stream.read()


def _check_transport(source: Source, row_size: int) -> None:
    """A transport file states no count of rows, so the library reads any length in silence."""
    data = source.read()
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError(
            f"{source.name} holds more than one SAS data set", "Export each to a file of its own."
        )
    start = data.index(b"HEADER RECORD*******OBS") + _XPORT_RECORD
    left_over = data[len(data) - (len(data) - start) % row_size :]
    if len(data) % _XPORT_RECORD or left_over.strip(b" "):
        raise damaged(source.name, _KINDS["xport"])


def _catalog(source: Source) -> Path | None:
    """SAS keeps value labels in a file of their own, beside the data."""
    if source.format != "sas7bdat" or source.path is None:
        return None
    choices = (source.path.with_suffix(".sas7bcat"), source.path.with_name("formats.sas7bcat"))
    return next((path for path in choices if path.is_file()), None)


def _is_declared(column: pd.Series, ranges: list[dict[str, Any]]) -> pd.Series:
    """Which values the file declares as missing."""
    declared = pd.Series(False, index=column.index)
    for bounds in ranges:
        low, high = bounds["lo"], bounds["hi"]
        declared |= column == low if low == high else column.between(low, high)
    return declared


def _labels(
    found: dict[Any, str], is_text: bool, ranges: list[dict[str, Any]]
) -> dict[float | str, str]:
    """The labels of real values. In a column of numbers, a letter names a kind of missing."""
    codes = [code for code in found if isinstance(code, str) == is_text]
    declared = _is_declared(pd.Series(codes, dtype=object), ranges) if codes else []
    kept = (code for code, missing in zip(codes, declared, strict=True) if not missing)
    return {code if is_text else float(code): found[code] for code in kept}
