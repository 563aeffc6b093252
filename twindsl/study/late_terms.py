"""Whether the weights of two diseases can serve under delayed entry, beyond those of each alone."""

from collections.abc import Sequence

import numpy as np

from twindsl.censoring.incidence import steps_by_row
from twindsl.censoring.window import Window, short_window
from twindsl.errors import DataError
from twindsl.numerics.grouping import running_total
from twindsl.study.trait import TraitStudy

# docs/method.md gives this threshold.
_MOST_UNFOLLOWED = 0.1


def checked(both: TraitStudy, each: Sequence[TraitStudy]) -> Window | None:
    """What a short window may do to the weights of `both`, whose rows are of `each` trait. An error
    if no weights can serve.
    """
    if not (all(one.trait.follow_up for one in each) and both.checks):
        return None
    age, onsets = both.weighed_to(both.oldest_age), steps_by_row(both.follow_up)
    for row in (0, 1) if both.censoring_line and both.censoring_line.is_checked else ():
        _require_early_start(both, each[row])
        _require_followed_on(both, row, [one.trait.name.text for one in each], *onsets)
    weights = both.weigh(both.oldest_age).weights
    return short_window(both.follow_up, both.checks.stratum, weights, age, *onsets)


def _require_early_start(both: TraitStudy, one: TraitStudy) -> None:
    """Two diseases are seen from the later of their entries, which may be past one's onsets."""
    age, start = one.oldest_age, both.follow_up.start_of()
    if start <= one.follow_up.start_of():
        return
    before, by_start = one.unseen(age).shares(np.array([one.follow_up.start_of(), start]))[0]
    if by_start - before > one.follow_up.tolerance(age):
        raise DataError(
            f"the two are not seen together until about age {start:.2g}, and {by_start:.0%} of the "
            f"cases of `{one.trait.name}` come earlier",
            "Give both diseases the later `entry`, for results that hold from that age on. Or fit "
            "one at a time.",
        )


def _require_followed_on(
    both: TraitStudy,
    first: int,
    names: Sequence[str],
    onsets: np.ndarray,
    steps: np.ndarray,
    row: np.ndarray,
) -> None:
    """A censored pair with no heir keeps its weight, and counts as free of the second disease. That
    is far from true if the first disease comes so early that none of its cases is seen at the ages
    of the second.
    """
    follow_up, age = both.follow_up, both.weighed_to(both.oldest_age)
    time, mass = follow_up.time, both.dyads.weight * both.weigh(both.oldest_age).weights.values
    cases = mass * follow_up.case_by(age)[first]
    risk = running_total(steps * (row != first) * (onsets <= age))
    to_come = risk[-1] - risk[np.searchsorted(onsets, time[1 - first], "right")]
    if cases @ (to_come * ~follow_up.known_at(age)) > _MOST_UNFOLLOWED * risk[-1] * cases.sum():
        raise DataError(
            f"those who get `{names[first]}` are not followed to the ages at which "
            f"`{names[1 - first]}` comes, so weights cannot tell how often they get both",
            "Fit one disease at a time.",
        )
