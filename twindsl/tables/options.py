"""What a user can say about a file, in place of what would be detected."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from twindsl.errors import DataError, listing

# Whether to read the column of a given name. None reads them all.
Wanted = Callable[[str], object] | None
# The answer for a column that is not needed, and so is no fault if its name stands twice.
IF_UNIQUE = "if unique"

_SEPARATOR_WORDS: dict[str | None, str] = {"tab": "\t", "\\t": "\t", "space": " "}
_SEPARATOR_REMEDY = 'Give `tab`, `space`, or one sign in quotes, as in `--separator ";"`.'


@dataclass(frozen=True)
class DiagnosisTable:
    """The table of diagnoses that goes with the data. `kept` caches it, so that any number of
    models and traits read it once.
    """

    source: object
    kept: dict[object, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ReadOptions:
    """Each field left at `None` is detected.

    separator: one character, or `tab` or `space`.
    decimal: `.` or `,`.
    encoding: a name that Python knows, such as `cp1252`.
    header_row: the line or spreadsheet row that holds the column names, counted from 1.
    columns: the names of the columns, in a list or with commas between. They take the place of the
        `header_row`, and without that the table has no header.
    sheet: the sheet of a workbook, or the data frame in an rda file.
    dates: how dates in text are ordered: `dmy`, `mdy`, or `excel` for spreadsheet day numbers.
    used: the names by which the header is found, if they are not those of the columns to be read.
    verbatim: the columns whose text stays text, though it looks like numbers.
    diagnoses: the table of them, if there is one.
    """

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    columns: str | Sequence[str] | None = None
    sheet: str | None = None
    dates: str | None = None
    used: Wanted = field(default=None, repr=False, compare=False)
    verbatim: Wanted = field(default=None, repr=False, compare=False)
    diagnoses: DiagnosisTable | None = field(default=None, repr=False, compare=False)

    @property
    def column_names(self) -> list[str]:
        given = self.columns.split(",") if isinstance(self.columns, str) else self.columns
        return [str(name).strip() for name in given] if isinstance(given, Iterable) else []

    def is_verbatim(self, name: str) -> bool:
        return self.verbatim is not None and bool(self.verbatim(name))

    def check(self) -> None:
        """Refuse a value that has no meaning."""
        if self.separator is not None and not _can_separate(self.separator_character()):
            raise _refusal("separator", self.separator, _SEPARATOR_REMEDY)
        if self.decimal not in (None, ".", ","):
            raise _refusal("decimal", self.decimal, "Give `.` or `,`.")
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise _refusal("encoding", self.encoding, "Give a name such as `utf-8` or `cp1252`.")
        row = self.header_row
        if row is not None and (isinstance(row, bool) or not isinstance(row, Integral) or row < 1):
            raise _refusal("header-row", row, "Give the number of a row, counted from 1.")
        if self.columns is not None and not any(self.column_names):
            raise _refusal("columns", self.columns, "Give the names in order, as in `id,zyg,y`.")
        if self.dates not in (None, "dmy", "mdy", "excel"):
            raise _refusal("dates", self.dates, "Give `dmy`, `mdy` or `excel`.")

    def separator_character(self) -> str | None:
        """The separator, with `tab` and `space` turned into the characters."""
        return _SEPARATOR_WORDS.get(self.separator, self.separator)


def _can_separate(sign: object) -> bool:
    """Whether `sign` can stand between cells without being mistaken for a piece of one."""
    if not isinstance(sign, str) or len(sign) != 1:
        return False
    return sign.isascii() and not sign.isalnum() and sign not in '"\r\n\0.+-'


def _is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _refusal(flag: str, value: object, remedy: str) -> DataError:
    return DataError(f"`--{flag}` cannot be {listing([value])}", remedy)
