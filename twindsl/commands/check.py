"""The resolved model and the checks of the data, with no fit."""

import math
from collections.abc import Iterator
from dataclasses import replace

from twindsl.commands.fit import prepared
from twindsl.common.keys import COMPONENT_CORRELATIONS, Kind
from twindsl.descriptive.disclosure import withholding, without_few_families
from twindsl.descriptive.headers import fit_header
from twindsl.descriptive.notices import by_trait, data_notices, model_notes, sparse_cell_warnings
from twindsl.inference.catalogue import Catalogue
from twindsl.inference.tallies import concordance_warnings, decisive, fullest
from twindsl.language.spec import Spec
from twindsl.model.between import reported
from twindsl.model.parameters import Parameter, ParameterTable
from twindsl.model.raw_scale import raw
from twindsl.model.structure import Structure
from twindsl.records.parts import finite
from twindsl.records.single import CheckRecord, ParameterRow
from twindsl.study.study import Study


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


def _row(row: Parameter, is_free: bool, fixed: float | None) -> ParameterRow:
    return ParameterRow(
        name=row.name,
        group=(row.key if row.key.other else replace(row.key, relation=None)).place,
        free=is_free,
        fixed=fixed,
        label=row.given.label.text if row.given.label else None,
        lower=finite(row.lower),
        upper=finite(row.upper),
        prior=str(row.given.prior) if row.given.prior else None,
    )


def _parameters(structure: Structure) -> Iterator[ParameterRow]:
    """Each as the text has it: a covariance as a correlation, and a total effect as direct."""
    table, (free, space), labels = structure.table, structure.table.free, set()
    direct = {each.said.key: each for each in Catalogue(structure).direct}
    for i, row in enumerate(table.rows):
        own = direct.get(row.key)
        said = own.said if own else structure.between.said.get(reported(row.key))
        has_raw = not row.key.scale and table.place(raw(reported(row.key))) is not None
        is_constant = row.key.kind is Kind.AUXILIARY and row.given.fixed is not None
        if i in table.derived or has_raw or is_constant or (own and own.is_carried):
            continue
        if said is None and reported(row.key) == row.key:
            yield _row(row, i in free, None if space.basis[i].any() else float(space.origin[i]))
        elif said is not None:
            if (
                said.key.kind in COMPONENT_CORRELATIONS
                and said.key.component not in structure.between.unconstrained
            ):
                said = replace(said, lower=max(said.lower, -1.0), upper=min(said.upper, 1.0))
            is_free = said.given.fixed is None and said.given.label not in labels
            yield _row(said, is_free, said.given.fixed)
        labels |= {(said or row).given.label} - {None}


def check_record(study: Study, spec: Spec, fewest: int | None = None) -> CheckRecord:
    objective, by_age = prepared(study, spec)
    frames, rows = objective.structure.frames, list(_parameters(objective.structure))
    if frames[0].spec.in_units:
        rows = list(_in_units(objective.table, rows))
    sparse = [
        concordance_warnings(decisive(frame, fullest(own))) if frame.margin.has_cases else []
        for frame, own in zip(frames, by_age, strict=True)
    ]
    cells = study.sparse_cells(spec.shares)
    notices = [*data_notices(study), *model_notes(study, frames, {})]
    notices += [*by_trait(study.names, sparse), *sparse_cell_warnings(cells)]
    if withheld := withholding(study, [spec], fewest):
        # Both the notices and the parameters may tell an empty cell from a small one.
        notices, rows = [withheld.warning, *data_notices(study)], []
    record = CheckRecord(True, str(spec), notices, fit_header(study, spec, frames, by_age), rows)
    return without_few_families(record, study, fewest)
