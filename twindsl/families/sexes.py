"""What a model calls sex, and the identical twins who differ in it."""

import numpy as np

from twindsl.common.notices import note, where
from twindsl.errors import DataError
from twindsl.families.column import Column
from twindsl.families.findings import are_isolated_errors
from twindsl.families.people import People
from twindsl.families.sex_column import MOST_SPELLINGS, sex_column
from twindsl.families.twins import Twins
from twindsl.families.zygosity import IDENTICAL
from twindsl.language.derived import Derived
from twindsl.language.trait import TraitSpec


def sex_of(spec: TraitSpec, twins: Twins) -> Column | None:
    """What the model calls sex, in `sex(zygosity)` or in a pedigree, or else the column `sex`."""
    coded = (x for x in spec.predictors() if isinstance(x, Derived) and x.form == "sex")
    pedigree = spec.relatives.pedigree
    column = sex_column(twins.unchecked(), next(coded, pedigree.sex if pedigree else None))
    return column if column and column.spellings <= MOST_SPELLINGS else None


def identical_of_two_sexes(spec: TraitSpec, people: People) -> np.ndarray:
    """Either their sex or their zygosity is wrong. Many of them are an error. A pedigree has a
    check of its own.
    """
    twins, kinship = people.twins, spec.relatives.kinship
    column = None if spec.relatives.pedigree else sex_of(spec, twins)
    sexes = [i for i, x in enumerate(column.levels if column else ()) if not x.looks_unknown()]
    if column is None or len(sexes) < 2:
        return np.zeros(len(people.family), dtype=bool)
    place, family = column.labels[0], people.family + 1
    is_identical = twins.column(kinship).numbers() == 1 if kinship else people.zygosity == IDENTICAL
    is_identical &= ~(people.sibling | people.vacant) & (family > 0) & (people.count > 0)
    # Any third value is a code for unknown, or another spelling.
    sexes.sort(key=lambda i: -np.count_nonzero(place == i))
    has = np.zeros((2, family.max() + 1), dtype=bool)
    for own, sex in zip(has, sexes, strict=False):
        own[family.compress(is_identical & (place == sex))] = True
    is_mixed = is_identical & (has[0] & has[1]).take(family)
    if is_mixed.any():
        rows = where(np.unique(twins.rows[is_mixed]))
        if not are_isolated_errors(people.count[is_mixed].sum(), people.count[is_identical].sum()):
            raise DataError(
                f"identical twins differ in `{column.name.text}` in {rows}",
                "Check which codes mean MZ, that the ids pair the right twins, and that any code "
                "for an unknown sex is in `missing:`.",
                (kinship or spec.zygosity_columns[0]).span,
            )
        twins.findings.tell(note("identical_twins_differ_in_sex", rows=rows))
    return is_mixed
