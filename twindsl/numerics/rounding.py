"""Round numbers, for defaults and for output that must show nobody's own value."""

import math


def round_step(width: float, most: int) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that cuts `width` into at most so many."""
    power = 10.0 ** math.floor(math.log10(width / most))
    return next(power * size for size in (1, 2, 5, 10) if width / (power * size) <= most)


def round_down(value: float, step: float) -> float:
    return float(f"{math.floor(value / step + 1e-9) * step:.12g}")


def round_up(value: float, step: float) -> float:
    return -round_down(-value, step) + 0.0
