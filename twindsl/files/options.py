"""What a user can say about a file, in place of what would be detected."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Each field left at `None` is detected.

    separator: one character, or `tab` or `space`.
    decimal: `.` or `,`.
    encoding: a name that Python knows, such as `cp1252`.
    header_row: the line or spreadsheet row that holds the column names, counted from 1.
    sheet: the sheet of a workbook, or the data frame in an rda file.
    dates: how dates in text are ordered: `dmy`, `mdy`, or `excel` for spreadsheet day numbers.
    """

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    dates: str | None = None
