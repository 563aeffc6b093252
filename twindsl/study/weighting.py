"""The notes and warnings on a study's weights: which they are, and whom they represent."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from twindsl.censoring.protocol import CENSORED
from twindsl.common.coarse import round_range, span_of_years
from twindsl.common.notices import Notice, Phrase, Public, note, phrase, quoted, warning
from twindsl.model.observations import Observations
from twindsl.numerics.rounding import round_down
from twindsl.study import soundness
from twindsl.study.onset import OnsetStudy
from twindsl.study.relatives import of_relatives
from twindsl.study.remedies import birth_covariate
from twindsl.study.trait import TraitStudy
from twindsl.study.unchecked import Ages

_MOST_AGES_TOLD = 8
_EARLIEST_YEAR = 1000


def study_notices(
    study: TraitStudy, observed: Sequence[Observations], shown: Ages | None = None
) -> list[Notice]:
    """Of the table and of the weights. `shown` are the ages of the whole result, if it has more."""
    ages = [each.age for each in observed]
    if isinstance(study, OnsetStudy):
        return of_relatives(study.dyads, [*study.account.notices, *study.notices(shown or ages)])
    by_age = {each.age: list(_at_age(study, each)) for each in observed}
    found = [*study.account.notices, *_choices(study, shown or ages), *across_ages(by_age)]
    found += [*_cohort_note(study, shown or ages), *_whose_risk(study, ages[-1])]
    return of_relatives(study.dyads, found)


def across_ages(by_age: Mapping[float | None, Sequence[Notice]]) -> list[Notice]:
    """Each notice once, with the facts of the oldest age that has it. A warning that is not the
    same at all ages names its own.
    """
    alike: dict[str, dict[float, Notice]] = {}
    for age, notices in by_age.items():
        for each in notices:
            alike.setdefault(each.code, {})[age or 0] = each
    found = []
    for own in alike.values():
        last = own[max(own)]
        varies = any(each != last for each in own.values())
        is_partial = last.is_warning and (varies or len(own) < len(by_age))
        found.append(replace(last, ages=tuple(own), varies=varies) if is_partial else last)
    return found


def _choices(study: TraitStudy, ages: Ages) -> Iterator[Notice]:
    """What the text left to the data."""
    request, line = study.request, study.censoring_line
    if request is None:
        return
    if line and not request.is_written:
        yield note("default_censoring", model=str(line.call))
    if line and study.by_calendar and not line.names_weights:
        yield note("calendar_by_default")
    if not request.by and list(ages) == list(study.by):
        age = Public(study.oldest_age)
        of_weights = note("default_age", age=age, calendar=study.by_calendar)
        yield of_weights if line and line.is_checked else note("whole_follow_up", age=age)
    if line and study.horizon and any(age and age > study.horizon for age in ages):
        yield note("few_left", age=Public(study.horizon))


def _at_age(study: TraitStudy, seen: Observations) -> Iterator[Notice]:
    yield from seen.weights.notes
    if (age := seen.age) is None:
        return
    cohort, dyads, line = study.cohort(age), seen.dyads, study.censoring_line
    follow_up = cohort.follow_up
    yield from reach_notes(study, age)
    if cohort.checks is None:
        early = (follow_up.ending == CENSORED) & (follow_up.time < age) & dyads.counted
        yield warning("naive_analysis", twins=early.sum(axis=0) @ dyads.count, age=Public(age))
        return
    if not (line and line.is_checked) and (fault := study.fault(age)):
        yield warning("unsound_weights", problem=quoted(fault.problem))
    yield from cohort.checks.warnings
    if follow_up.entry is None:
        return
    step = soundness.fine_step(study)
    yield note("delayed_entry", age=Public(round_down(follow_up.start_of(), step)))
    if line and line.model != "km":
        yield note("carried_in_classes")
    if late := [
        phrase("stratum_start", stratum=who, age=Public(round_down(start, step)))
        for who, _, start in soundness.late_strata(study, age)
    ]:
        yield note("strata_start_late", strata=late)
    if window := study.window(age):
        yield note("window_allowed_for", bias=abs(window.shortfall), low=window.shortfall > 0)


def reach_notes(study: TraitStudy, age: float) -> Iterator[Notice]:
    if kinds := (cohort := study.cohort(age)).unreached:
        pairs = study.old_enough(age).dyads.count.sum() - cohort.dyads.count.sum()
        yield note("kinds_out_of_reach", kinds=kinds, pairs=pairs, age=Public(age))


def _whose_risk(study: TraitStudy, age: float | None) -> Iterator[Notice]:
    """Under other than calendar weights, each age is spoken for by the cohorts seen at it."""
    if not (age and study.censoring_line) or study.by_calendar:
        return
    follow_up, years = study.follow_up, {}
    cases = follow_up.case_by(age) & study.dyads.counted
    if follow_up.born is not None and cases.any():
        born, count = ((x * cases)[cases] for x in (follow_up.born, study.dyads.count))
        years["seen"] = _years(born + 0.5 + follow_up.time[cases], count)
        years["born"] = _years(born, count)
    yield note("whose_risk", seen=years.get("seen"), born=years.get("born"))
    if (trend := study.trend(age)) and trend.matters:
        facts = {"ratio": np.exp(trend.slope), "term": birth_covariate(study)}
        yield warning("risk_differs_by_birth", **facts, trait=str(study.trait.name))


def _years(years: np.ndarray, count: np.ndarray) -> Phrase:
    first, last = map(Public, span_of_years(years, count))
    return phrase("years", first=first, last=last)


def _cohort_note(study: TraitStudy, ages: Ages) -> Iterator[Notice]:
    follow_up = study.follow_up if study.by_calendar else None
    if follow_up is None or follow_up.until is None:
        return
    until, born, column = follow_up.until, follow_up.born, None
    if born is None:
        born, column = _year_of_birth(study, until)
    reached = [age for age in ages if age and age <= until.max()]
    cohorts = []
    for age in reached if len(reached) <= _MOST_AGES_TOLD else (reached[0], reached[-1]):
        if born is None:
            cohorts.append(phrase("cohort_by_age", age=Public(age)))
            continue
        old = until >= age
        is_year = column is None or born.min() > _EARLIEST_YEAR
        ends = (
            span_of_years(born[old], study.dyads.count[old]) if is_year else round_range(born[old])
        )
        first, last = map(Public, ends)
        facts = {"first": first, "last": last, "column": column, "age": Public(age)}
        cohorts.append(phrase("cohort_by_birth", **facts))
    yield note("birth_cohorts", cohorts=cohorts, several=len(cohorts) > 1)


def _year_of_birth(study: TraitStudy, until: np.ndarray) -> tuple[np.ndarray | None, str | None]:
    """The values and the name of a covariate that goes in step with the age at closing, if any."""
    for name, variable in study.dyads.covariates.items():
        x = variable.values[0]
        is_measured = variable.levels is None and np.ptp(x) > 0 and np.ptp(until) > 0
        if is_measured and abs(np.corrcoef(x, until)[0, 1]) > 0.99:
            return x, name.text
    return None, None
