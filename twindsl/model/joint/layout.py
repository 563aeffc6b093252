"""Where each parameter of a structure stands in the algebra, and what can be read from it."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy.sparse.csgraph import connected_components

from twindsl.common.keys import Key, Kind
from twindsl.families.relations import Relation
from twindsl.language.joint.structure import WHOLE, Structure
from twindsl.language.terms import Modifiers, Term
from twindsl.model.joint.algebra import Algebra, Place
from twindsl.model.joint.moments import WITHIN
from twindsl.model.joint.ratios import Ratio

_UNSAID = Modifiers()


class Layout:
    """The algebra's entries are numbered from `offset`.

    blocks: places of parameters that form a positive semidefinite matrix.
    zeros: entries of those matrices that the model holds at 0.
    said: what the text says of each quantity that it can name, and of those it leaves free.
    lifted: the components that may be negative.
    """

    def __init__(
        self,
        structure: Structure,
        relations: Sequence[Relation],
        levels: Sequence[str | None],
        offset: int,
    ) -> None:
        self.structure, self.relations, self.levels = structure, relations, levels
        self.offset, self.components = offset, structure.components
        self.lifted = {
            c
            for (c, _), term in structure.own.items()
            if any((each.lower or 0) < 0 for each in term.modifiers)
        }
        self.places: list[Place] = []
        self.blocks: list[np.ndarray] = []
        self._zeros: list[Place] = []
        self.said: dict[Key, Modifiers] = {}
        for g in range(len(levels)):
            if structure.free:
                self._add_free(g)
            for c in self.components:
                self._add_component(g, c)
            self._add_paths(g)
        sizes = len(levels), len(structure.variables), len(structure.traits)
        self.algebra = Algebra(*sizes, self._mixtures(), self.places)
        self.zeros = [Ratio(self._entry(*place)) for place in self._zeros]

    def covariance(self, g: int, relation: int, i: int, j: int) -> Ratio:
        """Of two variables `WITHIN` a person, or in a relation counted from 1."""
        return Ratio(self._entry(g, self.algebra.mixed(relation), i, j))

    def correlation(self, g: int, relation: int, i: int, j: int) -> Ratio:
        return self._standardised(g, self.algebra.mixed(relation), i, j, self.algebra.mixed(WITHIN))

    def effect(self, g: int, matrix: int, to: int, origin: int, measured: Collection[int]) -> Ratio:
        """An entry of a matrix of effects of one variable on another. The `measured` ones keep
        their scale, and a liability or a factor is taken to have a variance of 1.
        """
        source, target = (self.covariance(g, WITHIN, i, i).x for i in (origin, to))
        up, down = 0.5 * (origin not in measured), -0.5 * (to not in measured)
        return Ratio(self._entry(g, matrix, to, origin), source, up, target, down)

    def quantities(self) -> dict[Key, Ratio]:
        """All that the structure gives, except what it makes 0 by leaving out a component."""
        generic = np.abs(self.algebra.entries(np.linspace(0.11, 0.23, len(self.places))))
        exists = np.concatenate([np.ones(self.offset), generic]) > 0
        found = {}
        for g, level in enumerate(self.levels):
            for key, ratio in (*self._totals(g), *self._of_twins(g), *self._of_paths(g)):
                is_share = key.kind in (Kind.SHARE, Kind.HERITABILITY, Kind.SPECIFIC)
                absent = is_share and not exists[ratio.x] and key.within(level) not in self.said
                if exists[ratio.y] and exists[ratio.z] and not absent:
                    found[key.within(level)] = ratio
        return found

    def _add_free(self, g: int) -> None:
        traits = self.structure.traits
        pairs = list(combinations_with_replacement(range(len(traits)), 2))
        self.places += [(g, m, i, j) for m in range(1 + len(self.relations)) for i, j in pairs]
        size = len(self.relations)
        for trait, term in self.structure.free.items():
            each = term.modifiers
            if len(each) != size:
                each = term.spread(size * len(self.levels), "one for MZ and one for DZ")[g * size :]
            for relation, own in zip(self.relations, each, strict=False):
                key = Key(Kind.CORRELATION, trait=trait, relation=relation.name)
                self.said[key.within(self.levels[g])] = own
        for v, w in combinations(traits, 2):
            key = Key(Kind.PHENOTYPIC_CORRELATION, trait=v, other=w, level=self.levels[g])
            self.said[key] = self._in_group(self.structure.stated.get((WHOLE, v, w)), g)

    def _add_component(self, g: int, c: str) -> None:
        structure, m, level = self.structure, self.components.index(c), self.levels[g]
        names, having = structure.variables, []
        for i, v in enumerate(names):
            if term := structure.own.get((c, v)):
                kind = Kind.SPECIFIC if structure.sources(c, v) else Kind.SHARE
                said = self.said[Key(kind, c, v, level=level)] = self._in_group(term, g)
                having += [i] if said.fixed != 0 else []
        linked = np.eye(len(names), dtype=bool)
        for v, w in structure.correlated(c):
            i, j = names.index(v), names.index(w)
            if {i, j} <= set(having):
                said = self._in_group(structure.stated.get((c, v, w)), g)
                self.said[self._correlation_key(c, v, w).within(level)] = said
                linked[i, j] = said.fixed != 0
        _, part = connected_components(linked[np.ix_(having, having)], directed=False)
        for number in np.unique(part):
            members = np.array(having)[part == number]
            block = np.zeros((len(members),) * 2, dtype=np.intp)
            for a, b in combinations_with_replacement(range(len(members)), 2):
                block[a, b] = block[b, a] = len(self.places)
                self.places.append((g, m, members[a], members[b]))
                self._zeros += [] if linked[members[a], members[b]] else self.places[-1:]
            self.blocks += [] if c in self.lifted else [block]

    def _add_paths(self, g: int) -> None:
        for place, term in self.structure.paths.items():
            said = self.said[self._path_key(*place).within(self.levels[g])] = self._in_group(
                term, g
            )
            if said.fixed != 0:
                self.places.append((g, *self._path_place(*place)))

    def _in_group(self, term: Term | None, g: int) -> Modifiers:
        return term.spread(len(self.levels), "one for each group")[g] if term else _UNSAID

    def _mixtures(self) -> np.ndarray:
        """Within a person, each relation, and then each component alone and the genetic ones."""
        if self.structure.free:
            return np.eye(1 + len(self.relations))
        letters = self.components
        kinships = [[relation.kinship[c] for c in letters] for relation in self.relations]
        genetic = [c in "AD" for c in letters]
        return np.vstack([np.ones(len(letters)), kinships, np.eye(len(letters)), genetic])

    def _totals(self, g: int) -> Iterator[tuple[Key, Ratio]]:
        structure, names = self.structure, self.structure.variables
        whole, first = self.algebra.mixed(WITHIN), self.algebra.mixed(1 + len(self.relations))
        matrices = {c: first + m for m, c in enumerate(self.components)}
        for i, v in enumerate(names):
            for c, matrix in matrices.items():
                yield Key(Kind.SHARE, c, v), self._standardised(g, matrix, i, i, whole)
            if "A" in matrices or "D" in matrices:
                matrix = first + len(matrices) if "D" in matrices else matrices["A"]
                yield Key(Kind.HERITABILITY, trait=v), self._standardised(g, matrix, i, i, whole)
        for (i, v), (j, w) in combinations(enumerate(names), 2):
            alike = (v in structure.traits) == (w in structure.traits)
            if not alike and not any((v, w) in structure.correlated(c) for c in matrices):
                continue
            for c, matrix in matrices.items():
                key = Key(Kind.COMPONENT_CORRELATION, c, v, other=w)
                yield key, self._standardised(g, matrix, i, j, matrix)
            key = Key(Kind.PHENOTYPIC_CORRELATION, trait=v, other=w)
            yield key, self.correlation(g, WITHIN, i, j)
            for c, matrix in matrices.items():
                if all(self._has(c, each) for each in (v, w)):
                    yield Key(Kind.PART, c, v, other=w), self._standardised(g, matrix, i, j, whole)

    def _has(self, c: str, variable: str) -> bool:
        return any(
            (c, v) in self.structure.own for v in (variable, *self.structure.sources(c, variable))
        )

    def _of_twins(self, g: int) -> Iterator[tuple[Key, Ratio]]:
        for (i, v), (j, w) in combinations_with_replacement(enumerate(self.structure.traits), 2):
            for r, relation in enumerate(self.relations, 1):
                key = Key(
                    Kind.CORRELATION, trait=v, other=w if i < j else None, relation=relation.name
                )
                yield key, self.correlation(g, r, i, j)

    def _of_paths(self, g: int) -> Iterator[tuple[Key, Ratio]]:
        structure, names, whole = (
            self.structure,
            self.structure.variables,
            self.algebra.mixed(WITHIN),
        )
        for place in structure.paths:
            matrix, to, origin = self._path_place(*place)
            scale = (
                self.algebra.before_paths(self.components.index(place[0])) if place[0] else whole
            )
            ends = self._entry(g, scale, origin, origin), 0.5, self._entry(g, scale, to, to), -0.5
            yield self._path_key(*place), Ratio(self._entry(g, matrix, to, origin), *ends)
        for i, v in enumerate(names):
            for m, c in enumerate(self.components):
                if (c, v) in structure.own and structure.sources(c, v):
                    yield Key(Kind.SPECIFIC, c, v), self._standardised(g, m, i, i, whole)
        for m, c in enumerate(self.components):
            for v, w in structure.correlated(c):
                if (key := self._correlation_key(c, v, w)).kind is Kind.SPECIFIC_CORRELATION:
                    yield key, self._standardised(g, m, names.index(v), names.index(w), m)

    def _correlation_key(self, c: str, v: str, w: str) -> Key:
        is_own = self.structure.sources(c, v) or self.structure.sources(c, w)
        return Key(
            Kind.SPECIFIC_CORRELATION if is_own else Kind.COMPONENT_CORRELATION, c, v, other=w
        )

    def _path_key(self, c: str, to: str, origin: str) -> Key:
        if c == WHOLE and (to, origin) in self.structure.loadings:
            return Key(Kind.LOADING, trait=origin, other=to)
        return Key(Kind.PATH, c or None, to, other=origin)

    def _path_place(self, c: str, to: str, origin: str) -> tuple[int, int, int]:
        size, names = len(self.components), self.structure.variables
        return (
            size + (self.components.index(c) if c else size),
            names.index(to),
            names.index(origin),
        )

    def _entry(self, g: int, matrix: int, i: int, j: int) -> int:
        return self.offset + int(self.algebra.index[g, matrix, i, j])

    def _standardised(self, g: int, matrix: int, i: int, j: int, by: int) -> Ratio:
        """An entry of one matrix over the roots of two variances in the matrix `by`."""
        x, first, second = (self._entry(g, *at) for at in ((matrix, i, j), (by, i, i), (by, j, j)))
        return Ratio(x, first, -1.0) if i == j else Ratio(x, first, -0.5, second, -0.5)
