"""Which estimates rest on a count below `fewest`, and are withheld while such counts are hidden.

An estimate with its error gives back the table that it came from, whether or not a model stands
between them. Two ages give the cases between them, and two traits the people who lack one.
`cells.py` makes the tables, and `results/small_counts.py` hides the counts themselves. A `fewest`
of 1 hides nothing.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from twindsl.common.coarse import FEWEST
from twindsl.common.keys import Kind
from twindsl.common.notices import Notice, Phrase, Public, phrase, warning
from twindsl.descriptive.cells import (
    Axis,
    Cells,
    cross_tables,
    few_stand_apart,
    has_small,
    is_small,
)
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.families.probands import PROBAND
from twindsl.families.relations import DZ, MZ, across_groups
from twindsl.families.twin_order import OPPOSITE
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.records.many import PairsWithCases
from twindsl.records.parts import WITHHELD, AtAge, Cases, EstimateRow, PairCounts, StatusRow
from twindsl.records.single import Gaps, GapTest
from twindsl.records.walk import transformed
from twindsl.study.study import Study

_T = TypeVar("_T")


class Withheld(NamedTuple):
    """What stands in place of a model's estimates."""

    reason: Phrase
    warning: Notice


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


class _Basis:
    """The tables on which a model of these `traits` rests."""

    def __init__(self, study: Study, traits: Sequence[Cells], place: int = -1) -> None:
        self.traits = traits
        self.cross: dict[tuple[tuple[int, int], bool], list[np.ndarray]] = {
            (each.traits, each.within): list(cross_tables(each, panel, traits))
            for panel in study.panels[place:][:1]
            for each in panel.cross
        }

    @staticmethod
    def of(study: Study, spec: Spec, place: int = -1) -> "_Basis":
        """At one `place` among the model's ages."""
        each = zip(study.traits, study.ages, spec.traits, strict=True)
        return _Basis(study, [Cells.of_model(s, ages[place], own) for s, ages, own in each], place)

    def _across(self, within: bool) -> list[np.ndarray]:
        return [x for (_, is_within), own in self.cross.items() for x in own if is_within == within]

    def small_kinds(self, fewest: int) -> list[str]:
        """The kinds of relative that have a small cell."""
        relations, found = self.traits[0].dyads.relations, np.array(False)
        for table in (*(own.pairs for own in self.traits), *self._across(False)):
            found = found | is_small(table, fewest).any(axis=(1, 2, 3))
        return [each.name for each in compress(relations, found)]

    def has_few_people(self, fewest: int) -> bool:
        """In some class with some outcome, or with some two."""
        tables = [x for own in self.traits for x in (*own.people, *own.people_known)]
        tables += self._across(True)
        return any(has_small(each, fewest) for each in tables)

    def has_small(self, fewest: int) -> bool:
        is_few = self.small_kinds(fewest) or self.has_few_people(fewest)
        return bool(is_few) or few_stand_apart(self.traits, fewest)

    @property
    def growing(self) -> np.ndarray:
        """All the counts that rise with age."""
        tables = [own.growing for own in self.traits]
        tables += [x[..., 1:] for own in self.traits for x in own.people]
        tables += [x[..., 1:, 1:] for own in self.cross.values() for x in own]
        return np.concatenate([each.ravel() for each in tables])


def withholding(study: Study, specs: Iterable[Spec], fewest: int | None) -> Withheld | None:
    """If one of the models rests on a small count, the reason and the warning that stand in its
    place. It is not even fitted, since whether it converges and what it warns of would tell too.
    """
    if not fewest:
        return None
    for spec in _differing(specs):
        for place in range(len(study.ages[0])):
            if (basis := _Basis.of(study, spec, place)).has_small(fewest):
                return withheld_for(_cause(study, basis, place, fewest), fewest)
    return None


def _differing(specs: Iterable[Spec]) -> list[Spec]:
    """One of those that sort people in the same way, as models do that differ in components."""
    found: dict[str, Spec] = {}
    for spec in specs:
        terms = [(own.group, own.of_margin, own.moderation) for own in spec.traits]
        found.setdefault(repr(terms), spec)
    return list(found.values())


