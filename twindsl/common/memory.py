"""How a process that is ours, the command or a worker, looks after its memory."""

import atexit
import ctypes
import gc
import sys
from contextlib import suppress
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


@cache
def tune_memory() -> None:
    """By default the GNU C library hands large blocks back to the system, which must clear them
    again for the next array. That can be a quarter of a fit's time. And Python searches all that
    the libraries have loaded for garbage, many times while it loads them and again at the exit.
    """
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 64 << 20)
