"""Where the errors of plain maximum likelihood hold."""

from dataclasses import replace

import numpy as np

from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.model.objective import Objective
from twindsl.study.relatives import has_too_few_families, require_families


def require_sandwich(settings: Settings) -> None:
    """For a posterior, which has a choice of its own."""
    if settings.errors == "model":
        problem = "a posterior is calibrated to the sandwich, or not at all"
        raise TwinDSLError(problem, "In place of `--errors model`, write `--calibration none`.")


def with_possible_errors(settings: Settings, objective: Objective) -> Settings:
    """With too few families for the sandwich, as in one pedigree, the errors are the model's."""
    dyads = objective.structure.samples[0].traits[0].dyads
    if settings.intervals == "bootstrap":
        require_families(dyads)
    settings = replace(settings, errors="model") if has_too_few_families(dyads) else settings
    if settings.errors == "model":
        require_plain_likelihood(objective)
    return settings


def require_plain_likelihood(objective: Objective) -> None:
    for fault in _faults(objective):
        raise TwinDSLError(
            f"the model's own errors need a full likelihood with no weights, and this one {fault}",
            "Leave out `--errors model`. The default sandwich errors allow for that.",
        )


def require_some_errors(objective: Objective) -> None:
    """Those of the model, or enough families for the sandwich."""
    if _faults(objective):
        require_families(objective.structure.samples[0].traits[0].dyads)


def is_plain_likelihood(objective: Objective) -> bool:
    return not _faults(objective)


def _faults(objective: Objective) -> list[str]:
    """Why it is not the density of the data, in which nobody stands in two terms."""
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
    return [fault for fault, holds in faults.items() if holds]
