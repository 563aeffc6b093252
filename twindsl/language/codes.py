"""Codes of diagnosis as registers write them, and lists of them such as `c("C18-C20", "153")`.

`read_code` gives the forms of a code, whether it stands in a cell or in the model's list. Matching
compares those, and never the text as it was written. docs/diagnoses.md lists the conventions.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from itertools import product

from twindsl.errors import listing
from twindsl.language import arguments
from twindsl.language.syntax import Node, Number, Text


class Form(Enum):
    """Systems whose codes look alike. `OTHER` is any that is not known, and ICD-11."""

    ICD_10 = "ICD-10"
    DANISH = "Danish ICD-10"
    OLDER = "ICD-7 to ICD-9"
    MORPHOLOGY = "ICD-O morphology"
    OTHER = "another system"

    @property
    def meaning(self) -> "Form":
        """The Danish prefix changes how a code looks, and not what it means."""
        return Form.ICD_10 if self is Form.DANISH else self


@dataclass(frozen=True)
class Reading:
    """A code in one form. `text` has its letters and digits in their international spelling, and
    `behaviour` is the digit after the slash in ICD-O, or empty.
    """

    form: Form
    text: str
    behaviour: str = ""


# Each reading that a code allows. `E850` is E85.0 in ICD-10, and an accident in ICD-9.
Code = tuple[Reading, ...]

_EXAMPLE = 'Write codes and ranges in quotes, as in `c("C18-C20", "C26.0")`.'
_END = r"[A-Z0-9][A-Z0-9./]*"
_ENTRY = re.compile(rf"(?:(?P<system>[\w-]+):)?(?P<low>{_END})(?:-(?P<high>{_END}))?\*?")
_DECIMAL_COMMA = re.compile(r"(?<=\w\w\d),(?=\d\d?(?!\w))")
_INNER_GAP = re.compile(r"(?<=\b[A-Z])[ -](?=\d\d)|(?<=\w\w\d)[ -](?=\d\d?(?!\w))")
# In Finland, `#` joins the ATC code of the drug that caused the disease.
_DRUG = re.compile(r"#\s*[A-Z]\d\d[A-Z]{2}\d*")
_TOKEN = re.compile(r"M?[89]\d{3} ?/ ?\d\d?(?![\w.])|[A-Z]*\d[A-Z0-9.]*")
_SWEDISH_LETTERS = str.maketrans("ABCDEFGHWX", "0123456789")
_ICD_10 = r"(?P<text>[A-Z]\d[0-9A-Z][0-9A-Z.]*)"
_FORMS = [
    (form, re.compile(pattern))
    for form, pattern in (
        (Form.ICD_10, rf"(?![EVY]\d{{3}}\.|E9[1-9]\w){_ICD_10}"),
        (Form.DANISH, rf"D(?=[A-Z]\d\d){_ICD_10}"),
        (Form.OLDER, r"(?P<category>\d{3})(?P<rest>\.[0-9A-Z.]*|[0-9A-Z]{0,3})"),
        (Form.OLDER, r"(?P<category>\d\d?)(?P<rest>\.\d+)"),
        (Form.OLDER, r"(?P<category>E[89]\d\d|E\d{3}(?=\.)|E9[1-9])(?P<rest>\.?\d{0,2}[A-Z]?)"),
        (Form.OLDER, r"(?P<category>V\d\d|Y\d{3}(?=\.))(?P<rest>\.?\d{0,2}[A-Z]?)"),
        (Form.MORPHOLOGY, r"M?(?P<text>[89]\d{3})(?:/(?P<behaviour>\d)\d?)?"),
        (Form.MORPHOLOGY, r"M?(?P<text>[89]\d{3})(?P<behaviour>[0-369])"),
        (Form.OTHER, r"(?P<text>D[A-E]\d\d(?:\.\w+)?)"),
    )
]


def bare(code: str) -> str:
    """A code in capitals, with its letters and digits alone."""
    return re.sub(r"[\W_]", "", code).upper()


def read_codes(cell: str) -> list[Code]:
    """The codes in a cell. One with nothing that looks like a code is a single label."""
    text = _DECIMAL_COMMA.sub(".", _DRUG.sub("", cell.strip().upper()))
    text = _INNER_GAP.sub(lambda gap: "." * gap.string[gap.start() - 1].isdigit(), text)
    if re.fullmatch(r"[-−]\d+", text):  # A code for missing.
        return []
    tokens = [token for token in _TOKEN.findall(text) if len(token) > 2]
    return [read_code(each) for each in tokens or [text.replace(",", ".")] if bare(each)]


@lru_cache(maxsize=2**16)
def read_code(token: str) -> Code:
    """Of one code in capitals, with a dot for any decimal comma."""
    token = token.replace(" ", "")
    if re.fullmatch(r"\d\d?", token):  # It may be a category that has lost its zeros.
        return Reading(Form.OTHER, token), Reading(Form.OLDER, token.zfill(3))
    readings: dict[Form, Reading] = {}
    for form, pattern in _FORMS:
        if form not in readings and (found := pattern.fullmatch(token)):
            parts = found.groupdict("")
            if "category" in parts:
                rest = parts["rest"].lstrip(".")
                rest = rest[:1].translate(_SWEDISH_LETTERS) + rest[1:]
                parts["text"] = parts["category"].zfill(3) + rest
            readings[form] = Reading(form, bare(parts["text"]), parts.get("behaviour", ""))
    return tuple(readings.values()) or (Reading(Form.OTHER, bare(token)),)


def form_of_system(label: str) -> Form | None:
    """What a name such as `ICD-9`, `10` or `ICD-O-3` says, once it is `bare`."""
    if re.match(r"(ICD)?O\d?$|.*(MORPH|MORF|SNOMED)", label):
        return Form.MORPHOLOGY
    found = re.fullmatch(r"(?:ICD|KS)?0?([6-9]|1[01])[A-Z]*", label)
    return found and {"10": Form.ICD_10, "11": Form.OTHER}.get(found[1], Form.OLDER)


@dataclass(frozen=True)
class CodeRange:
    """The codes of one form from `low` to `high`, and all that begin with one of them. A single
    code is both. The start of a code, such as `C1`, has no `form` and holds codes of any.
    """

    form: Form | None
    low: str
    high: str
    behaviours: tuple[str, ...] = ()

    def holds(self, code: Reading) -> bool:
        """A code that is shorter than the ends is held if all its subdivisions would be."""
        first, last = code.text.ljust(len(self.low), "0"), code.text.ljust(len(self.high), "9")
        behaves = not self.behaviours or code.behaviour in self.behaviours
        return self.low <= first and last <= self.high + "~" and behaves and self._is_of(code)

    def might_hold(self, code: Reading) -> bool:
        """Whether it stops short of an end, as `C18` does of `C18.2` and `8140` of `8140/3`."""
        if self.behaviours:
            return not code.behaviour and CodeRange(self.form, self.low, self.high).holds(code)
        is_start = self.low.startswith(code.text) or self.high.startswith(code.text)
        return is_start and self._is_of(code)

    def _is_of(self, code: Reading) -> bool:
        """By the alphabet alone, `1A00` of ICD-11 would lie within `14-20`."""
        if self.form is None:
            return code.text[: len(self.low)].isdigit() or not self.low.isdigit()
        return code.form.meaning is self.form


@dataclass(frozen=True)
class Entry:
    """A member of a list, with a range for each form that it fits. With a `system`, which is
    `bare`, only the codes of that system count.
    """

    written: str
    ranges: tuple[CodeRange, ...]
    system: str | None = None


@dataclass(frozen=True)
class CodeList:
    """The codes that one of the `included` entries holds, and none of the `excluded`. Unless it
    `may_be_absent`, a list that matches nothing in a table is an error.
    """

    included: tuple[Entry, ...]
    excluded: tuple[Entry, ...]
    node: Node
    may_be_absent: bool = False

    def overlaps(self, other: "CodeList") -> bool:
        """Whether some code is in both."""
        excluded = [each for entry in (*self.excluded, *other.excluded) for each in entry.ranges]
        for one, two in product(self.included, other.included):
            is_apart = one.system and two.system and one.system != two.system
            for x, y in () if is_apart else product(one.ranges, two.ranges):
                low, high = max(x.low, y.low), min(x.high + "~", y.high + "~")
                is_left = not any(z.low <= low and high <= z.high + "~" for z in excluded)
                if low <= high and is_left and len({x.form, y.form} - {None}) < 2:
                    return True
        return False


def read_code_list(node: Node, excluded: Node | None) -> CodeList:
    if not (included := _entries(node)):
        raise node.error("there is no code here", _EXAMPLE)
    return CodeList(included, _entries(excluded) if excluded else (), node)


def _entries(node: Node) -> tuple[Entry, ...]:
    """One text may hold several, so that a cell of a table of diseases can."""
    found = []
    for each in arguments.elements(node):
        if not isinstance(each, Text | Number):
            raise each.error("a code belongs here", _EXAMPLE)
        text = each.value if isinstance(each, Text) else str(each)
        text = re.sub(r"\s*([:-])\s*", r"\1", re.sub("[‐‑‒–—−]", "-", text))
        text = re.sub(r"\b(M)-(?=[89]\d{3})", r"\1", _DECIMAL_COMMA.sub(".", text))
        found += [_entry(entry, each) for entry in re.findall(r"[^\s,;|]+", text)]
    return tuple(dict.fromkeys(found))


def _entry(written: str, node: Node) -> Entry:
    if not (parts := _ENTRY.fullmatch(written.upper())):
        raise node.error(f"{listing([written])} is neither a code nor a range of codes", _EXAMPLE)
    first, last = parts["low"], parts["high"] or parts["low"]
    if first[0].isalpha() and last[0].isdigit():
        last = re.sub(r"\d.*", "", first) + last  # As in `C18-20`.
    if any("/" in end and not read_code(end)[0].behaviour for end in (first, last)):
        problem = f"in {listing([written])}, the slash comes before no behaviour of ICD-O"
        raise node.error(problem, "List each code by itself, or write one as in `8140/3`.")
    widths = {len(re.split("[./]", end)[0]) for end in (first, last)}
    ranges = tuple(_ranges(first, last))
    if len(widths) > 1 or first[0].isalpha() != last[0].isalpha() or not ranges:
        raise node.error(
            f"the ends of {listing([written])} are not codes of the same form",
            'Write both ends in full, as in "C18.0-C18.9" or "001-139".',
        )
    if not (ranges := tuple(each for each in ranges if each.low <= each.high + "~")):
        raise node.error(
            f"the range {listing([written])} runs backwards", "Put the lower end first."
        )
    return Entry(written, ranges, parts["system"] and bare(parts["system"]))


def _ranges(first: str, last: str) -> Iterator[CodeRange]:
    """A behaviour at one end holds for the whole range. Two give those from one to the other."""
    lows, highs = read_code(first), read_code(last)
    if lows[0].form is Form.OTHER or highs[0].form is Form.OTHER:
        low, high = bare(first), bare(last)
        yield CodeRange(None, low, high)
        if all(re.fullmatch(r"D[A-Z]\d*", end) for end in (low, high)):
            yield CodeRange(Form.ICD_10, low[1:], high[1:])
        return
    for one, other in ((x, y) for x in lows for y in highs if x.form.meaning is y.form.meaning):
        digits = [int(each.behaviour) for each in (one, other) if each.behaviour]
        behaviours = tuple(map(str, range(min(digits), max(digits) + 1))) if digits else ()
        yield CodeRange(one.form.meaning, one.text, other.text, behaviours)
