"""twindsl: a lavaan-like language for twin models, with censoring allowed for."""

from twindsl.api.model import Model, compare, curve, describe, fit, sample
from twindsl.api.simulate import simulate
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.version import __version__

__all__ = [
    "EstimationError",
    "Model",
    "TwinDSLError",
    "__version__",
    "compare",
    "curve",
    "describe",
    "fit",
    "sample",
    "simulate",
]
