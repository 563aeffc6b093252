"""An analysis while small counts are hidden: its record, or one that says why it is withheld."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from twindsl.commands.by_birth import beside_adjusted
from twindsl.commands.curve import curve_record
from twindsl.commands.fit import fit_record
from twindsl.commands.saturated import has_saturated
from twindsl.common.notices import Notice, Phrase, note, phrase
from twindsl.common.settings import Settings
from twindsl.descriptive.disclosure import (
    naive_would_tell,
    safe_ages,
    saturated_withholding,
    withheld_for,
    withholding,
    without_few_families,
)
from twindsl.descriptive.headers import fit_header, study_header
from twindsl.descriptive.notices import data_notices
from twindsl.descriptive.summaries import settings_used
from twindsl.language.spec import Spec
from twindsl.records.single import (
    AssumptionsRecord,
    CompareRecord,
    CurveRecord,
    FitRecord,
    PosteriorRecord,
)
from twindsl.study.study import Study

_Record = TypeVar("_Record")


def unless_withheld(
    kind: type[_Record],
    analyse: Callable[[], _Record],
    study: Study,
    specs: Iterable[Spec],
    settings: Settings,
    fewest: int | None,
) -> _Record:
    """What `analyse` gives, unless one of the models rests on a small count. Counts are still
    exact: `results/privacy.py` hides and rounds them.
    """
    specs = list(specs)
    withheld = withholding(study, specs, fewest)
    if kind is AssumptionsRecord and has_saturated(study):
        withheld = withheld or saturated_withholding(study, specs, fewest)
    if withheld:
        record = _as_kind(kind, unfitted(study, specs[0], settings, *withheld))
    else:
        record = analyse()
    return without_few_families(record, study, fewest)


def shareable_fit(
    study: Study, spec: Spec, settings: Settings, naive: bool, cholesky: bool, fewest: int | None
) -> FitRecord:
    def analyse() -> FitRecord:
        tells = naive and study.is_weighted and naive_would_tell(study, spec, fewest)
        record = fit_record(study, spec, settings, naive and not tells, cholesky, fewest)
        record = beside_adjusted(record, study, spec, settings, fewest)
        return (
            replace(record, notices=[*record.notices, note("naive_withheld")]) if tells else record
        )

    return unless_withheld(FitRecord, analyse, study, [spec], settings, fewest)


def shareable_curve(
    study: Study,
    specs: Mapping[str, Spec],
    ages: Sequence[float],
    settings: Settings,
    fewest: int | None,
) -> CurveRecord:
    """At those of the ages that can be shown together."""
    if not fewest:
        return curve_record(study, specs, ages, settings)
    if not (kept := safe_ages(study, specs.values(), ages, fewest, beside_own=False)):
        withheld = withheld_for(phrase("few_at_every_age"), fewest)
        header = study_header(study.at(min(ages)), next(iter(specs.values())))
        return CurveRecord([], [], [], [], [withheld.warning], header, settings_used(settings))
    record = curve_record(study, specs, kept, settings)
    lost = [f"{age:g}" for age in ages if age not in kept]
    told = [note("ages_withheld", ages=lost, several=len(lost) > 1)] if lost else []
    return without_few_families(
        replace(record, notices=[*record.notices, *told]), study.at(kept[-1]), fewest
    )


def unfitted(
    study: Study, spec: Spec, settings: Settings, problem: Phrase, failure: Notice
) -> FitRecord:
    """The data as a fit would describe them, and no estimate."""
    frames, _ = study.frames(spec), study.samples
    header, notices = fit_header(study, spec, frames), [failure, *data_notices(study)]
    return FitRecord(False, header, [], settings_used(settings), notices, error=problem)


def _as_kind(kind: type, fit: FitRecord) -> Any:
    notices, header, used = fit.notices, fit.header, fit.settings
    assert fit.error
    return {
        FitRecord: fit,
        PosteriorRecord: PosteriorRecord(**vars(fit)),
        CompareRecord: CompareRecord([], [], "", fit.error, notices, header, used),
        AssumptionsRecord: AssumptionsRecord([], [], notices, header, [], None, used),
    }[kind]
