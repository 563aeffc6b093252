"""Whether a study's censoring weights are valid at an age, and the highest age at which they are.

They are "sound" if every stratum is followed to that age (positivity), none enters too late, and
the censoring model allows for the outcome's covariates. A `Fault` says which of these fails.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twindsl.censoring.checks import Fault
from twindsl.censoring.protocol import CASE
from twindsl.errors import TwinDSLError
from twindsl.language.derived import Derived
from twindsl.language.syntax import Name
from twindsl.numerics.rounding import round_down, round_step, round_up
from twindsl.study.unchecked import AnyStudy, UncheckedStudy

# docs/method.md gives these thresholds with their reasons.
_ROUND_AGES, _FINE_AGES = 30, 150
_LATE_START = 0.01
_MOST_LEFT, _MOST_MISSED = 0.1, 0.02


def age_step(study: UncheckedStudy) -> float:
    """The step between round ages: five years, for a human life."""
    return round_step(study.follow_up.last_exit or 1.0, _ROUND_AGES)


def fine_step(study: UncheckedStudy) -> float:
    """A finer step: a year, for a human life."""
    return round_step(study.follow_up.last_exit or 1.0, _FINE_AGES)


def whole_follow_up(study: UncheckedStudy) -> float:
    """The first round age after the last exit."""
    return round_up(study.follow_up.last_exit, age_step(study))


def round_ages(study: UncheckedStudy, highest: float, step: float | None = None) -> Iterator[float]:
    """Downwards from `highest`, for as long as there is a case by them."""
    step = step or age_step(study)
    age = round_down(min(highest, round_up(study.follow_up.last_exit, step)), step)
    while age > 0 and age >= study.follow_up.first_case:
        yield age
        age = round_down(age - step, step)


def reach(
    study: UncheckedStudy, highest: float = np.inf, step: float | None = None
) -> float | None:
    """The highest round age to which every stratum is followed well enough."""
    try:
        _ = study.by_calendar or study.censoring
    except TwinDSLError:
        return None  # The censoring model cannot be fitted, whatever the age.
    for age in round_ages(study, highest, step):
        if age > highest:
            continue
        with suppress(TwinDSLError):
            if (found := study.reach_fault(age)) is None:
                return age
            if found.pairs is not None and not study.by_calendar:
                # Past its last exit, a stratum is as short at one age as at the next.
                highest = min(age, study.cohort(age).follow_up.time[:, found.pairs].max())
    return None


def reaches(study: UncheckedStudy, age: float) -> bool:
    try:
        return study.reach_fault(age) is None
    except TwinDSLError:
        return False


def fault(study: UncheckedStudy, age: float) -> Fault | None:
    """Why the weights at an age would give wrong numbers, if they would."""
    if study.censoring_line is None:
        return None

    def first_fault() -> Fault | None:
        if found := study.too_young_fault(age) or entry_fault(study, age):
            return found
        found = covariate_fault(study, age)
        if found and found.fixes_censoring:
            return found
        return study.reach_fault(age) or start_fault(study, age) or found

    return study.cached(age, "fault", first_fault)


def is_sound(study: UncheckedStudy) -> bool:
    """Whether the weights pass every check at all of the study's own ages."""
    try:
        return not any(fault(study, age) for age in reversed(study.by))
    except TwinDSLError:
        return False


def with_tail(study: AnyStudy) -> AnyStudy:
    """A study whose age lies past its reach, but only among the last few survivors. Its weights
    then stop at the `horizon`, and whoever is censored later counts as unaffected.

    The cases missed are taken to be as many as in the stretch before the horizon that is as long as
    what is left, or in which as many people left as remain, if that is shorter.
    """
    age, step = study.by[-1], age_step(study)
    if study.by_calendar or reaches(study, age) or not (low := reach(study, age)):
        return study
    horizon = reach(study, min(age, low + step), fine_step(study)) or low
    follow_up, seen = study.cohort(horizon).follow_up, study.weigh(horizon)
    mass = seen.dyads.present * (seen.dyads.weight * seen.weights.values)
    order = np.argsort(-follow_up.time, axis=None)
    time, mass = follow_up.time.ravel()[order], mass.ravel()[order] / mass.sum()
    left, cases = mass @ (time >= horizon), (follow_up.ending.ravel()[order] == CASE) * mass
    before = (time < horizon) & (time >= 2 * horizon - age) & (np.cumsum(mass) <= 2 * left)
    if left > _MOST_LEFT or cases @ before > _MOST_MISSED * (cases @ (time < horizon)):
        return study
    return replace(study, horizon=horizon)


def late_strata(study: UncheckedStudy, age: float) -> Iterator[tuple[str, np.ndarray, float]]:
    """The words for the pairs, their places and the first age of each stratum that starts well
    after the whole study does, whether that is old enough or not.
    """
    cohort, everyone = study.cohort(age), study.follow_up
    if cohort.follow_up.entry is None or cohort.checks is None:
        return
    first = everyone.start_of()
    for who, own in cohort.checks.members.items():
        if (start := cohort.follow_up.start_of(own)) > first + _LATE_START * age:
            yield who, own, start


def start_fault(study: UncheckedStudy, age: float) -> Fault | None:
    """A stratum that enters late, and so misses the cases that came before any of it was seen."""
    follow_up = study.cohort(age).follow_up
    for who, own, start in late_strata(study, age):
        missed = study.unseen(age).shares(np.array(start))[0]
        if missed > follow_up.tolerance(age, own):
            problem = (
                f"the {'old enough ' if study.by_calendar else ''}{who} are not seen until about "
                f"age {start:.2g}, and {missed:.0%} of the other cases come earlier, so their risk "
                "would be too low"
            )
            return Fault(problem, np.isin(np.arange(len(follow_up.dyads)), own))
    return None


def late_levels(study: UncheckedStudy, column: Name) -> list[str]:
    """Those of a column that would have that fault as strata."""
    variable, age = study.dyads.covariates[column].categorical(), study.oldest_age
    follow_up, found = study.follow_up, []
    first = follow_up.start_of() + _LATE_START * age
    for i, level in enumerate(variable.levels or ()):
        own = np.flatnonzero((variable.values == i).any(axis=0))
        start = np.array(follow_up.start_of(own))
        if start > first and study.unseen(age).shares(start)[0] > follow_up.tolerance(age, own):
            found.append(level)
    return found


def entry_fault(study: UncheckedStudy, age: float) -> Fault | None:
    """A covariate that fixes the age of entry, which no censoring model can mend."""
    if study.follow_up.entry is None:
        return None
    variables = map(study.cohort(age).variable, study.predictors)
    return next(filter(None, (study.balance(age).entry_fault(each) for each in variables)), None)


def covariate_fault(study: UncheckedStudy, age: float) -> Fault | None:
    """Weights are valid only given the covariates and the groups of the outcome's model."""
    cohort = study.cohort(age)
    strata = study.censoring_line.strata if study.censoring_line else ()
    classes = {name.source: name for name in strata if isinstance(name, Derived) and name.breaks}
    for name in study.predictors:
        variable = cohort.variable(name)
        if name in strata and variable.levels:
            continue
        stratum = cohort.dyads.covariates[classes[name]] if name in classes else None
        weights = None if name in strata else study.weigh(age).weights
        if found := study.balance(age).fault(variable, weights, stratum):
            return found
    return None
