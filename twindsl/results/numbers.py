"""Numbers and names as a reader sees them."""

from __future__ import annotations

import math

from twindsl.results.document import Record

ABSENT = "-"
_MOST_PLACES = 9
TITLES = {
    "A": "A, additive genes",
    "C": "C, shared environment",
    "D": "D, dominance",
    "E": "E, own environment",
    "H2": "H2, heritability",
    "rg": "rg, genetic correlation",
    "casewise": "casewise concordance",
    "relative_recurrence": "relative recurrence risk",
    "log_odds_ratio": "log odds ratio",
}


def title(row: Record) -> str:
    name, label = str(row["name"]), row.get("label")
    return TITLES.get(name, name) + (f" ({label})" if label and label != name else "")


def decimals(row: Record) -> int:
    """Three; more for a small chance or a precise coefficient, and fewer for a large number."""
    size = abs(row["est"] or 0)
    if row["name"] in ("risk", "concordance") and size:
        return min(8, max(3, 2 - math.floor(math.log10(size))))
    has_units = row.get("kind") in ("coefficient", "defined") or row["name"] in ("mean", "variance")
    if has_units and (spread := row["se"] or _half_width(row) or size / 10):
        return max(0 if size >= 1000 else 3, 1 - math.floor(math.log10(spread)))
    return 3 if size < 10 else 2 if size < 100 else 1


def _half_width(row: Record) -> float:
    lower, upper = row.get("lower"), row.get("upper")
    return 0.0 if lower is None or upper is None else (upper - lower) / 2


def fixed(value: float | None, places: int) -> str:
    """With more than nine places, the same digits are given with an exponent."""
    if value is None:
        return ABSENT
    if places <= _MOST_PLACES:
        return f"{value:z.{places}f}"
    rounded = round(value, places)
    return f"{rounded:.{places + math.floor(math.log10(abs(rounded)))}e}" if rounded else "0"


def interval(row: Record, ends: tuple[str, str] = ("lower", "upper")) -> str:
    if row.get("status") == "fixed":
        return "fixed"
    if row.get("status") == "undefined" and all(row[end] is None for end in ends):
        return "undefined"
    if all(row[end] is None for end in ends):
        return ABSENT
    return f"[{', '.join(fixed(row[end], decimals(row)) for end in ends)}]"


def point(row: Record) -> str:
    return fixed(row["est"], decimals(row))


def with_interval(row: Record | None) -> str:
    """`0.585 [0.263, 0.719]`."""
    if row is None or row["est"] is None:
        return ABSENT
    span = interval(row)
    return point(row) + ("" if span == ABSENT else " (fixed)" if span == "fixed" else f" {span}")


def p_value(p: float) -> str:
    return "<0.0001" if p < 1e-4 else f"{p:.4f}" if p < 0.01 else f"{p:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def count(value: float | str, noun: str = "") -> str:
    """`2,000 pairs`. A hidden count is text, such as `<5`."""
    text = value if isinstance(value, str) else f"{value:,.0f}"
    return f"{text} {noun}{'' if value == 1 else 's'}" if noun else text


def printable(text: str) -> str:
    """Labels come from data, and must neither steer a terminal nor break a file."""
    return "".join(char if char.isprintable() else "?" for char in text)


def split_group(row: Record) -> tuple[str | None, str | None]:
    """The zygosity and the level that an estimate's `group` joins."""
    first, _, rest = (row["group"] or "").partition(", ")
    if row.get("kind") != "component" and first in ("MZ", "DZ", "OS"):
        return first, rest or None
    return None, row["group"]
