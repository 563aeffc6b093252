"""Numbers and names as a reader sees them."""

import math

from twindsl.common.keys import Key, Kind
from twindsl.errors import counted
from twindsl.records.parts import WITHHELD, Count, EstimateRow

ABSENT = "-"
BLANK = "[hidden]"
_MOST_PLACES = 9
_OF_MARGIN = (Kind.MEAN, Kind.VARIANCE)
_COMPONENTS = {
    "A": "A, additive genes",
    "C": "C, shared environment",
    "D": "D, dominance",
    "T": "T, twins' environment",
    "E": "E, own environment",
}
_TITLES = {
    Kind.HERITABILITY: "H2, heritability",
    Kind.GENETIC_CORRELATION: "rg, genetic correlation",
    Kind.CASEWISE: "casewise concordance",
    Kind.PROBANDWISE: "probandwise concordance",
    Kind.RELATIVE_RECURRENCE: "relative recurrence risk",
    Kind.LOG_ODDS_RATIO: "log odds ratio",
    Kind.HAZARD_RATIO: "hazard ratio",
    Kind.ODDS_RATIO: "odds ratio",
}


def title(key: Key, label: str | None = None) -> str:
    """An estimate's name in words, with the user's label if it has one."""
    words = _COMPONENTS[key.name] if key.kind is Kind.SHARE else _TITLES.get(key.kind, key.name)
    if key.kind is Kind.GENETIC_CORRELATION and key.name != "rg":
        words = key.name if key.defined else "rc, correlation of C"
    if key.section == "variance":
        words = f"{words}, variance from {key.component}" if key.component else f"{words}, in all"
    return f"{words} ({label})" if label and label != key.name else words


def decimals(row: EstimateRow) -> int:
    """The decimal places for an estimate: three, but more for a small probability or a precise
    coefficient, and fewer for a large number.
    """
    size, key = abs(row.est or 0), row.key
    if key.kind in (Kind.RISK, Kind.CONCORDANCE, Kind.PROPORTION) and size:
        return min(8, max(3, 2 - math.floor(math.log10(size))))
    has_units = key.section in ("coefficient", "defined", "variance") or key.kind in _OF_MARGIN
    half_width = 0.0 if row.lower is None or row.upper is None else (row.upper - row.lower) / 2
    if has_units and (spread := row.se or half_width or size / 10):
        return max(0 if size >= 1000 else 3, 1 - math.floor(math.log10(spread)))
    return 3 if size < 10 else 2 if size < 100 else 1


def fixed(value: float | None, places: int) -> str:
    """A number with so many decimal places. With more than nine, it gets an exponent instead."""
    if value is None:
        return ABSENT
    if places <= _MOST_PLACES:
        return f"{value:z.{places}f}"
    rounded = round(value, places)
    return f"{rounded:.{places + math.floor(math.log10(abs(rounded)))}e}" if rounded else "0"


def interval(row: EstimateRow, band: bool = False) -> str:
    ends = row.band_ends if band else (row.lower, row.upper)
    if row.status == "fixed":
        return "fixed"
    if ends == (None, None):
        return "undefined" if row.status == "undefined" else ABSENT
    # An end as far out as this is known only roughly.
    far, places = 1e6 * max(abs(row.est or 0), 1), decimals(row)
    low, high = [f"{end:.0e}" if end and abs(end) > far else fixed(end, places) for end in ends]
    return f"[{low}, {high}]"


def error(row: EstimateRow) -> str:
    return fixed(None if row.status == "fixed" else row.se, decimals(row))


def point(row: EstimateRow) -> str:
    return fixed(row.est, decimals(row))


def with_interval(row: EstimateRow | None) -> str:
    """`0.585 [0.263, 0.719]`."""
    if row is None or row.est is None:
        return ABSENT
    span = interval(row)
    return point(row) + ("" if span == ABSENT else " (fixed)" if span == "fixed" else f" {span}")


def p_value(p: float) -> str:
    return "<0.0001" if p < 1e-4 else f"{p:.4f}" if p < 0.01 else f"{p:.3f}"


def p_equals(p: float) -> str:
    return f"p = {p_value(p)}".replace("= <", "< ")


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def count(number: Count, noun: str = "") -> str:
    """`2,000 pairs`, or `<5 pairs`."""
    if number == WITHHELD:
        return f"{BLANK} {noun}s" if noun else BLANK
    text = counted(number.value, noun) if noun else f"{number.value:,.0f}"
    return f"<{text}" if number.is_hidden else text


def printable(text: str) -> str:
    """Labels come from data, and must neither steer a terminal nor break a file."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def joined(*parts: str | None) -> str:
    """The parts that are given, with commas between."""
    return ", ".join(filter(None, parts))


def named(key: Key) -> str:
    """An estimate's name, followed by its traits, group and age."""
    return f"{key.name} {key.place}" if key.place else key.name
