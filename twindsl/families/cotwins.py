"""The columns that are worked out from both twins' values: `cotwin`, `between` and `within`."""

import numpy as np
import pandas as pd

from twindsl.common.notices import note
from twindsl.errors import DataError, listing
from twindsl.families import pairing, subset
from twindsl.families.derived import derived_values
from twindsl.families.kin.lineage import Lineage, read_lineage
from twindsl.families.people import People, siblings_of
from twindsl.families.sex_codes import sex_values
from twindsl.families.twins import Twins
from twindsl.families.zygosity import IDENTICAL
from twindsl.language.derived import OF_PAIRS, CotwinCovariate, Derived
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec


def derived_in_pairs(spec: TraitSpec, name: Derived, twins: Twins) -> pd.Series:
    """Any derived column. One of these three is missing without a co-twin who has the value, and
    a co-twin outside the subset counts.
    """
    if name.form == "sex":
        return sex_values(spec.pair, name, twins)
    if name.form not in OF_PAIRS:
        return derived_values(name, twins)
    is_for_contrast = isinstance(name, CotwinCovariate)
    if spec.relatives.beyond_twins and not is_for_contrast:
        raise name.error(
            f"`{name.form}` is for pairs of twins, with no other relatives",
            "Remove it, or work the column out beforehand.",
        )
    cotwin = _cotwins(spec, twins)
    is_read = np.isin(np.arange(len(cotwin)), np.append(twins.places, cotwin[twins.places]))
    values = np.full(len(cotwin) + 1, np.nan)
    values[:-1][is_read], levels = _values(name, twins.unselected().select(is_read))
    own, other = values[twins.places], values[cotwin[twins.places]]
    if is_for_contrast:
        is_twin = _twins_among_relatives(spec, twins.unselected())[1][twins.places] >= 0
        other = np.where(is_twin & (np.abs(own - other) > 0).any(), other, own)
    if name.form == "cotwin" and levels:
        places = np.nan_to_num(other, nan=-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(places, levels), twins.rows)
    return pd.Series(of_both(name.form, own, other), twins.rows)


def of_both(form: str, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    return {"cotwin": other, "between": (own + other) / 2, "within": (own - other) / 2}[form]


def twinship(spec: TraitSpec, people: People) -> np.ndarray:
    """The values of `TWINSHIP`. A twin's other relatives must be related alike to the co-twin."""
    lineage, births = _twins_among_relatives(spec, people.twins.unselected())
    is_identical, own = people.zygosity == IDENTICAL, births[people.twins.places]
    if lineage:
        is_parent = (lineage.birth[lineage.parents[lineage.parents >= 0]] >= 0).any()
        if is_parent or np.bincount(births + 1)[1:].max(initial=0) > 2:
            raise DataError(
                "some twins are parents, or triplets. What co-twins do to each other would then "
                "differ from one of their relatives to the next",
                "Take those children or triplets out of the table, or remove `cotwin`.",
            )
        is_identical = (np.bincount(lineage.genome)[lineage.genome] > 1)[people.twins.places]
    elif people.multiple.any() and spec.relatives.multiples != "drop":
        raise DataError("`cotwin` needs twins to have just one co-twin", "Write `multiples: drop`.")
    return np.where(own < 0, 0, 2 - is_identical)


def _twins_among_relatives(spec: TraitSpec, everyone: Twins) -> tuple[Lineage | None, np.ndarray]:
    """Any pedigree, and a number that co-twins share, which is -1 for others."""
    if pedigree := spec.relatives.pedigree:
        lineage = read_lineage(pedigree, None, everyone.unchecked())
        return lineage, lineage.birth[: len(everyone.places)]
    is_sibling = siblings_of(spec, everyone.unchecked())
    return None, np.where(is_sibling, -1, pairing.ids_of(spec.pair, everyone))


def _cotwins(spec: TraitSpec, twins: Twins) -> np.ndarray:
    """The index of everybody's co-twin, or -1. An id may stand on more than two rows outside the
    subset, so the pairs inside it have the last word.
    """
    everyone = _twins_among_relatives(spec, twins.unselected())[1]
    inside, cotwin = np.full((2, len(everyone)), -1)
    inside[twins.places] = everyone[twins.places]
    for numbers in (everyone, inside):
        is_paired = (np.bincount(numbers + 1)[numbers + 1] == 2) & (numbers >= 0)
        first, second = pairing.members(numbers, is_paired)
        cotwin[first], cotwin[second] = second, first
    return cotwin


def _values(name: Derived, twins: Twins) -> tuple[np.ndarray, list[str]]:
    """Numbers, or the indices among some levels."""
    source = name.source
    if not isinstance(source, Name) or twins.column(source).is_quantity():
        columns = {each: twins.column(each).measurements() for each in source.names()}
        x = subset.compute(source, columns)
        is_lost = ~np.isfinite(x) & np.isfinite(list(columns.values())).all(axis=0)
        remedy = "Shift the covariate, or declare these values in `missing:`."
        twins.column(source.names()[0]).refuse(is_lost, f"gives `{source}` no value", remedy)
        return x, []
    column = twins.column(source)
    place, levels = column.labels[0], column.level_texts()
    if name.form != "cotwin":
        if len(levels) != 2:
            raise DataError(
                f"`{name}` needs numbers or two levels, and `{source}` holds {listing(levels)}",
                "Give each level a column of 0 and 1.",
                name.span,
            )
        twins.findings.tell(note("level_as_one", column=source.text, level=levels[1]))
    return np.where(place < 0, np.nan, place), levels
