"""One model at several ages.

Without a measured covariate, neighbouring ages mostly have the same few cells, and differ only in
their weights. They then share one parameter table, its coordinates and the quantities to report.
So they can climb to their maxima in step, and search for their intervals in step.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from twindsl.commands.fit import Fitted, fit_study, solved
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.inference.estimates import estimate_each
from twindsl.inference.lifting import approach_lifted
from twindsl.inference.tallies import tallies
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Alike, Objective
from twindsl.model.terms import Observations
from twindsl.numerics.newton import approach_each
from twindsl.study.trait import TraitStudy

# The ages that are held at once have at most so many pairs in all.
_PAIRS_AT_ONCE = 250_000
_MOST_AGES = 50


def ages_at_once(study: TraitStudy) -> int:
    """How many to give `fit_ages`."""
    most = min(_PAIRS_AT_ONCE // len(study.dyads), _MOST_AGES)
    return max(most, 1) if _is_one_cohort(study) else 1


def _is_one_cohort(study: TraitStudy) -> bool:
    """Under calendar weights, or with other relatives than twins, each age has its own pairs."""
    return study.dyads.are_twins and not study.by_calendar


def fit_ages(
    study: TraitStudy,
    frame: ModelFrame,
    settings: Settings,
    ages: Iterable[Observations | TwinDSLError],
) -> Iterator[Fitted | TwinDSLError]:
    """The fit to each, or the reason that there is none. Each is made when its turn comes, or with
    an earlier one whose cells it has.
    """
    left = deque(ages)
    while left:
        first = left.popleft()
        found = first if isinstance(first, TwinDSLError) else _alone(study, frame, settings, first)
        may_share = left and _is_one_cohort(study)
        if may_share and isinstance(found, Fitted) and (more := _like(found, left)):
            yield from _together(found, more)
            for _ in more:
                left.popleft()
        else:
            yield found


def _alone(
    study: TraitStudy, frame: ModelFrame, settings: Settings, observed: Observations
) -> Fitted | TwinDSLError:
    model = frame if _is_one_cohort(study) else frame.spec
    try:
        found = fit_study(study, model, settings, [observed])
        _ = found.blocks  # They can be refused too.
    except TwinDSLError as error:
        return error
    return found


def _like(first: Fitted, ages: Iterable[Observations | TwinDSLError]) -> list[Objective]:
    """The objectives of the next ages, for as long as those have the cells of the `first`. With no
    concordant pair of some kind, say, the likelihood levels off, and a search may end elsewhere
    from another start. Such an age is fitted alone.
    """
    solution, objective = first.solution, first.solution.objective
    is_filled = all(each.both and each.one and each.neither for each in first.tallies)
    has_one_hill = is_filled and solution.surface.regular and solution.point.theta.size
    if not (has_one_hill and objective.has_few_cells):
        return []
    return list(objective.reweighted(_until_failure(ages)))


def _until_failure(ages: Iterable[Observations | TwinDSLError]) -> Iterator[Observations]:
    for observed in ages:
        if isinstance(observed, TwinDSLError):
            return
        yield observed


def _together(first: Fitted, more: list[Objective]) -> list[Fitted | TwinDSLError]:
    """The `first` and the others, with their estimates. One that fails is fitted anew, so that
    every error is that of a fit of its own.
    """
    study, frame, settings = first.study, first.frame, first.settings
    region, start = first.solution.objective.space.region, first.solution.point.theta
    fits, failed = {0: first}, {}
    alike, everyone = Alike(more), np.arange(len(more))
    near = approach_each(alike, alike(np.tile(start, (len(more), 1)), everyone), region)
    for i, (objective, point) in enumerate(zip(more, near, strict=True), 1):
        seen = objective.sources[0].observed
        try:
            fits[i] = solved(study, [seen], settings, [tallies(frame, seen)], objective, point)
        except TwinDSLError:
            failed[i] = _alone(study, frame, settings, seen)
    solutions, sparse = zip(*((each.solution, each.sparse) for each in fits.values()), strict=True)
    estimates = estimate_each(solutions, first.blocks, first.method, settings.level, sparse)
    lifted = approach_lifted(solutions)
    found = failed | {
        i: replace(each, known_blocks=first.blocks, known_estimates=own, near_lifted=point)
        for (i, each), own, point in zip(fits.items(), estimates, lifted, strict=True)
    }
    return [found[i] for i in sorted(found)]
