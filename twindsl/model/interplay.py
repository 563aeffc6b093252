"""The rows of the parameter table for sibling contrast and for assortment.

Each makes the moments a curved function of the parameters. What it adds to a correlation, a mean or
a threshold, its excess, is a derived row, so that all else still reads linear forms of the table.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import numpy as np

from twindsl.common.keys import Key, Kind, excess
from twindsl.families.dyads import Dyads
from twindsl.families.relations import DZ, OS, TWINS, Relation, across_groups
from twindsl.language.terms import Term
from twindsl.model.algebra import Algebra
from twindsl.model.between import Between
from twindsl.model.contrast import from_cotwin
from twindsl.model.frame import ModelFrame
from twindsl.model.interplay_limits import require_modelled
from twindsl.model.interplay_means import Mean
from twindsl.model.interplay_moments import CUTS, Formula, Formulas, Moments
from twindsl.model.later_algebra import LaterAlgebra
from twindsl.model.parameters import COEFFICIENTS, Parameter, ParameterTable, row_of
from twindsl.model.situations import TWINSHIPS, Situation, further
from twindsl.model.trait_model import TraitModel
from twindsl.model.trait_table import each_group_of, inside_one
from twindsl.numerics.grouping import number_rows

_USUAL_MATES = 0.2
# A trait's place, and the situation of the person who has it.
_Side = tuple[int, Situation]


class Interplay:
    """Of the traits of these `frames`, each with the `dyads` that it is fitted to."""

    def __init__(self, frames: Sequence[ModelFrame], dyads: Sequence[Dyads]) -> None:
        self._frames, self._names = frames, [frame.spec.name.text for frame in frames]
        self._is_assorted = any(frame.spec.assortment for frame in frames)
        self._is_used = self._is_assorted or any(frame.spec.contrast for frame in frames)
        self._is_crossed = any(frame.crossed for frame in frames)
        # Each trait's dyads, with the codes of their people's situations.
        self._seen: list[tuple[Dyads, np.ndarray]] = []
        self._centres: list[np.ndarray] = []
        for frame, own in zip(frames, dyads, strict=True) if self._is_used else ():
            require_modelled(frame, frames, own := own.with_outside())
            self._seen.append((own, frame.situations(own)))
            columns = np.hstack([frame.mean.matrix(own, twin) for twin in (0, 1)])
            people = (own.counted * own.families.count[own.family]).ravel()
            self._centres.append(np.average(columns, axis=1, weights=people))

    def added_to(self, table: ParameterTable, s: int) -> ParameterTable:
        """The table of the trait at the place `s`, with its rows."""
        if not self._is_used:
            return table
        free, derived = list(self._free(self._frames[s])), self._of_trait(table, s)
        rows = (*table.rows, *free, *(Parameter(key, 0.0) for key, _ in derived))
        equalities, inequalities = (
            [replace(r, form=np.pad(r.form, (0, len(rows) - len(table)))) for r in restrictions]
            for restrictions in (table.equalities, table.inequalities)
        )
        table = ParameterTable(rows)
        inequalities += [x for row in free for x in inside_one(table.unit(row.key), str(row))]
        return table.restricted(equalities, inequalities)

    def rows_between(self) -> list[Parameter]:
        return [Parameter(key, 0.0) for key, _ in self._between()]

    def algebra(
        self, table: ParameterTable, traits: Sequence[TraitModel], between: Between
    ) -> Algebra | None:
        """That of the whole model's `table`, which these rows add to."""
        if not self._is_used:
            return table.algebra
        found = dict(self._between())
        for s, trait in enumerate(traits):
            found |= {trait.key(key): x for key, x in self._of_trait(trait.table, s, traits)}
        rows = [int(table.unit(key).argmax()) for key in found]
        return LaterAlgebra(
            Formulas([*found.values()], table, traits, between), rows, table.algebra
        )

    def _free(self, frame: ModelFrame) -> Iterator[Parameter]:
        """Mates who are in different groups have one correlation."""
        if term := frame.spec.contrast:
            yield from _rows(Kind.CONTRAST, term, frame.spec.name.text, frame.levels, 0.0)
        if term := frame.spec.assortment:
            levels = (None,) if self._is_crossed else frame.levels
            yield from _rows(Kind.ASSORTMENT, term, frame.spec.name.text, levels, _USUAL_MATES)

    def _of_trait(
        self, table: ParameterTable, s: int, traits: Sequence[TraitModel] = ()
    ) -> Iterator[tuple[Key, Formula]]:
        """The formulas need the `traits`."""
        frame = self._frames[s]
        yield from self._correlations(s, s)
        for (g, level), twins in product(enumerate(frame.levels), twinships_of(frame)):
            person = Situation(g, TWINSHIPS.index(twins))
            for i, key in enumerate(row.key for row in table.rows):
                if key.relation or key.level not in (None, level):
                    continue
                own = excess(key, twins.name, level)
                if key.kind in COEFFICIENTS:
                    mean = Mean(key, s, person, traits, self._centres)
                    yield own, mean.of_own
                    yield from_cotwin(own), mean.of_cotwin
                elif key.kind in CUTS:
                    yield own, partial(_cut, s, person, traits[s].places[i] if traits else -1)
                elif key.kind is Kind.LOG_VARIANCE:
                    yield own, partial(_log_variance, s, person)

    def _between(self) -> Iterator[tuple[Key, Formula]]:
        for s, t in combinations(range(len(self._frames)), 2) if self._is_used else ():
            yield from self._correlations(s, t)
            either = max((self._frames[i] for i in (s, t)), key=lambda x: x.spec.is_acted_on)
            for g, twins in product(range(len(either.levels)), twinships_of(either)):
                person, plain = Situation(g, TWINSHIPS.index(twins)), Situation(g)
                code, names = person.code, (self._names[s], self._names[t])
                sides = [(s, person), (t, person)], [(s, plain), (t, plain)]
                yield further(None, (code, code), names), partial(_difference, None, *sides)

    def _correlations(self, s: int, t: int) -> Iterator[tuple[Key, Formula]]:
        """Those that are reported for each relation, and then what other situations add."""
        frame, names = self._frames[s], (self._names[s], self._names[t]) if s < t else None
        is_acted_on = frame.spec.is_acted_on or self._frames[t].spec.is_acted_on
        for relation in frame.relations:
            if (is_acted_on and relation.twin) or (self._is_assorted and relation.additive < 1):
                yield from self._reported(relation, s, t)
        for r, *codes in self._met(s, t):
            relation, (one, other) = frame.relations[r], map(Situation.of, codes)
            sides, usual = [(s, one), (t, other)], _usual(relation, s, one.group, t, other.group)
            if not (relation.twin or _are_usual(sides, usual)):
                key = further(relation, (one.code, other.code), names)
                yield key, partial(_difference, relation, sides, usual)

    def _met(self, s: int, t: int) -> list[list[int]]:
        """The relations and the two codes of all who have one of these traits each."""
        (first, one), (second, other) = self._seen[s], self._seen[t]
        if first.are_twins:
            return []
        _, i, j = np.intersect1d(first.number, second.number, True, return_indices=True)
        parts = [
            np.array([first.relation[i], one[a, i], other[b, j]])[:, are_two]
            for a, b in np.ndindex(2, 2)
            for are_two in [first.person[a, i] != second.person[b, j]]
        ]
        found = np.hstack(parts)
        found = found[:, (s < t) | (found[1] <= found[2])]
        return sorted(found[:, number_rows(found, found.shape[1])[1]].T.tolist())

    def _reported(self, relation: Relation, s: int, t: int) -> Iterator[tuple[Key, Formula]]:
        v, w = (self._names[s], self._names[t]) if s < t else (None, None)
        for g, level in enumerate(self._frames[s].levels):
            key = excess(Key(Kind.CORRELATION, trait=v, other=w), relation.name, level)
            yield key, partial(_excess, relation, _usual(relation, s, g, t, g))
        is_across = self._is_crossed and relation.additive < 1
        for g, (one, other) in enumerate(dict.fromkeys([(v, w), (w, v)])) if is_across else ():
            key = excess(
                Key(Kind.CORRELATION, trait=one, other=other), across_groups(relation).name
            )
            yield key, partial(_excess, relation, _usual(relation, s, g, t, 1 - g))


