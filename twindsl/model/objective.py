"""The weighted pseudo-likelihood, as a sum of blocks of terms with one parameter table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.errors import DataError, ModelError, listing
from twindsl.families.influence import Influence
from twindsl.model.collapsed import Collapsed
from twindsl.model.frame import ModelFrame
from twindsl.model.later_algebra import LaterAlgebra
from twindsl.model.likelihoods import takes_whole_families
from twindsl.model.moderation import ModeratedShare, moderated_shares, require_given, sign_bounds
from twindsl.model.pair_model import PairModel
from twindsl.model.parameters import COEFFICIENTS, RESEMBLANCE, ParameterTable
from twindsl.model.space import Restriction, Space
from twindsl.model.structure import Structure
from twindsl.model.sums import Total, by_cell
from twindsl.model.terms import Terms
from twindsl.model.trait_model import TraitModel
from twindsl.model.whole_families import WholeFamilies
from twindsl.numerics.newton import Point
from twindsl.numerics.whitening import Dependence, whitening

# Equalities that a test adds to those of the model text.
Hypothesis = Callable[[Structure], Sequence[Restriction]]


@dataclass(frozen=True, eq=False)
class Part:
    """The terms of one trait or of two, in the sample at the place `age`."""

    model: PairModel
    source: Collapsed
    age: int

    @cached_property
    def terms(self) -> Terms:
        return self.model.terms(self.source.cells)

    @cached_property
    def sufficient(self) -> Terms:
        """The same sum in as few rows as will give it."""
        cells = self.model.sufficient(self.source.cells)
        return self.terms if cells is self.source.cells else self.model.terms(cells)


class Scores(NamedTuple):
    """Of some terms with the weights w and the gradients U: Σ w U, Σ w U U', and each family's
    influence on the first.
    """

    total: np.ndarray
    outer: np.ndarray
    influence: Influence


@dataclass(frozen=True)
class Objective:
    """l(θ) = Σ over parts and cells of weight × log L, with its gradient and information.

    Theta holds the coordinates of `space`. It is 0 at the start, and a step of 1 in it moves the
    linear predictors by about 1. `table` is the structure's, with any further restrictions.

    With `whole`, the likelihood is that of whole families, and the parts give only its scale.
    """

    structure: Structure
    table: ParameterTable
    space: Space
    moderated: tuple[ModeratedShare, ...]
    parts: tuple[Part, ...]
    design_root: np.ndarray
    whole: WholeFamilies | None = None

    def __call__(self, theta: np.ndarray, order: int = 2) -> Point:
        """With an `order` of 1, the information is left at 0."""
        space = self.space
        if not self.whole:
            return space.from_extended(self._total(space.extended(theta), order))
        found = self.whole(space.parameters(theta), "observed" if order == 2 else None)
        return space.from_parameters(theta, found, order)

    def value(self, parameters: np.ndarray) -> float:
        """At the table's parameters, whether or not they meet its restrictions."""
        if self.whole:
            return self.whole(parameters, None).value
        return sum(float(p.terms.at(parameters)[0] @ p.terms.cells.weight) for p in self.parts)

    def scores(self, theta: np.ndarray, two_stage: bool) -> list[Scores]:
        """For each age. With `two_stage`, the influence allows for the fitted censoring."""
        if self.whole:
            point = self.space.parameters(theta), self.space.jacobian(theta)
            return [Scores(*self.whole.scores(*point, two_stage))]
        at, families = self.space.extended(theta), self.structure.samples[0].pairs.families
        inward, found = self.space.extended_slopes(theta).T, []
        for _, parts in groupby(self.parts, lambda part: part.age):
            total, outer = np.zeros(len(at)), np.zeros((len(at), len(at)))
            influence = np.zeros((len(at), len(families)))
            for part in parts:
                _, columns, scores = by_cell(part.terms, *self.space.extension, at)
                total[columns] += scores @ part.terms.cells.weight
                outer[columns[:, None], columns] += part.source.outer(scores)
                influence[columns] += part.source.influence(scores, two_stage).values
            influence = inward @ influence if self.space.algebra else influence
            own = inward @ total, inward @ outer @ inward.T, Influence(influence, families)
            found.append(Scores(*own))
        return found

    @property
    def traits(self) -> tuple[TraitModel, ...]:
        return self.structure.traits

    @property
    def is_composite(self) -> bool:
        """Whether some observation stands in several terms of one age."""
        if self.whole:
            return not self.whole.is_full
        sample = self.structure.samples[0]
        return bool(sample.cross) or sample.pairs.term_weight is not None

    @cached_property
    def total_weight(self) -> float:
        seen = (part.source.observed for part in self.parts)
        return float(sum((each.known_weight * each.known_term_weight).sum() for each in seen))

    def under(self, hypothesis: Hypothesis, start: np.ndarray | None = None) -> Objective:
        """The same terms with more equalities. Theta is 0 as near to `start` as they allow."""
        table = self.table.restricted(hypothesis(self.structure))
        space, moderated = _space(self.structure, table, self.design_root, start)
        return replace(self, table=table, space=space, moderated=moderated)

    @cached_property
    def _total(self) -> Total:
        return Total([part.sufficient for part in self.parts], *self.space.extension)


