"""Zygosity from words, or from the codes that the model gives."""

import re

import numpy as np

from twindsl.errors import DataError, listing
from twindsl.families.column import Column, Level, fold
from twindsl.language.declarations import Zygosity

IDENTICAL, FRATERNAL, OPPOSITE_SEX, OTHER, MISSING = 0, 1, 2, 3, -1
NAMES = ("MZ", "DZ", "OS")

_MONO = "(mz|monozygotic|monozygous|monozygote|identical)"
_DI = "(dz|dizygotic|dizygous|dizygote|fraternal|nonidentical)"
_SAME = "(ff?|mm?|females?|males?|ss|samesex)?"
_OPPOSITE = "(os?|fm|mf|oppositesex|unlikesex)"
_SEXES = {"FF": "ff?|females?", "MM": "mm?|males?", "FM": "fm", "MF": "mf"}
_APART, _TOGETHER = "a|(reared|raised)?apart", "t|(reared|raised)?together"
_WORDS = (
    (IDENTICAL, re.compile(f"{_MONO}({_SAME}|{_APART}|{_TOGETHER})|{_SAME}{_MONO}")),
    (FRATERNAL, re.compile(f"{_DI}({_SAME}|{_APART}|{_TOGETHER})|{_SAME}{_DI}")),
    (OPPOSITE_SEX, re.compile(f"d?z?os(fm|mf)?|oppositesex|{_DI}{_OPPOSITE}|{_OPPOSITE}{_DI}")),
)


def read_zygosity(declared: Zygosity, column: Column) -> np.ndarray:
    """IDENTICAL, FRATERNAL, OPPOSITE_SEX, OTHER or MISSING for each twin."""
    levels = column.levels
    if declared.codes:
        meaning = [_coded(level, declared) for level in levels]
    else:
        meaning = [_worded(level.text) for level in levels]
        unknown = [level for level, kind in zip(levels, meaning, strict=True) if kind == OTHER]
        if unknown:
            raise _unknown_labels(column, unknown)
    return column.by_level(np.array([*meaning, MISSING], dtype=np.int8))


def zygosity_of(declared: Zygosity | None, level: Level) -> int:
    """By the model's codes, or else by the word."""
    coded = _coded(level, declared) if declared else OTHER
    return _worded(level.text) if coded == OTHER else coded


def is_reared_apart(level: Level) -> bool:
    return bool(re.fullmatch(f"({_MONO}|{_DI})({_APART})", _letters(level.text)))


def _coded(level: Level, declared: Zygosity) -> int:
    for name, codes in declared.codes:
        if any(level.is_code(code.value) for code in codes):
            return NAMES.index(name)
    return OTHER


def _letters(text: str) -> str:
    letters = re.sub(r"[\W_]+", "", re.sub(r"^\d+\s*[:=.)\s-]", "", fold(text)))
    return re.sub("twins?$", "", letters)


def _worded(text: str) -> int:
    return next((kind for kind, words in _WORDS if words.fullmatch(_letters(text))), OTHER)


def sexes_of(text: str) -> str | None:
    """FF, MM, FM or MF if a word of zygosity says so, and OS if it leaves the order open."""
    if (kind := _worded(text)) == OTHER:
        return None
    rest = re.sub(f"{_MONO}|{_DI}|d?os", "", _letters(text))
    found = next((sexes for sexes, words in _SEXES.items() if re.fullmatch(words, rest)), None)
    return found or (NAMES[kind] if kind == OPPOSITE_SEX else None)


def _unknown_labels(column: Column, unknown: list[Level]) -> DataError:
    name, levels, texts = column.name, column.levels, listing(column.level_texts())
    if len(unknown) == len(levels) > 1:
        mz, dz = map(Level.written, levels[:2])
        remedy = (
            f"Give the codes. If {mz} means MZ and {dz} DZ, write "
            f"`zygosity: {name}(MZ = {mz}, DZ = {dz})`."
        )
    else:
        remedy = f"Name the ones to use, as in `zygosity: {name}({known_codes(levels)})`."
    remedy += " Pairs with other labels are then left out and counted."
    strange = listing(level.text for level in unknown)
    problem = f"{strange} is no known zygosity; the labels are {texts}"
    if len(unknown) == len(levels) and not any(np.isnan(level.number) for level in levels):
        problem = (
            f"zygosity is coded as numbers ({texts}), and registers disagree on what those mean"
        )
    return DataError(problem, remedy, name.span)


def known_codes(levels: tuple[Level, ...]) -> str:
    """The labels that are understood, as the arguments of `zygosity:`."""
    parts = []
    for kind, name in enumerate(NAMES):
        codes = [level.written() for level in levels if _worded(level.text) == kind]
        if len(codes) > 1:
            parts.append(f"{name} = c({', '.join(codes)})")
        elif codes or kind != OPPOSITE_SEX:
            parts.append(f"{name} = {codes[0] if codes else '…'}")
    return ", ".join(parts)
