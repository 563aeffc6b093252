"""`sex(zygosity)`: each twin's sex, where only codes such as MZFF and DZOS hold it."""

import numpy as np
import pandas as pd

from twindsl.common.notices import note, phrase, where
from twindsl.errors import DataError, listing
from twindsl.families.column import Column, Level
from twindsl.families.findings import are_isolated_errors
from twindsl.families.sex_column import MOST_SPELLINGS, SEX, sex_column, sexes_in
from twindsl.families.twins import Twins
from twindsl.families.zygosity import sexes_of
from twindsl.language.declarations import Long, Wide
from twindsl.language.derived import SEXES, Derived

_LEVELS = {"F": "female", "M": "male"}


def sex_values(layout: Long | Wide, name: Derived, twins: Twins) -> pd.Series:
    """Missing for siblings, and for opposite-sex twins in a file that has no order."""
    (source,) = name.source.names()
    column, is_ordered = twins.column(source), isinstance(layout, Wide) and not layout.double
    place, levels = column.labels
    meanings = [_meaning(name, level) for level in levels]
    _require_known(name, column, meanings, is_ordered)
    # For each code, the indices among the levels of the first twin, the second, and any other.
    table = np.full((len(levels) + 1, 3), -1)
    for row, sexes in zip(table, meanings, strict=False):
        if sexes in SEXES and (is_ordered or sexes[0] == sexes[1]):
            row[:2] = [list(_LEVELS).index(letter) for letter in sexes]
    told = [
        phrase("sex_of_code", codes=own, first=_LEVELS[sexes[0]], second=_LEVELS[sexes[1]])
        for sexes in SEXES[: 4 if is_ordered else 2]
        if (own := [x.text for x, found in zip(levels, meanings, strict=True) if found == sexes])
    ]
    column.note("sex_from_codes", codes=told)
    if (table[:-1, 0] < 0).any():
        twins.findings.tell(note("sex_unordered"))
    member = np.minimum(twins.places // len(twins.table.index), 2)
    found = pd.Categorical.from_codes(
        _checked(table[place, member], name, twins), list(_LEVELS.values())
    )
    return pd.Series(found.remove_unused_categories(), twins.rows)


def _checked(coded: np.ndarray, name: Derived, twins: Twins) -> np.ndarray:
    """The indices among the levels, with -1 for the few whom a column of sex contradicts."""
    column = sex_column(twins)
    if column is None or column.spellings > MOST_SPELLINGS:
        return coded
    presumed = np.where(coded < 0, -1, 1 - coded)
    if (stated := sexes_in(column, presumed)) is None:
        return coded
    is_known = (stated >= 0) & (presumed >= 0)
    if not (differs := is_known & (stated != presumed)).any():
        return coded
    rows = where(np.unique(twins.rows[differs]))
    if not are_isolated_errors(int(differs.sum()), int(is_known.sum())):
        place, levels = twins.column(name.source.names()[0]).labels
        codes = listing(levels[i].text for i in np.unique(place[differs]))
        raise DataError(
            f"the sexes that {codes} give differ from those in "
            f"{listing(dict.fromkeys(twins.headers(SEX)))} in {rows}",
            f"Write `sex` in place of `{name}`, to use the file's own. Or give the codes their "
            f'meanings, as in `sex({name.source}, MF = "DZOS")`.',
            name.span,
        )
    twins.findings.tell(note("sex_contradicted", column=str(name.source), rows=rows))
    return np.where(differs, -1, coded)


def _meaning(name: Derived, level: Level) -> str | None:
    for sexes, codes in name.codes:
        if any(level.is_code(code.value) for code in codes):
            return sexes
    return sexes_of(level.text)


def _require_known(
    name: Derived, column: Column, meanings: list[str | None], is_ordered: bool
) -> None:
    each = list(zip(column.levels, meanings, strict=True))
    if unknown := [level.text for level, sexes in each if sexes is None]:
        raise DataError(
            f"{listing(unknown)} of `{column.name}` does not say the twins' sexes",
            f"Give every code its meaning, as in `sex({column.name}, FF = c(1, 3), MM = c(2, 4), "
            "FM = 5)`, or leave those pairs out with `subset:`.",
            name.span,
        )
    for level in (level for level, sexes in each if sexes not in SEXES and is_ordered):
        raise DataError(
            f"`{level.text}` does not say which twin of the pair is female",
            f"If it is always the first, write `sex({column.name}, FM = {level.written()})`, and "
            "if the second, `MF =`. If it varies, the file needs each twin's sex.",
            name.span,
        )
