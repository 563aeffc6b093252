"""The same likelihood as a PyMC model: its priors, its calibration and its draws."""

import random
import warnings

import twindsl.numerics.graph  # noqa: F401

# On import, ArviZ 0 announces its successor, and Rich draws from Python's global random stream.
_state = random.getstate()
try:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz  # noqa: F401
        import pymc  # noqa: F401
finally:
    random.setstate(_state)
