"""Telling a decimal comma from a decimal point, and both from a thousands separator."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError
from twindsl.tables.cells import SPACED_DIGITS, distinct_cells
from twindsl.tables.messages import examples

_FRACTION = {
    mark: re.compile(rf"^[-+−]?(?:\d*|{SPACED_DIGITS})[{mark}]\d+(?:[eE][-+−]?\d+)?$", re.MULTILINE)
    for mark in ".,"
}
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The marks that stand in some cell where no thousands separator could."""
    lines = "\n".join(cells)
    return {mark for mark in ".," if _proves(lines, mark)}


def settle_decimal(
    texts: Mapping[str, pd.Series], numbers: Mapping[str, pd.Series], known: set[str], table: str
) -> str | None:
    """The decimal mark that the columns use, or None if they show none.

    `texts` are tidy columns of text. `known` holds at most one mark, which needs no more proof;
    `numbers` are the columns that have been read with it.
    """
    seen: dict[str, str] = {}
    proven = set(known)
    for name, column in texts.items():
        lines = "\n".join(distinct_cells(column))
        for mark, fraction in _FRACTION.items():
            if mark not in lines or not fraction.search(lines):
                continue
            if mark not in seen:
                seen[mark] = examples(name, column[column.isin(fraction.findall(lines))])
            if _proves(lines, mark):
                proven.add(mark)
    if not seen:
        return next(iter(known), None)
    for mark in known - set(seen):
        for name, column in numbers.items():
            if column.dtype.kind == "f" and (fractional := column % 1 > 0).any():
                written = column[fractional].iloc[:1].astype(str).str.replace(".", mark)
                seen[mark] = examples(name, written)
                break
    if len(seen) == 2:
        raise DataError(
            f"{table} has numbers with a comma ({seen[',']}) and with a point ({seen['.']})",
            "Save the file with one decimal mark and no thousands separators. If only one "
            "kind are numbers, say which with `--decimal ,` or `--decimal .`.",
        )
    ((mark, example),) = seen.items()
    if mark not in proven:
        raise DataError(
            f"in {table}, `{mark}` may mark decimals or thousands: {example}",
            f"If it marks decimals, say `--decimal {mark}`. If it marks thousands, save the "
            "file without thousands separators.",
        )
    return mark


def decimal_notes(detected: str | None) -> list[Notice]:
    """A note on a detected decimal mark that is not the usual one."""
    return [note("decimal_comma")] if detected == "," else []


def _proves(lines: str, mark: str) -> bool:
    matches = _FRACTION[mark].finditer(lines) if mark in lines else ()
    return any(not _THOUSANDS.fullmatch(match[0]) for match in matches)
