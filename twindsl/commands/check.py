"""The resolved model and the checks of the data, with no fit."""

import math
from collections.abc import Iterator
from dataclasses import replace

from twindsl.common.keys import Kind
from twindsl.descriptive.summaries import fit_header, model_notes
from twindsl.inference.tallies import concordance_warnings, decisive, fullest, tallies, with_kinds
from twindsl.language.spec import TraitSpec
from twindsl.model.objective import build_objective
from twindsl.model.parameters import ParameterTable
from twindsl.records.parts import finite
from twindsl.records.single import CheckRecord, ParameterRow
from twindsl.study.floors import require_spread
from twindsl.study.trait import TraitStudy
from twindsl.study.weighting import study_notices


def _in_units(table: ParameterTable, rows: list[ParameterRow]) -> Iterator[ParameterRow]:
    """Components in place of the shares and of the unit that they are measured in."""
    units = {table.rows[i].key.level: table.rows[i].start for i in table.select(Kind.LOG_VARIANCE)}
    for key, row in zip((each.key for each in table.rows), rows, strict=True):
        if key.kind is Kind.SHARE:
            fixed = row.fixed and row.fixed * math.exp(units[key.level])
            lower = 0.0 if row.lower == 0 else None
            yield ParameterRow(f"V{row.name}", row.group, row.free, fixed, None, lower, None, None)
        elif key.kind is not Kind.LOG_VARIANCE:
            yield row


def check_record(study: TraitStudy, spec: TraitSpec) -> CheckRecord:
    frame, observed = study.frame(spec), study.observations()
    counts = fullest([tallies(frame, each) for each in observed])
    frame = with_kinds(frame, counts)
    require_spread(study.trait, frame, observed[0].dyads)
    table, counts = build_objective(frame, observed).table, decisive(frame, counts)
    free, space = table.free
    rows = [
        ParameterRow(
            name=row.name,
            group=replace(row.key, relation=None).place,
            free=i in free,
            fixed=None if space.basis[i].any() else float(space.origin[i]),
            label=row.given.label.text if row.given.label else None,
            lower=finite(row.lower),
            upper=finite(row.upper),
            prior=str(row.given.prior) if row.given.prior else None,
        )
        for i, row in enumerate(table.rows)
    ]
    if spec.in_units:
        rows = list(_in_units(table, rows))
    notices = [*study_notices(study, observed), *model_notes(study, frame, {})]
    notices += concordance_warnings(counts) if frame.margin.has_cases else []
    return CheckRecord(True, str(spec), notices, fit_header(study, frame, observed), rows)
