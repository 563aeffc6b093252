"""Reading R's rds and rda files.

`rdata` parses the file into a tree of inert objects. Columns are taken from that tree, since its
own conversion drops the classes of dates, 64-bit integers and labelled vectors.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from twindsl.common.extras import require
from twindsl.common.notices import note
from twindsl.errors import DataError, listing
from twindsl.tables.header import choose_columns, clean_names, named
from twindsl.tables.messages import damage_reported
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.source import Source, choose_table
from twindsl.tables.table import Table
from twindsl.tables.typed.columns import plain_columns

_PLAIN = ("LGL", "INT", "REAL", "STR")
_LATIN1, _UTF8 = 1 << 2, 1 << 3  # R's flags on a string.
_KINDS = {"VEC": "a list", "CLO": "a function"} | dict.fromkeys(_PLAIN, "a vector")
# What the parser says of the types that R writes and it does not know. Other numbers mean damage.
_UNPARSED = re.compile(r"^(247|248|250|252) is not a valid RObjectType|(RAW|WEAKREF) not implem")
_DIGITS = 15  # As `as.character` writes.


def read_r(source: Source, options: ReadOptions, wanted: Wanted) -> Table:
    """Read the data frame of an rds file, or one of those in an rda file."""
    name, notes = source.name, []
    with damage_reported(name, "an R data file"), warnings.catch_warnings(action="ignore"):
        is_rda = source.head.startswith(b"RD")
        parsed = _parse(source, is_rda)
        encoding = options.encoding or parsed.extra.encoding or "utf-8"
        root = parsed.object
        if is_rda:
            objects = dict(_pairs(root))
            frames = {key: node for key, node in objects.items() if _is_frame(node)}
            if not frames:
                raise _no_frame(objects, name, "`load` the file")
            # A data frame with no rows counts only if there is no other.
            frames = {key: node for key, node in frames.items() if _row_count(node)} or frames
            key = choose_table(list(frames), options.sheet, "data frame", name)
            root = frames[key]
            notes.append(note("frame_chosen", frame=key))
        elif not _is_frame(root):
            raise _no_frame({"x": root}, name, "read the file into `x` with `readRDS`")
        names = clean_names(_values(_attributes(root)["names"], encoding))
        columns, labels = {}, {}
        for key, position in choose_columns(names, wanted, name).items():
            node = root.value[position]
            columns[key] = _column(node, encoding, f"column {listing([key])} of {name}")
            if found := _labels(node, encoding):
                labels[key] = found
            if units := _attributes(node).get("units"):
                notes.append(note("column_unit", column=key, unit=_values(units, encoding)[0]))
        plain = plain_columns(columns, _row_count(root), name)
    return Table(*plain, named(names), name, tuple(notes), labels, options)


def _parse(source: Source, is_rda: bool) -> Any:
    parser = require("rdata.parser", "files", "reading an R data file")
    # `rdata` expands some of the vectors that R stores in short form (ALTREP) wrongly.
    expanders = {
        **parser.DEFAULT_ALTREP_MAP,
        b"deferred_string": partial(_deferred_strings, parser.RObjectType),
        b"compact_intseq": partial(_integer_sequence, parser.RObjectType),
        b"wrap_list": parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    suffix = ".rda" if is_rda else ".rds"
    try:
        return parser.parse_data(source.read(), altrep_constructor_dict=expanders, extension=suffix)
    except (ValueError, NotImplementedError, KeyError) as error:
        # The parser raises KeyError for a vector in the short form of some package.
        if not (isinstance(error, KeyError) or _UNPARSED.search(str(error))):
            raise
        opening, saving = "load", 'saveRDS(twins, "table.rds")'
        if not is_rda:  # Here the object is a part of the table, and only text leaves it behind.
            opening, saving = "readRDS", 'write.csv(twins, "table.csv", row.names = FALSE)'
        raise DataError(
            f"{source.name} holds an R object that only R can read, such as a fitted model, a "
            "function or raw bytes",
            f"In R, open it with `{opening}`, and save the table alone. "
            f"If that is called `twins`: `{saving}`.",
        ) from error


def _no_frame(objects: dict[str, Any], name: str, reading: str) -> DataError:
    """Say what the file holds, and give the R expression that is most likely to be the table."""
    held = ", ".join(f"{listing([key])} ({_kind(node)})" for key, node in list(objects.items())[:8])
    tables = [table for key, node in objects.items() for table in _tables_in(key, node)]
    remedy = "Name the file that holds the table of twins, or save that from R with `saveRDS`."
    if tables:
        remedy = f'In R, {reading}, and save the table, as in `saveRDS({tables[0]}, "table.rds")`.'
    return DataError(f"what {name} holds is not a data frame: {held or 'nothing'}", remedy)


def _kind(node: Any) -> str:
    if classes := _classes(node):
        return f"of class {listing(classes[:1])}"
    if "dim" in _attributes(node):
        return "a matrix"
    return _KINDS.get(node.info.type.name, "another object")


def _tables_in(key: str, node: Any) -> list[str]:
    """R expressions that make a data frame of a matrix, or take one from a list."""
    if _classes(node):
        return []
    whole = key if re.fullmatch(r"[A-Za-z][\w.]*", key) else f"get({key!r})"
    if "dim" in _attributes(node):
        return [f"as.data.frame({whole})"]
    if node.info.type.name != "VEC":
        return []
    frames = [f"{whole}[[{i}]]" for i, item in enumerate(node.value, 1) if _is_frame(item)]
    return frames or [f"as.data.frame({whole})"]


def _is_frame(node: Any) -> bool:
    return "data.frame" in _classes(node)


def _column(node: Any, encoding: str, where: str) -> pd.Series:
    attributes, classes = _attributes(node), _classes(node)
    is_matrix = "dim" in attributes and np.prod(attributes["dim"].value[1:]) > 1
    if node.info.type.name not in _PLAIN or is_matrix:
        remedy = "In R, turn it into columns of plain values."
        raise DataError(f"{where} is a list or a matrix", remedy)
    if "integer64" in classes:
        integers = np.asarray(node.value, dtype=np.float64).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min))
    column = _values(node, encoding)
    if "factor" in classes:
        levels = _values(attributes["levels"], encoding)
        codes = column.fillna(0).to_numpy(dtype=np.int64) - 1
        cells = np.array([*levels, None], dtype=object)[codes]
        categories = levels.dropna().unique().tolist()
        return pd.Series(pd.Categorical(cells, categories, ordered="ordered" in classes))
    if "Date" in classes or "POSIXct" in classes:
        seconds = column.astype(np.float64) * (86_400 if "Date" in classes else 1)
        times = pd.Series(seconds.where(np.isfinite(seconds)).to_numpy().astype("datetime64[s]"))
        if "tzone" in attributes and (zone := _values(attributes["tzone"], encoding)[0]):
            with suppress(KeyError, ValueError):  # A zone that is unknown here leaves UTC.
                return times.dt.tz_localize("UTC").dt.tz_convert(zone)
        return times
    gaps = _is_declared(column, node, encoding)
    return column.mask(gaps) if gaps.any() else column


def _is_declared(column: pd.Series, node: Any, encoding: str) -> pd.Series:
    """The missing values that haven carries over from SPSS."""
    attributes = _attributes(node)
    declared = pd.Series(False, index=column.index)
    if "na_values" in attributes:
        declared |= column.isin(_values(attributes["na_values"], encoding))
    if "na_range" in attributes:
        declared |= column.between(*attributes["na_range"].value)
    return declared


def _labels(node: Any, encoding: str) -> dict[float | str, str]:
    labels = _attributes(node).get("labels")
    if labels is None or "names" not in _attributes(labels):
        return {}
    codes, words = _values(labels, encoding), _values(_attributes(labels)["names"], encoding)
    real = codes.notna() & ~_is_declared(codes, node, encoding)
    pairs = zip(codes[real], words[real], strict=True)
    return {code if isinstance(code, str) else float(code): word for code, word in pairs}


def _values(node: Any, encoding: str) -> pd.Series:
    """An atomic vector, without regard to its class."""
    if node.info.type.name == "STR":
        return pd.Series([_string(item, encoding) for item in node.value], dtype=object)
    gaps, values = np.ma.getmaskarray(node.value), np.ma.getdata(node.value)
    if gaps.any() or values.dtype.kind == "f":
        # R's NA is a signalling NaN, which NumPy warns of in arithmetic.
        return pd.Series(np.where(gaps | np.isnan(values), np.nan, values))
    return pd.Series(values.astype(bool if values.dtype.kind == "b" else np.int64))


def _string(node: Any, encoding: str) -> str | None:
    if node.value is None:
        return None
    if node.info.gp & (_LATIN1 | _UTF8):
        encoding = "utf-8" if node.info.gp & _UTF8 else "cp1252"
    for attempt in (encoding, "utf-8"):
        with suppress(UnicodeError, LookupError):
            return node.value.decode(attempt)
    return node.value.decode("latin-1")


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of one of R's linked lists."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield _string(symbol.value, "utf-8") or "", node.value[0]
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_pairs(node.attributes))


def _classes(node: Any) -> list[str]:
    classes = _attributes(node).get("class")
    return [] if classes is None else _values(classes, "utf-8").tolist()


def _row_count(frame: Any) -> int:
    names = _attributes(frame)["row.names"].value
    # R stores the row names 1 to n as NA and -n.
    compact = len(names) == 2 and np.ma.is_masked(names)
    return abs(int(names[1])) if compact else len(names)


def _deferred_strings(types: Any, state: Any) -> tuple[Any, list[Any]]:
    """After `as.character`, R stores the numbers. `rdata` would write NA as the text `nan`."""
    numbers, penalty = state.value[0], int(state.value[1].value[0])
    values = np.ma.filled(numbers.value.astype(np.float64), np.nan)
    distinct, places = np.unique(values, return_inverse=True)
    if numbers.info.type == types.INT:
        texts = [None if np.isnan(number) else f"{number:.0f}" for number in distinct.tolist()]
    else:
        texts = [_as_character(number, penalty) for number in distinct.tolist()]
    letters = replace(numbers.info, type=types.CHAR, gp=0)
    encoded = (None if text is None else text.encode() for text in texts)
    strings = [replace(numbers, info=letters, value=value) for value in encoded]
    return replace(numbers.info, type=types.STR, attributes=False), [strings[i] for i in places]


def _as_character(number: float, penalty: int) -> str | None:
    """With an exponent if that is shorter by more than `penalty`, which is R's option `scipen`."""
    if np.isnan(number):
        return None
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    if abs(number) >= 10**_DIGITS:
        fixed = f"{number:.0f}"
    else:
        # Adding 0 drops the sign of -0.
        fixed = np.format_float_positional(number + 0, _DIGITS, fractional=False, trim="-")
    mantissa, exponent = f"{number:.{_DIGITS - 1}e}".split("e")
    scientific = f"{mantissa.rstrip('0').removesuffix('.')}e{exponent}"
    return scientific if len(fixed) > len(scientific) + penalty else fixed


def _integer_sequence(types: Any, state: Any) -> tuple[Any, np.ndarray]:
    """`rdata` would drop the last two numbers of a falling one, such as `10:1`."""
    length, first, step = map(int, state.value)
    return replace(state.info, type=types.INT), first + step * np.arange(length)
