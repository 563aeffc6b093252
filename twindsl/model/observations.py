"""The outcomes and weights that a likelihood is made of."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from twindsl.censoring.protocol import Weights
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence


@dataclass(frozen=True)
class Factors:
    """A dyad's likelihood as a product of chances, each raised to a `power`. With powers of 1 and
    -1 it is a conditional chance: P(y) / P(what is given).

    dyad: whose factor each is, as a place among the dyads.
    y: the two outcomes whose chance it is.
    whole: false where it is the chance of the first outcome alone. None if that is as in the dyad.
    turned: true where the dyad's second person comes first. It may be None.
    """

    dyad: np.ndarray
    y: np.ndarray
    power: np.ndarray
    whole: np.ndarray | None = None
    turned: np.ndarray | None = None


class FittedWeights(Protocol):
    """A factor of the terms' weights that was estimated from the data."""

    def influence(self, if_known: Influence, weighted: np.ndarray) -> Influence:
        """The families' influence on some totals, from what it would be if the factor were known.
        `weighted` has each dyad's part in those totals.
        """


@dataclass(frozen=True)
class Observations:
    """Some dyads with each person's outcome `y` and each dyad's censoring weight, which is 0 if an
    outcome is unknown. Where a pair has more than two observations, its terms have a `term_weight`
    below 1, so that each observation counts once in all. A factor of that may be `fitted`.

    A dyad's term is the chance of its `y`, unless there are `factors`. In the dyads that are
    `apart`, those are of one person at a time.
    """

    dyads: Dyads
    y: np.ndarray
    weights: Weights
    term_weight: np.ndarray | None = None
    factors: Factors | None = None
    apart: np.ndarray | None = None
    fitted: FittedWeights | None = None

    @property
    def age(self) -> float | None:
        return self.dyads.age

    @property
    def together(self) -> np.ndarray:
        """Which dyads can tell of resemblance."""
        return self.dyads.whole if self.apart is None else self.dyads.whole & ~self.apart

    @cached_property
    def known_weight(self) -> np.ndarray:
        """The whole weight of each dyad among `weights.known`."""
        return self.weights.standing_for(self.dyads)

    @cached_property
    def known_single(self) -> np.ndarray:
        """The same for one of the identical dyads that a count stands for."""
        return self.dyads.sampling.take(self.weights.known) * self.weights.of_known

    @property
    def known_term_weight(self) -> np.ndarray | float:
        return 1.0 if self.term_weight is None else self.term_weight.take(self.weights.known)

    @cached_property
    def known_cases(self) -> np.ndarray:
        """How many of the two in each of those are cases."""
        cases = (self.y > 0).view(np.int8)
        return (cases[0] + cases[1]).take(self.weights.known)


@dataclass(frozen=True)
class CrossTrait:
    """All the observations of two `traits` `within` a person, or else in two relatives.

    `places` has a row for each trait, which leads to the person in that trait's flattened dyads.
    """

    traits: tuple[int, int]
    within: bool
    places: np.ndarray
    observed: Observations


@dataclass(frozen=True)
class Sample:
    """What is observed at one age.

    traits: each trait in the two people of its dyads.
    pairs: all dyads that have any trait, with no values.
    cross: the terms between traits. A full likelihood needs none.
    exclusive: every two traits of which nobody can have both, such as diseases of different sexes.
    is_conditional: whether the liabilities' terms are given the measurements. `cross` then has
        only those between two liabilities.
    uncalibrated: the same before its families were weighted for precision, or None if they are not.
    """

    traits: tuple[Observations, ...]
    pairs: Dyads
    cross: tuple[CrossTrait, ...] = ()
    exclusive: tuple[tuple[int, int], ...] = ()
    is_conditional: bool = False
    uncalibrated: Sample | None = None

    def by_person(self, trait: int, values: np.ndarray, absent: float = np.nan) -> np.ndarray:
        """From the two rows of a trait's dyads, a value for each person's number."""
        found = np.full(int(self.pairs.person.max()) + 1, absent)
        dyads = self.traits[trait].dyads
        found[dyads.person[dyads.present]] = values[dyads.present]
        return found
