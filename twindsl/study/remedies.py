"""What to do about unsound weights. Each remedy is tried on the data before it is named."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twindsl.censoring.checks import Fault
from twindsl.censoring.protocol import MOST_BIAS
from twindsl.errors import DataError, TwinDSLError
from twindsl.language.syntax import Name, Text
from twindsl.numerics.rounding import round_down
from twindsl.study import soundness
from twindsl.study.defaults import settled
from twindsl.study.onset_follow_up import OnsetFollowUp
from twindsl.study.unchecked import UncheckedStudy

# A remedy must keep so many of the cases, and such a share of them.
_FEWEST_CASES, _LEAST_SHARE = 10, 0.05
_MOST_LEVELS_LEFT_OUT = 5


def refusal(study: UncheckedStudy, fault: Fault, age: float) -> DataError:
    """The error for a fault, with the remedies that work on these data. At an age that is not the
    model's own, as in a curve, the only remedy tried is a lower age.
    """
    if study.request and age in study.by:
        is_fixed = fault.fixes_entry or fault.fixes_censoring
        remedies = [
            *_default_model(study),
            *(_by_onset(study, age) if is_fixed else ()),
            *_lower_age(study, fault),
            *_fewer_levels(study, fault, age),
            *_early_entrants(study, fault, age),
            *_without_covariate(study, fault),
        ] or [*_by_onset(study, age)]
    else:
        reach = soundness.reach(study) if fault.is_past_reach else None
        remedies = [f"keep to ages up to {reach:g}"] if reach and reach < age else []
    text = ". Or ".join(remedies) or "no lower age and no other censoring model is sound either"
    follow_up, line = study.trait.follow_up, study.censoring_line
    span = fault.column.span if fault.column else follow_up and follow_up.by_span
    return DataError(
        fault.problem, f"{text[0].upper()}{text[1:]}.", span or (line and line.call.span) or None
    )


def birth_term(study: UncheckedStudy) -> str | None:
    """How the text could speak of the year of birth, if the closing of the register is known."""
    line = study.trait.follow_up
    if not (line and line.until and study.request) or study.follow_up.until is None:
        return None
    return f"year({line.until.born})" if line.until.born else str(line.until.end)


def birth_covariate(study: UncheckedStudy) -> str | None:
    """That term, if the weights would be sound with it."""
    term, until = birth_term(study), study.follow_up.until
    if term is None or until is None:
        return None
    name = Name(term)
    trial = replace(study, predictors=(*study.predictors, name))
    return name.text if _works(study, trial.with_covariate(name, np.tile(until, (2, 1)))) else None


def _works(study: UncheckedStudy, trial: UncheckedStudy) -> UncheckedStudy | None:
    """The trial, settled, if it is sound and keeps enough of the study's cases and both kinds of
    twin.
    """
    before, after = (len(np.unique(each.dyads.relation)) for each in (study, trial))
    if not len(trial.dyads) or (study.dyads.are_twins and after < before):
        return None
    trial = settled(trial)
    if not soundness.is_sound(trial):
        return None
    return trial if _has_cases(study, trial.cohort(trial.by[-1]), trial.by[-1]) else None


def _has_cases(study: UncheckedStudy, part: UncheckedStudy, age: float) -> bool:
    kept, all_of_them = part.follow_up.cases(age), study.follow_up.cases(study.by[-1])
    return kept >= max(min(_FEWEST_CASES, all_of_them / 2), _LEAST_SHARE * all_of_them)


def _default_model(study: UncheckedStudy) -> Iterator[str]:
    assert study.request
    trial = replace(study, request=study.request.unwritten())
    if study.request.is_written and (found := _works(study, trial)) and found.censoring_line:
        yield f"write `censoring ~ {found.censoring_line.call}`, which is the default here"


def _by_onset(study: UncheckedStudy, age: float) -> Iterator[str]:
    if study.request and not OnsetFollowUp.of(study, age).fault():
        how = "in place of the `censoring` line" if study.request.is_written else "to the model"
        verb = "write" if study.request.is_written else "add"
        yield f"{verb} `liability: onset` {how}, which needs no weights and is net of death"


def _lower_age(study: UncheckedStudy, fault: Fault) -> Iterator[str]:
    assert study.request
    if fault.fixes_entry or (
        fault.column and study.request.is_written and not fault.fixes_censoring
    ):
        return
    for age in soundness.round_ages(study, study.by[-1] - soundness.age_step(study) / 100):
        if not _has_cases(study, study, age):
            return
        by = (*(each for each in study.request.by[:-1] if each < age), age)
        if _works(study, replace(study, request=replace(study.request, by=by))):
            ages = ", ".join(f"{each:g}" for each in by)
            yield f"write `by = {f'c({ages})' if by[1:] else ages}` in the outcome"
            return


def _fewer_levels(study: UncheckedStudy, fault: Fault, age: float) -> Iterator[str]:
    """Leave out the level that the stratum at fault has, and any others that then are at fault."""
    assert study.request
    assert study.censoring_line
    written = study.request.line.strata if study.request.line else ()
    named = {*study.predictors, *written} - set(study.request.default.strata)
    for name in (each for each in study.censoring_line.strata if each in named):
        trial, found, conditions = study, fault, list[str]()
        while found.pairs is not None and len(conditions) < _MOST_LEVELS_LEFT_OUT:
            variable = trial.dyads.covariates[name]
            values = np.unique(trial.cohort(age).dyads.covariates[name].values[:, found.pairs])
            others = len(np.unique(variable.values)) - 1
            if len(values) > 1 or others < 1 + (name in study.predictors):
                break
            level = Text(variable.levels[values[0]]) if variable.levels else f"{values[0]:.15g}"
            conditions.append(f"{name} != {level}")
            trial = settled(trial.among((variable.values != values[0]).all(axis=0)))
            if _works(study, trial):
                yield f"leave them out with `subset: {' & '.join(conditions)}`"
                return
            found = Fault(fault.problem)
            with suppress(TwinDSLError):
                found = soundness.fault(trial, age) or found


def _early_entrants(study: UncheckedStudy, fault: Fault, age: float) -> Iterator[str]:
    follow_up, line = study.follow_up, study.trait.follow_up
    if not (fault.fixes_entry and line and line.entry) or follow_up.entry is None:
        return
    step = soundness.age_step(study)
    latest = round_down(study.unseen(age).age_at(MOST_BIAS), step)
    for early in np.arange(latest, -step / 2, -step).round(12):
        kept, condition = follow_up.entry <= early, f"{line.entry.end} <= {abs(early):g}"
        if line.entry.born:
            if follow_up.born is None or kept.all():
                continue
            last = follow_up.born[~kept].max()
            kept, condition = follow_up.born > last, f"year({line.entry.born}) > {last:.0f}"
        if _works(study, study.among(kept)):
            yield f"keep to the pairs that entered before the onsets, with `subset: {condition}`"
            return


def _without_covariate(study: UncheckedStudy, fault: Fault) -> Iterator[str]:
    others = tuple(name for name in study.predictors if name != fault.column)
    # Without a trait that follow-up goes with, the bias would stay and only be hidden.
    if study.other_traits:
        return
    if fault.column is None or not _works(study, replace(study, predictors=others)):
        return
    yield f"take `{fault.column}` out of the model"
    line = study.trait.follow_up
    if fault.fixes_censoring and line and not (line.until or line.entry):
        yield (
            "say when the register closes, so that the pairs who were old enough can be used: "
            + ('`closes = "2015-12-31"` in `follow:`' if line.is_declared else _UNTIL)
        )


_UNTIL = '`until = age(born, "2015-12-31")` in the outcome, or a column of such ages'
