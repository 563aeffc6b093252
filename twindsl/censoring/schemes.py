"""The kinds of weight: how the cumulative hazards of a pair's spells become its one weight."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from twindsl.censoring.protocol import Exposure, FollowUp, Hazard, Spells, Weights
from twindsl.censoring.spells import Predictors, state_spells, twin_spells


@dataclass(frozen=True)
class Scheme:
    """A kind of weight. `cut` makes the spells, and `weigh` gives the weights at an age.

    needs_shared_censoring: a pair takes the smaller of its twins' chances of staying uncensored,
        which is right only if co-twins are censored at the same age.
    same_at_every_age: the weights are those at an infinite age, so `by` has no bearing on them.
    old_enough_only: at each age, it weighs only the pairs that had reached it, dead or alive, when
        the register closed.
    """

    cut: Callable[[FollowUp, Predictors], Spells]
    weigh: Callable[[FollowUp, Spells, Hazard, float], Weights]
    needs_shared_censoring: bool
    same_at_every_age: bool = False
    old_enough_only: bool = False


def _horizon(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """1/min(G(T1), G(T2)), where G is the chance of staying uncensored and T a twin's age at exit,
    cut at `age`. At an infinite age, these are the classic weights.
    """
    exposure = hazard.exposure(age)
    size = len(follow_up.dyads)
    largest = exposure.values[:size].copy()
    seconds = spells.pair[size:]
    largest[seconds] = np.maximum(largest[seconds], exposure.values[size:])
    share = (exposure.values == largest[spells.pair]).astype(float)
    share /= np.bincount(spells.pair, share)[spells.pair]
    return _joined(follow_up.known_at(age), spells, exposure.of, share)


def _state(follow_up: FollowUp, spells: Spells, hazard: Hazard, age: float) -> Weights:
    """One over the chance of staying uncensored along the pair's own path through the states."""
    return _joined(follow_up.known_at(age), spells, partial(hazard.exposure_of, age), spells.share)


def _joined(
    known: np.ndarray,
    spells: Spells,
    exposure_of: Callable[[np.ndarray], Exposure],
    share: np.ndarray,
) -> Weights:
    """A known pair's log weight is the sum of `share` times exposure over its spells."""
    chosen = known.take(spells.pair).nonzero()[0]
    exposure, owners, parts = exposure_of(chosen), spells.pair.take(chosen), share.take(chosen)
    # The correction outlives the spells, and so holds on to no more of them than it needs.
    size, influence, further = len(known), exposure.influence, spells.pair[len(known) :]

    def correction(multipliers: np.ndarray) -> np.ndarray:
        by_spell = influence(multipliers.take(owners) * parts)
        np.add.at(by_spell[:size], further, by_spell[size:].copy())
        return by_spell[:size]

    places, values = owners[: chosen.searchsorted(size)], np.zeros(size)
    logs = np.bincount(owners, parts * exposure.values, size).take(places)
    values[places] = np.exp(np.minimum(logs, 600))
    return Weights(values, correction, exposure.notes)


SCHEMES = {
    "state": Scheme(state_spells, _state, needs_shared_censoring=False),
    "classic": Scheme(twin_spells, _horizon, needs_shared_censoring=True, same_at_every_age=True),
    "horizon": Scheme(twin_spells, _horizon, needs_shared_censoring=True),
    "calendar": Scheme(state_spells, _state, needs_shared_censoring=False, old_enough_only=True),
}
