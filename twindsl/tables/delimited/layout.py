"""The separator and the header of a text table: those that give the names which the model uses."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError
from twindsl.tables import header
from twindsl.tables.messages import no_names, passed_over
from twindsl.tables.options import ReadOptions, Wanted

# Where two separators do equally well, the first wins: it is the rarer one inside a cell.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas", " ": "spaces"}
_DECLARATION = re.compile(rb'"?sep=([\t -/:-@|~^])"?[ \t,;]*\n', re.IGNORECASE)
_MARKUP = re.compile(rb'\s*(<[?!A-Za-z]|\[\s*[\[{]|\{\s*")')
_SAMPLE_BYTES = 500_000


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out.

    names: the cells of the header, empty where a column has no name.
    header_line: the number of the header's last line, or 0 if there is none.
    header: the header as it is written; empty if the user gave the names.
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


def find_layout(data: bytes, options: ReadOptions, used: Wanted, name: str) -> Layout:
    """The layout of UTF-8 text, as far as `options` leave it open."""
    if not data or data.isspace():
        raise DataError(f"{name} is empty", "Check the step that made it.")
    stream, given = io.BytesIO(data), options.column_names
    skipped = max((options.header_row or 0) - (not given), 0)
    start = sum(map(len, islice(stream, min(skipped, len(data)))))
    lines = stream.readlines(_SAMPLE_BYTES)[: header.SAMPLE_ROWS]
    text, declared = b"".join(lines).decode(), _DECLARATION.match(data)
    if stated := options.separator_character() or (declared and declared[1].decode()):
        signs = [stated]
    else:  # A table of one column has none.
        signs = [sign for sign in _SEPARATORS if sign in text or sign == "\t"]
    readings = {sign: _split(text, sign) for sign in signs}

    if given:
        sign = max(signs, key=lambda s: (header.fits(given, readings[s][0]), s in text))
        rows, ends = readings[sign]
        header.check_given_names(given, rows, name)
        names, first, last = given, 0, 0
    else:
        found = {
            sign: header.find_header(rows[: 1 if options.header_row else None], used)
            for sign, (rows, _) in readings.items()
        }
        sign = max(signs, key=lambda s: (*found[s][0][:2], found[s][0].words > 1))
        (rows, ends), (merit, top) = readings[sign], found[sign]
        if options.header_row and not (rows and any(rows[0])):
            raise no_names(name, options.header_row)
        if not (merit.names and merit.fits) and _MARKUP.match(data):
            raise DataError(f"{name} holds HTML, XML or JSON, not a table", "Save the data as CSV.")
        if not options.header_row:
            header.check_header(rows, top, merit, name)
        names, rows, first, last = rows[top], rows[top + 1 :], ends[top], ends[top + 1]

    notes = passed_over(skipped + first, "line", " above the column names")
    if options.separator is None and sign != "," and len(names) > 1:
        notes.insert(0, note("separator", name=_SEPARATORS.get(sign, f"`{sign}`")))
    start, written = start + sum(map(len, lines[:last])), b"".join(lines[first:last])
    return Layout(sign, names, skipped + last, written, start, rows, notes)


def _split(text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The stripped cells of each row, and the numbers of lines before and after each. Runs of
    spaces count as one separator.
    """
    lines = io.StringIO(text)
    spaced = (line.replace("\t", " ").strip(" \n") for line in lines)
    reader = csv.reader(
        spaced if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    rows, ends = [], [0]
    with suppress(csv.Error):  # Under a wrong separator, a wide row is too long for one cell.
        for row in reader:
            rows.append(header.clean_names(cell.replace("\n", " ") for cell in row))
            ends.append(reader.line_num)
    return rows, ends
