"""A covariate, as numbers or as levels."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from twindsl.common import limits
from twindsl.errors import DataError, suggest
from twindsl.language.syntax import Name, number_text


@dataclass(frozen=True)
class Variable:
    """A covariate of both twins. With `levels`, its values are places among them."""

    name: Name
    values: np.ndarray
    levels: tuple[str, ...] | None = None

    def categorical(self, most: int = limits.LEVELS) -> Variable:
        """The variable with a level for each value that occurs."""
        if self.levels is None:
            distinct = np.unique(self.values)
            check_level_count(self.name, len(distinct), most)
            levels = tuple(map(number_text, distinct))
            return Variable(self.name, np.searchsorted(distinct, self.values), levels)
        used = np.bincount(self.values.ravel(), minlength=len(self.levels)) > 0
        check_level_count(self.name, int(used.sum()), most)
        if used.all():
            return self
        levels = tuple(level for level, kept in zip(self.levels, used, strict=True) if kept)
        return Variable(self.name, (np.cumsum(used) - 1)[self.values], levels)

    def stored(self, given: object, as_level: bool) -> float:
        """What stands in `values` for a value that the user gives."""
        text = number_text(given) if isinstance(given, float) else str(given)
        if as_level:
            levels = self.categorical().levels or ()
            for level, value in zip(levels, np.unique(self.values), strict=True):
                if level.casefold() == text.strip().casefold():
                    return value
            raise DataError(
                f"`{self.name.text}` is never `{text}`", suggest(text, levels, "levels")
            )
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise DataError(f"`{self.name.text}` takes a number, not `{text}`", "Give one.")
        return number


def check_level_count(name: Name, count: int, most: int) -> None:
    if count > most:
        raise DataError(
            f"`{name.text}` has {count:,} different values, and at most {most} can be levels here",
            "Is it an id, or a measurement? Put its values into a few broad classes.",
            name.span,
        )
