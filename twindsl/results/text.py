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


def _wrapped(text: str, mark: str) -> list[str]:
    """What stands in backticks stays on one line, so that it can be copied."""
    glued = re.sub(r"`[^`]*`", lambda code: code[0].replace(" ", "\0"), printable(text))
    lines = textwrap.wrap(
        glued,
        _WIDTH,
        initial_indent=mark,
        subsequent_indent=" " * len(mark),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _lines(block: Heading | Paragraph | Code | Items | Table) -> list[str]:
    if isinstance(block, Heading):
        return [block.text]
    if isinstance(block, Paragraph):
        return _wrapped(block.text, "  ")
    if isinstance(block, Code):
        return [f"  {line}" for line in block.text.splitlines()]
    if isinstance(block, Items):
        mark = "  ! " if block.warning else "  - "
        return [line for item in block.items for line in _wrapped(item, mark)]
    return _table(block)


def _table(table: Table) -> list[str]:
    rows = [table.header, *table.rows]
    line = "".join(
        f"  {{:{'<' if i < table.labels else '>'}{max(map(len, column))}}}"
        for i, column in enumerate(zip(*rows, strict=True))
    )
    return [line.format(*row) for row in rows]
