"""`load`."""

from __future__ import annotations

import os

from twindsl.errors import TwinDSLError
from twindsl.results.result import Comparison, Curve, Description, Fit, Posterior, Result
from twindsl.results.saved import damaged, read_saved

_CLASSES = {kind._kind: kind for kind in (Fit, Comparison, Curve, Description, Posterior)}


def load(path: str | os.PathLike[str]) -> Result:
    """A result that was written with `save`. It prints, exports and plots without the data."""
    if not isinstance(path, str | os.PathLike):
        raise TwinDSLError(f"the path is a {type(path).__name__}", "Give the name of a saved file.")
    kind, record = read_saved(path)
    result = _CLASSES[kind](record)
    try:
        repr(result)
        result.to_markdown()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise damaged(path) from None
    return result
