"""PLINK's tables of people: the names that a `.fam` file leaves out, and the codes for missing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice, note
from twindsl.tables.cells import to_numbers
from twindsl.tables.header import has_figure
from twindsl.tables.options import ReadOptions

_NAMES = ("FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE")
_SUFFIX = re.compile(r"\.t?fam(\.\w+)?$", re.IGNORECASE)


def with_names(options: ReadOptions, first_line: str, name: str) -> ReadOptions:
    """Those of a `.fam` file, unless it has been given others."""
    is_bare = _SUFFIX.search(name) and has_figure(re.split(r"[\s,;]+", first_line))
    return replace(options, columns=options.columns or _NAMES) if is_bare else options


def without_missing_codes(
    columns: Mapping[str, pd.Series], names: Sequence[str], name: str
) -> tuple[dict[str, pd.Series], list[Notice]]:
    """The columns that hold such codes, with blanks for them. An unknown sex is 0 and an unknown
    phenotype -9, or also 0 where 1 is a control and 2 a case. Other tables give none.
    """
    meanings = {own: own.upper().lstrip("#") for own in names}
    if _SUFFIX.search(name) and len(names) == len(_NAMES):
        meanings = dict(zip(names, _NAMES, strict=True))
    if not set(_NAMES[1:4]) <= set(meanings.values()):
        return {}, []
    found, notes = {}, []
    for own, cells in columns.items():
        if not re.fullmatch(r"SEX|PHENO(TYPE|\d*)", meanings[own]):
            continue
        numbers = to_numbers(cells, ".")
        known = set(np.unique(numbers[~np.isnan(numbers)]).tolist())
        codes = [-9, 0] if 2 in known and known <= {-9, 0, 1, 2} else [-9]
        if (is_missing := np.isin(numbers, codes)).any():
            found[own] = cells.mask(is_missing)
            seen = [str(code) for code in codes if code in known]
            notes.append(note("plink_missing", column=own, codes=seen))
    return found, notes
