"""The sections that the pages of different analyses share."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from twindsl.common.keys import Key, Kind
from twindsl.common.notices import Notice
from twindsl.records.parts import (
    Cohort,
    Count,
    DataUsed,
    DiagnosisTable,
    EstimateRow,
    Header,
    Outcome,
    PairCounts,
    SettingsUsed,
)
from twindsl.records.single import TrueValue
from twindsl.results import case_definitions, numbers
from twindsl.results.document import Block, Code, Heading, Items, Paragraph, Table
from twindsl.results.wording import sentences, series

_INTERVALS = {
    "profile": "Intervals of components, correlations and defined quantities invert the "
    "{scaled}likelihood ratio{more}; the others are Wald intervals on a scale that keeps them in "
    "range.",
    "wald": "Intervals are Wald intervals, and those of components may pass their bounds.",
    "bootstrap": "Errors and percentile intervals come from a bootstrap of the {units}.",
}
# Those whose Wald interval gives way to a profile where it cannot be trusted.
_SOMETIMES_PROFILED = {
    Kind.RISK: "a risk",
    Kind.CONCORDANCE: "measures of concordance",
    Kind.VARIANCE: "the variance",
}


def by_key(rows: Iterable[EstimateRow]) -> dict[Key, EstimateRow]:
    return {row.key: row for row in rows}


def outcome_title(outcome: Outcome) -> str:
    """The outcome in words: `cancer by age 95`, or `cancer by ages 60, 70 and 80`."""
    if outcome.ages:
        return f"{outcome.name} by ages {series([f'{age:.4g}' for age in outcome.ages])}"
    return outcome.name + (f" by age {outcome.age:.4g}" if outcome.age else "")


def structure(name: str) -> str:
    return "free correlations" if name == "free" else f"{name} model"


def is_by_onset(header: Header) -> bool:
    return any(each.outcome.by_onset for each in _each_trait(header) or [header])


def heading(header: Header, title: str) -> Heading:
    if is_by_onset(header):
        return Heading(f"{title} (from the ages at onset)")
    return Heading(f"{title} (naive: biased by censoring)" if header.outcome.naive else title)


def opening(header: Header, title: str) -> list[Block]:
    """The top of a page: its title, the model text, the data used and the censoring model."""
    top: list[Block] = [heading(header, title), Code(header.model), Heading("Data")]
    return top + data(header) + censoring(header)


def trait_names(header: Header) -> list[str]:
    """The names of the traits, or an empty list for a model of one."""
    return [trait.outcome.name for trait in header.traits or ()]


def _each_trait(header: Header) -> list[Header]:
    """The header that each of several traits would have alone."""
    return [
        replace(header, outcome=t.outcome, data=t.data, censoring=t.censoring, traits=None)
        for t in header.traits or ()
    ]


def split_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], width: int, drop_empty: bool = False
) -> list[Block]:
    """A table that is too wide for the page as several of `width` columns, each with the row
    labels.
    """
    parts: list[Block] = []
    for i in range(1, len(header), width):
        own = [[row[0], *row[i : i + width]] for row in rows]
        filled = [row for row in own if set(row[1:]) != {numbers.ABSENT}]
        parts.append(Table([header[0], *header[i : i + width]], filled if drop_empty else own))
    return parts


def listed(title: str, items: Sequence[str], warning: bool = False) -> list[Block]:
    """A list under a heading, or nothing if it is empty."""
    return [Heading(title), Items(items, warning)] if items else []


def closing(notices: Sequence[Notice], *more: str) -> list[Block]:
    """The notes that end a page: those among the `notices`, and then `more`."""
    return listed("Notes", [*sentences(notices, warnings=False), *more])


def with_warnings(page: Sequence[Block], warnings: Sequence[str]) -> list[Block]:
    """The page with the warnings above all its numbers, after the title and any model text."""
    top = 2 if isinstance(page[1], Code) else 1
    return [*page[:top], *listed("Warnings", warnings, warning=True), *page[top:]]


def interval_method(settings: SettingsUsed) -> str:
    return _INTERVALS[settings.intervals].format(more="", scaled="scaled ", units="pairs")


def method(header: Header, settings: SettingsUsed, rows: Sequence[EstimateRow] = ()) -> str:
    """A note on how the standard errors and confidence intervals were computed."""
    inverted = {row.key.kind for row in rows if row.interval == "profile"}
    more = " and ".join(words for kind, words in _SOMETIMES_PROFILED.items() if kind in inverted)
    text = _INTERVALS[settings.intervals].format(
        more=more and f", as here do those of {more}",
        scaled="" if settings.errors == "model" else "scaled ",
        units="families" if header.data.families else "pairs",
    )
    across = {row.interval for row in rows if row.key.kind is Kind.CORRELATION and row.key.other}
    if settings.intervals == "profile" and "wald" in across:
        text += f" So are those of one trait's correlation with a {nouns(header).partner}'s other."
    clustered = ", summed by family" if header.data.families else ""
    if settings.intervals == "bootstrap":
        return f"{text[:-1]} ({settings.replicates:,} replicates, seed {settings.seed})."
    if settings.errors == "model":
        return f"Errors are those of plain maximum likelihood, and need the model to hold. {text}"
    if not header.censoring:
        return f"Errors are sandwich errors{clustered}. {text}"
    known = settings.errors == "known"
    weights = "treat the weights as known" if known else "allow for the estimated weights"
    return f"Errors{clustered and clustered + ','} {weights}. {text}"


def data(header: Header) -> list[Block]:
    """How many rows and pairs were used, and why any were left out."""
    found = header.data
    text = f"{numbers.count(found.rows, 'row')} of {found.source} gave {in_families(found)}"
    used = Paragraph(text + _used(found, bool(found.families)))
    return [used, *diagnoses(header), *pair_counts(header)]


def diagnoses(header: Header) -> list[Block]:
    """How many diagnoses matched each trait, and why any were not used."""
    tables: dict[DiagnosisTable, str] = {}
    texts = []
    for own in _each_trait(header) or [header]:
        if found := own.data.diagnoses:
            tables |= {found.table: diagnosis_table(found.table)} if found.table else {}
            texts.append(case_definitions.account(own.outcome.name, found))
    return [Paragraph(" ".join([*tables.values(), *texts]))] if texts else []


def diagnosis_table(found: DiagnosisTable) -> str:
    rows, unlinked = numbers.count(found.rows, "row"), numbers.count(found.no_person)
    return f"Of the {rows} of diagnoses in {found.source}, {unlinked} have no person."


def in_families(found: DataUsed) -> str:
    """Such as `900 people in 300 families of up to 6, with `, or nothing for plain pairs."""
    if not (own := found.families):
        return ""
    number = f"{numbers.count(own.families)} {'family' if own.families.value == 1 else 'families'}"
    largest = "" if own.largest.is_hidden else f" of up to {numbers.count(own.largest)}"
    return f"{numbers.count(own.people)} people in {number}{largest}, with "


def has_relatives(header: Header) -> bool:
    """Whether the data hold pairs other than MZ and DZ twins."""
    found = header.data.families
    return bool(found and any(each.name not in ("MZ", "DZ") for each in found.relations))


@dataclass(frozen=True)
class Nouns:
    """What a sentence calls one person, several people, the other member of a pair, and the two
    members together.
    """

    person: str
    people: str
    partner: str
    members: str


def nouns(header: Header) -> Nouns:
    """The words for twins, or for people in general if the data hold other relatives."""
    if has_relatives(header):
        return Nouns("person", "people", "relative", "relatives")
    return Nouns("twin", "twins", "co-twin", "twins")


def kinships(header: Header) -> list[Block]:
    """A table of each component's correlation in each kind of relative."""
    if not (found := header.data.families) or not has_relatives(header):
        return []
    letters = [c for c in "ACDT" if c in header.structure.partition(" ")[0]] or ["A", "C"]
    rows = [[each.name, *(f"{getattr(each, c):.4g}" for c in letters)] for each in found.relations]
    return [Table(["correlation in", *letters], rows)]


