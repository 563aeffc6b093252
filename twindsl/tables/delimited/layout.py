"""Finding the separator and the header of a text table from its first lines."""

import csv
import io
import re
from dataclasses import dataclass
from itertools import islice

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError
from twindsl.tables.cells import is_number, is_spaced_number
from twindsl.tables.header import SAMPLE_ROWS, clean_names, find_header
from twindsl.tables.messages import no_names, passed_over
from twindsl.tables.options import ReadOptions, Wanted

# Where two separators do equally well, the first wins: it is the rarer one inside a cell.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas", " ": "spaces"}
_DECLARATION = re.compile(r'"?sep=([\t -/:-@|~^])"?[\s,;]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_MARKUP = re.compile(rb'\s*(<[?!A-Za-z]|\[\s*[\[{]|\{\s*")')
_SAMPLE_BYTES = 200_000


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out.

    names: the cells of the header, empty where a column has no name.
    header_line: the number of the header's last line.
    header: the header as it is written.
    start: the position of the first byte below the header.
    sample: the first rows below the header.
    """

    separator: str
    names: list[str]
    header_line: int
    header: bytes
    start: int
    sample: list[list[str]]
    notes: list[Notice]


def find_layout(data: bytes, options: ReadOptions, wanted: Wanted, name: str) -> Layout:
    """The layout of UTF-8 text, as far as `options` leave it open."""
    if not data or data.isspace():
        raise DataError(f"{name} is empty", "Check the step that made it.")
    if options.header_row is None and _MARKUP.match(data):
        raise DataError(f"{name} holds HTML, XML or JSON, not a table", "Save the data as CSV.")
    first = min((options.header_row or 1) - 1, len(data))
    raw = list(islice(io.BytesIO(data), first + SAMPLE_ROWS))
    lines = [line.decode() for line in _sample(raw[first:])]
    declared = _DECLARATION.fullmatch(raw[0].decode())
    if declared and options.header_row is None:
        lines[0] = "\n"
    separator = options.separator_character() or (declared[1] if declared else _separator(lines))

    rows = [split_line(line, separator) for line in lines]
    if options.header_row is not None and not (rows and any(rows[0])):
        raise no_names(name, options.header_row)
    top = 0 if options.header_row else find_header(rows, wanted, name, separator == " ")
    top, stop = _header_span(lines, top)
    written = "".join(lines[top:stop])

    notes = passed_over(first + top, "line", " above the column names")
    if options.separator is None and separator != ",":
        notes.insert(0, note("separator", name=_SEPARATORS.get(separator, f"`{separator}`")))
    names = split_line(written.replace("\n", " "), separator)
    start = sum(map(len, raw[: first + stop]))
    return Layout(separator, names, first + stop, written.encode(), start, rows[stop:], notes)


def split_line(line: str, separator: str) -> list[str]:
    """The stripped cells of one line. Runs of spaces count as one separator."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return clean_names(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))
    except csv.Error:  # A cell of more than 128 kB.
        return clean_names(line.split(separator))


def _sample(lines: list[bytes]) -> list[bytes]:
    """Fewer lines of a very wide table."""
    size = 0
    for count, line in enumerate(lines):
        size += len(line)
        if size > _SAMPLE_BYTES and count >= 40:
            return lines[:count]
    return lines


def _separator(lines: list[str]) -> str:
    """Of the signs that most lines hold, the one that sets the most numbers apart."""
    filled = [line for line in lines if line.strip(" \t\n,;|")]
    later = filled[len(filled) // 2 :][-9:]
    unquoted = [_QUOTED.sub("x", line).strip(" \n") for line in later]
    common = [sign for sign in _SEPARATORS if 2 * sum(sign in x for x in unquoted) >= len(later)]
    if not later or not common:
        return ","
    # In `breast;C50, 170` the comma sets a number apart, but the first line shows that it is text.
    first = _QUOTED.sub("x", filled[0])
    if any(
        sign != " " and {x.count(sign) for x in unquoted} == {first.count(sign)} for sign in common
    ):
        common = [sign for sign in common if sign in first]

    def numbers(sign: str) -> int:
        cells = [cell for line in later for cell in split_line(line, sign)[:200]]
        count = sum(map(is_number, cells))
        if sign in filled[0]:  # `1 234 567` must not speak for spaces against the header's sign.
            count += sum(len(cell.split()) for cell in cells if is_spaced_number(cell))
        return count

    return common[0] if len(common) == 1 else max(common, key=numbers)


def _header_span(lines: list[str], line: int) -> tuple[int, int]:
    """The lines of a header, which are several if a quoted name holds a line break."""
    start, inside = 0, False
    for i, text in enumerate(lines[: line + 20]):
        if not inside:
            start = i
        inside ^= text.count('"') % 2 == 1
        if not inside and i >= line:
            return start, i + 1
    return line, line + 1
