"""The people of a table, checked, with the reason for each who cannot be used."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce

import numpy as np
import pandas as pd

from twindsl.common import limits
from twindsl.common.notices import note, where
from twindsl.errors import DataError
from twindsl.families import pairing, subset
from twindsl.families.cotwins import derived_in_pairs, twinship
from twindsl.families.findings import Findings
from twindsl.families.kin.links import spanning_pairs
from twindsl.families.losses import check_losses, model_losses, subset_losses
from twindsl.families.people import People, own_columns, read_people
from twindsl.families.published import MadePairs, as_pairs
from twindsl.families.reading import Reasons, TraitReader
from twindsl.families.sex_column import with_sex
from twindsl.families.sexes import identical_of_two_sexes
from twindsl.families.sharing import once
from twindsl.families.twins import Twins, find_suffixes, further_members, wanted_headers
from twindsl.families.variable import Variable
from twindsl.families.zygosity import FRATERNAL, IDENTICAL, MISSING, OPPOSITE_SEX, OTHER
from twindsl.language.conditions import Condition
from twindsl.language.declarations import Long
from twindsl.language.derived import TWINSHIP
from twindsl.language.register import DIAGNOSES
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec
from twindsl.tables.dates.forms import is_date
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table
from twindsl.tables.table import Table


@dataclass(frozen=True)
class Roster:
    """`filtered` has the places, among `everyone`, of those outside the subset. `unusable` has
    masks of the `people`, who are inside it, and `lacking` those who lack each column. The
    `excluded` are inside it too, and count as if they were not.
    """

    spec: TraitSpec
    everyone: Twins
    people: People
    variables: Mapping[Name, Variable]
    lacking: Mapping[Name, np.ndarray]
    filtered: Reasons
    unusable: Reasons
    excluded: Reasons = field(default_factory=list)

    @property
    def reasons(self) -> Reasons:
        return [*self.excluded, *self.unusable]

    @cached_property
    def is_excluded(self) -> np.ndarray:
        return reduce(np.logical_or, (mask for _, mask in self.excluded), self.people.vacant)

    @cached_property
    def usable(self) -> np.ndarray:
        return ~reduce(np.logical_or, (mask for _, mask in self.reasons), self.people.vacant)

    @property
    def rows(self) -> int:
        """The number of the user's."""
        table = self.everyone.table
        return table.rows if isinstance(table, MadePairs) else len(table.index)

    def left_out(self, used: np.ndarray, reasons: Reasons) -> dict[str, int]:
        """Each row that gave none of the people `used`, under the first reason that applies."""
        places, table = self.people.twins.places, self.everyone.table
        size = rows = len(table.index)
        row = np.arange(size)
        if isinstance(table, MadePairs):
            row = pd.factorize(table.index)[0]
            rows = int(row.max()) + 1
        accounted = np.zeros(size, dtype=bool)
        is_plain = rows == size == len(places) and self.people.twins.kept is None
        own_row = row if is_plain else row.take(places, mode="wrap")
        accounted[used if is_plain else own_row.take(used)] = True
        left_out: dict[str, int] = {}
        unused = ~(accounted if is_plain else accounted.take(own_row))
        masks = ((why, mask & unused) for why, mask in reasons if mask.any())
        for reason, own in (*self.filtered, *((why, places.compress(m)) for why, m in masks)):
            before = np.count_nonzero(accounted)
            accounted[row.take(own, mode="wrap")] = True
            if added := np.count_nonzero(accounted) - before:
                left_out[reason] = left_out.get(reason, 0) + int(added)
        if others := self.rows - rows:
            left_out["another variable"] = others
        return left_out

    def check_losses(self) -> None:
        if self.spec.summary:
            return
        losses = subset_losses(self.spec, self.people.trait, self.everyone)
        if not self.usable.all():
            losses.append(model_losses(self.spec, self.people, self.lacking, ~self.is_excluded))
        check_losses(losses, self.everyone.findings)


def columns_needed(spec: TraitSpec, trait: TraitReader, covariates: Sequence[Name]) -> list[Name]:
    filtered = [name for each in (spec.subset, trait.subset) if each for name in each.columns]
    return list(dict.fromkeys([*own_columns(spec), *trait.columns, *filtered, *covariates]))


def read_columns(
    spec: TraitSpec,
    names: Sequence[Name],
    measured: Sequence[Name],
    source: object,
    options: ReadOptions,
) -> Table:
    """Only these `names`, and for the checks any column of the people's sex. The `measured` ones
    are those of the traits.
    """
    require_wanted(spec, options)
    names = [*names, *(spec.summary.columns if spec.summary else ())]
    table = read_table(source, options, with_sex(wanted_headers(spec.pair, names), spec.pair))
    return as_pairs(spec, names, measured, table)


def read_whole(spec: TraitSpec, source: object, options: ReadOptions) -> Table:
    """Every column, under the header that has the model's names."""
    names = [*own_columns(spec), *spec.outcome.names(), *spec.predictors()]
    return read_table(source, replace(options, used=wanted_headers(spec.pair, names)))


