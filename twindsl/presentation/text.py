"""A page for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from twindsl.presentation.document import Block, Code, Heading, Items, Paragraph, Table

_WIDTH = 88


def as_text(blocks: Iterable[Block]) -> str:
    text, after_heading = "", True
    for block in blocks:
        text += ("\n" if after_heading else "\n\n") + "\n".join(map(_printable, _lines(block)))
        after_heading = isinstance(block, Heading)
    return text[1:]


def _printable(line: str) -> str:
    """Labels come from data, and must not steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in line).rstrip()


def _wrapped(text: str, first: str = "", later: str = "") -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _lines(block: Block) -> list[str]:
    if isinstance(block, Heading):
        return [block.text]
    if isinstance(block, Paragraph):
        return _wrapped(block.text, "  ", "  ")
    if isinstance(block, Code):
        return [f"  {line}" for line in block.text.splitlines()]
    if isinstance(block, Items):
        mark = "  ! " if block.warning else "  - "
        return [line for item in block.items for line in _wrapped(item, mark, "    ")]
    return _table(block)


def _table(table: Table) -> list[str]:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  "
        + "  ".join(
            cell.ljust(width) if i < table.labels else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
