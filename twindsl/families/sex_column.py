"""A table's column of sex, which is read for the checks whether or not the model names it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twindsl.errors import DataError
from twindsl.families.column import Column, fold
from twindsl.families.twins import Twins, wanted_headers
from twindsl.language.declarations import Long, Wide
from twindsl.language.syntax import Name
from twindsl.tables.options import IF_UNIQUE

SEX = Name("sex")
MOST_SPELLINGS = 20
_MALE, _FEMALE = ("m", "male", "man"), ("f", "female", "woman", "w")


def with_sex(wanted: Callable[[str], object], layout: Long | Wide) -> Callable[[str], object]:
    is_sex = wanted_headers(layout, [SEX])
    return lambda header: wanted(header) or (is_sex(header) and IF_UNIQUE)


def sex_column(twins: Twins, named: Name | None = None) -> Column | None:
    """By default any column that is called `sex`. It serves only for checks."""
    if named:
        return twins.column(named)
    with suppress(DataError):
        if twins.has(SEX) and set(twins.unchecked().headers(SEX)) <= set(twins.table.columns):
            column = twins.unchecked().column(SEX)
            return replace(column, findings=twins.findings).sharing(column.made)
    return None


def sexes_in(column: Column, presumed: np.ndarray) -> np.ndarray | None:
    """Each person's sex as 0 for male, 1 for female, or -1. Where the codes are no words, the sexes
    that are `presumed` from elsewhere show which is which. None if they do not.
    """
    place, levels = column.labels
    words = [fold(level.text) for level in levels]
    meaning = np.array([*(0 if w in _MALE else 1 if w in _FEMALE else -1 for w in words), -1])
    if (meaning < 0).all():
        held = [np.bincount(place[presumed == i] + 1, minlength=len(words) + 1)[1:] for i in (0, 1)]
        male, female = (each.argmax() if each.any() else -1 for each in held)
        if male == female:
            return None
        meaning[male], meaning[female], meaning[-1] = 0, 1, -1
    return meaning[place]
