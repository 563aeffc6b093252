"""Which estimates rest on a count below `fewest`, and are withheld while such counts are hidden.

An estimate with its error gives back the table that it came from, whether or not a model stands
between them. Two ages give the cases between them. `results/small_counts.py` hides the counts
themselves. A `fewest` of 1 hides nothing.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.coarse import FEWEST
from twindsl.common.keys import Kind
from twindsl.common.notices import Notice, Phrase, Public, phrase, warning
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.families.subset import compute
from twindsl.language.syntax import Name, Node
from twindsl.language.terms import Term
from twindsl.language.trait import TraitSpec
from twindsl.records.parts import AtAge, EstimateRow
from twindsl.study.trait import TraitStudy

# Some covariates, whose combinations of values sort people into classes.
_Split = Sequence[Node]


def has_small(counts: np.ndarray, fewest: int) -> bool:
    return bool(((counts != 0) & (np.abs(counts) < fewest)).any())


def shown_quantiles(
    quantiles: Callable[[np.ndarray], np.ndarray], shares: Sequence[float], size: float, fewest: int
) -> list[float | None]:
    """A quantile of years is somebody's own value, so it is rounded to a tenth and needs others on
    each side. While counts are hidden, it is a whole number with `fewest` on each side.
    """
    others, places = max(fewest, FEWEST / 2), int(fewest == 1)
    return [
        round(value, places) if size * min(share, 1 - share) >= others else None
        for share, value in zip(shares, quantiles(np.array(shares)).tolist(), strict=True)
    ]


@dataclass(frozen=True)
class _Tables:
    """What was seen by one age. The first axis of each table is the relation, and the second a
    class of the covariates.

    pairs: those with known outcomes, by the lower and the higher of the two.
    alone: the twins without a co-twin, by their outcome.
    people: for each split, all twins by their outcome.
    """

    pairs: np.ndarray
    alone: np.ndarray
    people: Sequence[np.ndarray]

    @property
    def cells(self) -> np.ndarray:
        return np.hstack([each.reshape(len(each), -1) for each in (self.pairs, self.alone)])

    @property
    def growing(self) -> np.ndarray:
        """The concordant pairs, and the cases in pairs: the counts that rise with age."""
        both = self.pairs[..., -1, -1]
        return np.hstack([both, 2 * both + self.pairs[..., 0, -1]])


class _Shown:
    """What rises with age in each topic, at the ages shown so far."""

    def __init__(self, fewest: int) -> None:
        self._fewest = fewest
        self._earlier: dict[object, list[np.ndarray]] = defaultdict(list)

    def admits(self, topic: object, counts: np.ndarray, growing: np.ndarray) -> bool:
        """Whether no count is small, nor any step from another age. If so, this age is shown."""
        steps = (growing - other for other in self._earlier[topic])
        if any(has_small(each, self._fewest) for each in (counts, *steps)):
            return False
        self._earlier[topic].append(growing)
        return True


def safe_estimates(
    entries: Sequence[AtAge], study: TraitStudy, by: Name | None, fewest: int
) -> list[AtAge]:
    """The model-free estimates that rest on no small count. The oldest age has the first claim."""
    shown, found = _Shown(fewest), []
    for entry in entries[::-1]:
        kept = []
        with suppress(TwinDSLError):
            tables = _tables(study, entry.age, [], [[], [by] if by else []])
            kept = _safe_rows(entry, tables, study, shown, fewest)
        found.append(replace(entry, estimates=kept))
    return found[::-1]


def _safe_rows(
    entry: AtAge, tables: _Tables, study: TraitStudy, shown: _Shown, fewest: int
) -> list[EstimateRow]:
    """One relation's estimates give its exact number of cases, and with the total the other's."""
    everyone, by_level = tables.people
    if not _margins_are_harmless(tables, fewest):
        return []
    if not shown.admits("cases", everyone, everyone[..., 1:]):
        return []
    has_levels = shown.admits("levels", by_level, by_level[..., 1:])
    is_safe = {
        relation.name: shown.admits(relation, tables.cells[i], tables.growing[i])
        for i, relation in enumerate(study.dyads.relations)
    }
    kept = []
    for row in (row for row in entry.estimates if has_levels or row.key.level is None):
        if is_safe.get(row.key.relation or "", all(is_safe.values())):
            kept.append(row)
        elif entry.age and row.key.kind is Kind.RISK:
            # Only the error of a risk by age rests on who is whose twin.
            kept.append(replace(row, se=None, lower=None, upper=None))
    return kept


def _margins_are_harmless(tables: _Tables, fewest: int) -> bool:
    """Whether the numbers of cases and of others, even if exact, leave every small count open. For
    a relation that has one, it must be a yes-or-no trait's concordant pairs, among so many cases
    that the discordant pairs can make up for any number of them.
    """
    for pairs, alone, people in zip(tables.pairs, tables.alone, tables.people[0], strict=True):
        if has_small(alone, fewest):
            return False
        is_ample = people.size == 2 and min(people.min(), pairs[0, 0, 0]) >= 3 * fewest
        if has_small(pairs, fewest) and not (is_ample and not has_small(pairs[:, 0], fewest)):
            return False
    return True


def withholding(
    study: TraitStudy, spec: TraitSpec, fewest: int | None
) -> tuple[Phrase, Notice] | None:
    """If the model rests on a small count, the reason and the warning that stand in its place. It
    is not even fitted, since whether it converges and what it warns of would tell too.
    """
    if not fewest:
        return None

    def is_small(by_pair: _Split, splits: Sequence[_Split]) -> bool:
        tables = (_tables(study, age, by_pair, splits) for age in study.ages)
        return any(has_small(x, fewest) for each in tables for x in (each.cells, *each.people))

    by_pair, splits = _splits(study.dyads, spec)
    if not is_small(by_pair, splits):
        return None
    columns = [name.text for split in (by_pair, *splits) for x in split for name in x.names()]
    columns = [] if is_small([], [[]]) else list(dict.fromkeys(columns))
    reason = phrase("rests_on_small_count", fewest=Public(fewest))
    return reason, warning("estimates_withheld", reason=reason, columns=columns)


def safe_ages(
    study: TraitStudy, spec: TraitSpec, ages: Sequence[float], fewest: int
) -> list[float]:
    """Those at which the model can be shown, beside its own age and each other."""
    shown, kept = _Shown(fewest), []
    by_pair, splits = _splits(study.dyads, spec)
    for age in (study.ages[-1], *sorted(ages, reverse=True)):
        with suppress(TwinDSLError):
            study.observe(age)
            found = _tables(study, age, by_pair, splits)
            counts = np.concatenate([each.ravel() for each in (found.cells, *found.people)])
            growing = (found.growing, *(each[..., 1:] for each in found.people))
            if shown.admits("all", counts, np.concatenate([each.ravel() for each in growing])):
                kept.append(age)
    safe = [age for age in sorted(ages) if age in kept]
    if len(safe) < min(2, len(ages)):
        raise TwinDSLError("a curve would give small counts away")
    return safe


def _splits(dyads: Dyads, spec: TraitSpec) -> tuple[_Split, list[_Split]]:
    """The classes of pairs that have a resemblance of their own, and for each term those of people
    that have a mean of their own.
    """

    def classes(terms: Sequence[Term]) -> list[Node]:
        return [
            x.expression
            for term in terms
            for x in term.covariates
            if x.form == "factor"
            or dyads.covariates[x.columns[0]].levels
            or len(np.unique(_values(dyads, x.expression))) <= 2
        ]

    group = [spec.group] if spec.group else []
    by_pair = [*group, *(x for _, terms in spec.moderation for x in classes(terms))]
    return by_pair, [group, *([*group, *classes([term])] for term in spec.regression)]


def _values(dyads: Dyads, covariate: Node) -> np.ndarray:
    return compute(covariate, {name: dyads.covariates[name].values for name in covariate.names()})


def _classes(study: TraitStudy, dyads: Dyads, split: _Split) -> tuple[np.ndarray, int]:
    """Each twin's class, and how many there are. The numbers hold in any part of the study."""
    whole: np.ndarray = np.zeros((2, len(study.dyads)), np.intp)
    part: np.ndarray = np.zeros((2, len(dyads)), np.intp)
    size = 1
    for covariate in split:
        values, place = np.unique(_values(study.dyads, covariate), return_inverse=True)
        used, whole = np.unique(len(values) * whole + place.reshape(2, -1), return_inverse=True)
        part = len(values) * part + np.searchsorted(values, _values(dyads, covariate))
        whole, part, size = whole.reshape(2, -1), np.searchsorted(used, part), len(used)
    return part, size


