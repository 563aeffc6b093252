"""From a table to checked dyads, with every row that is left out counted by its reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from twindsl.common import limits
from twindsl.common.notices import Notice, note, where
from twindsl.errors import DataError
from twindsl.families import doubles, pairing, subset
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.losses import loss_warnings, model_losses, subset_losses
from twindsl.families.people import People, read_people
from twindsl.families.reading import TraitReader
from twindsl.families.twins import Twins, find_suffixes, wanted_headers
from twindsl.families.variable import Variable
from twindsl.families.zygosity import FRATERNAL, IDENTICAL, MISSING, OPPOSITE_SEX, OTHER
from twindsl.language.declarations import Long, Wide
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.tables.dates.forms import is_date
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table
from twindsl.tables.table import Table

Reasons = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class Account:
    """What became of the table's rows, and what there is to tell of them."""

    source: str
    rows: int
    left_out: Mapping[str, int]
    notices: tuple[Notice, ...]


def columns_needed(spec: Spec, trait: TraitReader, covariates: Sequence[Name]) -> list[Name]:
    ids = spec.pair.columns if isinstance(spec.pair, Long) else ()
    filtered = spec.subset.columns if spec.subset else ()
    declared = [name for name in (spec.count, spec.weight) if name]
    names = [*ids, spec.zygosity.column, *trait.columns, *filtered, *declared, *covariates]
    return list(dict.fromkeys(names))


def assemble(
    spec: Spec, trait: TraitReader, covariates: Sequence[Name], source: object, options: ReadOptions
) -> tuple[Dyads, Account]:
    names = columns_needed(spec, trait, covariates)
    table = read_table(source, options, wanted_headers(spec.pair, names))
    findings = Findings(list(table.notes))
    everyone = _twins(spec, trait, table, names, findings)
    twins, reasons = _filter(spec, everyone)

    reread = table if isinstance(source, str) and source == "-" else source
    people = read_people(spec, trait, twins, lambda: read_table(reread, options))
    variables: dict[Name, Variable] = {}
    for name in covariates:
        with findings.collecting():
            variables[name] = _covariate(spec, people, name)
    _check_agreement(spec, people)
    findings.raise_errors()

    lacking = _lacking(people, [*covariates, spec.count, spec.weight])
    unusable: Reasons = [
        ("missing pair id", people.family < 0),
        ("missing zygosity", people.zygosity == MISSING),
        ("other zygosity", people.zygosity == OTHER),
        *((f"missing {name.text}", mask) for name, mask in lacking.items()),
        ("count of 0", people.count == 0),
    ]
    usable = ~np.any([mask for _, mask in unusable], axis=0)
    both = pairing.members(people.family, usable)
    if not trait.singles:
        both = both.compress(both[0] != both[1], axis=1)
        paired = np.bincount(people.family + 1)[people.family + 1] == 2
        unusable += [("co-twin left out", usable & paired), ("no co-twin", usable)]
    dyads = people.dyads(both, variables)
    if isinstance(spec.pair, Wide) and spec.pair.double:
        unusable.insert(0, ("second entry", np.isin(np.arange(len(usable)), both)))
        both = both[:, doubles.single_copies(dyads, spec.pair)]
        dyads = people.dyads(both, variables)
    elif spec.count is None and (isinstance(spec.pair, Long) or spec.pair.double is None):
        doubles.check_single_entry(dyads, spec.pair, findings)
    reasons += [(reason, twins.places[mask]) for reason, mask in unusable]
    left_out = _tally(len(table.frame), twins.places[both.ravel()], reasons)
    _check_zygosities(spec, dyads, left_out)
    with findings.collecting():
        dyads = trait.finish(dyads, findings)
    findings.raise_errors()

    losses = subset_losses(spec, trait, everyone)
    if not usable.all():
        losses.append(model_losses(spec, people, lacking))
    findings.tell(*loss_warnings(losses))
    opposite = (people.zygosity[both] == OPPOSITE_SEX).any(axis=0)
    if opposite.any() and spec.group is None:
        findings.tell(note("opposite_sex_as_dz", pairs=dyads.count @ (opposite & dyads.whole)))
    return dyads, Account(table.name, len(table.frame), left_out, tuple(findings.notices))


def _twins(
    spec: Spec, trait: TraitReader, table: Table, names: Sequence[Name], findings: Findings
) -> Twins:
    suffixes = find_suffixes(spec.pair, trait.columns, table, findings)
    twins = Twins(table, suffixes, spec.missing, findings)
    for name in names:
        with findings.collecting():
            twins.headers(name)
    findings.raise_errors()
    if not len(table.frame):
        raise DataError(f"{table.name} has no rows", "Check that the export was complete.")
    if suffixes and all(len(set(twins.headers(n))) == 1 for n in trait.columns):
        name = trait.columns[0]
        raise DataError(
            f"the data have no columns `{name.text}{suffixes[0]}` and `{name.text}{suffixes[1]}`",
            "Each twin needs its own outcome. If each row is one twin, write `pair: id`.",
            name.span,
        )
    as_covariates = {twins.headers(name)[0]: name for name in spec.covariates()}
    of_outcome = [twins.headers(name)[0] for name in trait.columns]
    if all(header in as_covariates for header in of_outcome):
        name = as_covariates[of_outcome[0]]
        raise name.error(f"`{name}` is part of the outcome", "It cannot also be a covariate.")
    for label in (each.label for term in spec.regression for each in term.modifiers):
        if label and any(map(wanted_headers(spec.pair, [label]), table.header)):
            problem = f"`{label}` is a column of the data, but before `*` it would only be a label"
            remedy = "For an interaction write `a + b + a:b`. For a label, choose another name."
            raise label.error(problem, remedy)
    return twins


