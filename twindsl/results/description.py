"""The page of `describe`, and each of its tables for export."""

from collections.abc import Sequence

from twindsl.records.parts import CohortRisk, CohortRow, Count, Header, Outcome, Spread, StatusRow
from twindsl.records.single import DescribeRecord, Gaps, GapTest, OutcomeDescribed
from twindsl.results import ages, numbers, sections
from twindsl.results.document import Block, Code, Heading, Paragraph, Table
from twindsl.results.export import OutputTable, TableLine
from twindsl.results.privacy import suppression_note
from twindsl.results.wording import worded

_OF_TWINS, _OF_RELATIVES = ("zygosity", "co-twins'"), ("kind", "relatives'")


def describe_page(record: DescribeRecord) -> list[Block]:
    header, level = record.header, record.settings.level
    title = Heading(f"{header.outcome.name}: the data without a genetic model")
    blocks: list[Block] = [title, Code(header.model), Heading("Data")]
    blocks += [*sections.data(header), *suppression_note(record.hide_below)]
    for own in record.each_outcome:
        blocks += cohort(own.endings.cohort, header, outcome=own.label)
        if status := pair_status(own.endings.status):
            by = "level" if _outcome(header, own.label).by_level else "status"
            blocks += [Heading(_of(own.label, f"Pairs by {by}")), *status]
    if record.hide_below and not any(entry.estimates for entry in record.ages):
        withheld = Paragraph("All are withheld, since they would give a small count away.")
        return [
            *blocks,
            Heading("Estimates"),
            withheld,
            *_gaps(record),
            *sections.closing(record.notices),
        ]
    if ageless := [row for entry in record.ages if not entry.age for row in entry.estimates]:
        blocks += [Heading("Estimates"), sections.estimates_table(ageless, level)]
    if not (dated := [entry for entry in record.ages if entry.age]):
        return [*blocks, *sections.closing(record.notices)]
    kind, whose = _OF_RELATIVES if sections.has_relatives(header) else _OF_TWINS
    more = [
        f"Risk is the {record.risk_method} estimate. Concordance and the measures built on it are "
        f"weighted means within each {kind}. Errors allow for {whose} dependence.",
        *(f"At age {entry.age:g}: {worded(entry.error)}." for entry in dated if entry.error),
    ]
    return [
        *blocks,
        Heading(f"Estimates with {numbers.percent(level)} intervals"),
        *ages.by_age(dated),
        *(
            b
            for own in record.each_outcome
            for b in birth_cohorts(own.endings.birth_cohorts, own.label)
        ),
        *_gaps(record),
        *sections.censoring(header),
        *sections.closing(record.notices, *more),
    ]


def _of(outcome: str | None, title: str) -> str:
    return f"{title}: {outcome}" if outcome else title


def _outcome(header: Header, name: str | None) -> Outcome:
    return next((t.outcome for t in header.traits or () if t.outcome.name == name), header.outcome)


def output_tables(record: DescribeRecord) -> dict[str, OutputTable]:
    """The description's tables other than that of the estimates. Empty ones are left out."""
    header = record.header
    pairs = [
        {"trait": trait.outcome.name} | OutputTable.cells(kind)
        for trait in header.traits or ()
        for kind in trait.data.by_zygosity or ()
    ]
    each = {own.label: _outcome_tables(own, record) for own in record.each_outcome}
    found = each.get(None) or {
        name: OutputTable(
            [{"trait": t, **row} for t, own in each.items() for row in own[name].rows]
        )
        for name in next(iter(each.values()))
    }
    families, censoring = header.data.families, header.censoring
    found |= {
        "pairs": OutputTable(pairs),
        "kinship": OutputTable.of(families.relations if families else None),
        "censoring": OutputTable.of(censoring.coefficients if censoring else None),
    }
    return {name: table for name, table in found.items() if table.rows}


def _outcome_tables(own: OutcomeDescribed, record: DescribeRecord) -> dict[str, OutputTable]:
    endings, people, level = own.endings, own.endings.cohort or (), record.settings.level
    risks = [
        TableLine.of(
            each.estimates[0], cohort=cohort.cohort, entry=cohort.entry, age=each.age
        ).cells
        for cohort in endings.birth_cohorts or ()
        for each in cohort.ages
    ]
    return {
        "cohort": OutputTable.of(people, _cohort_table(people, record.header), *_key(people)),
        "status": OutputTable.of(endings.status, _status_table(endings.status)),
        "levels": OutputTable.of(endings.levels, _status_table(endings.levels or ())),
        "birth_cohorts": OutputTable(risks, _risks_table(endings.birth_cohorts or ())),
        "gaps": OutputTable.of(own.gaps, gaps_table(own.gaps, level), *_gap_remarks(own)),
        "gap_test": OutputTable.of([own.gap_test] if own.gap_test else None),
    }


def cohort(
    rows: Sequence[CohortRow] | None,
    header: Header,
    minor: bool = False,
    outcome: str | None = None,
) -> list[Block]:
    if not rows:
        return []
    table = _cohort_table(rows, header)
    parts = sections.split_table(table.header, table.rows, 4 if len(table.header) > 7 else 6)
    return [Heading(_of(outcome, "The cohort"), minor), *parts, *map(Paragraph, _key(rows))]


