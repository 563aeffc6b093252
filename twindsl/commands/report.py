"""Every analysis of one model in one record. A part that fails leaves its reason."""

import hashlib
import os
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from twindsl.commands.assumptions import assumption_tests
from twindsl.commands.by_birth import beside_adjusted
from twindsl.commands.compare import compare_record
from twindsl.commands.curve import curve_record
from twindsl.commands.describe import default_ages, describe_record
from twindsl.commands.fit import fit_study
from twindsl.commands.indices import with_indices
from twindsl.commands.sample.sampling import Sampling
from twindsl.commands.saturated import fit_saturated, has_saturated
from twindsl.commands.withheld import unfitted
from twindsl.common.notices import Phrase, phrase, quoted, warning
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.descriptive.between import StudyFree
from twindsl.descriptive.disclosure import (
    Withheld,
    naive_would_tell,
    safe_ages,
    saturated_withholding,
    withholding,
    without_few_families,
)
from twindsl.descriptive.summaries import estimate_rows
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.language.moderation import moderated_key
from twindsl.language.rewriting import with_absent_at_zero
from twindsl.language.spec import Spec
from twindsl.language.terms import Term, columns_of
from twindsl.records.single import (
    Curves,
    DataHash,
    FitRecord,
    ModelTerms,
    Ranking,
    Remarks,
    ReportRecord,
)
from twindsl.study.plan import Plan
from twindsl.study.study import Study
from twindsl.study.trait import TraitStudy
from twindsl.tables.typed.folder import is_folder, open_folder

_LIBRARIES = ("pytensor", "numpy", "scipy", "pandas", "matplotlib")


def report_record(
    study: Study,
    plan: Plan,
    source: object,
    specs: Mapping[str, Spec],
    ages: Sequence[float] | None,
    hide_below: int | None,
    settings: Settings,
) -> ReportRecord:
    """Counts are exact here: `hide_below` only
    keeps to ages and bins that can be shown once they are hidden.
    """
    spec, is_censored = plan.spec, study.is_censored
    skipped: dict[str, Phrase] = {}
    withheld = withholding(study, [spec], hide_below)
    fit = _fit(study, spec, settings, withheld, hide_below)
    record = ReportRecord(
        **vars(replace(fit, vcov=None, hide_below=hide_below)),
        terms=model_terms(plan, study),
        skipped=skipped,
        versions=versions(),
        hash=data_hash(study.loaded, source),
    )
    record = beside_adjusted(record, study, spec, settings, hide_below)
    # Under `liability: onset`, what counts death as competing has no place beside the model.
    weighted, has_weights = study.weighted(), is_censored and not spec.traits[0].by_onset
    # A bootstrap of every model and age would take far longer than that of the fit.
    quick = replace(settings, intervals="wald" if settings.intervals == "wald" else "profile")
    if has_weights and record.converged and naive_would_tell(study, spec, hide_below):
        skipped["naive"] = phrase("would_tell")
    elif has_weights and record.converged:
        with section(skipped, "naive"):
            if not study.is_weighted:
                ipcw = fit_study(weighted, spec, settings).record()
                warnings = [each for each in ipcw.notices if each.is_warning]
                record = replace(record, ipcw=ipcw.estimates, beside=Remarks(warnings))
            else:
                naive = fit_study(study.naive(), spec, settings)
                record = replace(record, naive=estimate_rows(naive.estimates), beside=Remarks([]))
    with section(skipped, "description"):
        at = [max(one.oldest_age for one in study.loaded if one.by)] if is_censored else None
        plain = describe_record(weighted, spec, at, None, settings, hide_below or 1)
        observed = None if is_censored else plain.ages[0].estimates
        record = replace(record, endings=plain.endings, observed=observed, outcomes=plain.outcomes)
    if withheld:
        skipped |= dict.fromkeys(["comparison", *(["curve"] if is_censored else [])], withheld[0])
        return without_few_families(record, study, hide_below)
    if has_saturated(study) and saturated_withholding(study, [spec], hide_below):
        skipped["assumptions"] = phrase("would_tell")
    elif has_saturated(study):
        with section(skipped, "assumptions"):
            top = fit_saturated(study, [spec], quick)
            record = replace(record, assumptions=assumption_tests(top, settings.level))
    with section(skipped, "comparison"):
        found = compare_record(study, specs, quick, hide_below)
        ranking = Ranking(found.models, found.tests, found.best, found.verdict, found.notices)
        ranking = replace(ranking, saturated=found.saturated, ladder=found.ladder)
        record = replace(record, comparison=ranking)
    if is_censored:
        with section(skipped, "curve"):
            grid = ages or default_ages(study)
            least = min(2, len(grid))
            grid = safe_ages(study, [spec], grid, hide_below, True) if hide_below else grid
            if len(grid) < least:
                raise TwinDSLError("a curve would give small counts away")
            own = curve_record(study, {spec.structure: spec}, grid, quick)
            beside = StudyFree.beside(weighted, spec)
            # The ages were chosen for this model's tables, and other weights have other tables.
            has_points = has_weights and not hide_below
            free = own.model_free or list(map(beside.at, grid if has_points else ()))
            curves = Curves(own.models, own.ages, free, own.constant_heritability, own.notices)
            record = replace(record, curve=curves)
    return without_few_families(record, study, hide_below)


