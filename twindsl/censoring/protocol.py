"""The types that the weighting schemes and the models of the censoring hazard share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from twindsl.common.notices import Notice
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.numerics.grouping import quantiles

CENSORED, CASE, COMPETING = 0, 1, 2
MOST_BIAS = 0.05


@dataclass(frozen=True)
class FollowUp:
    """Each twin's age at exit and what ended its follow-up. Of each pair, where they are known:
    its age at `entry`, its age `until` which the register is open, and the year it was `born`.
    """

    dyads: Dyads
    time: np.ndarray
    ending: np.ndarray
    entry: np.ndarray | None = None
    until: np.ndarray | None = None
    born: np.ndarray | None = None

    @staticmethod
    def of(dyads: Dyads) -> FollowUp:
        entry = dyads.values.get("entry")
        entry = entry.max(axis=0) if entry is not None and entry.any() else None
        ending = dyads.values["ending"].astype(np.int8, copy=False)
        until, born = (
            dyads.values[key].min(axis=0) if key in dyads.values else None
            for key in ("until", "born")
        )
        return FollowUp(dyads, dyads.values["time"], ending, entry, until, born)

    @cached_property
    def last_exit(self) -> float:
        return float(self.time.max())

    @cached_property
    def first_case(self) -> float:
        """The earliest age at onset, or infinity if there is no case."""
        return float(self.time.compress((self.ending == CASE).ravel()).min(initial=np.inf))

    def observed_from(self) -> np.ndarray:
        """The first age at which each pair is at risk: just after its entry. Where ages are
        rounded, events at the age of entry show that pairs are at risk at that age itself.
        """
        if self.entry is None:
            return np.zeros(len(self.dyads))
        late = self.entry > 0
        if ((self.ending != CENSORED) & (self.time == self.entry) & late).any():
            return self.entry
        return np.where(late, np.nextafter(self.entry, np.inf), 0)

    def case_by(self, age: float) -> np.ndarray:
        return (self.ending == CASE) & (self.time <= age)

    def cases(self, age: float, pairs: np.ndarray | slice = slice(None)) -> float:
        """The number of cases by that age, in some pairs."""
        found = (self.case_by(age) & self.dyads.counted)[:, pairs]
        return float(found.sum(axis=0) @ self.dyads.count[pairs])

    def tolerance(self, age: float, pairs: np.ndarray | slice = slice(None)) -> float:
        """The relative bias in their risk that is negligible: half of its relative error."""
        return min(0.5 / math.sqrt(max(self.cases(age, pairs), 1)), MOST_BIAS)

    def start_of(self, pairs: np.ndarray | slice = slice(None)) -> float:
        """The age from which n pairs are seen: that by which √n/4 have entered, since a stray early
        entrant cannot represent the rest.
        """
        if self.entry is None:
            return 0.0
        count = self.dyads.count[pairs]
        share = np.array([0.25 / math.sqrt(count.sum())])
        return float(quantiles(self.entry[pairs], count, share)[0])

    def twin_known_at(self, age: float) -> np.ndarray:
        return (self.ending != CENSORED) | (self.time >= age)

    def known_at(self, age: float) -> np.ndarray:
        """Whether both twins' outcomes at that age are known."""
        known = self.twin_known_at(age)
        return known[0] & known[1]


@dataclass(frozen=True)
class Spells:
    """Stretches of age at risk of censoring.

    At a tie, events come first. So a spell is at risk on [start, stop), and also at `stop` if it
    is `censored` there. A pair whose twins differ in covariates is at risk as two spells with a
    `share` of a half each, and its one censoring is divided between them as `events`.

    `pair` is each spell's index among the dyads, whose `count` and `weight` it repeats. `stratum`
    and `state` are indices among their names. The first spells are one of each pair, in order.
    `covariates` has a row for each spell, if the model has any. Under delayed entry, `classes` then
    has each spell's class of the hazard ratio.
    """

    pair: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    censored: np.ndarray
    events: np.ndarray
    share: np.ndarray
    stratum: np.ndarray
    state: np.ndarray
    covariates: csr_array | None
    count: np.ndarray
    weight: np.ndarray
    stratum_names: tuple[str, ...]
    state_names: tuple[str, ...]
    covariate_names: tuple[str, ...]
    classes: np.ndarray | None = None

    def influence(self, dyads: Dyads, by_spell: np.ndarray) -> Influence:
        return Influence.of(dyads, np.bincount(self.pair, by_spell, len(dyads)))

    def name(self, stratum: int, state: int) -> str:
        parts = (self.stratum_names[stratum], self.state_names[state])
        return ", ".join(part for part in parts if part) or "all twins"


