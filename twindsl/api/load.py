"""`load`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from twindsl.api.options import smallest_shown
from twindsl.common.writing import existing_files
from twindsl.errors import TwinDSLError
from twindsl.records.cotwin import CotwinRecord
from twindsl.records.single import (
    AssumptionsRecord,
    CompareRecord,
    CurveRecord,
    DescribeRecord,
    FitRecord,
    PosteriorRecord,
)
from twindsl.results import (
    Assumptions,
    Comparison,
    Cotwin,
    Curve,
    Description,
    Fit,
    Posterior,
    draws_file,
)
from twindsl.results.json_form import from_json
from twindsl.results.saved import damaged, read_saved
from twindsl.results.upgrade import upgraded

if TYPE_CHECKING:
    import arviz
    import xarray

Saved = Fit | Comparison | Curve | Description | Posterior | Cotwin | Assumptions
_KINDS: dict[str, tuple[type[Saved], type]] = {
    "fit": (Fit, FitRecord),
    "compare": (Comparison, CompareRecord),
    "curve": (Curve, CurveRecord),
    "describe": (Description, DescribeRecord),
    "sample": (Posterior, PosteriorRecord),
    "cotwin": (Cotwin, CotwinRecord),
    "assumptions": (Assumptions, AssumptionsRecord),
}


def load(
    path: str | os.PathLike[str] | arviz.InferenceData | xarray.DataTree,
    *,
    hide_below: int | None = None,
) -> Saved:
    """Open a result that was written with `save` or `--save`, by this release or an earlier one.

    Parameters
    ----------
    path
        The saved `.json` file. For a `Posterior` that can plot its draws, it is what `sample`
        returned, or the file of `--draws-out`.
    hide_below
        If given, a result is refused unless it was made with at least this limit.

    Returns
    -------
    Fit, Comparison, Curve, Description, Posterior, Cotwin or Assumptions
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
    trace, name = None, path if isinstance(path, str | os.PathLike) else "this container"
    if name is not path and not hasattr(path, "posterior"):
        raise TwinDSLError(f"the path is a {type(path).__name__}", "Give the name of a saved file.")
    if name is not path or draws_file.is_draws_file(name):
        trace = path if name is not path else draws_file.read(name)
        kind, content = "sample", draws_file.summary_of(trace, str(name))
    else:
        kind, content = read_saved(name)
    result_class, record_class = _KINDS[kind]
    try:
        result = result_class(from_json(record_class, upgraded(content)), content, trace)
        repr(result)
        result.to_markdown()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise damaged(name) from None
    if (smallest_shown(hide_below) or 0) > (result._record.hide_below or 0):
        raise TwinDSLError(
            f"{name} does not hide counts below {hide_below}, and only the data can tell which of "
            "its estimates rest on one",
            f"Run the analysis again with `--hide-below {hide_below}`.",
        )
    result._files = existing_files([path, *result._sources])
    return result