def _used(found: DataUsed, of_families: bool) -> str:
    used = numbers.count(found.pairs, "related pair" if of_families else "pair")
    if found.single_twins.value and of_families:
        used += f" and {numbers.count(found.single_twins)} who have no relative"
    elif found.single_twins.value:
        used += f" and {numbers.count(found.single_twins, 'single twin')}"
    reasons = "; ".join(f"{why} {numbers.count(count)}" for why, count in found.left_out.items())
    return f"{used}. " + (f"Rows left out: {reasons}." if reasons else "No row was left out.")


def _pairs_of_traits(header: Header) -> list[Block]:
    """The counts of pairs for each trait, and the rows left out where traits differ in those."""
    lines, differing = [], []
    for own in _each_trait(header):
        whole = Cohort(own.outcome.age or 0, None, own.data.by_zygosity or ())
        for cohort in own.data.by_age or [whole]:
            name = outcome_title(replace(own.outcome, age=cohort.age, ages=None))
            for i, kind in enumerate(cohort.by_zygosity):
                labels = ["" if i else name, numbers.joined(kind.zygosity, kind.level)]
                lines.append((labels, _counts(kind, header)))
        used, of_all = (_used(x.data, bool(header.data.families)) for x in (own, header))
        sizes = [(x.data.pairs, x.data.single_twins) for x in (own, header)]
        if used != of_all and (own.data.left_out or sizes[0] != sizes[1]):
            differing.append(f"{own.outcome.name}: {used}")
    names = list(dict.fromkeys(name for _, counts in lines for name in counts))
    rows = [
        [*labels, *(numbers.count(c[n]) if n in c else "" for n in names)] for labels, c in lines
    ]
    return [Table(["", "", *names], rows, 2), *([Items(differing)] if differing else [])]