@dataclass(frozen=True)
class Exposure:
    """Each spell's cumulative hazard up to some age: minus the log chance of staying uncensored.

    `influence(multipliers)` is the derivative of `multipliers @ values` in each spell's weight.
    """

    values: np.ndarray
    influence: Callable[[np.ndarray], np.ndarray]
    notes: tuple[Notice, ...] = ()

    def of(self, chosen: np.ndarray) -> Exposure:
        """With values and multipliers for the spells at these places only. The influence is still
        that of every spell.
        """
        size, influence = len(self.values), self.influence
        return Exposure(
            self.values.take(chosen), lambda x: influence(np.bincount(chosen, x, size)), self.notes
        )


@dataclass(frozen=True)
class Coefficient:
    """A fitted number of a censoring model. `influence` is as for `Exposure`."""

    name: str
    stratum: str | None
    value: float
    influence: Callable[[], np.ndarray] | None = None


class Hazard(ABC):
    """A censoring model, fitted to some spells. A new one is a subclass in `HAZARD_MODELS`.

    `title` is what the output calls it. Unless it `takes_covariates`, all its terms are strata.
    """

    title: ClassVar[str]
    takes_covariates: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, spells: Spells) -> None: ...

    @abstractmethod
    def exposure(self, age: float) -> Exposure:
        """Each spell's cumulative hazard of censoring before `age`."""

    def exposure_of(self, age: float, chosen: np.ndarray) -> Exposure:
        """Of some spells. Only those of known pairs bear on the weights, and they may be few."""
        return self.exposure(age).of(chosen)

    def coefficients(self) -> list[Coefficient]:
        return []

    def log_hazard_ratios(self) -> np.ndarray:
        """One for each covariate."""
        return np.empty(0)


@dataclass(frozen=True)
class Weights:
    """Inverse probability of censoring weights: one over the chance that each pair's outcomes
    would be known, or 0 if they are not.

    For a total `sum(weight * values * u)` over pairs, `correction(weight * values * u)` is what one
    more of each pair adds to it by changing the estimated weights. None if they are known.
    """

    values: np.ndarray
    correction: Callable[[np.ndarray], np.ndarray] | None = None
    notes: tuple[Notice, ...] = ()

    @cached_property
    def known(self) -> np.ndarray:
        """The indices of the pairs that have a weight."""
        return (self.values > 0).nonzero()[0]

    @cached_property
    def of_known(self) -> np.ndarray:
        return self.values.take(self.known)

    def padded(self, size: int) -> Weights:
        """For so many pairs, of which the further ones have no part in the weights."""
        own, correction = len(self.values), self.correction
        zeros = np.zeros(size - own)
        return Weights(
            np.append(self.values, zeros),
            correction and (lambda multipliers: np.append(correction(multipliers[:own]), zeros)),
            self.notes,
        )

    def standing_for(self, dyads: Dyads) -> np.ndarray:
        """How many dyads of the population each of the `known` stands for."""
        return self.of_known * dyads.weight.take(self.known)

    def influence(self, dyads: Dyads, scores: np.ndarray, two_stage: bool = True) -> Influence:
        """Each family's influence on the weighted total of each row of `scores`. With `two_stage`,
        it includes what a dyad does to that total through the censoring model.
        """
        return self.influence_of_weighted(dyads, scores * self.values, two_stage)

    def influence_of_weighted(
        self, dyads: Dyads, by_dyad: np.ndarray, two_stage: bool
    ) -> Influence:
        """The same, from the scores times these weights. It writes over them."""
        if two_stage and self.correction is not None:
            for row in by_dyad:
                row += self.correction(row * dyads.weight)
        return Influence.of(dyads, by_dyad)
