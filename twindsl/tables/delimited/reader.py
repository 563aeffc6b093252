"""Reading CSV and its relatives."""

from dataclasses import replace

import pandas as pd

from twindsl.common.notices import note
from twindsl.tables.cells import tidy, typed
from twindsl.tables.decimals import decimal_notes, proven_marks, settle_decimal
from twindsl.tables.delimited.encoding import to_utf8
from twindsl.tables.delimited.layout import Layout, find_layout
from twindsl.tables.delimited.parse import parse_columns
from twindsl.tables.delimited.records import scan
from twindsl.tables.delimited.shape import align, refuse_second_header
from twindsl.tables.header import Wanted, choose_columns, named
from twindsl.tables.messages import damage_reported, passed_over
from twindsl.tables.options import ReadOptions
from twindsl.tables.source import Source
from twindsl.tables.table import Table


def read_text(source: Source, options: ReadOptions, wanted: Wanted) -> Table:
    """Read separated text, detecting what `options` leave open."""
    name = source.name
    data, notes = to_utf8(source.read(), options.encoding, name)
    layout = find_layout(data, options, wanted, name)
    notes += layout.notes
    data = data[layout.start :]
    if data and not data.endswith(b"\n"):
        data += b"\n"
        notes.append(note("no_line_end"))
    records = scan(data, layout.separator, layout.header_line + 1, len(layout.names), name)
    del data
    names, shape_notes = align(layout, records, name)
    notes += shape_notes + passed_over(records.empty, "empty row")
    chosen = choose_columns(names, wanted, name)

    decimal = options.decimal or _evident_decimal(layout)
    with damage_reported(name, "a text table"):
        parsed = parse_columns(records, chosen.values(), decimal)
    columns = {column: parsed[position] for column, position in chosen.items()}
    numbers = {column: cells for column, cells in columns.items() if cells.dtype.kind in "if"}
    if not numbers:  # A second header would have turned every column into text.
        refuse_second_header(layout, records, name)
    texts = {column: tidy(cells) for column, cells in columns.items() if column not in numbers}
    if options.decimal is None:
        decimal = settle_decimal(texts, numbers, {decimal} if decimal else set(), name)
        notes += decimal_notes(decimal)
    decimal = decimal or "."
    columns |= {column: typed(cells, decimal) for column, cells in texts.items()}
    frame = pd.DataFrame(columns, index=pd.Index(records.lines), copy=False)
    return Table(frame, named(names), name, tuple(notes), options=replace(options, decimal=decimal))


def _evident_decimal(layout: Layout) -> str | None:
    """The decimal mark, if the separator or the first rows leave no doubt."""
    if layout.separator == ",":
        return "."
    marks = proven_marks(cell for row in layout.sample for cell in row)
    return marks.pop() if len(marks) == 1 else None
