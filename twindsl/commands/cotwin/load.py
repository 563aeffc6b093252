"""From a table to the people whom `cotwin` compares, for each outcome."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.censoring.protocol import CASE, CENSORED
from twindsl.commands.cotwin.dated import AFTER, is_column_of_dates, is_dated, read_start
from twindsl.commands.cotwin.plan import cotwin_plan, read_exposure
from twindsl.commands.cotwin.sets import NO_TIE, ties_by_descent
from twindsl.commands.cotwin.sexes import allowing_for_sex
from twindsl.common.notices import note
from twindsl.families.assemble import assemble
from twindsl.families.kin.lineage import read_lineage
from twindsl.families.reading import Linkage
from twindsl.families.roster import Roster, columns_needed, read_columns
from twindsl.families.sex_column import SEX
from twindsl.language.spec import Spec
from twindsl.language.syntax import Call, Name, Node
from twindsl.study.load import as_study, load_roster
from twindsl.study.plan import Plan
from twindsl.study.relatives import require_families
from twindsl.study.selection import about
from twindsl.study.trait import TraitStudy
from twindsl.tables.options import ReadOptions
from twindsl.tables.table import Table


@dataclass(frozen=True)
class Loaded:
    """One outcome. Its exposure is the last term of the `model`, unless it has a `start`.

    tie: for each dyad, as `ties_by_descent` gives it. Those that are not compared have `NO_TIE`.
    entry, start: the two people's ages at entry, and at the start of the exposure.
    linkage: what became of the diagnoses that make the exposure.
    """

    study: TraitStudy
    model: Spec
    exposure: str
    tie: np.ndarray
    entry: np.ndarray
    start: np.ndarray | None
    linkage: Linkage | None

    @cached_property
    def observed_from(self) -> np.ndarray:
        """The first age at risk is just after entry. Where ages are rounded, events at the age of
        entry show that people are at risk at that age itself.
        """
        values, late = self.study.dyads.values, self.entry > 0
        if ((values["ending"] != CENSORED) & (values["time"] == self.entry) & late).any():
            return self.entry
        return np.where(late, np.nextafter(self.entry, np.inf), 0)


def load_outcomes(
    written: Plan, given: object, source: object, options: ReadOptions
) -> list[Loaded]:
    """The table is read once. A column of dates is an exposure that starts on them."""
    exposure, first = read_exposure(given), written.spec.traits[0]
    names: list[Name] = []
    measured: list[Name] = []
    for i in range(len(written.traits)):
        (own,) = cotwin_plan(written, i, exposure).traits
        names += columns_needed(own.spec, own.trait, own.covariates)
        if isinstance(exposure, Call) and is_dated(exposure):
            names += read_start(exposure, own).columns
        measured += own.trait.columns
    table = read_columns(first, names, measured, source, options)
    if isinstance(exposure, Name) and is_column_of_dates(exposure, first, table):
        exposure = Call(AFTER, (exposure,))
    if not written.traits[1:]:
        return [_load(written, 0, exposure, table, options)]
    found = []
    for i, each in enumerate(written.spec.traits):
        with about(each.name):
            found.append(_load(written, i, exposure, table, options))
    return found


def _load(
    written: Plan, outcome: int, exposure: Node, table: Table, options: ReadOptions
) -> Loaded:
    plan = cotwin_plan(written, outcome, exposure)
    (own,), start, linkage = plan.traits, None, None
    roster = load_roster(own, table, options, ())
    twins, entry = roster.people.twins, roster.people.reading.values.get("entry")
    if isinstance(exposure, Call) and is_dated(exposure):
        start, linkage = read_start(exposure, own).read(twins)
        twins.findings.raise_errors()
        twins.findings.tell(note("exposure_dated", exposure=str(exposure)))
    if any(line.declares("proband") for line in written.spec.statements):
        twins.findings.tell(note("probands_only_within"))
    if entry is not None and own.spec.relatives.beyond_twins:
        roster = _entering_alone(roster, entry)
    study = as_study(own, *assemble([roster], one_kind=True)[0])
    require_families(study.dyads)
    study, is_confounded, adds_sex = allowing_for_sex(study, own.spec, twins)
    person = study.dyads.person
    tie = np.zeros(len(study.dyads), dtype=np.intp)
    if pedigree := own.spec.relatives.pedigree:
        lineage = read_lineage(pedigree, None, twins.unselected().unchecked())
        tie = ties_by_descent(lineage.parents, twins.places[person])
    entry = np.zeros(person.shape) if entry is None else entry[person]
    if not own.spec.relatives.beyond_twins:
        entry[:] = entry.max(axis=0)
    return Loaded(
        study=study,
        model=cotwin_plan(written, outcome, exposure, [SEX] * adds_sex).spec,
        exposure=str(exposure if start is not None else own.spec.regression[-1].effect),
        tie=np.where(study.dyads.whole & ~is_confounded, tie, NO_TIE),
        entry=entry,
        start=None if start is None else start[person],
        linkage=linkage,
    )


def _entering_alone(roster: Roster, entry: np.ndarray) -> Roster:
    """Cox's model needs no two relatives to enter together, as twins and the pairs of a fit do. So
    those who are not at risk at their own entry go, and the rest are paired as if seen from birth.
    """
    reading = roster.people.reading
    is_early = reading.values["time"] < entry
    reasons = [
        ("diagnosed before entry", is_early & (reading.values["ending"] == CASE)),
        ("exit before entry", is_early),
    ]
    reading = replace(reading, values={**reading.values, "entry": np.zeros_like(entry)})
    people = replace(roster.people, reading=reading)
    return replace(roster, people=people, unusable=[*roster.unusable, *reasons])
