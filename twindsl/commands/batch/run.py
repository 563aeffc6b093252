"""Fitting each trait, and putting the results together."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from twindsl.commands.batch.columns import Traits
from twindsl.commands.batch.counts import case_counts
from twindsl.commands.batch.multiple_testing import adjusted
from twindsl.commands.batch.part import Part
from twindsl.commands.fit import Fitted, fit_study
from twindsl.commands.significance import zero_tests
from twindsl.common.keys import Key, column_name
from twindsl.common.notices import phrase, quoted, warning
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.descriptive.disclosure import withholding, without_few_families
from twindsl.descriptive.gaps import weighted_gaps
from twindsl.descriptive.notices import by_trait
from twindsl.descriptive.summaries import diagnoses_used, settings_used
from twindsl.errors import TwinDSLError
from twindsl.language.syntax import Name
from twindsl.language.template import Template
from twindsl.records.many import BatchRecord, OutcomeSeen, TableUsed, TraitGaps, TraitRecord
from twindsl.records.outcomes import with_outcomes
from twindsl.records.parts import Count, ZeroTest
from twindsl.study.load import load_study
from twindsl.study.plan import make_plan
from twindsl.study.study import Study
from twindsl.tables.table import Table

# The error of a trait that keeps killing its worker.
LOST = phrase("worker_killed")
_Task = tuple[str, Mapping[str, str], Part]


@dataclass(frozen=True)
class _Shared:
    """With `fewest`, diseases get their gaps, of at least so many pairs."""

    template: Template
    table: Table
    settings: Settings
    fewest: int | None
    hide_below: int | None


@dataclass(frozen=True)
class _Tasks(Sequence[_Task]):
    """Reads a trait's columns only when its turn comes."""

    traits: Traits
    names: list[str]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, place: Any) -> Any:
        name, following = self.names[place], islice(self.names, place, None)
        return name, self.traits.values[name], self.traits.part(name, following)


def fit_traits(
    template: Template,
    traits: Traits,
    names: list[str],
    settings: Settings,
    fewest: int | None,
    hide_below: int | None = None,
) -> Generator[list[TraitRecord], None, None]:
    """The traits of these names, as they come in."""
    alone = replace(settings, workers=Workers(1, None, False))
    shared = _Shared(template, traits.shared(), alone, fewest, hide_below)

    def lost(place: int) -> TraitRecord:
        name = names[place]
        return TraitRecord(name, traits.values[name], False, False, error=LOST)

    tasks = _Tasks(traits, names)
    with closing(settings.workers.arrivals(_fit_trait, shared, tasks, "Batch", lost)) as arrivals:
        yield from (list(records.values()) for records in arrivals)


def batch_record(
    template: Template, traits: Traits, found: Mapping[str, TraitRecord], settings: Settings
) -> BatchRecord:
    """As if nothing had been resumed or written."""
    ordered = adjusted([found[name] for name in traits.values])
    total, failed, notices = len(ordered), sum(not trait.converged for trait in ordered), []
    if failed:
        notices.append(warning("traits_not_fitted", failed=failed, total=total))
    if doubted := sum(trait.converged and not trait.trustworthy for trait in ordered):
        notices.append(warning("traits_untrustworthy", doubted=doubted, total=total))
    if warned := sum(any(each.is_warning for each in trait.notices) for trait in ordered):
        notices.append(warning("traits_with_warnings", warned=warned, total=total))
    table = TableUsed(traits.stream.table.name, Count(len(traits.stream.table.index)))
    model, used, fitted = str(template), settings_used(settings), total - failed
    return BatchRecord(__version__, model, table, used, None, fitted, failed, 0, ordered, notices)


def _fit_trait(shared: _Shared, task: _Task) -> TraitRecord:
    name, values, part = task
    found, table = TraitRecord(name, values, False, False), part.joined(shared.table)
    try:
        plan, settings = make_plan(shared.template.fill(values)), shared.settings
        study = load_study(plan, table, table.options)
        counted = _counted(found, study, plan.spec.group, settings.level, shared.fewest)
        found = without_few_families(counted, study, shared.hide_below)
        if withheld := withholding(study, [plan.spec], shared.hide_below):
            return replace(found, error=withheld.reason, notices=[*found.notices, withheld.warning])
        fitted = fit_study(study, plan.spec, settings)
        tests = zero_tests(fitted)
        record = without_few_families(fitted.record(), study, shared.hide_below)
        trusted = not fitted.trait_warnings
    except MemoryError:
        raise  # It is no fault of the trait, which a later run should try again.
    except Exception as error:
        why = quoted(reason(error))
        others = [each for each in found.notices if each.facts.get("why") != why]
        return replace(found, error=why, notices=others)
    rows, notices = [], [*record.notices, *(x for x in found.notices if x.code == "gaps_failed")]
    for row in record.estimates:
        test = ZeroTest()
        if trusted and row.key in tests:
            test = replace(tests[row.key], family=_family(row.key, fitted, shared.template))
        status = "untrustworthy" if not trusted and row.status in (None, "at bound") else row.status
        rows.append(replace(row, zero_test=test, status=status))
    if failed := dict.fromkeys(
        key.name for key, test in tests.items() if trusted and test.p is None
    ):
        notices.append(warning("no_p_value", names=list(failed)))
    data = replace(record.header.data, source=None)
    found = replace(found, converged=True, trustworthy=trusted, data=data)
    return replace(found, estimates=rows, notices=notices)


def _counted(
    trait: TraitRecord, study: Study, group: Name | None, level: float, fewest: int | None
) -> TraitRecord:
    """With what can be said before a fit, which may fail. The data's warnings may tell why."""
    parts, warnings = [], []
    for tag, one in zip(study.tags, study.loaded, strict=True):
        gaps, told = None, [each for each in one.account.notices if each.is_warning]
        try:
            if fewest and one.censoring_line:
                gaps = TraitGaps(*weighted_gaps(one, level, fewest))
        except TwinDSLError as error:
            told.append(warning("gaps_failed", why=quoted(reason(error))))
        linked = diagnoses_used(one.account.linkage)
        parts.append(OutcomeSeen(tag, case_counts(one, group), linked, gaps))
        warnings.append(told)
    return with_outcomes(replace(trait, notices=by_trait(study.names, warnings)), parts)


def _family(key: Key, fitted: Fitted, template: Template) -> str:
    """An id that is the same for one estimate in every trait. A batch stores it to resume."""
    variables = fitted.spec.diagram.variables
    places = [variables.index(v) for v in (key.trait, key.other) if v]
    name = key.name
    if key.term is not None:
        written = template.written(fitted.structure.table.behind(key)[0].span)
        name = f"{key.component or ''}~{written or column_name(key.term)}"
    return f"{name} {places} {key.group}"


def reason(error: Exception) -> str:
    """Why a fit failed, on one line."""
    if not isinstance(error, TwinDSLError):
        return f"a fault in twindsl, which should be reported: {type(error).__name__}: {error}"
    found = getattr(error, "errors", None) or [error]
    return " ".join(f"{each.problem}. {each.remedy}".strip() for each in found)
