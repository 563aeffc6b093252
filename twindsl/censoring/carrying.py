"""Efron's redistribution to the right: a censored spell passes its weight to those at risk."""

import math
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse import csc_array

from twindsl.censoring.risk_sets import RiskSets, ratio

# Weights can grow without limit over the ages. Sums of their growth start from a new scale each
# time its log passes a multiple of this, so that no difference of two sums loses its digits.
_RESCALE = 5.0


class Carrying:
    """Each spell starts with a `mass`. When one is censored, its present weight goes to the others
    at risk in its group, in proportion to theirs. If there are none, it is `stranded`, and keeps
    its weight. So no mass is lost.

    `growth` is each spell's final weight over its mass, and 0 for one that handed its weight on.
    """

    def __init__(
        self,
        group: np.ndarray,
        start: np.ndarray,
        stop: np.ndarray,
        censored: np.ndarray,
        mass: np.ndarray,
    ) -> None:
        sets = self._sets = RiskSets(group, start, stop, censored)
        has_heirs = sets.at_risk(np.ones(len(mass)), sets.last) > 0
        self._mass, self._hands_on = mass, censored & has_heirs[sets.last]
        self.stranded = censored & ~self._hands_on
        self._log_growth, self._totals = self._carry(has_heirs)
        self._final = np.exp(self._log_growth[sets.last] - self._log_growth[sets.first])
        self.growth = np.where(self._hands_on, 0.0, self._final)

    def _carry(self, has_heirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of the growth before each censoring age, and the weight at risk there.

        Each step depends on all those before it, so this is a loop. A rounding error in the running
        total would grow as a weight does, so the total is summed anew at each change of scale.
        """
        sets = self._sets
        by_end = np.argsort(sets.last, kind="stable")
        ending = np.bincount(sets.last, minlength=sets.size).tolist()
        columns = (each.take(by_end).tolist() for each in (self._mass, sets.first, self._hands_on))
        leaving = zip(*columns, strict=True)
        entering = np.bincount(sets.first, self._mass, sets.size).tolist()
        in_order = np.argsort(sets.first)
        entered = np.searchsorted(sets.first[in_order], np.arange(sets.size), "right")
        log_growth, totals, now, total = [0.0], [], 0.0, 0.0
        staying, counted, summed_at = in_order[:0], 0, 0.0
        for slot, goes_on in enumerate(has_heirs.tolist()):
            total, handed = total + entering[slot], 0.0
            for mass, first, hands_on in islice(leaving, ending[slot]):
                present = mass * math.exp(now - log_growth[first])
                if hands_on:
                    handed += present
                else:
                    total -= present
            if goes_on:
                now -= math.log1p(-handed / total)
            log_growth.append(now)
            if not goes_on:
                total = 0.0
            elif now > summed_at + _RESCALE:
                staying = np.append(staying, in_order[counted : entered[slot]])
                staying, counted, summed_at = staying[sets.last[staying] > slot], entered[slot], now
                began = np.array([log_growth[first] for first in sets.first[staying].tolist()])
                total = float(self._mass[staying] @ np.exp(now - began))
            totals.append(total)
        return np.array(log_growth), np.array(totals)

    def derivative(self, totals: np.ndarray) -> np.ndarray:
        """The derivative of `sum(totals)` in the log of each spell's mass, where `totals` is the
        final weights times any values.

        A spell gains for the weight which it hands on, and loses for the weight which it inherits,
        since others would have inherited that. Both are differences of the running sum S of
        `_backward`.
        """
        from scipy.sparse.linalg import spsolve_triangular

        sets, (owner, factor, first, last), equations = self._sets, *self._backward
        sides = np.zeros(equations.shape[0])
        sides[:-2:2] = np.bincount(sets.last, totals, sets.size)
        sides[:-2:2] -= np.bincount(sets.first, totals, sets.size)
        after = spsolve_triangular(equations, sides, lower=False, unit_diagonal=True)[1::2]
        return totals + np.bincount(owner, factor * (after[first] - after[last]), len(totals))

    @cached_property
    def _backward(self) -> tuple[tuple[np.ndarray, ...], csc_array]:
        """The stretches of slots over which each spell inherits on one scale, and the slot at which
        it hands on: their spells, factors and ends. Then a triangular system of equations.

        W[s] is what the weight at risk at slot s will add to the sum, and g[s] the slot's rescaled
        growth for a unit of that weight. From the last slot back,

            S[s] = S[s + 1] + g[s] W[s + 1]
            W[s] = W[s + 1] + (totals that end at s) - (those that start)
                   - Σ factor (S[first] - S[last]), over the stretches of spells that start at s.

        W[s] is the unknown number 2s, and S[s] is 2s + 1.
        """
        sets, log_growth = self._sets, self._log_growth
        scale = (log_growth[:-1] // _RESCALE).astype(np.intp)
        steps = np.exp(log_growth[:-1] - _RESCALE * scale) * np.expm1(np.diff(log_growth))
        number = scale[sets.last] - scale[sets.first] + 1
        heir = np.repeat(np.arange(len(number)), number)
        own = scale[sets.first[heir]] + np.arange(len(heir)) - (np.cumsum(number) - number)[heir]
        inherited = self._mass[heir] * np.exp(_RESCALE * own - log_growth[sets.first[heir]])
        begins = np.maximum(sets.first[heir], np.searchsorted(scale, own))
        ends = np.minimum(sets.last[heir], np.searchsorted(scale, own, "right"))
        giver = np.flatnonzero(self._hands_on)
        slot = sets.last[giver]
        handed = ratio((self._mass * self._final)[giver], steps[slot], steps[slot] > 0)
        owner, factor = np.append(heir, giver), np.append(-inherited, handed)
        first, last = np.append(begins, slot), np.append(ends, slot + 1)
        for_a_unit, start = ratio(steps, self._totals, self._totals > 0), 2 * sets.first[owner]
        size, each = 2 * sets.size + 2, np.arange(2 * sets.size + 2)
        entries = [
            (np.ones(size), each, each),
            (np.full(size - 2, -1.0), each[:-2], each[2:]),
            (-for_a_unit, each[1:-2:2], each[2::2]),
            (factor, start, 2 * first + 1),
            (-factor, start, 2 * last + 1),
        ]
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        rows, columns = np.array(places, dtype=np.intc)  # SciPy 1.16 solves with no wider type.
        return (owner, factor, first, last), csc_array((values, (rows, columns)), (size, size))
