"""Numbers that were stored in fewer than eight bytes, as the decimals that they stand for.

In four bytes, 99.9 becomes 99.90000153, which no code or limit of a model would match. Each number
is replaced by the shortest decimal that would have been stored the same way.
"""

import math
from collections.abc import Callable

import numpy as np

DOUBLE_BITS = 53
_DOUBLE_DIGITS = 15


def precision(dtype: np.dtype) -> int:
    """The number of binary digits that a type of float keeps."""
    return int(np.finfo(dtype).nmant) + 1


def from_rounded(values: np.ndarray) -> np.ndarray:
    """Floats of any size as float64."""
    numbers, bits = values.astype(np.float64), precision(values.dtype)
    if bits >= DOUBLE_BITS:
        return numbers
    return _shortest(numbers, numbers, bits, lambda decimals: decimals.astype(values.dtype))


def from_truncated(numbers: np.ndarray, bits: int) -> np.ndarray:
    """Numbers that were cut off after `bits` binary digits, as SAS does. Whole ones are kept."""

    def cut(values: np.ndarray, rest: float = 0.0) -> np.ndarray:
        fraction, exponent = np.frexp(values)
        kept = np.trunc(np.ldexp(fraction, bits)) + np.copysign(rest, values)
        return np.ldexp(kept, exponent - bits)

    decimals = _shortest(numbers, cut(numbers, rest=0.5), bits, cut)
    return np.where(numbers == np.trunc(numbers), numbers, decimals)


def _shortest(
    numbers: np.ndarray, middles: np.ndarray, bits: int, store: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`middles` has, for each number, the middle of those that `store` does not tell from it."""
    result = numbers.copy()
    left = np.flatnonzero(np.isfinite(numbers) & (numbers != 0))
    # No two decimals of so few digits are stored alike, so shorter ones need no turn of their own.
    fewest = math.floor((bits - 1) * math.log10(2))
    with np.errstate(over="ignore", invalid="ignore"):
        for digits in range(fewest, _DOUBLE_DIGITS + 1):
            decimals = _rounded(middles[left], digits)
            found = store(decimals) == store(numbers[left])
            result[left[found]] = decimals[found]
            left = left[~found]
    return result


def _rounded(numbers: np.ndarray, digits: int) -> np.ndarray:
    """To significant digits. Powers of ten up to 10²² are exact, but their inverses are not."""
    places = digits - 1 - np.floor(np.log10(np.abs(numbers)))
    power = 10.0 ** np.abs(places)
    return np.where(places >= 0, np.rint(numbers * power) / power, np.rint(numbers / power) * power)
