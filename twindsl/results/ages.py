"""Estimates by age, and the page of `curve`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from twindsl.common.keys import Key, Kind
from twindsl.records.parts import AtAge, EstimateRow
from twindsl.records.single import CurveRecord, Curves
from twindsl.results import numbers, sections, traits
from twindsl.results.document import Block, Heading

# What the tables by age of several traits leave to the export.
_DETAILS = (Kind.PART, Kind.CORRELATION, Kind.CONCORDANCE, Kind.LOG_ODDS_RATIO, Kind.VARIANCE)
# None, for what is of no pair, and three kinds of pair fit across the page.
_MOST_RELATIONS = 4


def split_by_age(rows: Sequence[EstimateRow]) -> list[AtAge]:
    """The risks and concordances of a model over several ages, as those of a curve."""
    found: dict[float, list[EstimateRow]] = {}
    for row in rows:
        if row.key.age and row.key.kind is not Kind.INTERCEPT:
            found.setdefault(row.key.age, []).append(replace(row, key=row.key.by(None)))
    return [AtAge(age, found[age]) for age in sorted(found)]


def by_age(entries: Sequence[AtAge]) -> list[Block]:
    """Small tables with a row for each age, those of one measure's groups side by side."""
    lookups = [sections.by_key(entry.estimates) for entry in entries]
    tables: dict[str, dict[Key, None]] = {"overall": {}}
    for key in (key for lookup in lookups for key in lookup):
        is_detail = key.trait and key.kind in _DETAILS
        if not (key.along or is_detail) and key.kind is not Kind.INTERCEPT:
            topic = "overall" if key.kind in (Kind.HERITABILITY, Kind.RISK) else key.section
            tables.setdefault(key.kind if topic == "measure" else topic, {})[key] = None
    blocks: list[Block] = []
    relations = {key.relation for keys in tables.values() for key in keys}
    for keys in tables.values():
        if len(relations) > _MOST_RELATIONS and any(key.relation for key in keys):
            blocks += _by_kind(list(keys), entries, lookups)
            continue
        header = ["age", *map(_column, keys)]
        rows = [
            [f"{entry.age:g}", *(numbers.with_interval(lookup.get(key)) for key in keys)]
            for entry, lookup in zip(entries, lookups, strict=True)
        ]
        blocks += sections.split_table(header, rows, 3)
    return blocks


def _by_kind(
    keys: Sequence[Key], entries: Sequence[AtAge], lookups: Sequence[dict[Key, EstimateRow]]
) -> list[Block]:
    """With many kinds of relative, those go down the page and the ages across."""
    rows = [
        [_column(key), *(numbers.with_interval(lookup.get(key)) for lookup in lookups)]
        for key in keys
    ]
    return sections.split_table(["by age", *(f"{entry.age:g}" for entry in entries)], rows, 2)


def _column(key: Key) -> str:
    if key.kind is Kind.CASEWISE and key.other:
        who = "co-twin" if key.relation in ("MZ", "DZ") else "relative"
        return f"{key.trait} if {who} has {key.other}, {key.group}"
    if key.trait:
        return numbers.named(key).replace("relative_recurrence", "recurrence ratio", 1)
    return numbers.named(key).replace("_", " ")


def constant_heritability_test(record: Curves) -> list[Block]:
    lines = []
    for test in record.constant_heritability:
        p = numbers.p_equals(test.p)
        ages = f"ages {min(test.ages):g} to {max(test.ages):g}"
        lines.append(f"{numbers.joined(test.model, test.group)}: {p}, over {ages}.")
    return sections.listed("Test that heritability is constant over age", lines)


def curve_page(record: CurveRecord) -> list[Block]:
    # The ages of the curve take the place of `by`.
    model = re.sub(r"(?m)^(outcome:.*), by = (?:c\([^)]*\)|[^,)]+)", r"\1", record.header.model)
    header = replace(record.header, model=model)
    blocks = sections.opening(header, f"{header.outcome.name} by age")
    level = numbers.percent(record.settings.level)
    for name in record.models:
        blocks.append(Heading(f"{name}: estimates with pointwise {level} intervals"))
        blocks += by_age([entry for entry in record.ages if entry.model == name])
    bands = (
        "Simultaneous bands are in the JSON and the table of estimates. Ages with few concordant "
        "pairs have none for resemblance, and are left out of the test."
    )
    method = sections.method(record.header, record.settings)
    return (
        blocks
        + constant_heritability_test(record)
        + sections.closing(record.notices, method, bands, *traits.likelihood(header))
    )
