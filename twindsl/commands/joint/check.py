"""The resolved model of several traits and the checks of the data, with no fit."""

from twindsl.commands.joint.summaries import data_notices, joint_header
from twindsl.inference.joint.identification import require_identified
from twindsl.model.joint.table import JointTable
from twindsl.records.parts import finite
from twindsl.records.single import CheckRecord, ParameterRow
from twindsl.study.floors import require_spread
from twindsl.study.study import Study


def joint_check_record(study: Study) -> CheckRecord:
    spec = study.plan.spec
    for one, frame in zip(study.studies, study.frames, strict=True):
        require_spread(one.trait, frame, one.dyads)
    table = JointTable(spec, study.likelihood.moments)
    require_identified(table, study.likelihood)
    rows = []
    for key, said in table.said.items():
        low, high = table.limits(key)
        is_tied = said.label in table.labelled and table.labelled[said.label][0] != key
        row = ParameterRow(
            name=key.name,
            group=key.place,
            free=said.fixed is None and not is_tied,
            fixed=said.fixed,
            label=said.label.text if said.label else None,
            lower=finite(low if said.lower is None else said.lower),
            upper=finite(high if said.upper is None else said.upper),
            prior=None,
        )
        rows.append(row)
    return CheckRecord(True, str(spec), data_notices(study), joint_header(study, spec), rows)
