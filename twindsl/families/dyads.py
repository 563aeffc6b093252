"""Pairs of relatives (dyads): the units of the pairwise likelihood and of censoring weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import methodcaller

import numpy as np

from twindsl.families.relations import TWINS, Relation
from twindsl.families.variable import Variable
from twindsl.language.derived import CotwinCovariate
from twindsl.language.syntax import Name


@dataclass(frozen=True)
class Families:
    """The units that are independent of each other. Each stands for `count` identical families in
    the data, and each of those has the `sampling` weight. With `is_partial`, some members may
    be alike and are not paired, such as in-laws, so that no family's whole likelihood is known.
    """

    count: np.ndarray
    sampling: np.ndarray
    is_partial: bool = False

    def __len__(self) -> int:
        return len(self.count)

    @cached_property
    def repeat(self) -> bool:
        """Whether some count is not 1."""
        return bool((self.count != 1).any())


@dataclass(frozen=True)
class Dyads:
    """Arrays with the dyads along their last axis, and the two people along the first.

    family, relation: indices among `families` and `relations`. A twin pair is a family of one dyad.
    whole: false for a person alone, whose values stand in both places.
    rows: the user's row numbers.
    values: what the trait has read. One that is not censored has `y`.
    age: that at which a censored trait is taken in them, once one is chosen.
    origin: three rows of numbers, for the pair and its two people, which are the same whatever
        trait is read from a table.
    term_weight: each dyad's weight in the pairwise likelihood, or None if nobody is in two dyads.
    outside: among several traits, the pairs that do not enter for this one, since one of the two
        is not at risk at the later entry. Their people still stand in terms with other traits.
    """

    families: Families
    relations: tuple[Relation, ...]
    family: np.ndarray
    relation: np.ndarray
    whole: np.ndarray
    rows: np.ndarray
    values: Mapping[str, np.ndarray]
    covariates: Mapping[Name, Variable]
    age: float | None = None
    origin: np.ndarray | None = None
    term_weight: np.ndarray | None = None
    outside: Dyads | None = None

    def __len__(self) -> int:
        return len(self.whole)

    @cached_property
    def count(self) -> np.ndarray:
        return self.families.count[self.family]

    @cached_property
    def sampling(self) -> np.ndarray:
        """The family's sampling weight, times the dyad's `term_weight`."""
        own = self.families.sampling[self.family]
        return own if self.term_weight is None else own * self.term_weight

    @cached_property
    def weight(self) -> np.ndarray:
        """How many dyads of the population each stands for, before censoring."""
        return self.count * self.sampling

    def count_by(self, groups: np.ndarray, size: int = 0) -> np.ndarray:
        """The sum of the counts in each of some numbered groups."""
        return np.bincount(groups, self.count, size)

    @cached_property
    def are_families(self) -> bool:
        """Whether dyad i is all of family i, so that nothing needs summing by family."""
        size = len(self.families)
        return len(self) == size and bool((self.family[1:] > self.family[:-1]).all())

    @cached_property
    def are_clustered(self) -> bool:
        """Whether some family has several."""
        return bool(np.bincount(self.family).max(initial=0) > 1)

    @property
    def present(self) -> np.ndarray:
        """Which of the two places hold a person. The second does not where `whole` is false."""
        return np.array([np.ones(len(self), dtype=bool), self.whole])

    @property
    def are_twins(self) -> bool:
        """Whether all are related as MZ or DZ twins are, and none has a further relative."""
        kinds = [(each.additive, each.shared, each.dominant) for each in self.relations]
        of_twins = {(each.additive, each.shared, each.dominant) for each in TWINS}
        return self.term_weight is None and len(of_twins.intersection(kinds)) == len(kinds)

    @property
    def number(self) -> np.ndarray:
        """A number for the pair, which is the same for every trait of a table."""
        if self.origin is None:
            raise ValueError("dyads that were read from a table have an origin")
        return self.origin[0]

    @property
    def person(self) -> np.ndarray:
        """A number for each of the two, which is the same in all of a person's dyads."""
        if self.origin is None:
            raise ValueError("only dyads that were read from a table know their people")
        return self.origin[1:]

    @cached_property
    def counted(self) -> np.ndarray:
        """`present`, but true only once for each person."""
        if self.term_weight is None or self.origin is None:
            return self.present
        places = np.flatnonzero(self.present)
        place_of = np.full(int(self.person.max(initial=-1)) + 1, -1)
        place_of[self.person.ravel()[places]] = places
        once = np.zeros(2 * len(self), dtype=bool)
        once[place_of[place_of >= 0]] = True
        return once.reshape(2, -1)

    def people(self) -> Dyads:
        """The same people with nobody twice, for what is said of people and not of pairs."""
        if self.term_weight is None:
            return self
        side, place = np.nonzero(self.counted)

        def alone(values: np.ndarray) -> np.ndarray:
            return np.tile(values[side, place], (2, 1))

        return Dyads(
            self.families,
            self.relations,
            self.family[place],
            self.relation[place],
            np.zeros(len(place), dtype=bool),
            alone(self.rows),
            {key: alone(values) for key, values in self.values.items()},
            {n: replace(v, values=alone(v.values)) for n, v in self.covariates.items()},
            self.age,
            np.vstack([np.arange(len(place)), alone(self.person)]),
        )

    def related(self, relation: Relation) -> np.ndarray:
        return self.relation == (
            self.relations.index(relation) if relation in self.relations else -1
        )

    def at_age(self, age: float | None) -> Dyads:
        return replace(self, age=age)

    def take(self, places: np.ndarray) -> Dyads:
        pick = methodcaller("take", places, axis=-1)
        return Dyads(
            self.families,
            self.relations,
            pick(self.family),
            pick(self.relation),
            pick(self.whole),
            pick(self.rows),
            {key: pick(values) for key, values in self.values.items()},
            {n: replace(v, values=pick(v.values)) for n, v in self.covariates.items()},
            self.age,
            None if self.origin is None else pick(self.origin),
            None if self.term_weight is None else pick(self.term_weight),
            self.outside,
        )

    def with_outside(self) -> Dyads:
        """These, and after them those `outside`, with the covariates that both have."""
        if (other := self.outside) is None:
            return self
        join = partial(np.concatenate, axis=-1)
        return Dyads(
            self.families,
            self.relations,
            join([self.family, other.family]),
            join([self.relation, other.relation]),
            join([self.whole, other.whole]),
            join([self.rows, other.rows]),
            {key: join([values, other.values[key]]) for key, values in self.values.items()},
            {
                name: replace(each, values=join([each.values, other.covariates[name].values]))
                for name, each in self.covariates.items()
                if name in other.covariates
            },
            self.age,
            None if self.origin is None else join([self.origin, other.origin]),
            None if self.term_weight is None else join([self.term_weight, other.term_weight]),
        )

    def changed(self, change: Callable[[Dyads], Dyads]) -> Dyads:
        """With a change made to these, and to those `outside`."""
        return replace(change(self), outside=None if self.outside is None else change(self.outside))

    def with_covariates(self, values: Mapping[Name, float]) -> Dyads:
        """With these values for both people."""
        changed = {
            name: replace(self.covariates[name], values=np.full((2, len(self)), value))
            for name, value in values.items()
        }
        of_cotwin = {CotwinCovariate.of(name): each for name, each in changed.items()}
        changed |= {name: each for name, each in of_cotwin.items() if name in self.covariates}
        return replace(self, covariates={**self.covariates, **changed})

    def contents(self) -> list[np.ndarray]:
        return [*self.values.values(), *(v.values for v in self.covariates.values())]

    def content_keys(self) -> list[np.ndarray]:
        """Columns that are equal for dyads of equal content, whichever person comes first."""
        contents = self.contents()
        swap = np.zeros(len(self), dtype=bool)
        for first, second in reversed(contents):
            swap = np.where(first == second, swap, first > second)
        ordered = [one for both in contents for one in np.where(swap, both[::-1], both)]
        return [self.relation, self.whole, self.count, self.sampling, *ordered]