def withheld_for(cause: Phrase, fewest: int) -> Withheld:
    reason = phrase("rests_on_small_count", fewest=Public(fewest))
    return Withheld(reason, warning("estimates_withheld", reason=reason, cause=cause))


def _cause(study: Study, basis: _Basis, place: int, fewest: int) -> Phrase:
    """Where the small counts are, as far as taking that away would leave none."""
    plain = _Basis(study, [Cells(own.study, own.age) for own in basis.traits], place)
    if not plain.has_small(fewest):
        splits = (split for own in basis.traits for split in (own.by_pair, *own.splits))
        columns = [name.text for split in splits for x in split for name in x.names()]
        return phrase("few_in_a_level", columns=list(dict.fromkeys(columns)))
    kinds, is_apart = basis.small_kinds(fewest), few_stand_apart(basis.traits, fewest)
    if not basis.has_few_people(fewest):
        if not kinds:
            return phrase("few_stand_apart")
        if not is_apart and _others_suffice(study.spec, basis.traits[0].dyads, kinds):
            pedigree = study.spec.traits[0].relatives.pedigree
            unpaired = [*(x.value for x in pedigree.without), *kinds] if pedigree else []
            return phrase("few_of_a_kind", kinds=kinds, unpaired=[f'"{x}"' for x in unpaired])
    alone = (_Basis(replace(study, loaded=(x.study,)), [x]) for x in basis.traits)
    return (
        phrase("few_pairs") if any(x.has_small(fewest) for x in alone) else phrase("few_with_two")
    )


def _others_suffice(spec: Spec, dyads: Dyads, kinds: Sequence[str]) -> bool:
    """Whether the other kinds of relative tell the model's components apart."""
    if dyads.are_twins:
        return False
    letters = [c for c in spec.shares if c != "E"]
    rows = [[x.kinship[c] for c in letters] for x in dyads.relations if x.name not in kinds]
    return bool(rows) and (not letters or np.linalg.matrix_rank(rows) == len(letters))


def saturated_withholding(
    study: Study, specs: Iterable[Spec], fewest: int | None
) -> Withheld | None:
    """The same for their saturated model, in which each kind of twin has a margin of its own. That
    splits the discordant pairs by which twin is the case.
    """
    if not fewest:
        return None
    for spec in _differing(specs):
        for one, ages, declared in zip(study.traits, study.ages, spec.traits, strict=True):
            for own in (Cells.of_model(one, age, declared) for age in ages):
                if any(has_small(each, fewest) for each in _by_kind_of_twin(own)):
                    return withheld_for(phrase("few_of_a_twin"), fewest)
    return None


def _by_kind_of_twin(own: Cells) -> Iterator[np.ndarray]:
    dyads, (y, _), (group, groups) = own.dyads, own.outcome, own.classes(own.splits[0])
    if dyads.are_twins:
        order = own.study.account.twin_order
        assert order is not None
        kind = 3 * group + order[dyads.person] % OPPOSITE
        of_higher = np.where(y[0] == y[1], 0, np.where(y[0] > y[1], *kind))
        yield own.pairs_by(own.known, own.outcome, (of_higher, 3 * groups))
    else:
        twinship = np.zeros(dyads.person.max() + 1, np.intp)
        for i, relation in enumerate((DZ, MZ), 1):
            twinship[dyads.person[:, dyads.related(relation) & dyads.whole]] = i
        kind = 3 * group + twinship[dyads.person]
    yield own.people_by((kind, 3 * groups), own.outcome, members=own.known)


def naive_would_tell(study: Study, spec: Spec, fewest: int | None) -> bool:
    """Whether the naive and the weighted analysis cannot both be shown. They differ by the pairs
    with a censored twin.
    """
    if not fewest:
        return False
    weighted = study.weighted()
    bases = [_Basis.of(each, spec) for each in (weighted, weighted.naive())]
    tables = []
    for own in (own for own in bases[0].traits if own.age):
        tables += [own.pairs_by(~own.known, own.outcome), own.pairs_by(True, _endings(own))]
    return any(x.has_small(fewest) for x in bases) or any(has_small(x, fewest) for x in tables)


