"""The finding in plain words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from twindsl.common.keys import HERITABILITY, RG, RISK, Key, Kind, rg, share
from twindsl.records.parts import EstimateRow
from twindsl.records.single import ReportRecord
from twindsl.results import numbers, sections
from twindsl.results.wording import series, worded

_Rows = dict[Key, EstimateRow]
NAIVE = (
    "This is the naive analysis, which counts censored twins as unaffected. Its numbers are "
    "biased, and serve only for comparison."
)
_POPULATION_NOTES = ("birth_cohorts", "whose_risk", "net_of_death")
_SOURCES = {
    HERITABILITY: "genetic differences (the heritability)",
    share("C"): "the environment that co-twins share",
    share("E"): "each twin's own environment and chance",
}
_OF_RELATIVES = {
    HERITABILITY: _SOURCES[HERITABILITY],
    share("C"): "the environment of a shared home",
    share("T"): "that which only co-twins share",
    share("E"): "each person's own environment and chance",
}


def finding(record: ReportRecord) -> list[str]:
    """One paragraph for each thing that a reader should take away."""
    if record.error and record.error.code == "rests_on_small_count":
        return [f"No estimate is shown: {worded(record.error)}."]
    if record.error:
        return [f"The model gave no estimate that can be trusted: {worded(record.error)}."]
    found = [NAIVE] if record.header.outcome.naive else []
    by_level: dict[str | None, _Rows] = {}
    for row in record.estimates:
        is_oldest = row.key.age in (None, record.header.outcome.age)
        if row.est is not None and not row.key.along and is_oldest:
            by_level.setdefault(row.key.level, {})[row.key.within(None).by(None)] = row
    for level, own in by_level.items():
        if text := " ".join([*_risk(record, own), *_resemblance(record, own)]):
            name = "All groups together" if level is None else f"Group {level}"
            found.append(f"{name}. {text}" if len(by_level) > 1 else text)
    return [*found, closing(record)]


def closing(record: ReportRecord) -> str:
    """What the estimates are conditional on, and how the model fares against others."""
    level = numbers.percent(record.settings.level)
    last = [f"Brackets hold {level} confidence intervals.", *_conditions(record)]
    if record.comparison:
        last.append(f"Of the models compared, {worded(record.comparison.verdict)}")
    return " ".join([*last, *_misfit(record)])


def _misfit(record: ReportRecord) -> Iterator[str]:
    if not record.comparison:
        return
    found, alpha = record.comparison, 1 - record.settings.level
    own = found.models[0].name
    if any(test.reduced == own and test.p < alpha for test in found.tests):
        yield f"The estimates above come from {own}, which a test rejects: see the comparison."


def _risk(record: ReportRecord, own: _Rows) -> Iterator[str]:
    subject = sections.outcome_title(replace(record.header.outcome, ages=None))
    shares = [
        f"{in_percent(row)} in `{key.category}`"
        for key, row in own.items()
        if key.category and not key.relation
    ]
    if shares:
        yield f"Over the levels of {subject}, the model puts {series(shares)}."
    if record.header.outcome.margin == "ordinal":
        subject = f"{subject} above its lowest level"
    if RISK in own:
        yield f"The risk of {subject} is estimated at {in_percent(own[RISK])}."
    given = _by_relation(own, Kind.CASEWISE, in_percent)
    if given:
        who = sections.nouns(record.header)
        yield f"For a {who.person} whose {who.partner} is affected, the risk is {series(given)}."


def _resemblance(record: ReportRecord, own: _Rows) -> Iterator[str]:
    name = record.header.outcome.name
    what = name if record.header.outcome.margin == "normal" else f"the liability to {name}"
    if share("E") in own:
        has_genes = share("A") in own or share("D") in own
        sources = _OF_RELATIVES if sections.has_relatives(record.header) else _SOURCES
        shown = [key for key in sources if key in own and (key != HERITABILITY or has_genes)]
        listed = series([f"{in_percent(own[key])} to {sources[key]}" for key in shown])
        yield f"Of the variance in {what}, the {record.header.structure} model ascribes {listed}."
    elif each := _by_relation(own, Kind.CORRELATION, numbers.with_interval):
        whose = "Relatives'" if sections.has_relatives(record.header) else "Co-twins'"
        yield f"{whose} correlation in {what} is {series(each)}."
    for key, found in own.items():
        if key.kind is Kind.CONTRAST:
            yield f"That is before the co-twin's effect, which is {numbers.with_interval(found)}."
        elif key.kind is Kind.ASSORTMENT:
            yield f"The correlation of mates is {numbers.with_interval(found)}."
    if row := own.get(RG):
        yield f"The genetic correlation between the sexes is {numbers.with_interval(row)}."
    if row := own.get(rg("C")):
        yield f"The correlation of C between the sexes is {numbers.with_interval(row)}."


def _conditions(record: ReportRecord) -> Iterator[str]:
    terms = record.terms
    if at := ", ".join(f"{key} = {value}" for key, value in record.settings.at.items()):
        yield f"Risks are at {at}."
    if terms.covariates:
        yield f"Resemblance is what remains after allowing for {', '.join(terms.covariates)}."
    if terms.moderated:
        yield "The shares change along a moderator; these are at its mean."
    if record.header.outcome.delayed_entry and record.header.censoring:
        yield "The estimates are for pairs alive and unaffected at the earliest age of entry."
    yield from (worded(each) for each in record.notices if each.code in _POPULATION_NOTES)


def _by_relation(own: _Rows, kind: Kind, shown: Callable[[EstimateRow], str]) -> list[str]:
    return [f"{shown(row)} in {key.relation} pairs" for key, row in own.items() if key.kind is kind]


def in_percent(row: EstimateRow) -> str:
    """Whole percents for a share; for a chance, two or three figures however small it is."""
    places = 0
    if row.key.section != "component" and row.est:
        places = max(1 if row.key.kind is Kind.RISK else 0, -1 - math.floor(math.log10(row.est)))

    def shown(value: float | None) -> str:
        return "unknown" if value is None else f"{100 * value:z.{places:d}f}%"

    if row.status == "fixed":
        return f"{shown(row.est)} (fixed by the model)"
    if row.lower is None and row.upper is None:
        return f"{shown(row.est)} (no interval)"
    return f"{shown(row.est)} [{shown(row.lower)} to {shown(row.upper)}]"
