"""Summaries of people's values that are nobody's own value."""

import math

import numpy as np

# No median, mean or sum is given of fewer people or pairs, and no label that fewer hold.
FEWEST = 5
_ROUND_YEARS = 5


def span_of_years(years: np.ndarray, counts: np.ndarray | float = 1) -> tuple[float, float]:
    """Whole years that enclose some ages, or years of birth. An end that fewer than `FEWEST` come
    within a year of moves out to a multiple of five. Each value occurs `counts` times.
    """

    def lower_end(values: np.ndarray) -> int:
        end = math.floor(values.min())
        is_shared = ((values < end + 1) * counts).sum() >= FEWEST
        return end if is_shared else end - end % _ROUND_YEARS

    return float(lower_end(years)), float(-lower_end(-years))


def decimal_step(values: np.ndarray) -> float:
    """The power of ten that divides their range into 10 to 100 parts."""
    return 10.0 ** math.floor(math.log10(np.ptp(values) or 1) - 1)


def round_range(values: np.ndarray) -> tuple[float, float]:
    """Round numbers that enclose values in any unit."""
    step = _ROUND_YEARS * decimal_step(values)
    return step * math.floor(values.min() / step), step * math.ceil(values.max() / step)
