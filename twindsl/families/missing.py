"""Which twins are lost for want of which column, and which twins to compare them with."""

from collections.abc import Mapping

import numpy as np

from twindsl.common.notices import Phrase, note, phrase
from twindsl.families import subset
from twindsl.families.losses import Loss, Losses
from twindsl.families.people import People, read_people
from twindsl.families.reading import TraitReader
from twindsl.families.twins import Twins
from twindsl.families.zygosity import MISSING, OTHER
from twindsl.language.declarations import Long
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name

_OR_REPORT = phrase("fill_in_or_report")


def model_losses(spec: Spec, people: People, lacking: Mapping[Name, np.ndarray]) -> Losses:
    """Each twin counts under the first column that it lacks. `lacking` has the model's columns."""
    ids = spec.pair.columns if isinstance(spec.pair, Long) else ()
    has_id, has_zygosity = people.family >= 0, people.zygosity != MISSING
    counted = people.count != 0
    wanted = counted & (people.zygosity != OTHER)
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
            each.append(Loss((name,), lost, kept, _remedy(name, spec, people)))
            columns.append(name)
    together = (
        Loss(tuple(columns), eligible & ~kept, kept, _OR_REPORT) if len(columns) > 1 else None
    )
    return Losses(spec, people, [loss for loss in each if loss.lost.any()], together)


def subset_losses(spec: Spec, trait: TraitReader, everyone: Twins) -> list[Losses]:
    """The twins whose place in the subset is unknown for want of a value. Often none are.

    They might have met the condition or not, so they are compared with all twins whose place
    hangs on the same column. Some of those are outside the subset, where no value is an error.
    """
    if spec.subset is None:
        return []
    at_stake = {}
    for name in spec.subset.columns:
        if (missing := everyone.column(name).missing).any():
            hangs_on_it = subset.truth(spec.subset, everyone, without=name) == subset.UNKNOWN
            if (hangs_on_it & missing).any():
                at_stake[name] = hangs_on_it
    if not at_stake:
        return []
    read = np.logical_or.reduce(list(at_stake.values()))
    twins = everyone.select(read).unchecked()
    people = read_people(spec, trait, twins, lambda: twins.table)
    each = []
    remaining = (people.count != 0) & (people.zygosity != OTHER)
    for name, mask in at_stake.items():
        compared, missing = remaining & mask[read], twins.column(name).missing
        if (lost := compared & missing).any():
            usual = phrase("fill_in_or_leave_subset", column=name.text)
            remedy = people.reading.remedies.get(name, usual)
            each.append(Loss((name,), lost, compared & ~missing, remedy))
            remaining = remaining & ~lost
    if each and not people.reading.values:
        everyone.findings.tell(note("subset_losses_unchecked"))
    return [Losses(spec, people, each)]


def _remedy(name: Name, spec: Spec, people: People) -> Phrase:
    if name in people.reading.remedies:
        return people.reading.remedies[name]
    if name in spec.covariates() and name not in people.trait.columns:
        return phrase("fill_in_or_drop_covariate", column=name.text)
    return _OR_REPORT
