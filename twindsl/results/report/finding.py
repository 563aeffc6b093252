"""The finding in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from twindsl.results import numbers, sections
from twindsl.results.document import Record

_SOURCES = {
    "H2": "genetic differences (the heritability)",
    "C": "the environment that co-twins share",
    "E": "each twin's own environment and chance",
}


def finding(record: Record) -> list[str]:
    """One paragraph for each thing that a reader should take away."""
    if not record["converged"]:
        return [f"The model gave no estimate that can be trusted: {record['error']}."]
    found: list[str] = []
    if record["outcome"]["naive"]:
        found.append(
            "This is the naive analysis, which counts censored twins as unaffected. Its numbers "
            "are biased, and serve only for comparison."
        )
    rows = [row for row in record["estimates"] if row["kind"] != "moderation"]
    by_level: dict[str | None, dict[sections.Key, Record]] = {}
    for row in (row for row in rows if row["est"] is not None):
        zygosity, level = numbers.split_group(row)
        by_level.setdefault(level, {})[row["name"], zygosity] = row
    for level, own in by_level.items():
        if text := " ".join([*_risk(record, own), *_resemblance(record, own)]):
            name = "All groups together" if level is None else f"Group {level}"
            found.append(f"{name}. {text}" if len(by_level) > 1 else text)
    level = numbers.percent(record["settings"]["level"])
    last = [f"Brackets hold {level} confidence intervals.", *_conditions(record)]
    if "comparison" in record:
        last.append(f"Of the models compared, {record['comparison']['verdict']}")
    return [*found, " ".join([*last, *_misfit(record)])]


def _misfit(record: Record) -> Iterator[str]:
    if "comparison" not in record:
        return
    found, alpha = record["comparison"], 1 - record["settings"]["level"]
    own = found["models"][0]["name"]
    if any(test["reduced"] == own and test["p"] < alpha for test in found["tests"]):
        yield f"The estimates above come from {own}, which a test rejects: see the comparison."


def _risk(record: Record, own: dict[sections.Key, Record]) -> Iterator[str]:
    subject = sections.subject(record)
    if record["outcome"]["type"] == "ordinal":
        subject = f"{subject} above its lowest level"
    if ("risk", None) in own:
        yield f"The risk of {subject} is estimated at {_percent(own['risk', None])}."
    given = [f"{_percent(own['casewise', z])} in {z} pairs" for z in _with(own, "casewise")]
    if given:
        yield f"For a twin whose co-twin is affected, the risk is {' and '.join(given)}."


def _resemblance(record: Record, own: dict[sections.Key, Record]) -> Iterator[str]:
    name = record["outcome"]["name"]
    what = name if record["outcome"]["type"] == "continuous" else f"the liability to {name}"
    if ("E", None) in own:
        shares = [
            f"{_percent(own[key, None])} to {source}"
            for key, source in _SOURCES.items()
            if (key, None) in own and (key != "H2" or {"A", "D"} & set(record["structure"]))
        ]
        listed = " and ".join(filter(None, [", ".join(shares[:-1]), shares[-1]]))
        yield f"Of the variance in {what}, the {record['structure']} model ascribes {listed}."
    elif zygosities := _with(own, "correlation"):
        each = [f"{numbers.with_interval(own['correlation', z])} in {z} pairs" for z in zygosities]
        yield f"Co-twins' correlation in {what} is {' and '.join(each)}."
    if row := own.get(("rg", None)):
        yield f"The genetic correlation between the sexes is {numbers.with_interval(row)}."


def _conditions(record: Record) -> Iterator[str]:
    terms = record["terms"]
    if at := ", ".join(f"{key} = {value}" for key, value in record["settings"]["at"].items()):
        yield f"Risks are at {at}."
    if terms["covariates"]:
        yield f"Resemblance is what remains after allowing for {', '.join(terms['covariates'])}."
    if terms["moderated"]:
        yield "The shares change along a moderator; these are at its mean."
    if record["outcome"]["delayed_entry"] and record["censoring"]:
        yield "The estimates are for pairs alive and unaffected at the earliest age of entry."


def _with(own: dict[sections.Key, Record], name: str) -> list[str]:
    return [zygosity for zygosity in ("MZ", "DZ", "OS") if (name, zygosity) in own]


def _percent(row: Record) -> str:
    """Whole percents for a share; for a chance, two or three figures however small it is."""
    places = 0
    if row["kind"] != "component" and row["est"] > 0:
        places = max(row["name"] == "risk", -1 - math.floor(math.log10(row["est"])), 0)

    def shown(value: float | None) -> str:
        return "unknown" if value is None else f"{100 * value:z.{places:d}f}%"

    if row["status"] == "fixed":
        return f"{shown(row['est'])} (fixed by the model)"
    if row["lower"] is None and row["upper"] is None:
        return f"{shown(row['est'])} (no interval)"
    return f"{shown(row['est'])} [{shown(row['lower'])} to {shown(row['upper'])}]"
