"""The warnings and notes of a batch's traits, by their kind."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, product
from string import ascii_lowercase

from twindsl.common.notices import Notice
from twindsl.errors import counted
from twindsl.records.many import TraitRecord
from twindsl.results.wording import worded

# Notes that say whom a trait's numbers are of, and so are marked beside them as warnings are.
_MARKED = ("other_sex_left_out",)
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


@dataclass(frozen=True)
class WarningKind:
    """One kind of warning, over all the traits that have it. `mark` is its footnote letter,
    `common` the sentences that all those traits share, and `traits` the rest for each.
    """

    mark: str
    title: str
    common: str
    traits: Mapping[str, str]

    @property
    def details(self) -> list[str]:
        """Each thing that is said, after all the traits that it is said of."""
        names = defaultdict(list)
        for trait, text in self.traits.items():
            names[text].append(trait)
        return ["; ".join(own) + (f": {text}" if text else ".") for text, own in names.items()]

    def __str__(self) -> str:
        return " ".join(filter(None, [f"{self.title}.", self.common, *self.details]))


def _is_marked(notice: Notice) -> bool:
    return notice.is_warning or notice.code in _MARKED


def warning_kinds(traits: Sequence[TraitRecord]) -> list[WarningKind]:
    """Failures come first. No warning of any trait is left out."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, error in ((trait.trait, trait.error) for trait in traits if trait.error):
        found["Not fitted"][name] = _SENTENCE_END.split(worded(error))
    for trait in traits:
        for each in filter(_is_marked, trait.notices):
            title, _, body = worded(each).partition(": ")
            found[title][trait.trait] += _SENTENCE_END.split(body)
    marks = ("".join(mark) for size in count(1) for mark in product(ascii_lowercase, repeat=size))
    kinds = []
    for mark, (title, said) in zip(marks, found.items(), strict=False):
        first, *others = said.values()
        # The first sentence has the facts, and the advice that follows it is mostly the same.
        common = [part for part in first[1:] if others and all(part in each for each in others)]
        own = {t: " ".join(p for p in parts if p not in common) for t, parts in said.items()}
        kinds.append(WarningKind(mark, title, " ".join(dict.fromkeys(common)), own))
    return kinds


def note_kinds(traits: Sequence[TraitRecord]) -> list[str]:
    """A note whose words differ between traits is shown by its commonest form."""
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for trait in traits:
        for each in (each for each in trait.notices if not _is_marked(each)):
            found[each.code][worded(each)] += 1
    everyone, notes = sum(bool(trait.notices) or trait.converged for trait in traits), []
    for texts in found.values():
        notes += [text for text, number in texts.items() if number >= everyone]
        if some := Counter({text: n for text, n in texts.items() if n < everyone}):
            (text, number), others = some.most_common(1)[0], len(some) - 1
            more = f" The JSON has {counted(others, 'more form')} of this note." if others else ""
            notes.append(f"For {counted(number, 'trait')}: {text}{more}")
    return notes
