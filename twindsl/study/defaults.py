"""The defaults of a censored outcome that depend on the data: its censoring model and its age.

Weights are valid only given whatever the outcome's model holds. So the censoring model has, beside
zygosity:

1. As strata, the group, each covariate with levels, and the register's dates of opening and
   closing. One that would make a stratum thin is passed on to the next step.
2. Each other covariate that bears on follow-up, by a log-rank test. It is a stratum if it has few
   values, and otherwise a term of Cox's model; or, where that cannot serve, strata in classes.
3. Calendar weights, if a covariate fixes the age of censoring and the closing is known.

The first model whose weights are sound is taken. If that with all strata is not, those are dropped
that need not be there: the dates, and then the levels that do not bear on follow-up.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twindsl.censoring.balance import has_few_values
from twindsl.censoring.spells import Predictors, pair_strata, stratify
from twindsl.errors import TwinDSLError
from twindsl.families.variable import Variable
from twindsl.language.derived import Derived, derive
from twindsl.language.syntax import Call, Name, Number
from twindsl.numerics.rounding import round_down, round_step
from twindsl.study import soundness
from twindsl.study.unchecked import AnyStudy, UncheckedStudy

_THIN_STRATUM = 100
_CLASSES = (20, 10, 5, 2)


def settled(study: AnyStudy) -> AnyStudy:
    """The study with the censoring model and the ages that its `request` leads to. If no model is
    sound, it has the simplest that was tried, and `observe` says what is wrong with that.
    """
    request = study.request
    if request is None:
        return study
    study = replace(study, censoring_line=request.line, by=request.by, horizon=None)
    if request.line is None or not request.line.is_checked:
        return replace(study, by=request.by or (soundness.whole_follow_up(study),))
    failed = []
    for candidate in _candidates(study):
        if soundness.is_sound(candidate):
            return candidate
        failed.append(candidate)
    return min(failed, key=lambda each: len(str(each.censoring_line and each.censoring_line.call)))


def with_common_censoring(studies: Mapping[str, AnyStudy]) -> dict[str, AnyStudy]:
    """Models of the same pairs are compared under one set of weights, which allow for the
    covariates of all.
    """
    first, *others = studies.values()
    is_alike = all(np.array_equal(first.dyads.rows, each.dyads.rows) for each in others)
    if not (is_alike and first.censoring_line) or all(
        each.predictors == first.predictors for each in others
    ):
        return dict(studies)
    covariates = {n: each.variable(n) for each in studies.values() for n in each.predictors}
    return {
        name: settled(_with_variables(replace(each, predictors=tuple(covariates)), covariates))
        for name, each in studies.items()
    }


def _candidates(study: AnyStudy) -> Iterator[AnyStudy]:
    """Each with its ages, from the most wanted."""
    assert study.request
    if study.request.is_written:
        yield _for_calendar(_with_ages(study))
        return
    levels = [name for name in study.predictors if study.variable(name).levels]
    tried = set()
    for strata in _choices_of_strata(study, levels):
        if tuple(strata) in tried:
            continue
        tried.add(tuple(strata))
        stratified = _with_terms(study, strata)
        if hopeless := _with_entry_fault(stratified):
            yield hopeless
            return
        stratified = _for_calendar(_with_ages(stratified))
        if not (others := _bearing(stratified, stratified.predictors)):
            yield stratified
            continue
        few = [name for name in others if has_few_values(study.variable(name))]
        measured = [name for name in others if name not in few]
        takes_cox = study.trait.follow_up and not study.trait.follow_up.entry
        if takes_cox and not stratified.by_calendar:
            yield _with_ages(_with_terms(stratified, few, measured))
            if few:
                yield _with_ages(_with_terms(stratified, [], others))
        for number in _CLASSES if measured else _CLASSES[-1:]:
            classes = [_in_classes(stratified, name, number) for name in measured]
            crossed = _with_variables(stratified, {each.name: each for each in classes})
            names = [each.name for each in classes]
            if number == _CLASSES[-1] or not_thin(crossed, names) == names:
                yield _with_ages(_with_terms(crossed, [*few, *names]))


def _with_entry_fault(study: AnyStudy) -> AnyStudy | None:
    """If a covariate fixes the age of entry, no weights need be tried."""
    by = study.by or (soundness.whole_follow_up(study),)
    with suppress(TwinDSLError):
        return study.at_ages(by) if soundness.entry_fault(study, by[-1]) else None
    return None


def _choices_of_strata(study: UncheckedStudy, levels: Sequence[Name]) -> Iterator[list[Name]]:
    assert study.request
    yield not_thin(study, [*levels, *study.request.dates])
    yield (strata := not_thin(study, levels))
    yield _bearing(_with_ages(study), strata) if strata else []


def not_thin(study: UncheckedStudy, names: Sequence[Name]) -> list[Name]:
    """As many of these as can be crossed, in their order. One that adds no stratum is left out."""
    if not names:
        return []
    assert study.censoring_line
    dyads, own, kept = study.dyads, study.censoring_line.strata, list[Name]()

    def sizes(more: Sequence[Name]) -> np.ndarray:
        strata = stratify([dyads.covariates[name] for name in (*own, *more)], len(dyads))
        found = dyads.count_by(pair_strata(Predictors(*strata))[0])
        return found[found > 0]

    before = sizes([])
    for name in names:
        with suppress(TwinDSLError):  # There would be too many strata.
            after = sizes([*kept, name])
            if len(after) > len(before) and after.min() >= _THIN_STRATUM:
                kept, before = [*kept, name], after
    return kept


def _bearing(study: UncheckedStudy, names: Sequence[Name]) -> list[Name]:
    """Those that are no strata yet, and bear on follow-up up to the study's age."""
    assert study.censoring_line
    age, names = study.by[-1], [name for name in names if name not in study.censoring_line.strata]
    with suppress(TwinDSLError):
        cohort = study.cohort(age)
        return [n for n in names if study.balance(age).bears_on_follow_up(cohort.variable(n))]
    return []


