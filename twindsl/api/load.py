"""`load`."""

import os

from twindsl.analyses.records.cotwin import CotwinRecord
from twindsl.analyses.records.single import CompareRecord, CurveRecord, DescribeRecord, FitRecord
from twindsl.errors import TwinDSLError
from twindsl.results import Comparison, Cotwin, Curve, Description, Fit, Posterior
from twindsl.results.json_form import from_json
from twindsl.results.saved import damaged, read_saved
from twindsl.results.upgrade import upgraded

Saved = Fit | Comparison | Curve | Description | Posterior | Cotwin
_KINDS: dict[str, tuple[type[Saved], type]] = {
    "fit": (Fit, FitRecord),
    "compare": (Comparison, CompareRecord),
    "curve": (Curve, CurveRecord),
    "describe": (Description, DescribeRecord),
    "sample": (Posterior, FitRecord),
    "cotwin": (Cotwin, CotwinRecord),
}


def load(path: str | os.PathLike[str]) -> Saved:
    """Open a result that was written with `save` or `--save`, by this release or an earlier one.

    Parameters
    ----------
    path
        The saved `.json` file.

    Returns
    -------
    Fit, Comparison, Curve, Description, Posterior or Cotwin
        It prints, exports and plots without the data.

    Raises
    ------
    TwinDSLError
        If the file is no saved result, or was changed after it was saved.

    Examples
    --------
    >>> twindsl.fit("ace.twin", "register.csv").save("fit.json")
    >>> table = twindsl.load("fit.json").to_latex()
    """
    if not isinstance(path, str | os.PathLike):
        raise TwinDSLError(f"the path is a {type(path).__name__}", "Give the name of a saved file.")
    kind, content = read_saved(path)
    result_class, record_class = _KINDS[kind]
    try:
        result = result_class(from_json(record_class, upgraded(content)), content)
        repr(result)
        result.to_markdown()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise damaged(path) from None
    return result
