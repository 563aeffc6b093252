"""Cutting the follow-up into spells: one for each twin, or one for each state of a pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Spells
from twindsl.common import limits
from twindsl.errors import DataError
from twindsl.families.variable import Variable
from twindsl.numerics.grouping import number_rows

STATES = ("both at risk", "co-twin a case", "co-twin dead", "no co-twin")
BOTH_AT_RISK, CO_TWIN_CASE, CO_TWIN_DEAD, NO_CO_TWIN = range(4)


@dataclass(frozen=True)
class Predictors:
    """Each twin's stratum, shape (2, pairs), and any covariates, as `Design.sparse` has them."""

    stratum: np.ndarray
    stratum_names: tuple[str, ...]
    covariates: csr_array | None = None
    covariate_names: tuple[str, ...] = ()

    @cached_property
    def strata_are_shared(self) -> bool:
        """By co-twins."""
        return np.array_equal(*self.stratum)


def stratify(variables: Sequence[Variable], size: int) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each twin's stratum, numbered in the order of the levels, and the strata's names."""
    coded = [variable.categorical(limits.STRATA) for variable in variables]
    labels = [[f"{v.name.text} = {level}" for level in v.levels or ()] for v in coded]
    if len(coded) == 1:
        return coded[0].values, tuple(labels[0])
    number, example = number_rows([v.values.ravel() for v in coded], 2 * size)
    if len(example) > limits.STRATA:
        raise DataError(
            f"these make {len(example):,} strata, and at most {limits.STRATA} are allowed",
            "Use fewer. Some of them can be covariates of `cox(…)`.",
            variables[-1].name.span,
        )
    keys = [tuple(int(v.values.flat[i]) for v in coded) for i in example]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    names = tuple(", ".join(labels[j][code] for j, code in enumerate(keys[i])) for i in order)
    return np.argsort(order).take(number).reshape(2, size), names


def pair_strata(predictors: Predictors) -> tuple[np.ndarray, tuple[str, ...]]:
    """A pair's stratum is its twins' two strata, in either order."""
    first, second = predictors.stratum
    names = predictors.stratum_names
    if predictors.strata_are_shared:
        return first, names
    low, high = np.minimum(first, second), np.maximum(first, second)
    keys, number = np.unique(low * len(names) + high, return_inverse=True)
    if len(keys) > limits.STRATA:
        raise DataError(
            f"co-twins differ in their strata, which makes {len(keys):,} strata of pairs, and at "
            f"most {limits.STRATA} are allowed",
            "Stratify by what co-twins share. The rest can be covariates of `cox(…)`.",
        )
    both = (divmod(int(key), len(names)) for key in keys)
    return number, tuple(names[a] if a == b else f"{names[a]} with {names[b]}" for a, b in both)


def twin_spells(follow_up: FollowUp, predictors: Predictors, singles_apart: bool = True) -> Spells:
    """A spell for each twin: all first twins, then the second twins of whole pairs.

    With `singles_apart`, twins without a co-twin are in a state of their own.
    """
    dyads = follow_up.dyads
    pair = np.concatenate([np.arange(len(dyads)), np.flatnonzero(dyads.whole)])
    place = np.flatnonzero(dyads.present)
    censored = follow_up.ending.ravel()[place] == CENSORED
    return Spells(
        pair=pair,
        start=np.zeros(len(pair)),
        stop=follow_up.time.ravel()[place],
        censored=censored,
        events=censored.astype(float),
        share=np.ones(len(pair)),
        stratum=predictors.stratum.ravel()[place],
        state=np.where(~dyads.whole[pair] & singles_apart, 1, BOTH_AT_RISK),
        covariates=None if predictors.covariates is None else predictors.covariates[place],
        count=dyads.count.take(pair),
        weight=dyads.weight.take(pair),
        stratum_names=predictors.stratum_names,
        state_names=("", STATES[NO_CO_TWIN]),
        covariate_names=predictors.covariate_names,
    )


def state_spells(follow_up: FollowUp, predictors: Predictors) -> Spells:
    """A spell for each state that a pair passes through.

    First comes each pair's spell until either twin's exit. Where co-twins differ in covariates, it
    is halved, and the second twins' halves come next. Last are the spells of the twins left alone.
    """
    dyads, time, ending = follow_up.dyads, follow_up.time, follow_up.ending
    size = len(dyads)
    lost = ending == CENSORED
    # At a tie the event comes first, and leaves the censored twin alone at risk for an instant.
    second_first = (time[1] < time[0]) | ((time[1] == time[0]) & lost[0])
    first_stop = np.minimum(time[0], time[1])
    first_censored = (second_first & lost[1]) | (~second_first & lost[0])
    later = (~first_censored & (lost[0] | lost[1] | (time[0] != time[1]))).nonzero()[0]
    # The places, in the flattened arrays, of the twin who has gone and of the one who is left.
    shift = size * second_first.take(later)
    gone, left = later + shift, later + (size - shift)
    covariates, halved = predictors.covariates, later[:0]
    if covariates is not None:
        halved = np.flatnonzero(np.diff((covariates[:size] != covariates[size:]).indptr))
        covariates = covariates[np.concatenate([np.arange(size), halved + size, left])]

    pair = np.concatenate([np.arange(size), halved, later])
    censored = np.concatenate([first_censored, first_censored[halved], lost.take(left)])
    share, events = np.ones(len(pair)), censored.astype(float)
    if len(halved):
        seconds = slice(size, size + len(halved))
        struck = lost[:, halved] & (time[:, halved] == first_stop[halved]) & first_censored[halved]
        share[halved] = share[seconds] = 0.5
        events[halved], events[seconds] = struck / np.maximum(struck.sum(axis=0), 1)

    start = np.minimum(follow_up.observed_from(), first_stop)
    first_state = np.where(dyads.whole, BOTH_AT_RISK, NO_CO_TWIN)
    later_state = np.where(ending.take(gone) == CASE, CO_TWIN_CASE, CO_TWIN_DEAD)
    stratum, names = pair_strata(predictors)
    stratum, count = stratum.take(pair), dyads.count.take(pair)
    if not predictors.strata_are_shared:
        stratum, names = _by_twin_left(stratum, names, predictors, left)
    return Spells(
        pair=pair,
        start=np.concatenate([start, start[halved], first_stop.take(later)]),
        stop=np.concatenate([first_stop, first_stop[halved], time.take(left)]),
        censored=censored,
        events=events,
        share=share,
        stratum=stratum,
        state=np.concatenate([first_state, first_state[halved], later_state]),
        covariates=covariates,
        count=count,
        weight=dyads.weight.take(pair),
        stratum_names=names,
        state_names=STATES,
        covariate_names=predictors.covariate_names,
    )


def _by_twin_left(
    stratum: np.ndarray, names: tuple[str, ...], predictors: Predictors, left: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Where co-twins differ in stratum, the later spells also depend on which twin is left."""
    own = predictors.stratum.ravel()[left]
    other = predictors.stratum[::-1].ravel()[left]
    mark = np.zeros(len(stratum), dtype=np.intp)
    mark[len(stratum) - len(left) :] = np.where(own == other, 0, own + 1)
    width = len(predictors.stratum_names) + 1
    keys, number = np.unique(stratum * width + mark, return_inverse=True)
    return number, tuple(
        names[s] + (f" ({predictors.stratum_names[m - 1]} left)" if m else "")
        for s, m in (divmod(int(key), width) for key in keys)
    )
