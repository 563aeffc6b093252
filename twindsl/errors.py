"""The errors that a user can cause, and the places in model text that they point at."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_WIDEST_EXCERPT = 100


@dataclass(frozen=True)
class Span:
    """A stretch of one line of model text. `line` counts from 1, `start` and `stop` from 0."""

    source: str
    line: int
    start: int
    stop: int
    text: str

    def excerpt(self) -> str:
        """The line, with carets under the stretch."""
        left = 0 if self.start < _WIDEST_EXCERPT - 20 else self.start - _WIDEST_EXCERPT // 2
        shown = self.text[left : left + _WIDEST_EXCERPT]
        shown = "".join(char if char.isprintable() else " " for char in shown)
        width = max(1, min(self.stop - left, len(shown)) - (self.start - left))
        return f"    {shown.rstrip()}\n    {' ' * (self.start - left)}{'^' * width}"


class TwinDSLError(Exception):
    """Something is wrong with the model, the data or the options.

    Attributes
    ----------
    problem
        What is wrong.
    remedy
        What to try.
    span
        Where in the model text, if it lies there: its `source`, `line`, `start` and `stop`.
    exit_status
        That of the command line: 2, or 3 for an `EstimationError`.
    """

    exit_status = 2

    def __init__(self, problem: str, remedy: str = "", span: Span | None = None) -> None:
        super().__init__(problem, remedy, span)
        self.problem = problem
        self.remedy = remedy
        self.span = span

    def __str__(self) -> str:
        lines = [self.problem]
        if self.span is not None:
            place = f"{self.span.source}, line {self.span.line}"
            lines = [f"{place}: {self.problem}", self.span.excerpt()]
        return "\n".join([*lines, self.remedy] if self.remedy else lines)


class ModelError(TwinDSLError):
    """The model text cannot be read, or asks for something that has no meaning."""


class DataError(TwinDSLError):
    """The data cannot be read, or do not suit the model."""


class EstimationError(TwinDSLError):
    """The model and the data are sound, but they give no estimate that can be trusted."""

    exit_status = 3


def listing(values: Iterable[object], most: int = 8) -> str:
    """The first few values in backticks, for a message."""
    items = [str(value) for value in values]
    shown = ", ".join(f"`{_shorten(item)}`" for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def closest(word: str, choices: Sequence[str]) -> str | None:
    """The choice of which the word may be a misspelling."""
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold()[:100], by_case, n=1, cutoff=0.7)
    return by_case[close[0]] if close else None


def suggest(word: str, choices: Sequence[str], plural: str) -> str:
    """A remedy for an unknown word: the closest choice, or else all of them."""
    if close := closest(word, choices):
        return f"Did you mean `{close}`?"
    return f"The {plural} are {listing(choices, 20)}." if choices else f"There are no {plural}."


def counted(number: float, noun: str) -> str:
    """`1 pair`, `2,000 pairs`."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def _shorten(text: str) -> str:
    text = "".join(char if char.isprintable() else "?" for char in text[:41]).replace("`", "'")
    return text if len(text) <= 40 else text[:39] + "…"