def pair_counts(header: Header) -> list[Block]:
    """The pairs by zygosity and number of cases. If each age has its own pairs, by age too."""
    if header.traits:
        return [*_pairs_of_traits(header), *kinships(header)]
    rows = []
    for cohort in header.data.by_age or [Cohort(0, None, header.data.by_zygosity or ())]:
        labels = {"by age": f"{cohort.age:.4g}"} if cohort.age else {}
        labels |= {"born": "{:.0f} to {:.0f}".format(*cohort.born)} if cohort.born else {}
        for i, kind in enumerate(cohort.by_zygosity):
            counts = _counts(kind, header)
            names = ["" if i else text for text in labels.values()]
            names.append(numbers.joined(kind.zygosity, kind.level))
            rows.append([*names, *map(numbers.count, counts.values())])
    return [Table([*labels, "", *counts], rows, len(labels) + 1), *kinships(header)] if rows else []


def _counts(kind: PairCounts, header: Header) -> dict[str, Count]:
    counts = {"pairs": kind.pairs}
    if header.censoring or is_by_onset(header):
        counts["outcomes known" if header.censoring else "seen together"] = kind.known
    if cases := kind.cases:
        counts |= {"both cases": cases.both, "one case": cases.one, "neither": cases.neither}
    return counts


def censoring(header: Header) -> list[Block]:
    """The censoring model, its coefficients and a summary of the inverse probability weights."""
    found = header.censoring
    if not found:
        return []
    if header.traits:
        each = [(own.outcome.name, censoring(own)[1:]) for own in _each_trait(header)]
        parts = ([Heading(f"Censoring of {name}"), *own] for name, own in each if own)
        return [block for part in parts for block in part]
    strata = f" in strata of {', '.join(found.strata)}" if found.strata else ""
    text = f"{found.model}{strata}, {found.weights} weights."
    if weights := found.at_age:
        they = f"At age {header.outcome.age:.4g} they" if header.outcome.ages else "They"
        text += (
            f" {they} sum to {numbers.count(weights.sum)} for "
            f"{numbers.count(weights.expected_sum)}; the largest is {weights.largest:,.1f}, and "
            f"the effective number of pairs {numbers.count(weights.effective_pairs)}."
        )
        if weights.aalen_johansen is not None:
            text += f" The Aalen-Johansen risk in the same strata is {weights.aalen_johansen:.3g}."
    blocks: list[Block] = [Heading("Censoring"), Paragraph(text)]
    if trend := found.birth_trend:
        low, high = (trend.hazard_ratio * math.exp(z * trend.log_se) for z in (-1.96, 1.96))
        blocks.append(
            Paragraph(
                f"Test that risk does not differ by year of birth: {numbers.p_equals(trend.p)}. "
                f"For ten years of later birth, the hazard ratio up to age {trend.age:.4g} is "
                f"{trend.hazard_ratio:.3f} (95% interval {low:.3f} to {high:.3f})."
            )
        )
    slopes = [row for row in found.coefficients if row.stratum is None]
    if slopes:
        rows = [[row.name, _figure(row.est), _figure(row.se)] for row in slopes]
        blocks.append(Table(["", "log hazard ratio", "error"], rows))
    baselines: dict[str, dict[str, str]] = {}
    for row in found.coefficients:
        if row.stratum is not None:
            baselines.setdefault(row.stratum, {})[row.name] = _figure(row.est)
    if baselines:
        rows = [[stratum, *values.values()] for stratum, values in baselines.items()]
        blocks.append(Table(["baseline", *next(iter(baselines.values()))], rows))
    return blocks


