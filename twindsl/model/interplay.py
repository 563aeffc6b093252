"""The rows of the parameter table for sibling contrast and for assortment.

Each makes the moments a curved function of the parameters. What it adds to a correlation, a mean or
a threshold, its excess, is a derived row, so that all else still reads linear forms of the table.
Assortment comes first: co-twins act on each other once they have their genes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from twindsl.common.keys import Key, Kind, excess, share
from twindsl.errors import DataError
from twindsl.families.kin.mates import turned
from twindsl.families.relations import DZ, MZ, Chain, Relation, Step
from twindsl.language.components import COMPONENTS
from twindsl.language.terms import Term
from twindsl.model import assortment, contrast
from twindsl.model.algebra import Algebra
from twindsl.model.contrast import Excess
from twindsl.model.frame import ModelFrame
from twindsl.model.later_algebra import LaterAlgebra
from twindsl.model.parameters import COEFFICIENTS, Parameter, ParameterTable, row_of
from twindsl.model.trait_model import TraitModel
from twindsl.model.trait_table import each_group_of, inside_one

_USUAL_MATES = 0.2


def with_interplay(
    table: ParameterTable, frame: ModelFrame, frames: Sequence[ModelFrame]
) -> ParameterTable:
    """One trait's table with its rows. Assortment on any of the traits bears on all."""
    spec, levels, free = frame.spec, frame.levels, []
    terms = (Kind.CONTRAST, spec.contrast, 0.0), (Kind.ASSORTMENT, spec.assortment, _USUAL_MATES)
    for kind, term, start in terms:
        if term:
            _require_modelled(term, frame, frames)
            key = Key(kind, trait=spec.name.text, term=((str(term.effect), None),))
            each = zip(levels, term.spread(len(levels), each_group_of(levels)), strict=True)
            free += [row_of(key.within(g), term.node.span, given, start) for g, given in each]
    derived = [key for key, *_ in _excesses(table, frame, frames)]
    if not (free or derived):
        return table
    rows = (*table.rows, *free, *(Parameter(key, 0.0) for key in derived))
    equalities, inequalities = (
        [replace(r, form=np.pad(r.form, (0, len(rows) - len(table)))) for r in restrictions]
        for restrictions in (table.equalities, table.inequalities)
    )
    table = ParameterTable(rows)
    inequalities += [x for row in free for x in inside_one(table.unit(row.key), str(row))]
    return table.restricted(equalities, inequalities)


def rows_between(frames: Sequence[ModelFrame]) -> list[Parameter]:
    return [Parameter(key, 0.0) for key, *_ in _excesses_between(frames)]


def margin_excesses(table: ParameterTable) -> list[int]:
    """The rows of one trait's table by which its variance or its risk differs by zygosity."""
    words = [excess(Key(kind), "").defined for kind in (Kind.LOG_VARIANCE, Kind.INTERCEPT)]
    is_measured = bool(table.select(Kind.LOG_VARIANCE))
    return [
        i
        for i in table.select(Kind.AUXILIARY)
        if table.rows[i].key.defined == words[not is_measured]
    ]


def interplay_algebra(table: ParameterTable, traits: Sequence[TraitModel]) -> Algebra | None:
    """That of the whole model's table, which these rows add to."""
    frames = [trait.frame for trait in traits]
    if not any(frame.spec.contrast or frame.spec.assortment for frame in frames):
        return table.algebra
    found = {table.place(key): (*entry, -1) for key, *entry in _excesses_between(frames)}
    for s, trait in enumerate(traits):
        for key, kind, g, r, factor in _excesses(trait.table, trait.frame, frames):
            scaled = -1 if factor is None else trait.places[factor]
            found[trait.places[trait.table.place(key)]] = kind, g, r, s, s, scaled
    return LaterAlgebra(_Moments(table, traits), found, table.algebra)


def _excesses(
    table: ParameterTable, frame: ModelFrame, frames: Sequence[ModelFrame]
) -> Iterator[tuple[Key, Excess, int, int, int | None]]:
    """Each with its kind, the places of its group and relation, and any row that it multiplies."""
    is_assorted = any(each.spec.assortment for each in frames)
    for (g, level), (r, relation) in product(enumerate(frame.levels), enumerate(frame.relations)):
        if frame.spec.contrast or (is_assorted and relation.additive < 1):
            yield excess(Key(Kind.CORRELATION), relation.name, level), Excess.ACROSS, g, r, None
        for i, key in enumerate(row.key for row in table.rows) if frame.spec.contrast else ():
            if key.relation or key.level not in (None, level):
                continue
            own = excess(key, relation.name, level)
            if key.kind in COEFFICIENTS:
                yield own, Excess.OWN_EFFECT, g, r, i
                yield contrast.from_cotwin(own), Excess.COTWIN_EFFECT, g, r, i
            elif key.kind is Kind.THRESHOLD:
                yield own, Excess.THRESHOLD, g, r, i
            elif key.kind is Kind.LOG_VARIANCE:
                yield own, Excess.LOG_VARIANCE, g, r, None


