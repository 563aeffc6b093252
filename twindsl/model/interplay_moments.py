"""The moments of relatives under contrast and assortment, from the parameters.

Covariances are in units of the traits' standard deviations before any contrast, and have the traits
along their last two axes. Assortment comes first: co-twins act on each other once they have their
genes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import product

import numpy as np

from twindsl.common.keys import Key, Kind, covariance_across, rg, share
from twindsl.families.relations import DZ, MZ, OS, Chain, Relation, Step
from twindsl.language.components import COMPONENTS
from twindsl.language.diagram import WHOLE
from twindsl.model import assortment, contrast
from twindsl.model.algebra import inverse
from twindsl.model.between import Between
from twindsl.model.covariance import rooted_product
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.parameters import COEFFICIENTS, ParameterTable
from twindsl.model.situations import TWINSHIPS, Situation
from twindsl.model.trait_model import TraitModel

# The kinds of parameter that are measured from a liability's mean, in its standard deviation.
CUTS = (Kind.THRESHOLD, Kind.ONSET_THRESHOLD)
# The value of a derived row.
Formula = Callable[["Moments"], np.ndarray]


def chain_of(relation: Relation) -> Chain | None:
    """Outside a pedigree, it is known for twins and full siblings."""
    kinships = [(each.additive, each.dominant) for each in (MZ, DZ)]
    own = (relation,) if (relation.additive, relation.dominant) in kinships else None
    return relation.chain or own


class Formulas:
    """The values of some `formulas`, as a `Function` of the table's rows.

    Its arrays have places among the rows that are read, with the groups along their first axis. The
    place -1 stands for a parameter that the model lacks, which is 0.
    """

    def __init__(
        self,
        formulas: Sequence[Formula],
        table: ParameterTable,
        traits: Sequence[TraitModel],
        between: Between,
    ) -> None:
        self._formulas, self._table, self.traits = formulas, table, traits
        self._levels, names = traits[0].frame.levels, between.diagram.variables
        self.is_crossed = any(trait.frame.crossed for trait in traits)
        self.chosen = [s for s, trait in enumerate(traits) if trait.frame.spec.assortment]
        acted_on = [trait for trait in traits if trait.frame.spec.is_acted_on]
        names = names if acted_on else names[: len(traits)]
        rows = {
            "parts": self._rows(self._part, COMPONENTS, traits, traits),
            "across": self._rows(self._across, COMPONENTS, traits, traits)[0],
            "contrast": self._rows(self._own, [Kind.CONTRAST], traits)[:, 0],
            "mates": self._rows(self._own, [Kind.ASSORTMENT], traits)[:, 0],
            "paths": self._rows(
                lambda to, origin: between.path(WHOLE, to, origin, None) if acted_on else None,
                names,
                names,
            ),
            "log variances": self._rows(
                lambda t: t.key(LOG_VARIANCE) if t in acted_on else None, traits
            ),
        }
        self.bent = np.setdiff1d(np.concatenate([each.ravel() for each in rows.values()]), -1)
        own = (t.places[t.table.select(*COEFFICIENTS, *CUTS)] for t in acted_on)
        self.straight = np.concatenate([np.empty(0, dtype=int), *own])
        self.place = np.full(len(table) + 1, -1)
        read = np.append(self.bent, self.straight)
        self.place[read] = np.arange(len(read))
        self.places = {name: self.place[each] for name, each in rows.items()}

    def __call__(self, read: np.ndarray) -> np.ndarray:
        moments = Moments(self, read)
        return np.stack([0 * read[..., 0], *(each(moments) for each in self._formulas)], -1)[
            ..., 1:
        ]

    def _rows(self, key_of: Callable[..., Key | None], *axes: Sequence[object]) -> np.ndarray:
        keys = [key_of(*each) for each in product(*axes)]
        found = [key and self._table.place(key.within(g)) for g in self._levels for key in keys]
        shape = len(self._levels), *map(len, axes)
        return np.reshape([-1 if row is None else row for row in found], shape)

    def _part(self, c: str, one: TraitModel, other: TraitModel) -> Key:
        one, other = sorted((one, other), key=self.traits.index)
        return one.key(share(c)) if one is other else Key(Kind.PART, c, one.name, other=other.name)

    def _across(self, c: str, one: TraitModel, other: TraitModel) -> Key:
        """A covariance among several traits, and of one trait a correlation."""
        return covariance_across(c, one.name, other.name) if one.tag else rg(c)

    def _own(self, kind: Kind, trait: TraitModel) -> Key | None:
        return next((trait.table.rows[i].key.within(None) for i in trait.table.select(kind)), None)


class Moments:
    """At some values of what the `model` reads. `g` and `h` are the places of two groups."""

    def __init__(self, model: Formulas, read: np.ndarray) -> None:
        self._model, self._read = model, np.concatenate([read, 0 * read[..., :1]], axis=-1)
        self.parts, self.by_kinship = cache(self._parts), cache(self._by_kinship)
        self.before, self.correlation = cache(self._before), cache(self._correlation)
        self.effects, self.sds = cache(self._effects), cache(self._sds)
        self.units, self.onto = cache(self._units), cache(self._onto)

    def row(self, row: int | np.ndarray) -> np.ndarray:
        return self._read[..., self._model.place[row]]

    def _values(self, name: str, *place: int) -> np.ndarray:
        return self._read[..., self._model.places[name][place]]

    def _parts(self, g: int, h: int) -> dict[str, np.ndarray]:
        """Each component's covariances."""
        if g == h:
            return {c: self._values("parts", g, m) for m, c in enumerate(COMPONENTS)}
        if g > h:
            return {c: each.mT for c, each in self.parts(h, g).items()}
        found = {c: self._values("across", m) for m, c in enumerate(COMPONENTS)}
        for m, c in enumerate(COMPONENTS) if not self._model.traits[1:] else ():
            correlation = found[c] if self._model.places["across"][m] >= 0 else 1.0
            found[c] = correlation * rooted_product(
                self.parts(0, 0)[c], self.parts(1, 1)[c], np.sqrt
            )
        return found

    def _by_kinship(self, relation: Relation | None, g: int, h: int) -> np.ndarray:
        """Two people's covariances without contrast or assortment, or at None a person's."""
        kinship = relation.kinship if relation else dict.fromkeys(COMPONENTS, 1.0)
        parts = self.parts(g, h)
        return sum((x * parts[c] for c, x in kinship.items() if x), 0 * parts["E"])

    def _choice(self, g: int, h: int) -> np.ndarray:
        variances = self.by_kinship(None, g, g), self.by_kinship(None, h, h)
        chosen = self._model.chosen
        return assortment.choice(*variances, self._values("mates", g)[..., chosen], chosen)

    def _before(self, relation: Relation, g: int, h: int) -> np.ndarray:
        """The same with assortment. The first person begins the relation's chain."""
        chain, found = chain_of(relation) or (), self.by_kinship(relation, g, h)
        if not self._model.chosen or relation.additive == 1:
            return found
        if not self._model.is_crossed:
            return assortment.covariance_along(chain, self.parts(g, g), self._choice(g, g))
        variances, delta = [self.by_kinship(None, x, x) for x in (0, 1)], self._choice_of_sexes
        if chain[0] is Step.SPOUSE:
            return variances[g] @ delta @ variances[h]
        genes = np.block([[self.parts(x, y)["A"] for y in (0, 1)] for x in (0, 1)])
        genes = assortment.genes_of_sexes(chain[0], genes, variances, delta)
        own = np.split(np.split(genes, 2, axis=-2)[g], 2, axis=-1)[h]
        return found - relation.additive * self.parts(g, h)["A"] + own

    @cached_property
    def _choice_of_sexes(self) -> np.ndarray:
        return self._choice(0, 1)

    def _units(self, g: int) -> np.ndarray:
        """As a column."""
        return np.exp(self._values("log variances", g) / 2)[..., None]

    def _onto(self, g: int, h: int) -> np.ndarray:
        """The effects on a twin of the group `g` of a co-twin of the group `h`."""
        paths, size = self._values("paths", g), len(self._model.traits)
        found = (
            np.eye(size) * self._values("contrast", g)[..., None] * self.units(h) / self.units(g)
        )
        if (self._model.places["paths"] < 0).all():
            return found
        return inverse(np.eye(paths.shape[-1]) - paths)[..., :size, :size] @ found

    def _effects(self, person: Situation) -> list[tuple[int, np.ndarray]]:
        """For the person and any co-twin: the group, and what their u does to the person's y."""
        g, twins = person.group, TWINSHIPS[person.twinship]
        if twins is None:
            return [(g, np.eye(len(self._model.traits)))]
        h = 1 - g if twins == OS else g
        return list(zip((g, h), contrast.settled(self.onto(g, h), self.onto(h, g)), strict=True))

    def _covariance(
        self, relation: Relation | None, one: Situation, other: Situation
    ) -> np.ndarray:
        """Whoever is no co-twin is related alike to both twins of a pair."""
        twins = DZ if TWINSHIPS[one.twinship] == OS else TWINSHIPS[one.twinship]
        found = 0 * self.by_kinship(None, one.group, one.group)
        firsts, seconds = enumerate(self.effects(one)), enumerate(self.effects(other))
        for (i, (g, left)), (j, (h, right)) in product(firsts, seconds):
            between = relation
            if relation is None or relation.twin:
                is_same = (i == j) == (relation is None)
                between = None if is_same else twins or relation
            own = self.before(between, g, h) if between else self.by_kinship(None, g, g)
            own = left @ own if one.twinship else own
            found = found + (own @ right.mT if other.twinship else own)
        return found

    def _sds(self, person: Situation) -> np.ndarray:
        """A column, with the factor by which contrast changes each standard deviation."""
        both = self._covariance(None, person, person), self.by_kinship(None, *[person.group] * 2)
        after, before = (np.diagonal(each, axis1=-2, axis2=-1)[..., None] for each in both)
        return np.sqrt(after / before)

    def _correlation(
        self, relation: Relation | None, one: Situation, other: Situation
    ) -> np.ndarray:
        """Of two relatives' traits, or at None of one person's."""
        if one.is_second:
            return self.correlation(relation, other, one).mT
        one, other = (each._replace(is_second=False) for each in (one, other))
        found = self._covariance(relation, one, other)
        for side, person in enumerate((one, other)):
            if person.twinship:
                found = found / (self.sds(person).mT if side else self.sds(person))
        return found