def _cohort_table(rows: Sequence[CohortRow], header: Header) -> Table:
    people = sections.nouns(header).people
    age = next((row.age for row in rows if row.age), 0)
    columns = {
        people: [_count(row.twins) for row in rows],
        "pairs": [_count(row.pairs) for row in rows],
        "person-years": [_count(row.person_years) for row in rows],
        "years followed": [_median(row.follow_up) for row in rows],
        "born": [_range(row.born) for row in rows],
        "age at entry": [_median(row.entry) for row in rows],
        "cases": [_count(row.cases) for row in rows],
        f"cases by {age:g}": [_count(row.cases_by_age) for row in rows],
        "competing events": [_count(row.competing) for row in rows],
    }
    filled = {name: cells for name, cells in columns.items() if set(cells) != {numbers.ABSENT}}
    labels = [numbers.joined(row.level, row.zygosity) or "all" for row in rows]
    return Table(["", *filled], list(zip(labels, *filled.values(), strict=True)))


def _key(rows: Sequence[CohortRow]) -> list[str]:
    if not any(row.follow_up for row in rows):
        return []
    return [
        "Follow-up ends with the disease, a competing event or censoring. Years followed and ages "
        "are medians with quartiles, and years of birth are medians with the range."
    ]


def _count(count: Count | None) -> str:
    return numbers.count(count) if count else numbers.ABSENT


def _median(found: Spread | None) -> str:
    if found is None:
        return numbers.ABSENT
    return _with_ends(found.median, found.lower_quartile, found.upper_quartile, 1)


def _range(found: Spread | None) -> str:
    return _with_ends(found.median, found.least, found.most, 0) if found else numbers.ABSENT


def _with_ends(value: float | None, low: float | None, high: float | None, places: int) -> str:
    texts = [numbers.fixed(each, places) for each in (value, low, high)]
    return texts[0] if None in (value, low, high) else "{} ({} to {})".format(*texts)


def _status_table(status: Sequence[StatusRow]) -> Table:
    rows = [[row.first, row.second, *map(numbers.count, row.pairs.values())] for row in status]
    return Table(["one twin", "the other", *(status[0].pairs if status else ())], rows, 2)


def pair_status(status: Sequence[StatusRow]) -> list[Block]:
    if status and not set(status[0].pairs) <= {"MZ", "DZ"}:
        header = ["", *(f"{row.first} + {row.second}" for row in status)]
        kinds = [[k, *(numbers.count(row.pairs[k]) for row in status)] for k in status[0].pairs]
        return sections.split_table(header, kinds, 2 if len(status) > 3 else 3)
    return [_status_table(status)] if status else []


def _risks_table(cohorts: Sequence[CohortRisk]) -> Table:
    risks = [{each.age: each.estimates[0] for each in cohort.ages} for cohort in cohorts]
    every = sorted({age or 0 for own in risks for age in own})
    rows = [[f"{age:g}", *(numbers.with_interval(own.get(age)) for own in risks)] for age in every]
    return Table(["age", *map(cohort_title, cohorts)], rows)


def birth_cohorts(cohorts: Sequence[CohortRisk] | None, outcome: str | None = None) -> list[Block]:
    if not cohorts:
        return []
    table = _risks_table(cohorts)
    return [
        Heading(_of(outcome, "Risk in each birth cohort")),
        *sections.split_table(table.header, table.rows, 3),
    ]


def cohort_title(cohort: CohortRisk) -> str:
    return cohort.cohort + (f", from age {cohort.entry:g}" if cohort.entry else "")


def _gaps(record: DescribeRecord) -> list[Block]:
    title, blocks = "Years between co-twins' diagnoses", list[Block]()
    if sections.has_relatives(record.header):
        title = "Gap between relatives' ages at diagnosis, in years"
    for own in (own for own in record.each_outcome if own.gaps):
        table = gaps_table(own.gaps, record.settings.level)
        blocks += [Heading(_of(own.label, title)), table, Paragraph(" ".join(_gap_remarks(own)))]
    return blocks


def gaps_table(gaps: Sequence[Gaps], level: float) -> Table:
    def estimate(value: float | None, low: float | None, high: float | None) -> str:
        ends = "" if low is None or high is None else f" [{low:.1f}, {high:.1f}]"
        return numbers.fixed(value, 1) + ends

    rows = [
        [
            each.zygosity,
            numbers.count(each.pairs),
            estimate(each.median, each.median_lower, each.median_upper),
            " to ".join(numbers.fixed(q, 1) for q in (each.lower_quartile, each.upper_quartile)),
            estimate(each.mean, each.mean_lower, each.mean_upper),
            numbers.fixed(each.observed_mean, 1),
        ]
        for each in gaps
    ]
    interval = f"[{numbers.percent(level)}]"
    header = ["", "pairs", f"median {interval}", "quartiles", f"mean {interval}", "mean as seen"]
    return Table(header, rows)


def _gap_remarks(record: OutcomeDescribed) -> list[str]:
    if not record.gaps or (age := record.gaps[0].age) is None:
        return ["These times are those observed; censoring hides the longest."]
    about = f"These are of the pairs with two cases by age {age:.4g}, weighted for censoring."
    return [about, *([_difference(record.gap_test)] if record.gap_test else [])]


def _difference(test: GapTest) -> str:
    ends = f"[{test.lower:z.1f}, {test.upper:z.1f}]"
    p = numbers.p_equals(test.p)
    return f"The mean in MZ less that in DZ is {test.difference:z.1f} {ends}, {p}."