def _for_calendar(study: AnyStudy) -> AnyStudy:
    """With calendar weights, if a covariate needs them and the text leaves the choice open. A group
    that is too young would then vanish, so it is left to be refused.
    """
    request, line = study.request, study.censoring_line
    assert request
    assert line
    if line.names_weights or line.model != "km" or study.follow_up.until is None:
        return study
    with suppress(TwinDSLError):
        for name in (each for each in study.predictors if each != request.group):
            unstratified = study if name not in line.strata else _without(study, name)
            variable = unstratified.cohort(study.by[-1]).variable(name)
            if unstratified.balance(study.by[-1]).fixes_censoring(variable):
                calendar = replace(line, weights="calendar")
                calendar = replace(calendar, call=calendar.spelt_out())
                return _with_ages(replace(study, censoring_line=calendar))
    return study


def _without(study: AnyStudy, stratum: Name) -> AnyStudy:
    line = study.censoring_line
    assert line
    strata = tuple(name for name in line.strata if name != stratum)
    return replace(study, censoring_line=replace(line, strata=strata))


def _with_ages(study: AnyStudy) -> AnyStudy:
    """Those of `by`, or else the highest round age that every stratum reaches. Under calendar
    weights that would leave a handful of pairs, so there it is the age that keeps most cases.
    """
    assert study.request
    if study.by != study.request.by or study.horizon:
        study = replace(study, by=study.request.by, horizon=None)
    if study.by:
        return soundness.with_tail(study)
    follow_up = study.follow_up
    if not study.by_calendar or follow_up.until is None:
        return study.at_ages((soundness.reach(study) or soundness.whole_follow_up(study),))
    count, until = study.dyads.count, follow_up.until
    ages = sorted(
        soundness.round_ages(study, np.inf),
        key=lambda age: -(follow_up.case_by(age).sum(axis=0) * (until >= age)) @ count,
    )
    reached = (age for age in ages if soundness.reaches(study, age))
    return study.at_ages((next(reached, soundness.whole_follow_up(study)),))


def _with_terms(
    study: AnyStudy, strata: Sequence[Name], covariates: Sequence[Name] = ()
) -> AnyStudy:
    if not (strata or covariates):
        return study
    assert study.censoring_line
    factors = [n for n in covariates if study.variable(n) is not study.dyads.covariates[n]]
    terms = [Call(Name("factor"), (n,)) if n in factors else n for n in covariates]
    return replace(study, censoring_line=study.censoring_line.extended(strata, terms))


def _with_variables(study: AnyStudy, variables: Mapping[Name, Variable]) -> AnyStudy:
    dyads = study.dyads
    return replace(study, dyads=replace(dyads, covariates={**variables, **dyads.covariates}))


def _in_classes(study: UncheckedStudy, column: Name, number: int) -> Variable:
    """As `cut` makes them, at round breaks near the quantiles of the pairs that are used."""
    used = study.cohort(study.oldest_age).variable(column).values
    cuts = np.quantile(used, np.arange(1, number) / number)
    step = round_step(float(np.ptp(np.quantile(used, [0.05, 0.95])) or np.ptp(used)), 100)
    breaks = sorted({round_down(cut + step / 2, step) for cut in cuts})
    name = derive(Call(Name("cut"), (column, Call(Name("c"), tuple(map(Number, breaks))))))
    assert isinstance(name, Derived)
    places = np.searchsorted(breaks, study.variable(column).values, "right")
    return Variable(name, places, tuple(name.classes))
