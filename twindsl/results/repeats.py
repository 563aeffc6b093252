"""Removing repeated notes and warnings from a result that holds many fits."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from twindsl.common.notices import Notice, warning
from twindsl.records.single import Curves, Ranking, Remarks, ReportRecord
from twindsl.results.wording import title, worded

_Curves = TypeVar("_Curves", bound=Curves)


def gathered(curves: _Curves) -> _Curves:
    """The curves with each warning given once. One that is the same at every age becomes a warning
    of the whole result. Any other is listed there with the ages at which it arose.
    """
    first, *later = (entry for entry in curves.ages if entry.converged)
    always = [
        text
        for text in map(worded, first.notices)
        if all(text in map(worded, entry.notices) for entry in later)
    ]
    entries = [replace(entry, notices=_excluding(entry.notices, always)) for entry in curves.ages]
    by_title: dict[tuple[str, str | None], dict[float, Notice]] = defaultdict(dict)
    for entry in entries:
        failed = [warning("not_fitted", problem=entry.error, remedy=None)] if entry.error else []
        for notice in (*failed, *entry.notices):
            model = entry.model if len(curves.models) > 1 else None
            by_title[title(notice), model][entry.age or 0] = notice
    notices = [*curves.notices, *(each for each in first.notices if worded(each) in always)]
    for (_, model), by_age in by_title.items():
        texts = map(worded, by_age.values())
        varies = any(one != other for one, other in pairwise(texts))
        notices.append(replace(by_age[max(by_age)], model=model, ages=tuple(by_age), varies=varies))
    return replace(curves, ages=entries, notices=notices)


def model_warnings(ranking: Ranking, apart_from: Collection[str] = ()) -> list[Notice]:
    """The warnings of each compared model, under its name, except the sentences `apart_from`."""
    return [
        replace(notice, model=model.name)
        for model in ranking.models
        for notice in _excluding(model.notices, apart_from)
    ]


def without_repeats(report: ReportRecord) -> ReportRecord:
    """Each section keeps only what the report as a whole does not say."""
    said = {worded(each) for each in report.notices}
    if report.beside:
        own = [replace(each, model="IPCW") for each in _excluding(report.beside.notices, said)]
        report = replace(report, beside=Remarks(own))
    if ranking := report.comparison:
        own = _excluding(ranking.notices, said) + model_warnings(ranking, said)
        report = replace(report, comparison=replace(ranking, notices=own))
    if report.curve:
        curves = gathered(report.curve)
        report = replace(report, curve=replace(curves, notices=_excluding(curves.notices, said)))
    return report


def _excluding(notices: Iterable[Notice], said: Collection[str]) -> list[Notice]:
    return [each for each in notices if not said or worded(each) not in said]
