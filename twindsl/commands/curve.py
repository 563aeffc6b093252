"""Every measure over a grid of ages."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from twindsl.commands.fit import Fitted
from twindsl.commands.series import ages_at_once, fit_ages
from twindsl.common.keys import RG, Key, Kind
from twindsl.common.notices import quoted
from twindsl.common.progress import progress_bar
from twindsl.common.settings import Settings
from twindsl.descriptive.model_free import ModelFree
from twindsl.descriptive.summaries import estimate_rows, model_notes, settings_used, study_header
from twindsl.errors import TwinDSLError
from twindsl.inference.bands import Maxima
from twindsl.inference.delta import wald
from twindsl.inference.trail import Trail
from twindsl.language.spec import TraitSpec
from twindsl.model.frame import ModelFrame
from twindsl.model.terms import Observations
from twindsl.records.parts import AtAge, Band, finite
from twindsl.records.single import ConstancyTest, CurveRecord
from twindsl.study.trait import TraitStudy
from twindsl.study.weighting import study_notices

_Bands = dict[tuple[str | None, float | None], dict[Key, Band]]
_NO_BAND = Band()


def curve_record(
    study: TraitStudy, specs: Mapping[str, TraitSpec], ages: Sequence[float], settings: Settings
) -> CurveRecord:
    """The censoring model is fitted once. An age that cannot be fitted is marked. Each age has
    its own warnings, and the record itself only the notes.
    """
    if settings.errors == "model":
        problem = "a curve's bands join the fits at several ages, which needs sandwich errors"
        raise TwinDSLError(problem, "Leave out `--errors model`.")
    frames = {name: study.frame(spec, [min(ages)]) for name, spec in specs.items()}
    first = next(iter(frames.values()))
    header = study_header(study, first.spec)
    entries: list[AtAge] = []
    trail, free = Trail(len(ages) * len(specs), settings.seed), []
    plain = ModelFree.beside(study, first.spec)
    failures, notes = [], []
    with progress_bar("Ages", len(ages) * len(specs), settings.workers.progress) as advance:
        for age, seen, fits in _fits(study, list(frames.values()), ages, settings):
            observed, of_weights = [seen] if isinstance(seen, Observations) else [], None
            for name, fitted in zip(frames, fits, strict=True):
                try:
                    if isinstance(fitted, TwinDSLError):
                        raise fitted
                    of_weights = of_weights or study_notices(study, observed, ages)
                    told = of_weights + fitted.data_warnings()
                    told += fitted.model_warnings()
                except TwinDSLError as error:
                    failures.append(error)
                    entries.append(AtAge(age, [], name, False, quoted(error.problem)))
                else:
                    notes = [each for each in told if not each.is_warning]
                    own = [each for each in told if each.is_warning]
                    rows = estimate_rows(fitted.estimates)
                    entries.append(AtAge(age, rows, name, converged=True, notices=own))
                    is_sparse = bool(fitted.sparse_warnings)
                    steady = (
                        e for e in fitted.estimates if not (is_sparse and e.quantity.of_pairs)
                    )
                    trail.add(name, age, steady)
                advance()
            if not study.is_naive:
                free.append(plain.at(age, *observed))
    raise_if_all_failed(failures, entries)
    entries, tests = with_bands(
        entries, trail, lambda name, key: _range(key, specs[name]), settings
    )
    notes += model_notes(study, first, settings.at)
    return CurveRecord(list(specs), entries, free, tests, notes, header, settings_used(settings))


def _fits(
    study: TraitStudy, frames: Sequence[ModelFrame], ages: Sequence[float], settings: Settings
) -> Iterator[tuple[float, Observations | TwinDSLError, Iterable[Fitted | TwinDSLError]]]:
    """Each age, with what is observed at it and each model's fit. Those are made as they are taken,
    a few ages ahead.
    """
    step = ages_at_once(study)
    for start in range(0, len(ages), step):
        some = ages[start : start + step]
        observed = [_observed(study, age) for age in some]
        fits = [fit_ages(study, frame, settings, observed) for frame in frames]
        for age, seen in zip(some, observed, strict=True):
            yield age, seen, map(next, fits)


def _observed(study: TraitStudy, age: float) -> Observations | TwinDSLError:
    try:
        return study.observe(age)
    except TwinDSLError as error:
        return error


def raise_if_all_failed(failures: Sequence[TwinDSLError], entries: Sequence[AtAge]) -> None:
    if len(failures) == len(entries):
        last = failures[-1]
        problem = f"no age could be fitted; at the oldest, {last.problem}"
        raise type(last)(problem, last.remedy, last.span)


def with_bands(
    entries: Sequence[AtAge],
    trail: Trail,
    limits: Callable[[str, Key], tuple[float, float]],
    settings: Settings,
) -> tuple[list[AtAge], list[ConstancyTest]]:
    """The entries with their simultaneous bands, and the tests that H2 is constant."""
    maxima = Maxima(max(map(len, trail.marks.values()), default=0), settings.seed)
    bands: _Bands = defaultdict(dict)
    tests = []
    for (model, key), covariance in zip(trail.marks, trail.covariances(), strict=True):
        by_age, (low, high) = trail.marks[model, key], limits(model, key)
        critical = maxima.critical_value(covariance, settings.level)
        for age, each in by_age.items():
            lower, upper = wald(each.value, each.error, each.link, critical)
            lower = np.fmin(max(lower, low), each.lower)
            upper = np.fmax(min(upper, high), each.upper)
            bands[model, age][key] = Band(finite(lower), finite(upper))
        values = np.array([each.value for each in by_age.values()])
        if key.kind is Kind.HERITABILITY and (test := maxima.constancy(values, covariance)):
            tests.append(ConstancyTest(model, key.place, list(by_age), *test))
    banded = []
    for entry in entries:
        own = bands[entry.model, entry.age]
        rows = [replace(row, band=own.get(row.key, _NO_BAND)) for row in entry.estimates]
        banded.append(replace(entry, estimates=rows))
    return banded, tests


def _range(key: Key, spec: TraitSpec) -> tuple[float, float]:
    unbounded = any((each.lower or 0) < 0 for term in spec.components for each in term.modifiers)
    if key == RG:
        return -1.0, 1.0
    is_share = key.section == "component" or (key.kind is Kind.CORRELATION and spec.components)
    return (0.0, 1.0) if is_share and not unbounded else (-math.inf, math.inf)
