"""Every analysis of several traits in one record. A part that fails leaves its reason."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from twindsl.commands.joint.compare import joint_compare_record
from twindsl.commands.joint.curve import joint_curve_record
from twindsl.commands.joint.fit import fit_joint
from twindsl.commands.joint.model_free import joint_ages
from twindsl.commands.joint.summaries import joint_rows
from twindsl.commands.report import data_hash, model_terms, section, versions
from twindsl.common.notices import Phrase
from twindsl.common.settings import Settings
from twindsl.language.joint.spec import Spec
from twindsl.records.single import Curves, Ranking, Remarks, ReportRecord
from twindsl.study.study import Study


def joint_report_record(
    study: Study,
    source: object,
    specs: Mapping[str, Spec],
    ages: Sequence[float],
    settings: Settings,
) -> ReportRecord:
    spec, each = study.plan.spec, list(map(model_terms, study.plan.traits, study.loaded))
    terms = replace(
        each[0],
        expression=None,
        covariates=list(dict.fromkeys(name for own in each for name in own.covariates)),
        censoring=next((own.censoring for own in each if own.censoring), []),
        restricted=spec.is_restricted,
    )
    skipped: dict[str, Phrase] = {}
    record = ReportRecord(
        **vars(replace(fit_joint(study, spec, settings).record(), vcov=None)),
        terms=terms,
        skipped=skipped,
        hide_below=None,
        versions=versions(),
        hash=data_hash(study.loaded, source),
    )
    if study.plan.censoring:
        with section(skipped, "naive"):
            naive = joint_rows(fit_joint(study.naive(), spec, settings).estimates)
            record = replace(record, naive=naive, beside=Remarks([]))
    with section(skipped, "comparison"):
        found = joint_compare_record({name: (own, study) for name, own in specs.items()}, settings)
        ranking = Ranking(found.models, found.tests, found.best, found.verdict, found.notices)
        record = replace(record, comparison=ranking)
    if study.plan.has_events:
        with section(skipped, "curve"):
            grid = ages or joint_ages(study)
            c = joint_curve_record(study, {spec.structure.name: spec}, grid, settings)
            curves = Curves(c.models, c.ages, c.model_free, c.constant_heritability, c.notices)
            record = replace(record, curve=curves)
    return record
