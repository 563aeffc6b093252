"""`each_row`: a table in which each row gives one fit its values."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from twindsl.errors import DataError, TwinDSLError, listing
from twindsl.families.column import fold
from twindsl.language.syntax import number_text
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table


def read_rows(source: object, slots: Sequence[str]) -> dict[str, dict[str, str]]:
    """The values of the `slots` that it has columns for, under the name of each row.

    That name is the first cell, or where those repeat, the first cell and the values.
    """
    folded = set(map(fold, slots))
    options = ReadOptions(used=lambda header: fold(header) in folded, verbatim=lambda _: True)
    try:
        table = read_table(source, options)
    except DataError as error:
        remedy = (
            f"{error.remedy} The flags for reading are not for this table: plain CSV needs none."
        )
        raise DataError(f"in `each_row`, {error.problem}", remedy) from None
    frame, headers = table.frame, {fold(header): header for header in table.columns}
    headers |= {header: header for header in table.columns}
    used = {slot: own for slot in slots if (own := headers.get(slot, headers.get(fold(slot))))}
    if not used:
        raise TwinDSLError(
            f"no column of {table.name} is a name in braces of the model",
            f"Its columns are {listing(frame.columns, 20)}. Write one where its value goes, as in "
            '`diagnosed("{codes}")`.',
        )
    cells = {
        header: [_text(table.labels.get(header, {}).get(cell, cell)) for cell in frame[header]]
        for header in dict.fromkeys([frame.columns[0], *used.values()])
    }
    names = next(iter(cells.values()))
    if not all(names) or _repeats(names):
        names = [", ".join(filter(None, row)) for row in zip(*cells.values(), strict=True)]
    if not all(names) or _repeats(names):
        rows = [row for row, name in zip(frame.index, names, strict=True) if not name]
        problem = f"row {rows[0]} is blank" if rows else f"{listing(_repeats(names))} stands twice"
        raise TwinDSLError(
            f"in {table.name}, {problem}", "Give each fit one row, with its name first."
        )
    return {
        name: {slot: cells[header][i] for slot, header in used.items()}
        for i, name in enumerate(names)
    }


def _text(cell: object) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, pd.Timestamp):
        return cell.date().isoformat()
    return number_text(cell) if isinstance(cell, float) else str(cell).strip()


def _repeats(names: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]
