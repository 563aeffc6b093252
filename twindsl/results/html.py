"""A page as HTML: a fragment for a notebook, or a whole file that needs nothing else."""

import base64
import html
import re
from collections.abc import Iterable, Sequence
from importlib import resources

from twindsl.results.document import Block, Code, Heading, Items, Paragraph, Picture, Table
from twindsl.results.numbers import printable

# The browser itself refuses every script and every request.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def as_fragment(blocks: Iterable[Block]) -> str:
    """The two further classes keep a notebook from reading dollar signs as mathematics."""
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    body = "\n".join(_element(block, i == 0) for i, block in enumerate(blocks))
    return (
        f'<div class="twindsl tex2jax_ignore mathjax_ignore">\n<style>\n{style}</style>\n'
        f"{body}\n</div>"
    )


def as_file(blocks: Sequence[Block]) -> str:
    title = next(block.text for block in blocks if isinstance(block, Heading))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{_escaped(title)}</title>\n</head>\n'
        f'<body class="twindsl-report">\n<main>\n{as_fragment(blocks)}\n</main>\n</body>\n</html>\n'
    )


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _prose(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", _escaped(text))


def _element(block: Block, first: bool) -> str:
    if isinstance(block, Heading):
        tag = "h1" if first else "h3" if block.minor else "h2"
        return f"<{tag}>{_escaped(block.text)}</{tag}>"
    if isinstance(block, Paragraph):
        return f"<p>{_prose(block.text)}</p>"
    if isinstance(block, Code):
        return "<pre>" + "\n".join(map(_escaped, block.text.splitlines())) + "</pre>"
    if isinstance(block, Items):
        items = "".join(f"<li>{_prose(item)}</li>" for item in block.items)
        return f'<ul class="warnings">{items}</ul>' if block.warning else f"<ul>{items}</ul>"
    if isinstance(block, Picture):
        source = f"data:image/svg+xml;base64,{base64.b64encode(block.svg).decode()}"
        summary = block.caption.partition(". ")[0]
        return (
            f'<figure><img src="{source}" alt="{_escaped(summary)}">'
            f"<figcaption>{_prose(block.caption)}</figcaption></figure>"
        )
    return _table(block)


def _table(table: Table) -> str:
    def cell(text: str, column: int, tag: str) -> str:
        if column < table.labels:
            return f"<{tag}>{_escaped(text)}</{tag}>"
        return f'<{tag} class="number">{_number(text) if tag == "td" else _escaped(text)}</{tag}>'

    def row(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(cell(text, i, tag) for i, text in enumerate(cells))}</tr>"

    head, body = row(table.header, "th"), "\n".join(row(cells, "td") for cells in table.rows)
    content = f"<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>"
    return f'<div class="scroll"><table>\n{content}</table></div>'


def _number(cell: str) -> str:
    """On a narrow screen a line may break before an interval, but not inside it."""
    return re.sub(r"\[.*\]", r"<span>\g<0></span>", _escaped(cell))
