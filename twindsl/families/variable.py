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
    """A covariate of both twins. With `levels`, its values are indices among them. It `is_held`
    if everybody with another value was left out without the model's asking.
    """

    name: Name
    values: np.ndarray
    levels: tuple[str, ...] | None = None
    is_held: bool = False

    def categorical(self, most: int = limits.LEVELS) -> Variable:
        """The variable with a level for each value that occurs."""
        if self.levels is None:
            used = np.unique(self.values)
        else:
            used = np.unique(self.values[self.values >= 0]).astype(np.intp)
        if len(used) > most:
            raise DataError(
                f"`{self.name.text}` has {len(used):,} different values, and at most {most} can be "
                "levels here",
                "Is it an id, or a measurement? Put its values into a few broad classes.",
                self.name.span,
            )
        if self.levels and len(used) == len(self.levels):
            return self
        levels = tuple(self.levels[code] if self.levels else number_text(code) for code in used)
        return Variable(self.name, np.searchsorted(used, self.values), levels)

    def stored(self, given: object, as_level: bool) -> float:
        """A value that the user gives, in the coding of `values`: a level's code, or a number."""
        text = number_text(given) if isinstance(given, float) else str(given)
        if as_level:
            levels = self.categorical().levels or ()
            for level, value in zip(levels, np.unique(self.values), strict=True):
                if level.casefold() == text.strip().casefold():
                    return value
            problem = f"`{self.name.text}` is never `{text}`"
            raise DataError(problem, suggest(text, levels, "levels"))
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise DataError(f"`{self.name.text}` takes a number, not `{text}`", "Give one.")
        return number