def require_wanted(spec: TraitSpec, options: ReadOptions) -> None:
    if options.diagnoses and not spec.register.diagnoses:
        remedy = f"Add a line such as `diagnoses: {DIAGNOSES}`, or leave out the table."
        raise DataError("a table of diagnoses is given, and the model reads none", remedy)


def read_roster(
    spec: TraitSpec,
    trait: TraitReader,
    covariates: Sequence[Name],
    source: object,
    options: ReadOptions,
) -> Roster:
    names = columns_needed(spec, trait, covariates)
    table = read_columns(spec, names, trait.columns, source, options)
    findings, relatives = Findings(list(table.notes)), spec.relatives
    everyone = _twins(spec, trait, table, names, findings)
    _note_members(everyone, trait.columns, covariates)
    twins, filtered = _filter(spec, everyone)
    reread = table if isinstance(source, str) and source == "-" else source
    people = read_people(spec, trait, twins, lambda: read_whole(spec, reread, options))
    variables: dict[Name, Variable] = {}
    for name in covariates:
        with findings.collecting():
            variables[name] = _covariate(spec, people, name)
    if spec.is_acted_on and relatives.beyond_twins:
        with findings.collecting():
            variables[TWINSHIP] = Variable(TWINSHIP, twinship(spec, people))
    _check_agreement(spec, people)
    excluded = _outside(trait.subset, twins) if trait.subset else []
    findings.raise_errors()
    own = [name for name in covariates if not _is_zygosity(spec, twins, name)]
    lacking = _lacking(people, [*own, spec.count, spec.weight, relatives.kinship, relatives.family])
    unusable: Reasons = [
        ("missing pair id", people.family < 0),
        *([("triplets or more", people.multiple)] if relatives.multiples == "drop" else []),
        ("missing zygosity", people.zygosity == MISSING),
        ("other zygosity", people.zygosity == OTHER),
        ("identical twins of two sexes", identical_of_two_sexes(spec, people)),
        *((f"missing {name.text}", mask) for name, mask in lacking.items()),
        *trait.ineligible(people.reading, people.family),
        ("count of 0", people.count == 0),
    ]
    return Roster(spec, everyone, people, variables, lacking, filtered, unusable, excluded)


def _twins(
    spec: TraitSpec, trait: TraitReader, table: Table, names: Sequence[Name], findings: Findings
) -> Twins:
    suffixes = find_suffixes(spec.pair, trait.columns, table, findings)
    of_family = (*spec.zygosity_columns, spec.count, spec.weight, spec.relatives.family)
    shared, derive = tuple(filter(None, of_family)), partial(derived_in_pairs, spec)
    twins = Twins(table, suffixes, spec.missing, findings, None, shared, derive, spec.valid)
    for name in names:
        with findings.collecting():
            twins.headers(name)
    findings.raise_errors()
    if not len(table.index):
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
    for label in (each.label for term in spec.of_margin for each in term.modifiers):
        if label and twins.has(label):
            problem = f"`{label}` is a column of the data, but before `*` it would only be a label"
            remedy = "For an interaction write `a + b + a:b`. For a label, choose another name."
            raise label.error(problem, remedy)
    return twins


def _note_members(twins: Twins, outcome: Sequence[Name], covariates: Sequence[Name]) -> None:
    """Of a wide row: the members that the model leaves out, and the columns that all get."""
    if not twins.suffixes:
        return
    if unused := further_members(twins.suffixes, outcome[0], twins.table.header):
        twins.findings.tell(note("further_members", columns=unused))
    own = (name for name in (*outcome, *covariates) if name not in twins.of_family)
    shared = [name.text for name in own if len(set(twins.headers(name))) == 1]
    if shared and len(twins.suffixes) > 2:
        twins.findings.tell(note("columns_for_all_members", columns=shared))


def _filter(spec: TraitSpec, twins: Twins) -> tuple[Twins, Reasons]:
    if spec.subset is None:
        return twins, []
    truth = once(
        twins, (spec.subset, spec.pair), spec.subset.columns, partial(subset.truth, spec.subset)
    )
    twins.findings.raise_errors()
    if not (truth == subset.HOLDS).any():
        raise DataError("no row meets this condition", "Loosen it.", spec.subset.node.span)
    return twins.select(truth == subset.HOLDS), [
        ("outside the subset", np.flatnonzero(truth == subset.FAILS)),
        ("missing value in the subset's condition", np.flatnonzero(truth == subset.UNKNOWN)),
    ]


def _outside(condition: Condition, twins: Twins) -> Reasons:
    """Those who cannot have a trait, by the `subset` of its outcome."""
    truth = subset.truth(condition, twins)
    if not (truth == subset.HOLDS).any():
        raise DataError("no row meets this condition", "Loosen it.", condition.node.span)
    return [
        ("outside the outcome's subset", truth == subset.FAILS),
        ("missing value in the subset's condition", truth == subset.UNKNOWN),
    ]


