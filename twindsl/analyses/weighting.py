"""What there is to tell of a study's weights: whom they speak of, and where they fail."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.analyses.relatives import of_relatives
from twindsl.analyses.study import Ages, Study
from twindsl.censoring.balance import Balance, Imbalance
from twindsl.censoring.checks import WeightChecks, not_above
from twindsl.censoring.entry import first_strata
from twindsl.censoring.fit import CensoringFit
from twindsl.censoring.protocol import CENSORED, Weights
from twindsl.censoring.spells import STATES
from twindsl.common.notices import Notice, Phrase, Public, note, phrase, warning
from twindsl.families.kin.weave import KIND
from twindsl.language.censoring import CensoringLine
from twindsl.language.derived import stored_columns
from twindsl.language.syntax import Name
from twindsl.model.terms import Observations
from twindsl.model.traits.trait import FollowUpLine

# docs/method.md lists these thresholds with the warnings.
_LATE_START = 0.01
_TREND_ALPHA = 0.01
_TREND_BIAS = 0.03
_MOST_AGES_TOLD = 8


def study_notices(
    study: Study, observed: Sequence[Observations], shown: Ages | None = None
) -> list[Notice]:
    """Of the table and of the weights. `shown` are the ages of the whole result, if it has more."""
    ages = [each.age for each in observed]
    by_age = {each.age: list(_at_age(study, each)) for each in observed}
    found = [*study.account.notices, *_cohort_note(study, shown or ages), *across_ages(by_age)]
    return of_relatives(study.dyads, [*found, *_trend_warning(study, ages[-1])])


def across_ages(by_age: Mapping[float | None, Sequence[Notice]]) -> list[Notice]:
    """Each notice once, with the facts of the oldest age that has it. A warning that is not the
    same at all ages names its own.
    """
    alike: dict[tuple[str, object], dict[float, Notice]] = {}
    for age, notices in by_age.items():
        for each in notices:
            alike.setdefault((each.code, each.facts.get("column")), {})[age or 0] = each
    found = []
    for own in alike.values():
        last = own[max(own)]
        varies = any(each != last for each in own.values())
        is_partial = last.is_warning and (varies or len(own) < len(by_age))
        found.append(replace(last, ages=tuple(own), varies=varies) if is_partial else last)
    return found


def covariate_warnings(study: Study, seen: Observations) -> list[Notice]:
    weighed = _Weighed.of(study, seen)
    return list(weighed.covariate_warnings()) if weighed else []


def late_levels(study: Study, seen: Observations, column: Name) -> list[Notice]:
    """Of the strata that start late, once they are crossed with the levels of a column."""
    line = study.censoring_line
    if line is None or study.follow_up.entry is None:
        return []
    crossed = replace(line, strata=tuple(dict.fromkeys([*line.strata, column])))
    weighed = _Weighed.of(replace(study, censoring_line=crossed), seen)
    return list(weighed.late_starts()) if weighed else []


def _at_age(study: Study, seen: Observations) -> Iterator[Notice]:
    yield from seen.weights.notes
    age, line = seen.age, study.trait.follow_up
    if line is None or age is None:
        return
    follow_up, dyads = study.cohort(age).follow_up, seen.dyads
    if not line.by and age == follow_up.last_exit:
        yield note("whole_follow_up", age=Public(age))
    yield from reach_notes(study, age)
    if weighed := _Weighed.of(study, seen):
        yield from weighed.late_starts()
        yield from weighed.checks.warnings(seen.weights, age)
        yield from weighed.covariate_warnings()
    else:
        early = (follow_up.ending == CENSORED) & (follow_up.time < age) & dyads.counted
        yield warning("naive_analysis", twins=early.sum(axis=0) @ dyads.count, age=Public(age))


def reach_notes(study: Study, age: float) -> Iterator[Notice]:
    if kinds := (cohort := study.cohort(age)).unreached:
        pairs = study.old_enough(age).dyads.count.sum() - cohort.dyads.count.sum()
        yield note("kinds_out_of_reach", kinds=kinds, pairs=pairs, age=Public(age))


@dataclass(frozen=True)
class _Weighed:
    """The weights of a whole `study` at one age. `fit` and `checks` are of that age's pairs."""

    study: Study
    line: FollowUpLine
    fit: CensoringFit
    checks: WeightChecks
    weights: Weights
    age: float

    @staticmethod
    def of(study: Study, seen: Observations) -> _Weighed | None:
        cohort, line = study.cohort(seen.age), study.trait.follow_up
        if not (line and cohort.censoring and cohort.checks and seen.age):
            return None
        return _Weighed(study, line, cohort.censoring, cohort.checks, seen.weights, seen.age)

    def late_starts(self) -> Iterator[Notice]:
        """Of the strata whose first entry comes well after that of all pairs, old enough or not."""
        entry, everyone, spells = self.fit.follow_up.entry, self.study.follow_up, self.fit.spells
        if entry is None or everyone.entry is None:
            return
        yield note("delayed_entry", age=Public(entry.min()))
        places, stratum = np.unique(first_strata(spells, len(entry)), return_inverse=True)
        starts = np.full(len(places), np.inf)
        np.minimum.at(starts, stratum, entry)
        is_case = everyone.case_by(self.age) & everyone.dyads.present
        onsets, count = everyone.time[is_case], (is_case * everyone.dyads.count)[is_case]
        late, missing = [], []
        for place, start in zip(places.tolist(), starts, strict=True):
            if start > everyone.entry.min() + _LATE_START * self.age:
                i, state = divmod(place, len(STATES))
                name = spells.name(i, state) if state else spells.stratum_names[i]
                late.append(phrase("stratum_start", stratum=name or "all pairs", age=Public(start)))
                if cases := count @ (onsets < start):
                    facts = {"start": late[-1], "cases": cases, "share": cases / count.sum()}
                    missing.append(phrase("cases_before", **facts))
        if late:
            yield note("strata_start_late", strata=late)
        if missing:
            yield warning("cases_before_start", strata=missing, calendar=self.study.by_calendar)

    def covariate_warnings(self) -> Iterator[Notice]:
        if not self.study.predictors:
            return
        balance = Balance(self.fit, self.weights, self.age, *self.checks.incidence)
        for name in self.study.predictors:
            variable = self.fit.follow_up.dyads.covariates[name]
            if found := balance.check(variable):
                yield self._imbalance(name, variable.levels is None, found, balance)

    def _imbalance(
        self, name: Name, is_measured: bool, found: Imbalance, balance: Balance
    ) -> Notice:
        means = {"column": name.text, "low": found.low, "high": found.high}
        needs_calendar = found.fixes_censoring and not self.study.by_calendar
        calendar = [_calendar_advice(self.line, self.fit.line, name)] if needs_calendar else []
        if found.missed:
            advice = [self._entry_advice(balance.early_age()), *calendar]
            return warning(
                "covariate_fixes_entry", column=name.text, missed=found.missed, advice=advice
            )
        if calendar:
            return warning("covariate_fixes_censoring", **means, advice=calendar[0])
        strata_only = self.line.entry is not None or self.study.by_calendar
        return warning(
            "weights_differ_by_covariate",
            **means,
            in_classes=is_measured and strata_only,
            under_cox=is_measured and not strata_only,
            is_there=name in self.fit.line.columns,
        )

    def _entry_advice(self, early: float) -> Phrase:
        follow_up, entry, age = self.fit.follow_up, self.line.entry, Public(math.floor(early))
        condition, late = None, follow_up.observed_from() > age
        if entry and entry.born is None:
            condition = f"{entry.end} <= {age:g}"
        elif entry and follow_up.born is not None and late.any():
            condition = f"year({entry.born}) > {follow_up.born[late].max():.0f}"
        return phrase("keep_to_early_entry", age=age, condition=condition)


