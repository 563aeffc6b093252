"""The result of the data stage."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class Pairs:
    """Arrays with the pairs along their last axis, and the two twins along the first.

    A single twin is not `whole`, and its values stand in both places. A pair stands for `count`
    identical ones, each with the sampling weight `weight`. `rows` are the user's row numbers.
    """

    dizygotic: np.ndarray
    opposite_sex: np.ndarray
    whole: np.ndarray
    count: np.ndarray
    weight: np.ndarray
    rows: np.ndarray
    outcome: Mapping[str, np.ndarray]
    covariates: Mapping[Name, Variable]

    def __len__(self) -> int:
        return len(self.whole)

    @property
    def mass(self) -> np.ndarray:
        """How many pairs of the population each stands for, before censoring."""
        return self.count * self.weight

    @property
    def present(self) -> np.ndarray:
        return np.stack([np.ones_like(self.whole), self.whole])

    def take(self, places: np.ndarray) -> Pairs:
        def pick(values: np.ndarray) -> np.ndarray:
            return values.take(places, axis=-1)

        return Pairs(
            pick(self.dizygotic),
            pick(self.opposite_sex),
            pick(self.whole),
            pick(self.count),
            pick(self.weight),
            pick(self.rows),
            {key: pick(values) for key, values in self.outcome.items()},
            {name: replace(v, values=pick(v.values)) for name, v in self.covariates.items()},
        )

    def with_covariates(self, values: Mapping[Name, float]) -> Pairs:
        changed = {
            name: replace(self.covariates[name], values=np.full((2, len(self)), value))
            for name, value in values.items()
        }
        return replace(self, covariates={**self.covariates, **changed})

    def twin_contents(self) -> list[np.ndarray]:
        return [*self.outcome.values(), *(v.values for v in self.covariates.values())]

    def content_keys(self) -> list[np.ndarray]:
        """Columns that are equal for pairs of equal content, whichever twin comes first."""
        contents = self.twin_contents()
        swap = np.zeros(len(self), dtype=bool)
        for first, second in reversed(contents):
            swap = np.where(first == second, swap, first > second)
        ordered = [twin for both in contents for twin in np.where(swap, both[::-1], both)]
        return [self.dizygotic, self.whole, self.count, self.weight, *ordered]


@dataclass(frozen=True)
class Account:
    """What became of the table's rows."""

    source: str
    rows: int
    left_out: Mapping[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
