"""Sums over risk sets and over spells, by one sort and cumulative sums: O(n log n)."""

import numpy as np


class RiskSets:
    """The distinct ages, stratum by stratum, at which some spell is `marked` as ending.

    Arrays over these ages have one slot to spare at the end. With `layer`, there is a whole such
    array for each layer, one after another, and each spell counts in its own layer.
    """

    def __init__(
        self,
        stratum: np.ndarray,
        start: np.ndarray,
        stop: np.ndarray,
        marked: np.ndarray,
        layer: np.ndarray | None = None,
    ) -> None:
        late = np.flatnonzero(start > 0)
        times = np.concatenate([stop, start[late]])
        strata = np.concatenate([stratum, stratum[late]]).astype(np.int16)
        order = np.argsort(times)
        order = order[np.argsort(strata[order], kind="stable")]
        times, strata = times[order], strata[order]
        new = np.ones(len(order), dtype=bool)
        new[1:] = (times[1:] != times[:-1]) | (strata[1:] != strata[:-1])
        point = np.empty(len(order), dtype=np.intp)
        point[order] = np.cumsum(new) - 1
        self.marked = np.flatnonzero(marked)
        kept = np.zeros(np.count_nonzero(new), dtype=bool)
        kept[point[self.marked]] = True
        place = (np.cumsum(kept) - kept)[point]
        at = np.flatnonzero(new)[kept]
        self.time, self.stratum = times[at], strata[at]
        self._starts = np.searchsorted(self.stratum, np.arange(int(stratum.max(initial=0)) + 1))
        self._stratum = stratum
        self.layers = 1 if layer is None else int(layer.max(initial=0)) + 1
        self.size = self.layers * (len(at) + 1)
        self._shift = 0 if layer is None else layer * (len(at) + 1)
        first = self._starts[stratum]
        first[late] = place[len(stop) :]
        # A spell covers the slots from `first` up to `last`, and slot `last` too if it is marked.
        self.first, self.last = first + self._shift, place[: len(stop)] + self._shift
        self.end = np.where(marked, self.last + 1, self.last)
        self._marked_at = self.last[self.marked]

    def before(self, age: float) -> np.ndarray:
        """Where each spell ends if it is followed only until just before `age`."""
        earlier = np.bincount(self.stratum[self.time < age], minlength=len(self._starts))
        cut = (self._starts + earlier)[self._stratum] + self._shift
        return np.maximum(np.minimum(self.last, cut), self.first)

    def at_risk(self, values: np.ndarray, end: np.ndarray | None = None) -> np.ndarray:
        """For each age, the sum of `values` over the spells that cover it."""
        leaving = np.bincount(self.end if end is None else end, values, self.size)
        return np.cumsum(np.bincount(self.first, values, self.size) - leaving)

    def ending(self, values: np.ndarray) -> np.ndarray:
        """For each age, the sum of `values` over the spells marked there."""
        return np.bincount(self._marked_at, values[self.marked], self.size).astype(float)

    def along(self, increments: np.ndarray, end: np.ndarray | None = None) -> np.ndarray:
        """For each spell, the sum of `increments` over the ages that it covers."""
        total = np.zeros(self.size + 1)
        np.cumsum(increments, out=total[1:])
        return total[self.end if end is None else end] - total[self.first]

    def at_mark(self, values: np.ndarray) -> np.ndarray:
        """For each marked spell the value at its last age; 0 for the others."""
        result = np.zeros(len(self.first))
        result[self.marked] = values[self._marked_at]
        return result


def ratio(numerator: np.ndarray | float, denominator: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The quotient, and 0 outside `where`."""
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=where)
