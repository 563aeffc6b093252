"""The pages with estimates by age: `curve` and `describe`."""

from __future__ import annotations

import re
from collections.abc import Sequence

from twindsl.results import numbers, sections
from twindsl.results.document import Block, Heading, Items, Record, Table


def by_age(entries: Sequence[Record]) -> list[Block]:
    """Small tables with a row for each age, those of one measure's groups side by side."""
    lookups = [sections.keyed(entry["estimates"]) for entry in entries]
    tables: dict[str, dict[sections.Key, None]] = {}
    for key, row in (item for lookup in lookups for item in lookup.items()):
        if row["kind"] != "moderation" and not key[0].endswith("~1"):
            topic = row["kind"] if key[0] not in ("H2", "risk") else "overall"
            tables.setdefault(key[0] if row["kind"] == "measure" else topic, {})[key] = None
    blocks: list[Block] = []
    for topic in sorted(tables, key=lambda topic: topic != "overall"):
        keys = list(tables[topic])
        header = ["age", *(" ".join(filter(None, key)).replace("_", " ") for key in keys)]
        rows = [
            [f"{entry['age']:g}", *(numbers.with_interval(lookup.get(key)) for key in keys)]
            for entry, lookup in zip(entries, lookups, strict=True)
        ]
        blocks += sections.in_parts(header, rows, 3)
    return blocks


def constancy(record: Record) -> list[Block]:
    lines = [
        f"{', '.join(filter(None, (test['model'], test['group'])))}: "
        f"p = {numbers.p_value(test['p'])}, "
        f"over ages {min(test['ages']):g} to {max(test['ages']):g}.".replace("= <", "< ")
        for test in record["constant_heritability"]
    ]
    return [Heading("Test that heritability is constant over age"), Items(lines)] if lines else []


def curve_page(record: Record) -> list[Block]:
    # The ages of the curve take the place of `by`.
    model = re.sub(r"(?m)^(outcome:.*), by = [^,)]+", r"\1", record["model"])
    blocks = sections.opening(record | {"model": model}, f"{record['outcome']['name']} by age")
    level = numbers.percent(record["settings"]["level"])
    for name in record["models"]:
        blocks.append(Heading(f"{name}: estimates with pointwise {level} intervals"))
        blocks += by_age([entry for entry in record["ages"] if entry["model"] == name])
    bands = (
        "Simultaneous bands are in the JSON and the table of estimates. Ages with few concordant "
        "pairs have none for resemblance, and are left out of the test."
    )
    return (
        blocks
        + constancy(record)
        + sections.notes(record, sections.method(record), bands)
        + sections.warnings(record)
    )


def pair_status(record: Record) -> list[Block]:
    rows = [
        [r["first"], r["second"], numbers.count(r["MZ"]), numbers.count(r["DZ"])]
        for r in record["status"]
    ]
    return (
        [Heading("Pairs by status"), Table(["one twin", "the other", "MZ", "DZ"], rows, 2)]
        if rows
        else []
    )


def describe_page(record: Record) -> list[Block]:
    blocks = [
        Heading(f"{record['outcome']['name']}: the data without a genetic model"),
        *sections.data(record)[1:],
        *pair_status(record),
    ]
    level = record["settings"]["level"]
    if record["ages"][0]["age"] is None:
        blocks += [
            Heading("Estimates"),
            sections.estimates_table(record["ages"][0]["estimates"], level),
        ]
        return blocks + sections.notes(record) + sections.warnings(record)
    blocks += [
        Heading(f"Estimates with {numbers.percent(level)} intervals"),
        *by_age(record["ages"]),
    ]
    keys = ("median", "lower_quartile", "upper_quartile", "mean")
    gaps = [
        [g["zygosity"], f"{g['pairs']:,}", *(numbers.fixed(g[k], 1) for k in keys)]
        for g in record["gaps"]
    ]
    blocks += [
        Heading("Time between co-twins' diagnoses"),
        Table(["", "pairs", *(key.replace("_", " ") for key in keys)], gaps),
    ]
    more = [
        f"Risk is the {record['risk_method']} estimate. Concordance and the measures built on it "
        "are weighted means within each zygosity. Errors allow for co-twins' dependence.",
        "The times between diagnoses are those observed; censoring hides the longest.",
        *(
            f"At age {entry['age']:g}: {entry['error']}."
            for entry in record["ages"]
            if "error" in entry
        ),
    ]
    return (
        blocks
        + sections.censoring(record)
        + sections.notes(record, *more)
        + sections.warnings(record)
    )