def objective_of(structure: Structure) -> Objective:
    parts, frames = [], structure.frames
    for age, sample in enumerate(structure.samples):
        for i, trait in enumerate(structure.traits):
            parts.append(Part(structure.pair(i, i), trait.sources[age], age))
        for cross in sample.cross:
            source = Collapsed.across(frames, sample, cross)
            parts.append(Part(structure.pair(*cross.traits, cross.within), source, age))
    root = _design_root(structure, parts)
    space, moderated = _space(structure, structure.table, root)
    is_whole = sample.is_conditional or takes_whole_families(frames, sample.pairs)
    require_given(structure, is_whole)
    whole = WholeFamilies(structure, space.origin) if is_whole else None
    used = tuple(part for part in parts if len(part.source.cell))
    return Objective(structure, structure.table, space, moderated, used, root, whole)


def _design_root(structure: Structure, parts: Sequence[Part]) -> np.ndarray:
    """A row for each parameter, such that |δ' root| is the root mean square by which a change δ
    moves each trait's linear predictors. A parameter between traits counts as one of its own.
    """
    root = np.eye(len(structure.table))
    for keys, own_root in structure.between.roots:
        places = np.array([structure.table.place(key) for key in keys])
        root[places[:, None], places] = own_root
    for trait in structure.traits:
        own = [part.terms for part in parts if part.model.traits == (trait, trait)]
        total, scaled = sum(abs(terms.cells.weight).sum() for terms in own), []
        for terms in own:
            factor, is_own = (
                terms.design_root() / np.sqrt(total),
                np.isin(terms.places, trait.places),
            )
            if not is_own.all():
                factor = np.asarray(np.linalg.qr(factor[:, is_own], mode="r"))
            scaled.append(np.zeros((len(trait.places), len(trait.places))))
            scaled[-1][: len(factor), terms.places[is_own] - trait.places[0]] = factor
        factor = np.asarray(np.linalg.qr(np.vstack(scaled), mode="r")) if own[1:] else scaled[0]
        root[trait.places[:, None], trait.places] = factor.T
    if isinstance(algebra := structure.table.algebra, LaterAlgebra):
        return algebra.carried(root, _start(structure))
    return root


def _space(
    structure: Structure, table: ParameterTable, root: np.ndarray, start: np.ndarray | None = None
) -> tuple[Space, tuple[ModeratedShare, ...]]:
    start = _start(structure) if start is None else start
    if any(table.is_curved(each) for each in table.equalities):
        # They may identify what the design cannot. `require_identified` then decides.
        root = np.hstack([root, 1e-2 * np.eye(len(root))[:, table.select(*RESEMBLANCE)]])
    space, moderated = _whitened(structure.frames[0], table, root, start), list[ModeratedShare]()
    for trait in (trait for trait in structure.traits if trait.frame.moderation):
        own = moderated_shares(trait, space)
        limits = [limit for each in own for limit in each.limits]
        space, moderated = (
            space.restricted([*limits, *sign_bounds(trait, space)]),
            [*moderated, *own],
        )
    return space, tuple(moderated)


def _start(structure: Structure) -> np.ndarray:
    """The table's starts, with the intercepts making up for any covariates that start off 0."""
    start = np.array([row.start for row in structure.table.rows])
    for trait in structure.traits:
        rows, cells = trait.table.rows, [source.cells for source in trait.sources]
        slopes = np.where([row.key.kind is Kind.SLOPE for row in rows], start[trait.places], 0.0)
        if slopes.any():
            means = np.concatenate([slopes @ trait.predictors(c.dyads).means[0] for c in cells])
            mean = np.average(means, weights=np.hstack([abs(each.weight) for each in cells]))
            left = [row.key.kind is Kind.INTERCEPT and row.given.start is None for row in rows]
            start[trait.places[left]] -= mean
    return start


def _is_coefficient(key: Key) -> bool:
    return key.kind in COEFFICIENTS or key.is_slope or bool(key.moderates)


def _whitened(
    frame: ModelFrame, table: ParameterTable, design: np.ndarray, start: np.ndarray
) -> Space:
    """Coordinates that are 0 at the feasible start and make the weighted design orthonormal."""
    free, space = table.free
    sizes = np.sqrt(np.vecdot(design, design))
    has_units = np.array([_is_coefficient(row.key) or bool(row.key.scale) for row in table.rows])
    values = table.feasible(start, 1 / np.where(has_units & (sizes > 0), sizes, 1.0))
    try:
        return space.moved(values, whitening(space.basis.T @ design))
    except Dependence as found:
        rows = [table.rows[free[i]] for i in found.columns]
        span = rows[-1].span
        if not _is_coefficient(rows[-1].key):
            problem = f"the model is not identified: the data cannot tell {listing(rows)} apart"
            remedy = "Two correlations, MZ and DZ, fix at most two shares. Fix one, or remove it."
            if not frame.are_twins or len(frame.relations) < 2:
                known = (
                    r.name
                    for r in frame.relations
                    if any(frame.reports(r, g) for g in frame.levels)
                )
                remedy = (
                    f"The kinds of relative ({listing(known)}) do not differ enough in what they "
                    "share. Fix a share or remove it, or add other relatives."
                )
            raise ModelError(problem, remedy, span) from None
        last, others = listing(rows[-1:]), listing(rows[:-1])
        problem = f"the covariates are collinear: {last} follows from {others}"
        if len(rows) == 1:
            problem = f"{last} cannot be estimated: no pair with known outcomes bears on it"
        remedy = "Remove a covariate, or merge levels."
        if table.algebra:
            remedy += " If one came along a path, write it alike for both traits."
        raise DataError(problem, remedy, span) from None
