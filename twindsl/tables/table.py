"""A table as it was read, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from twindsl.common.notices import Notice
from twindsl.tables.options import ReadOptions

# Traits that each have their own subset would otherwise fill the memory.
_MOST_KEPT = 64


@dataclass(frozen=True)
class Common:
    """The `headers` whose columns many tables have in common, and what has been made of them."""

    headers: frozenset[str]
    _made: dict[object, dict[str, Any]] = field(default_factory=dict)

    def made(self, key: object) -> dict[str, Any]:
        """A place to keep things in, which is empty at first. The longest unused are dropped."""
        found = self._made[key] = self._made.pop(key, {})
        if len(self._made) > _MOST_KEPT:
            del self._made[next(iter(self._made))]
        return found


@dataclass(frozen=True)
class Table:
    """Columns, and what is needed to name them in messages.

    columns: those that were asked for.
    index: that of every column. It is the number by which the user finds a row: the line of a text
        file, the row of a sheet, else the position from 1.
    header: the names of all columns, read or not.
    name: what messages call the table.
    notes: what was detected or passed over.
    labels: for a column with value labels, the label of each code. The column holds the codes.
    options: what the user said, with the decimal mark filled in where it was detected.
    precisions: for a column that was stored in short floats, the binary digits that they kept.
    units: for a column of numbers whose format says so, what they count, such as `months`.
    from_1904: whether this is a workbook that counts its days from 1904.
    common: in a batch, what this trait's table shares with those of the others.
    """

    columns: Mapping[str, pd.Series]
    index: pd.Index
    header: tuple[str, ...]
    name: str
    notes: tuple[Notice, ...] = ()
    labels: Mapping[str, Mapping[float | str, str]] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)
    precisions: Mapping[str, int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    from_1904: bool = False
    common: Common | None = None

    @property
    def frame(self) -> pd.DataFrame:
        """It is made anew each time, with no copy of the cells."""
        return pd.DataFrame(dict(self.columns), index=self.index, copy=False)

    def with_frame(self, frame: pd.DataFrame) -> Self:
        return replace(self, columns=dict(frame.items()), index=frame.index)
