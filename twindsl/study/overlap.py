"""Traits that exclude or repeat each other within a person."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from twindsl.censoring.protocol import CASE
from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, listing
from twindsl.model.traits.diagnosed import Diagnosed
from twindsl.study.columns import Measured, TraitColumn

# The least variance of a combination of standardised traits. Rounding alone leaves less.
_COLLINEAR = 1e-5


def exclusive_traits(columns: Sequence[TraitColumn]) -> list[tuple[int, int]]:
    """Every two of which no person shows the correlation."""
    return list(exclusions(columns))


def exclusions(columns: Sequence[TraitColumn]) -> dict[tuple[int, int], Notice]:
    """The same, each with the note that says why."""
    found = {(s, t): _exclusion(x, y) for (s, x), (t, y) in combinations(enumerate(columns), 2)}
    return {both: why for both, why in found.items() if why}


def _exclusion(one: TraitColumn, other: TraitColumn) -> Notice | None:
    """They may be of different people, as the sexes' diseases are; one may rule the other out by
    its definition; or the first to come may end the follow-up for both, as causes of one status do.
    """
    own, both = (one, other), one.present & other.present
    x, y = (each.study.trait for each in own)
    names = {"first": x.name.text, "second": y.name.text}
    if not both.any():
        if not all(each.study.account.is_of_some for each in own):
            return None
        pairs = one.study.dyads.count @ other.present[:, one.pair].any(axis=0)
        return note("traits_of_different_people", pairs=pairs, **names)
    if isinstance(x, Diagnosed) and isinstance(y, Diagnosed):
        for first, second in ((x, y), (y, x)):
            if first.definition.rules_out(second.definition):
                return note("one_rules_out_other", first=first.name.text, second=second.name.text)
    if not (x.follow_up and y.follow_up):
        return None
    times = [each.lined(each.study.follow_up.time) for each in own]
    cases = [each.lined(each.study.follow_up.ending == CASE) for each in own]
    if (times[0] == times[1])[both].all() and not (cases[0] & cases[1]).any():
        return note("exclusive_causes", **names)
    return None


def require_distinct(traits: Sequence[Measured], exclusive: Sequence[tuple[int, int]]) -> None:
    """A correlation of ±1 within a person has no likelihood to speak of. Traits that nobody has
    both of need relatives with one each.
    """
    for (s, first), (t, second) in combinations(enumerate(traits), 2):
        both = first.known & second.known
        if both.any() and (s, t) not in exclusive:
            _require_unordered(first, second, both)
        if (s, t) in exclusive and not (first.present & second.present[::-1]).any():
            raise DataError(
                f"`{first.name}` and `{second.name}` are of different people, and no pair has one "
                "of each, so nothing shows how they correlate",
                "Diseases of different sexes need opposite-sex pairs. If `zygosity:` lists codes, "
                "add theirs as `OS`. Otherwise fit each in a model of its own.",
            )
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
                "two causes of one status, with the same column of ages. If they are of different "
                'sexes, add to each outcome a condition such as `subset = sex == "male"`.',
            )
        raise DataError(
            f"{names} put all twins in {'the same' if sign > 0 else 'opposite'} order, so their "
            f"correlation is {sign}",
            "One seems to be made from the other, or to be a part of it. Leave one of them out.",
        )
