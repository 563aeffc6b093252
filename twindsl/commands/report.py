"""Every analysis of one model in one record. A part that fails leaves its reason."""

import hashlib
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from twindsl.commands.assumptions import assumption_tests
from twindsl.commands.compare import compare_record
from twindsl.commands.curve import curve_record
from twindsl.commands.describe import default_ages, describe_record
from twindsl.commands.fit import fit_study
from twindsl.commands.sample.sampling import Sampling
from twindsl.commands.saturated import fit_saturated, has_saturated
from twindsl.common.notices import Notice, Phrase, quoted, warning
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.descriptive.disclosure import safe_ages, withholding
from twindsl.descriptive.model_free import model_free_curve
from twindsl.descriptive.summaries import estimate_rows, fit_header, settings_used
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.language.rewriting import with_absent_at_zero
from twindsl.language.spec import TraitSpec
from twindsl.language.terms import Term, columns_of
from twindsl.model.frame import ModelFrame
from twindsl.records.single import (
    Curves,
    DataHash,
    FitRecord,
    ModelTerms,
    Ranking,
    Remarks,
    ReportRecord,
)
from twindsl.study.defaults import settled
from twindsl.study.plan import TraitPlan
from twindsl.study.trait import TraitStudy
from twindsl.study.weighting import study_notices
from twindsl.tables.typed.folder import is_folder, open_folder

_LIBRARIES = ("pytensor", "numpy", "scipy", "pandas", "matplotlib")


def report_record(
    study: TraitStudy,
    plan: TraitPlan,
    source: object,
    specs: Mapping[str, TraitSpec],
    ages: Sequence[float] | None,
    hide_below: int | None,
    settings: Settings,
) -> ReportRecord:
    """The study must hold zygosity among its covariates. Counts are exact here: `hide_below` only
    keeps to ages and bins that can be shown once they are hidden.
    """
    spec, frame, is_censored = plan.spec, study.frame(plan.spec), bool(study.trait.follow_up)
    skipped: dict[str, Phrase] = {}
    withheld = withholding(study, spec, hide_below)
    record = ReportRecord(
        **vars(replace(_fit(study, frame, settings, withheld), vcov=None)),
        terms=model_terms(plan, study),
        skipped=skipped,
        hide_below=hide_below,
        versions=versions(),
        hash=data_hash([study], source),
    )
    weighted = study
    if study.is_naive and study.request:
        weighted = settled(replace(study, request=study.request.unwritten()))
    # A bootstrap of every model and age would take far longer than that of the fit.
    quick = replace(settings, intervals="wald" if settings.intervals == "wald" else "profile")
    if is_censored and record.converged:
        with section(skipped, "naive"):
            if study.is_naive:
                ipcw = fit_study(weighted, spec, settings).record()
                warnings = [each for each in ipcw.notices if each.is_warning]
                record = replace(record, ipcw=ipcw.estimates, beside=Remarks(warnings))
            else:
                naive = fit_study(replace(study, censoring_line=None), spec, settings)
                record = replace(record, naive=estimate_rows(naive.estimates), beside=Remarks([]))
    with section(skipped, "description"):
        at = [record.header.outcome.age] if record.header.outcome.age else None
        plain = describe_record(weighted, spec, at, None, settings, hide_below or 1)
        observed = None if is_censored else plain.ages[0].estimates
        record = replace(record, endings=plain.endings, observed=observed)
    if withheld:
        skipped |= dict.fromkeys(["comparison", *(["curve"] if is_censored else [])], withheld[0])
        return record
    if has_saturated(study, spec):
        with section(skipped, "assumptions"):
            top = fit_saturated(study, [spec], quick, study.observations())
            record = replace(record, assumptions=assumption_tests(top, settings.level))
    with section(skipped, "comparison"):
        found = compare_record(study, specs, quick)
        ranking = Ranking(found.models, found.tests, found.best, found.verdict, found.notices)
        ranking = replace(ranking, saturated=found.saturated, ladder=found.ladder)
        record = replace(record, comparison=ranking)
    if is_censored:
        with section(skipped, "curve"):
            grid = ages or default_ages(study)
            grid = safe_ages(study, spec, grid, hide_below) if hide_below else grid
            own = curve_record(study, {spec.structure: spec}, grid, quick)
            free = own.model_free or model_free_curve(weighted, spec, grid)
            curves = Curves(own.models, own.ages, free, own.constant_heritability, own.notices)
            record = replace(record, curve=curves)
    return record


