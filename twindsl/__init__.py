"""twindsl: a lavaan-like language for twin models, with censoring allowed for."""

from twindsl.api.analyses import curve, describe, report
from twindsl.api.batch import batch
from twindsl.api.compare import assumptions, compare
from twindsl.api.cotwin import cotwin
from twindsl.api.load import load
from twindsl.api.model import Model, fit
from twindsl.api.sample import sample
from twindsl.api.simulate import power, simulate
from twindsl.common.version import __version__
from twindsl.errors import EstimationError, TwinDSLError

__all__ = [
    "EstimationError",
    "Model",
    "TwinDSLError",
    "__version__",
    "assumptions",
    "batch",
    "compare",
    "cotwin",
    "curve",
    "describe",
    "fit",
    "load",
    "power",
    "report",
    "sample",
    "simulate",
]
