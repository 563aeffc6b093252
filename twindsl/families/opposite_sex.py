"""The people who are lost with their opposite-sex pairs, when an analysis keeps to one sex."""

from functools import partial

import numpy as np

from twindsl.common.notices import Public, note
from twindsl.families import pairing
from twindsl.families.dyads import Dyads
from twindsl.families.roster import Roster
from twindsl.families.sexes import sex_of
from twindsl.families.sharing import once
from twindsl.language.declarations import Long


def note_split_pairs(roster: Roster, dyads: Dyads) -> None:
    """How many of them are cases, and that `singles` keeps them. `dyads` are as they were paired,
    before any is taken out for late entry.
    """
    spec, people, everyone = roster.spec, roster.people, roster.everyone
    if people.trait.singles or spec.relatives.pedigree or spec.within_pairs:
        return
    if not (roster.filtered or roster.excluded):
        return
    is_case, lost = people.trait.cases(people.reading), roster.usable.copy()
    lost[dyads.person] = False
    if is_case is None or not lost.any() or (column := sex_of(spec, everyone)) is None:
        return
    ids = spec.pair.columns if isinstance(spec.pair, Long) else ()
    family = once(everyone, ("pair ids", spec.pair), ids, partial(pairing.ids_of, spec.pair)) + 1
    sex, places = column.labels[0], people.twins.places
    is_outside = (sex >= 0) & (family > 0)
    is_outside[places[~roster.is_excluded]] = False
    outside = np.zeros((family.max() + 1, len(column.levels) + 1), dtype=bool)
    outside[family[is_outside], sex[is_outside]] = True
    own = outside[family[places]]
    lost &= (sex[places] >= 0) & (own.sum(axis=1) > own[np.arange(len(own)), sex[places]])
    values, follow_up = people.reading.values, people.trait.follow_up
    if "entry" in values:
        lost &= values["time"] >= values["entry"]
    age = follow_up.by[-1] if follow_up and follow_up.by else None
    is_case = (is_case == 1) & (values["time"] <= age if age else True)
    if lost.any():
        number, cases = (int(people.count[own].sum()) for own in (lost, lost & is_case))
        facts = {"people": number, "cases": cases, "age": age and Public(age)}
        everyone.findings.tell(note("lost_with_opposite_sex", **facts))
