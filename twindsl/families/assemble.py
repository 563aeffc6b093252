"""From a table to checked pairs, with every row that is left out counted by its reason."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twindsl.errors import DataError, counted
from twindsl.families import doubles, pairing, subset
from twindsl.families.cohort import read_cohort
from twindsl.families.findings import Findings, where
from twindsl.families.losses import loss_warnings
from twindsl.families.missing import model_losses, subset_losses
from twindsl.families.pairs import Account, Pairs, Variable
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins, find_suffixes, wanted_headers
from twindsl.families.zygosity import DZ, MISSING, MZ, OS, OTHER
from twindsl.language.declarations import Long, Wide, condition_columns
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table
from twindsl.tables.table import Table

Reasons = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class Request:
    """What later stages need of the data."""

    outcome_columns: tuple[Name, ...]
    read_outcome: Callable[[Twins], Reading]
    covariates: tuple[Name, ...]
    single_twins: bool


def columns_needed(spec: Spec, request: Request) -> list[Name]:
    ids = spec.pair.columns if isinstance(spec.pair, Long) else ()
    filtered = condition_columns(spec.subset) if spec.subset else ()
    declared = [name for name in (spec.count, spec.weight) if name]
    names = [*ids, spec.zygosity.column, *request.outcome_columns, *filtered, *declared]
    return list(dict.fromkeys([*names, *request.covariates]))


def assemble(
    spec: Spec, request: Request, source: Any, options: ReadOptions
) -> tuple[Pairs, Account]:
    names = columns_needed(spec, request)
    table = read_table(source, options, wanted_headers(spec.pair, names))
    findings = Findings(notes=list(table.notes))
    everyone = _twins(spec, request, table, names, findings)
    twins, reasons = _filter(spec, everyone)

    reread = table if isinstance(source, str) and source == "-" else source
    cohort = read_cohort(spec, request.read_outcome, twins, lambda: read_table(reread, options))
    numbers, kinds, outcome = cohort.numbers, cohort.kinds, cohort.outcome
    count, weight = cohort.count, cohort.weight
    covariates: dict[Name, Variable] = {}
    for name in request.covariates:
        with findings.collecting():
            covariates[name] = _covariate(spec, twins, name, kinds)
    _check_agreement(spec, twins, numbers, np.where(kinds == OS, DZ, kinds), count, weight)
    findings.raise_errors()

    lacking = _lacking(spec, request, twins, outcome)
    unusable: Reasons = [
        ("missing pair id", numbers < 0),
        ("missing zygosity", kinds == MISSING),
        ("other zygosity", kinds == OTHER),
        *((f"missing {name.text}", mask) for name, mask in lacking.items()),
        ("count of 0", count == 0),
    ]
    usable = ~np.any([mask for _, mask in unusable], axis=0)
    both = pairing.members(numbers, usable)
    if not request.single_twins:
        both = both.compress(both[0] != both[1], axis=1)
        paired = np.bincount(numbers + 1)[numbers + 1] == 2
        unusable += [("co-twin left out", usable & paired), ("no co-twin", usable)]
    pairs = Pairs(
        dizygotic=kinds[both[0]] != MZ,
        opposite_sex=(kinds[both] == OS).any(axis=0),
        whole=both[0] != both[1],
        count=count[both[0]],
        weight=weight[both[0]],
        rows=twins.rows[both],
        outcome={key: values[both] for key, values in outcome.values.items()},
        covariates={n: Variable(n, v.values[both], v.levels) for n, v in covariates.items()},
    )
    if isinstance(spec.pair, Wide) and spec.pair.double:
        copies = doubles.single_copies(pairs, spec.pair)
        doubled = np.zeros(len(numbers), dtype=bool)
        doubled[both] = True
        unusable.insert(0, ("second entry", doubled))
        pairs, both = pairs.take(copies), both[:, copies]
    elif spec.count is None and getattr(spec.pair, "double", None) is None:
        doubles.check_single_entry(pairs, spec.pair, findings)
    reasons += [(reason, twins.places[mask]) for reason, mask in unusable]
    left_out = _tally(len(table.frame), twins.places[both.ravel()], reasons)
    _check_zygosities(spec, pairs, left_out)
    if outcome.finish:
        with findings.collecting():
            pairs = replace(pairs, outcome=outcome.finish(pairs))
        findings.raise_errors()
    losses = subset_losses(spec, request.read_outcome, everyone)
    if not usable.all():
        losses.append(model_losses(spec, cohort, lacking))
    findings.warnings += loss_warnings(losses)
    if pairs.opposite_sex.any() and spec.group is None:
        opposite = pairs.count[pairs.opposite_sex & pairs.whole].sum()
        findings.note(f"{counted(opposite, 'opposite-sex pair')} counted as DZ.")
    notes, warnings = tuple(findings.notes), tuple(findings.warnings)
    return pairs, Account(table.name, len(table.frame), left_out, notes, warnings)


def _twins(
    spec: Spec, request: Request, table: Table, names: Sequence[Name], findings: Findings
) -> Twins:
    suffixes = find_suffixes(spec.pair, request.outcome_columns, table, findings)
    twins = Twins(table, suffixes, spec.missing, findings)
    for name in names:
        with findings.collecting():
            twins.headers(name)
    findings.raise_errors()
    if not len(table.frame):
        raise DataError(f"{table.name} has no rows", "Check that the export was complete.")
    if suffixes and all(len(set(twins.headers(n))) == 1 for n in request.outcome_columns):
        name = request.outcome_columns[0]
        raise DataError(
            f"the data have no columns `{name.text}{suffixes[0]}` and `{name.text}{suffixes[1]}`",
            "Each twin needs its own outcome. If each row is one twin, write `pair: id`.",
            name.span,
        )
    as_covariates = {twins.headers(name)[0]: name for name in spec.covariates()}
    of_outcome = [twins.headers(name)[0] for name in request.outcome_columns]
    if all(header in as_covariates for header in of_outcome):
        name = as_covariates[of_outcome[0]]
        raise name.error(f"`{name}` is part of the outcome", "It cannot also be a covariate.")
    for label in (each.label for term in spec.regression for each in term.modifiers):
        if label and any(map(wanted_headers(spec.pair, [label]), table.header)):
            raise label.error(
                f"`{label}` is a column of the data, but before `*` it would only be a label",
                "For an interaction write `a + b + a:b`. For a label, choose another name.",
            )
    return twins


def _filter(spec: Spec, twins: Twins) -> tuple[Twins, Reasons]:
    if spec.subset is None:
        return twins, []
    truth = subset.truth(spec.subset, twins)
    twins.findings.raise_errors()
    if not (truth == subset.HOLDS).any():
        raise DataError("no row meets this condition", "Loosen it.", spec.subset.span)
    return twins.select(truth == subset.HOLDS), [
        ("outside the subset", np.flatnonzero(truth == subset.FAILS)),
        ("missing value in the subset's condition", np.flatnonzero(truth == subset.UNKNOWN)),
    ]


def _lacking(
    spec: Spec, request: Request, twins: Twins, outcome: Reading
) -> dict[Name, np.ndarray]:
    """For each column of the model, the twins who cannot be used for want of it."""
    lacking = {name: twins.column(name).missing for name in request.outcome_columns}
    if outcome.decided is not None:
        lacking = {name: mask & ~outcome.decided for name, mask in lacking.items()}
    others = [*request.covariates, spec.count, spec.weight]
    return lacking | {name: twins.column(name).missing for name in others if name}


def _covariate(spec: Spec, twins: Twins, name: Name, kinds: np.ndarray) -> Variable:
    if twins.headers(name) == twins.headers(spec.zygosity.column):
        return Variable(name, (kinds == MZ).astype(np.intp), ("DZ", "MZ"))
    if isinstance(spec.pair, Long) and spec.pair.columns == (name,):
        problem = f"`{name.text}` is the pair id, so it cannot also be a covariate"
        raise DataError(problem, "Remove it here: the model already pairs the twins.", name.span)
    column = twins.column(name)
    if column.is_quantity():
        return Variable(name, column.measurements())
    return Variable(name, column.labels[0], tuple(column.level_texts()))


def _check_agreement(spec: Spec, twins: Twins, numbers: np.ndarray, *values: np.ndarray) -> None:
    """Zygosity, count and weight belong to the pair."""
    first, second = pairing.members(numbers, numbers >= 0)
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
            twins.findings.fail(
                DataError(
                    f"co-twins differ in {what} in {where(rows[first[differ]], shown)}",
                    "It belongs to the pair. Mend these rows, or check the `pair:` line.",
                    name.span,
                )
            )


def _tally(rows: int, used: np.ndarray, reasons: Reasons) -> dict[str, int]:
    """Each row that gave no twin, under the first reason that applies to a twin of it."""
    accounted = np.zeros(rows, dtype=bool)
    accounted[used % rows] = True
    left_out = {}
    for reason, places in reasons:
        before = np.count_nonzero(accounted)
        accounted[places % rows] = True
        if added := np.count_nonzero(accounted) - before:
            left_out[reason] = int(added)
    return left_out


def _check_zygosities(spec: Spec, pairs: Pairs, left_out: Mapping[str, int]) -> None:
    lost = "".join(f" Rows left out for {why}: {n:,}." for why, n in left_out.items())
    if not pairs.whole.any():
        raise DataError(
            "the data hold no whole pair", f"Check that `pair:` names what co-twins share.{lost}"
        )
    for name, kind in (("MZ", ~pairs.dizygotic), ("DZ", pairs.dizygotic)):
        if not (kind & pairs.whole).any():
            raise DataError(
                f"the data hold no {name} pairs",
                f"A twin model compares MZ with DZ pairs. Check the zygosity codes.{lost}",
                spec.zygosity.column.span,
            )
