"""Reading CSV and its relatives: each row's cells are matched to the column names, then typed."""

import re
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, counted
from twindsl.tables.cells import proven_marks, settle_decimal, tidy, typed
from twindsl.tables.delimited import plink
from twindsl.tables.delimited.layout import Layout, find_layout
from twindsl.tables.delimited.lines import as_lines
from twindsl.tables.delimited.parse import parse_columns
from twindsl.tables.delimited.records import Records, scan
from twindsl.tables.header import choose_columns, extent, named
from twindsl.tables.messages import damage_reported, no_rows, passed_over, places
from twindsl.tables.options import ReadOptions, Wanted
from twindsl.tables.source import Source
from twindsl.tables.table import Table

_ROW_NAMES = note("row_names")


def read_text(source: Source, options: ReadOptions, wanted: Wanted) -> Table:
    """Read separated text, detecting what `options` leave open."""
    name = source.name
    data, notes = as_lines(source.read(), options.encoding, name)
    stated = plink.with_names(options, data[:1000].decode(errors="ignore").split("\n")[0], name)
    layout = find_layout(data, stated, options.used or wanted, name)
    notes += layout.notes
    data = data[layout.start :]
    if data and not data.endswith(b"\n"):
        data += b"\n"
        notes.append(note("no_line_end"))
    records = scan(data, layout.separator, layout.header_line + 1, len(layout.names), name)
    del data
    names, shape_notes = _align(layout, records, name)
    notes += shape_notes + passed_over(records.empty, "empty row")
    chosen = choose_columns(names, wanted, name)

    decimal = options.decimal or _evident_decimal(layout)
    verbatim = {column: at for column, at in chosen.items() if options.is_verbatim(column)}
    with damage_reported(name, "a text table"):
        parsed = parse_columns(records, chosen.values(), decimal, verbatim.values())
    columns = {column: parsed[position] for column, position in chosen.items()}
    numbers = {column: cells for column, cells in columns.items() if cells.dtype.kind in "if"}
    if layout.header and not numbers:  # A second header would have turned every column into text.
        _refuse_second_header(layout, records, name)
    texts = {column: tidy(cells) for column, cells in columns.items() if column not in numbers}
    columns |= {column: texts.pop(column) for column in verbatim}
    decimal = options.decimal or settle_decimal(texts, numbers, decimal, name)
    if options.decimal is None and decimal == ",":
        notes.append(note("decimal_comma"))
    columns |= {column: typed(cells, decimal) for column, cells in texts.items()}
    blanked, told = plink.without_missing_codes(columns, names, name)
    index, options = pd.Index(records.lines), replace(options, decimal=decimal)
    return Table(columns | blanked, index, named(names), name, (*notes, *told), options=options)


def _evident_decimal(layout: Layout) -> str | None:
    """The decimal mark, if the separator or the first rows leave no doubt."""
    if layout.separator == ",":
        return "."
    marks = proven_marks(cell for row in layout.sample for cell in row)
    return marks.pop() if len(marks) == 1 else None


def _align(layout: Layout, records: Records, name: str) -> tuple[list[str], list[Notice]]:
    """The name of each cell of a row, and notes. Refuses rows that do not match the header."""
    if not len(records.lines):
        raise no_rows(name)
    widths, count = records.widths, extent(layout.names)
    names = layout.names[:count]
    notes = _unnamed_notes(names)
    if widths.max() > count:
        notes.append(note("trailing_separators"))
    if (widths == count).all() and count == len(layout.names):
        return names, notes
    if (widths < count).any():
        raise _misfit(records, widths < count, count, name)

    spare = records.separator.encode() * int(widths[0] - count) + b"\n"
    if records.plain and (widths == widths[0]).all() and records.body.count(spare) == len(widths):
        return names, notes

    # For each row: whether its last named cell is filled, and whether a later one is.
    ends = ((bool(r[count - 1].strip()), bool("".join(r[count:]).strip())) for r in records.rows())
    filled = np.fromiter(chain.from_iterable(ends), dtype=bool)
    complete, overflow = filled[::2], filled[1::2]
    if (widths == count + 1).all() and count == len(layout.names):
        if overflow.any() and layout.header and _has_row_names(layout, records):
            return ["", *names], [_ROW_NAMES]
    elif (widths == len(layout.names)).all():
        return layout.names, _unnamed_notes(layout.names if overflow.any() else names)
    if overflow.any():
        raise _misfit(records, overflow, count, name)
    if widths.min() != widths.max() and not complete.all():
        # The last column may be empty, so a spare separator may as well have split a cell.
        usual = int(np.bincount(widths).argmax())
        raise _misfit(records, widths != usual, usual, name)
    return names, notes


def _unnamed_notes(names: list[str]) -> list[Notice]:
    """Notes on the columns that have no name."""
    first = [_ROW_NAMES] if names and not names[0] else []
    return first + passed_over(names[1:].count(""), "column", " without a name")


def _has_row_names(layout: Layout, records: Records) -> bool:
    """Whether the first cells are the row names that R's `write.table` gives no heading."""
    cells = [row[0] for row in records.rows()]
    if len(set(cells)) < len(cells):
        return False
    quoted = records.body.startswith(b'"') and layout.header.startswith(b'"')
    numbered = all(cell.isdigit() for cell in cells)
    if records.separator != ",":
        return quoted or numbered
    # A column of decimal commas also gives each row one cell more than the header.
    points = "." in proven_marks(cell for row in layout.sample for cell in row)
    return (quoted and numbered) or (points and (quoted or numbered))


def _refuse_second_header(layout: Layout, records: Records, name: str) -> None:
    """Refuse files that were joined end to end, each with its header."""
    again = re.search(rb"\n(?:\xef\xbb\xbf)?%s" % re.escape(layout.header[:2000]), records.body)
    if again and records.plain:
        line = records.lines[records.body.count(b"\n", 0, again.start() + 1)]
        raise DataError(
            f"the column names stand again on line {line} of {name}",
            "If files were joined, keep the column names of the first only.",
        )


def _misfit(records: Records, wrong: np.ndarray, count: int, name: str) -> DataError:
    lines, width = records.lines[wrong], int(records.widths[wrong][0])
    found = f"{counted(width, 'cell')} where {count} are expected"
    if width < count and len(lines) == 1 and wrong[-1]:
        return DataError(
            f"the last row of {name}, line {lines[0]}, has too few cells: {found}",
            "If the file is cut short, copy or export it again. If it is a remark, remove it.",
        )
    if width > count and records.separator == " ":
        remedy = "Put quotes round any cell that holds a space, such as the number `5 743`."
    elif width > count:
        remedy = "Put quotes round any cell that holds the separator, such as a decimal comma."
    elif records.separator == " ":
        remedy = "Write `NA` for missing values, and put quotes round names that hold a space."
    else:
        remedy = "Give each row a cell for every column, and remove lines that are not data."
    return DataError(
        f"{name} has too {'few' if width < count else 'many'} cells on "
        f"{places(lines.tolist(), 'line')}: line {lines[0]} has {found}",
        f"{remedy} If the layout was misjudged, give `--separator` or `--header-row`.",
    )
