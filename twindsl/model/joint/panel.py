"""Several traits of the same families, side by side."""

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
    """One trait, in arrays with the two twins and then the families along their last axes.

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
    `twin` says whose the `first` and the `second` trait are in each.
    """

    first: int
    second: int
    within: bool
    dyads: Dyads
    twin: np.ndarray
    weights: Weights


@dataclass(frozen=True)
class Panel:
    """`relation` and `level` are each family's places among `relations` and `levels`.

    couples: the terms of the pairwise likelihood, and none if all traits are continuous.
    exclusive: the places of two traits that are causes of one ending, so that nobody has both.
    """

    families: Families
    relations: tuple[Relation, ...]
    relation: np.ndarray
    levels: tuple[str | None, ...]
    level: np.ndarray
    traits: Sequence[Measured]
    exclusive: Sequence[tuple[int, int]] = ()
    couples: Sequence[Couples] = ()

    @property
    def is_continuous(self) -> bool:
        return all(trait.is_continuous for trait in self.traits)

    @cached_property
    def weight(self) -> np.ndarray:
        return self.families.count * self.families.sampling

    @cached_property
    def observations(self) -> np.ndarray:
        """How many each family has, censored or not."""
        return np.sum([trait.present.sum(axis=0) for trait in self.traits], axis=0)
