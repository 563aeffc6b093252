"""A page for the terminal."""

import re
import textwrap
from collections.abc import Iterable

from twindsl.results.document import Block, Code, Heading, Items, Paragraph, Picture, Table
from twindsl.results.numbers import printable

_WIDTH = 88


def as_text(blocks: Iterable[Block]) -> str:
    text, after_heading = "", True
    for block in blocks:
        if isinstance(block, Picture):
            continue
        lines = (printable(line).rstrip() for line in _lines(block))
        text += ("\n" if after_heading else "\n\n") + "\n".join(lines)
        after_heading = isinstance(block, Heading)
    return text[1:]


def _wrapped(text: str, first: str = "", later: str = "") -> list[str]:
    """What stands in backticks stays on one line, so that it can be copied."""
    if 0 < len(text) <= _WIDTH - len(first):
        return [first + printable(text)]
    glued = re.sub(r"`[^`]*`", lambda code: code[0].replace(" ", "\0"), printable(text))
    wrapper = textwrap.TextWrapper(_WIDTH, first, later, break_on_hyphens=False)
    wrapper.break_long_words = False
    return [line.replace("\0", " ") for line in wrapper.wrap(glued)]


def _lines(block: Heading | Paragraph | Code | Items | Table) -> list[str]:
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
    pads = [str.ljust if i < table.labels else str.rjust for i in range(len(widths))]
    cells = (zip(pads, row, widths, strict=True) for row in rows)
    return ["".join(f"  {pad(cell, width)}" for pad, cell, width in row) for row in cells]
