"""Where the errors of plain maximum likelihood hold."""

from collections.abc import Sequence

import numpy as np

from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.language.spec import TraitSpec
from twindsl.model.terms import Observations


def require_sandwich(settings: Settings) -> None:
    """For a posterior, which has a choice of its own."""
    if settings.errors == "model":
        problem = "a posterior is calibrated to the sandwich, or not at all"
        raise TwinDSLError(problem, "In place of `--errors model`, write `--calibration none`.")


def require_plain_likelihood(
    spec: TraitSpec, observed: Sequence[Observations], is_full: bool
) -> None:
    """It must be the density of the data. `is_full` says that nobody stands in two of its terms."""
    first = observed[0]
    faults = {
        "has censoring weights": np.any(first.weights.values != 1),
        "has sampling weights": np.any(first.dyads.families.sampling[first.dyads.family] != 1),
        "counts each pair at several ages": len(observed) > 1,
        "is pairwise": not is_full,
        "leaves out how the pairs of one `family:` go together": spec.relatives.family,
    }
    for fault in (fault for fault, holds in faults.items() if holds):
        raise TwinDSLError(
            f"the model's own errors need a full likelihood with no weights, and this one {fault}",
            "Leave out `--errors model`. The default sandwich errors allow for that.",
        )
