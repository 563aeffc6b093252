"""Traits that exclude or repeat each other within a person."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from twindsl.censoring.protocol import CASE
from twindsl.errors import DataError, listing
from twindsl.study.columns import Measured, TraitColumn

# The least variance of a combination of standardised traits. Rounding alone leaves less.
_COLLINEAR = 1e-5


def exclusive_traits(columns: Sequence[TraitColumn]) -> list[tuple[int, int]]:
    """The diseases of which the first ends the follow-up for both, as causes of one status do."""
    events = {i: column for i, column in enumerate(columns) if column.study.trait.follow_up}
    times = {i: column.lined(column.study.follow_up.time) for i, column in events.items()}
    cases = {i: column.lined(column.study.follow_up.ending == CASE) for i, column in events.items()}
    found = []
    for s, t in combinations(events, 2):
        both = events[s].present & events[t].present
        if both.any() and (times[s] == times[t])[both].all() and not (cases[s] & cases[t]).any():
            found.append((s, t))
    return found


def require_distinct(traits: Sequence[Measured], exclusive: Sequence[tuple[int, int]]) -> None:
    """A correlation of ±1 within a person has no likelihood to speak of."""
    for (s, first), (t, second) in combinations(enumerate(traits), 2):
        both = first.known & second.known
        if both.any() and (s, t) not in exclusive:
            _require_unordered(first, second, both)
    measured = [trait for trait in traits if trait.is_continuous]
    whole = np.all([trait.known for trait in measured], axis=0)
    if len(measured) > 1 and whole.sum() > 2 * len(measured):
        with np.errstate(all="ignore"):
            correlations = np.nan_to_num(np.corrcoef([trait.y[whole] for trait in measured]))
        np.fill_diagonal(correlations, 1)
        variances, axes = np.linalg.eigh(correlations)
        if variances[0] < _COLLINEAR:
            names = [
                t.name for t, part in zip(measured, axes[:, 0], strict=True) if abs(part) > 0.01
            ]
            problem = f"one of {listing(names)} follows from the others, as a sum of scores does"
            raise DataError(problem, "Leave one of them out.")


def _require_unordered(first: Measured, second: Measured, both: np.ndarray) -> None:
    x, y = first.y[both], second.y[both]
    if np.ptp(first.y[first.known]) == 0 or np.ptp(second.y[second.known]) == 0:
        return  # The trait's margin has a better word for this.
    names = f"`{first.name}` and `{second.name}`"
    if np.array_equal(x, y):
        raise DataError(f"{names} are the same in every twin", "Leave one of them out.")
    for sign in (1, -1):
        # Two neighbours in the wrong order save the sort.
        if (sign * np.sign(np.diff(x)) * np.diff(y) < 0).any():
            continue
        if (np.diff((sign * y)[np.lexsort((sign * y, x))]) < 0).any():
            continue
        if sign < 0 and first.margin.has_cases and second.margin.has_cases and not (x * y).any():
            raise DataError(
                f"no twin has both {names}, so their correlation within a person cannot be had",
                "If they are too rare, leave one out. If one rules out the other, declare them as "
                "two causes of one status, with the same column of ages.",
            )
        raise DataError(
            f"{names} put all twins in {'the same' if sign > 0 else 'opposite'} order, so their "
            f"correlation is {sign}",
            "One seems to be made from the other, or to be a part of it. Leave one of them out.",
        )