def _figure(value: float | None) -> str:
    return numbers.ABSENT if value is None else f"{value:#.4g}"


def labelled(rows: Sequence[EstimateRow]) -> list[tuple[list[str], EstimateRow]]:
    """Each row with its name and group, the groups of one name together and the name shown once."""
    by_name: dict[str, list[EstimateRow]] = defaultdict(list)
    for row in rows:
        by_name[row.key.name].append(row)
    together = [row for own in by_name.values() for row in own]
    titles = [numbers.title(row.key, row.label) for row in together]
    return [
        ([title if i == 0 or title != titles[i - 1] else "", row.key.place or ""], row)
        for i, (title, row) in enumerate(zip(titles, together, strict=True))
    ]


def estimates_table(rows: Sequence[EstimateRow], level: float) -> Table:
    cells = []
    for labels, row in labelled(rows):
        point = numbers.point(row) + ("*" if row.status == "at bound" else " ")
        cells.append([*labels, point, numbers.error(row), numbers.interval(row)])
    return Table(["", "", "estimate ", "error", f"{numbers.percent(level)} interval"], cells, 2)


def side_by_side(
    columns: Mapping[str, Sequence[EstimateRow]], truth: Sequence[TrueValue] = ()
) -> Table:
    """The estimates of several analyses, one in each column. The last one decides the rows. With a
    simulation's `truth`, only quantities that have a true value are shown.
    """
    known, cells = {each.key: each.value for each in truth}, []
    lookups = [by_key(rows) for rows in columns.values()]
    for labels, row in labelled([r for key, r in lookups[-1].items() if not truth or key in known]):
        labels += [numbers.fixed(known[row.key], numbers.decimals(row))] if truth else []
        cells.append(labels + [numbers.with_interval(lookup.get(row.key)) for lookup in lookups])
    return Table(["", "", *(["truth"] if truth else []), *columns], cells, 2)


def along_moderators(rows: Sequence[EstimateRow]) -> list[Block]:
    """Tables of the shares, variances and correlations at chosen values of a moderator."""
    blocks: list[Block] = []
    tables: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for row in (row for row in rows if row.key.along):
        key = row.key
        what = "Correlations" if key.other else "Shares" if key.kind is Kind.SHARE else "Variances"
        title = f"{what} of {key.traits}" if key.traits else what
        tables[title][key.group or ""][key.name] = numbers.with_interval(row)
    for title, places in tables.items():
        cells = [[place, *own.values()] for place, own in places.items()]
        blocks.append(Heading(f"{title} along the moderator"))
        blocks += split_table(["", *next(iter(places.values()))], cells, 3)
    return blocks
