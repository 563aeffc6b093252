"""The censoring curves and the weights, too coarse to hold any twin's own value."""

import math

import numpy as np

from twindsl.censoring.protocol import CENSORED
from twindsl.model.observations import Observations
from twindsl.numerics.grouping import running_total
from twindsl.records.parts import CensoringCurve, Count, FollowUpSummary, WeightHistogram
from twindsl.study.trait import TraitStudy


def follow_up_summary(
    study: TraitStudy, seen: Observations | None, fewest: int
) -> FollowUpSummary | None:
    """`fewest` is the least number of twins behind a step of a curve, or of pairs behind a bar."""
    if study.censoring is None:
        return None
    people = study.people()
    stratum, names = people.strata()
    curves = [
        CensoringCurve(name or None, *_uncensored(people, stratum == i, fewest))
        for i, name in enumerate(names)
    ]
    weights = _histogram(seen, fewest) if seen else None
    return FollowUpSummary([curve for curve in curves if len(curve.ages) > 1], weights)


def _uncensored(
    study: TraitStudy, members: np.ndarray, fewest: int
) -> tuple[list[float], list[float]]:
    """Kaplan-Meier for twins, at those ages of a grid where none or `fewest` have been censored
    since the last and `fewest` are still followed. At a tie, events come first.
    """
    dyads, followed = study.dyads, study.follow_up
    twins = members & dyads.present
    late = 0.0 if followed.entry is None else followed.entry
    time, lost = followed.time[twins], followed.ending[twins] == CENSORED
    entry, weight, count = (
        np.broadcast_to(x, twins.shape)[twins] for x in (late, dyads.weight, dyads.count)
    )

    def total(x: np.ndarray, weight: np.ndarray, up_to: np.ndarray) -> np.ndarray:
        order = np.argsort(x)
        return running_total(weight[order])[np.searchsorted(x[order], up_to, "right")]

    ages, place = np.unique(time[lost], return_inverse=True)
    leaving = np.bincount(place, weight[lost], len(ages))
    staying = np.maximum(total(entry, weight, ages) - total(time, weight, ages), 0)
    chance = np.append(1, np.cumprod(staying / (staying + leaving)))
    step = 10.0 ** math.floor(math.log10(followed.time.max() / 30 or 1))
    grid = (np.arange(followed.time.max() // step + 1) * step).round(10)
    gone, left = total(time[lost], count[lost], grid), count.sum() - total(time, count, grid)
    kept: list[int] = []
    for i in np.flatnonzero(left >= fewest):
        if not 0 < gone[i] - (gone[kept[-1]] if kept else 0) < fewest:
            kept.append(int(i))
    shown = chance[np.searchsorted(ages, grid[kept], "right")]
    return grid[kept].tolist(), shown.round(4).tolist()


def _histogram(seen: Observations, fewest: int) -> WeightHistogram | None:
    """Bins of equal ratio. One with fewer than `fewest` pairs joins the bins below it."""
    used = seen.weights.values > 0
    powers, count = np.log2(seen.weights.values[used]), seen.dyads.count[used]
    if count.sum() < fewest:
        return None
    width = 2.0 ** math.ceil(math.log2(max(np.ptp(powers), 1) / 14))
    place = np.floor(powers / width + 1e-9).astype(int)
    sizes = np.bincount(place - place.min(), count)
    edges, counts, waiting = [place.max() + 1], [], 0
    for i, size in reversed(list(enumerate(sizes))):
        waiting += int(size)
        if not 0 < waiting < fewest:
            edges.append(place.min() + i)
            counts.append(waiting)
            waiting = 0
    while waiting:
        edges[-1], counts[-1] = place.min(), counts[-1] + waiting
        waiting = 0
        if counts[-1] < fewest:
            waiting = counts.pop()
            edges.pop()
    bounds = 2.0 ** (width * np.array(edges[::-1]))
    return WeightHistogram(seen.age, bounds.round(4).tolist(), [Count(n) for n in counts[::-1]])
