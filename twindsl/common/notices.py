"""What an analysis has to tell, as a code and facts. `results/sentences` has the sentences.

The type of a fact decides whether it may leave the analyst's machine. A report that hides small
counts hides every number that is not `Public`, and no file that is written holds `RowNumbers` or
`Own` text.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from twindsl.errors import counted

if TYPE_CHECKING:
    import numpy as np

_MOST_ROWS = 4


@dataclass(frozen=True)
class Phrase:
    """A sentence or a part of one, which may be a fact of another.

    `text` is for one that comes already worded: from an error, or from a saved result.
    """

    code: str
    facts: Mapping[str, object] = field(default_factory=dict)
    text: str | None = None


@dataclass(frozen=True)
class Notice(Phrase):
    """A note or a warning. In a result of several fits, `model` and `ages` say which it is of.
    `varies` says that its facts differ between those ages, and are those of the last.
    `of_relatives` says that the pairs are not all twins: it is `relatives` in the template.
    """

    is_warning: bool = False
    model: str | None = None
    ages: tuple[float, ...] = ()
    varies: bool = False
    of_relatives: bool = False


class Public(float):
    """A number in a notice that gives no count and no person's value away."""


class Own(str):
    """Text from a cell that is one person's, or a few people's."""


@dataclass(frozen=True)
class RowNumbers:
    """How many rows of the user's table are meant, and the first few. Errors print it as it is."""

    count: int
    first: tuple[str, ...]

    def __str__(self) -> str:
        return counted(self.count, "row") + (f" ({'; '.join(self.first)})" if self.first else "")


def where(rows: np.ndarray, values: Sequence[object] | None = None) -> RowNumbers:
    """`3 rows (row 4: -1; row 9: -2; …)`. `values` holds the first few rows' values."""
    first = [f"row {row}" for row in rows[:_MOST_ROWS]]
    if values is not None:
        first = [f"{place}: {value}" for place, value in zip(first, values, strict=False)]
    more = ["…"] if len(rows) > _MOST_ROWS else []
    return RowNumbers(len(set(rows.tolist())), (*first, *more))


def phrase(code: str, /, **facts: object) -> Phrase:
    return Phrase(code, facts)


def note(code: str, /, **facts: object) -> Notice:
    return Notice(code, facts)


def warning(code: str, /, **facts: object) -> Notice:
    return Notice(code, facts, is_warning=True)


def quoted(text: str) -> Phrase:
    """The problem or the remedy of an error, for a result that goes on without that part."""
    return Phrase("error", text=text)
