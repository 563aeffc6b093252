"""The pages with estimates by age: `curve` and `describe`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from twindsl.analyses.records.parts import AtAge, CohortRisk, EstimateRow, StatusRow
from twindsl.analyses.records.single import CurveRecord, Curves, DescribeRecord
from twindsl.common.keys import Key, Kind
from twindsl.results import numbers, sections, traits
from twindsl.results.document import Block, Heading, Table
from twindsl.results.wording import worded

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
    lookups = [sections.keyed(entry.estimates) for entry in entries]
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
        blocks += sections.in_parts(header, rows, 3)
    return blocks


def _by_kind(
    keys: Sequence[Key], entries: Sequence[AtAge], lookups: Sequence[dict[Key, EstimateRow]]
) -> list[Block]:
    """With many kinds of relative, those go down the page and the ages across."""
    rows = [
        [_column(key), *(numbers.with_interval(lookup.get(key)) for lookup in lookups)]
        for key in keys
    ]
    return sections.in_parts(["by age", *(f"{entry.age:g}" for entry in entries)], rows, 2)


def _column(key: Key) -> str:
    if key.kind is Kind.CASEWISE and key.other:
        who = "co-twin" if key.relation in ("MZ", "DZ") else "relative"
        return f"{key.trait} if {who} has {key.other}, {key.group}"
    if key.trait:
        return numbers.named(key).replace("relative_recurrence", "recurrence ratio", 1)
    return numbers.named(key).replace("_", " ")


def constancy(record: Curves) -> list[Block]:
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
        + constancy(record)
        + sections.closing(record.notices, method, bands, *traits.likelihood(header))
    )


def pair_status(status: Sequence[StatusRow]) -> list[Block]:
    rows = [[row.first, row.second, *map(numbers.count, row.pairs.values())] for row in status]
    if rows and not set(status[0].pairs) <= {"MZ", "DZ"}:
        header = ["", *(f"{row.first} + {row.second}" for row in status)]
        kinds = [[k, *(numbers.count(row.pairs[k]) for row in status)] for k in status[0].pairs]
        return sections.in_parts(header, kinds, 2 if len(status) > 3 else 3)
    return [Table(["one twin", "the other", *status[0].pairs], rows, 2)] if rows else []


def birth_cohorts(cohorts: Sequence[CohortRisk] | None) -> list[Block]:
    if not cohorts:
        return []
    risks = [{each.age: each.estimates[0] for each in cohort.ages} for cohort in cohorts]
    ages = sorted({age or 0 for own in risks for age in own})
    rows = [[f"{age:g}", *(numbers.with_interval(own.get(age)) for own in risks)] for age in ages]
    header = ["age", *map(cohort_title, cohorts)]
    return [Heading("Risk in each birth cohort"), *sections.in_parts(header, rows, 3)]


def cohort_title(cohort: CohortRisk) -> str:
    return cohort.cohort + (f", from age {cohort.entry:g}" if cohort.entry else "")


def describe_page(record: DescribeRecord) -> list[Block]:
    header, level = record.header, record.settings.level
    blocks: list[Block] = [Heading(f"{header.outcome.name}: the data without a genetic model")]
    blocks += sections.data(header)
    if status := pair_status(record.endings.status):
        blocks += [Heading("Pairs by status"), *status]
    if ageless := [row for entry in record.ages if not entry.age for row in entry.estimates]:
        blocks += [Heading("Estimates"), sections.estimates_table(ageless, level)]
    if not (dated := [entry for entry in record.ages if entry.age]):
        return [*blocks, *sections.closing(record.notices)]
    gaps = []
    for g in record.gaps:
        times = (g.median, g.lower_quartile, g.upper_quartile, g.mean)
        gaps.append([g.zygosity, numbers.count(g.pairs), *(numbers.fixed(t, 1) for t in times)])
    columns = ["", "pairs", "median", "lower quartile", "upper quartile", "mean"]
    title, kind, whose = "Time between co-twins' diagnoses", "zygosity", "co-twins'"
    if sections.has_relatives(header):
        title, kind, whose = "Gap between relatives' ages at diagnosis", "kind", "relatives'"
    between: list[Block] = [Heading(title), Table(columns, gaps)]
    hidden = "The times between diagnoses are those observed; censoring hides the longest."
    more = [
        f"Risk is the {record.risk_method} estimate. Concordance and the measures built on it are "
        f"weighted means within each {kind}. Errors allow for {whose} dependence.",
        *([hidden] if gaps else []),
        *(f"At age {entry.age:g}: {worded(entry.error)}." for entry in dated if entry.error),
    ]
    return [
        *blocks,
        Heading(f"Estimates with {numbers.percent(level)} intervals"),
        *by_age(dated),
        *birth_cohorts(record.endings.birth_cohorts),
        *(between if gaps else []),
        *sections.censoring(header),
        *sections.closing(record.notices, *more),
    ]
