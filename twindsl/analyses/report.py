"""Every analysis of one model in one record. A part that fails leaves its reason."""

from __future__ import annotations

import hashlib
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from twindsl.analyses import records
from twindsl.analyses.compare import compare_record
from twindsl.analyses.curve import curve_record
from twindsl.analyses.describe import default_ages, describe_record, model_free_curve
from twindsl.analyses.fit import fit_study
from twindsl.analyses.records import Record
from twindsl.analyses.study import Study
from twindsl.censoring.model import NONE
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference.tallies import tallies
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import Spec, columns_of
from twindsl.language.syntax import Call, Name
from twindsl.model.structure import Structure, learn_structure
from twindsl.results.comparison import own_warnings
from twindsl.results.privacy import without_individuals, without_small_counts
from twindsl.tables.typed.folder import is_folder, open_folder

_LIBRARIES = ("pytensor", "numpy", "scipy", "pandas", "matplotlib")


def report_record(
    study: Study,
    source: Any,
    specs: Mapping[str, Spec],
    ages: Sequence[float] | None,
    hide_below: int | None,
    settings: Settings,
) -> Record:
    """A fit's record and more. The study must hold zygosity among its covariates."""
    spec, event = study.plan.spec, study.plan.event
    structure = learn_structure(spec, study.pairs)
    record = _fit(study, structure, settings)
    skipped: dict[str, str] = {}

    @contextmanager
    def section(name: str) -> Iterator[None]:
        try:
            yield
        except TwinDSLError as error:
            skipped[name] = error.problem

    weighted = study
    if study.plan.naive:
        weighted = study.with_spec(with_censoring(spec, Call(Name("km"), (spec.zygosity.column,))))
    # A bootstrap of every model and age would take far longer than that of the fit.
    quick = (
        replace(settings, intervals="profile") if settings.intervals == "bootstrap" else settings
    )
    if event and record["converged"]:
        with section("naive"):
            other = weighted if study.plan.naive else study.with_spec(with_censoring(spec, NONE))
            fitted = fit_study(other, settings)
            record["ipcw" if study.plan.naive else "naive"] = records.estimates(fitted.estimates)
            own = _part(fitted.record(), record)["warnings"] if study.plan.naive else []
            record["beside"] = {"warnings": [f"IPCW: {text}" for text in own]}
    with section("description"):
        age = record["outcome"]["age"]
        found = describe_record(weighted, age and [age], None, settings, hide_below or 1)
        record |= {"status": found["status"], "follow_up": found["follow_up"]}
        if not event:
            record["observed"] = found["ages"][0]["estimates"]
    with section("comparison"):
        found = compare_record(study, specs, quick)
        found["warnings"] += own_warnings(_without_repeats(found, record))
        record["comparison"] = _part(found, record, "models", "tests", "best", "verdict")
    if event:
        with section("curve"):
            grid = ages or default_ages(study)
            grid = _ages_apart(study, structure, grid, hide_below) if hide_below else grid
            found = curve_record(study, {spec.structure: spec}, grid, quick)
            record["curve"] = _part(found, record, "models", "ages", "constant_heritability")
            record["curve"]["model_free"] = model_free_curve(weighted, grid)
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    record |= {
        "terms": _terms(study),
        "skipped": skipped,
        "hide_below": hide_below,
        "versions": {"twindsl": __version__, "Python": platform.python_version(), **versions},
        "hash": _hash(study, source),
    }
    record = without_individuals(record)
    return without_small_counts(record, hide_below) if hide_below else record


def _fit(study: Study, structure: Structure, settings: Settings) -> Record:
    seen = study.observe()
    try:
        return fit_study(study, settings, seen, structure).record()
    except EstimationError as error:
        counts = tallies(structure, study.pairs, seen.y, seen.weights.values)
        return {
            "converged": False,
            "error": error.problem,
            **records.context(study, seen, structure, counts),
            "estimates": [],
            "settings": records.settings(settings),
            "notes": study.notes(seen),
            "warnings": [f"Not fitted: {error.problem}. {error.remedy}", *study.warnings(seen)],
        }


def _part(found: Record, whole: Record, *keys: str) -> Record:
    """Some keys of an analysis, and what it says that the whole report does not."""
    said = {key: [t for t in found[key] if t not in whole[key]] for key in ("warnings", "notes")}
    return {key: found[key] for key in keys} | said


def _without_repeats(comparison: Record, whole: Record) -> Record:
    models = [m | {"notes": []} for m in comparison["models"] if m["converged"]]
    return {"models": [_part(model, whole, "name") for model in models]}


def _terms(study: Study) -> Record:
    """What the methods paragraph must mention."""
    spec, censoring = study.plan.spec, study.plan.censoring
    modifiers = [each for term in spec.terms for each in term.modifiers]
    labels = [each.label for each in modifiers if each.label]
    limited = any((m.fixed, m.lower, m.upper) != (None, None, None) for m in modifiers)
    trait = dict(spec.outcome.keywords).get(Name("column"), spec.outcome.children()[0])
    return {
        "expression": None if study.plan.event or isinstance(trait, Name) else str(trait),
        "covariates": [name.text for name in columns_of(spec.regression)],
        "censoring": [name.text for name in columns_of(censoring.terms)] if censoring else [],
        "group": spec.group and spec.group.text,
        "moderated": {c.text: [n.text for n in columns_of(terms)] for c, terms in spec.moderation},
        "restricted": bool(
            limited or spec.constraints or len(set(labels)) < len(labels) or (labels and spec.group)
        ),
    }


def _ages_apart(
    study: Study, structure: Structure, ages: Sequence[float], smallest: int
) -> list[float]:
    """The ages with no small count of pairs, nor a small step from another age that is shown."""

    def cells(age: float | None) -> np.ndarray:
        seen = study.observe(age)
        found = tallies(structure, study.pairs, seen.y, seen.weights.values)
        return np.array(
            [[t.both, 2 * t.both + t.one, t.one, t.known - t.both - t.one] for t in found]
        )

    def small(counts: np.ndarray) -> bool:
        return bool(((counts != 0) & (abs(counts) < smallest)).any())

    shown, kept = [cells(None)], []
    for age in sorted(ages, reverse=True):
        try:
            counts = cells(age)
        except TwinDSLError:
            continue
        if not small(counts) and not small((np.array(shown) - counts)[..., :2]):
            shown.append(counts)
            kept.append(age)
    if len(kept) < min(2, len(ages)):
        raise TwinDSLError("a curve would give small counts away")
    return kept[::-1]


def _hash(study: Study, source: Any) -> Record:
    """Of the file if there is one to read again, and else of the values that were analysed."""
    path = os.path.expanduser(source) if isinstance(source, str | os.PathLike) else "-"
    if is_folder(path):
        return {"of": "the data folder's Parquet files", "sha256": open_folder(path).sha256()}
    if path != "-" and os.path.isfile(path):
        with open(path, "rb") as file:
            return {
                "of": "the data file",
                "sha256": hashlib.file_digest(file, "sha256").hexdigest(),
            }
    digest = hashlib.sha256()
    for column in study.pairs.content_keys():
        digest.update(np.ascontiguousarray(column, dtype="<f8").tobytes())
    return {"of": "the values analysed", "sha256": digest.hexdigest()}
