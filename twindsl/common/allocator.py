"""Memory that has been freed, kept for the next array."""

import ctypes
import sys
from contextlib import suppress
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


@cache
def keep_freed_memory() -> None:
    """For a process that is ours: the command, or a worker.

    By default the GNU C library hands large blocks back to the system, which must clear them again
    for the next array. That can be a quarter of a fit's time, and more under Dask's own settings.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 128 << 20)
