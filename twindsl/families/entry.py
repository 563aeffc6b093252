"""Delayed entry: two observations enter at the later of their entry ages, if both are then at risk.

Pairs and their term weights are made as if everybody had been seen from birth, and only then are
pairs taken out. Otherwise a pair's presence or its weight would depend on the outcome of a third
person, or on another disease, and no weight or likelihood of two observations could undo that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twindsl.common.notices import note
from twindsl.families.dyads import Dyads, Families
from twindsl.families.reading import Reasons
from twindsl.families.roster import Roster


def enter_together(time: np.ndarray, entry: np.ndarray) -> np.ndarray:
    """Whether the two observations in these rows are both at risk at the later entry."""
    return time.min(axis=0) >= entry.max(axis=0)


def at_risk_at_entry(dyads: Dyads) -> np.ndarray:
    """Whether each of the two is, at its own entry."""
    if "entry" not in dyads.values:
        return np.ones((2, len(dyads)), dtype=bool)
    return dyads.values["time"] >= dyads.values["entry"]


def entered(dyads: Dyads) -> np.ndarray:
    """Whether each pair enters. All do, unless those `outside` have been joined to them."""
    if "entry" not in dyads.values:
        return np.ones(len(dyads), dtype=bool)
    return enter_together(dyads.values["time"], dyads.values["entry"])


def first_entry(dyads: Dyads) -> np.ndarray:
    """The age from which each of the two stands in some pair."""
    later = np.tile(dyads.values["entry"].max(axis=0), (2, 1))
    if dyads.term_weight is None:
        return later
    earliest = np.full(dyads.person.max() + 1, np.inf)
    np.minimum.at(earliest, dyads.person, later)
    return earliest[dyads.person]


def at_entry(
    rosters: Sequence[Roster], paired: Sequence[tuple[Dyads, Reasons]]
) -> list[tuple[Dyads, Reasons]]:
    """Each trait in the pairs that enter, with the reasons for which the others' people do not.

    Among several traits, a pair that does not enter for one is kept `outside` its dyads, unless
    none of its observations is ever at risk.
    """
    if not any("entry" in dyads.values for dyads, _ in paired):
        return list(paired)
    of_use = np.concatenate([d.number[at_risk_at_entry(d).any(axis=0)] for d, _ in paired])
    found = [
        _entered(roster, dyads, reasons, of_use if rosters[1:] else None)
        for roster, (dyads, reasons) in zip(rosters, paired, strict=True)
    ]
    relatives = rosters[0].spec.relatives
    if rosters[1:] and not (relatives.beyond_twins or relatives.family):
        return found  # Each trait has numbered its own pairs as families, so far.
    used = np.unique(np.concatenate([dyads.with_outside().family for dyads, _ in found]))
    before = found[0][0].families
    families = Families(before.count[used], before.sampling[used])

    def in_used(dyads: Dyads) -> Dyads:
        return replace(dyads, families=families, family=np.searchsorted(used, dyads.family))

    return [(dyads.changed(in_used), reasons) for dyads, reasons in found]


def _entered(
    roster: Roster, dyads: Dyads, reasons: Reasons, of_use: np.ndarray | None
) -> tuple[Dyads, Reasons]:
    people, enters = roster.people, entered(dyads)
    if enters.all():
        return dyads, reasons

    def among(chosen: np.ndarray | bool) -> np.ndarray:
        return np.bincount(dyads.person[dyads.present & chosen], minlength=len(roster.usable)) > 0

    early, is_paired = ~at_risk_at_entry(dyads), among(True)
    is_early, are_twins = among(early), not roster.spec.relatives.beyond_twins
    reasons = [
        *((why, mask & ~is_paired) for why, mask in reasons),
        ("diagnosed before entry", is_early & (people.trait.cases(people.reading) == 1)),
        ("exit before entry", is_early),
        ("co-twin left out", among(early[::-1] & are_twins)),
        (f"no {'co-twin' if are_twins else 'relative'} at risk at the same age", is_paired),
    ]
    kept = dyads.take(np.flatnonzero(enters))
    if of_use is not None:
        outside = dyads.take(np.flatnonzero(~enters & np.isin(dyads.number, of_use)))
        kept = replace(kept, outside=outside)
    if (of_use is not None or not are_twins) and (pairs := dyads.count @ (~enters & dyads.whole)):
        people.twins.findings.tell(
            note("pairs_not_entered", pairs=pairs, several=bool(kept.outside))
        )
    return kept, reasons