def _lacking(people: People, others: Sequence[Name | None]) -> dict[Name, np.ndarray]:
    """For each column of the trait and of `others`, the twins who cannot be used for want of it."""
    twins, decided = people.twins, people.reading.decided
    lacking = {name: twins.column(name).missing for name in people.trait.columns}
    if decided is not None:
        lacking = {name: mask & ~decided for name, mask in lacking.items()}
    return lacking | {name: twins.column(name).missing for name in others if name}


def _is_zygosity(spec: TraitSpec, twins: Twins, name: Name) -> bool:
    return any(twins.headers(name) == twins.headers(own) for own in spec.zygosity_columns)


def _covariate(spec: TraitSpec, people: People, name: Name) -> Variable:
    twins = people.twins
    if _is_zygosity(spec, twins, name):
        return Variable(name, (people.zygosity == IDENTICAL).astype(np.intp), ("DZ", "MZ"))
    if isinstance(spec.pair, Long) and spec.pair.columns == (name,):
        problem = f"`{name.text}` is the pair id, so it cannot also be a covariate"
        raise DataError(problem, "Remove it here: the model already pairs the twins.", name.span)
    return once(twins, ("covariate", spec.pair), [name], partial(_variable, name))


def _variable(name: Name, twins: Twins) -> Variable:
    column = twins.column(name)
    if column.is_quantity():
        return Variable(name, column.measurements())
    known = column.values[~column.missing]
    if len(known) and is_date(known.iloc[0]) and known.nunique() > limits.STRATA:
        problem = f"`{name.text}` holds dates, which cannot be a covariate as they are"
        remedy = f"Write `year({name})`, or for classes `cut(year({name}), c(1930, 1960))`."
        raise DataError(problem, remedy, name.span)
    return Variable(name, column.labels[0], tuple(column.level_texts()))


def _check_agreement(spec: TraitSpec, people: People) -> None:
    """Zygosity, kinship, family, count and weight belong to the pair."""
    twins, relatives = people.twins, spec.relatives
    zygosity = people.zygosity.copy()
    zygosity[zygosity == OPPOSITE_SEX] = FRATERNAL
    values = dict.fromkeys(spec.zygosity_columns, zygosity)
    values |= {spec.count: people.count} if spec.count else {}
    values |= {spec.weight: people.sampling} if spec.weight else {}
    values |= {relatives.family: people.cluster} if relatives.family else {}
    values |= {name: twins.column(name).numbers() for name in [relatives.kinship] if name}
    for name, value in values.items():
        (first, second), is_zygosity = people.cotwins, name in spec.zygosity_columns
        one, other = value.take(first), value.take(second)
        differ = (one != other) & (one >= 0) & (other >= 0)
        if is_zygosity and relatives.multiples == "all" and differ.any():
            differ &= ~_lost_a_triplet(spec, people)[first]
        what = "zygosity" if is_zygosity else f"`{name.text}`"
        remedy = "It belongs to the pair. Mend these rows, or check the `pair:` line."
        _refuse_unequal(
            twins, name, first[differ], second[differ], f"co-twins differ in {what}", remedy
        )
    if spec.weight and relatives.family:
        first, second = spanning_pairs(np.where(people.sampling > 0, people.cluster, -1))
        differ = people.sampling[first] != people.sampling[second]
        problem, remedy = f"relatives differ in `{spec.weight.text}`", "It belongs to the family."
        _refuse_unequal(twins, spec.weight, first[differ], second[differ], problem, remedy)
    if spec.zygosity and relatives.multiples == "all":
        is_whole = np.bincount(people.family + 1, people.multiple)[people.family + 1] > 2
        is_identical = is_whole & people.multiple & (zygosity == IDENTICAL)
        is_open = people.multiple & (zygosity == MISSING)
        others = np.bincount(people.family + 1, is_identical | is_open)[people.family + 1] - 1
        remedy = "Of triplets, those who are identical have MZ, and any other has DZ."
        complaint = "is MZ for only one of a set of triplets"
        twins.column(spec.zygosity.column).refuse(is_identical & (others == 0), complaint, remedy)


def _lost_a_triplet(spec: TraitSpec, people: People) -> np.ndarray:
    """Whether the subset has left out somebody of each person's pair id."""
    twins, numbers = people.twins, people.family + 1
    everyone = pairing.ids_of(spec.pair, twins.unselected()) + 1
    return np.bincount(everyone)[everyone[twins.places]] > np.bincount(numbers)[numbers]


def _refuse_unequal(
    twins: Twins, name: Name, first: np.ndarray, second: np.ndarray, problem: str, remedy: str
) -> None:
    """`first` and `second` are the indices of people whose cells should agree."""
    if len(first):
        cells, rows = twins.column(name).values, twins.rows
        shown = [
            f"`{cells.iloc[i]}`, but `{cells.iloc[j]}` in row {rows[j]}"
            for i, j in zip(first[:4], second[:4], strict=True)
        ]
        twins.findings.fail(
            DataError(f"{problem} in {where(rows[first], shown)}", remedy, name.span)
        )
