"""Every measure over a grid of ages."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from twindsl.analyses.fit import fit_study
from twindsl.analyses.model_free import model_free_curve
from twindsl.analyses.records.parts import AtAge, Band, finite
from twindsl.analyses.records.single import ConstancyTest, CurveRecord
from twindsl.analyses.study import Study
from twindsl.analyses.summaries import estimate_rows, model_notes, settings_used, study_header
from twindsl.analyses.weighting import study_notices
from twindsl.common.keys import RG, Key, Kind
from twindsl.common.notices import quoted
from twindsl.common.parallel import progress_bar
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.families.influence import Influence
from twindsl.inference.bands import Maxima
from twindsl.inference.estimates import Estimate, wald
from twindsl.language.spec import Spec
from twindsl.model.terms import Observations

# For one model and one key, its estimate at each age where it has an error to build a band on.
Points = dict[tuple[str, Key], dict[float, Estimate]]
_Bands = dict[tuple[str | None, float | None], dict[Key, Band]]


def curve_record(
    study: Study, specs: Mapping[str, Spec], ages: Sequence[float], settings: Settings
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
    points: Points = defaultdict(dict)
    failures, notes = [], []
    with progress_bar("Ages", len(ages) * len(specs), settings.workers.progress) as advance:
        for age in ages:
            observed: list[Observations] = []
            of_weights = None
            for name, frame in frames.items():
                try:
                    observed = observed or [study.observe(age)]
                    # Each age has its own pairs under calendar weights, and so its own frame.
                    model = frame.spec if study.by_calendar or not frame.are_twins else frame
                    fitted = fit_study(study, model, settings, observed)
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
                    for each in fitted.estimates:
                        steady = not (fitted.sparse_warnings and each.quantity.of_pairs)
                        if steady and each.influence and each.error > 0:
                            points[name, each.key][age] = each
                advance()
    raise_if_all_failed(failures, entries)
    entries, tests = with_bands(
        entries, points, lambda name, key: _range(key, specs[name]), settings
    )
    notes += model_notes(study, first, settings.at)
    free = model_free_curve(study, first.spec, ages)
    return CurveRecord(list(specs), entries, free, tests, notes, header, settings_used(settings))


def raise_if_all_failed(failures: Sequence[TwinDSLError], entries: Sequence[AtAge]) -> None:
    if len(failures) == len(entries):
        last = failures[-1]
        problem = f"no age could be fitted; at the oldest, {last.problem}"
        raise type(last)(problem, last.remedy, last.span)


def with_bands(
    entries: Sequence[AtAge],
    points: Points,
    limits: Callable[[str, Key], tuple[float, float]],
    settings: Settings,
) -> tuple[list[AtAge], list[ConstancyTest]]:
    """The entries with their simultaneous bands, and the tests that H2 is constant."""
    maxima = Maxima(max(map(len, points.values()), default=0), settings.seed)
    bands: _Bands = defaultdict(dict)
    tests = []
    for (model, key), by_age in points.items():
        found = list(by_age.values())
        covariance = Influence.stacked([e.influence() for e in found if e.influence]).covariance()
        critical = maxima.critical_value(covariance, settings.level)
        low, high = limits(model, key)
        for age, each, variance in zip(by_age, found, np.diag(covariance), strict=True):
            lower, upper = wald(each.value, math.sqrt(variance), each.quantity.link, critical)
            lower = np.fmin(max(lower, low), each.lower)
            upper = np.fmax(min(upper, high), each.upper)
            bands[model, age][key] = Band(finite(lower), finite(upper))
        values = np.array([each.value for each in found])
        if key.kind is Kind.HERITABILITY and (test := maxima.constancy(values, covariance)):
            tests.append(ConstancyTest(model, key.place, list(by_age), *test))
    banded = []
    for entry in entries:
        own = bands[entry.model, entry.age]
        rows = [replace(row, band=own.get(row.key, Band())) for row in entry.estimates]
        banded.append(replace(entry, estimates=rows))
    return banded, tests


def _range(key: Key, spec: Spec) -> tuple[float, float]:
    unbounded = any((each.lower or 0) < 0 for term in spec.components for each in term.modifiers)
    if key == RG:
        return -1.0, 1.0
    is_share = key.section == "component" or (key.kind is Kind.CORRELATION and spec.components)
    return (0.0, 1.0) if is_share and not unbounded else (-math.inf, math.inf)
