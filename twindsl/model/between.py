"""The parameters that join traits: covariances of components, factors and paths.

They are standardised. A component's covariance between two variables is then its part of their
phenotypic correlation, so that without paths every correlation is linear in the parameters.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from twindsl.common.keys import Key, Kind, covariance_across, rg
from twindsl.families.kin.links import connected
from twindsl.language.diagram import WHOLE, PathDiagram
from twindsl.language.terms import Modifiers, Term, labels_of
from twindsl.model.algebra import Entry, Matrix
from twindsl.model.factor_means import FactorMean, with_starts
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.margin import Scale
from twindsl.model.parameters import Parameter, row_of, usual_correlation, usual_share
from twindsl.model.raw_scale import factor_sd, raw, usual_sds

_UNSAID = Modifiers()
_ACROSS = ("across", "own across", "correlation across")
_PARTS = (Kind.SPECIFIC, Kind.AUXILIARY)


class Between:
    """`alike` has rough correlations between the traits, from which the rows take their starts.

    rows: all but those of the traits' own tables.
    said: what the text says of each quantity that is no parameter, such as a genetic correlation.
    semidefinite: the keys of each matrix that must be positive semidefinite.
    inputs, derived: the keys that the `Algebra` reads, and those that it gives.
    products: the covariances that follow from a correlation and two shares, with the keys of those.
    unconstrained: the components that may be negative.
    sds: a rough standard deviation of each variable.
    roots: for rows that have units, by how much they move what they act on, as in `design_root`.
    """

    def __init__(
        self,
        diagram: PathDiagram,
        frames: Sequence[ModelFrame],
        alike: np.ndarray,
        scales: Sequence[Scale],
        means: Sequence[FactorMean],
    ) -> None:
        self.diagram, self._frames, self.levels = diagram, frames, frames[0].levels
        self._alike = np.eye(len(diagram.variables))
        self._alike[: len(alike), : len(alike)] = alike
        self.sds, self.means = usual_sds(diagram, [each.unit for each in scales]), means
        self.roots: list[tuple[list[Key], np.ndarray]] = []
        self._loadings: dict[tuple[str, str], float] = {}
        self.rows: list[Parameter] = []
        self.said: dict[Key, Parameter] = {}
        self.semidefinite: list[list[list[Key]]] = []
        self.inputs: dict[Key, Entry] = {}
        self.derived: dict[Key, Entry] = {}
        self.products: dict[Key, tuple[Key, Key, Key]] = {}
        self.unconstrained = {
            c
            for (c, _), term in diagram.own.items()
            if any((each.lower or 0) < 0 for each in term.modifiers)
        }
        for g in range(len(self.levels)) if len(diagram.variables) > 1 else ():
            if diagram.free:
                self._add_free(g)
            for c in diagram.components:
                self._add_own(g, c)
                self._add_totals(g, c)
            self._add_paths(g)
        self._add_means([each.intercept for each in scales])

    def has(self, component: str, variable: str) -> bool:
        """Whether it has this component, of its own or along paths."""
        owners = variable, *self.diagram.sources(component, variable)
        return any((component, each) in self.diagram.own for each in owners)

    def own(self, c: str, v: str, w: str, level: str | None) -> Key:
        """The parameter that is the variance or the covariance of two variables' own components."""
        is_part = bool(self.diagram.sources(c, v) or self.diagram.sources(c, w))
        if v == w:
            return Key(Kind.SPECIFIC if is_part else Kind.SHARE, c, v, level=level)
        v, w = sorted((v, w), key=self.diagram.variables.index)
        if is_part:
            return Key(Kind.AUXILIARY, c, v, defined="covariance", other=w, level=level)
        return Key(Kind.PART, c, v, other=w, level=level)

    def own_across(self, c: str, v: str, w: str) -> Key:
        """Their covariance, with `v` in the first of two groups and `w` in the second."""
        key, is_part = covariance_across(c, v, w), self.own(c, v, w, None).kind in _PARTS
        return replace(key, defined="own across") if is_part else key

    def total(self, c: str, v: str, w: str, level: str | None) -> Key:
        """`own` with all that comes along paths: a share, or a part of a correlation."""
        if v == w:
            return Key(Kind.SHARE, c, v, level=level)
        v, w = sorted((v, w), key=self.diagram.variables.index)
        return Key(Kind.PART, c, v, other=w, level=level)

    def correlation(self, c: str, v: str, w: str, level: str | None) -> Key:
        """That of two variables' own components."""
        is_part = self.own(c, v, w, level).kind is Kind.AUXILIARY
        kind = Kind.SPECIFIC_CORRELATION if is_part else Kind.COMPONENT_CORRELATION
        return Key(kind, c, v, other=w, level=level)

    def path(self, c: str, to: str, origin: str, level: str | None) -> Key:
        """As it is reported. The parameter of a path between components is `unstandardised`."""
        if c == WHOLE and (to, origin) in self.diagram.loadings:
            return Key(Kind.LOADING, trait=origin, other=to, level=level)
        return Key(Kind.PATH, c or None, to, other=origin, level=level)

    def _said(self, term: Term | None, g: int) -> Modifiers:
        return term.spread(len(self.levels), "one for each group")[g] if term else _UNSAID

    def _row(self, key: Key, term: Term | None, g: int, start: float) -> Parameter:
        return row_of(key, term.node.span if term else None, self._said(term, g), start)

    def _entry(self, g: int, matrix: Matrix, c: str, v: str, w: str) -> Entry:
        names = self.diagram.variables
        m = self.diagram.components.index(c) if c else 0
        return Entry(g, matrix, m, names.index(v), names.index(w))

    def _rough(self, v: str, w: str) -> float:
        return float(self._alike[self.diagram.variables.index(v), self.diagram.variables.index(w)])

    def _add_free(self, g: int) -> None:
        level = self.levels[g]
        for (i, v), (j, w) in combinations(enumerate(self.diagram.traits), 2):
            key, alike = Key(Kind.PHENOTYPIC_CORRELATION, trait=v, other=w), self._alike[i, j]
            term = self.diagram.stated.get((WHOLE, v, w))
            self.rows.append(self._row(key.within(level), term, g, alike))
            for relation in self._frames[i].relations:
                if all(self._frames[k].reports(relation, level) for k in (i, j)):
                    own = replace(key, kind=Kind.CORRELATION, relation=relation.name, level=level)
                    self.rows.append(Parameter(own, alike * usual_correlation(relation)))

    def _usual_share(self, c: str, v: str) -> float:
        letters = [each for each, owner in self.diagram.own if owner == v]
        found = 1 / len(letters) if "E" not in letters else usual_share(c, len(letters))
        return found / 2 if self.diagram.sources(c, v) else found

    def _add_own(self, g: int, c: str) -> None:
        diagram, level, having = self.diagram, self.levels[g], []
        for v in (v for v in diagram.variables if (c, v) in diagram.own):
            key = self.own(c, v, v, level)
            row = self._row(key, diagram.own[c, v], g, self._usual_share(c, v))
            if key.kind is Kind.SPECIFIC or v in diagram.factors:
                self.rows.append(row if row.given.lower is not None else replace(row, lower=0.0))
            self.inputs[key] = self._entry(g, Matrix.OWN, c, v, v)
            having += [v] if row.given.fixed != 0 else []
        self._add_correlations(g, c, having)

    def _add_correlations(self, g: int, c: str, having: list[str]) -> None:
        diagram, level, linked = self.diagram, self.levels[g], np.eye(len(having), dtype=bool)
        for v, w in (both for both in diagram.correlated(c) if set(both) <= set(having)):
            key = self.correlation(c, v, w, level)
            said = self.said[key] = self._row(key, diagram.stated.get((c, v, w)), g, 0.0)
            linked[having.index(v), having.index(w)] = said.given.fixed != 0
        part = connected(len(having), np.array(np.nonzero(linked))) if having else np.empty(0)
        for number in np.unique(part):
            members = np.flatnonzero(part == number)
            for a, b in combinations(members, 2):
                self._add_covariance(g, c, having[a], having[b], linked[a, b])
            if len(members) > 1 and c not in self.unconstrained:
                names = [having[a] for a in members]
                self.semidefinite.append([[self.own(c, v, w, level) for w in names] for v in names])

    def _add_covariance(self, g: int, c: str, v: str, w: str, is_free: bool) -> None:
        key, entry = self.own(c, v, w, self.levels[g]), self._entry(g, Matrix.OWN, c, v, w)
        self.inputs[key] = entry
        if not is_free:
            self.rows.append(Parameter(key, 0.0, given=Modifiers(fixed=0.0)))
            return
        given = self.said[self.correlation(c, v, w, key.level)].given
        chosen = (given.fixed, given.start, self._rough(v, w))
        correlation = next(each for each in chosen if each is not None)
        size = math.sqrt(self._usual_share(c, v) * self._usual_share(c, w))
        self.rows.append(Parameter(key, correlation * size))

    def _add_totals(self, g: int, c: str) -> None:
        diagram, level = self.diagram, self.levels[g]
        having = [v for v in diagram.variables if self.has(c, v)]
        for v, w in combinations_with_replacement(having, 2):
            if diagram.sources(c, v) or diagram.sources(c, w):
                key = self.total(c, v, w, level)
                self.derived[key] = self._entry(g, Matrix.TOTAL, c, v, w)
                if v != w or v in diagram.factors:
                    self.rows.append(Parameter(key, 0.0))

    def _add_paths(self, g: int) -> None:
        diagram, level, names = self.diagram, self.levels[g], self.diagram.variables
        for (c, to, origin), term in diagram.paths.items():
            key, i = self.path(c, to, origin, level), names.index(to)
            start = self._alike[i, names.index(origin)] / 2 + 0.05
            if key.kind is Kind.LOADING:
                first = min(names.index(v) for v, factor in diagram.loadings if factor == origin)
                factors = sum(v == to for v, _ in diagram.loadings)
                start = math.copysign(0.7, self._alike[first, i]) / math.sqrt(factors)
            row, unit = self._row(key, term, g, start), self.sds[to] / self.sds[origin]
            if diagram.is_raw:
                own = self._row(raw(key), term, g, start * unit)
                self._add_with_unit(own, unit)
                row = Parameter(key, float(np.clip(own.start / unit, -0.9, 0.9)))
            if not c:
                self._loadings[to, origin] = row.start * unit
            else:
                self.said[key], key = row, unstandardised_path(key)
                row = Parameter(key, row.start)
                for v in (to, origin):
                    self._derive(before_paths(c, v, level), g, Matrix.BEFORE_PATHS, c, v, v)
            self.rows.append(row)
            matrix = Matrix.COMPONENT_PATHS if c else Matrix.PATHS
            self.inputs[key] = self._entry(g, matrix, c, to, origin)
        for frame in self._frames:
            for key in (key for key in frame.moderation if key.kind is Kind.PATH):
                self._add_slopes(g, frame, key)
        for factor in diagram.scaled:
            sd = self.sds[factor]
            self._add_with_unit(Parameter(factor_sd(factor, level), sd, lower=0.0), sd)

    def _add_slopes(self, g: int, host: ModelFrame, path: Key) -> None:
        """Of a moderated path. Each is reported on the scale of the path."""
        design, keys = host.moderation[path], []
        for key, term in zip(host.slope_keys(path), design.terms, strict=True):
            if design.terms.count(term) > 1 and (labels := labels_of([term])):
                problem = f"`{term.effect}` has several coefficients, and one label would tie them"
                raise labels[0].error(problem, "Remove it, and use their printed names.")
            key = key.within(self.levels[g])
            self.said[key] = self._row(key, term, g, 0.0)
            keys.append(unstandardised_path(key))
        self.rows += [Parameter(key, 0.0) for key in keys]
        self.roots.append((keys, host.spreads[path]))

    def _add_with_unit(self, row: Parameter, unit: float) -> None:
        self.rows.append(row)
        self.roots.append(([row.key], np.array([[1 / unit]])))

    def _add_means(self, of_traits: Sequence[float]) -> None:
        rows = []
        for factor in self.means:
            rows += (own := factor.rows(self.levels))
            root = factor.root_of(own) / self.sds[factor.name]
            self.roots.append(([row.key for row in own], root))
        self.rows += with_starts(rows, self._frames, of_traits, self._loadings)

    def _derive(self, key: Key, *entry: Any) -> None:
        if key not in self.derived:
            self.derived[key] = self._entry(*entry)
            self.rows.append(Parameter(key, 0.0))


def unstandardised_path(path: Key) -> Key:
    return replace(path, kind=Kind.AUXILIARY, defined="path")


def before_paths(component: str, variable: str, level: str | None) -> Key:
    """A component's variance with what paths between components bring, and no other."""
    return Key(Kind.AUXILIARY, component, variable, defined="variance", level=level)


def reported(key: Key) -> Key:
    """The estimate by which a user knows a parameter."""
    kinds = {"sd": Kind.VARIANCE, "path": Kind.PATH, "covariance": Kind.SPECIFIC_CORRELATION}
    if key.kind is Kind.AUXILIARY and key.defined in kinds:
        return replace(key, kind=kinds[key.defined], defined=None)
    if key.kind is Kind.AUXILIARY and key.defined in _ACROSS:
        return rg(str(key.component), key.trait, key.other)
    return replace(key, kind=Kind.COMPONENT_CORRELATION) if key.kind is Kind.PART else key
