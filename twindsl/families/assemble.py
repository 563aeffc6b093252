"""From a table to checked dyads, with every row that is left out counted by its reason."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError
from twindsl.families import doubles, pairing
from twindsl.families.dyads import Dyads, Families
from twindsl.families.entry import at_entry
from twindsl.families.genotypes import counted_once
from twindsl.families.kin.weave import in_families, related, with_relative
from twindsl.families.one_sex import of_affected_sex
from twindsl.families.opposite_sex import note_split_pairs
from twindsl.families.probands import check_unselected, with_probands
from twindsl.families.reading import Linkage, Reasons
from twindsl.families.relations import DZ, MZ
from twindsl.families.roster import Roster
from twindsl.families.twin_order import twin_order
from twindsl.families.zygosity import OPPOSITE_SEX
from twindsl.language.declarations import Long, Wide
from twindsl.language.trait import TraitSpec


@dataclass(frozen=True)
class Account:
    """What became of the table's rows, and what there is to tell of them. `twin_order` has each
    person's twin order, and `categories` has the levels of an ordinal trait. A trait `is_of_some`
    if only some of the people can have it, such as those of one sex. `is_genotype` is as in the
    model that read it.
    """

    source: str
    rows: int
    left_out: Mapping[str, int]
    notices: tuple[Notice, ...]
    linkage: Linkage | None = None
    twin_order: np.ndarray | None = field(default=None, compare=False)
    categories: tuple[str, ...] = ()
    is_of_some: bool = False
    is_genotype: bool = False


def assemble(
    rosters: Sequence[Roster],
    one_kind: bool,
    about: Callable[[Roster], AbstractContextManager[None]] = lambda _: nullcontext(),
) -> list[tuple[Dyads, Account]]:
    """Each trait of a table, in the same families. With `one_kind`, twins of one zygosity are
    enough. Each trait's errors are raised inside `about`.
    """
    rosters = of_affected_sex(rosters)
    paired, found = _paired(rosters), []
    if any(each.spec.is_genotype for each in rosters):
        both = zip(rosters, paired, strict=True)
        rosters = [counted_once(x, dyads) if x.spec.is_genotype else x for x, (dyads, _) in both]
        paired = _paired(rosters)
    for roster, (dyads, _) in zip(rosters, paired, strict=True):
        note_split_pairs(roster, dyads)
    paired = at_entry(rosters, _entered_once(rosters[0], paired))
    paired = with_probands(rosters, paired)
    for roster, (dyads, reasons) in zip(rosters, paired, strict=True):
        with about(roster):
            left_out = roster.left_out(dyads.person.ravel(), reasons)
            dyads = _with_kinds(roster.spec, dyads, left_out, one_kind)
            found.append(_finished(roster, dyads, left_out))
    return found


def _paired(rosters: Sequence[Roster]) -> list[tuple[Dyads, Reasons]]:
    of_any = np.logical_or.reduce([each.usable for each in rosters])
    # A relative who cannot have a trait, and has another, is no relative who is missing.
    partners = [each.usable | (each.is_excluded & of_any) for each in rosters]
    if rosters[0].spec.relatives.beyond_twins:
        return _relatives(rosters, partners)
    return list(map(_twin_pairs, rosters, partners))


def _twin_pairs(roster: Roster, partners: np.ndarray) -> tuple[Dyads, Reasons]:
    """Without `singles`, a twin is used only if the co-twin is among the `partners` too."""
    people, usable = roster.people, roster.usable
    both = pairing.members(people.family, usable)
    reasons = roster.reasons
    if not people.trait.singles:
        has_both = np.bincount(people.family + 1, partners) > 1
        both = both.compress(has_both.take(people.family.take(both[0]) + 1), axis=1)
        paired = (np.bincount(people.family + 1) == 2).take(people.family + 1)
        reasons.append(("co-twin left out", usable & paired))
        reasons.append(("no co-twin", usable))
    return people.dyads(both, roster.variables), reasons


def _entered_once(
    roster: Roster, paired: list[tuple[Dyads, Reasons]]
) -> list[tuple[Dyads, Reasons]]:
    layout, found = roster.spec.pair, []
    if not (isinstance(layout, Wide) and layout.double):
        return paired
    copies = doubles.single_copies([dyads for dyads, _ in paired], layout)
    for (dyads, reasons), kept in zip(paired, copies, strict=True):
        entered, dyads = np.isin(np.arange(len(roster.usable)), dyads.person), dyads.take(kept)
        families = Families(dyads.count, dyads.sampling)
        dyads = replace(dyads, families=families, family=np.arange(len(dyads)))
        found.append((dyads, [("second entry", entered), *reasons]))
    return found


def _relatives(
    rosters: Sequence[Roster], partners: Sequence[np.ndarray]
) -> list[tuple[Dyads, Reasons]]:
    """A pair is made if each of its two has some trait."""
    spec, people, usable = rosters[0].spec, rosters[0].people, [each.usable for each in rosters]
    told = people.twins.findings.notices
    before = len(told)
    links = related(spec, people, np.logical_or.reduce(usable))
    used = [
        own if each.people.trait.singles else own & with_relative(links, others)
        for each, own, others in zip(rosters, usable, partners, strict=True)
    ]
    if not links.relations:
        lost = _told(rosters[0].left_out(np.flatnonzero(usable[0]), rosters[0].reasons))
        raise DataError("the data hold no two relatives", f"Check the ids that link them.{lost}")
    pairs = in_families(spec, people, links, np.logical_or.reduce(used))
    for each in rosters[1:]:
        each.everyone.findings.tell(*told[before:])
    return [
        (
            pairs.dyads(each.people, own, each.variables),
            [*each.reasons, ("no relative", each.usable)],
        )
        for each, own in zip(rosters, used, strict=True)
    ]


def _told(left_out: Mapping[str, int]) -> str:
    return "".join(f" Rows left out for {why}: {n:,}." for why, n in left_out.items())


def _with_kinds(
    spec: TraitSpec, dyads: Dyads, left_out: Mapping[str, int], one_kind: bool
) -> Dyads:
    """Twins alone must be of both zygosities, or else keep to the one that they have."""
    if not dyads.whole.any():
        problem = "the data hold no whole pair"
        raise DataError(problem, f"Check that `pair:` names what co-twins share.{_told(left_out)}")
    if spec.relatives.beyond_twins:
        return dyads
    for relation, other in ((MZ, DZ), (DZ, MZ)):
        if spec.can_differ(relation.name) and not (dyads.related(relation) & dyads.whole).any():
            if one_kind or spec.is_one_kind:
                return replace(dyads, relations=(other,), relation=np.zeros_like(dyads.relation))
            remedy = (
                "A twin model compares MZ with DZ pairs. Check the zygosity codes."
                f"{_told(left_out)} For one kind's correlation: `{spec.name} ~~ {spec.name}`."
            )
            span = spec.zygosity_columns[0].span
            raise DataError(f"the data hold no {relation.name} pairs", remedy, span)
    return dyads


def _finished(roster: Roster, dyads: Dyads, left_out: Mapping[str, int]) -> tuple[Dyads, Account]:
    spec, people, table = roster.spec, roster.people, roster.everyone.table
    findings = people.twins.findings
    may_be_double = isinstance(spec.pair, Long) or spec.pair.double is None
    if spec.count is None and may_be_double and dyads.term_weight is None:
        doubles.check_single_entry(dyads, spec, findings)
    with findings.collecting():
        dyads = people.trait.finish(dyads, findings)
    with findings.collecting():
        roster.check_losses()
    if (is_case := people.trait.cases(people.reading)) is not None:
        with findings.collecting():
            check_unselected(spec, dyads, is_case, findings)
    findings.raise_errors()
    if spec.group is None and (is_opposite := people.zygosity == OPPOSITE_SEX).any():
        opposite = is_opposite.take(dyads.person).any(axis=0) & dyads.related(DZ)
        if pairs := dyads.count @ (opposite & dyads.whole):
            findings.tell(note("opposite_sex_as_dz", pairs=pairs))
    account = Account(table.name, roster.rows, left_out, tuple(findings.notices))
    account = replace(account, is_of_some=bool(roster.excluded), is_genotype=spec.is_genotype)
    reading, own = people.reading, twin_order(spec.pair, people)
    return dyads, replace(
        account, linkage=reading.linkage, twin_order=own, categories=reading.categories
    )
