"""From the stages' own values to the parts of a record."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from twindsl.censoring.checks import effective_number
from twindsl.common.coarse import span_of_years
from twindsl.common.keys import SECTIONS
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.families.reading import Linkage
from twindsl.inference.estimates import Estimate
from twindsl.inference.tallies import Tally, tallies
from twindsl.language.censoring import NONE
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import Spec
from twindsl.model.frame import ModelFrame
from twindsl.model.likelihoods import takes_whole_families
from twindsl.model.observations import Observations
from twindsl.records.parts import (
    BirthTrend,
    Cases,
    CensoringCoefficient,
    CensoringUsed,
    Cohort,
    Count,
    DataUsed,
    DefinitionUsed,
    DiagnosesUsed,
    DiagnosisTable,
    EstimateRow,
    Header,
    Outcome,
    PairCounts,
    SettingsUsed,
    Traits,
    WeightSummary,
    finite,
)
from twindsl.study.onset import OnsetStudy
from twindsl.study.relatives import alone_among, families_used
from twindsl.study.trait import TraitStudy
from twindsl.study.unchecked import Ages


def estimate_row(found: Estimate) -> EstimateRow:
    est, se, lower, upper = map(finite, (found.value, found.error, found.lower, found.upper))
    label, method, status = found.quantity.label, found.method or None, found.status or None
    return EstimateRow(found.key, est, se, lower, upper, label, method, status)


def estimate_rows(found: Iterable[Estimate]) -> list[EstimateRow]:
    """In the order of the output."""
    rows = list(map(estimate_row, found))
    return sorted(with_traits(rows), key=lambda row: SECTIONS.index(row.key.section))


def with_traits(rows: Sequence[EstimateRow]) -> list[EstimateRow]:
    """If any is of one trait among several, all say whose they are."""
    if not any(row.key.traits for row in rows):
        return list(rows)
    return [replace(row, traits=Traits(row.key.trait, row.key.other)) for row in rows]


def settings_used(chosen: Settings) -> SettingsUsed:
    at = {str(key): str(value) for key, value in chosen.at.items()}
    used = SettingsUsed(chosen.errors, chosen.intervals, float(chosen.level), at)
    if chosen.intervals != "bootstrap":
        return used
    return replace(used, replicates=int(chosen.replicates), seed=int(chosen.seed))


def trait_header(study: TraitStudy, spec: Spec, ages: Ages = (None,)) -> Header:
    """`ages` are those of one fit."""
    declared = spec.traits[0]
    dyads, account, trait, age = study.dyads, study.account, study.trait, ages[-1]
    outcome = Outcome(
        name=trait.name.text,
        type=trait.call.function.text,
        margin=trait.margin.kind,
        age=age,
        naive=study.is_naive,
        delayed_entry=trait.follow_up is not None and study.follow_up.entry is not None,
        sampling_weights=declared.weight is not None,
        ages=list(filter(None, ages)) if len(ages) > 1 else None,
        levels=account.categories or None,
        by_onset=isinstance(study, OnsetStudy) or None,
        by_level=None if trait.speaks_of_risk else True,
        limits={each.name: each.value for each in trait.limits} or None,
    )
    alone = ~dyads.whole if dyads.term_weight is None else alone_among(dyads.person)
    pairs, singles = (Count(int(dyads.count @ kind)) for kind in (dyads.whole, alone))
    left_out = {reason: Count(rows) for reason, rows in account.left_out.items()}
    data = DataUsed(account.source, Count(account.rows), pairs, singles, left_out)
    data = replace(data, diagnoses=diagnoses_used(account.linkage))
    if declared.relatives.beyond_twins or declared.relatives.family:
        data = replace(
            data,
            families=families_used(dyads.families, dyads.relations, dyads.family, dyads.person),
        )
    censoring = None
    if fit := study.cohort(age).censoring:
        coefficients = [
            CensoringCoefficient(c.name, c.stratum, finite(c.value), finite(error))
            for c, error in fit.coefficients
        ]
        strata = [name.text for name in fit.line.strata]
        trend = _birth_trend(study, age or study.oldest_age)
        censoring = CensoringUsed(
            fit.hazard.title, fit.line.weights, strata, coefficients, birth_trend=trend
        )
    return Header(
        __version__, str(with_censoring_of(study, spec)), spec.structure, outcome, data, censoring
    )


def with_censoring_of(study: TraitStudy, spec: Spec) -> Spec:
    """With the censoring model that the data settled."""
    line = study.censoring_line
    if line is None or spec.traits[0].censoring in (NONE, line.spelt_out()):
        return spec
    return with_censoring(spec, line.spelt_out())


def diagnoses_used(found: Linkage | None) -> DiagnosesUsed | None:
    if found is None:
        return None
    table = None
    if found.source:
        table = DiagnosisTable(found.source, Count(found.rows), Count(found.unlinked))
    matching = Count(found.first + sum(found.unused.values()))
    unused = {reason: Count(rows) for reason, rows in found.unused.items()}
    return DiagnosesUsed(matching, Count(found.first), unused, table, _definition_used(found))


def _definition_used(found: Linkage) -> DefinitionUsed | None:
    if (own := found.definition).is_plain:
        return None
    codes, unless = ([x.written for x in c.included] if c else [] for c in (own.codes, own.unless))
    excepted = [each.written for each in own.codes.excluded] if own.codes else []
    no_case = {reason: Count(people) for reason, people in found.no_case.items()}
    stated = codes, excepted, own.times, own.youngest, unless
    return DefinitionUsed(*stated, no_case, Count(found.later))


def _birth_trend(study: TraitStudy, age: float) -> BirthTrend | None:
    trend = study.trend(age)
    return BirthTrend(age, math.exp(trend.slope), trend.error, trend.p) if trend else None


def counted_header(
    study: TraitStudy,
    spec: Spec,
    frame: ModelFrame,
    observed: Sequence[Observations],
    tallied: Sequence[list[Tally]] = (),
) -> Header:
    """`trait_header`, with the pairs' outcomes at each age and the weights at the oldest."""
    header, seen = (
        trait_header(study, spec, list(dict.fromkeys(each.age for each in observed))),
        observed[-1],
    )
    counts = [
        _pair_counts(frame, each) for each in tallied or (tallies(frame, o) for o in observed)
    ]
    data = replace(header.data, by_zygosity=counts[-1])
    if frame.ages or study.by_calendar:
        by_age = []
        for each, own in zip(observed, counts, strict=True):
            born = study.cohort(each.age).follow_up.born
            years = None if born is None else list(span_of_years(born, each.dyads.count))
            by_age.append(Cohort(each.age or 0.0, years, own))
        data = replace(data, by_age=by_age)
    if seen.dyads.term_weight is not None:
        is_full = takes_whole_families([frame], seen.dyads)
        header = replace(header, likelihood="full" if is_full else "pairwise")
    header, checks = replace(header, data=data), study.cohort(seen.age).checks
    if not (checks and header.censoring and seen.age):
        return header
    count = seen.dyads.count.take(seen.weights.known)
    summary = WeightSummary(
        sum=Count(float(seen.known_weight.sum())),
        expected_sum=Count(float(seen.dyads.weight.sum())),
        largest=float(seen.weights.values.max()),
        effective_pairs=Count(effective_number(count, seen.known_single)),
        aalen_johansen=checks.aalen_johansen(seen.age),
    )
    return replace(header, censoring=replace(header.censoring, at_age=summary))


def _pair_counts(frame: ModelFrame, tallied: list[Tally]) -> list[PairCounts]:
    counts = []
    for t in (t for t in tallied if t.pairs or frame.are_twins):
        cases = Cases(*map(Count, (t.both, t.one, t.neither))) if frame.margin.has_cases else None
        counts.append(PairCounts(t.relation, t.level, Count(t.pairs), Count(t.known), cases))
    return counts
