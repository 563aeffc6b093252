"""Counting the rows of a text table and the cells of each.

pandas pads a short row in silence, and drops the end of a long one when only some columns are
read. So the cells are counted here, before it parses them.
"""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from twindsl.errors import DataError

_SPACES = re.compile(rb'("[^"\n]*")|( ) +')
_EDGES = re.compile(rb"^ | $", re.MULTILINE)


@dataclass(frozen=True)
class Records:
    """The rows below a header.

    body: their text without empty rows, ending in a line end.
    lines, widths: for each row, the line on which it starts and its number of cells.
    empty: the number of empty rows that were taken out.
    plain: whether no separator or line end stands inside quotes.
    """

    body: bytes
    separator: str
    lines: np.ndarray
    widths: np.ndarray
    empty: int
    plain: bool

    def rows(self) -> Iterator[list[str]]:
        """The cells of each row. This is slow, and only for tables that are out of shape."""
        return _reader(map(bytes.decode, io.BytesIO(self.body)), self.separator)


def scan(body: bytes, separator: str, first_line: int, columns: int, name: str) -> Records:
    """Count rows and cells in `body`, which starts on `first_line` and ends in a line end."""
    records = _scan(body, separator, first_line, columns, name)
    if separator != " " or ((records.widths == columns).all() and b"\t" not in body):
        return records
    if not body.startswith(b" ") and not any(gap in body for gap in (b"  ", b" \n", b"\n ", b"\t")):
        return records
    # Columns are lined up with runs of spaces, so two spaces in a row are not an empty cell.
    squeezed = _EDGES.sub(b"", _SPACES.sub(rb"\1\2", body.replace(b"\t", b" ")))
    return _scan(squeezed, separator, first_line, columns, name)


def _scan(body: bytes, separator: str, first_line: int, columns: int, name: str) -> Records:
    kept = f'{separator}\n"'.encode()
    outline = body.translate(None, bytes(set(range(256)) - set(kept))).replace(b'""', b"")
    if b'"' in outline:
        return _scan_quoted(body, separator, first_line, columns, name)
    ends = np.flatnonzero(np.frombuffer(outline, np.uint8) == ord("\n"))
    widths = np.diff(ends, prepend=-1)
    lines = np.arange(first_line, first_line + len(ends))

    blank = rb'(?:[ \t"%s]|\xc2\xa0)*+' % re.escape(separator.encode())
    starts = [match.start() + 1 for match in re.finditer(rb"\n(?=%s\n)" % blank, body)]
    if re.match(blank + rb"\n", body):
        starts.insert(0, 0)
    if starts:
        counts = [body.count(b"\n", a, b) for a, b in zip([0, *starts], starts, strict=False)]
        empty = np.cumsum(counts)
        lines, widths = np.delete(lines, empty), np.delete(widths, empty)
        body = _without(body, starts)
    return Records(body, separator, lines, widths, len(starts), plain=True)


def _scan_quoted(body: bytes, separator: str, first_line: int, columns: int, name: str) -> Records:
    stream = io.BytesIO(body)
    # The line after the last is swallowed by a quote that is never closed.
    reader = _reader(chain(map(bytes.decode, stream), ["end"]), separator)
    lines, widths, empty = array("q"), array("q"), []
    line, start = first_line, 0
    try:
        for row in reader:
            if start == len(body):
                break
            following, stop = first_line + reader.line_num, stream.tell()  # type: ignore[attr-defined]
            spans_lines = following > line + 1
            if spans_lines and _swallows_rows(row, body[start:stop], separator, columns):
                raise _open_quote(name, line)
            if spans_lines and stop == len(body) and row[-1].endswith("\nend"):
                raise _open_quote(name, line)
            if spans_lines or "".join(row).strip():
                lines.append(line)
                widths.append(len(row))
            else:
                empty.append(start)
            line, start = following, stop
    except csv.Error as error:
        raise _open_quote(name, line) from error
    body = _without(body, empty)
    return Records(body, separator, np.array(lines), np.array(widths), len(empty), plain=False)


def _swallows_rows(row: list[str], text: bytes, separator: str, columns: int) -> bool:
    """Whether what seems a cell with line breaks is rather whole rows between two stray quotes."""
    if separator == " ":
        return True
    lines = text.splitlines()
    whole = sum(line.count(separator.encode()) >= columns - 1 for line in lines)
    return whole >= 2 and any(cell.count(separator) >= columns - 1 for cell in row)


def _reader(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _without(body: bytes, starts: list[int]) -> bytes:
    """`body` without the lines that begin at `starts`."""
    resumed = [0, *(body.index(b"\n", start) + 1 for start in starts)]
    return b"".join(body[a:b] for a, b in zip(resumed, [*starts, len(body)], strict=True))


def _open_quote(name: str, line: int) -> DataError:
    return DataError(
        f"a quote opens on line {line} of {name} and is not closed in that row",
        "Remove or close the quote. If it is in the last row, the file may be cut short.",
    )
