"""The resolved model and the checks of the data, with no fit."""

from __future__ import annotations

from twindsl.analyses import records
from twindsl.analyses.records import Record
from twindsl.analyses.study import Study
from twindsl.common.settings import Settings
from twindsl.inference.tallies import concordance_warnings, tallies
from twindsl.model.objective import build_objective
from twindsl.model.structure import learn_structure


def check_record(study: Study) -> Record:
    outcome, pairs = study.plan.outcome, study.pairs
    structure = learn_structure(study.plan.spec, pairs)
    seen = study.observe()
    table = build_objective(structure, outcome, pairs, seen.y, seen.weights.values).table
    counts = tallies(structure, pairs, seen.y, seen.weights.values)
    free, space = table.free
    return {
        "ok": True,
        **records.context(study, seen, structure, counts),
        "parameters": [
            {
                "name": row.name,
                "group": row.level,
                "free": i in free,
                "fixed": None if space.basis[i].any() else float(space.origin[i]),
                "label": row.given.label and row.given.label.text,
                "lower": records.number(row.lower),
                "upper": records.number(row.upper),
                "prior": row.given.prior and str(row.given.prior),
            }
            for i, row in enumerate(table.rows)
        ],
        "notes": [*study.notes(seen), *records.model_notes(structure, study, Settings())],
        "warnings": [
            *study.warnings(seen),
            *(concordance_warnings(counts) if outcome.has_cases else []),
        ],
    }
