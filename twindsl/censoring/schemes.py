"""The three kinds of weight."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twindsl.censoring.protocol import Exposure, FollowUp, Hazard, Spells, Weights
from twindsl.censoring.spells import Predictors, state_spells, twin_spells


@dataclass(frozen=True)
class Scheme:
    """`needs_shared_censoring` is true where a pair takes the smaller of its twins' chances, and
    `same_at_every_age` where `by` has no bearing on the weights.
    """

    cut: Callable[[FollowUp, Predictors], Spells]
    weigh: Callable[[FollowUp, Spells, Hazard, float], Weights]
    needs_shared_censoring: bool
    same_at_every_age: bool = False


def _horizon(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """1/min(G(T1), G(T2)) with the times cut at `age`."""
    exposure = hazard.exposure(age)
    size = len(follow_up.dyads)
    largest = exposure.values[:size].copy()
    seconds = spells.pair[size:]
    largest[seconds] = np.maximum(largest[seconds], exposure.values[size:])
    share = (exposure.values == largest[spells.pair]).astype(float)
    share /= np.bincount(spells.pair, share)[spells.pair]
    return joined_weights(follow_up.known_at(age), spells, exposure, share)


def _classic(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """1/min(G(T1), G(T2)) for the pairs in which neither twin was ever censored."""
    return _horizon(follow_up, spells, hazard, math.inf)


def _state(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """One over the chance of staying uncensored along the pair's own path through the states."""
    return joined_weights(follow_up.known_at(age), spells, hazard.exposure(age), spells.share)


def joined_weights(
    known: np.ndarray, spells: Spells, exposure: Exposure, share: np.ndarray
) -> Weights:
    """A known pair's log weight is the sum of `share` times exposure over its spells."""
    total = np.bincount(spells.pair, share * exposure.values, len(known))

    def correction(multipliers: np.ndarray) -> np.ndarray:
        return np.bincount(
            spells.pair, exposure.influence(multipliers[spells.pair] * share), len(known)
        )

    return Weights(np.exp(np.minimum(total, 600) * known) * known, correction, exposure.notes)


SCHEMES = {
    "state": Scheme(state_spells, _state, False),
    "classic": Scheme(twin_spells, _classic, True, same_at_every_age=True),
    "horizon": Scheme(twin_spells, _horizon, True),
}
