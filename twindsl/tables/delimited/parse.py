"""Parsing counted rows with pandas, and keeping as text whatever it would convert wrongly."""

import io
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd

from twindsl.tables.cells import EXACT_INTEGERS, MISSING
from twindsl.tables.delimited.records import Records

_BLOCK = 1 << 18
# Before 3.1, pandas drops digits of a long number unless it is asked not to.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def parse_columns(
    records: Records, positions: Collection[int], decimal: str | None, verbatim: Collection[int]
) -> dict[int, pd.Series]:
    """The columns at `positions`, as numbers where that is beyond doubt and else as text.

    If `decimal` is None, only columns of integers become numbers. The `verbatim` never do.
    """
    if not positions:
        return {}
    as_text = positions if decimal == records.separator else _coded_columns(records, positions)
    columns = _parse(records, positions, {*as_text, *verbatim}, decimal)
    if doubtful := [i for i, column in columns.items() if _is_doubtful(column, decimal)]:
        columns |= _parse(records, doubtful, doubtful, decimal)
    return columns


def _parse(
    records: Records, positions: Collection[int], as_text: Collection[int], decimal: str | None
) -> dict[int, pd.Series]:
    # Columns of mixed types are read again.
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        frame = pd.read_csv(
            io.BytesIO(records.body),
            sep=records.separator,
            engine="c",
            header=None,
            index_col=False,
            usecols=sorted(positions),
            dtype=dict.fromkeys(as_text, object),
            decimal="," if decimal == "," and records.separator != "," else ".",
            na_values=sorted(MISSING),
            keep_default_na=False,
            skipinitialspace=records.separator != " ",
            skip_blank_lines=False,
            **_EXACT,
        )
    frame.index = pd.Index(records.lines)
    return {position: frame[position] for position in positions}


def _is_doubtful(column: pd.Series, decimal: str | None) -> bool:
    """Whether pandas may have changed a value in converting the column."""
    if column.dtype == np.float64:
        return decimal is None or bool((np.abs(column.to_numpy()) >= EXACT_INTEGERS).any())
    if column.dtype == object:
        return pd.api.types.infer_dtype(column, skipna=True) not in ("string", "empty")
    return column.dtype.kind in "bu"


def _coded_columns(records: Records, positions: Collection[int]) -> Collection[int]:
    """The columns in which a cell may be a code such as `007` or `1E5`."""
    body, separator = records.body, ord(records.separator)
    found: set[int] = set()
    start = 0
    while start < len(body):
        stop = body.find(b"\n", start + _BLOCK) + 1 or len(body)
        block = np.frombuffer(b"\n" + body[start:stop], np.uint8)
        start = stop
        digit = block - np.uint8(ord("0")) < 10
        before, here = block[:-2], block[1:-1]
        opens = (before <= ord('"')) | (before == separator)
        zero = opens & (here == ord("0"))
        exponent = digit[:-2] & (here | 32 == ord("e"))
        hits = np.flatnonzero((zero | exponent) & digit[2:]) + 1
        if not len(hits):
            continue
        if not records.plain:
            return positions
        separators, ends = np.flatnonzero(block == separator), np.flatnonzero(block == ord("\n"))
        line_starts = ends[np.searchsorted(ends, hits) - 1]
        columns = np.searchsorted(separators, hits) - np.searchsorted(separators, line_starts)
        found.update(np.unique(columns).tolist())
    return found.intersection(positions)
