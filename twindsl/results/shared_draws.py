"""The draws of a posterior while small counts are hidden."""

from typing import Any

import numpy as np

from twindsl.records.parts import EstimateRow
from twindsl.records.walk import parts_of
from twindsl.results.draws_file import groups_of

# Random draws tell no more than their summary. Any other group is exact, and so is rounded.
_OF_DRAWS = ("posterior", "prior", "prior_predictive", "posterior_predictive")


def groups_to_share(trace: Any, exact: object, shared: object) -> dict[str, Any]:
    """Without the log likelihood of each family or of all, the sampler's own coordinates, and the
    estimates that the `exact` record has and the `shared` one has not.
    """
    before, after = ({x.key.place for x in parts_of(r, EstimateRow)} for r in (exact, shared))
    groups, found = groups_of(trace), {}
    for name in (name for name in groups if name != "log_likelihood"):
        own = groups[name].drop_dims("_coordinate", errors="ignore")
        own = own.isel({axis: ~own[axis].to_index().isin(before - after) for axis in own.dims})
        if name == "sample_stats":
            own = own[[key for key in own if own[key].dtype.kind != "f"]]
        elif name not in _OF_DRAWS:
            own = own.map(lambda values: values.copy(data=_three_digits(values.to_numpy())))
        found[name] = own
    return found


def _three_digits(values: np.ndarray) -> np.ndarray:
    return np.reshape(
        [round(x, 2) if abs(x) >= 1 else float(f"{x:.3g}") for x in values.flat], values.shape
    )
