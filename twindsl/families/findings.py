"""The notes, warnings and errors that are collected while the data are checked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from twindsl.common.notices import Notice
from twindsl.errors import DataError, TwinDSLError, counted

# How rarely sound data may look as they do before they draw a warning, and before they are refused.
DOUBTFUL, BEYOND_CHANCE = 1e-3, 1e-6


def are_isolated_errors(wrong: float, people: float) -> bool:
    """Whether so few of the people have an impossible value that they can just be left out: one
    pair, or 2%. More than that point to a fault in the coding, which the others may share.
    """
    return wrong <= max(2, 0.02 * people)


class DataProblems(DataError):
    """All that was found at once. It prints as the first of `errors`."""

    errors: Sequence[TwinDSLError] = ()
    notices: Sequence[Notice] = ()


@dataclass
class Findings:
    notices: list[Notice] = field(default_factory=list)
    errors: list[TwinDSLError] = field(default_factory=list)

    def tell(self, *notices: Notice) -> None:
        for notice in notices:
            if notice not in self.notices:
                self.notices.append(notice)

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
        problems.errors, problems.notices = tuple(self.errors), tuple(self.notices)
        raise problems
