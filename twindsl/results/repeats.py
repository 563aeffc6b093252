"""Saying each thing once, where a result holds many fits."""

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
    """A warning of every age moves to the whole. Each other gets one line there, with its ages."""
    first, *later = (entry for entry in curves.ages if entry.converged)
    always = [
        text
        for text in map(worded, first.notices)
        if all(text in map(worded, entry.notices) for entry in later)
    ]
    entries = [replace(entry, notices=_unsaid(entry.notices, always)) for entry in curves.ages]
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
    """Those of each model of a comparison, under its name."""
    return [
        replace(notice, model=model.name)
        for model in ranking.models
        for notice in _unsaid(model.notices, apart_from)
    ]


def without_repeats(report: ReportRecord) -> ReportRecord:
    """Each section keeps only what the report as a whole does not say."""
    said = {worded(each) for each in report.notices}
    if report.beside:
        own = [replace(each, model="IPCW") for each in _unsaid(report.beside.notices, said)]
        report = replace(report, beside=Remarks(own))
    if ranking := report.comparison:
        own = _unsaid(ranking.notices, said) + model_warnings(ranking, said)
        report = replace(report, comparison=replace(ranking, notices=own))
    if report.curve:
        curves = gathered(report.curve)
        report = replace(report, curve=replace(curves, notices=_unsaid(curves.notices, said)))
    return report


def _unsaid(notices: Iterable[Notice], said: Collection[str]) -> list[Notice]:
    return [each for each in notices if not said or worded(each) not in said]
