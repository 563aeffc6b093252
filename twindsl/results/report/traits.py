"""The finding and the methods of a report of several traits, in plain words."""

from collections.abc import Iterator

from twindsl.common.keys import Key, Kind
from twindsl.records.single import ReportRecord
from twindsl.results import case_definitions, indices, numbers, sections
from twindsl.results.report import finding, methods
from twindsl.results.wording import series, worded

_MOST_LISTED = 6
_OF_TERMS = ("calibrated", "weighted_for_missing")
_OF_WHOM = ("traits_of_different_people", "one_rules_out_other", "exclusive_causes")
_TYPES = {"event": "a disease", "diagnosed": "a disease", "binary": "binary", "ordinal": "ordinal"}


def joint_finding(record: ReportRecord) -> list[str]:
    rows = [row for row in record.estimates if row.est is not None and not row.key.along]
    found = [finding.NAIVE] if record.header.outcome.naive else []
    for words, own in (
        ("risk", [r for r in rows if r.key.kind is Kind.RISK]),
        ("heritability", [r for r in rows if r.key.kind is Kind.HERITABILITY]),
    ):
        told = [f"{finding.in_percent(row)} for {_whose(row.key)}" for row in own]
        found += [f"The {words} is estimated at {series(told)}."] if told else []
    for words, name in (("genetic correlation", "rA"), ("correlation within a person", "rP")):
        own = sorted((r for r in rows if r.key.name == name), key=lambda r: -abs(r.est or 0))
        told = [f"{numbers.with_interval(row)} for {_whose(row.key)}" for row in own[:_MOST_LISTED]]
        more = f" These are the largest of {len(own)}." if len(own) > _MOST_LISTED else ""
        found += [f"The {words} is {series(told)}.{more}"] if told else []
    if any(row.key.along for row in record.estimates):
        found.append("The shares change along a moderator; these are at its mean.")
    return [*found, finding.closing(record)]


def _whose(key: Key) -> str:
    traits = " and ".join(filter(None, (key.trait, key.other)))
    age = f" by age {key.age:.4g}" if key.age else ""
    return traits + age + (f" in the group {key.level}" if key.level else "")


def joint_methods(record: ReportRecord) -> str:
    parts = (_sample, _censoring, _model, methods.inference, indices.methods)
    sentences = [sentence for part in parts for sentence in part(record)]
    return " ".join([*sentences, f"The analysis used twindsl {record.header.version}."])


def _sample(record: ReportRecord) -> Iterator[str]:
    header, data = record.header, record.header.data
    outcomes = [trait.outcome for trait in header.traits or ()]
    names = [f"{sections.outcome_title(o)} ({_TYPES.get(o.type, o.type)})" for o in outcomes]
    yield f"We analysed {series(names)} in {methods.sample_size(data)}."
    if record.terms.expression:
        yield f"We defined {record.terms.expression}."
    for trait in header.traits or ():
        if trait.data.diagnoses and trait.data.diagnoses.definition:
            yield case_definitions.stated(trait.outcome.name, trait.data.diagnoses.definition)
    yield from (worded(each) for each in record.notices if each.code in _OF_WHOM)
    if header.outcome.sampling_weights:
        yield "Pairs were weighted by their known sampling weights."
    if any(outcome.age and not outcome.by_onset for outcome in outcomes):
        yield (
            f"A {sections.nouns(header).person} was a case of a disease if it occurred by its age; "
            "any other event that ended its follow-up was a competing risk."
        )


def _censoring(record: ReportRecord) -> Iterator[str]:
    if found := record.header.censoring:
        if found.weights == "calendar":
            yield (
                "We kept to the pairs who, dead or alive, were old enough to have reached every "
                "disease's age when the register closed."
            )
        yield (
            "Each two observations of a pair were weighted by the inverse probability that both "
            "remained uncensored, with a censoring hazard for each state of their follow-up."
        )
        yield methods.censoring_model(record, found)
    else:
        yield from methods.censoring(record)


def _model(record: ReportRecord) -> Iterator[str]:
    header, terms = record.header, record.terms
    model = f"the {sections.structure(header.structure)}"
    unit = "family" if header.data.families else "pair"
    if header.likelihood == "full":
        yield f"We fitted {model} to each {unit}'s observed values by normal maximum likelihood."
    elif header.likelihood == "conditional":
        yield (
            f"We fitted {model} by the normal likelihood of each {unit}'s continuous traits, times "
            "a pairwise likelihood of the other traits' normal liabilities given those."
        )
    else:
        yield (
            f"We fitted {model} to normal liabilities by a pairwise likelihood, with a term for "
            "each two observations of a pair, divided by one less than their number in that pair."
        )
        if header.data.families and header.data.families.largest.value > 2:
            yield methods.PAIRWISE
    yield from (worded(each) for each in record.notices if each.code in _OF_TERMS)
    if set(header.structure.split()[0]) & set("ACDT"):
        yield from methods.assumptions(record)
    yield from methods.differences(record)
    if terms.covariates:
        yield f"Means depended on {series(terms.covariates)}, as in the model text."
    if terms.group:
        yield f"Parameters were estimated for each level of {terms.group}, unless tied."
    if terms.restricted:
        yield "Fixed values, ties and bounds were as in the model text."
