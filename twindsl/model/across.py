"""The parameters that join several traits, where relatives may be in different groups.

Each variable then counts twice, once for each of the two groups. A familial component has a matrix
R of correlations between all those, and the covariances D R D follow from it and the shares. This
is the correlation approach to sex limitation of Neale, Røysamb and Jacobson (2006, doi
10.1375/twin.9.4.481), in which the order of the traits does not matter.

Opposite-sex twins show the correlations across the groups of one component only. Each of the others
is the same in both groups: it has a correlation of 1 across them, and so the same correlations
between variables within both.

A component that may be negative has no R. Its covariances across the groups are parameters, or else
the root of the product of those within the two.
"""

from dataclasses import replace
from itertools import combinations, permutations, product
from typing import Any

import numpy as np

from twindsl.common.keys import SPECIFIC, Key, Kind, covariance_across, rg
from twindsl.families.kin.links import connected
from twindsl.language.terms import Modifiers
from twindsl.model.algebra import Entry, Matrix
from twindsl.model.between import Between
from twindsl.model.parameters import Parameter, usual_correlation

_ONE = Key(Kind.AUXILIARY, defined="one")
_USUAL_RG = 0.9
# A variable, and the place of its group.
_Member = tuple[str, int]


class BetweenGroups(Between):
    """In a key of two variables across the groups, the first is in the first group."""

    def __init__(self, *about: Any) -> None:
        super().__init__(*about)
        if self.diagram.free:
            self._add_free_across()
        if familial := [c for c in self.diagram.components if c != "E"]:
            self._add_fixed(_ONE, 1.0)
        for c in familial:
            (self._add_unconstrained if c in self.unconstrained else self._add_matrices)(c)
            self._add_totals_across(c)

    def _entry(self, g: int, matrix: Matrix, c: str, v: str, w: str) -> Entry:
        """To the `Algebra`, the two groups are one, with each variable twice."""
        entry, first = super()._entry(0, matrix, c, v, w), g * len(self.diagram.variables)
        return entry._replace(row=first + entry.row, column=first + entry.column)

    def _entry_across(self, matrix: Matrix, c: str, v: str, w: str) -> Entry:
        return self._entry(0, matrix, c, v, w)._replace(
            column=self._entry(1, matrix, c, v, w).column
        )

    def _add_correlations(self, g: int, c: str, having: list[str]) -> None:
        if c == "E" or c in self.unconstrained:
            super()._add_correlations(g, c, having)

    def _add_fixed(self, key: Key, value: float) -> None:
        self.rows.append(Parameter(key, value, given=Modifiers(fixed=value)))

    def _add_free_across(self) -> None:
        for i, j in permutations(range(len(self._frames)), 2):
            v, w, alike = self.diagram.traits[i], self.diagram.traits[j], self._alike[i, j]
            for kind, _ in (x for x in self._frames[i].opposite if x in self._frames[j].opposite):
                key = Key(Kind.CORRELATION, trait=v, other=w, relation=kind.name)
                self.rows.append(Parameter(key, alike * usual_correlation(kind)))

    def _add_matrices(self, c: str) -> None:
        """One for each set of variables that are linked by correlations in either group."""
        diagram, within = self.diagram, dict[tuple[str, str, int], Parameter]()
        owners = [v for v in diagram.variables if (c, v) in diagram.own]
        members = [
            (v, g) for g in (0, 1) for v in owners if self._said(diagram.own[c, v], g).fixed != 0
        ]
        linked = np.eye(len(owners), dtype=bool)
        for g, (v, w) in product((0, 1), diagram.correlated(c)):
            if (v, g) in members and (w, g) in members:
                key, term = self.correlation(c, v, w, self.levels[g]), diagram.stated.get((c, v, w))
                within[v, w, g] = row = self._row(key, term, g, self._rough(v, w))
                linked[owners.index(v), owners.index(w)] |= row.given.fixed != 0
        free = {(owners[i], owners[j]) for i, j in np.argwhere(linked | linked.T)}
        part = connected(len(owners), np.array(np.nonzero(linked)))
        for number in np.unique(part):
            own = [each for each in members if part[owners.index(each[0])] == number]
            matrix = [[_ONE] * len(own) for _ in own]
            for (i, (v, g)), (j, (w, h)) in combinations(enumerate(own), 2):
                if g != h:
                    key = self._add_across(c, v, w, (v, w) in free)
                else:
                    key = self.correlation(c, v, w, self.levels[g])
                    if (v, w, g) not in within:
                        self._add_fixed(key := replace(key, kind=Kind.AUXILIARY, defined="r"), 0.0)
                self._add_product(c, key, (v, g), (w, h))
                matrix[i][j] = matrix[j][i] = key
            self.semidefinite += [matrix] if own[1:] else []
        # Of rows that are tied, the last stays free, and these are the ones that a user knows.
        self.rows += within.values()
        for v in (v for v in owners if not {(v, 0), (v, 1)} <= set(members)):
            self._add_product(c, _ONE, (v, 0), (v, 1))

    def _add_unconstrained(self, c: str) -> None:
        owners = [v for v in self.diagram.variables if (c, v) in self.diagram.own]
        fixed = {row.key for row in self.rows if row.given.fixed == 0}
        for v, w in product(owners, repeat=2):
            key, (first, second) = (
                self.own_across(c, v, w),
                (self.own(c, v, w, g) for g in self.levels),
            )
            if first not in self.inputs or second not in self.inputs or {first, second} <= fixed:
                continue
            self.inputs[key] = self._entry_across(Matrix.OWN, c, v, w)
            if c == self.diagram.across:
                own = replace(rg(c, v, w), defined=SPECIFIC if self._is_part(c, v, w) else None)
                self.said[own] = Parameter(own, _USUAL_RG)
            else:
                self.products[key] = _ONE, first, second
            self._add_row(key)

    def _is_part(self, c: str, v: str, w: str) -> bool:
        return bool(self.diagram.sources(c, v) or self.diagram.sources(c, w))

    def _add_across(self, c: str, v: str, w: str, is_linked: bool) -> Key:
        """The correlation of two variables' own components across the groups."""
        key, rough = rg(c, v, w), self._rough(v, w)
        if is_linked and c == self.diagram.across:
            key = replace(key, defined=SPECIFIC) if self._is_part(c, v, w) else key
            self.rows.append(Parameter(key, _USUAL_RG * rough))
            return key
        key = replace(covariance_across(c, v, w), defined="correlation across")
        if is_linked and v != w:
            self.rows.append(Parameter(key, rough))
        else:
            self._add_fixed(key, float(v == w))
        return key

    def _add_product(self, c: str, correlation: Key, first: _Member, second: _Member) -> None:
        (v, g), (w, h) = first, second
        if g == h:
            key, entry = self.own(c, v, w, self.levels[g]), self._entry(g, Matrix.OWN, c, v, w)
        else:
            key, entry = self.own_across(c, v, w), self._entry_across(Matrix.OWN, c, v, w)
        shares = self.own(c, v, v, self.levels[g]), self.own(c, w, w, self.levels[h])
        self.inputs[key], self.products[key] = entry, (correlation, *shares)
        self._add_row(key)

    def _add_totals_across(self, c: str) -> None:
        having = [v for v in self.diagram.variables if self.has(c, v)]
        for v, w in (both for both in product(having, repeat=2) if self._is_part(c, *both)):
            key = covariance_across(c, v, w)
            self.derived[key] = self._entry_across(Matrix.TOTAL, c, v, w)
            self._add_row(key)

    def _add_row(self, key: Key) -> None:
        """A trait with such pairs has the rows of its own correlation in its own table."""
        crossed = (frame.spec.name.text for frame in self._frames if frame.crossed)
        if key not in [covariance_across(str(key.component), v, v) for v in crossed]:
            self.rows.append(Parameter(key, 0.0))
