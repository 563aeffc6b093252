"""Notices as sentences, from the templates in the folder `sentences`.

Codes are in the JSON, so a released one keeps its meaning. A warning opens with its title and a
colon.

A template is for `str.format`, with these further formats. A fact that is None prints as nothing.

    if(text), unless(text)   the text, if the fact is (or is not) true, given and not empty
    count(noun)              `1 pair`, `2,000 pairs`
    exact(), percent()       a number with all its digits; a share
    list(most)               the first few items, or one, in backticks
    each(format)             all items in that format, with commas between
    join(text), series(or)   all items with the text between; `a, b or c`
"""

import re
import string
import tomllib
from collections.abc import Iterable, Sequence
from functools import cache
from importlib import resources
from typing import Any

from twindsl.common.notices import Notice, Phrase
from twindsl.errors import counted, listing
from twindsl.language.syntax import number_text

# It stands in place of a number that a report must not show.
HIDDEN = Phrase("hidden", text="[hidden]")
_OF_RELATIVES = {
    "co-twin": "relative",
    "Co-twin": "Relative",
    "both twins": "both relatives",
    "twins": "people",
    "count(twin)": "count(family member)",
    "twin": "person",
}
# The notices that would speak of twins where they mean anybody.
_OF_ANYBODY = (
    "rows_left_out_differ", "subset_losses_unchecked", "ranknorm",
    "naive_analysis", "thin_states_pooled", "baselines_pooled",
    "risk_far_from_aalen_johansen", "few_concordant_pairs", "one_observation", "shared_survival",
    "pairwise_missing", "exclusive_causes",
)  # fmt: skip


def for_relatives(text: str) -> str:
    """Words of our own about twins, said of any relatives. They must hold no name of the user's."""
    for twins, others in _OF_RELATIVES.items():
        # The name of a fact follows a brace, and stays.
        text = re.sub(rf"(?<![\w{{]){re.escape(twins)}", others, text)
    return text


def worded(what: Phrase) -> str:
    """The whole sentence. That of a notice says which model and ages it is of."""
    if not isinstance(what, Notice) or not what.ages:
        text = _filled(templates()[what.code], what) if what.text is None else what.text
        return f"{what.model}: {text}" if isinstance(what, Notice) and what.model else text
    ages = ", ".join(f"{age:g}" for age in what.ages)
    place = f"{what.model}, age {ages}" if what.model else f"age {ages}"
    last = f"at {max(what.ages):g}, " if what.varies else ""
    body = _filled(templates()[what.code].partition(": ")[2], what)
    return f"{title(what)} ({place}): {last}{body}"


def title(notice: Notice) -> str:
    return _filled(templates()[notice.code].partition(": ")[0], notice)


def sentences(notices: Iterable[Notice], warnings: bool) -> list[str]:
    """Those of the warnings, or else of the notes."""
    return [worded(each) for each in notices if each.is_warning == warnings]


def series(items: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


@cache
def templates() -> dict[str, str]:
    files = resources.files(__package__).joinpath("sentences").iterdir()
    return tomllib.loads("".join(file.read_text("utf-8") for file in files))


def _filled(template: str, what: Phrase) -> str:
    formatter = _Formatter()
    if isinstance(what, Notice) and what.of_relatives and what.code in _OF_ANYBODY:
        formatter.of_relatives, template = True, for_relatives(template)
    return formatter.vformat(template, (), what.facts)


class _Formatter(string.Formatter):
    of_relatives = False

    def format_field(self, value: Any, format_spec: str) -> str:
        name, _, argument = format_spec.removesuffix(")").partition("(")
        if name in ("if", "unless"):
            holds = value is not None and (type(value) in (int, float) or bool(value))
            return argument if holds == (name == "if") else ""
        if value is None:
            return ""
        if isinstance(value, Phrase) and self.of_relatives and value.text is None:
            return self.vformat(for_relatives(templates()[value.code]), (), value.facts)
        if isinstance(value, Phrase):
            return worded(value) + (f" {argument}s" if name == "count" else "")
        match name:
            case "count":
                return counted(value, argument)
            case "exact":
                return number_text(value)
            case "percent":
                return f"{value:.2%}" if 0 < value < 0.01 else f"{value:.1%}"
            case "list":
                return listing([value] if isinstance(value, str) else value, int(argument or 8))
            case "each":
                return ", ".join(self.format_field(each, argument) for each in value)
            case "join":
                return argument.join(self.format_field(each, "") for each in value)
            case "series":
                return series(value, argument)
        return format(value, format_spec)
