"""The cohort and each kind of relative, fitted and counted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from twindsl.commands.cotwin.fits import Association, Comparisons, Exposed
from twindsl.commands.cotwin.sets import NO_TIE, sets_of
from twindsl.common.keys import Key, Kind, column_name
from twindsl.descriptive.disclosure import has_small
from twindsl.numerics.grouping import number_rows
from twindsl.records.cotwin import COHORT, GroupCounts
from twindsl.records.parts import Count
from twindsl.records.walk import parts_of


@dataclass(frozen=True)
class Group:
    """The cohort or one kind of relative, in one level of `group:`, as its `key` says.

    counts, families: for each of the exposure's columns, what its estimate rests on.
    cases: how many each case stands for, by the person's number in the table.
    hidden: whether it would give a small count away.
    """

    key: Key
    found: Association
    counts: list[GroupCounts]
    families: np.ndarray
    cases: pd.Series
    hidden: bool

    @property
    def is_cohort(self) -> bool:
        return self.key.relation == COHORT

    @cached_property
    def known(self) -> np.ndarray:
        """Which columns have an estimate with an error. One family leaves no residual."""
        has_error = (np.diag(self.found.covariance) > 0) & (self.families > 1)
        return np.isfinite(self.found.beta) & has_error


def groups_of(
    data: Exposed, chosen: np.ndarray, level: str | None, fewest: int, earlier: Sequence[Group]
) -> list[Group]:
    """Among the `chosen` people: the cohort, and then the kinds from the most distant. No estimate
    rests on a count below `fewest`, or differs by so few cases from that of an `earlier` outcome.
    """
    dyads, key = data.loaded.study.dyads, Key(data.kind, level=level)
    pairs, kinds = chosen[data.both].all(axis=0) & dyads.whole, []
    for relation in reversed(dyads.relations):
        own = np.flatnonzero(pairs & dyads.related(relation) & (data.loaded.tie != NO_TIE))
        if len(own):
            kinds.append(_within(data, replace(key, relation=relation.name), own, fewest))
    cohort = _cohort(data, replace(key, relation=COHORT), chosen, pairs, fewest)
    if fewest > 1:
        cohort, *kinds = (_beside(earlier, each, fewest) for each in (cohort, *kinds))
    return [cohort, *kinds]


def has_small_count(groups: Sequence[Group], fewest: int) -> bool:
    counts = [each.value for group in groups for each in parts_of(group.counts, Count)]
    return any(group.hidden for group in groups) or has_small(np.array(counts), fewest)


def withheld_together(data: Exposed, groups: Sequence[Group]) -> list[Group]:
    """The cohort and its kinds, in a result that has a small count. That shows 0 as small too, so a
    group with no estimate must not be told from a hidden one. And a cohort of pairs is the sum of
    its kinds, which less the others would give a hidden one away.
    """
    cohort, *kinds = (replace(x, hidden=x.hidden or not x.known.all()) for x in groups)
    hidden = [each.hidden for each in kinds]
    tells = any(hidden) and (all(hidden) or data.loaded.study.dyads.term_weight is None)
    return [replace(cohort, hidden=cohort.hidden or tells), *kinds]


def _beside(earlier: Sequence[Group], group: Group, fewest: int) -> Group:
    """Two definitions of one disease may differ by a few people, whom the two estimates tell of."""
    alike = (x for x in earlier if x.key.group == group.key.group and not x.hidden and len(x.cases))
    gaps = [group.cases.subtract(each.cases, fill_value=0).abs().sum() for each in alike]
    return replace(group, hidden=group.hidden or has_small(np.array(gaps), fewest))


def _cases(data: Exposed, person: np.ndarray) -> pd.Series:
    dyads = data.loaded.study.dyads
    own = person[(data.y[person] > 0) & (data.kind is not Kind.DIFFERENCE)]
    return pd.Series(dyads.families.count[data.family[own]], data.of_people(dyads.person)[own])


def _number(data: Exposed, person: np.ndarray) -> Count:
    """Of these people, or of the pairs or sets for which each stands."""
    return Count(int(data.loaded.study.dyads.families.count[data.family[person]].sum()))


def _families(data: Exposed, person: np.ndarray) -> float:
    """One person may stand in several sets or listed pairs, so small counts go by families."""
    count = data.loaded.study.dyads.families.count
    return float(count @ (np.bincount(data.family[person], minlength=len(count)) > 0))


def _counts(data: Exposed, key: Key, person: np.ndarray, pairs: np.ndarray) -> list[GroupCounts]:
    is_case = data.y[person] > 0
    cases = None if data.kind is Kind.DIFFERENCE else _number(data, person[is_case])
    sizes = _number(data, person), _number(data, data.both[0, pairs]), cases
    found = [
        GroupCounts(str(key.group), column_name(data.columns[i]), *sizes) for i in data.exposure
    ]
    if data.start is None:
        return found
    exposed, cases = (_number(data, person[x & (data.x[-1, person] > 0)]) for x in (True, is_case))
    return [replace(found[0], exposed=exposed, exposed_cases=cases)]


def _cohort(data: Exposed, key: Key, chosen: np.ndarray, pairs: np.ndarray, fewest: int) -> Group:
    """With a few levels of exposure, the estimate is a function of the cases in each."""
    person, hidden = np.flatnonzero(chosen), False
    if fewest > 1:
        level, examples = number_rows(data.x[data.exposure][:, person], len(person))
        level *= len(examples) <= len(data.exposure) + 1
        cell = 2 * level + ((data.y[person] > 0) & (data.kind is not Kind.DIFFERENCE))
        cells = [_families(data, person[cell == each]) for each in np.unique(cell)]
        hidden = has_small(np.array(cells), fewest)
    found, families = data.in_cohort(data.spells(person)), np.array([_families(data, person)])
    counts = _counts(data, key, person, pairs)
    return Group(key, found, counts, families, _cases(data, person), hidden)


def _within(data: Exposed, key: Key, pairs: np.ndarray, fewest: int) -> Group:
    sets = sets_of(data.both[:, pairs], data.loaded.tie[pairs])
    rows, heads = data.comparisons(sets), sets.person[np.diff(sets.number, prepend=-1) > 0]
    person = np.unique(sets.person)
    counts, cells = _counts(data, key, person, pairs), []
    if data.loaded.model.traits[0].relatives.beyond_twins:
        counts = [replace(each, sets=_number(data, heads)) for each in counts]
    for i, x in enumerate(rows.x[data.exposure]):
        more, less = (_sets_with_more(data, rows, sign * x, len(heads)) for sign in (1, -1))
        counts[i] = replace(counts[i], informative=_number(data, heads[more | less]))
        cells.append([_families(data, heads[each]) for each in (more | less, more, less)])
        if data.kind is not Kind.DIFFERENCE:
            more_exposed, less_exposed = _number(data, heads[more]), _number(data, heads[less])
            counts[i] = replace(
                counts[i], case_more_exposed=more_exposed, case_less_exposed=less_exposed
            )
    families, cases = np.array(cells), _cases(data, person)
    return Group(key, data.within(rows), counts, families[:, 0], cases, has_small(families, fewest))


def _sets_with_more(data: Exposed, rows: Comparisons, x: np.ndarray, sets: int) -> np.ndarray:
    """Whether some case of each set has more of `x` than somebody with whom it is compared. Of a
    continuous trait, whether anybody has.
    """
    own = others = x
    if data.kind is not Kind.DIFFERENCE:
        own, others = np.where(rows.y, x, -np.inf), np.where(rows.y, np.inf, x)
    has_more = np.maximum.reduceat(own, rows.firsts) > np.minimum.reduceat(others, rows.firsts)
    return np.bincount(rows.of_set[rows.firsts], has_more, sets) > 0
