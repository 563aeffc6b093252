"""Sums over risk sets and over spells, by one sort and cumulative sums: O(n log n).

A spell is an interval of age at risk, as in counting-process data. It is "marked" if it ends in
the event that is being modelled. A "slot" is one distinct event age in one stratum, and so
stands for one risk set.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from twindsl.numerics.grouping import running_total


@dataclass(frozen=True)
class Cover:
    """Spells that each cover the slots from `first` up to `end`, out of `size`."""

    first: np.ndarray
    end: np.ndarray
    size: int

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each slot, the sum of `values` over the spells that cover it."""
        change = np.bincount(self.first, values, self.size)
        change -= np.bincount(self.end, values, self.size)
        return running_total(change)[1:].astype(float, copy=False)

    def rise(self, total: np.ndarray) -> np.ndarray:
        """For each spell, by how much a `running_total` over the slots rises along it."""
        found = total.take(self.end)
        found -= total.take(self.first)
        return found


class RiskSets:
    """The distinct ages, stratum by stratum, at which some spell is `marked` as ending.

    Arrays over these ages have one slot to spare at the end. The spells of the last strata may lie
    in layers: see `lay`.
    """

    def __init__(
        self, stratum: np.ndarray, start: np.ndarray, stop: np.ndarray, marked: np.ndarray
    ) -> None:
        late = (start > 0).nonzero()[0]
        strata = np.concatenate([stratum, stratum.take(late)])
        times = np.concatenate([stop, start.take(late)])
        order = times.argsort()
        narrow = strata.astype(np.min_scalar_type(strata.max(initial=0)))  # For a radix sort.
        order = order.take(narrow.take(order).argsort(kind="stable"))
        strata, times = strata.take(order), times.take(order)
        opens = np.ones(len(order), dtype=bool)
        opens[1:] = (times[1:] != times[:-1]) | (strata[1:] != strata[:-1])
        # Each distinct age in a stratum is a tie, and has a slot if some spell is marked there.
        tie, has_slot = np.empty_like(order), np.zeros(np.count_nonzero(opens), dtype=bool)
        tie[order] = opens.cumsum() - 1
        has_slot[tie[: len(stop)][marked]] = True
        at, place = opens.nonzero()[0][has_slot], running_total(has_slot).take(tie)
        self.time, self.stratum = times.take(at), strata.take(at)
        self.size, self.marked = len(at) + 1, marked.nonzero()[0]
        self._starts = self.stratum.searchsorted(np.arange(int(stratum.max(initial=0)) + 1))
        self._stratum, self._shifts = stratum, np.zeros((1, 1), dtype=np.intp)
        # A spell covers the slots from `first` up to `last`, and slot `last` too if it is marked.
        self.first, self.last = self._starts.take(stratum), place[: len(stop)]
        self.first[late] = place[len(stop) :]
        self.end, self._marked_at = self.last + marked, self.last.take(self.marked)

    def since_birth(self) -> RiskSets:
        """The same, had every spell started at 0. They must not lie in layers."""
        found = copy(self)
        found.first = self._starts.take(self._stratum)
        return found

    def lay(self, layer: np.ndarray, lowest: int) -> int:
        """Give each spell of the strata from `lowest` on its own layer. The slots of those strata
        then stand once for each layer, from the slot that is returned to the end.
        """
        begin, layers = int(self.stratum.searchsorted(lowest)), int(layer.max(initial=0)) + 1
        width = self.size - begin
        self._shifts, self.size = width * np.arange(layers)[:, None], begin + layers * width
        self._stratum = self._stratum + len(self._starts) * layer
        shift = width * layer
        for slots in (self.first, self.last, self.end):
            slots += shift
        self._marked_at = self.last.take(self.marked)
        return begin

    def before(self, age: float, chosen: np.ndarray | slice = slice(None)) -> Cover:
        """The slots of the `chosen` spells, if they are followed only until just before `age`."""
        earlier = (self.time < age).nonzero()[0]
        passed = np.append(earlier.searchsorted(self._starts), len(earlier))
        cuts = self._starts + (passed[1:] - passed[:-1]) + self._shifts
        first, ends = self.first[chosen], cuts.take(self._stratum[chosen])
        np.maximum(np.minimum(self.last[chosen], ends, out=ends), first, out=ends)
        return Cover(first, ends, self.size)

    def at_risk(self, values: np.ndarray, end: np.ndarray | None = None) -> np.ndarray:
        """As that of `Cover`."""
        return Cover(self.first, self.end if end is None else end, self.size).at_risk(values)

    def ending(self, values: np.ndarray) -> np.ndarray:
        """For each age, the sum of `values` over the spells marked there."""
        own = values.take(self.marked)
        return np.bincount(self._marked_at, own, self.size).astype(float, copy=False)

    def along(self, increments: np.ndarray, end: np.ndarray | None = None) -> np.ndarray:
        """For each spell, the sum of `increments` over the ages that it covers."""
        cover = Cover(self.first, self.end if end is None else end, self.size)
        return cover.rise(running_total(increments))

    def at_mark(self, values: np.ndarray) -> np.ndarray:
        """For each marked spell the value at its last age; 0 for the others."""
        result = np.zeros(len(self.first))
        result[self.marked] = values.take(self._marked_at)
        return result

    def residuals(self, jumps: np.ndarray, increments: np.ndarray) -> np.ndarray:
        """For each spell, the jump at its mark less the sum of `increments` over the ages that it
        covers: the form of a martingale residual.
        """
        return self.at_mark(jumps) - self.along(increments)


def ratio(numerator: np.ndarray | float, denominator: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The quotient, and 0 outside `where`."""
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=where)