def _tables(
    study: TraitStudy, age: float | None, by_pair: _Split, splits: Sequence[_Split]
) -> _Tables:
    seen = study.weigh(age)
    dyads, has_cases = seen.dyads, study.trait.margin.has_cases
    outcomes = (len(study.account.categories) or 2) if has_cases else 1
    y = (seen.y * has_cases).astype(np.intp)

    def table(members: np.ndarray, *axes: tuple[np.ndarray, int]) -> np.ndarray:
        places, shape = zip((dyads.relation, len(dyads.relations)), *axes, strict=True)
        cell = np.ravel_multi_index(np.broadcast_arrays(*places), shape)
        counts = np.bincount(cell.ravel(), (members * dyads.count).ravel(), np.prod(shape))
        return counts.reshape(shape)

    place, size = _classes(study, dyads, by_pair)
    # A pair that spans two classes, as twins of two sexes do, is of one more.
    kind = np.where(place[0] == place[1], place[0], size), size + 1
    lower, higher = (y.min(axis=0), outcomes), (y.max(axis=0), outcomes)
    known = seen.weights.values > 0
    return _Tables(
        pairs=table(known & dyads.whole, kind, lower, higher),
        alone=table(known & ~dyads.whole, kind, lower),
        people=[table(dyads.present, _classes(study, dyads, x), (y, outcomes)) for x in splits],
    )
