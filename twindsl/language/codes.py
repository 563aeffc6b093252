"""Lists of diagnosis codes, such as `c("C18-C20", "153")`, and which codes they hold."""

import re
from dataclasses import dataclass

from twindsl.errors import listing
from twindsl.language import arguments
from twindsl.language.syntax import Node, Number, Text

_CODE = r"[A-Za-z0-9][A-Za-z0-9./]*"
_ENTRY = re.compile(rf"(?:(?P<system>[\w-]+):)?(?P<low>{_CODE})(?:-(?P<high>{_CODE}))?\*?")
_EXAMPLE = 'Write codes and ranges in quotes, as in `c("C18-C20", "C26.0")`.'


def bare(code: str) -> str:
    """A code in capitals, with its letters and digits alone."""
    return re.sub(r"[\W_]", "", code).upper()


@dataclass(frozen=True)
class CodeRange:
    """The codes from `low` to `high`, and all that begin with one of them. A single code is both.
    With a `system`, only the codes of that system count. All three are `bare`.
    """

    written: str
    low: str
    high: str
    system: str | None = None

    def holds(self, system: str | None, code: str) -> bool:
        """A code that is shorter than the ends is held if all its subdivisions would be."""
        first, last = code.ljust(len(self.low), "0"), code.ljust(len(self.high), "9")
        return self._is_of(system, code) and self.low <= first and last <= self.high + "~"

    def might_hold(self, system: str | None, code: str) -> bool:
        """Whether the code stops short of an end, as `C18` does of `C18.2`."""
        return self._is_of(system, code) and (
            self.low.startswith(code) or self.high.startswith(code)
        )

    def _is_of(self, system: str | None, code: str) -> bool:
        """By the alphabet alone, `1A00` of ICD-11 would lie within `140-209` of ICD-9."""
        is_alike = code[: len(self.low)].isdigit() or not self.low.isdigit()
        return is_alike and self.system in (None, system)


@dataclass(frozen=True)
class CodeList:
    """The codes that one of the `included` ranges holds, and none of the `excluded`."""

    included: tuple[CodeRange, ...]
    excluded: tuple[CodeRange, ...]
    node: Node


def read_code_list(node: Node, excluded: Node | None) -> CodeList:
    if not (included := _ranges(node)):
        raise node.error("there is no code here", _EXAMPLE)
    return CodeList(included, _ranges(excluded) if excluded else (), node)


def _ranges(node: Node) -> tuple[CodeRange, ...]:
    """One text may hold several, so that a cell of a table of diseases can."""
    found = []
    for each in arguments.elements(node):
        if not isinstance(each, Text | Number):
            raise each.error("a code belongs here", _EXAMPLE)
        text = each.value if isinstance(each, Text) else str(each)
        text = re.sub(r"\s*([:-])\s*", r"\1", re.sub("[‐‑‒–—−]", "-", text))
        found += [_range(entry, each) for entry in re.findall(r"[^\s,;|]+", text)]
    return tuple(dict.fromkeys(found))


def _range(entry: str, node: Node) -> CodeRange:
    if not (parts := _ENTRY.fullmatch(entry)):
        raise node.error(f"{listing([entry])} is neither a code nor a range of codes", _EXAMPLE)
    first, last = parts["low"], parts["high"] or parts["low"]
    if first[0].isalpha() and last[0].isdigit():
        last = re.sub(r"\d.*", "", first) + last  # As in `C18-20`.
    low, high = bare(first), bare(last)
    widths = {len(end.partition(".")[0]) for end in (first, last)}
    if len(widths) > 1 or low[0].isalpha() != high[0].isalpha():
        raise node.error(
            f"the ends of {listing([entry])} are not codes of the same form",
            "Codes are compared character by character. Write both ends in full, as in "
            '"C18.0-C18.9" or "001-139".',
        )
    if low > high + "~":
        raise node.error(f"the range {listing([entry])} runs backwards", "Put the lower end first.")
    return CodeRange(entry, low, high, parts["system"] and bare(parts["system"]))
