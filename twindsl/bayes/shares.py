"""The shape of the default prior of a share that may be absent.

It is level, but for a peak at 0. Without the peak, a share that is truly 0 would take from the
others, and their intervals would miss. More weight there, or a density that falls all the way as
Dirichlet's does, would take too much from a share that is small.
"""

from collections.abc import Iterable

import numpy as np

# The density is like 1/share from here to the peak's width, and level on either side.
_NEGLIGIBLE = 1e-4


def peak_widths(components: Iterable[str | None]) -> np.ndarray:
    """That of D is wider, since twins tell it from A much less well than they do C."""
    return np.array([0.15 if each == "D" else 0.05 for each in components])


def log_peak(share: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The log of the density, up to a constant."""
    return np.log((share + width) / (share + _NEGLIGIBLE))


def peak_slope(share: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The derivative of `log_peak`."""
    return 1 / (share + width) - 1 / (share + _NEGLIGIBLE)
