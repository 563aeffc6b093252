"""A page as a list of blocks, which every output format renders. All content is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str
    minor: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Items:
    items: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are words, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


@dataclass(frozen=True)
class Picture:
    """A plot, which formats without pictures pass over."""

    svg: bytes
    caption: str


Block = Heading | Paragraph | Code | Items | Table | Picture