def _endings(own: Cells) -> Axis:
    ending = own.study.cohort(own.age).follow_up.ending
    kinds, place = np.unique(ending, return_inverse=True)
    return place.reshape(ending.shape), len(kinds)


class _Shown:
    """What rises with age in each topic, at the ages shown so far."""

    def __init__(self, fewest: int) -> None:
        self.fewest = fewest
        self._earlier: dict[object, list[np.ndarray]] = defaultdict(list)

    def admits(self, topic: object, growing: np.ndarray, *counts: np.ndarray) -> bool:
        """Whether no count is small, nor any step from another age. If so, this age is shown."""
        steps = (growing - other for other in self._earlier[topic])
        if any(has_small(each, self.fewest) for each in (*counts, *steps)):
            return False
        self._earlier[topic].append(growing)
        return True


def safe_ages(
    study: Study, specs: Iterable[Spec], ages: Sequence[float], fewest: int, beside_own: bool
) -> list[float]:
    """Those at which the models can be shown beside each other, and perhaps beside their own age.
    The oldest has the first claim. If none has sound weights, all stay, for a fit to say why.
    """
    shown, specs, kept, unfit = _Shown(fewest), _differing(specs), [], []
    for age in (*([None] if beside_own else []), *sorted(ages, reverse=True)):
        try:
            at = study.at(age)
            _, bases = at.observed, [_Basis.of(at, spec) for spec in specs]
        except TwinDSLError:
            unfit.append(age)
            continue
        if not any(each.has_small(fewest) for each in bases):
            growing = np.concatenate([each.growing for each in bases])
            kept += [age] if shown.admits("all", growing) else []
    if len(unfit) == len(ages):
        return list(ages)
    return [age for age in sorted(ages) if age in kept]


def safe_estimates(
    entries: Sequence[AtAge], study: Study, by: Name | None, fewest: int
) -> list[AtAge]:
    """The model-free estimates that rest on no small count. The oldest age has the first claim."""
    shown, found = _Shown(fewest), []
    for entry in entries[::-1]:
        kept = []
        with suppress(TwinDSLError):
            kept = _safe_rows(entry, study.at(entry.age), by, shown)
        found.append(replace(entry, estimates=kept))
    return found[::-1]


def _safe_rows(entry: AtAge, study: Study, by: Name | None, shown: _Shown) -> list[EstimateRow]:
    each, splits = zip(study.traits, study.ages, strict=True), [[], [by] if by else []]
    traits = [Cells(one, ages[-1], (), splits) for one, ages in each]
    if few_stand_apart(traits, shown.fewest):
        return []
    tags, kept = study.tags, dict[str | None, list[EstimateRow]]()
    for tag, own in zip(tags, traits, strict=True):
        if rows := [x for x in entry.estimates if x.key.trait == tag and not x.key.other]:
            kept[tag] = _of_one_trait(rows, own, tag, shown)
    closed, safe = {tag for tag, rows in kept.items() if not rows}, set()
    if any(row.key.other for row in entry.estimates):
        if closed and study.panels[-1].exclusive:
            return []  # The cases of one are among the other's competing events.
        for (both, within), (table, _) in _Basis(study, traits).cross.items():
            names = frozenset(tags[i] for i in both)
            kinds = [None] if within else [x.name for x in traits[0].dyads.relations]
            for kind, cells in zip(kinds, table, strict=True) if not names & closed else ():
                if shown.admits((names, kind), cells[..., 1:, 1:], cells):
                    safe.add((names, kind))
    across = (row for row in entry.estimates if row.key.other)
    return [row for rows in kept.values() for row in rows] + [
        row
        for row in across
        if (frozenset((row.key.trait, row.key.other)), row.key.relation) in safe
    ]