def with_posterior(
    record: ReportRecord,
    study: TraitStudy,
    written: TraitSpec,
    specs: Mapping[str, TraitSpec],
    settings: Settings,
) -> tuple[Any, ReportRecord]:
    """The draws, if there are any, and the record with their summary.

    It is averaged over the models of the comparison that could be fitted. Free correlations have
    no shares to average, so a model that has those stands alone.
    """
    from twindsl.commands.sample.sample import sample_models, sample_posterior

    failed = (
        [m.name for m in record.comparison.models if not m.converged] if record.comparison else []
    )
    specs = {
        name: spec if spec is written else with_absent_at_zero(written, name)
        for name, spec in specs.items()
        if spec.components and name not in failed
    }
    skipped, trace, found = dict(record.skipped), None, None
    with section(skipped, "bayes"):
        if written.components and specs:
            chances = [1 / len(specs)] * len(specs)
            trace, found = sample_models(study, specs, chances, settings, Sampling())
        else:
            trace, found = sample_posterior(study, written, settings, Sampling())
        found = replace(found, notices=[n for n in found.notices if n not in record.notices])
    return trace, replace(record, bayes=found, skipped=skipped)


@contextmanager
def section(skipped: dict[str, Phrase], name: str) -> Iterator[None]:
    try:
        yield
    except TwinDSLError as error:
        skipped[name] = quoted(error.problem)


def versions() -> dict[str, str]:
    own = {"twindsl": __version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def _fit(
    study: TraitStudy, frame: ModelFrame, settings: Settings, withheld: tuple[Phrase, Notice] | None
) -> FitRecord:
    observed = study.observations()

    def unfitted(problem: Phrase, failure: Notice) -> FitRecord:
        header = fit_header(study, frame, observed)
        notices = [failure, *study_notices(study, observed)]
        return FitRecord(False, header, [], settings_used(settings), notices, error=problem)

    if withheld:
        return unfitted(*withheld)
    try:
        return fit_study(study, frame, settings, observed).record()
    except EstimationError as error:
        problem, remedy = quoted(error.problem), quoted(error.remedy)
        return unfitted(problem, warning("not_fitted", problem=problem, remedy=remedy))


def model_terms(plan: TraitPlan, study: TraitStudy) -> ModelTerms:
    def names(terms: Sequence[Term]) -> list[str]:
        return [name.text for name in columns_of(terms)]

    spec, expression = plan.spec, plan.trait.expression
    return ModelTerms(
        expression=str(expression) if expression else None,
        covariates=names(spec.regression),
        censoring=names(study.censoring_line.terms) if study.censoring_line else [],
        group=spec.group.text if spec.group else None,
        moderated={component.text: names(terms) for component, terms in spec.moderation},
        restricted=spec.is_restricted,
        paths=spec.paths or None,
    )


def data_hash(studies: Sequence[TraitStudy], source: object) -> DataHash:
    """Of the file if there is one to read again, and else of the values that were analysed."""
    if found := file_hash(source, "data"):
        return found
    digest = hashlib.sha256()
    for column in (key for study in studies for key in study.dyads.content_keys()):
        digest.update(np.ascontiguousarray(column, dtype="<f8").tobytes())
    return DataHash("the values analysed", digest.hexdigest())


def file_hash(source: object, what: str) -> DataHash | None:
    path = os.path.expanduser(source) if isinstance(source, str | os.PathLike) else "-"
    if is_folder(path):
        return DataHash(f"the {what} folder's Parquet files", open_folder(path).sha256())
    if path != "-" and os.path.isfile(path):
        with open(path, "rb") as file:
            return DataHash(f"the {what} file", hashlib.file_digest(file, "sha256").hexdigest())
    return None
