"""What the schemes and the hazard models know of each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twindsl.families.pairs import Pairs

CENSORED, CASE, COMPETING = 0, 1, 2
STATES = ("both at risk", "co-twin a case", "co-twin dead", "no co-twin")
BOTH_AT_RISK, CO_TWIN_CASE, CO_TWIN_DEAD, NO_CO_TWIN = range(4)


@dataclass(frozen=True)
class FollowUp:
    """Each twin's age at exit and what ended its follow-up; each pair's age at entry, if any."""

    pairs: Pairs
    time: np.ndarray
    ending: np.ndarray
    entry: np.ndarray | None = None

    @staticmethod
    def of(pairs: Pairs) -> FollowUp:
        entry = pairs.outcome.get("entry")
        entry = entry.max(axis=0) if entry is not None and entry.any() else None
        ending = pairs.outcome["ending"].astype(np.int8)
        return FollowUp(pairs, pairs.outcome["time"], ending, entry)

    def case_by(self, age: float) -> np.ndarray:
        return (self.ending == CASE) & (self.time <= age)

    def known_at(self, age: float) -> np.ndarray:
        """Whether both twins' outcomes at that age are known."""
        known = (self.ending != CENSORED) | (self.time >= age)
        return known[0] & known[1]


@dataclass(frozen=True)
class Spells:
    """Stretches of age at risk of censoring.

    At a tie, events come first. So a spell is at risk on [start, stop), and also at `stop` if it
    is `censored` there. A pair whose twins differ in covariates is at risk as two spells with a
    `share` of a half each, and its one censoring is divided between them as `events`.
    """

    pair: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    censored: np.ndarray
    events: np.ndarray
    share: np.ndarray
    stratum: np.ndarray
    state: np.ndarray
    covariates: np.ndarray
    count: np.ndarray
    mass: np.ndarray
    stratum_names: tuple[str, ...]
    state_names: tuple[str, ...]
    covariate_names: tuple[str, ...]

    def name(self, stratum: int, state: int) -> str:
        parts = (self.stratum_names[stratum], self.state_names[state])
        return ", ".join(part for part in parts if part) or "all twins"


@dataclass(frozen=True)
class Exposure:
    """Minus the log chance of staying uncensored through each spell, up to some age.

    `influence(load)` is the derivative of `load @ values` in each spell's mass.
    """

    values: np.ndarray
    influence: Callable[[np.ndarray], np.ndarray]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Coefficient:
    """A fitted number of a censoring model. `influence` is as for `Exposure`."""

    name: str
    stratum: str | None
    value: float
    influence: Callable[[], np.ndarray] | None = None


class Hazard(Protocol):
    """A fitted censoring model. Its class is called with the `Spells`."""

    def exposure(self, age: float) -> Exposure: ...

    def coefficients(self) -> list[Coefficient]: ...

    def log_hazard_ratios(self) -> np.ndarray:
        """One for each covariate."""


@dataclass(frozen=True)
class Weights:
    """One over the chance that each pair's outcomes would be known, or 0 if they are not.

    For a total `sum(mass * values * u)` over pairs, `correction(mass * values * u)` is what one
    more of each pair adds to it by changing the estimated weights. None if they are known.
    """

    values: np.ndarray
    correction: Callable[[np.ndarray], np.ndarray] | None = None
    notes: tuple[str, ...] = ()

    def influence(self, pairs: Pairs, scores: np.ndarray, two_stage: bool = True) -> np.ndarray:
        """ψ of each pair, for each row of `scores`."""
        psi = scores * self.values
        if two_stage and self.correction is not None:
            mass = pairs.mass
            for row in psi:
                row += self.correction(row * mass)
        psi *= pairs.weight
        return psi
