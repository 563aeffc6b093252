"""Covariates, moderators and groups that hold an outcome.

A family's likelihood is that of its outcomes given everybody's covariates. So none of those may be
an outcome: not the twin's own, not the co-twin's, and not that of another trait of the model. But
one measurement may moderate another, whose likelihood is then given the first.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from twindsl.errors import DataError
from twindsl.families.roster import Roster
from twindsl.language.derived import stored_columns
from twindsl.language.syntax import Name
from twindsl.language.terms import columns_of
from twindsl.model.traits.trait import Trait

# A copy must be exact but for rounding, in at least so many pairs that differ from the usual one.
_UNEXPLAINED, _FEWEST_PAIRS = 1e-6, 20
# More pairs would take time, and tell no more.
_MOST_PAIRS = 5000


def require_outcomes_apart(traits: Sequence[Trait], rosters: Sequence[Roster]) -> None:
    """Each of the `traits` has its roster, and all are of one table."""
    for (trait, of_trait), roster in product(zip(traits, rosters, strict=True), rosters):
        remedy = "It cannot also be a covariate, a moderator or a group."
        if roster is not of_trait:
            remedy = (
                f"Write a path between the traits instead: `{roster.spec.name} ~ {trait.name}`."
            )
        names = roster.spec.predictors()
        if trait.name in roster.spec.moderating_traits:
            in_mean = (*columns_of(roster.spec.regression), roster.spec.group)
            names = tuple(each for each in names if each in in_mean or each not in trait.columns)
        if name := _among_columns(trait, roster, names):
            raise name.error(f"`{name}` is part of the outcome `{trait.name}`", remedy)
        if name := _among_values(trait, of_trait, roster, names):
            problem = f"`{name}` holds the outcome `{trait.name}` of the twin, or of the co-twin"
            raise DataError(problem, remedy, name.span)


def _among_columns(trait: Trait, roster: Roster, names: Sequence[Name]) -> Name | None:
    """Some of an expression's columns may be covariates, but not all of those of any one twin. In
    a row for each pair, `y_T2` is such a column just as `y` is.
    """
    twins = roster.everyone.unchecked()
    read = {h: name for name in stored_columns(names) for h in twins.headers(name)}
    telling = [[name] for name in trait.follow_up.telling] if trait.follow_up else [trait.columns]
    for columns in telling:
        for headers in zip(*map(twins.headers, columns), strict=True):
            if read.keys() >= set(headers):
                return read[headers[0]]
    return None


def _among_values(
    trait: Trait, of_trait: Roster, roster: Roster, names: Sequence[Name]
) -> Name | None:
    """A column of another name may be a copy of the co-twin's outcome, or the pair's mean."""
    reading = of_trait.people.reading
    if not names:
        return None
    y = trait.cases(reading)
    if y is None and len(reading.values) > 1:
        return None
    y = next(iter(reading.values.values())) if y is None else y
    pairs = roster.people.cotwins
    pairs = pairs[:, :: 1 + pairs.shape[1] // _MOST_PAIRS]
    is_used = roster.usable[pairs] & of_trait.usable[pairs] & np.isfinite(y[pairs])
    pairs = pairs[:, is_used.all(axis=0) & (pairs[0] != pairs[1])]
    if pairs.shape[1] < _FEWEST_PAIRS:
        return None
    outcomes = _axes(y[pairs])
    for name in names:
        turns, cosines, _ = np.linalg.svd(outcomes.T @ _axes(roster.variables[name].values[pairs]))
        if len(cosines) and cosines[0] ** 2 > 1 - _UNEXPLAINED:
            given = outcomes @ turns[:, 0]
            if (np.abs(given - np.median(given)) > 1e-3 * given.std()).sum() >= _FEWEST_PAIRS:
                return name
    return None


def _axes(values: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the two twins' values, less their means."""
    axes, sizes, _ = np.linalg.svd(values.T - values.mean(axis=1), full_matrices=False)
    return axes[:, sizes > 1e-9 * np.abs(values).max() * np.sqrt(values.size)]