def with_posterior(
    record: ReportRecord,
    study: Study,
    written: Spec,
    specs: Mapping[str, Spec],
    settings: Settings,
) -> tuple[Any, ReportRecord]:
    """The draws, if there are any, and the record with their summary.

    It is averaged over the models of the comparison that could be fitted. Free correlations have
    no shares to average, so a model that has those stands alone.
    """
    if withheld := withholding(study, [written], record.hide_below):
        return None, replace(record, skipped={**record.skipped, "bayes": withheld.reason})
    from twindsl.commands.sample.sample import sample_models, sample_posterior

    failed = (
        [m.name for m in record.comparison.models if not m.converged] if record.comparison else []
    )
    specs = {
        name: spec if spec is written else with_absent_at_zero(written, name)
        for name, spec in specs.items()
        if spec.shares and name not in failed
    }
    skipped, trace, found = dict(record.skipped), None, None
    with section(skipped, "bayes"):
        if written.shares and specs:
            chances = [1 / len(specs)] * len(specs)
            trace, found = sample_models(study, specs, chances, settings, Sampling())
        else:
            trace, found = sample_posterior(study, written, settings, Sampling())
        found = replace(found, notices=[n for n in found.notices if n not in record.notices])
    found = without_few_families(found, study, record.hide_below)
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
    study: Study, spec: Spec, settings: Settings, withheld: Withheld | None, fewest: int | None
) -> FitRecord:
    if withheld:
        return unfitted(study, spec, settings, *withheld)
    try:
        fitted = fit_study(study, spec, settings)
        return with_indices(fitted.record(), study, fitted.solution, fewest)
    except EstimationError as error:
        problem, remedy = quoted(error.problem), quoted(error.remedy)
        failure = warning("not_fitted", problem=problem, remedy=remedy)
        return unfitted(study, spec, settings, problem, failure)


def model_terms(plan: Plan, study: Study) -> ModelTerms:
    def names(terms: Iterable[Term]) -> list[str]:
        return [name.text for name in columns_of(list(terms))]

    spec, written = plan.spec, zip(study.tags, (one.trait for one in study.loaded), strict=True)
    expressions = [
        f"{tag} = {own.expression}" if tag else str(own.expression)
        for tag, own in written
        if own.expression
    ]
    lines = [one.censoring_line for one in study.loaded if one.censoring_line]
    moderated = {moderated_key(c): names(x) for trait in spec.traits for c, x in trait.moderation}
    return ModelTerms(
        expression="; ".join(expressions) or None,
        covariates=names(term for trait in spec.traits for term in trait.of_margin),
        censoring=names(term for line in lines for term in line.terms),
        group=spec.group.text if spec.group else None,
        moderated={key.moderated: own for key, own in moderated.items() if not key.other},
        restricted=spec.is_restricted,
        paths=any(trait.paths for trait in spec.traits) or None,
        moderated_paths={key.moderated: own for key, own in moderated.items() if key.other} or None,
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
