"""Which twins belong together."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from twindsl.common import limits
from twindsl.errors import DataError, TwinDSLError, counted
from twindsl.families.column import ALWAYS_MISSING, Column
from twindsl.families.nobody import stands_for_none
from twindsl.families.twins import Twins
from twindsl.language.declarations import Long, Wide
from twindsl.language.syntax import Name, joined, number_text
from twindsl.language.trait import TraitSpec
from twindsl.numerics.grouping import number_rows
from twindsl.tables.short_floats import DOUBLE_BITS
from twindsl.tables.table import Table

_FAMILY_WORDS = ("fam", "ped", "house", "home", "id")
_SIBLING_WORDS = r"^(?:full.?)?(?:sibs?|siblings?|brother|sister)\d*$"


def pair_numbers(
    layout: Long | Wide,
    twins: Twins,
    whole: Callable[[], Table],
    sibling: np.ndarray,
    multiples: str | None,
) -> np.ndarray:
    """`ids_of`, once it is checked that no id has more twins than the model allows for.

    `whole` reads the table with all its columns, to explain ids that stand too often.
    """
    if isinstance(layout, Wide):
        return ids_of(layout, twins)
    for name in layout.columns:
        refuse_inexact(name, twins)
    numbers = ids_of(layout, twins)
    of_twins = np.where(sibling, -1, numbers)
    is_alone = stands_for_none(twins.column(layout.columns[-1]), numbers)
    numbers[is_alone] = of_twins[is_alone] = -1
    sizes = np.bincount(of_twins + 1)[1:]
    if sizes.max(initial=0) <= 2:
        return numbers
    cause = None
    if np.count_nonzero(sizes > (3 if multiples else 2)) > np.count_nonzero(sizes) / 20:
        with suppress(TwinDSLError):
            cause = _explain(layout, whole().frame.iloc[twins.places], of_twins)
    if multiples and not cause and sizes.max() <= limits.BIRTH:
        return numbers
    raise _crowded(layout, twins, of_twins, limits.BIRTH if multiples and not cause else 2, cause)


def ids_of(layout: Long | Wide, twins: Twins) -> np.ndarray:
    """A number that those of one pair id share, or -1 where it is missing."""
    if isinstance(layout, Wide):
        return twins.places % len(twins.table.index)
    ids = [id_numbers(twins.column(name)) for name in layout.columns]
    numbers = ids[0]
    if len(ids) > 1:
        numbers = number_rows([each + 1 for each in ids], len(numbers))[0]
        numbers[np.min(ids, axis=0) < 0] = -1
    return numbers


def members(numbers: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Two rows: the indices of each pair's usable twins. A single twin stands in both."""
    places = np.flatnonzero(usable)
    both = np.full((2, numbers.max(initial=-1) + 1), -1)
    # Where an index repeats, the last assignment holds.
    both[0, numbers[places[::-1]]], both[1, numbers[places]] = places[::-1], places
    return both[:, both[0] >= 0]


def refuse_inexact(name: Name, twins: Twins) -> None:
    """Ids that were stored in floats too short to tell them from their neighbours."""
    column = twins.column(name)
    bits = twins.table.precisions.get(twins.headers(name)[0], DOUBLE_BITS)
    if column.values.dtype.kind == "f" or bits < DOUBLE_BITS:
        column.refuse(
            (np.abs(column.values.to_numpy(dtype=float)) >= 2**bits) & ~column.missing,
            "is too large to be exact as a floating-point number",
            "Different pairs may have been given one id. Go back to the original ids, and store "
            "them as text.",
        )


def id_numbers(column: Column) -> np.ndarray:
    """Ids are compared as they stand: `007` is not `7`, and `a1` is not `A1`."""
    values = column.values
    if values.dtype.kind in "fiu":
        return np.where(column.missing, -1, pd.factorize(values)[0])
    numbers, distinct = pd.factorize(values)
    texts = pd.Series(np.asarray(distinct), dtype=object).astype(str).str.strip()
    codes = [number_text(c) if isinstance(c, float) else c for c in column.missing_codes]
    merged = pd.factorize(texts.mask(texts.isin([*ALWAYS_MISSING, *codes])))[0]
    return np.append(merged, -1)[numbers]


