"""What a record loses before it leaves the analyst's machine."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

from twindsl.results.document import Record
from twindsl.results.numbers import split_group

_MESSAGES = ("warnings", "notes", "error", "skipped")
_COUNTS = (
    *("rows", "pairs", "single_twins", "left_out", "known", "both", "one", "neither", "MZ", "DZ"),
    *("sum", "expected_sum", "effective_pairs", "counts"),
)
_FROM_CELLS = ("concordance", "casewise", "relative_recurrence", "log_odds_ratio")
_ROWS = re.compile(r" \(row \d+(?:`[^`]*`|[^)`])*\)")
# Messages known to hold no count. Every other loses its numbers, so a new one cannot leak.
_WITHOUT_COUNTS = re.compile(
    r"(?:[^:]+: )?(?:[ACDE](?: and [ACDE])* at the bound|At a bound|Negative correlation"
    r"|Risk and the measures|The groups, in|The text is encoded)"
)
_NUMBER = re.compile(
    r"(?P<kept>`[^`]*`|\bage \d+(?:\.\d+)?(?:, \d+(?:\.\d+)?)*|(?<=\): )at [\d.]+,|= [-\w.]+)"
    r"|(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?%?"
)


def without_individuals(record: Record) -> Record:
    """A copy with no row numbers in its messages, and the data's file name without its folder."""
    found = _changed(record, _MESSAGES, lambda text: _ROWS.sub("", text))
    found["data"]["source"] = re.split(r"[/\\]", found["data"]["source"])[-1]
    return found


def rounding_step(smallest: int) -> int:
    return 2 * smallest


def without_small_counts(record: Record, smallest: int) -> Record:
    """A report's record with counts from 1 to below `smallest` hidden.

    All other counts are rounded, so that subtraction does not give the hidden ones back. Estimates
    that are a hidden count over a known one go too.
    """
    step = rounding_step(smallest)

    def masked(count: float) -> int | str:
        return f"<{smallest}" if 0 < count < smallest else step * math.floor(count / step + 0.5)

    found = _changed(_changed(record, _COUNTS, masked), _MESSAGES, _without_numbers)
    cells = [cell for cell in record["data"]["by_zygosity"] if "both" in cell]
    tables = [found[key] for key in ("estimates", "naive", "ipcw", "observed") if key in found]
    tables += [model["estimates"] for model in found.get("comparison", {}).get("models", [])]
    for rows in tables:
        rows[:] = [row for row in rows if not _reveals(row, cells, smallest)]
    if found["censoring"] and _reveals({"name": "risk", "group": None}, cells, smallest):
        found["censoring"]["aalen_johansen"] = None
    return found


def _reveals(row: Record, cells: list[Record], smallest: int) -> bool:
    zygosity, level = split_group(row)
    own = [c for c in cells if zygosity in (None, c["zygosity"]) and level in (None, c["level"])]
    if row["name"] in _FROM_CELLS:
        return any(0 < cell[key] < smallest for cell in own for key in ("both", "one", "neither"))
    if row["name"] == "risk" or row["name"].endswith("~1"):
        twins = (sum(2 * cell[key] + cell["one"] for cell in own) for key in ("both", "neither"))
        return any(0 < count < smallest for count in twins)
    return False


def _without_numbers(text: str) -> str:
    if _WITHOUT_COUNTS.match(text):
        return text
    return _NUMBER.sub(lambda found: found["kept"] or "[hidden]", text)


def _changed(
    value: Any, keys: tuple[str, ...], change: Callable[[Any], Any], inside: bool = False
) -> Any:
    """A copy, with `change` made to everything that lies under one of `keys`."""
    if isinstance(value, dict):
        return {k: _changed(v, keys, change, inside or k in keys) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_changed(each, keys, change, inside) for each in value]
    return change(value) if inside and value is not None else value
