"""Where the errors of plain maximum likelihood hold."""

import numpy as np

from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.model.objective import Objective


def require_sandwich(settings: Settings) -> None:
    """For a posterior, which has a choice of its own."""
    if settings.errors == "model":
        problem = "a posterior is calibrated to the sandwich, or not at all"
        raise TwinDSLError(problem, "In place of `--errors model`, write `--calibration none`.")


def require_plain_likelihood(objective: Objective) -> None:
    """It must be the density of the data, in which nobody stands in two terms."""
    (sample, *later), spec = objective.structure.samples, objective.structure.spec.traits[0]
    first = sample.traits[0]
    faults = {
        "has censoring weights": any(np.any(each.weights.values != 1) for each in sample.traits),
        "has sampling weights": np.any(first.dyads.families.sampling[first.dyads.family] != 1),
        "counts each pair at several ages": later,
        "is pairwise": objective.is_composite,
        "counts a pair of two probands twice": spec.proband and first.term_weight is not None,
        "leaves out how the pairs of one `family:` go together": spec.relatives.family,
    }
    for fault in (fault for fault, holds in faults.items() if holds):
        raise TwinDSLError(
            f"the model's own errors need a full likelihood with no weights, and this one {fault}",
            "Leave out `--errors model`. The default sandwich errors allow for that.",
        )
