"""The column of sex, and the warning that both sexes are analysed for a disease of one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twindsl.common.notices import Notice, warning
from twindsl.errors import DataError
from twindsl.families.column import Column
from twindsl.families.dyads import Dyads
from twindsl.families.people import People
from twindsl.families.twins import Twins, wanted_headers
from twindsl.language.declarations import Long, Wide
from twindsl.language.syntax import Name
from twindsl.tables.options import IF_UNIQUE

# It is read for the checks alone, if the table has it.
SEX = Name("sex")
_MOST_SPELLINGS = 20
# A sex is all but spared if it has at most this part of the cases that its number would give it.
_SPARED = 0.05
_FEWEST_EXPECTED = 5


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


def one_sex_warnings(people: People, dyads: Dyads, predictors: Sequence[Name]) -> Iterator[Notice]:
    """If the model allows for sex, only a sex with no case at all is told of."""
    column = sex_column(people.twins.unchecked())
    if column is None or column.spellings > _MOST_SPELLINGS:
        return
    if (is_case := people.trait.cases(people.reading)) is None:
        return
    (place, levels), used = column.labels, dyads.person[dyads.counted]
    sex, count, size = place[used] + 1, people.count[used], len(levels) + 1
    number, cases = (np.bincount(sex, x, size)[1:] for x in (count, count * is_case[used]))
    expected = cases.sum() * number / max(number.sum(), 1)
    is_modelled = any(each.text.casefold() == SEX.text for each in predictors)
    is_spared = (expected >= _FEWEST_EXPECTED) & (
        cases <= (0 if is_modelled else _SPARED * expected)
    )
    if is_spared.any():
        spared, kept = int(is_spared.argmax()), levels[int(cases.argmax())].written()
        yield warning(
            "cases_of_one_sex", level=levels[spared].text, some=bool(cases[spared]), kept=kept
        )
