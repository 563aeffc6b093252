"""What is reported of several traits together: correlations of components, loadings and paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import (
    COMPONENT_CORRELATIONS,
    STANDARDISED,
    Key,
    Kind,
    covariance_across,
    rg,
)
from twindsl.errors import TwinDSLError
from twindsl.families.relations import across_groups
from twindsl.inference.quantities import (
    Block,
    Evaluation,
    GraphBlock,
    LinearBlock,
    Quantity,
    stated,
)
from twindsl.inference.raw_scale import raw_slope
from twindsl.language.spec import Spec
from twindsl.model.between import before_paths, unstandardised_path
from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.parameters import COEFFICIENTS, ParameterTable
from twindsl.model.space import Expansion
from twindsl.model.structure import Structure

# A ratio has no slope where a share under it is 0. This much is added to each to give it one.
_SMOOTHING = 1e-10
_STEP = 1e-6
_OF_COMPONENTS = (*COMPONENT_CORRELATIONS, Kind.GENETIC_CORRELATION)


@dataclass(frozen=True)
class _Standardised:
    """x × y^power / √z."""

    power: float

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        x, y, z = predictors
        roots = pt.sqrt(y + _SMOOTHING), pt.sqrt(z + _SMOOTHING)
        return [(x * roots[0] if self.power > 0 else x / roots[0]) / roots[1]]


def between_blocks(structure: Structure) -> Iterator[Block]:
    """The shares come before the correlations that rest on them."""
    for level in structure.levels:
        if linear := list(_linear(structure, level)):
            quantities, forms = zip(*linear, strict=True)
            yield LinearBlock(quantities, np.array(forms))
    for key in _ratios(structure):
        yield ratio_block(structure, key)
    for s, t, relation in (each for each in structure.shown_across if each[0] != each[1]):
        names, kind = structure.spec.names, across_groups(relation)
        key = Key(Kind.CORRELATION, trait=names[s], other=names[t], relation=kind.name)
        if structure.frames[s].reports(kind) and structure.frames[t].reports(kind):
            yield LinearBlock([Quantity(key)], structure.correlation_across(s, t, relation)[None])


def _having(structure: Structure, c: str, level: str | None) -> list[str]:
    """The variables with a share of this component that is not fixed at 0."""
    rows = (structure.table.behind(Key(Kind.SHARE, c, v, level=level)) for v in _names(structure))
    return [str(own[0].key.trait) for own in rows if own and own[0].given.fixed != 0]


def _names(structure: Structure) -> tuple[str, ...]:
    return structure.spec.diagram.variables


def _related(structure: Structure) -> Iterator[tuple[str, str]]:
    """Two traits, two factors, or one of each if the text lets their components correlate."""
    diagram = structure.spec.diagram
    for v, w in combinations(diagram.variables, 2):
        is_alike = (v in diagram.traits) == (w in diagram.traits)
        if is_alike or any((v, w) in diagram.correlated(c) for c in diagram.components):
            yield v, w


def _linear(structure: Structure, level: str | None) -> Iterator[tuple[Quantity, np.ndarray]]:
    table, between, diagram = structure.table, structure.between, structure.spec.diagram

    def of_row(key: Key, profiled: bool) -> tuple[Quantity, np.ndarray]:
        rows = table.behind(key)
        return stated(Quantity(key, profiled), rows[0] if rows else None), table.unit(key)

    for factor in diagram.factors:
        letters = [c for c in diagram.components if between.has(c, factor)]
        yield from (of_row(Key(Kind.SHARE, c, factor, level=level), True) for c in letters)
        if {"A", "D"} & set(letters):
            genetic = table.form({Key(Kind.SHARE, c, factor): 1.0 for c in "AD"}, level)
            yield Quantity(Key(Kind.HERITABILITY, trait=factor, level=level), True), genetic
    for v, w in _related(structure):
        key = Key(Kind.PHENOTYPIC_CORRELATION, trait=v, other=w, level=level)
        quantity = replace(of_row(key, True)[0], range=(-1.0, 1.0))
        yield quantity, structure.correlation_of(v, w, None, level)
        for c in (c for c in diagram.components if between.has(c, v) and between.has(c, w)):
            yield of_row(between.total(c, v, w, level), False)
    for (s, first), (t, second) in combinations(enumerate(structure.traits), 2):
        for relation in (x for x in structure.relations if structure.can_pair(s, t, x, level)):
            if first.frame.reports(relation, level) and second.frame.reports(relation, level):
                key = Key(Kind.CORRELATION, trait=first.tag, other=second.tag, level=level)
                quantity = Quantity(replace(key, relation=relation.name))
                yield quantity, structure.correlation(s, t, relation, level)
    for row in between.rows:
        if row.key.level == level and row.key.kind in (Kind.LOADING, Kind.PATH, Kind.SPECIFIC):
            quantity, form = of_row(row.key, row.key.kind is Kind.SPECIFIC)
            yield replace(quantity, key=_on_its_scale(structure, row.key)), form
        elif row.key.kind in COEFFICIENTS and (row.key.level or structure.levels[0]) == level:
            yield stated(Quantity(row.key, of_pairs=False), row), table.unit(row.key)


def _on_its_scale(structure: Structure, key: Key) -> Key:
    is_beside_raw = structure.spec.diagram.is_raw and key.kind in (Kind.LOADING, Kind.PATH)
    return replace(key, scale=key.scale or STANDARDISED) if is_beside_raw else key


def _ratios(structure: Structure) -> list[Key]:
    totals = [
        Key(Kind.COMPONENT_CORRELATION, c, v, other=w, level=level)
        for level, c in product(structure.levels, structure.spec.diagram.components)
        for having in [_having(structure, c, level)]
        for v, w in _related(structure)
        if v in having and w in having
    ]
    own = [row.key for row in structure.between.rows if row.key.kind in _OF_COMPONENTS]
    return list(dict.fromkeys([*totals, *_across(structure), *structure.between.said, *own]))


def _across(structure: Structure) -> Iterator[Key]:
    """The correlations across two groups of the component in which they are free."""
    c, related = structure.spec.diagram.across, [*_related(structure)]
    if structure.is_crossed and related:
        first, second = (_having(structure, c, level) for level in structure.levels)
        for v, w in product(first, second):
            yield from [rg(c, v, w)] if v == w or {(v, w), (w, v)} & {*related} else []


def ratio_block(structure: Structure, key: Key) -> GraphBlock | LinearBlock:
    """A correlation of components, or a standardised path between them. Where relatives are in
    different groups, a correlation may be a parameter.
    """
    table, between = structure.table, structure.between
    c, v, w, level = str(key.component), str(key.trait), str(key.other), key.level
    if key.moderates and between.diagram.is_raw:
        return raw_slope(structure, stated(Quantity(key), between.said[key]))
    if key.kind is Kind.PATH:
        parts = [unstandardised_path(key), before_paths(c, w, level), before_paths(c, v, level)]
    elif key.kind is Kind.GENETIC_CORRELATION:
        c, w, entry = (
            key.component or "A",
            key.other or v,
            between.own if key.defined else between.total,
        )
        shares = (entry(c, x, x, g) for x, g in zip((v, w), structure.levels, strict=True))
        parts = [(between.own_across if key.defined else covariance_across)(c, v, w), *shares]
    else:
        entry = between.own if key.kind is Kind.SPECIFIC_CORRELATION else between.total
        parts = [entry(c, v, w, level), entry(c, v, v, level), entry(c, w, w, level)]
    forms = np.array([table.unit(each) for each in parts])
    shown = _on_its_scale(structure, key)
    quantity = Quantity(shown, key.kind is not Kind.PATH, rests_on=tuple(forms[1:].argmax(axis=1)))
    row = table.place(key) if key.kind in _OF_COMPONENTS else None
    if key.kind is not Kind.PATH and c not in between.unconstrained:
        others = _fixed_with(table, table.place(parts[0]) if row is None else row)
        quantity = replace(quantity, range=(-1.0, 1.0), others=others)
    if row is not None:
        return LinearBlock([stated(quantity, table.rows[row])], table.unit(key)[None])
    expression = _Standardised(0.5 if key.kind is Kind.PATH else -0.5)
    return GraphBlock([stated(quantity, between.said.get(key))], expression, forms)


def _fixed_with(table: ParameterTable, row: int | None) -> int:
    """How many other correlations are fixed, if that in this row of a matrix is ±1."""
    matrices = [each for each in table.semidefinite if row in each]
    for matrix in (each for each in table.correlation_matrices if row in each):
        # The model may already hold some at ±1.
        own = matrix[np.triu_indices(len(matrix), 1)]
        matrices = [each for each in table.free[1].semidefinite if np.isin(each, own).any()]
    return max(map(len, matrices), default=2) - 2


def cholesky_blocks(structure: Structure) -> Iterator[Block]:
    """Standardised, in the order of declaration: the path to `trait` from the factor of `other`."""
    between = structure.between
    for level, c in product(structure.levels, structure.spec.diagram.components):
        names = [v for v in structure.spec.names if between.has(c, v)]
        if c not in between.unconstrained and names and between.rows:
            pairs = [
                (names[i], names[j]) for i, j in zip(*np.tril_indices(len(names)), strict=True)
            ]
            keys = (Key(Kind.CHOLESKY, c, v, other=w, level=level) for v, w in pairs)
            forms = [structure.table.unit(between.total(c, v, w, level)) for v, w in pairs]
            yield _Cholesky([Quantity(key, of_pairs=False) for key in keys], np.array(forms))


@dataclass(frozen=True, eq=False)
class _Cholesky:
    """The factor of the lower triangle `forms @ parameters`, with derivatives by differences."""

    quantities: Sequence[Quantity]
    forms: np.ndarray

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        lower = self.forms @ parameters
        return Evaluation(_cholesky(lower[:, None])[:, 0], self._slopes(lower) @ self.forms)

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        found, lower = self.evaluate(parameters), self.forms @ parameters
        steps = 100 * _STEP * np.eye(len(lower))
        bends = [self._slopes(lower + step)[i] - self._slopes(lower - step)[i] for step in steps]
        hessian = self.forms.T @ np.array(bends) @ self.forms / (200 * _STEP)
        return found.values[i], found.jacobian[i], (hessian + hessian.T) / 2

    def reads(self, i: int) -> np.ndarray:
        return np.abs(self.forms).sum(axis=0) > 0

    def values(self, draws: np.ndarray) -> np.ndarray:
        return _cholesky(self.forms @ draws)

    def _slopes(self, lower: np.ndarray) -> np.ndarray:
        """Where the two sides disagree there is no slope, and it is NaN."""
        here, steps = _cholesky(lower[:, None]), _STEP * np.diag(np.maximum(np.abs(lower), 1e-3))
        up, down = (sign * (_cholesky(lower[:, None] + sign * steps) - here) for sign in (1, -1))
        is_smooth = np.abs(up - down) <= 0.01 * np.abs(up + down) + 1e-11 * (1 + np.abs(here))
        return np.where(is_smooth, (up + down) / (2 * steps.diagonal()), np.nan)


def _cholesky(lower: np.ndarray) -> np.ndarray:
    """Of each column. A matrix may be singular, and a factor of no variance has no paths."""
    size = int(np.sqrt(2 * len(lower)))
    left, found = np.zeros((2, size, size, lower.shape[1]))
    left[np.tril_indices(size)] = lower
    for j in range(size):
        found[j:, j] = left[j:, j] * (left[j, j] > 1e-8) / np.sqrt(np.maximum(left[j, j], 1e-8))
        left -= found[:, None, j] * found[None, :, j]
    return found[np.tril_indices(size)]


def require_cholesky(spec: Spec) -> None:
    if not spec.traits[1:]:
        raise TwinDSLError("one trait has no Cholesky paths", "They need a second `outcome:` line.")
    if not spec.shares:
        problem = "free correlations have no Cholesky paths"
        raise TwinDSLError(problem, "Give the traits components, as in `x + y =~ A + C + E`.")
