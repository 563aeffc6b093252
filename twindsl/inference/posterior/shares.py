"""The shape of the default prior of a share that may be absent, for one trait and for several.

It is level, but for a peak at 0 with about a third as much weight. Without the peak, a share that
is truly 0 would take from the others, and their intervals would miss. More weight there, or a
density that falls all the way as Dirichlet's does, would take too much from a share that is small.
"""

from types import ModuleType

import numpy as np

from twindsl.model.covariance import Tensor

# The density is like 1/share between these two, and level beyond them.
NEGLIGIBLE, SMALL = 1e-4, 0.05


def log_peak(share: Tensor, xp: ModuleType = np) -> Tensor:
    """The log of the density, up to a constant. `xp` is NumPy or PyTensor's `tensor`."""
    return xp.log((share + SMALL) / (share + NEGLIGIBLE))


def peak_slope(share: np.ndarray) -> np.ndarray:
    """The derivative of `log_peak`."""
    return 1 / (share + SMALL) - 1 / (share + NEGLIGIBLE)
