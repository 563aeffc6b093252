"""Numbers such as -9 and 999, which often stand for a missing value."""

import numpy as np

SENTINELS = (
    -9999, -999, -99, -98, -97, -88, -77, -9,
    77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 8888, 9997, 9998, 9999, 99999,
)  # fmt: skip
# How many of the most extreme values show how heavy a tail is.
_TAIL = 10
# With so many values and none below 0, a negative one is no value of the same kind.
_ENOUGH_FOR_A_SIGN = 20
# The chance that a measurement with decimals comes out whole.
_WHOLE = 0.1


def stray_sentinels(numbers: np.ndarray) -> dict[float, float]:
    """The sentinels that lie far from the other values, each with roughly the chance that true
    values would give as many of it.
    """
    is_sentinel = np.isin(numbers, SENTINELS)
    others = numbers[~is_sentinel & ~np.isnan(numbers)]
    if not len(others):
        return {}
    low, high = others.min(), others.max()
    margin = (high - low) / 2
    is_far = (numbers < (0 if low >= 0 else low - margin)) | (numbers > high + margin)
    values, counts = np.unique(numbers[is_sentinel & is_far], return_counts=True)
    # Co-twins may share one value.
    return {
        float(value): _chance(value, others) ** ((count + 1) // 2)
        for value, count in zip(values, counts, strict=True)
    }


def _chance(value: float, others: np.ndarray) -> float:
    """That of a value so far out, times that of its being just this number.

    The tail is taken as Pareto's, in the distance from the opposite end of the `others`. If the
    logs of its k last values exceed that of the one before by S in all, a further value is r times
    the last with the chance (1 + log(r)/S)^-k.
    """
    if value < 0 <= others.min() and len(others) >= _ENOUGH_FOR_A_SIGN:
        return 0.0
    opposite = others.min() if value > 0 else others.max()
    tail = np.sort(np.abs(others - opposite))[-_TAIL - 1 :]
    tail = tail[tail > 0]
    exact = (_WHOLE if (others % 1).any() else 1) / abs(value)
    if len(tail) < 2:
        return exact
    # Whole numbers that tie may have differed by up to 1.
    excess = max(np.log(tail[1:] / tail[0]).sum(), 1 / (1 + tail[0]))
    beyond = np.log(abs(value - opposite) / tail[-1])
    return float(exact * (1 + beyond / excess) ** (1 - len(tail)))
