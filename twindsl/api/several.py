"""What the public functions do with a model of several traits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from twindsl.api.fitted import Kept
from twindsl.api.options import Data, read_options
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.language.joint.spec import Spec
from twindsl.language.joint.variants import PATHWAYS, variant

if TYPE_CHECKING:
    from twindsl.records.single import CompareRecord, ReportRecord
    from twindsl.study.joint_plan import Plan
    from twindsl.study.study import Study

Components = str | Iterable[str]


def load(plan: Plan, data: object, options: Mapping[str, object]) -> tuple[Study, Settings]:
    settings, reading = read_options(options, plan.traits[0].spec)
    from twindsl.study.study import load_joint_study

    return load_joint_study(plan, data, reading), settings


def named(components: Components) -> list[str]:
    given = components.split(",") if isinstance(components, str) else list(components)
    if not given:
        raise TwinDSLError("no component model is named", "Give some, as in ACE, ADE, AE.")
    return given


def variants(spec: Spec, components: Components) -> dict[str, Spec]:
    found = (variant(spec, name) for name in named(components))
    return {each.structure.name: each for each in found}


def compared(spec: Spec, components: Components | None) -> dict[str, Spec]:
    """The model as written comes first. Three traits or more are tried under the pathways too."""
    usual = ["ACE", "ADE", "AE", *(PATHWAYS if len(spec.traits) > 2 else ())]
    others = variants(spec, usual if components is None else components)
    if not spec.structure.terms:
        return others
    name = spec.structure.name
    if name in others and (
        spec.is_restricted or spec.structure.shape != others[name].structure.shape
    ):
        name = f"{name} as written"
    return {name: spec} | {key: other for key, other in others.items() if key != name}


def compare(
    plans: Mapping[str, Plan],
    data: Data | Kept,
    components: Components | None,
    options: Mapping[str, object],
) -> CompareRecord:
    """Models with the same outcomes, covariates and groups share a study."""
    first = next(iter(plans.values()))
    specs = compared(first.spec, components) if len(plans) == 1 else None
    settings, reading = read_options(options, first.traits[0].spec)
    from twindsl.commands.joint.compare import joint_compare_record, require_comparable
    from twindsl.families.roster import read_whole

    is_read = specs or isinstance(data, Kept)
    table = data if is_read else read_whole(first.traits[0].spec, data, reading)
    options = {**options, "diagnoses": reading.diagnoses}
    studies: dict[str, Study] = {}
    candidates: dict[str, tuple[Spec, Study]] = {}
    for name, plan in plans.items():
        margins = "\n".join(sorted(str(s) for trait in plan.spec.traits for s in trait.statements))
        margins += repr(plan.spec.names)
        if isinstance(table, Kept):
            kept = plan.spec, table.studies[name]
            require_comparable({**candidates, name: kept})
            studies.setdefault(margins, kept[1])
        elif margins not in studies:
            studies[margins] = load(plan, table, options)[0]
        own = specs or {name: plan.spec}
        candidates |= {key: (spec, studies[margins]) for key, spec in own.items()}
    return joint_compare_record(candidates, settings)


def report(
    plan: Plan,
    data: Data,
    components: Components | None,
    ages: list[float],
    options: Mapping[str, object],
) -> ReportRecord:
    specs = compared(plan.spec, components)
    study, settings = load(plan, data, options)
    from twindsl.commands.joint.report import joint_report_record

    return joint_report_record(study, data, specs, ages, settings)
