"""Numerical routines that know nothing of twins."""

import numpy as np

# glibc hands each freed array of over 128 kB back to the system, and the next one faults its pages
# in again: a fifth of a fit's time. Freeing one large block, never touched, raises that threshold.
np.empty(30 << 20, dtype=np.uint8)
