"""Every measure over a grid of ages."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from twindsl.commands.fit import fit_study
from twindsl.common.keys import Key, Kind
from twindsl.common.notices import quoted
from twindsl.common.progress import progress_bar
from twindsl.common.settings import Settings
from twindsl.descriptive.between import StudyFree
from twindsl.descriptive.headers import study_header
from twindsl.descriptive.notices import data_notices
from twindsl.descriptive.summaries import estimate_rows, settings_used
from twindsl.errors import TwinDSLError
from twindsl.inference.bands import Maxima
from twindsl.inference.delta import wald
from twindsl.inference.influence_by_age import InfluenceByAge
from twindsl.inference.quantities import Quantity
from twindsl.language.spec import Spec
from twindsl.records.parts import AtAge, Band, finite
from twindsl.records.single import ConstancyTest, CurveRecord
from twindsl.study.study import Study

_Bands = dict[tuple[str | None, float | None], dict[Key, Band]]
_NO_BAND = Band()


def curve_record(
    study: Study, specs: Mapping[str, Spec], ages: Sequence[float], settings: Settings
) -> CurveRecord:
    """The censoring model is fitted once. An age that cannot be fitted is marked. Each age has
    its own warnings, and the record itself only the notes.
    """
    if settings.errors == "model":
        problem = "a curve's bands join the fits at several ages, which needs sandwich errors"
        raise TwinDSLError(problem, "Leave out `--errors model`.")
    first, quiet = next(iter(specs.values())), replace(settings.workers, progress=False)
    for spec in specs.values():
        study.at(min(ages)).frames(spec)  # A fault of the model is not that of one age.
    entries: list[AtAge] = []
    influences, free, plain = (
        InfluenceByAge(len(ages) * len(specs), settings.seed),
        [],
        StudyFree.beside(study, first),
    )
    failures: list[TwinDSLError] = []
    ranges: dict[tuple[str, Key], tuple[float, float]] = {}
    with progress_bar("Ages", len(ages) * len(specs), settings.workers.progress) as advance:
        for age in ages:
            at, of_weights = study.at(age), None
            for name, spec in specs.items():
                try:
                    fitted = fit_study(at, spec, replace(settings, workers=quiet))
                    of_weights = of_weights or data_notices(at, ages)
                    told = of_weights + fitted.data_warnings() + fitted.model_warnings()
                except TwinDSLError as error:
                    failures.append(error)
                    entries.append(AtAge(age, [], name, False, quoted(error.problem)))
                else:
                    last, own = at, [each for each in told if each.is_warning]
                    notes = [each for each in told if not each.is_warning] + fitted.model_notes()
                    rows = estimate_rows(fitted.estimates)
                    entries.append(AtAge(age, rows, name, converged=True, notices=own))
                    is_sparse = bool(fitted.sparse_warnings)
                    steady = (
                        e for e in fitted.estimates if not (is_sparse and e.quantity.of_pairs)
                    )
                    influences.add(name, age, steady)
                    ranges |= {(name, e.key): _range(e.quantity, spec) for e in fitted.estimates}
                advance()
            if study.is_weighted:
                free.append(plain.at(age, at))
    raise_if_all_failed(failures, entries)
    entries, tests = with_bands(entries, influences, lambda *own: ranges[own], settings)
    header = study_header(last, first)
    return CurveRecord(list(specs), entries, free, tests, notes, header, settings_used(settings))


def raise_if_all_failed(failures: Sequence[TwinDSLError], entries: Sequence[AtAge]) -> None:
    if len(failures) == len(entries):
        last = failures[-1]
        problem = f"no age could be fitted; at the oldest, {last.problem}"
        raise type(last)(problem, last.remedy, last.span)


def with_bands(
    entries: Sequence[AtAge],
    influences: InfluenceByAge,
    limits: Callable[[str, Key], tuple[float, float]],
    settings: Settings,
) -> tuple[list[AtAge], list[ConstancyTest]]:
    """The entries with their simultaneous bands, and the tests that H2 is constant."""
    maxima = Maxima(max(map(len, influences.estimates.values()), default=0), settings.seed)
    bands: _Bands = defaultdict(dict)
    tests = []
    for (model, key), covariance in zip(
        influences.estimates, influences.covariances(), strict=True
    ):
        by_age, (low, high) = influences.estimates[model, key], limits(model, key)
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


def _range(quantity: Quantity, spec: Spec) -> tuple[float, float]:
    key, terms = quantity.key, spec.diagram.own.values()
    unbounded = any((each.lower or 0) < 0 for term in terms for each in term.modifiers)
    if key.kind is Kind.GENETIC_CORRELATION and not unbounded:
        return -1.0, 1.0
    is_share = key.kind in (Kind.SHARE, Kind.HERITABILITY, Kind.SPECIFIC)
    is_share |= key.kind is Kind.CORRELATION and bool(spec.shares) and not key.other
    return (0.0, 1.0) if is_share and not unbounded else quantity.range
