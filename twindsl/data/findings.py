"""What the data stage has to tell: notes, warnings, and every problem rather than the first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from twindsl.errors import DataError, TwinDSLError, counted


class DataProblems(DataError):
    """Several problems at once. It prints as the first; `errors` has them all."""

    errors: Sequence[TwinDSLError] = ()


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
        if len(self.errors) == 1:
            raise self.errors[0]
        if self.errors:
            first, more = self.errors[0], counted(len(self.errors) - 1, "more problem")
            remedy = f"{first.remedy}\n`twindsl check` lists {more}."
            problems = DataProblems(first.problem, remedy, first.span)
            problems.errors = tuple(self.errors)
            raise problems


def where(rows: np.ndarray, values: Sequence[object] | None = None, most: int = 4) -> str:
    """`3 rows (row 4: -1; row 9: -2; …)`. `values` holds the first few rows' values."""
    total = len(np.unique(rows))
    places = [f"row {row}" for row in rows[:most]]
    if values is not None:
        places = [f"{place}: {value}" for place, value in zip(places, values, strict=False)]
    return f"{counted(total, 'row')} ({'; '.join(places)}{'; …' if len(rows) > most else ''})"
