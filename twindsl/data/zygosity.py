"""Zygosity from words, or from the codes that the model gives."""

import re

import numpy as np

from twindsl.data.column import Column, Level, fold
from twindsl.errors import DataError, listing
from twindsl.language import arguments
from twindsl.language.declarations import Zygosity

MZ, DZ, OS, OTHER, MISSING = 0, 1, 2, 3, -1
NAMES = ("MZ", "DZ", "OS")

_MONO = "(mz|monozygotic|monozygous|monozygote|identical)"
_DI = "(dz|dizygotic|dizygous|dizygote|fraternal|nonidentical)"
_SAME = "(ff?|mm?|females?|males?|ss|samesex)?"
_OPPOSITE = "(os?|fm|mf|oppositesex|unlikesex)"
_WORDS = (
    (MZ, re.compile(f"{_MONO}{_SAME}|{_SAME}{_MONO}")),
    (DZ, re.compile(f"{_DI}{_SAME}|{_SAME}{_DI}")),
    (OS, re.compile(f"d?os|oppositesex|{_DI}{_OPPOSITE}|{_OPPOSITE}{_DI}")),
)


def read_zygosity(declared: Zygosity, column: Column) -> np.ndarray:
    """MZ, DZ, OS, OTHER or MISSING for each twin."""
    place, levels = column.labels
    if declared.codes:
        meaning = [_coded(level, declared) for level in levels]
    else:
        meaning = [_worded(level.text) for level in levels]
        unknown = [level for level, kind in zip(levels, meaning, strict=True) if kind == OTHER]
        if unknown:
            raise _unknown_labels(column, unknown)
    return np.array([*meaning, MISSING], dtype=np.int8)[place]


def _coded(level: Level, declared: Zygosity) -> int:
    for name, node in declared.codes:
        if any(map(level.is_code, arguments.codes(node))):
            return NAMES.index(name)
    return OTHER


def _worded(text: str) -> int:
    letters = re.sub(r"[\W_]+", "", re.sub(r"^\d+\s*[:=.)\s-]", "", fold(text)))
    letters = letters.removesuffix("s") if letters.endswith("twins") else letters
    letters = letters.removesuffix("twin")
    return next((kind for kind, words in _WORDS if words.fullmatch(letters)), OTHER)


def _unknown_labels(column: Column, unknown: list[Level]) -> DataError:
    name, texts = column.name, listing(column.level_texts())
    if not any(np.isnan(level.number) for level in column.labels[1]):
        return DataError(
            f"zygosity is coded as numbers ({texts}), and registers disagree on what those mean",
            f"Give the codes, as in `zygosity: {name}(MZ = 1, DZ = 2)`.",
            name.span,
        )
    return DataError(
        f"{listing(level.text for level in unknown)} is no known zygosity; the labels are {texts}",
        f'Name the ones to use, as in `zygosity: {name}(MZ = "MZ", DZ = "DZ")`. '
        "Pairs with other labels are then left out and counted.",
        name.span,
    )