def unstated_families(
    spec: TraitSpec, twins: Twins, numbers: np.ndarray, whole: Callable[[], Table]
) -> DataError:
    """For a list of kin pairs with no `family:`. It names a column that looks like one of families:
    the same within each pair, and with many values that each stand in a few pairs.
    """
    line = "name the column of the families in `family:`"
    with suppress(TwinDSLError):
        frame, pairs = whole().frame.iloc[:, :100], len(np.unique(numbers))
        for header, cells in frame.iloc[twins.places % len(frame)].items():
            codes, values = pd.factorize(cells, use_na_sentinel=False)
            is_shared = len(number_rows([numbers + 1, codes], len(codes))[1]) == pairs
            is_named = any(word in str(header).casefold() for word in _FAMILY_WORDS)
            if is_named and is_shared and pairs / 20 < len(values) < pairs:
                line = f"add `family: {Name(str(header))}`"
                break
    if isinstance(spec.pair, Wide) and spec.pair.double:
        line += ", and keep one copy of each pair with `subset:` in place of `double = true`"
    return DataError(
        "a list of kin pairs needs `family:`, since the errors are too small if pairs of one "
        "family are taken as independent",
        f"If a family can have several pairs, {line}. If none has, add `family: none`.",
        spec.relatives.kinship.span if spec.relatives.kinship else None,
    )


def _crowded(
    layout: Long, twins: Twins, numbers: np.ndarray, most: int, cause: str | None
) -> DataError:
    crowded = np.flatnonzero(np.bincount(numbers + 1)[1:] > most)
    examples = []
    for number in crowded[:3]:
        places = np.flatnonzero(numbers == number)
        label = " ".join(str(twins.column(n).values.iloc[places[0]])[:40] for n in layout.columns)
        rows = ", ".join(map(str, twins.rows[places[:6]])) + (", …" if len(places) > 6 else "")
        examples.append(f"`{label}` in rows {rows}")
    remedy = (
        'If some rows are the twins\' siblings, say which, as in `siblings: role == "sib"`. For '
        "triplets add `multiples: all`, or `multiples: drop`. Remove any repeated rows."
    )
    if np.mean(np.bincount(numbers + 1)[1:][crowded] % 2) < 0.5:
        remedy += (
            " If ids restart, name all that identifies a pair, as in `pair: country + "
            f"{layout.columns[-1]}`."
        )
    return DataError(
        f"{counted(len(crowded), 'pair id')} {'stands' if len(crowded) == 1 else 'stand'} "
        f"on more than {'two' if most == 2 else most} rows: {'; '.join(examples)}",
        cause or remedy,
        layout.columns[0].span,
    )


def _explain(layout: Long, frame: pd.DataFrame, numbers: np.ndarray) -> str | None:
    """Whether the rows are entered twice, or which column the ids restart in. Neither is likely if
    some rows are called siblings.
    """
    frame, numbers = frame.iloc[:, :100][numbers >= 0], numbers[numbers >= 0]
    texts = (column for _, column in frame.iloc[:1000].items() if column.dtype.kind not in "fiubM")
    if any(column.astype(str).str.contains(_SIBLING_WORDS, case=False).any() for column in texts):
        return None
    if frame.duplicated(keep=False).mean() > 0.9:
        return (
            "The file is double-entered: its rows stand twice, which would make the errors too "
            "small by √2. Remove the copies."
        )
    restarts, is_crowded = [], np.bincount(numbers)[numbers] > 2
    for header in frame.columns:
        codes, levels = pd.factorize(frame[header], use_na_sentinel=False)
        cell, example = number_rows([numbers, codes], len(numbers))
        sizes = np.bincount(cell)
        if sizes.max() != 2 or len(levels) >= len(sizes) / 2:
            continue
        crowded = is_crowded[example]
        if _parts_pairs(sizes[crowded], levels[codes[example][crowded]]):
            restarts.append((-np.mean(sizes == 2), len(levels), header))
    if not restarts:
        return None
    name = Name(min(restarts)[2])
    return (
        f"The ids seem to restart in each `{name.text}`: write "
        f"`pair: {joined([name, *layout.columns], '+')}`. If instead the file is double-entered, "
        f"with each pair once under each `{name.text}`, keep one copy with `subset:`. If it "
        "parts twins from their siblings, use `siblings:`."
    )


def _parts_pairs(sizes: np.ndarray, values: pd.Index) -> bool:
    """Whether the parts into which a column splits the crowded ids look like pairs of twins. One
    that parts twins from siblings leaves some alone, or is blank for them.
    """
    if values.isna().any() or (values.astype(str) == "").any():
        return False
    is_pair, labels = pd.Series(sizes == 2), np.asarray(values.astype(str))
    return is_pair.mean() > 0.6 and is_pair.groupby(labels).mean().min() > 0.5
