"""What the data stage has to tell: notes, warnings, and every problem rather than the first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from twindsl.errors import DataError, TwinDSLError, counted


class DataProblems(DataError):
    """All that was found at once. It prints as the first of `errors`."""

    errors: Sequence[TwinDSLError] = ()
    warnings: Sequence[str] = ()


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[TwinDSLError] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def fail(self, error: TwinDSLError) -> None:
        if all(error.problem != known.problem for known in self.errors):
            self.errors.append(error)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep an error of the block for later, and go on."""
        try:
            yield
        except TwinDSLError as error:
            self.fail(error)

    def raise_errors(self) -> None:
        if not self.errors:
            return
        first, *others = self.errors
        more = f"\n`twindsl check` lists {counted(len(others), 'more problem')}." if others else ""
        problems = DataProblems(first.problem, first.remedy + more, first.span)
        problems.errors, problems.warnings = tuple(self.errors), tuple(self.warnings)
        raise problems


def where(rows: np.ndarray, values: Sequence[object] | None = None, most: int = 4) -> str:
    """`3 rows (row 4: -1; row 9: -2; …)`. `values` holds the first few rows' values."""
    total = len(np.unique(rows))
    places = [f"row {row}" for row in rows[:most]]
    if values is not None:
        places = [f"{place}: {value}" for place, value in zip(places, values, strict=False)]
    return f"{counted(total, 'row')} ({'; '.join(places)}{'; …' if len(rows) > most else ''})"