def _of_one_trait(
    rows: Sequence[EstimateRow], own: Cells, tag: str | None, shown: _Shown
) -> list[EstimateRow]:
    """One relation's estimates give its exact number of cases, and with the total the other's."""
    (everyone, by_level), fewest = own.people, shown.fewest
    is_open = [_leaves_open(pairs[0], fewest) for pairs in own.pairs]
    if not all(is_open) and own.blur.min() < fewest:
        return []
    if not shown.admits((tag, "cases"), everyone[..., 1:], everyone):
        return []
    has_levels = shown.admits((tag, "levels"), by_level[..., 1:], by_level)
    # Probandwise concordance is by level and kind at once, which `by_level` does not count.
    has_levels = has_levels and PROBAND not in own.dyads.values
    is_safe, has_risk = {}, dict[str | None, bool]({None: True})
    for i, kind in enumerate(own.dyads.relations):
        cases = own.cases_in_pairs[i : i + 1]
        has_risk[kind.name] = is_open[i] and shown.admits((tag, kind, "cases"), cases, cases)
        is_safe[kind.name] = has_risk[kind.name] and shown.admits(
            (tag, kind), own.growing[i], own.pairs[i]
        )
    kept = []
    for row in (row for row in rows if has_levels or row.key.level is None):
        if is_safe.get(row.key.relation or "", all(is_safe.values())):
            kept.append(row)
        elif own.age and row.key.kind is Kind.RISK and has_risk[row.key.relation]:
            # Only the error of a risk by age rests on who is whose twin.
            kept.append(replace(row, se=None, lower=None, upper=None))
    return kept


def _leaves_open(pairs: np.ndarray, fewest: int) -> bool:
    """Whether a relation's numbers of cases and of others, even if exact, leave every small count
    open. If it has one, that must be a yes-or-no trait's concordant pairs, among so many cases that
    the discordant pairs can make up for any number of them.
    """
    if not has_small(pairs, fewest):
        return True
    if len(pairs) != 2 or has_small(pairs[0], fewest):
        return False
    return bool(min(pairs[0, 0], pairs[0, 1] + 2 * pairs[1, 1]) >= 3 * fewest)


def without_few_families(record: _T, study: Study, fewest: int | None) -> _T:
    """Without the pairs by outcome of a kind of relative in which a few people could fill a cell.
    Rounding would not hide them: one case with ten siblings makes ten discordant pairs.
    """
    if not fewest or all(one.dyads.term_weight is None for one in study.loaded):
        return record
    by_outcome, by_status = set[str](), set[str]()
    for one, ages, spec in zip(study.loaded, study.ages, study.spec.traits, strict=True):
        group = [spec.group] if spec.group else []
        for age in ages:
            own = Cells(one, age, group, [group])
            by_outcome |= _filled_by_few(own, own.outcome, fewest)
            if age:
                by_status |= _filled_by_few(own, _endings(own), fewest)

    def change(part: Any) -> object:
        match part:
            case PairCounts(cases=Cases()) if part.zygosity in by_outcome:
                return replace(part, cases=Cases(WITHHELD, WITHHELD, WITHHELD))
            case PairsWithCases() if part.concordant and part.zygosity in by_outcome:
                return replace(part, concordant=WITHHELD, discordant=WITHHELD)
            case [Gaps(), *_]:
                return [each for each in part if each.zygosity not in by_outcome]
            case GapTest() if {MZ.name, DZ.name} & by_outcome:
                return None
            case StatusRow():
                gone = dict.fromkeys((by_outcome | by_status) & part.pairs.keys(), WITHHELD)
                return replace(part, pairs={**part.pairs, **gone})
        return part

    return transformed(record, change)


def _filled_by_few(own: Cells, values: Axis, fewest: int) -> set[str]:
    """All kinds if few people have some value, since even which kinds have them would tell."""
    relations = own.dyads.relations
    found = np.full(len(relations), has_small(own.people_by(own.pair_classes, values), fewest))
    for each in (own, replace(own, by_pair=())):
        for members in (own.known, True):
            families, pairs = (each.pairs_by(members, values, units=x) for x in (True, False))
            found |= (is_small(families, fewest) & (pairs >= fewest)).any(axis=(1, 2, 3))
    return {x.name for kind in compress(relations, found) for x in (kind, across_groups(kind))}
