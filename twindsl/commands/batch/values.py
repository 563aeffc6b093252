"""What `each` asks for: values written out, listed in a file, or matched among the columns."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from twindsl.common.text import as_text
from twindsl.errors import TwinDSLError, listing, suggest

MOST_FITS = 1_000_000
# The values of each row of a table, by its name.
Rows = Mapping[str, Mapping[str, str]]
_EXAMPLE = 'Write it as in `--each trait=a,b,c`, or in Python `each={"trait": ["a", "b"]}`.'


@dataclass(frozen=True)
class Choice:
    """The values for one name in braces. With `patterns`, they are still to be matched. If it
    `follows` another name, the two take all pairs of one list.
    """

    values: tuple[str, ...]
    patterns: bool = False
    file: Path | None = None
    follows: str | None = None


def read_each(each: Any, slots: Sequence[str], in_rows: Collection[str] = ()) -> dict[str, Choice]:
    """`in_rows` are the names that have their values from a table."""
    each = {} if each is None else each
    if not isinstance(each, Mapping) or not (each or in_rows):
        remedy = f"{_EXAMPLE} Or give a table of values with `--each-row`."
        raise TwinDSLError("`each` does not give a name its values", remedy)
    groups = {key: [name.strip() for name in str(key).split(",")] for key in each}
    names = [name for group in groups.values() for name in group]
    if len(set(names)) < len(names) or max(map(len, groups.values()), default=0) > 2:
        problem = "`each` takes a name once, and at most two names together"
        raise TwinDSLError(problem, "For all pairs of a list, write `--each first,second=a,b,c`.")
    for name in names:
        if name in in_rows:
            raise TwinDSLError(f"both `each` and `each_row` give `{{{name}}}`", "Keep one.")
        if name not in slots:
            remedy = suggest(str(name), slots, "names in braces")
            raise TwinDSLError(
                f"the model has no `{{{name}}}`",
                remedy if slots else f"Write it where the value goes, as in `binary({{{name}}})`.",
            )
    for name in slots:
        if name not in (*names, *in_rows):
            column = ", or a column of that name to the table" if in_rows else ""
            remedy = f"Add `--each {name}=a,b,c`{column}."
            raise TwinDSLError(f"`{{{name}}}` is given no values", remedy)
    found = {}
    for key, (first, *second) in groups.items():
        found[first] = _choice(key, each[key])
        found |= {name: replace(found[first], follows=first) for name in second}
    return found


def combinations(
    values: Mapping[str, Sequence[str]], each: Mapping[str, Choice], rows: Rows
) -> dict[str, dict[str, str]]:
    """Every combination of the values and of any `rows`, under what the results call it."""
    rows = rows or {"": {}}
    count = len(rows) * math.prod(map(len, values.values()))
    if count > MOST_FITS:
        raise TwinDSLError(
            f"the batch has {count:,} fits, and at most {MOST_FITS:,} are allowed", "Split it."
        )
    fits = [dict(zip(values, one, strict=True)) for one in product(*values.values())]
    for second, choice in each.items():
        if first := choice.follows:
            place = {value: i for i, value in enumerate(values[first])}
            fits = [one for one in fits if place[one[first]] < place.get(one[second], math.inf)]
            if not fits:
                problem = f"`{first},{second}` is given one value, which makes no pair"
                raise TwinDSLError(problem, "Give two or more.")
    found = {
        ", ".join(filter(None, (name, *one.values()))): {**row, **one}
        for name, row in rows.items()
        for one in fits
    }
    if len(found) < len(rows) * len(fits):
        raise TwinDSLError(
            "two combinations of values read the same when joined by commas",
            "Give the `each` names in another order, or run them apart.",
        )
    return found


def pattern_regex(pattern: str) -> str:
    return re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")


def _choice(name: str, given: Any) -> Choice:
    if isinstance(given, os.PathLike) or (isinstance(given, str) and given.startswith("@")):
        file = Path(given[1:] if isinstance(given, str) else given)
        choice = Choice(_lines(file), file=file)
    elif isinstance(given, str):
        values = tuple(part.strip() for part in given.split(","))
        choice = Choice(values, patterns="*" in given or "?" in given)
    elif isinstance(given, Iterable) and not isinstance(given, bytes | Mapping):
        values = tuple(map(str, given))
        choice = Choice(tuple(sorted(values)) if isinstance(given, set | frozenset) else values)
    else:
        raise TwinDSLError(f"the values of `{name}` are not a list", _EXAMPLE)
    if not choice.values or not all(map(str.strip, choice.values)):
        problem = "an empty value" if choice.values else "no values"
        raise TwinDSLError(f"`{name}` is given {problem}", _EXAMPLE)
    # Columns and codes are matched whatever their letter case.
    counts = Counter(value.casefold() for value in choice.values)
    if repeated := [value for value, count in counts.items() if count > 1]:
        raise TwinDSLError(
            f"`{name}` is given {listing(repeated)} more than once",
            "Keep one of each: a repeat would count twice in the adjusted p-values.",
        )
    return choice


def _lines(file: Path) -> tuple[str, ...]:
    remedy = "Give a text file with one value a line."
    try:
        text = as_text(file.expanduser().read_bytes())
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise TwinDSLError(f"cannot read the values in {file}: {reason}", remedy) from None
    if text is None or "\0" in str(text):
        raise TwinDSLError(f"cannot read the values in {file}: it is not text", remedy)
    return tuple(line.strip() for line in str(text).splitlines() if line.strip())