def twinships_of(frame: ModelFrame) -> list[Relation]:
    """The kinds of twin that contrast may give a margin of their own."""
    found = [x for x in TWINS if x in frame.relations or frame.spec.relatives.beyond_twins]
    found += [OS] if frame.crossed and DZ in found else []
    return found if frame.spec.is_acted_on else []


def margin_excesses(table: ParameterTable) -> list[int]:
    """The rows of one trait's table by which its variance or its risk differs by zygosity."""
    kind = Kind.LOG_VARIANCE if table.select(Kind.LOG_VARIANCE) else Kind.INTERCEPT
    word = excess(Key(kind), "").defined
    return [i for i in table.select(Kind.AUXILIARY) if table.rows[i].key.defined == word]


def _rows(
    kind: Kind, term: Term, trait: str, levels: Sequence[str | None], start: float
) -> Iterator[Parameter]:
    key = Key(kind, trait=trait, term=((str(term.effect), None),))
    meaning = each_group_of(levels) if levels[1:] else "keep to groups that part no family"
    for level, given in zip(levels, term.spread(len(levels), meaning), strict=True):
        yield row_of(key.within(level), term.node.span, given, start)


def _usual(relation: Relation, s: int, g: int, t: int, h: int) -> list[_Side]:
    """The two people whose correlation is reported. They are twins only if they are co-twins. The
    first begins the chain, and is in the first group or else has the first trait.
    """
    twinship = TWINSHIPS.index(relation if g == h else OS) if relation in TWINS else 0
    sides = [(s, Situation(g, twinship)), (t, Situation(h, twinship))]
    return sides[::-1] if g > h else sides


def _are_usual(sides: Sequence[_Side], usual: Sequence[_Side]) -> bool:
    found = [(s, each._replace(is_second=False)) for s, each in sides]
    is_turned = [sides[0][1].is_second, sides[1][1].is_second]
    return (found == usual and not is_turned[0]) or (found[::-1] == usual and not is_turned[1])


def _entry(relation: Relation | None, sides: Sequence[_Side], at: Moments) -> np.ndarray:
    (s, one), (t, other) = sides
    return at.correlation(relation, one, other)[..., s, t]


def _excess(relation: Relation, sides: Sequence[_Side], at: Moments) -> np.ndarray:
    (s, one), (t, other) = sides
    return _entry(relation, sides, at) - at.by_kinship(relation, one.group, other.group)[..., s, t]


def _difference(
    relation: Relation | None, sides: Sequence[_Side], usual: Sequence[_Side], at: Moments
) -> np.ndarray:
    return _entry(relation, sides, at) - _entry(relation, usual, at)


def _log_variance(s: int, person: Situation, at: Moments) -> np.ndarray:
    return 2 * np.log(at.sds(person)[..., s, 0])


def _cut(s: int, person: Situation, row: int, at: Moments) -> np.ndarray:
    return at.row(row) * (1 / at.sds(person)[..., s, 0] - 1)
