"""Several traits of the same pairs of relatives, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.censoring.protocol import Weights
from twindsl.families.design import Design
from twindsl.families.dyads import Dyads, Families
from twindsl.families.relations import Relation
from twindsl.model.margins.margin import Margin


@dataclass(frozen=True)
class Measured:
    """One trait, in arrays with the two twins and then the pairs along their last axes.

    known: whether `y` is the outcome. A censored twin is `present` but not known.
    covariates: the rows of the `design` of its mean.
    """

    name: str
    margin: Margin
    present: np.ndarray
    known: np.ndarray
    y: np.ndarray
    design: Design
    covariates: np.ndarray

    @property
    def is_continuous(self) -> bool:
        return not self.margin.has_cases


@dataclass(frozen=True)
class Couples:
    """All the couples of observations of two traits, `within` a person or across twins.
    `twin` says whose the `first` and the `second` trait are in each, in the panel's `pair`.
    """

    first: int
    second: int
    within: bool
    dyads: Dyads
    twin: np.ndarray
    weights: Weights
    pair: np.ndarray


@dataclass(frozen=True)
class Panel:
    """`family`, `relation` and `level` are each pair's places among `families`, `relations` and
    `levels`. `person` and `share` are as in `Dyads`.

    is_full: whether the likelihood is the full normal one.
    couples: the terms of the pairwise likelihood.
    exclusive: the places of two traits that are causes of one ending, so that nobody has both.
    """

    families: Families
    family: np.ndarray
    person: np.ndarray
    share: np.ndarray | None
    is_full: bool
    relations: tuple[Relation, ...]
    relation: np.ndarray
    levels: tuple[str | None, ...]
    level: np.ndarray
    traits: Sequence[Measured]
    exclusive: Sequence[tuple[int, int]] = ()
    couples: Sequence[Couples] = ()

    @property
    def measured(self) -> list[str]:
        """The names of the continuous traits."""
        return [trait.name for trait in self.traits if trait.is_continuous]

    @cached_property
    def count(self) -> np.ndarray:
        return self.families.count[self.family]

    @cached_property
    def weight(self) -> np.ndarray:
        own = self.count * self.families.sampling[self.family]
        return own if self.share is None else own * self.share

    @cached_property
    def counted(self) -> np.ndarray:
        """The weight of each twin of each pair, such that everybody counts once in all."""
        if self.share is None:
            return np.tile(self.weight, (2, 1))
        is_whole = self.person[0] != self.person[1]
        times = np.bincount(np.append(self.person[0], self.person[1, is_whole]))
        return self.weight / self.share / times[self.person]

    @cached_property
    def observations(self) -> np.ndarray:
        """How many each pair has, censored or not."""
        return np.sum([trait.present.sum(axis=0) for trait in self.traits], axis=0)
