"""The likelihood to estimates, errors, intervals and tests."""

import twindsl.numerics.graph  # noqa: F401  (It must be the first to import PyTensor.)
