"""The classes that the public functions return.

A command returns a record, which is plain data. This package presents records: as sentences
(`wording`), pages (`document`, rendered by `text` and `html`), JSON (`json_form`), tables
(`export`), plots and saved files. Nothing here computes an estimate.
"""

from twindsl.results.assumptions import Assumptions
from twindsl.results.batch.result import Batch
from twindsl.results.cotwin import Cotwin
from twindsl.results.fit import Fit
from twindsl.results.kinds import (
    Check,
    Comparison,
    Curve,
    Demo,
    Description,
    Posterior,
    Report,
)
from twindsl.results.power import Power
from twindsl.results.result import Result

__all__ = [
    "Assumptions", "Batch", "Check", "Comparison", "Cotwin", "Curve", "Demo", "Description", "Fit",
    "Posterior", "Power", "Report", "Result",
]  # fmt: skip
