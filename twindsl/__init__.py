"""twindsl: a lavaan-like language for twin models, with censoring allowed for."""

from twindsl.api.ages import curve, describe
from twindsl.api.batch import batch
from twindsl.api.compare import compare
from twindsl.api.load import load
from twindsl.api.model import Model, fit
from twindsl.api.power import power
from twindsl.api.report import report
from twindsl.api.sample import sample
from twindsl.api.simulate import simulate
from twindsl.common.version import __version__
from twindsl.errors import EstimationError, TwinDSLError

__all__ = [
    "EstimationError",
    "Model",
    "TwinDSLError",
    "__version__",
    "batch",
    "compare",
    "curve",
    "describe",
    "fit",
    "load",
    "power",
    "report",
    "sample",
    "simulate",
]
