"""Which twins are lost for want of which column, and which twins to compare them with."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from twindsl.families import subset
from twindsl.families.cohort import Cohort, read_cohort
from twindsl.families.losses import Loss, Losses
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.families.zygosity import MISSING, OTHER
from twindsl.language.declarations import Long, condition_columns
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name

_FILL_IN = "Fill in the values that can be found"
_OR_REPORT = f"{_FILL_IN}, and report the loss of the others."


def model_losses(spec: Spec, cohort: Cohort, lacking: Mapping[Name, np.ndarray]) -> Losses:
    """Each twin counts under the first column that it lacks. `lacking` has the model's columns."""
    ids = spec.pair.columns if isinstance(spec.pair, Long) else ()
    has_id, has_zygosity = cohort.numbers >= 0, cohort.kinds != MISSING
    counted = cohort.count != 0
    wanted = counted & (cohort.kinds != OTHER)
    # A missing zygosity may be one that the model excludes, so those twins are in its yardstick.
    paired = counted & has_id
    each = [
        Loss(ids, wanted & ~has_id, wanted & has_id, _OR_REPORT),
        Loss((spec.zygosity.column,), paired & ~has_zygosity, paired & has_zygosity, _OR_REPORT),
    ]
    eligible = kept = wanted & has_id & has_zygosity
    columns = []
    for name, missing in lacking.items():
        if (lost := kept & missing).any():
            kept = kept & ~lost
            each.append(Loss((name,), lost, kept, _remedy(name, spec, cohort.outcome)))
            columns.append(name)
    together = (
        Loss(tuple(columns), eligible & ~kept, kept, _OR_REPORT) if len(columns) > 1 else None
    )
    return Losses(spec, cohort, [loss for loss in each if loss.lost.any()], together)


def subset_losses(
    spec: Spec, read_outcome: Callable[[Twins], Reading], everyone: Twins
) -> list[Losses]:
    """The twins whose place in the subset is unknown for want of a value. Often none are.

    They might have met the condition or not, so they are compared with all twins whose place
    hangs on the same column. Some of those are outside the subset, where no value is an error.
    """
    if spec.subset is None:
        return []
    at_stake = {}
    for name in dict.fromkeys(condition_columns(spec.subset)):
        if (missing := everyone.column(name).missing).any():
            hangs_on_it = subset.truth(spec.subset, everyone, without=name) == subset.UNKNOWN
            if (hangs_on_it & missing).any():
                at_stake[name] = hangs_on_it
    if not at_stake:
        return []
    read = np.logical_or.reduce(list(at_stake.values()))
    twins = everyone.select(read).unchecked()
    cohort = read_cohort(spec, read_outcome, twins, lambda: twins.table)
    each = []
    remaining = (cohort.count != 0) & (cohort.kinds != OTHER)
    for name, mask in at_stake.items():
        compared, missing = remaining & mask[read], twins.column(name).missing
        if (lost := compared & missing).any():
            remedy = f"{_FILL_IN}, or take `{name.text}` out of `subset:`."
            remedy = cohort.outcome.remedies.get(name, remedy)
            each.append(Loss((name,), lost, compared & ~missing, remedy))
            remaining = remaining & ~lost
    if each and not cohort.outcome.values:
        everyone.findings.note(
            "The twins with a missing value in the subset's condition could not be compared with "
            "the rest, since the outcome cannot be read outside the subset."
        )
    return [Losses(spec, cohort, each)]


def _remedy(name: Name, spec: Spec, outcome: Reading) -> str:
    if name in outcome.remedies:
        return outcome.remedies[name]
    if name in spec.covariates() and name not in spec.outcome.names():
        return f"{_FILL_IN}, or see what changes in a model without `{name.text}`."
    return _OR_REPORT