def _filter(spec: Spec, twins: Twins) -> tuple[Twins, Reasons]:
    if spec.subset is None:
        return twins, []
    truth = subset.truth(spec.subset, twins)
    twins.findings.raise_errors()
    if not (truth == subset.HOLDS).any():
        raise DataError("no row meets this condition", "Loosen it.", spec.subset.node.span)
    return twins.select(truth == subset.HOLDS), [
        ("outside the subset", np.flatnonzero(truth == subset.FAILS)),
        ("missing value in the subset's condition", np.flatnonzero(truth == subset.UNKNOWN)),
    ]


def _lacking(people: People, others: Sequence[Name | None]) -> dict[Name, np.ndarray]:
    """For each column of the trait and of `others`, the twins who cannot be used for want of it."""
    twins, decided = people.twins, people.reading.decided
    lacking = {name: twins.column(name).missing for name in people.trait.columns}
    if decided is not None:
        lacking = {name: mask & ~decided for name, mask in lacking.items()}
    return lacking | {name: twins.column(name).missing for name in others if name}


def _covariate(spec: Spec, people: People, name: Name) -> Variable:
    twins = people.twins
    if twins.headers(name) == twins.headers(spec.zygosity.column):
        return Variable(name, (people.zygosity == IDENTICAL).astype(np.intp), ("DZ", "MZ"))
    if isinstance(spec.pair, Long) and spec.pair.columns == (name,):
        problem = f"`{name.text}` is the pair id, so it cannot also be a covariate"
        raise DataError(problem, "Remove it here: the model already pairs the twins.", name.span)
    column = twins.column(name)
    if column.is_quantity():
        return Variable(name, column.measurements())
    known = column.values[~column.missing]
    if len(known) and is_date(known.iloc[0]) and known.nunique() > limits.STRATA:
        problem = f"`{name.text}` holds dates, which cannot be a covariate as they are"
        remedy = f"Write `year({name})`, or for classes `cut(year({name}), c(1930, 1960))`."
        raise DataError(problem, remedy, name.span)
    return Variable(name, column.labels[0], tuple(column.level_texts()))


def _check_agreement(spec: Spec, people: People) -> None:
    """Zygosity, count and weight belong to the pair."""
    twins, zygosity = people.twins, people.zygosity
    values = np.where(zygosity == OPPOSITE_SEX, FRATERNAL, zygosity), people.count, people.sampling
    first, second = pairing.members(people.family, people.family >= 0)
    for name, value in zip((spec.zygosity.column, spec.count, spec.weight), values, strict=True):
        if name is None:
            continue
        a, b = value[first], value[second]
        differ = np.flatnonzero((a != b) & (a >= 0) & (b >= 0))
        if len(differ):
            cells, rows = twins.column(name).values, twins.rows
            shown = [
                f"`{cells.iloc[i]}`, but `{cells.iloc[j]}` in row {rows[j]}"
                for i, j in zip(first[differ[:4]], second[differ[:4]], strict=True)
            ]
            what = "zygosity" if name is spec.zygosity.column else f"`{name.text}`"
            problem = f"co-twins differ in {what} in {where(rows[first[differ]], shown)}"
            remedy = "It belongs to the pair. Mend these rows, or check the `pair:` line."
            twins.findings.fail(DataError(problem, remedy, name.span))


def _tally(rows: int, used: np.ndarray, reasons: Reasons) -> dict[str, int]:
    """Each row that gave no twin, under the first reason that applies to a twin of it."""
    accounted = np.zeros(rows, dtype=bool)
    accounted[used % rows] = True
    left_out: dict[str, int] = {}
    for reason, places in reasons:
        before = np.count_nonzero(accounted)
        accounted[places % rows] = True
        if added := np.count_nonzero(accounted) - before:
            left_out[reason] = left_out.get(reason, 0) + int(added)
    return left_out


def _check_zygosities(spec: Spec, dyads: Dyads, left_out: Mapping[str, int]) -> None:
    lost = "".join(f" Rows left out for {why}: {n:,}." for why, n in left_out.items())
    if not dyads.whole.any():
        problem = "the data hold no whole pair"
        raise DataError(problem, f"Check that `pair:` names what co-twins share.{lost}")
    for relation in dyads.relations:
        if not (dyads.related(relation) & dyads.whole).any():
            problem = f"the data hold no {relation.name} pairs"
            remedy = f"A twin model compares MZ with DZ pairs. Check the zygosity codes.{lost}"
            raise DataError(problem, remedy, spec.zygosity.column.span)