def _excesses_between(
    frames: Sequence[ModelFrame],
) -> Iterator[tuple[Key, Excess, int, int, int, int]]:
    """Each with its kind, and the places of its group, its relation and its two traits."""
    specs, first = [frame.spec for frame in frames], frames[0]
    is_assorted = any(spec.assortment for spec in specs)
    for (s, one), (t, other) in combinations(enumerate(specs), 2):
        kinds = {Kind.CORRELATION: Excess.ACROSS} if is_assorted else {}
        if one.contrast or other.contrast:
            kinds = {Kind.CORRELATION: Excess.ACROSS, Kind.PHENOTYPIC_CORRELATION: Excess.WITHIN}
        for kind, (g, level), (r, relation) in product(
            kinds, enumerate(first.levels), enumerate(first.relations)
        ):
            key = Key(kind, trait=one.name.text, other=other.name.text)
            yield excess(key, relation.name, level), kinds[kind], g, r, s, t


class _Moments:
    """From the parameters to every `Excess`, by group, relation and two traits. It reads the rows
    `inputs`. The row -1 stands for a parameter that the model lacks.
    """

    def __init__(self, table: ParameterTable, traits: Sequence[TraitModel]) -> None:
        frame, size = traits[0].frame, len(traits)
        self._relations, shape = frame.relations, (len(frame.levels), size)
        self._components = np.full((len(COMPONENTS), *shape, size), -1)
        for m, g, s, t in np.ndindex(self._components.shape):
            one, other = traits[min(s, t)], traits[max(s, t)]
            key = Key(Kind.PART, COMPONENTS[m], one.name, other=other.name)
            key = one.key(share(COMPONENTS[m])) if s == t else key
            if (place := table.place(key.within(frame.levels[g]))) is not None:
                self._components[m, g, s, t] = place
        self._contrast, self._mates = np.full((2, *shape), -1)
        for s, trait in enumerate(traits):
            for rows, kind in ((self._contrast, Kind.CONTRAST), (self._mates, Kind.ASSORTMENT)):
                rows[:, s] = trait.places[trait.table.select(kind)].tolist() or -1
        self._chosen = np.flatnonzero(self._mates[0] >= 0).tolist()
        self._are_liabilities = np.array([trait.frame.margin.has_cases for trait in traits])
        every = np.concatenate([x.ravel() for x in (self._components, self._contrast, self._mates)])
        self.inputs = np.unique(every[every >= 0])

    def __call__(self, parameters: np.ndarray) -> np.ndarray:
        """`parameters` may be complex, and a stack of vectors."""
        padded = np.concatenate([parameters, 0 * parameters[..., :1]], axis=-1)
        parts = {c: padded[..., rows] for c, rows in zip(COMPONENTS, self._components, strict=True)}
        within = np.sum(list(parts.values()), axis=0)
        across = by_kinship = np.stack(
            [sum(x * parts[c] for c, x in each.kinship.items()) for each in self._relations], -3
        )
        if self._chosen:
            delta = assortment.choice(
                within, padded[..., self._mates[:, self._chosen]], self._chosen
            )
            chains = (_chain(each) or () for each in self._relations)
            across = np.stack([assortment.covariance_along(x, parts, delta) for x in chains], -3)
        if (self._contrast < 0).all():
            return (across - by_kinship)[..., None, :, :, :, :]
        paths, within = padded[..., self._contrast][..., None, :], within[..., None, :, :]
        found = contrast.excesses(paths, within, across, self._are_liabilities)
        found[Excess.ACROSS] = found[Excess.ACROSS] + across - by_kinship
        return np.stack(np.broadcast_arrays(*(found[kind] for kind in Excess)), axis=-5)


def _chain(relation: Relation) -> Chain | None:
    """Outside a pedigree, it is known for twins and full siblings."""
    if relation.chain:
        return relation.chain
    kinships = [(each.additive, each.dominant) for each in (MZ, DZ)]
    return (relation,) if (relation.additive, relation.dominant) in kinships else None


def _require_modelled(term: Term, frame: ModelFrame, frames: Sequence[ModelFrame]) -> None:
    node, is_contrast = term.effect, term is frame.spec.contrast
    if any(each.crossed for each in frames):
        raise DataError(
            f"relatives are in different groups, and `{node}` has no one meaning for two "
            "whose shares may differ",
            f"Make `{frame.spec.group}` a covariate"
            + (", or leave out the opposite-sex pairs." if is_contrast else "."),
            node.span,
        )
    if is_contrast:
        return
    has_c = any("C" in each.spec.shares for each in frames)
    for relation in frame.relations:
        if (chain := _chain(relation)) is None:
            problem = f"what assortment does to the kind `{relation.name}` depends on its descent"
            raise DataError(problem, "Give the parents, with `pedigree:`.", node.span)
        is_full_sibling = all(isinstance(step, Relation) for step in chain)
        is_sibling = is_full_sibling or chain == (Step.PARENT, Step.CHILD_AT_HOME)
        if has_c and relation.shared and not is_sibling:
            raise DataError(
                f"under assortment, only siblings can share C, and here `{relation.name}` does: C "
                "would come to correlate with A, which the model does not allow for",
                "Remove `household:`, or C.",
                node.span,
            )
        if frames[1:] and chain != turned(chain):
            raise DataError(
                f"under assortment, two traits' correlation in the kind `{relation.name}` depends "
                "on who has which, and a kind of relative has one",
                "Fit one trait at a time.",
                node.span,
            )
    is_open = any((x.fixed, x.label, x.prior) == (None, None, None) for x in term.modifiers)
    if is_open and not any(Step.SPOUSE in (each.chain or ()) for each in frame.relations):
        raise DataError(
            "the data have no couples, to show how alike mates are",
            f"Give their correlation from elsewhere, as in `{frame.spec.name} ~~ 0.3*{node}`.",
            node.span,
        )