def _calendar_advice(follow_up: FollowUpLine, line: CensoringLine, name: Name | None) -> Phrase:
    """The censoring line that is sound, less any stratum that is made from the covariate."""
    own = {KIND, *stored_columns([name] if name else [])}
    strata = " + ".join(str(each) for each in line.strata if own.isdisjoint(stored_columns([each])))
    born = follow_up.time.born or "born"
    until = None if follow_up.until or follow_up.is_declared else str(born)
    closes = follow_up.is_declared and not follow_up.until
    facts = {"strata": strata or "1", "born": until, "closes": closes, "by": not follow_up.by}
    return phrase("use_calendar_weights", **facts)


def _trend_warning(study: Study, age: float | None) -> Iterator[Notice]:
    follow_up, line = study.trait.follow_up, study.censoring_line
    if not (age and follow_up and line) or study.by_calendar:
        return
    if (trend := study.trend(age)) and trend.p < _TREND_ALPHA and abs(trend.bias) > _TREND_BIAS:
        yield warning(
            "risk_differs_by_birth",
            ratio=np.exp(trend.slope),
            age=Public(age),
            bias=abs(trend.bias),
            low=bool(trend.bias < 0),
            advice=_calendar_advice(follow_up, line, None),
            late=study.follow_up.entry is not None,
        )


def _cohort_note(study: Study, ages: Ages) -> Iterator[Notice]:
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
            cohorts.append(phrase("cohort_by_age", age=Public(age), oldest=not_above(until.max())))
        else:
            first, last = (Public(f"{end(born[until >= age]):.4g}") for end in (np.min, np.max))
            facts = {"first": first, "last": last, "column": column, "age": Public(age)}
            cohorts.append(phrase("cohort_by_birth", **facts))
    yield note("birth_cohorts", cohorts=cohorts, several=len(cohorts) > 1)


def _year_of_birth(study: Study, until: np.ndarray) -> tuple[np.ndarray | None, str | None]:
    """The values and the name of a covariate that goes in step with the age at closing, if any."""
    for name, variable in study.dyads.covariates.items():
        x = variable.values[0]
        is_measured = variable.levels is None and np.ptp(x) > 0 and np.ptp(until) > 0
        if is_measured and abs(np.corrcoef(x, until)[0, 1]) > 0.99:
            return x, name.text
    return None, None
