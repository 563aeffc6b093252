"""The likelihood of who in a set is a case, given how many are.

With k cases among n people whose log odds are η, it is exp(Σ η of the cases) over the sum of that
for every choice of k. The choices are summed one person at a time, in n × k steps and on the log
scale, so neither a large set nor a diverging coefficient overflows.
"""

from collections.abc import Iterator

import numpy as np

from twindsl.numerics.newton import Point

# In place of the log of 0, since differences of infinities have no value.
_NEVER = -1e300


def by_size(number: np.ndarray) -> Iterator[np.ndarray]:
    """For each size of set, the places of its members: a row for each, and a column for each set.
    `number` has each one's set.
    """
    order, sizes = np.argsort(number, kind="stable"), np.bincount(number)
    first = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]):
        yield order[first[sizes == size] + np.arange(size)[:, None]]


class ConditionalLikelihood:
    """`x` has a row for each covariate. The others have an entry for each member of a set: the
    set's `number` and `weight`, whether the member `is_case`, and an `offset` to its log odds.
    """

    def __init__(
        self,
        number: np.ndarray,
        weight: np.ndarray,
        x: np.ndarray,
        is_case: np.ndarray,
        offset: np.ndarray,
    ) -> None:
        self._shape = x.shape
        self._blocks = [
            (own[0], weight[own[0]], x[:, own], is_case[own], offset[own])
            for own in by_size(number)
        ]

    def point(self, beta: np.ndarray) -> Point:
        value, gradient, information = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for _, weight, *block in self._blocks:
            values, scores, own = _sets_of_one_size(beta, weight, *block)
            value, gradient = value + weight @ values, gradient + scores @ weight
            information += own
        return Point(beta, float(value), gradient, information)

    def scores(self, beta: np.ndarray) -> np.ndarray:
        """Each set's at a weight of 1, in the place of its first member."""
        found = np.zeros(self._shape)
        for first, *block in self._blocks:
            found[:, first] = _sets_of_one_size(beta, *block)[1]
        return found


def _sets_of_one_size(
    beta: np.ndarray, weight: np.ndarray, x: np.ndarray, is_case: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each set's log likelihood and score, and the information of all.

    Row j of `log_sum` and `mean` is of the choices of j cases among the members so far: the log of
    their sum, and their mean Σ x. The information is the variance of Σ x, to which each member adds
    its own part, by the law of total variance.
    """
    eta, cases, sets = (
        np.tensordot(beta, x, 1) + offset,
        is_case.sum(axis=0),
        np.arange(len(weight)),
    )
    log_sum = np.full((cases.max() + 1, len(sets)), _NEVER)
    log_sum[0], mean, steps = 0, np.zeros((len(beta), *log_sum.shape)), []
    for i, own in enumerate(eta):
        taken, passed = log_sum[:-1] + own, log_sum[1:]
        either = np.logaddexp(taken, passed)
        chance, other = np.exp(taken - either), np.exp(passed - either)
        gap = mean[:, :-1] + x[:, i, None] - mean[:, 1:]
        log_sum[1:] = either
        mean[:, 1:] += chance * gap * (either > _NEVER / 2)
        steps.append((chance, other, gap))
    # The weight of the choices that leave j cases for the members before this one.
    left, information = np.zeros_like(log_sum), np.zeros((len(beta), len(beta)))
    left[cases, sets] = weight
    for chance, other, gap in reversed(steps):
        moved, flat = left[1:] * chance, gap.reshape(len(beta), -1)
        information += (flat * (moved * other).ravel()) @ flat.T
        left[1:] *= other
        left[:-1] += moved
    values = (eta * is_case).sum(axis=0) - log_sum[cases, sets]
    return values, (x * is_case).sum(axis=1) - mean[:, cases, sets], information
