"""Removing personal data from error messages that are kept in a result.

Unlike a notice, an error is plain text, so types cannot tell what is personal. A quotation in it
stays only if all its words come from the model text or from our own sentences. Whatever looks like
a row number, a date or an exact age is blanked.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from twindsl.results.wording import HIDDEN, templates, worded

_WORD = re.compile(r"\w+(?:\.\d+)?")
_LISTED_ROWS = re.compile(r" \(row \d+(?:`[^`]*`|[^)`])*\)")
_FOLDER = re.compile(r"(?<!\S)[^\s`]*[/\\](?=[^\s/\\]+\.[A-Za-z])")
# Text in quotation marks comes first, since it may hold a backtick.
_QUOTES = (re.compile(r""""[^"]*"|“.*?”|‘.*?’|(?<!\w)'.*?'(?!\w)"""), re.compile(r"`[^`]*`"))
_COMMAND = re.compile(r"`(?:--[a-z-]+(?: [A-Za-z,.]{1,6})?|twindsl [a-z]+)`")
_ROWS = re.compile(r"\b(rows?|lines?) \d+(?:,\d{3})*(?:(?:, | and )\d+)*")
# A date, or a number with decimals and four digits or more.
_PRECISE = re.compile(r"\b\d{4}-\d\d-\d\d\b|(?<![\d.,])(?=[1-9][\d.]{4})\d+\.\d+")
_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?%?")
_BLANK = worded(HIDDEN)
_QUOTATION_OR_NUMBER = re.compile(rf"`([^`]*)`|{_NUMBER.pattern}")
_SINGULAR = re.compile(
    r"(\b1 (?:more )?(?:pair id|row|cell|pair|twin|form|problem)\b|\b(?:row|line)(?= \[hidden\]))"
)
_REPEATED_BLANK = re.compile(
    r"""([`"']?\[hidden\][`"']?)(?:(?:, | and )\1)+(?: and \[hidden\] more)?"""
)
_REPEATED_CLAUSE = re.compile(r"( `\[hidden\]`[^;]{0,80}?)(?:;\1)+(?:; …)?")


@dataclass(frozen=True)
class Vocabulary:
    """The words that the user wrote in the model, which are safe to repeat."""

    words: frozenset[str]

    @staticmethod
    def of(texts: Iterable[str]) -> "Vocabulary":
        return Vocabulary(_words(" ".join(texts)))

    def knows(self, text: str) -> bool:
        """Whether every word of the text is the user's or ours."""
        return _words(text) - self.words <= _own_words()

    def without_cells(self, text: str) -> str:
        """The message without folders, row numbers, or anything that may be a cell of the data."""

        def quoted(found: re.Match[str]) -> str:
            is_known = self.knows(found[0]) or _COMMAND.fullmatch(found[0])
            return found[0] if is_known else f"{found[0][0]}{_BLANK}{found[0][-1]}"

        text = _FOLDER.sub("", without_listed_rows(text))
        for pattern in _QUOTES:
            text = pattern.sub(quoted, text)
        text = _ROWS.sub(rf"\1 {_BLANK}", text)
        return _PRECISE.sub(lambda found: found[0] if self.knows(found[0]) else _BLANK, text)


def without_listed_rows(text: str) -> str:
    """Without what `RowNumbers` prints in brackets."""
    return _LISTED_ROWS.sub("", text)


def without_figures(text: str, written: Iterable[str] = ()) -> str:
    """Nor may the singular, or the length of a list of blanks, tell a number. A quotation of what
    the user has `written` stays whole, unless it is only a number.
    """
    own = "\n".join(written)

    def blanked(found: re.Match[str]) -> str:
        is_written = found[1] and found[1] in own and not _NUMBER.fullmatch(found[1])
        return found[0] if is_written else _NUMBER.sub(_BLANK, found[0])

    text = _SINGULAR.sub(r"\1s", text).replace("ids stands", "ids stand")
    text = _QUOTATION_OR_NUMBER.sub(blanked, text)
    return _REPEATED_CLAUSE.sub(r"\1", _REPEATED_BLANK.sub(r"\1", text))


def _words(text: str) -> frozenset[str]:
    return frozenset(_WORD.findall(text.casefold()))


@cache
def _own_words() -> frozenset[str]:
    """Those of the notices, and the single letters and digits that name components and codes."""
    words = _words(" ".join([*templates().values(), _BLANK, *"0123456789acdet"]))
    return frozenset(word for word in words if len(word) == 1 or not word[0].isdigit())
