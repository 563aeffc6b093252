"""Cells of text: which are missing, which are numbers, and which must stay as written.

A decimal comma is told from a decimal point, and both from a thousands separator.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from twindsl.errors import DataError
from twindsl.tables.messages import examples

MISSING = frozenset({"", "NA", ".", "NaN", "nan"})
EXACT_INTEGERS = 2**53  # From here on, a float cannot tell neighbouring integers apart.
GROUP_SPACES = " \u00a0\u2007\u2009\u202f"  # Plain, no-break, figure, thin and narrow no-break.
_SPACED_DIGITS = rf"[1-9]\d{{0,2}}(?:[{GROUP_SPACES}]\d{{3}})+"

_NUMBER = {
    mark: re.compile(rf"[-+−]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?", re.ASCII)
    for mark in ".,"
}
_SPACED = {mark: re.compile(rf"[-+−]?{_SPACED_DIGITS}(?:[{mark}]\d+)?", re.ASCII) for mark in ".,"}
_INTEGER = re.compile(r"[-+−]?\d{1,19}", re.ASCII)
_LONG_INTEGER = re.compile(r"[-+−]?\d{16,}", re.ASCII)
_CODE = re.compile(r"0\d+|\d+[eE]\d+", re.ASCII)
_FRACTION = {
    mark: re.compile(rf"(?m)^[-+−]?(?:\d*|{_SPACED_DIGITS})[{mark}]\d+(?:[eE][-+−]?\d+)?$")
    for mark in ".,"
}
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def to_numbers(values: pd.Series, decimal: str) -> np.ndarray:
    """`values` as floats, with NaN for what is missing or is not a number."""
    if values.dtype.kind in "biuf":
        return values.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    codes, distinct = pd.factorize(values)
    return np.append(distinct_numbers(np.asarray(distinct), decimal), np.nan)[codes]


def distinct_numbers(values: np.ndarray, decimal: str) -> np.ndarray:
    """`to_numbers` of values that are known not to repeat, or to be missing."""
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    return np.array([_number(value, decimal) for value in values], dtype=np.float64)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_spaced_number(cell: str) -> bool:
    """Whether `cell` has spaces between its thousands, as in `5 743`, under either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _SPACED.values())


def distinct_cells(column: pd.Series) -> list[str]:
    """The different cells of a column of text, without NA."""
    return [cell for cell in column.unique().tolist() if isinstance(cell, str)]


def tidy(column: pd.Series) -> pd.Series:
    """A column of text with its cells stripped and the missing ones set to NA."""
    distinct = distinct_cells(column)
    if MISSING.isdisjoint(distinct) and distinct == [cell.strip() for cell in distinct]:
        return column
    codes, found = pd.factorize(column)
    stripped = (cell.strip() for cell in found.tolist())
    cells = np.array([*(None if cell in MISSING else cell for cell in stripped), None], object)
    return pd.Series(cells[codes], index=column.index, dtype=object)


def typed(column: pd.Series, decimal: str) -> pd.Series:
    """A tidy column of text as numbers, if every cell is one and no two ids would merge."""
    codes, found = pd.factorize(column)
    distinct = found.tolist()
    if not all(_is_plain(cell, decimal) for cell in distinct):
        return column
    if codes.min(initial=0) >= 0 and all(map(_INTEGER.fullmatch, distinct)):
        integers = [int(cell.replace("−", "-")) for cell in distinct]
        if any(abs(integer) >= 2**63 for integer in integers):
            return column
        return pd.Series(np.array(integers, dtype=np.int64)[codes], index=column.index)
    numbers = np.array([_number(cell, decimal) for cell in distinct], dtype=np.float64)
    large = np.flatnonzero(np.abs(numbers) >= EXACT_INTEGERS)
    if np.isnan(numbers).any() or any(_LONG_INTEGER.fullmatch(distinct[i]) for i in large):
        return column
    return pd.Series(np.append(numbers, np.nan)[codes], index=column.index)


def _is_plain(cell: str, decimal: str) -> bool:
    """Whether `cell` is a number, and not a code such as `007` or `1E5`."""
    return bool(_NUMBER[decimal].fullmatch(cell)) and not _CODE.fullmatch(cell)


def _number(value: object, decimal: str) -> float:
    if isinstance(value, int | float | np.integer | np.floating | np.bool_):
        return float(value)
    cell = str(value).strip()
    if not _NUMBER[decimal].fullmatch(cell):
        if not _SPACED[decimal].fullmatch(cell):
            return np.nan
        cell = "".join(cell.split())
    number = float(cell.replace(",", ".").replace("−", "-"))
    return number if abs(number) < np.inf else np.nan


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that stand in some cell where no thousands separator could."""
    lines = "\n".join(cells)
    return {mark for mark in ".," if _proves(lines, mark)}


def settle_decimal(
    texts: Mapping[str, pd.Series], numbers: Mapping[str, pd.Series], known: str | None, table: str
) -> str:
    """The decimal mark that the columns use, or a point if they show none.

    `texts` are columns of text that have been through `tidy`. `known` is a mark that needs no more
    proof, if there is one; `numbers` are the columns that have been read with it.
    """
    seen: dict[str, str] = {}
    proven = {known}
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
        return known or "."
    if known and known not in seen:
        for name, column in numbers.items():
            if column.dtype.kind == "f" and (fractional := column % 1 > 0).any():
                written = column[fractional].iloc[:1].astype(str).str.replace(".", known)
                seen[known] = examples(name, written)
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


def _proves(lines: str, mark: str) -> bool:
    matches = _FRACTION[mark].finditer(lines) if mark in lines else ()
    return any(not _THOUSANDS.fullmatch(match[0]) for match in matches)
