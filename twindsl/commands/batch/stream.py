"""The columns of a batch. If the format allows it, one block of them is in memory at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from twindsl.common.notices import Notice
from twindsl.tables.header import choose_columns, clean_names
from twindsl.tables.options import Wanted
from twindsl.tables.read import OpenTable
from twindsl.tables.table import Table

_BLOCK_BYTES = 16 << 20


class ColumnStream:
    """`table` has all that is known of the data, but perhaps none of the wanted `headers`."""

    def __init__(self, source: OpenTable, wanted: Wanted) -> None:
        self._source = source
        self.table = self._block = source.read((lambda _: False) if source.by_column else wanted)
        self.headers: list[str] = list(self.table.columns)
        if source.by_column:
            self.headers = list(choose_columns(self.table.header, wanted, self.table.name))
        self._width = max(1, _BLOCK_BYTES // (8 * max(len(self.table.index), 1)))

    def holding(self, headers: Sequence[str], following: Iterable[Sequence[str]] = ()) -> Table:
        """A table with these columns. If they must be read, so are some of those `following`."""
        if not all(header in self._block.columns for header in headers):
            wanted = set(headers)
            for more in following:
                if len(wanted) + len(more) > self._width:
                    break
                wanted.update(more)
            self._block = self.table  # The old block is freed before the new one is read.
            self._block = self._read(wanted)
        return self._block

    def _read(self, headers: set[str]) -> Table:
        return self._source.read(headers.__contains__)

    def only(self, headers: Sequence[str]) -> Table:
        table = self.holding(headers)
        notes = (*self.table.notes, *self.notes_on(table, headers))
        return replace(table, columns={h: table.columns[h] for h in headers}, notes=notes)

    def notes_on(self, table: Table, headers: Sequence[str]) -> tuple[Notice, ...]:
        """Those that reading these columns added to the notes on the whole table."""
        added = (each for each in table.notes if each not in self.table.notes)
        return tuple(
            each for each in added if clean_names([each.facts.get("column")])[0] in headers
        )

    def columns(self, headers: Sequence[str]) -> Iterator[tuple[str, pd.Series]]:
        """Each of them in turn, read a block at a time."""
        for start in range(0, len(headers), self._width):
            some, table = headers[start : start + self._width], self.table
            if self._source.by_column:
                table = self._read(set(some))
            yield from ((header, table.columns[header]) for header in some)
